"""A lattice's paths under another grammar."""

import heapq
from typing import NamedTuple

import numba
import numpy as np
import scipy

from sylasr._base import log, require
from sylasr._base.kernels import kernel
from sylasr.graphs import (
    EPSILON,
    FINAL,
    UNKNOWN,
    Graph,
    SymbolTable,
    check_graph,
    derive,
    group_by,
    listed,
)
from ._spans import symbol_of
from ._word_arcs import ARC, MIX, WordArcs, connected, scores_ahead, with_room

LACKING = -2  # the label of a word that the grammar has no arc for
_LAST_RESORT = -100.0  # the log probability of such a word, where no path can do without one
_STEPS = 1e4  # in a nat. Subsets whose scores differ by less than a step are the same


class Weights(NamedTuple):
    """What scales the old grammar's scores, the new one's, and all scores in a `total`."""

    old_lm: float
    new_lm: float
    posterior_scale: float
    added_penalty: float


def rescored(
    lattice: WordArcs, symbols: SymbolTable | None, grammar: Graph, weights: Weights, width: int
) -> WordArcs:
    """Replace the grammar's scores, making about `width` arcs for each frame at most."""
    require(isinstance(grammar, Graph), "rescore takes a grammar, such as graphs.arpa(path).")
    check_graph(grammar)
    index = derive(grammar, _Index)
    if not len(lattice.arcs):
        return lattice
    words, places = np.unique(lattice.arcs["label"], return_inverse=True)
    labels = index.labels_for(words.tolist(), symbols)
    old = _indexed(lattice, labels[places])

    def attempt(lacking_score: float) -> WordArcs:
        model = IndexedGrammar(*index.arrays, grammar.numpy_weights, lacking_score)
        arcs, num_nodes, beam = _compose(old, model, weights, width)
        return connected(arcs, num_nodes, min(beam, lattice.beam))

    result = attempt(-np.inf)
    if not len(result.arcs) and index.backs_off and LACKING in labels:
        return attempt(_LAST_RESORT)
    return result


class _Index:
    """A grammar's arcs by source and word. It is built once, and kept with the grammar."""

    def __init__(self, grammar: Graph) -> None:
        words = np.where(grammar.labels == FINAL, np.int32(FINAL), grammar.outputs)
        order = np.lexsort((words, grammar.sources))
        starts, _ = group_by(grammar.sources, grammar.num_states)
        self.arrays = starts, words[order], grammar.destinations[order], order
        self.backs_off = bool((words == EPSILON).any())
        self._symbols = grammar.output_symbols
        self._words = set(np.unique(words).tolist())
        self._unknown = self._label(UNKNOWN) or LACKING
        self._reported: set[str | int] = set()
        require(
            not _has_cycle(grammar, words == EPSILON),
            "the grammar has a cycle of epsilon arcs. Rescore with G alone, such as "
            "graphs.arpa(path), and not with a compiled graph.",
        )

    def labels_for(self, words: list[int], symbols: SymbolTable | None) -> np.ndarray:
        """The grammar's labels for a lattice's. A word that it lacks is reported once."""
        labels = []
        lacking = []
        for word in words:
            symbol = symbol_of(word, symbols)
            label = self._label(word if self._symbols is None else symbol)
            if word != EPSILON and not label and symbol not in self._reported:
                lacking.append(symbol)
            labels.append(EPSILON if word == EPSILON else label or self._unknown)
        if lacking:
            self._reported.update(lacking)
            fate = f"They are scored as {UNKNOWN}."
            if self._unknown == LACKING:
                last_resort = ", unless a lattice has no others" if self.backs_off else ""
                fate = f"It has no {UNKNOWN}, so paths through them are left out{last_resort}."
            names = listed(map(str, lacking))
            log.warning(f"The new grammar lacks {len(lacking)} word(s): {names}. {fate}")
        return np.array(labels, np.int32)

    def _label(self, word: str | int) -> int | None:
        if isinstance(word, str):
            label = None if self._symbols is None else self._symbols.find(word)
        else:
            label = word
        return label if label in self._words else None


def _has_cycle(graph: Graph, chosen: np.ndarray) -> bool:
    ends = graph.sources[chosen], graph.destinations[chosen]
    matrix = scipy.sparse.csr_matrix((np.ones(len(ends[0])), ends), (graph.num_states,) * 2)
    parts, _ = scipy.sparse.csgraph.connected_components(matrix, connection="strong")
    return parts < graph.num_states or bool((ends[0] == ends[1]).any())


