"""How well timed labels agree with a reference's. Times are in seconds, and results in ms or %."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from ._error_rate import edit_path

Timed = tuple[str, float, float]
_TOLERANCE = 0.05
_WARP_TOLERANCE = 0.02
_WARP_STEP = 0.1
_GARBAGE = ""
_MOVES = (1, 1), (1, 0), (0, 1)  # along the reference and the guesses; a tie goes to the first


def matched_errors(reference: Sequence[Timed], guesses: Sequence[Timed]) -> list[float]:
    """Errors in the starts and ends of the labels that match in an edit-distance alignment."""
    # With the guesses first, a tie skips a label of the reference before one of theirs.
    path = edit_path([each[0] for each in guesses], [each[0] for each in reference], (1, 1))
    pairs = [(reference[i], guesses[j]) for j, i in path if min(i, j) >= 0]
    return [error for a, b in pairs if a[0] == b[0] for error in _offsets(a, b)]


def _offsets(one: Timed, other: Timed) -> tuple[float, float]:
    return abs(one[1] - other[1]), abs(one[2] - other[2])


def _overlap(one: Timed, other: Timed) -> float:
    return min(one[2], other[2]) - max(one[1], other[1])


def _edges(labels: Sequence[Timed]) -> list[float]:
    """The boundaries in order. An end and the next start are one."""
    return sorted({round(time, 4) for _, *times in labels for time in times})


def _with_garbage(labels: Sequence[Timed], duration: float) -> list[Timed]:
    filled = []
    time = 0.0
    for _, start, end in [*labels, ("", duration, duration)]:
        if start - time > 1e-3:
            filled.append((_GARBAGE, time, start))
        filled.append(("syllable", start, end))
        time = end
    return filled[:-1]


def _warp_distance(one: Timed, other: Timed) -> float:
    """Nel's distance, which is small where the two overlap and their ends agree."""
    share = _overlap(one, other) / max(max(one[2], other[2]) - min(one[1], other[1]), 1e-9)
    near = sum(offset < _WARP_TOLERANCE for offset in _offsets(one, other))
    return (5 - 2 * near - share if share > 0 else 10) + (0 if one[0] == other[0] else 5)


def _warp(reference: list[Timed], guesses: list[Timed]) -> list[tuple[Timed, Timed, int]]:
    """Pair the labels by dynamic time warping. Each pair has the index of the move into it."""
    totals = np.full((len(reference) + 1, len(guesses) + 1), math.inf)
    totals[0, 0] = 0

    def arrivals(i: int, j: int) -> list[float]:
        cost = _WARP_STEP + _warp_distance(reference[i - 1], guesses[j - 1])
        return [totals[i - down, j - across] + cost for down, across in _MOVES]

    for i, j in product(range(1, len(reference) + 1), range(1, len(guesses) + 1)):
        totals[i, j] = min(arrivals(i, j))
    path = []
    i, j = np.subtract(totals.shape, 1)
    while i and j:
        move = int(np.argmin(arrivals(i, j)))
        path.append((reference[i - 1], guesses[j - 1], move))
        i, j = np.subtract((i, j), _MOVES[move])
    return path[::-1]


@dataclass
class SyllableScore:
    """Counts of how well syllables were found, summed over utterances."""

    syllables: int = 0
    unmatched: int = 0
    boundaries: int = 0
    guesses: int = 0
    hits: int = 0
    warped_errors: int = 0
    warped_offsets: list[float] = field(default_factory=list)

    def add(self, reference: Sequence[Timed], guesses: Sequence[Timed], duration: float) -> None:
        self.syllables += len(reference)
        pairs = product(enumerate(reference), enumerate(guesses))
        overlaps = [(_overlap(a, b), i, j) for (i, a), (j, b) in pairs]
        matches: dict[int, int] = {}
        for overlap, i, j in sorted(overlaps, reverse=True):
            if overlap > 0 and i not in matches and j not in matches.values():
                matches[i] = j
        self.unmatched += len(reference) + len(guesses) - 2 * len(matches)

        true = _edges(reference)
        guessed = _edges(guesses)
        self.boundaries += len(true)
        self.guesses += len(guessed)
        while true and guessed:  # taking the earliest pair first gives the most pairs
            if abs(true[0] - guessed[0]) <= _TOLERANCE + 1e-9:
                self.hits += 1
                del true[0], guessed[0]
            else:
                (true if true[0] < guessed[0] else guessed).pop(0)

        filled = (_with_garbage(labels, duration) for labels in (reference, guesses))
        for ours, theirs, move in _warp(*filled):
            wrong_by_move = ours[0] != theirs[0], ours[0] != _GARBAGE, theirs[0] != _GARBAGE
            self.warped_errors += wrong_by_move[move]
            if move == 0 and ours[0] == theirs[0] != _GARBAGE:
                self.warped_offsets += _offsets(ours, theirs)

    def figures(self) -> dict[str, float]:
        recall = self.hits / self.boundaries
        over = self.guesses / self.boundaries - 1
        distances = math.hypot(1 - recall, over), (recall - 1 - over) / math.sqrt(2)
        return {
            "boundary_f1": 200 * self.hits / (self.boundaries + self.guesses),
            "r_value": 100 * (1 - sum(map(abs, distances)) / 2),
            "token_error_rate": 100 * self.unmatched / self.syllables,
            "warped_token_error_rate": 100 * self.warped_errors / self.syllables,
            "boundary_error_ms": 1000 * float(np.mean(self.warped_offsets or [0.0])),
        }
