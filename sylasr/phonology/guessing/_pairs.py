"""A lexicon as words of pairs, each of which is a letter with its phones."""

import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property

import numpy as np

from .._rules import Symbols
from .._sounds import sounds_of
from ._pairing import pair_up
from ._rows import Rows

_RAREST = 2e-6  # a pair's share of all letters, below which it is taken for a slip


class Pairs:
    """The pairs, numbered by letter. Letter 0 and its one pair stand outside the word.

    Attributes:
        words: The pairs of each word that could be paired.
        alphabet: The number of each letter.
        letters, phones: Those of each pair.
        firsts: Each letter's first pair, and at last the number of pairs.
    """

    def __init__(self, spellings: Sequence[str], pronunciations: Sequence[Symbols]) -> None:
        codes = np.frombuffer("".join(spellings).encode("utf-32-le", "surrogatepass"), np.uint32)
        letters = Rows.of_lengths(_ranks(codes), list(map(len, spellings)))
        said = [phone for each in pronunciations for phone in each]
        symbols = sorted(set(said))
        numbers = {symbol: number for number, symbol in enumerate(symbols)}
        numbered = np.fromiter(map(numbers.__getitem__, said), np.int64, len(said))
        phones = Rows.of_lengths(numbered, list(map(len, pronunciations)))
        pairing = pair_up(letters, phones)

        is_paired = np.repeat(pairing.is_paired, letters.lengths)
        codes = codes[is_paired]
        runs = Rows.of_lengths(phones.where(pairing.is_paired).values, pairing.taken[is_paired])
        pairs = _numbered_pairs(codes, runs)
        self.words = Rows.of_lengths(pairs + 1, letters.lengths[pairing.is_paired])
        self._counts = np.bincount(self.words.values, minlength=1)
        examples = np.zeros(len(self) - 1, np.int64)
        examples[pairs] = np.arange(len(pairs))
        spans = zip(runs.edges[examples], runs.edges[examples + 1], strict=True)
        self.phones = [(), *(tuple(symbols[n] for n in runs.values[a:b]) for a, b in spans)]
        self.letters = np.array([0, *(_ranks(codes[examples]) + 1)])
        self.alphabet = dict(zip(map(chr, codes[examples]), self.letters[1:].tolist(), strict=True))
        self.firsts = np.searchsorted(self.letters, np.arange(len(self.alphabet) + 2))

    def __len__(self) -> int:
        return len(self._counts)

    def choices(self, letter: str) -> np.ndarray:
        """The pairs that a guess may give a letter of the alphabet."""
        number = self.alphabet[letter]
        pairs = np.arange(self.firsts[number], self.firsts[number + 1])
        counts = self._counts[pairs]
        return pairs[counts >= min(_RAREST * len(self.words.values), counts.max())]

    @cached_property
    def traits(self) -> Rows:
        """What each pair has in common with others, so that a rare one can learn from them."""
        return _numbered_traits(
            [number, phones, len(phones) * "#", *(t for each in phones for t in _traits_of(each))]
            for number, phones in enumerate(self.phones)
        )

    @cached_property
    def letter_traits(self) -> Rows:
        """The same for each letter: its base and accents, and the traits of its usual phone."""
        traits: list[list[Hashable]] = [[0]]
        for letter, number in self.alphabet.items():
            usual = self.phones[max(self.choices(letter), key=self._counts.__getitem__)]
            parts = [("part", each) for each in unicodedata.normalize("NFD", letter)]
            traits.append([number, *parts, *(t for each in usual for t in _traits_of(each))])
        return _numbered_traits(traits)


def _ranks(codes: np.ndarray) -> np.ndarray:
    """Small numbers renumbered from 0 with no gaps, in the same order."""
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]


def _numbered_pairs(codes: np.ndarray, runs: Rows) -> np.ndarray:
    """A number for each letter with its run of phones, in the letters' order."""
    numbers = _ranks(codes)
    size = runs.values.max(initial=0) + 2
    lengths = runs.lengths
    for place in range(lengths.max(initial=0)):
        phones = runs.values.take(runs.edges[:-1] + place, mode="clip") + 1
        numbers = _ranks(numbers * size + np.where(place < lengths, phones, 0))
    return numbers


def _traits_of(phone: str) -> list[Hashable]:
    """Its characters, such as a mark of length or stress, and its features if it is IPA."""
    traits: list[Hashable] = [*unicodedata.normalize("NFD", phone)]
    for sound in sounds_of(phone)[:1]:
        if sound.manner == "vowel":
            traits += ["vowel", f"backness {sound.place}", f"height {sound.height}"]
        else:
            traits += ["consonant", sound.manner, f"place {sound.place}", f"voice {sound.voiced}"]
    return traits


def _numbered_traits(items: Iterable[list[Hashable]]) -> Rows:
    numbers: dict[Hashable, int] = {}
    rows = [[numbers.setdefault(t, len(numbers)) for t in dict.fromkeys(each)] for each in items]
    return Rows.of_lengths(np.concatenate(rows), list(map(len, rows)))
