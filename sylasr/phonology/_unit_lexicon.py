"""A lexicon spelt in phones, demisyllables or syllables, which remembers its syllables."""

from collections.abc import Iterable, Sequence
from functools import cached_property

from sylasr._base import require
from ._learning import learn_syllabifier, with_onsets
from ._lexicon import Lexicon
from ._pronunciation import Pronunciation
from ._syllabifier import Syllabifier
from ._syllables import Syllable, Word, demisyllables, toneless

KINDS = ("phone", "demisyllable", "syllable")


class UnitLexicon(Lexicon):
    """What `Lexicon.as_units` gives.

    Attributes:
        kind: One of `KINDS`.
        syllabified: Each word's pronunciations as syllables, with their probabilities.
    """

    def __init__(self, source: Lexicon, kind: str, syllabifier: Syllabifier) -> None:
        require(kind in KINDS, f"the kind of unit is one of {', '.join(KINDS)}, not {kind!r}")
        self.kind = kind
        self._source = source
        self._syllabifier = syllabifier
        if kind != "phone":
            self.require_vowels()
        self._spellings: dict[Syllable, tuple[str, ...]] = {}
        self.syllabified = {word: self._variants(each) for word, each in source.entries.items()}
        super().__init__({word: self._spelt(each) for word, each in self.syllabified.items()})

    @classmethod
    def learn(
        cls, source: Lexicon, kind: str, vowels: Sequence[str] | None, onsets: Sequence[str] | None
    ) -> "UnitLexicon":
        """Find the vowels and the onsets in the lexicon itself."""
        words = [each.written for each in source.pronunciations()]
        return cls(source, kind, learn_syllabifier(words, vowels, onsets))

    def require_vowels(self) -> None:
        require(
            self._syllabifier.phone_set.vowels,
            "syllables need vowels, and none of the lexicon's phones looks like one. Name them, "
            "as in as_units(kind, vowels=['a', 'e']).",
        )

    def as_units(
        self, kind: str, vowels: Sequence[str] | None = None, onsets: Sequence[str] | None = None
    ) -> "UnitLexicon":
        if vowels is not None:
            return self.learn(self._source, kind, vowels, onsets)
        return UnitLexicon(self._source, kind, with_onsets(self._syllabifier, onsets))

    def for_words(self, words: Iterable[str | Sequence[str]]) -> "UnitLexicon":
        return UnitLexicon(self._source.for_words(words), self.kind, self._syllabifier)

    def spell(self, syllable: Syllable) -> tuple[str, ...]:
        """A syllable's units."""
        if syllable not in self._spellings:
            self._spellings[syllable] = self._spell(syllable)
        return self._spellings[syllable]

    def has_units_for(self, units: Iterable[str]) -> bool:
        return self._unit_set.issuperset(units)

    @cached_property
    def _unit_set(self) -> set[str]:
        return self.symbols()

    def _spell(self, syllable: Syllable) -> tuple[str, ...]:
        if self.kind == "demisyllable":
            obstruents = self._syllabifier.phone_set.obstruents
            return tuple(map(str, demisyllables(syllable.placed(), obstruents)))
        phones = tuple(phone for phone, _ in syllable.placed())
        return phones if self.kind == "phone" else ("+".join(phones),)

    def _variants(self, pronunciations: Iterable[Pronunciation]) -> dict[Word, float]:
        """Those that differ only in stress or tone become one."""
        variants: dict[Word, float] = {}
        for each in pronunciations:
            word = toneless(self._syllabifier.split(each.written)) if each.phones else ()
            variants[word] = max(each.probability, variants.get(word, 0.0))
        return variants

    def _spelt(self, variants: dict[Word, float]) -> list[Pronunciation]:
        return [
            Pronunciation(tuple(unit for each in word for unit in self.spell(each)), probability)
            for word, probability in variants.items()
        ]
