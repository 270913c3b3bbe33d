"""Where a query's phones fit an index, and the log odds that it was said there."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from sylasr._base.kernels import kernel
from sylasr.graphs import group_by
from sylasr.models import Model
from ._index import BARRIER, STEPS_IN_A_NAT, Index, frames_in_a_row
from ._phone_costs import PAUSE_PLACE
from ._queries import Cells, Query

# A row of a phone earns this, so that a match takes in all of its first and last phones.
_ROW_REWARD = STEPS_IN_A_NAT
_PAUSE_COST = 2  # for a row between the words of a phrase
_UNREACHED = 2**60
_ONE_PAUSED_ROW = 2**32  # a path's history is its first row, plus this for each row of pause
_MOST_ROWS_OF_A_PHONE = 7  # or a long hum that is like one phone would excuse all the others
_EDGE_ROWS = 2

# The terms of the log odds, by logistic regression on held-out Swahili.
_BASE = -3.8
_FOR_MEAN_COST = -1.25
_FOR_LOG_LENGTH = 2.5
_FOR_ROOT_OF_POSTERIOR = 3.9
_FOR_SEEN_WORD = -1.85
_FOR_EDGE = 0.55


class Matcher:
    """Finds queries in the index that `model` made."""

    def __init__(self, index: Index, model: Model) -> None:
        self._index = index
        self._row_seconds = frames_in_a_row(model.features) * model.features.shift_ms / 1000
        headword = model.language.headword
        self._seen = set(map(headword, model.word_counts))
        self._numbers = defaultdict(list)
        for number, word in enumerate(index.vocabulary):
            self._numbers[headword(word)].append(number)
        self._by_word = group_by(index.words["word"].copy(), len(index.vocabulary))
        self._begins = self._near(index.words["start"])
        self._ends = self._near(index.words["end"])

    def _near(self, rows: np.ndarray) -> np.ndarray:
        """Give, for each row, the probability that a word has this edge close by."""
        size = len(self._index.costs)
        at_row = np.bincount(rows, self._index.words["posterior"], size)
        near = np.convolve(at_row, np.ones(2 * _EDGE_ROWS + 1))[_EDGE_ROWS:]
        return near.clip(max=1).astype(np.float32)

    def hits(self, query: Query, min_score: float) -> Iterator[tuple[str, float, float, float]]:
        """Give the id, start, end and score of each hit, the surest first."""
        index = self._index
        totals, histories, ends = _match(index.costs, query.cells).T
        paused, starts = np.divmod(histories, _ONE_PAUSED_ROW)
        spoken = ends - starts - paused
        nats = (totals + _ROW_REWARD * spoken) / STEPS_IN_A_NAT
        mean_costs = nats / spoken.clip(max=_MOST_ROWS_OF_A_PHONE * query.length)
        evidence = [self._word_evidence(word, starts, ends) for word in query.words]
        scores = (
            _BASE
            + _FOR_MEAN_COST * mean_costs
            + _FOR_LOG_LENGTH * math.log(query.length)
            + _FOR_EDGE * (self._begins[starts] + self._ends[ends])
            + np.mean(evidence, 0)
        )
        passing = np.flatnonzero(scores >= min_score)
        ranked = passing[np.argsort(-scores[passing], kind="stable")]
        ranked = ranked[_stands_apart(starts[ranked], ends[ranked], len(index.costs))]
        places = np.searchsorted(index.first_rows, starts[ranked], side="right") - 1
        rows = np.stack([starts[ranked], ends[ranked]]) - index.first_rows[places]
        times = (index.start_times[places] + rows * self._row_seconds).round(3)
        names = (index.ids[place] for place in places.tolist())
        return zip(names, *times.tolist(), scores[ranked].round(3).tolist(), strict=True)

    def _word_evidence(self, word: str, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Give what the word lattices add to each span's score. Of a new word they say nothing."""
        edges, order = self._by_word
        own = [order[edges[number] : edges[number + 1]] for number in self._numbers.get(word, [])]
        heard = self._index.words[np.concatenate([order[:0], *own])]
        middles = (heard["start"] + heard["end"]) / 2
        in_time = np.argsort(middles)
        sums = np.r_[0.0, heard["posterior"][in_time].cumsum(dtype=float)]
        before, through = (sums[np.searchsorted(middles[in_time], at)] for at in (starts, ends))
        evidence = _FOR_SEEN_WORD + _FOR_ROOT_OF_POSTERIOR * np.sqrt((through - before).clip(0, 1))
        return evidence if word in self._seen else evidence.clip(min=0)


@kernel
def _match(costs: np.ndarray, cells: Cells) -> np.ndarray:
    """Give (matches, 3) the total, history and end of each path that beats those ending beside it.

    Unlike the engines' paths, these may begin and end at any row.
    """
    size = len(cells.phones)
    totals = np.full(size, _UNREACHED)
    histories = np.zeros(size, np.int64)
    state_totals = np.full(cells.num_states, _UNREACHED)
    state_histories = np.zeros(cells.num_states, np.int64)
    matches = np.empty((len(costs) // 2 + 1, 3), np.int64)
    count = 0
    last_total = _UNREACHED
    last_history = 0
    is_falling = False
    for row in range(len(costs)):
        state_totals[0] = 0
        state_histories[0] = row
        is_barrier = costs[row, PAUSE_PLACE] == BARRIER
        for cell in range(size):
            source = cells.sources[cell]
            enters = state_totals[source] < totals[cell]
            total = state_totals[source] if enters else totals[cell]
            history = state_histories[source] if enters else histories[cell]
            is_pause = cells.phones[cell] == PAUSE_PLACE
            total += costs[row, cells.phones[cell]] + (_PAUSE_COST if is_pause else -_ROW_REWARD)
            totals[cell] = _UNREACHED if is_barrier else total
            histories[cell] = history + is_pause * _ONE_PAUSED_ROW
        for state in range(cells.num_states):
            state_totals[state] = _UNREACHED
        for cell in range(size):
            destination = cells.destinations[cell]
            if totals[cell] < state_totals[destination]:
                state_totals[destination] = totals[cell]
                state_histories[destination] = histories[cell]
        best = cells.finals[0]
        for state in cells.finals:
            if state_totals[state] < state_totals[best]:
                best = state
        if is_falling and state_totals[best] > last_total:
            matches[count, 0] = last_total
            matches[count, 1] = last_history
            matches[count, 2] = row
            count += 1
        is_falling = state_totals[best] <= min(last_total, _UNREACHED // 2)
        last_total = state_totals[best]
        last_history = state_histories[best]
    return matches[:count]


@kernel
def _stands_apart(starts: np.ndarray, ends: np.ndarray, rows: int) -> np.ndarray:
    """Tell for each span whether those kept before it cover no more than a quarter of it."""
    is_covered = np.zeros(rows, np.bool_)
    is_kept = np.zeros(len(starts), np.bool_)
    for span in range(len(starts)):
        covered = 0
        for row in range(starts[span], ends[span]):
            covered += is_covered[row]
        if 4 * covered <= ends[span] - starts[span]:
            is_kept[span] = True
            for row in range(starts[span], ends[span]):
                is_covered[row] = True
    return is_kept
