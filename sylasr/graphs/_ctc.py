"""CTC as a topology: each token may repeat, and a blank may come between any two."""

from collections.abc import Sequence

import numpy as np
import torch

from sylasr._kernels import kernel
from sylasr.graphs._graph import FINAL, Graph


def ctc_graph(tokens: Sequence[int] | np.ndarray, blank: int) -> Graph:
    """The topology composed with one string. Its labels are columns, and its weights 0."""
    sources, destinations, labels = _arcs(np.asarray(tokens, np.int32), blank)
    weights = torch.zeros(len(labels), dtype=torch.float64)
    return Graph(2 * len(tokens) + 2, sources, destinations, labels, weights)


@kernel
def _arcs(tokens: np.ndarray, blank: int) -> np.ndarray:
    """State 2 i + 1 has just read token i, and state 2 i the blank before it, or nothing."""
    last = 2 * len(tokens)
    arcs, count = np.empty((3, 3 * last + 3), np.int32), 0
    for state in range(last + 2):
        label = FINAL if state > last else tokens[state // 2] if state % 2 else blank
        for source in range(max(state - 2, 0), min(state, last) + 1):
            skips_blank = state > last or (state % 2 == 1 and tokens[source // 2] != label)
            if source > state - 2 or skips_blank:
                arcs[0, count], arcs[1, count], arcs[2, count] = source, state, label
                count += 1
    return arcs[:, :count].copy()