class IndexedGrammar(NamedTuple):
    """The new grammar. State s has the places `starts[s]:starts[s + 1]`, ordered by label."""

    starts: np.ndarray
    labels: np.ndarray
    destinations: np.ndarray
    arcs: np.ndarray
    weights: np.ndarray  # by arc, and not by place
    lacking_score: float


class _Old(NamedTuple):
    """The lattice to rescore.

    Attributes:
        labels: (arcs,) those of their words in the new grammar.
        kinds: (arcs,) a number that arcs share if they have the same word, times and `sound`.
        ranks: (arcs,) their places when sorted by kind and then by destination.
        starts, frames, ahead: For each node, its first arc, its frame and its `scores_ahead`.
    """

    arcs: np.ndarray
    labels: np.ndarray
    kinds: np.ndarray
    ranks: np.ndarray
    starts: np.ndarray
    frames: np.ndarray
    ahead: np.ndarray


def _indexed(lattice: WordArcs, labels: np.ndarray) -> _Old:
    arcs = lattice.arcs
    starts, _ = group_by(np.ascontiguousarray(arcs["source"]), lattice.num_nodes)
    frames = np.append(arcs["start"][starts[:-2]], arcs["end"][-1])
    keys = np.stack([frames[arcs["destination"]], arcs["end"], arcs["label"], arcs["sound"]])
    order = np.lexsort((arcs["destination"], *keys))
    kinds = np.zeros(len(arcs), np.int64)
    kinds[order[1:]] = np.diff(keys[:, order]).any(0).cumsum()
    ranks = np.empty(len(arcs))
    ranks[order] = np.arange(len(arcs))
    return _Old(arcs, labels, kinds, ranks, starts, frames, scores_ahead(arcs, lattice.num_nodes))


@kernel
def _place(labels: np.ndarray, low: int, high: int, label: int) -> int:
    """The first place from `low` to `high` with that label, or -1."""
    end = high
    while low < high:
        middle = (low + high) // 2
        if labels[middle] < label:
            low = middle + 1
        else:
            high = middle
    return low if low < end and labels[low] == label else -1


@kernel
def read_word(model: IndexedGrammar, state: int, label: int, waiting: list, ways: list) -> None:
    """Fill `ways` with the states and scores to which a word, or the end, leads from `state`.

    An epsilon is taken only from a state that has no arc for the word, so back-off is exact.
    """
    ways.clear()
    waiting.append((state, 0.0))
    while waiting:
        state, score = waiting.pop()
        end = model.starts[state + 1]
        place = _place(model.labels, model.starts[state], end, label)
        is_listed = place >= 0
        wanted = label if is_listed else numba.int64(EPSILON)
        if not is_listed:
            place = _place(model.labels, model.starts[state], end, wanted)
        if label == LACKING and place < 0:
            ways.append((state, score + model.lacking_score))
        while 0 <= place < end and model.labels[place] == wanted:
            weight = model.weights[model.arcs[place]]
            way = numba.int64(model.destinations[place]), score + weight
            if is_listed:
                ways.append(way)
            else:
                waiting.append(way)
            place += 1


@kernel
def _moves(old: _Old, members: list, weights: Weights, subsets: list, numbers: dict) -> list:
    """The ways on from a subset, one for each kind of arc, with no grammar in their scores.

    A subset is the nodes that one string of kinds leads to, each with its `best` and `total`
    against the best of them. So paths that differ only in how the old grammar backed off count
    once. New subsets are added to `subsets` and, by their hashes, to `numbers`.

    Returns:
        For each, an old arc with that word, the next subset, `best` and `total`.
    """
    rows: list[tuple[int, float, float]] = []
    queue = [(0.0, 0) for _ in range(0)]
    for node, best, total in members:
        for index in range(old.starts[node], old.starts[node + 1]):
            arc = old.arcs[index]
            lm = weights.old_lm * arc.lm
            heapq.heappush(queue, (old.ranks[index], len(rows)))
            rows.append(
                (index, best + arc.best - lm, total + arc.total - weights.posterior_scale * lm)
            )
    moves = []
    while queue:
        first = numba.int64(rows[queue[0][1]][0])
        top_best = top_total = -np.inf
        reached = [(0, 0.0, 0.0) for _ in range(0)]
        while queue and old.kinds[rows[queue[0][1]][0]] == old.kinds[first]:
            index, best, total = rows[heapq.heappop(queue)[1]]
            node = numba.int64(old.arcs[index].destination)
            if reached and reached[-1][0] == node:
                _, twin_best, twin_total = reached.pop()
                best = max(best, twin_best)
                total = max(total, twin_total)
            reached.append((node, best, total))
            top_best = max(top_best, best)
            top_total = max(top_total, total)
        key = 0
        for place in range(len(reached)):
            node, best, total = reached[place]
            reached[place] = node, best - top_best, total - top_total
            key = ((key ^ (key >> 29) ^ node) * MIX + round((top_best - best) * _STEPS)) * MIX
        if key not in numbers:
            numbers[key] = len(subsets)
            subsets.append(reached)
        moves.append((first, numbers[key], top_best, top_total))
    return moves


