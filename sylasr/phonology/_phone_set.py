"""Which phones a lexicon uses, and their classes."""

import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from sylasr._base import read_lines, require

DATA = Path(__file__).parent / "data"
MANNERS = ("vowel", "stop", "affricate", "fricative", "nasal", "liquid", "glide")
_MRPA_MARKS = "012="  # stress, and a syllabic consonant
_SYLLABIC_MARK = "\u0329"


def read_classes(name: str | Path) -> dict[str, list[str]]:
    """The rows of a data file, by their first words."""
    rows = [line.split() for _, line in read_lines(DATA / name) if not line.startswith("#")]
    return {row[0]: row[1:] for row in rows}


@dataclass(frozen=True)
class PhoneSet:
    """Phones and their classes. `stress_marks` may follow a vowel without changing the phone."""

    phones: tuple[str, ...]
    classes: Mapping[str, Sequence[str]]
    stress_marks: str = ""

    def base(self, symbol: str) -> str:
        return symbol.rstrip(self.stress_marks)

    def find(self, symbol: str) -> str | None:
        """The phone that a label names, in any case and with any stress."""
        base = self.base(symbol)
        exact = next((p for p in (base, base.upper(), base.lower()) if p in self.phones), None)
        return exact or next((p for p in self.phones if base in (p.upper(), p.lower())), None)

    def respelt(self, symbol: str) -> str:
        """A label in its phone's case, with its own stress. Unchanged if it names no phone."""
        base = self.base(symbol)
        return (self.find(base) or base) + symbol[len(base) :]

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
    def from_data(cls, name: str | Path) -> "PhoneSet":
        classes = read_classes(name)
        return cls(tuple(sorted({phone for each in classes.values() for phone in each})), classes)

    @classmethod
    def infer(cls, symbols: Iterable[str], vowels: Sequence[str] | None = None) -> "PhoneSet":
        """ARPAbet and MRPA are recognised. Other classes are guessed from letters or `vowels`."""
        symbols = set(symbols)
        arpabet, mrpa = map(cls.from_data, ("arpabet.txt", "mrpa.txt"))
        marked = {symbol.rstrip("012").upper() for symbol in symbols}
        # Noise phones such as SPN may stand beside it; plain consonant letters prove nothing.
        known = marked & set(arpabet.phones)
        is_arpabet = len(known) > 0.8 * len(marked) and not marked & set("AEIOU")
        bare = {each.rstrip(_MRPA_MARKS) for each in symbols}
        is_mrpa = "@" in bare and len(bare & set(mrpa.phones)) > 0.9 * len(bare)
        marks = _MRPA_MARKS if is_mrpa else "012" if is_arpabet else ""
        phones = sorted({symbol.rstrip(marks) for symbol in symbols})
        key: Callable[[str], str] = str if is_mrpa else str.upper
        table = mrpa.classes if is_mrpa else arpabet.classes
        if not (is_mrpa or is_arpabet):
            letters = [each for row in read_classes("vowel_letters.txt").values() for each in row]
            # Where j is the glide, y is a vowel.
            letters += [_SYLLABIC_MARK, "y"] if "j" in phones else [_SYLLABIC_MARK]
            table = {"vowel": letters, **read_classes("consonant_letters.txt")}
            key = _telling_letter
        classes = {name: [p for p in phones if key(p) in row] for name, row in table.items()}
        if vowels is not None:
            lacking = sorted(set(vowels) - set(phones))
            require(not lacking, f"units.vowels names phones outside the lexicon: {lacking}")
            classes["vowel"] = sorted(set(vowels))
        for manner in MANNERS[1:]:
            classes[manner] = [phone for phone in classes[manner] if phone not in classes["vowel"]]
        return cls(tuple(phones), classes, marks)


def _telling_letter(phone: str) -> str:
    bare = unicodedata.normalize("NFD", phone).lstrip("ˈˌ'\"%").lower()
    return _SYLLABIC_MARK if _SYLLABIC_MARK in bare else bare[:1]
