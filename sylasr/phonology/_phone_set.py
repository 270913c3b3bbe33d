"""Which phones a lexicon uses, and their classes."""

import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from sylasr._errors import require
from sylasr._files import read_lines

DATA = Path(__file__).parent / "data"
MANNERS = ("vowel", "stop", "affricate", "fricative", "nasal", "liquid", "glide")
_MRPA_MARKS = "012="  # stress, and a syllabic consonant
_SYLLABIC_MARK = "\u0329"


def read_classes(name: str) -> dict[str, list[str]]:
    rows = [line.split() for _, line in read_lines(DATA / name) if not line.startswith("#")]
    return {row[0]: row[1:] for row in rows}


@dataclass(frozen=True)
class PhoneSet:
    """`stress_marks` are the characters that may follow a vowel without changing the phone."""

    phones: tuple[str, ...]
    classes: Mapping[str, Sequence[str]]
    stress_marks: str = ""

    def base(self, symbol: str) -> str:
        return symbol.rstrip(self.stress_marks)

    def find(self, symbol: str) -> str | None:
        """The phone that a label names, in any case and with any stress."""
        spellings = map(self.base, (symbol, symbol.upper(), symbol.lower()))
        return next((each for each in spellings if each in self.phones), None)

    def manner(self, phone: str) -> str:
        return next((name for name in MANNERS if phone in self.classes.get(name, ())), "")

    def members(self, *classes: str) -> frozenset[str]:
        return frozenset(phone for name in classes for phone in self.classes.get(name, ()))

    @cached_property
    def vowels(self) -> frozenset[str]:
        return self.members("vowel")

    @cached_property
    def plosives(self) -> frozenset[str]:
        """Stops and affricates."""
        return self.members("stop", "affricate")

    @cached_property
    def obstruents(self) -> frozenset[str]:
        return self.plosives | self.members("fricative")

    @classmethod
    def from_data(cls, name: str) -> "PhoneSet":
        classes = read_classes(name)
        return cls(tuple(sorted({phone for each in classes.values() for phone in each})), classes)

    @classmethod
    def infer(cls, symbols: Iterable[str], vowels: Sequence[str] | None = None) -> "PhoneSet":
        """ARPAbet and MRPA are recognised. Other classes are guessed from letters or `vowels`."""
        symbols, arpabet = set(symbols), cls.from_data("arpabet.txt")
        marked = {symbol.rstrip("012").upper() for symbol in symbols}
        # Noise phones such as SPN may stand beside it; plain consonant letters prove nothing.
        known = marked & set(arpabet.phones)
        is_arpabet = len(known) > 0.8 * len(marked) and not marked & set("AEIOU")
        mrpa, bare = cls.from_data("mrpa.txt"), {each.rstrip(_MRPA_MARKS) for each in symbols}
        is_mrpa = "@" in bare and len(bare & set(mrpa.phones)) > 0.9 * len(bare)
        marks = _MRPA_MARKS if is_mrpa else "012" if is_arpabet else ""
        phones = sorted({symbol.rstrip(marks) for symbol in symbols})
        key: Callable[[str], str]
        if is_mrpa:
            table, key = dict(mrpa.classes), str
        elif is_arpabet:
            table, key = dict(arpabet.classes), str.upper
        else:
            letters = [each for row in read_classes("vowel_letters.txt").values() for each in row]
            # Where j is the glide, y is a vowel.
            letters += [_SYLLABIC_MARK, *"y" * ("j" in phones)]
            table, key = (
                {"vowel": letters, **read_classes("consonant_letters.txt")},
                _telling_letter,
            )
        classes = {name: [p for p in phones if key(p) in row] for name, row in table.items()}
        if vowels is not None:
            strangers = sorted(set(vowels) - set(phones))
            require(not strangers, f"units.vowels names phones outside the lexicon: {strangers}")
            classes["vowel"] = sorted(set(vowels))
        for manner in MANNERS[1:]:
            classes[manner] = [phone for phone in classes[manner] if phone not in classes["vowel"]]
        return cls(tuple(phones), classes, marks)


def _telling_letter(phone: str) -> str:
    bare = unicodedata.normalize("NFD", phone).lstrip("ˈˌ'\"%").lower()
    return _SYLLABIC_MARK if _SYLLABIC_MARK in bare else bare[:1]
