"""Viterbi by token passing, for one utterance. With no pruning it is exact."""

from typing import NamedTuple

import numba
import numpy as np

from sylasr._base.kernels import kernel
from sylasr.graphs import FINAL, Graph, frames_to_finish, group_by

TOKEN = np.dtype([("score", "f8"), ("state", "u4"), ("arc", "u4"), ("previous", "u4")], align=True)


class Outgoing(NamedTuple):
    """A graph's arcs by source.

    Those that read a frame at state s are `starts[2 * s]:starts[2 * s + 1]`. Its final arcs follow.
    """

    starts: np.ndarray
    arcs: np.ndarray
    destinations: np.ndarray
    labels: np.ndarray
    frames_needed: np.ndarray


def outgoing(graph: Graph) -> Outgoing:
    keys = graph.sources * np.int32(2) + (graph.labels == FINAL)
    starts, arcs = group_by(keys, 2 * graph.num_states)
    arrays = starts, arcs, graph.destinations[arcs], graph.labels[arcs], frames_to_finish(graph)
    return Outgoing(*(array.astype(np.uint32) for array in arrays))


@kernel
def pass_tokens(
    graph: Outgoing,
    weights: np.ndarray,
    scores: np.ndarray,
    beam: float,
    max_active: int,
    keep_all: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Tokens, and edges such that those alive after t frames are `edges[t]:edges[t + 1]`.

    `weights` are in the order of `graph.arcs`. Without `keep_all`, tokens that lead nowhere are
    dropped when room runs out, and only the last two edges hold.
    """
    frames, size = len(scores), len(graph.frames_needed)
    tokens = np.empty(2 * size + 4096, TOKEN)
    tokens[0].score, tokens[0].state, tokens[0].arc, tokens[0].previous = 0.0, 0, 0, 0
    edges = np.zeros(frames + 2, np.int64)
    slots = np.zeros(size, np.uint32)
    first, end = 0, 1
    edges[1] = 1
    for frame in range(frames):
        if end + size > len(tokens):
            if not keep_all:
                alive = end - first
                end = _collect(tokens, first, end)
                first = end - alive
            if 2 * (end + size) > len(tokens):
                larger = np.empty(4 * (end + size), TOKEN)
                for token in range(end):
                    larger[token] = tokens[token]
                tokens = larger
        left = frames - 1 - frame
        stop, best = _advance(graph, weights, scores[frame], tokens, first, end, slots, beam, left)
        first, end = end, _prune(tokens, end, stop, slots, best - beam, max_active)
        edges[frame + 1], edges[frame + 2] = first, end
    return tokens[:end], edges


@kernel
def _advance(
    graph: Outgoing,
    weights: np.ndarray,
    scores: np.ndarray,
    tokens: np.ndarray,
    first: int,
    end: int,
    slots: np.ndarray,
    beam: float,
    frames_left: int,
) -> tuple[int, float]:
    """Append the successors of tokens `first:end`. Returns their end and their best score."""
    stop, best, floor = end, -np.inf, -np.inf
    for token in range(np.uint64(first), np.uint64(end)):
        score, at = tokens[token].score, np.uint64(2 * tokens[token].state)
        for arc in range(np.uint64(graph.starts[at]), np.uint64(graph.starts[at + np.uint64(1)])):
            arrival = score + weights[arc] + scores[graph.labels[arc]]
            state = graph.destinations[arc]
            # A path that cannot end in time must not set the beam for those that can.
            if arrival <= floor or graph.frames_needed[state] > frames_left:
                continue
            slot = slots[state]
            if slot == 0:
                slot = slots[state] = np.uint32(stop)
                tokens[slot].state = state
                stop += 1
            elif arrival <= tokens[slot].score:
                continue
            tokens[slot].score, tokens[slot].arc, tokens[slot].previous = arrival, arc, token
            if arrival > best:
                best, floor = arrival, arrival - beam
    return stop, best


@kernel
def _prune(
    tokens: np.ndarray, first: int, end: int, slots: np.ndarray, floor: float, max_active: int
) -> int:
    """Keep the tokens at `floor` or above, and about `max_active` at most. Returns their end."""
    if end - first > max_active:
        floor = max(floor, _histogram_floor(tokens[first:end], floor, max_active))
    kept = first
    for token in range(np.uint64(first), np.uint64(end)):
        slots[tokens[token].state] = 0
        if tokens[token].score >= floor:
            tokens[np.uint64(kept)] = tokens[token]
            kept += 1
    return kept


@kernel
def _histogram_floor(tokens: np.ndarray, floor: float, max_active: int) -> float:
    best, worst = -np.inf, np.inf
    for token in tokens:
        best, worst = max(best, token.score), min(worst, token.score)
    counts = np.zeros(256, numba.int64)
    step = (best - max(worst, floor)) / len(counts) + 1e-9
    for token in tokens:
        counts[int(min((best - token.score) / step, len(counts) - 1))] += 1
    kept = 0
    for bucket, count in enumerate(counts):
        kept += count
        if kept >= max_active:
            return best - (bucket + 1) * step
    return floor


@kernel
def _collect(tokens: np.ndarray, first: int, end: int) -> int:
    """Pack the tokens `first:end` and their ancestors at the front. Returns how many they are."""
    place = np.zeros(end, np.uint32)
    place[0] = 1
    for token in range(end - 1, 0, -1):
        if token >= first or place[token]:
            place[token] = place[tokens[token].previous] = 1
    kept = 0
    for token in range(end):
        if place[token]:
            place[token] = kept
            tokens[kept] = tokens[token]
            tokens[kept].previous = place[tokens[kept].previous]
            kept += 1
    return kept


@kernel
def trace_back(
    graph: Outgoing, weights: np.ndarray, tokens: np.ndarray, edges: np.ndarray
) -> tuple[float, np.ndarray]:
    """The best complete path's score, and its (frames + 1,) arcs if the score is finite."""
    arcs = np.zeros(len(edges) - 1, np.int32)
    best, last = -np.inf, 0
    for token in range(edges[-2], edges[-1]):
        at = 2 * tokens[token].state
        for arc in range(graph.starts[at + 1], graph.starts[at + 2]):
            if tokens[token].score + weights[arc] > best:
                best, last, arcs[-1] = tokens[token].score + weights[arc], token, graph.arcs[arc]
    if best > -np.inf:
        for frame in range(len(arcs) - 2, -1, -1):
            arcs[frame] = graph.arcs[tokens[last].arc]
            last = tokens[last].previous
    return best, arcs


@kernel
def link_tokens(
    graph: Outgoing,
    weights: np.ndarray,
    scores: np.ndarray,
    tokens: np.ndarray,
    edges: np.ndarray,
    floor: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The links between tokens that lie on a complete path scoring `floor` or more.

    Returns (links, 3) source token, destination token and arc, and (links,) weights. The final
    state is the token after the last.
    """
    frames = len(scores)
    ahead = np.full(len(tokens) + 1, -np.inf)
    ahead[-1] = 0.0
    slots = np.zeros(len(graph.frames_needed), np.int64)
    slots[-1] = len(tokens)
    links, link_weights = [0 for _ in range(0)], [0.0 for _ in range(0)]
    for frame in range(frames, -1, -1):
        for token in range(edges[frame], edges[frame + 1]):
            at = 2 * tokens[token].state + (frame == frames)
            for arc in range(graph.starts[at], graph.starts[at + 1]):
                target = slots[graph.destinations[arc]]
                # Slots left by later frames hold later tokens.
                if target == 0 or (frame < frames and target >= edges[frame + 2]):
                    continue
                weight = weights[arc] + (
                    scores[frame, graph.labels[arc]] if frame < frames else 0.0
                )
                through = tokens[token].score + weight + ahead[target]
                if through >= floor and through > -np.inf:
                    ahead[token] = max(ahead[token], weight + ahead[target])
                    links.extend([token, target, numba.int64(graph.arcs[arc])])
                    link_weights.append(weight)
        for token in range(edges[frame], edges[frame + 1]):
            if ahead[token] > -np.inf:
                slots[tokens[token].state] = token
    return np.array(links).reshape(-1, 3), np.array(link_weights)
