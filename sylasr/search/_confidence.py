"""How likely a recognised word is to be right, from the other paths that the search came by."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sylasr.scoring import edit_path

DRAWS = 100
POSTERIOR_SCALE = 1 / 30  # flatter than the search, whose scores are too sure to rank its errors
LATTICE_BEAM = 120.0  # nats


class Evidence(NamedTuple):
    """What speaks for a word.

    Attributes:
        word, phones: The log odds that a drawn path has the word, and that it has all its phones.
        margin: How far its frames beat garbage, as a share of the usual margin.
        length: The log of the count of its phones.
        spelt: 1 if it is not among the grammar's words, and else 0.
        lacking: The share of spoken words that the grammar probably cannot give.
    """

    word: float
    phones: float
    margin: float
    length: float
    spelt: float
    lacking: float


# A logistic regression, which scripts/benchmarks/confidences.py fits.
_WEIGHTS = Evidence(
    word=0.28, phones=0.085, margin=2.035, length=0.725, spelt=-1.982, lacking=-5.663
)
_BIAS = -2.336


def chance_of_being_right(evidence: Evidence) -> float:
    return float(1 + np.tanh((np.dot(_WEIGHTS, evidence) + _BIAS) / 2)) / 2


def share_lacking(word_counts: Mapping[str, int], num_words: int) -> float:
    """Estimate how much of new speech is outside a list of words, by those that training had once.

    A list that is longer than training's lacks fewer, about in proportion.
    """
    seen_once = sum(count == 1 for count in word_counts.values())
    share = seen_once / max(sum(word_counts.values()), 1)
    return share * min(len(word_counts) / num_words, 1.0)


def agreement(tokens: Sequence[str], drawn: Iterable[Sequence[str]]) -> np.ndarray:
    """(drawn, tokens) whether each string has each token, once the two are lined up."""
    rows = []
    for other, count in Counter(map(tuple, drawn)).items():
        row = np.zeros(len(tokens), bool)
        for own, theirs in edit_path(tokens, other):
            if min(own, theirs) >= 0:
                row[own] = tokens[own] == other[theirs]
        rows += [row] * count
    return np.array(rows, bool).reshape(len(rows), len(tokens))


def share_agreeing(agrees: np.ndarray) -> float:
    """The share of the rows that are true throughout. A count of draws cannot show 0 or 1."""
    return float(agrees.all(1).sum() + 0.5) / (len(agrees) + 1)


def log_odds(chance: float) -> float:
    return float(np.log(chance / (1 - chance)))
