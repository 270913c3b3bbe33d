"""Which phones a lexicon uses, and which of them are vowels."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from sylasr._errors import require
from sylasr._files import read_lines

DATA = Path(__file__).parent / "data"
_SYLLABIC_MARK = "\u0329"


def read_classes(name: str) -> dict[str, list[str]]:
    rows = [line.split() for _, line in read_lines(DATA / name) if not line.startswith("#")]
    return {row[0]: row[1:] for row in rows}


@dataclass(frozen=True)
class PhoneSet:
    """`stress_marks` are the characters that may follow a vowel without changing the phone."""

    phones: tuple[str, ...]
    vowels: frozenset[str]
    stress_marks: str = ""

    def base(self, symbol: str) -> str:
        return symbol.rstrip(self.stress_marks)

    @classmethod
    def infer(cls, symbols: Iterable[str], vowels: Sequence[str] | None = None) -> "PhoneSet":
        """ARPAbet is recognised. Otherwise the vowels are those given, or guessed from letters."""
        symbols, arpabet = set(symbols), read_classes("arpabet.txt")
        known = {*arpabet["vowel"], *arpabet["consonant"]}
        marked = {symbol.rstrip("012").upper() for symbol in symbols}
        # Noise phones such as SPN may stand beside it; plain consonant letters prove nothing.
        is_arpabet = len(marked & known) > 0.8 * len(marked) and not marked & set("AEIOU")
        marks = "012" if is_arpabet else ""
        phones = sorted({symbol.rstrip(marks) for symbol in symbols})
        if vowels is not None:
            strangers = sorted(set(vowels) - set(phones))
            require(not strangers, f"units.vowels names phones outside the lexicon: {strangers}")
            chosen = set(vowels)
        elif is_arpabet:
            chosen = {phone for phone in phones if phone.upper() in arpabet["vowel"]}
        else:
            letters = {each for row in read_classes("vowel_letters.txt").values() for each in row}
            # Where j is the glide, y is a vowel.
            letters |= {"y"} if "j" in phones else set()
            chosen = {phone for phone in phones if _looks_like_vowel(phone, letters)}
        return cls(tuple(phones), frozenset(chosen), marks)


def _looks_like_vowel(phone: str, letters: set[str]) -> bool:
    bare = unicodedata.normalize("NFD", phone).lstrip("ˈˌ'\"%").lower()
    return bare[:1] in letters or _SYLLABIC_MARK in bare
