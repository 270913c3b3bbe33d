"""Aligned speech in pieces of a few seconds, for training against a denominator or by batches."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sylasr.features import Stored
from sylasr.search import Alignment

_LONGEST_FRAMES = 500


@dataclass(frozen=True, eq=False)
class Chunk:
    """A stretch of speech, its words, and its (frames,) aligned columns."""

    stored: Stored
    words: list[str]
    columns: np.ndarray

    @property
    def name(self) -> str:
        """A key that is the same in every process."""
        utterance = self.stored.utterance
        return f"{utterance.supervision.speaker} {utterance.id} {self.stored.first}"


def cut_into_chunks(alignments: Mapping[Stored, Alignment]) -> list[Chunk]:
    chunks = []
    for item, alignment in alignments.items():
        cuts = [(0, 0), *_cuts(alignment), (item.frames, len(alignment.words))]
        for (start, first), (end, last) in pairwise(cuts):
            words = [word.text for word in alignment.words[first:last]]
            chunks.append(Chunk(item.stretch(start, end), words, alignment.columns[start:end]))
    return sorted(chunks, key=lambda chunk: chunk.name)


def _cuts(alignment: Alignment) -> Iterator[tuple[int, int]]:
    """Frames between words, each with the count of words before it. The longest pause is best."""
    starts = alignment.starts
    gaps = [(int(starts[a.end]), int(starts[b.first])) for a, b in pairwise(alignment.words)]
    start = 0
    while starts[-1] - start > _LONGEST_FRAMES:
        later = [(b - a, (a + b) // 2, n) for n, (a, b) in enumerate(gaps, 1) if a > start]
        room = min(start + _LONGEST_FRAMES, starts[-1] - _LONGEST_FRAMES // 4)
        near = [each for each in later if start + _LONGEST_FRAMES // 3 <= each[1] <= room]
        if not later:
            return
        _, start, count = max(near) if near else later[0]
        yield start, count
