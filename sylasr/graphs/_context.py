"""C: phones in the context of their neighbours."""

from dataclasses import replace

import numba
import numpy as np

from sylasr._base.kernels import kernel
from ._algebra import group_by
from ._graph import FINAL, Graph

SILENT = 0  # the context of a pause, and of either end


def in_context(network: Graph, contexts: np.ndarray, table: np.ndarray) -> Graph:
    """C o `network`, for a network with no epsilons.

    Each arc is copied for each pair of neighbours that it can have. So every path keeps its score,
    and outputs stay on their phones, where composing with a C would shift them by one.

    Args:
        contexts: (labels,) what each label is to its neighbours.
        table: (contexts, labels, contexts) the new label of a label between two contexts.
    """
    kinds = np.where(network.labels == FINAL, SILENT, contexts[network.labels]).astype(np.int32)
    keys = network.sources.astype(np.int64) * len(table) + kinds
    order = np.argsort(keys, kind="stable")
    starts, _ = group_by(network.sources, network.num_states)
    sorted_arcs = (each[order] for each in (network.destinations, network.labels, kinds))
    size, rows = _expand(starts, *sorted_arcs, table)
    sources, destinations, labels, arcs = rows.T.copy()
    destinations[labels == FINAL] = size
    copies = network.take_arcs(order[arcs])
    return replace(
        copies, num_states=size + 1, sources=sources, destinations=destinations, labels=labels
    )


@kernel
def _expand(
    starts: np.ndarray,
    destinations: np.ndarray,
    labels: np.ndarray,
    kinds: np.ndarray,
    table: np.ndarray,
) -> tuple[int, np.ndarray]:
    """The states but the last, and (arcs, 4) source, destination, label and old arc.

    A new state is a left context and a run of one state's arcs: those of the phone that the last
    arc foresaw or, after a pause, all of them.
    """
    run_ends = np.empty(len(labels), np.int64)
    for state in range(len(starts) - 1):
        for arc in range(starts[state + 1] - 1, starts[state] - 1, -1):
            alike = arc + 1 < starts[state + 1] and kinds[arc + 1] == kinds[arc]
            run_ends[arc] = run_ends[arc + 1] if alike else arc + 1
    states = [(SILENT, 0, numba.int64(starts[1]))]
    numbers = {states[0]: 0}
    found, count, source = np.empty((4 * len(labels) + 16, 4), np.int32), 0, 0
    while source < len(states):
        left, low, high = states[source]
        for arc in range(low, high):
            run = numba.int64(starts[destinations[arc]])
            end = numba.int64(starts[destinations[arc] + 1])
            while run < end or labels[arc] == FINAL:
                if count == len(found):
                    found = np.concatenate((found, np.empty_like(found)))
                found[count, 0], found[count, 1] = source, -1
                found[count, 2], found[count, 3] = FINAL, arc
                count += 1
                if labels[arc] == FINAL:
                    break
                right, stop = kinds[run], end if kinds[arc] == SILENT else run_ends[run]
                target = (SILENT if right == SILENT == kinds[stop - 1] else kinds[arc], run, stop)
                if target not in numbers:
                    numbers[target] = len(states)
                    states.append(target)
                found[count - 1, 1] = numbers[target]
                found[count - 1, 2] = table[left, labels[arc], right]
                run = stop
        source += 1
    return len(states), found[:count]
