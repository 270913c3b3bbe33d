"""Aligned speech in pieces of a few seconds, for training against a denominator or by batches."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sylasr.features import Stored
from sylasr.search import AlignedWord, Alignment

Span = tuple[int, int]  # in frames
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
    """Cut the speech between words. What garbage stands for has no text, and is in no chunk."""
    chunks = []
    for item, alignment in alignments.items():
        for span, words in _known_stretches(alignment):
            cuts = [(span[0], 0), *_cuts(alignment.starts, span, words), (span[1], len(words))]
            for (start, first), (end, last) in pairwise(cuts):
                texts = [word.text for word in words[first:last]]
                chunks.append(Chunk(item.stretch(start, end), texts, alignment.columns[start:end]))
    return sorted(chunks, key=lambda chunk: chunk.name)


def _known_stretches(alignment: Alignment) -> Iterator[tuple[Span, list[AlignedWord]]]:
    """Give the runs of words that have phones, each with its frames up to the garbage around it."""
    starts = alignment.starts.tolist()
    start = 0
    words: list[AlignedWord] = []
    for word in alignment.words:
        if word.variant:
            words.append(word)
            continue
        if words:
            yield (start, starts[word.first]), words
        start = starts[word.end]
        words = []
    if words:
        yield (start, starts[-1]), words


def _cuts(starts: np.ndarray, span: Span, words: list[AlignedWord]) -> Iterator[tuple[int, int]]:
    """Frames between words, each with the count of words before it. The longest pause is best."""
    gaps = [(int(starts[a.end]), int(starts[b.first])) for a, b in pairwise(words)]
    start, end = span
    while end - start > _LONGEST_FRAMES:
        later = [(b - a, (a + b) // 2, n) for n, (a, b) in enumerate(gaps, 1) if a > start]
        room = min(start + _LONGEST_FRAMES, end - _LONGEST_FRAMES // 4)
        near = [each for each in later if start + _LONGEST_FRAMES // 3 <= each[1] <= room]
        if not later:
            return
        _, start, count = max(near) if near else later[0]
        yield start, count
