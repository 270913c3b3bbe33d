"""Syllabification by maximal onset."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile
from typing import NamedTuple

ONSET, NUCLEUS, CODA = "onset", "nucleus", "coda"

# In a large dictionary, rarer clusters come from foreign names, and would give "A-ndy".
_RAREST_ONSET = 3e-4


class Syllable(NamedTuple):
    onset: tuple[str, ...]
    nucleus: str
    coda: tuple[str, ...]

    def placed(self) -> Iterator[tuple[str, str]]:
        """Each phone with its position."""
        yield from ((phone, ONSET) for phone in self.onset)
        yield self.nucleus, NUCLEUS
        yield from ((phone, CODA) for phone in self.coda)


@dataclass(frozen=True)
class Syllabifier:
    vowels: frozenset[str]
    onsets: frozenset[tuple[str, ...]]

    @classmethod
    def learn(cls, words: Iterable[Sequence[str]], vowels: frozenset[str]) -> "Syllabifier":
        """The legal onsets are the consonant clusters that begin words."""
        counts = Counter(
            tuple(takewhile(lambda phone: phone not in vowels, word))
            for word in words
            if not vowels.isdisjoint(word)
        )
        least = _RAREST_ONSET * counts.total()
        return cls(vowels, frozenset(each for each, n in counts.items() if each and n >= least))

    def split(self, phones: Sequence[str]) -> tuple[Syllable, ...]:
        """A word with no vowel, such as "hmm", is one syllable around its last phone."""
        phones = tuple(phones)
        nuclei = [i for i, phone in enumerate(phones) if phone in self.vowels] or [len(phones) - 1]
        cuts = [0]
        for before, after in pairwise(nuclei):
            legal = (cut for cut in range(before + 1, after) if phones[cut:after] in self.onsets)
            cuts.append(next(legal, after))
        return tuple(
            Syllable(phones[start:nucleus], phones[nucleus], phones[nucleus + 1 : end])
            for start, nucleus, end in zip(cuts, nuclei, [*cuts[1:], len(phones)], strict=True)
        )
