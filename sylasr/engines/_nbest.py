"""The best distinct label strings, read from either engine's lattice."""

import heapq
import math
from collections.abc import Sequence

import numba
import numpy as np
import torch

from sylasr._base.kernels import kernel
from sylasr._base.threads import map_threads
from sylasr.graphs import Graph, group_by
from ._interface import BestPath, Engine, Pruning, path_along

_FIRST_BEAM = 8.0
_WIDEST_IN_BATCH = 100.0  # wider lattices are too large to hold many at once
_WIDE_BEAM = 250.0
_WIDEST_BEAM = 1e4
_ROUNDING = 0.5  # k2 prunes in float32, so the edge of a lattice is not trusted


def distinct_paths(
    engine: Engine, graph: Graph, scores: torch.Tensor, n: int, pruning: Pruning
) -> list[BestPath]:
    """The best paths of the `n` best strings, for (frames, columns) scores."""
    return distinct_paths_of_batch(engine, graph, scores[None], [len(scores)], n, pruning)[0]


def distinct_paths_of_batch(
    engine: Engine,
    graph: Graph,
    scores: torch.Tensor,
    lengths: Sequence[int],
    n: int,
    pruning: Pruning,
) -> list[list[BestPath]]:
    """`distinct_paths` for each utterance of (batch, frames, columns) scores."""
    lists = [_List(graph, n) for _ in lengths]

    def widen(rows: list[int]) -> None:
        frames = [lengths[row] for row in rows]
        beams = [lists[row].beam for row in rows]
        chosen = scores if len(rows) == len(scores) else scores[rows]
        lattices = engine.lattices(graph, chosen, frames, pruning, beams)
        map_threads(lambda index: lists[rows[index]].read(lattices[index]), frames)

    def finish_alone(row: int) -> list[BestPath]:
        while not lists[row].is_whole:
            widen([row])
        return lists[row].paths

    while rows := [row for row, each in enumerate(lists) if each.suits_batch]:
        widen(rows)
    return map_threads(finish_alone, lengths)


class _List:
    """One utterance's best strings so far, and the beam of the lattice to read next.

    The lattice is widened until its n-th string lies inside its beam: then none is missing.
    """

    def __init__(self, graph: Graph, n: int) -> None:
        self._graph = graph
        self._n = n
        self.paths: list[BestPath] = []
        self.beam = _FIRST_BEAM
        self.is_whole = False

    @property
    def suits_batch(self) -> bool:
        return not self.is_whole and self.beam <= _WIDEST_IN_BATCH

    def read(self, lattice: Graph | None) -> None:
        n = self._n
        beam = self.beam
        paths = self.paths = (
            [] if lattice is None else paths_of_lattice(lattice, self._graph, n, beam)
        )
        spread = paths[0].score - paths[-1].score if len(paths) == n else math.inf
        self.is_whole = not paths or beam == math.inf or spread + _ROUNDING <= beam
        if self.is_whole:
            return
        # Strings grow about exponentially with the beam, and the lattice with them.
        growth = 4.0
        if beam < _WIDE_BEAM:
            growth = min(max(math.log(n + 1) / math.log(len(paths) + 1), 1.1), 2.0)
        self.beam = min(spread + 2 * _ROUNDING, growth * beam) if beam < _WIDEST_BEAM else math.inf


def paths_of_lattice(
    lattice: Graph, graph: Graph, n: int, beam: float = math.inf
) -> list[BestPath]:
    """The best paths of the `n` best strings in a lattice of `graph`, within `beam` of the best."""
    starts, order = group_by(lattice.sources, lattice.num_states)
    origin = lattice.attributes["arc"][order]
    weights = lattice.numpy_weights[order]
    # In an acceptor, label 0 is part of the string.
    symbols = graph.outputs[origin] + np.int32(graph.aux_labels is None)
    routes = distinct_routes(starts, lattice.destinations[order], symbols, weights, n, beam)
    paths = [path_along(graph, origin[arcs], float(weights[arcs].sum())) for arcs in routes]
    return sorted(paths, key=lambda path: -path.score)


@kernel
def distinct_routes(
    starts: np.ndarray,
    destinations: np.ndarray,
    symbols: np.ndarray,
    weights: np.ndarray,
    n: int,
    beam: float,
) -> list[np.ndarray]:
    """A* over (state, string so far), with the exact best completion as its estimate.

    A pair is expanded once, and a state at most n times, since an (n + 1)-th string reaching it
    is beaten by n others with any ending.
    """
    size = len(starts) - 1
    ahead = np.full(size, -np.inf)
    ahead[size - 1] = 0.0
    for state in range(size - 2, -1, -1):
        for arc in range(starts[state], starts[state + 1]):
            ahead[state] = max(ahead[state], weights[arc] + ahead[destinations[arc]])

    strings = {(-1, -1): 0}
    expanded = {-1}
    visits = np.zeros(size, np.int64)
    steps = [(-1, -1) for _ in range(0)]
    paths = [np.zeros(0, np.int64) for _ in range(0)]
    # Loss against the best path, state (the deepest first among equals), string, last step, arc.
    queue = [(0.0, 0, 0, -1, -1)]
    while queue and len(paths) < n:
        loss, state, string, previous, last_arc = heapq.heappop(queue)
        state = -state
        if visits[state] == n or string * size + state in expanded:
            continue
        expanded.add(string * size + state)
        visits[state] += 1
        steps.append((previous, last_arc))
        step = len(steps) - 1
        if state == size - 1:
            arcs = []
            while step > 0:
                step, last_arc = steps[step]
                arcs.append(last_arc)
            paths.append(np.array(arcs)[::-1].copy())
            continue
        for arc in range(starts[state], starts[state + 1]):
            target = numba.int64(destinations[arc])
            best = weights[arc] + ahead[target]
            if best == -np.inf or visits[target] == n or loss + (ahead[state] - best) > beam:
                continue
            longer = string
            if symbols[arc] > 0:
                key = (string, numba.int64(symbols[arc]))
                if key not in strings:
                    strings[key] = len(strings)
                longer = strings[key]
            heapq.heappush(
                queue, (loss + (ahead[state] - best), -target, longer, step, numba.int64(arc))
            )
    return paths
