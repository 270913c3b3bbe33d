"""Which phones a lexicon uses, and their classes."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from sylasr._base import read_lines, require
from ._marks import Marking

DATA = Path(__file__).parent / "data"
MANNERS = ("vowel", "stop", "affricate", "fricative", "nasal", "liquid", "glide")
_MRPA_MARKS = "012="  # stress, and a syllabic consonant
OFFGLIDE = "offglide"  # the class of the vowels that are marked as not syllabic
MODIFIER = "modifier"  # that of the symbols which only change the phone before them
# From the least sonorous. A phone of no class counts as a stop.
_SONORITY = ("affricate", "fricative", "nasal", "liquid", "glide", "vowel")


def read_classes(name: str | Path) -> dict[str, list[str]]:
    """The rows of a data file, by their first words."""
    rows = [line.split() for _, line in read_lines(DATA / name) if not line.startswith("#")]
    return {row[0]: row[1:] for row in rows}


@dataclass(frozen=True)
class PhoneSet:
    """Phones and their classes. The other attributes are those of its `Marking`."""

    phones: tuple[str, ...]
    classes: Mapping[str, Sequence[str]]
    stress_marks: str = ""
    tone_marks: str = ""
    tones_last: bool = False

    @cached_property
    def marking(self) -> Marking:
        return Marking(frozenset(self.phones), self.stress_marks, self.tone_marks, self.tones_last)

    def base(self, symbol: str) -> str:
        """A symbol without its marks. Empty if it is only a mark."""
        return "".join(self.marking.plain([symbol]))

    def plain(self, symbols: Iterable[str]) -> tuple[str, ...]:
        """The phones of a pronunciation, without its marks."""
        return self.marking.plain(symbols)

    def find(self, symbol: str) -> str | None:
        """The phone that a label names, in any case and with any marks."""
        base = self.base(symbol)
        exact = next((p for p in (base, base.upper(), base.lower()) if p in self.phones), None)
        return exact or next((p for p in self.phones if base in (p.upper(), p.lower())), None)

    def respelt(self, symbol: str) -> str:
        """A label in its phone's case, with its own stress. Unchanged if it names no phone."""
        base = self.base(symbol)
        return symbol.replace(base, self.find(base) or base, 1)

    def manner(self, phone: str) -> str:
        return next((name for name in MANNERS if phone in self.classes.get(name, ())), "")

    def members(self, *classes: str) -> frozenset[str]:
        if (found := self._members.get(classes)) is None:
            found = frozenset(phone for name in classes for phone in self.classes.get(name, ()))
            self._members[classes] = found
        return found

    @cached_property
    def _members(self) -> dict[tuple[str, ...], frozenset[str]]:
        return {}

    def sonority(self, phone: str) -> int:
        """Its rank, from 0 for a stop. The more open a vowel is, the higher."""
        return self._sonorities.get(phone, 0)

    @cached_property
    def _sonorities(self) -> dict[str, int]:
        ranks = {p: rank for rank, name in enumerate(_SONORITY, 1) for p in self.members(name)}
        for vowel in self.vowels:
            ranks[vowel] += (vowel not in self.members("high")) + (vowel in self.members("low"))
        return ranks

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

    def with_phones(self, phones: Sequence[str], vowels: Collection[str] | None) -> "PhoneSet":
        """A set of other phones, in any case, with its classes. `vowels` replaces that class."""
        classes = {}
        for name, members in self.classes.items():
            classes[name] = [p for p in phones if (self.find(p) or p) in members]
        if vowels is not None:
            classes["vowel"] = sorted(vowels)
        for manner in MANNERS[1:]:
            classes[manner] = [p for p in classes.get(manner, ()) if p not in classes["vowel"]]
        return replace(self, phones=tuple(phones), classes=classes)

    @classmethod
    def infer(cls, symbols: Iterable[str], vowels: Sequence[str] | None = None) -> "PhoneSet":
        """ARPAbet and MRPA are recognised. Other classes are guessed from the phones' letters."""
        from ._classes import infer_classes  # which imports this module

        symbols = set(symbols)
        english = english_alphabet(symbols)
        phones = sorted(set(map(english.base, symbols)) if english else symbols)
        named = None if vowels is None else named_vowels(vowels, phones)
        if english:
            return english.with_phones(phones, named)
        return cls(tuple(phones), infer_classes(phones, named, ()))


def english_alphabet(symbols: Iterable[str]) -> PhoneSet | None:
    """The whole of ARPAbet or of MRPA, if the symbols are in one."""
    symbols = set(symbols)
    arpabet, mrpa = map(PhoneSet.from_data, ("arpabet.txt", "mrpa.txt"))
    bare = {each.rstrip(_MRPA_MARKS) for each in symbols}
    if "@" in bare and len(bare & set(mrpa.phones)) > 0.9 * len(bare):
        return replace(mrpa, stress_marks=_MRPA_MARKS)
    marked = {symbol.rstrip("012").upper() for symbol in symbols}
    # Noise phones such as SPN may stand beside it; plain consonant letters prove nothing.
    known = marked & set(arpabet.phones)
    is_arpabet = len(known) > 0.8 * len(marked) and not marked & set("AEIOU")
    is_arpabet &= not known.isdisjoint(arpabet.vowels) or all(map(str.isupper, symbols))
    return replace(arpabet, stress_marks="012") if is_arpabet else None


def named_vowels(vowels: Iterable[str], phones: Collection[str]) -> list[str]:
    """The user's vowels, which must be among the phones."""
    named = sorted({*map(str, vowels)})
    lacking = [each for each in named if each not in phones]
    require(not lacking, f"units.vowels names phones outside the lexicon: {lacking}")
    return named
