"""From paths with an arc for each frame to paths with an arc for each word or pause."""

import math
from typing import NamedTuple

import numba
import numpy as np

from sylasr._base.kernels import inline, kernel
from sylasr.graphs import WORD_BEGINS, Graph, group_by, useful_part
from ._spans import Marks

# One word, or with the label 0 a pause, from the frame `start` to just before `end`. Blanks may
# fill the frames from there to its destination's. `best` is the score of its best alignment,
# `total` the log sum of the scaled scores of all of them, and `lm` the grammar's unscaled part.
# `sound` is a hash of the columns that the best alignment reads.
ARC = np.dtype(
    [
        ("best", "f8"),
        ("total", "f8"),
        ("lm", "f8"),
        ("source", "i4"),
        ("destination", "i4"),
        ("label", "i4"),
        ("start", "i4"),
        ("end", "i4"),
        ("sound", "i4"),
    ],
    align=True,
)
_AWAITED = -1  # the label of a word that has begun, and is yet to be named
_LM_ROUNDING = 1e-4  # grammar scores are float32, and any closer than this are the same
_ROUNDING = 1e-9
MIX = 0x5851F42D4C957F2D  # an odd multiplier that scatters the bits of a hash


class WordArcs(NamedTuple):
    """A lattice's `ARC`s in the order of their sources, which is that of time.

    Attributes:
        num_nodes: Node 0 is the start and the last is final. The arcs into that read no frame.
        beam: Nats behind the best path within which none was dropped.
    """

    arcs: np.ndarray
    num_nodes: int
    beam: float


def no_arcs() -> WordArcs:
    return WordArcs(np.zeros(0, ARC), 2, 0.0)


def connected(arcs: np.ndarray, num_nodes: int, beam: float) -> WordArcs:
    """Keep the arcs on a complete path, and sort them."""
    sources = np.ascontiguousarray(arcs["source"])
    destinations = np.ascontiguousarray(arcs["destination"])
    useful, numbers = useful_part(sources, destinations, num_nodes)
    useful = useful[group_by(sources[useful], num_nodes)[1]]
    kept = arcs.take(useful)
    kept["source"] = numbers[sources[useful]]
    kept["destination"] = numbers[destinations[useful]]
    return WordArcs(kept, int(numbers[-1]) + 1, beam)


def word_arcs(
    lattice: Graph, marks: Marks, frames: int, scale: float, beam: float, width: int
) -> WordArcs:
    """Join the frames of a lattice from `Engine.lattices` into words.

    Alignments are summed if they agree in their word, its times, the states at both ends and the
    grammar's score. The last keeps a listed n-gram apart from its twin that backs off.

    Args:
        marks: Of the graph that was searched.
        scale: Of the scores in `total`.
        beam, width: A step from one frame to the next is taken if it lies on a path within `beam`
            of the best, and is among the `width` best steps of its frame.
    """
    starts, order = group_by(lattice.sources, lattice.num_states)
    links = _Links(
        starts,
        lattice.destinations[order],
        lattice.numpy_weights[order],
        lattice.attributes["arc"][order],
    )
    return connected(*_join(links, marks, frames, float(scale), float(beam), width))


def path_arcs(path: np.ndarray, marks: Marks) -> np.ndarray:
    """The `ARC`s of the words on one path, without scores. `path` is its (frames + 1,) arcs."""
    states = np.arange(len(path) + 2, dtype=np.int32)
    starts = states.clip(max=len(path))
    links = _Links(starts, states[1:-1], np.zeros(len(path)), path.astype(np.int32))
    arcs, _, _ = _join(links, marks, len(path) - 1, 1.0, math.inf, 1)
    return arcs[arcs["label"] > 0]


class _Links(NamedTuple):
    """A lattice of frames. State s has the links `starts[s]:starts[s + 1]`, to higher states."""

    starts: np.ndarray
    destinations: np.ndarray
    weights: np.ndarray
    graph_arcs: np.ndarray


@inline
def log_add(a: float, b: float) -> float:
    if min(a, b) == -np.inf:
        return max(a, b)
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@kernel
def with_room(array: np.ndarray, size: int) -> np.ndarray:
    """The array, or a longer one that begins with it, so that it holds `size` entries."""
    if size <= len(array):
        return array
    longer = np.empty(2 * size, array.dtype)
    for index in range(len(array)):
        longer[index] = array[index]
    return longer


