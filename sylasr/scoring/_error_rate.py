"""Word and phone error rates, counted as sclite counts them."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sylasr._base.kernels import kernel
from ._alternatives import GAP, SUBSTITUTION

Costs = tuple[int, int]  # of a deletion or an insertion, and of a substitution
_SCLITE_COSTS = GAP, SUBSTITUTION
_PAIRING, _INSERTION, _DELETION = range(3)


@dataclass(frozen=True)
class ErrorCounts:
    """Counts of tokens (words or phones) and of sentences. Rates are in percent."""

    correct: int = 0
    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0
    sentences: int = 0
    sentence_errors: int = 0

    def __add__(self, other: "ErrorCounts") -> "ErrorCounts":
        # `astuple` would copy each number, and take longer than counting the errors does.
        return ErrorCounts(*map(operator.add, vars(self).values(), vars(other).values()))

    @property
    def tokens(self) -> int:
        """The number of tokens in the reference."""
        return self.correct + self.substitutions + self.deletions

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def error_rate(self) -> float:
        return 100 * self.errors / max(self.tokens, 1)

    @property
    def sentence_error_rate(self) -> float:
        return 100 * self.sentence_errors / max(self.sentences, 1)


def weighted_error(reference: Sequence[str], hypothesis: Sequence[str]) -> float:
    """The least cost of edits, at 1 for a substitution and a half for the others."""
    counts = count_errors(reference, hypothesis, (1, 2))
    return counts.substitutions + (counts.deletions + counts.insertions) / 2


def count_errors(
    reference: Sequence[str], hypothesis: Sequence[str], costs: Costs = _SCLITE_COSTS
) -> ErrorCounts:
    """Count the edits of the cheapest alignment, in memory that grows with one side alone.

    Here and below, a side that is a string stands for its words.
    """
    reference, hypothesis = _tokens(reference), _tokens(hypothesis)
    no_moves = np.zeros((0, 0), np.int8)
    correct, substitutions = _align(*_numbered(reference, hypothesis), *costs, no_moves)
    deletions = len(reference) - correct - substitutions
    insertions = len(hypothesis) - correct - substitutions
    wrong = int(substitutions + deletions + insertions > 0)
    return ErrorCounts(correct, substitutions, deletions, insertions, 1, wrong)


def edit_path(
    reference: Sequence[str], hypothesis: Sequence[str], costs: Costs = _SCLITE_COSTS
) -> list[tuple[int, int]]:
    """The cheapest alignment as pairs of indices, with -1 on the side that lacks a token."""
    reference, hypothesis = _tokens(reference), _tokens(hypothesis)
    moves = np.zeros((len(reference), len(hypothesis)), np.int8)
    _align(*_numbered(reference, hypothesis), *costs, moves)
    said, heard = (list(range(size)) for size in moves.shape)
    path = []
    while said or heard:
        move = moves[said[-1], heard[-1]] if said and heard else _DELETION if said else _INSERTION
        i = -1 if move == _INSERTION else said.pop()
        j = -1 if move == _DELETION else heard.pop()
        path.append((i, j))
    return path[::-1]


def mistakes(reference: Sequence[str], hypothesis: Sequence[str]) -> list[tuple[str, str]]:
    """The errors that `count_errors` counts, as pairs. What one side lacks is empty."""
    reference, hypothesis = _tokens(reference), _tokens(hypothesis)
    path = edit_path(reference, hypothesis)
    pairs = ((reference[i] if i >= 0 else "", hypothesis[j] if j >= 0 else "") for i, j in path)
    return [(said, heard) for said, heard in pairs if said != heard]


def _tokens(text: Sequence[str]) -> Sequence[str]:
    return text.split() if isinstance(text, str) else text


def _numbered(*sides: Sequence[str]) -> list[np.ndarray]:
    numbers: dict[str, int] = {}
    return [np.array([numbers.setdefault(t, len(numbers)) for t in s], np.int64) for s in sides]


@kernel
def _align(
    reference: np.ndarray, hypothesis: np.ndarray, gap: int, change: int, moves: np.ndarray
) -> tuple[int, int]:
    """Correct and substituted tokens. Ties go to a pairing, then an insertion, as in sclite.

    kaldialign's sclite mode has the same costs but breaks ties otherwise, which changes counts.
    Unless it is empty, `moves` receives 0 for a pairing, 1 for an insertion and 2 for a deletion.
    """
    # Each cell holds a cost, correct tokens and substitutions.
    row = [(gap * j, 0, 0) for j in range(len(hypothesis) + 1)]
    for i, token in enumerate(reference):
        diagonal, row[0] = row[0], (row[0][0] + gap, 0, 0)
        for j, guess in enumerate(hypothesis):
            wrong = int(token != guess)
            cost, correct, substitutions = diagonal
            best = (cost + change * wrong, correct + 1 - wrong, substitutions + wrong)
            for move, (cost, correct, substitutions) in enumerate((row[j], row[j + 1]), 1):
                if cost + gap < best[0]:
                    best = (cost + gap, correct, substitutions)
                    if moves.size:
                        moves[i, j] = move
            diagonal, row[j + 1] = row[j + 1], best
    return row[-1][1], row[-1][2]


def count_all(
    references: Mapping[str, Sequence[str]], hypotheses: Mapping[str, Sequence[str]]
) -> dict[str, ErrorCounts]:
    """Counts for each reference. One with no hypothesis is wholly deleted."""
    return {key: count_errors(words, hypotheses.get(key, [])) for key, words in references.items()}
