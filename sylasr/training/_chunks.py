"""Aligned speech in pieces of a few seconds, for training against a denominator or by batches."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sylasr.features._store import Stored
from sylasr.models._alignment import Alignment
from sylasr.training._data import Example

_LONGEST_FRAMES = 500


@dataclass(frozen=True, eq=False)
class Chunk:
    """`columns` is (frames,), from the alignment."""

    stored: Stored
    words: list[str]
    columns: np.ndarray

    @property
    def name(self) -> str:
        """The same in every process."""
        utterance = self.stored.utterance
        return f"{utterance.supervision.speaker} {utterance.id} {self.stored.first}"


def cut_into_chunks(alignments: Mapping[Example, Alignment]) -> list[Chunk]:
    chunks = []
    for example, alignment in alignments.items():
        cuts = [(0, 0), *_cuts(alignment), (example.stored.frames, len(alignment.words))]
        for (start, first), (end, last) in pairwise(cuts):
            words = [word.text for word in alignment.words[first:last]]
            chunks.append(
                Chunk(example.stored.stretch(start, end), words, alignment.columns[start:end])
            )
    return sorted(chunks, key=lambda chunk: chunk.name)


def _cuts(alignment: Alignment) -> Iterator[tuple[int, int]]:
    """Frames between words, each with the count of words before it. The longest pause is best."""
    words, starts = alignment.words, alignment.starts
    gaps = [(int(starts[a.end]), int(starts[b.first])) for a, b in pairwise(words)]
    start = 0
    while starts[-1] - start > _LONGEST_FRAMES:
        later = [(b - a, (a + b) // 2, n) for n, (a, b) in enumerate(gaps, 1) if a > start]
        room = min(start + _LONGEST_FRAMES, starts[-1] - _LONGEST_FRAMES // 4)
        near = [each for each in later if start + _LONGEST_FRAMES // 3 <= each[1] <= room]
        if not later:
            return
        _, start, count = max(near) if near else later[0]
        yield start, count