@kernel
def _join(
    links: _Links, marks: Marks, frames: int, scale: float, beam: float, width: int
) -> tuple[np.ndarray, int, float]:
    """Give the arcs, the count of nodes, and the beam that `width` left.

    A token is an arc in the making, whose `destination` is a state of `links`. A state at which
    tokens end becomes a node, and a seed there begins the next words.
    """
    ahead, ahead_by_edge = _completions(links, marks)
    slack = _ROUNDING * (1 + abs(ahead[0]))
    floor = ahead[0] - beam - slack
    node_of = np.zeros(len(ahead), np.int32)
    behind = np.full(len(ahead), -np.inf)  # by node, the best score from the start
    behind[0] = 0.0
    num_nodes = 1
    arcs = np.empty(256, ARC)
    num_arcs = numba.int64(0)
    # The seed at the start also takes the links that begin nothing, which make a pause.
    tokens = np.zeros(1, ARC)
    num_unended = numba.int64(0)
    for frame in range(frames + 1):
        steps, cut = _best_steps(links, marks, tokens, num_unended, behind, ahead, floor, width)
        beam = min(beam, max(ahead[0] - cut, 0.0))
        tokens, num_unended = _advanced(links, marks, tokens, steps, frame, scale)
        arcs = with_room(arcs, num_arcs + num_unended)
        size = num_unended
        for index in range(num_unended):
            token = tokens[index]
            state = token.destination
            arrival = behind[token.source] + token.best
            if ahead_by_edge[state] == -np.inf or arrival + ahead_by_edge[state] < floor:
                continue
            if not node_of[state]:
                node_of[state] = num_nodes
                seed = tokens[size]
                seed.source = num_nodes
                seed.destination = state
                seed.start = frame + 1
                num_nodes += 1
                size += 1
            behind[node_of[state]] = max(behind[node_of[state]], arrival)
            arcs[num_arcs] = token
            arcs[num_arcs].destination = node_of[state]
            arcs[num_arcs].label = max(token.label, 0)
            num_arcs += 1
        tokens = tokens[:size]
    return arcs[:num_arcs], num_nodes, beam


@kernel
def _completions(links: _Links, marks: Marks) -> tuple[np.ndarray, np.ndarray]:
    """Each state's best score to the end: by any link, and by one that begins a word or pause."""
    size = len(links.starts) - 1
    ahead = np.full(size, -np.inf)
    ahead[-1] = 0.0
    by_edge = ahead.copy()
    for state in range(size - 2, -1, -1):
        for link in range(links.starts[state], links.starts[state + 1]):
            score = links.weights[link] + ahead[links.destinations[link]]
            ahead[state] = max(ahead[state], score)
            if marks.edges[links.graph_arcs[link]]:
                by_edge[state] = max(by_edge[state], score)
    return ahead, by_edge


@kernel
def _best_steps(
    links: _Links,
    marks: Marks,
    tokens: np.ndarray,
    num_unended: int,
    behind: np.ndarray,
    ahead: np.ndarray,
    floor: float,
    width: int,
) -> tuple[np.ndarray, float]:
    """Give (steps, 2) tokens and the links that they take, and the best score that had no room.

    The tokens from `num_unended` on are seeds.
    """
    room = 0
    for token in tokens:
        room += links.starts[token.destination + 1] - links.starts[token.destination]
    steps = np.empty((room, 2), np.int32)
    scores = np.empty(room)
    count = 0
    for index in range(len(tokens)):
        state = tokens[index].destination
        arrival = behind[tokens[index].source] + tokens[index].best
        for link in range(links.starts[state], links.starts[state + 1]):
            begins = marks.edges[links.graph_arcs[link]] != 0
            if state and begins != (index >= num_unended):
                continue
            score = arrival + links.weights[link] + ahead[links.destinations[link]]
            if score >= floor and score > -np.inf:
                steps[count, 0] = index
                steps[count, 1] = link
                scores[count] = score
                count += 1
    if count <= width:
        return steps[:count], -np.inf
    cut = value_ranked(scores[:count].copy(), width)
    ties = width
    for score in scores[:count]:
        ties -= score > cut
    kept = 0
    for step in range(count):
        if scores[step] > cut or (scores[step] == cut and ties > 0):
            ties -= scores[step] == cut
            steps[kept, 0] = steps[step, 0]
            steps[kept, 1] = steps[step, 1]
            kept += 1
    return steps[:kept], cut


