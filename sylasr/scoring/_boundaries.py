"""How well timed labels agree with a reference's. Times are in seconds, and results in ms or %."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

Timed = tuple[str, float, float]
TOLERANCE = 0.05
_WARP_TOLERANCE, _WARP_STEP = 0.02, 0.1
GARBAGE = ""


def _cheapest_path(
    pair: np.ndarray, skip: np.ndarray, add: np.ndarray
) -> list[tuple[int, int, int]]:
    """Cells (i, j) of (reference + 1, hypothesis + 1) costs, each with the move into it.

    Move 0 advances both sides, 1 the reference alone, and 2 the hypothesis alone.
    """
    totals, moves = np.full(pair.shape, math.inf), np.zeros(pair.shape, int)
    totals[0, 0], steps = 0, ((1, 1), (1, 0), (0, 1))
    for i, j in list(product(*map(range, pair.shape)))[1:]:
        options = [
            totals[i - a, j - b] + costs[i, j] if min(i - a, j - b) >= 0 else math.inf
            for (a, b), costs in zip(steps, (pair, skip, add), strict=True)
        ]
        totals[i, j], moves[i, j] = min(options), options.index(min(options))
    path, (i, j) = [], (size - 1 for size in pair.shape)
    while i or j:
        path.append((i - 1, j - 1, int(moves[i, j])))
        i, j = i - steps[moves[i, j]][0], j - steps[moves[i, j]][1]
    return path[::-1]


def matched_errors(reference: Sequence[Timed], found: Sequence[Timed]) -> list[float]:
    """Errors in the starts and ends of the labels that match in an edit-distance alignment."""
    pair = np.ones((len(reference) + 1, len(found) + 1))
    for (i, ours), (j, theirs) in product(enumerate(reference, 1), enumerate(found, 1)):
        pair[i, j] = ours[0] != theirs[0]
    path = _cheapest_path(pair, np.ones_like(pair), np.ones_like(pair))
    pairs = [(reference[i], found[j]) for i, j, move in path if not move and not pair[i + 1, j + 1]]
    return [abs(error) for a, b in pairs for error in (a[1] - b[1], a[2] - b[2])]


def _overlap(one: Timed, other: Timed) -> float:
    return min(one[2], other[2]) - max(one[1], other[1])


def _edges(labels: Sequence[Timed]) -> list[float]:
    """An end and the next start are one boundary."""
    return sorted({round(time, 4) for _, *times in labels for time in times})


def _with_garbage(labels: Sequence[Timed], duration: float) -> list[Timed]:
    filled, time = [], 0.0
    for _, start, end in [*labels, ("", duration, duration)]:
        filled += [(GARBAGE, time, start)] * (start - time > 1e-3) + [("syllable", start, end)]
        time = end
    return filled[:-1]


def _warp_distance(one: Timed, other: Timed) -> float:
    """Nel's: small where the two overlap and their ends agree."""
    share = _overlap(one, other) / max(max(one[2], other[2]) - min(one[1], other[1]), 1e-9)
    near = (abs(one[1] - other[1]) < _WARP_TOLERANCE) + (abs(one[2] - other[2]) < _WARP_TOLERANCE)
    return (5 - 2 * near - share if share > 0 else 10) + 5 * (one[0] != other[0])


@dataclass
class SyllableScore:
    """Sums over utterances."""

    syllables: int = 0
    unmatched: int = 0
    boundaries: int = 0
    guesses: int = 0
    hits: int = 0
    warped_errors: int = 0
    warped_offsets: list[float] = field(default_factory=list)

    def add(self, reference: Sequence[Timed], found: Sequence[Timed], duration: float) -> None:
        self.syllables += len(reference)
        overlaps = [
            (_overlap(a, b), i, j)
            for (i, a), (j, b) in product(*map(enumerate, (reference, found)))
        ]
        ours, theirs = set(), set()
        for overlap, i, j in sorted(overlaps, reverse=True):
            if overlap > 0 and i not in ours and j not in theirs:
                ours.add(i)
                theirs.add(j)
        self.unmatched += len(reference) + len(found) - 2 * len(ours)

        true, guessed = _edges(reference), _edges(found)
        self.boundaries, self.guesses = self.boundaries + len(true), self.guesses + len(guessed)
        while true and guessed:  # taking the earliest pair first gives the most pairs
            hit, early = abs(true[0] - guessed[0]) <= TOLERANCE + 1e-9, true[0] < guessed[0]
            self.hits += hit
            true, guessed = true[hit or early :], guessed[hit or not early :]
        self._warp(_with_garbage(reference, duration), _with_garbage(found, duration))

    def _warp(self, reference: list[Timed], found: list[Timed]) -> None:
        costs = np.full((len(reference) + 1, len(found) + 1), math.inf)
        costs[1:, 1:] = [[_WARP_STEP + _warp_distance(a, b) for b in found] for a in reference]
        for i, j, move in _cheapest_path(costs, costs, costs):
            ours, theirs = reference[i], found[j]
            self.warped_errors += (ours[0] != theirs[0], ours[0] != GARBAGE, theirs[0] != GARBAGE)[
                move
            ]
            if move == 0 and ours[0] == theirs[0] != GARBAGE:
                self.warped_offsets += [abs(ours[1] - theirs[1]), abs(ours[2] - theirs[2])]

    def figures(self) -> dict[str, float]:
        recall, over = self.hits / self.boundaries, self.guesses / self.boundaries - 1
        distances = math.hypot(1 - recall, over), (recall - 1 - over) / math.sqrt(2)
        return {
            "boundary_f1": 200 * self.hits / (self.boundaries + self.guesses),
            "r_value": 100 * (1 - sum(map(abs, distances)) / 2),
            "token_error_rate": 100 * self.unmatched / self.syllables,
            "warped_token_error_rate": 100 * self.warped_errors / self.syllables,
            "boundary_error_ms": 1000 * float(np.mean(self.warped_offsets or [0.0])),
        }
