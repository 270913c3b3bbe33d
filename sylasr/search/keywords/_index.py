"""What is kept of the speech, so that queries need neither its audio nor another search."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sylasr.features import FeatureOptions

STEPS_IN_A_NAT = 8  # of a stored cost
BARRIER = 255  # the costs of the row after each utterance, which no hit may cross
WORD = np.dtype([("word", "i4"), ("start", "i4"), ("end", "i4"), ("posterior", "f4")])
_ROW_MS = 20


def frames_in_a_row(features: FeatureOptions) -> int:
    return max(round(_ROW_MS / features.shift_ms), 1)


class Index(NamedTuple):
    """Utterances one after another, in rows of about 20 ms.

    Attributes:
        first_rows: (utterances,) the row at which each begins.
        start_times: (utterances,) the seconds of that row in its recording.
        costs: (rows, 1 + phones) uint8, how badly the pause and each phone fit.
        words: The `WORD`s of the word lattices. Each has its rows, and its place in `vocabulary`.
    """

    ids: list[str]
    first_rows: np.ndarray
    start_times: np.ndarray
    costs: np.ndarray
    words: np.ndarray
    vocabulary: list[str]


def joined_indexes(parts: Sequence[Index]) -> Index:
    numbers: dict[str, int] = {}
    first_rows = []
    words = []
    rows = 0
    for part in parts:
        renumbered = [numbers.setdefault(word, len(numbers)) for word in part.vocabulary]
        moved = part.words.copy()
        moved["word"] = np.array(renumbered, np.int32)[moved["word"]]
        moved["start"] += rows
        moved["end"] += rows
        words.append(moved)
        first_rows.append(part.first_rows + rows)
        rows += len(part.costs)
    return Index(
        [name for part in parts for name in part.ids],
        np.concatenate(first_rows),
        np.concatenate([part.start_times for part in parts]),
        np.concatenate([part.costs for part in parts]),
        np.concatenate(words),
        list(numbers),
    )
