"""Phones in syllables and demisyllables."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, takewhile
from typing import NamedTuple

from ._phone_set import PhoneSet

# INITIAL is an onset's first phone at the start of a word.
ONSET, NUCLEUS, CODA, INITIAL = POSITIONS = "onset", "nucleus", "coda", "initial"
Placed = tuple[str, str]  # a phone and its position

# In a large dictionary, rarer clusters come from foreign names, and would give "A-ndy".
_RAREST_ONSET = 3e-4
_SCHWAS = ("AH0", "AX", "@")
OPENING, CLOSING, AFFIX = "opening", "closing", "affix"


class Syllable(NamedTuple):
    onset: tuple[str, ...]
    nucleus: str
    coda: tuple[str, ...]

    def placed(self) -> Iterator[Placed]:
        yield from ((phone, ONSET) for phone in self.onset)
        yield self.nucleus, NUCLEUS
        yield from ((phone, CODA) for phone in self.coda)


Word = tuple[Syllable, ...]


def placed(word: Word) -> tuple[Placed, ...]:
    first, *rest = (each for syllable in word for each in syllable.placed())
    return ((first[0], INITIAL) if first[1] == ONSET else first, *rest)


def phones_of(word: Word) -> tuple[str, ...]:
    return tuple(phone for phone, _ in placed(word))


@dataclass(frozen=True)
class Syllabifier:
    phone_set: PhoneSet
    onsets: frozenset[tuple[str, ...]]

    @classmethod
    def learn(cls, words: Iterable[Sequence[str]], phone_set: PhoneSet) -> "Syllabifier":
        """Learn the legal onsets, which are the consonant clusters that begin words."""
        vowels = phone_set.vowels
        counts = Counter(
            tuple(takewhile(lambda phone: phone not in vowels, word))
            for word in words
            if not vowels.isdisjoint(word)
        )
        least = _RAREST_ONSET * counts.total()
        return cls(phone_set, frozenset(each for each, n in counts.items() if each and n >= least))

    def split(self, phones: Sequence[str]) -> Word:
        """A word's syllables. With no nucleus, as in "psst", its last phone serves as one."""
        phones = tuple(phones)
        nuclei = [i for i in range(len(phones)) if self._is_nucleus(phones, i)] or [len(phones) - 1]
        cuts = [0]
        for before, after in pairwise(nuclei):
            legal = (cut for cut in range(before + 1, after) if phones[cut:after] in self.onsets)
            # A syllabic consonant takes the obstruent before it, even one that begins no word.
            cuts.append(next(legal, after if phones[after] in self.phone_set.vowels else after - 1))
        return tuple(
            Syllable(phones[start:nucleus], phones[nucleus], phones[nucleus + 1 : end])
            for start, nucleus, end in zip(cuts, nuclei, [*cuts[1:], len(phones)], strict=True)
        )

    def _is_nucleus(self, phones: tuple[str, ...], i: int) -> bool:
        """Whether it is a vowel, or a nasal or liquid that an obstruent cuts off from any."""
        return phones[i] in self.phone_set.vowels or (
            phones[i] in self._may_be_syllabic
            and i > 0
            and phones[i - 1] in self.phone_set.obstruents
            and self._vocalic.isdisjoint(phones[i + 1 : i + 2])
        )

    @cached_property
    def _may_be_syllabic(self) -> frozenset[str]:
        return self.phone_set.members("nasal", "liquid")

    @cached_property
    def _vocalic(self) -> frozenset[str]:
        return self.phone_set.members("vowel", "glide")


def absorbed_schwas(symbols: Sequence[str], phone_set: PhoneSet) -> list[int]:
    """Where a word's unstressed schwa gives way to a syllabic consonant, as in "bottle"."""
    phones = [*map(phone_set.base, symbols), ""]
    return [
        i
        for i in range(1, len(symbols) - 1)
        if symbols[i] in _SCHWAS
        and phones[i - 1] in phone_set.obstruents
        and phones[i + 1] in phone_set.members("nasal", "liquid")
        and phones[i + 2] not in phone_set.members("vowel", "glide")
    ]


class Demisyllable(NamedTuple):
    """Half a syllable. An opening half ends with the nucleus, and a closing half starts with it.

    Going out from the nucleus, a half ends at its first obstruent. Each phone beyond is an affix.
    """

    kind: str
    phones: tuple[str, ...]
    word_initial: bool = False

    def __str__(self) -> str:
        """Such as `k+a-`, `-a+n` and `(s)`."""
        form = {OPENING: "{}-", CLOSING: "-{}", AFFIX: "({})"}[self.kind]
        return ("^" if self.word_initial else "") + form.format("+".join(self.phones))


def demisyllables(phones: Iterable[Placed], obstruents: frozenset[str]) -> Iterator[Demisyllable]:
    """The halves and affixes of phones. One that begins a word with a consonant is marked."""
    onset: list[Placed] = []
    rhyme: list[str] = []
    for phone, position in phones:
        if rhyme and position == CODA:
            rhyme.append(phone)
            if phone in obstruents:
                yield Demisyllable(CLOSING, tuple(rhyme))
                rhyme = []
            continue
        if rhyme:
            yield Demisyllable(CLOSING, tuple(rhyme))
            rhyme = []
        if phone in obstruents:
            yield from (Demisyllable(AFFIX, (each,)) for each, _ in onset)
            onset = []
        if position == CODA or (position == NUCLEUS and phone in obstruents):
            yield Demisyllable(AFFIX, (phone,))
            continue
        onset.append((phone, position))
        if position == NUCLEUS:
            yield Demisyllable(OPENING, tuple(each for each, _ in onset), onset[0][1] == INITIAL)
            onset = []
            rhyme = [phone]
    if rhyme:
        yield Demisyllable(CLOSING, tuple(rhyme))