@kernel
def _compose(
    old: _Old, model: IndexedGrammar, weights: Weights, width: int
) -> tuple[np.ndarray, int, float]:
    """Give the arcs, the count of nodes, and the beam that `width` left.

    A new node is a subset and a state of the grammar. Those of a frame are taken best first, by
    their new score so far and their old score ahead. What a frame leaves of `width` is handed on.
    """
    last_frame = old.frames[-2]
    subsets = [[(0, 0.0, 0.0)]]
    subset_numbers = {0: 0}
    moves = [[(0, 0, 0.0, 0.0)] for _ in range(0)]
    places_in_moves = {-1: -1}
    nodes = [(0, 0)]
    node_numbers = {0: 0}
    behind = [0.0]
    arrivals = [(0.0, 0)]  # a heap of frames and nodes
    finished = [0 for _ in range(0)]
    waiting = [(0, 0.0) for _ in range(0)]
    ways = [(0, 0.0) for _ in range(0)]
    arcs = np.empty(256, ARC)
    num_arcs = numba.int64(0)
    beam = np.inf
    while arrivals:
        frame = arrivals[0][0]
        ranked = [(0.0, 0) for _ in range(0)]
        while arrivals and arrivals[0][0] == frame:
            node = heapq.heappop(arrivals)[1]
            ahead = -np.inf
            for member, best, _ in subsets[nodes[node][0]]:
                ahead = max(ahead, best + old.ahead[member])
            heapq.heappush(ranked, (-behind[node] - ahead, node))
        least_loss = ranked[0][0]
        for rank in range(len(ranked)):
            loss, node = heapq.heappop(ranked)
            if rank and frame < last_frame and num_arcs > width * (frame + 1):
                beam = min(beam, loss - least_loss)
                break
            finished.append(node)
            subset, state = nodes[node]
            if subset not in places_in_moves:
                places_in_moves[subset] = len(moves)
                moves.append(_moves(old, subsets[subset], weights, subsets, subset_numbers))
            for index, next_subset, best, total in moves[places_in_moves[subset]]:
                is_last = frame == last_frame
                label = FINAL if is_last else old.labels[index]
                if label == EPSILON:
                    ways.clear()
                    ways.append((state, 0.0))
                else:
                    read_word(model, state, label, waiting, ways)
                penalty = weights.added_penalty if old.arcs[index].label else 0.0
                for next_state, lm in ways:
                    if lm == -np.inf:
                        continue
                    added = weights.new_lm * lm - penalty
                    target = -1
                    if not is_last:
                        pair = next_subset * len(model.starts) + next_state
                        if pair not in node_numbers:
                            node_numbers[pair] = len(nodes)
                            next_frame = float(old.frames[old.arcs[index].destination])
                            heapq.heappush(arrivals, (next_frame, len(nodes)))
                            nodes.append((next_subset, next_state))
                            behind.append(-np.inf)
                        target = node_numbers[pair]
                        behind[target] = max(behind[target], behind[node] + best + added)
                    if num_arcs == len(arcs):
                        arcs = with_room(arcs, num_arcs + 1)
                    arcs[num_arcs] = old.arcs[index]
                    new = arcs[num_arcs]
                    new.best = best + added
                    new.total = total + weights.posterior_scale * added
                    new.lm = lm
                    new.source = node
                    new.destination = target
                    num_arcs += 1

    # Nodes are numbered by time. Those that were dropped become one dead end, before the final.
    numbers = np.full(len(nodes) + 1, len(finished), np.int32)
    numbers[-1] += 1
    for number, node in enumerate(finished):
        numbers[node] = number
    for index in range(num_arcs):
        arc = arcs[index]
        arc.source = numbers[arc.source]
        arc.destination = numbers[arc.destination]
    return arcs[:num_arcs], len(finished) + 2, beam
