"""Paths drawn by chance from a lattice, each as often as its posterior probability says."""

import math

import numpy as np

from sylasr._base.kernels import kernel
from sylasr.engines import BestPath, path_along
from sylasr.graphs import Graph, group_by
from ._word_arcs import log_add


def drawn_paths(graph: Graph, lattice: Graph, scale: float, count: int) -> list[BestPath]:
    """Draw paths through `graph` from a lattice of `Engine.lattices`, the same ones each time.

    Args:
        scale: Multiplies a path's score to give its log probability.
    """
    starts, order = group_by(lattice.sources, lattice.num_states)
    destinations = lattice.destinations[order]
    weights = lattice.numpy_weights[order]
    arcs = lattice.attributes["arc"][order]
    chances = _chances(starts, destinations, scale * weights)
    walks = (_walk(starts, destinations, chances, seed) for seed in range(count))
    return [path_along(graph, arcs[links], float(weights[links].sum())) for links in walks]


@kernel
def _chances(starts: np.ndarray, destinations: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(links,) the probability of each, for a path that has come to its source."""
    ahead = np.full(len(starts) - 1, -np.inf)
    ahead[-1] = 0.0
    chances = np.zeros(len(weights))
    for state in range(len(ahead) - 2, -1, -1):
        for link in range(starts[state], starts[state + 1]):
            ahead[state] = log_add(ahead[state], weights[link] + ahead[destinations[link]])
        if ahead[state] > -np.inf:
            for link in range(starts[state], starts[state + 1]):
                chances[link] = math.exp(weights[link] + ahead[destinations[link]] - ahead[state])
    return chances


@kernel
def _walk(
    starts: np.ndarray, destinations: np.ndarray, chances: np.ndarray, seed: int
) -> np.ndarray:
    """The links of one path, from the first state to the last."""
    np.random.seed(seed)  # numba's own generator, not numpy's
    final = len(starts) - 2
    links = np.empty(final, np.int32)
    length = 0
    state = 0
    while state != final:
        left = np.random.random()
        for link in range(starts[state], starts[state + 1]):
            if chances[link] > 0:
                links[length] = link
                left -= chances[link]
                if left < 0:
                    break
        state = destinations[links[length]]
        length += 1
    return links[:length]