@kernel
def value_ranked(values: np.ndarray, rank: int) -> float:
    """The value that `rank` others precede, from the highest. It shuffles them.

    This is quickselect. numba takes many seconds to compile `np.partition`.
    """
    low = 0
    high = len(values) - 1
    while low < high:
        pivot = values[rank]
        left = low
        right = high
        while left <= right:
            while values[left] > pivot:
                left += 1
            while values[right] < pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left += 1
                right -= 1
        if right < rank:
            low = left
        if rank < left:
            high = right
    return values[rank]


@kernel
def _advanced(
    links: _Links, marks: Marks, tokens: np.ndarray, steps: np.ndarray, frame: int, scale: float
) -> tuple[np.ndarray, int]:
    """Give the tokens that the steps lead to, with zeros for as many seeds, and their count."""
    following = np.zeros(2 * len(steps), ARC)
    slots = np.full(2 << int(math.log2(len(steps) + 1) + 1), -1, np.int32)  # a hash table
    count = 0
    for step in range(len(steps)):
        old = tokens[steps[step, 0]]
        link = steps[step, 1]
        arc = links.graph_arcs[link]
        state = links.destinations[link]
        label = _AWAITED if marks.edges[arc] == WORD_BEGINS else old.label
        label = marks.labels[arc] or label
        is_trailing = marks.is_blank[arc] and label != 0 and not marks.edges[arc]
        end = old.end if is_trailing else frame + 1
        lm = old.lm + marks.lm_scores[arc]
        best = old.best + links.weights[link]
        sound = ((old.sound + marks.columns[arc] + 1) * MIX) >> 32
        total = old.total + scale * links.weights[link]

        mixed = (((state * MIX + old.source) * MIX + label) * MIX + end) * MIX
        slot = (mixed >> 32) & (len(slots) - 1)
        while slots[slot] >= 0:
            twin = following[slots[slot]]
            if (
                twin.destination == state
                and twin.source == old.source
                and twin.label == label
                and twin.end == end
                and abs(twin.lm - lm) < _LM_ROUNDING
            ):
                if best > twin.best or (best == twin.best and sound > twin.sound):
                    twin.best = best
                    twin.sound = sound
                twin.total = log_add(twin.total, total)
                break
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] < 0:
            slots[slot] = count
            new = following[count]
            new.best = best
            new.total = total
            new.lm = lm
            new.source = old.source
            new.destination = state
            new.label = label
            new.start = old.start
            new.end = end
            new.sound = sound
            count += 1
    return following, count


@kernel
def scores_ahead(arcs: np.ndarray, num_nodes: int) -> np.ndarray:
    """(nodes,) the best score from each node to the end."""
    ahead = np.full(num_nodes, -np.inf)
    ahead[-1] = 0.0
    for index in range(len(arcs) - 1, -1, -1):
        arc = arcs[index]
        ahead[arc.source] = max(ahead[arc.source], arc.best + ahead[arc.destination])
    return ahead


@kernel
def arc_posteriors(arcs: np.ndarray, num_nodes: int) -> np.ndarray:
    """(arcs,) each arc's share of the sum over all paths, by forward-backward on `total`."""
    behind = np.full(num_nodes, -np.inf)
    ahead = np.full(num_nodes, -np.inf)
    behind[0] = ahead[-1] = 0.0
    for arc in arcs:
        behind[arc.destination] = log_add(behind[arc.destination], behind[arc.source] + arc.total)
    posteriors = np.empty(len(arcs))
    for index in range(len(arcs) - 1, -1, -1):
        arc = arcs[index]
        onward = arc.total + ahead[arc.destination]
        ahead[arc.source] = log_add(ahead[arc.source], onward)
        posteriors[index] = min(math.exp(behind[arc.source] + onward - behind[-1]), 1.0)
    return posteriors


def confidences(arcs: np.ndarray, posteriors: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """For each chosen arc, the highest probability of its word at any of its frames."""
    # Each word gets a stretch of one long axis of time, on which its probability rises and falls.
    offsets = arcs["label"].astype(np.int64) << 32
    times = np.concatenate([offsets + arcs["start"], offsets + arcs["end"]])
    times, places = np.unique(times, return_inverse=True)
    levels = np.bincount(places, np.concatenate([posteriors, -posteriors])).cumsum()
    spans = zip(places[chosen], places[len(arcs) + chosen], strict=True)
    return np.clip([levels[start:end].max() for start, end in spans], 0.0, 1.0)
