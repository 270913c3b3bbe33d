"""How badly each phone fits each frame, by a syllable lattice and by the frame's own scores."""

import numpy as np

from sylasr._base.kernels import kernel
from sylasr.graphs import FINAL, Graph, group_by
from sylasr.units import Units

PAUSE_PLACE = 0  # among the costs of a frame. The phones follow, in the order of their set


def phone_places(units: Units) -> dict[str, int]:
    return {"": PAUSE_PLACE} | {p: place for place, p in enumerate(units.phone_set.phones, 1)}


def columns_of_phones(units: Units, graph: Graph) -> list[np.ndarray]:
    """Give the columns of the pause and of each phone. `graph` is one in which they are used."""
    places = phone_places(units)
    belongs = np.zeros((units.num_columns, len(places)), bool)
    for hmm in units.hmms:
        owners = hmm.owners or (1,) * len(hmm.columns)
        for column, owner in zip(hmm.columns, owners, strict=True):
            if owner and hmm.phones[owner - 1] in places:
                belongs[column, places[hmm.phones[owner - 1]]] = True
    # A closing demisyllable goes on with the vowel before it, which only the graph shows.
    is_continuing = belongs.sum(1) == 0
    is_continuing[units.garbage_column] = False
    reads = graph.take_arcs(np.flatnonzero(graph.labels != FINAL))
    continuing = reads.take_arcs(np.flatnonzero(is_continuing[reads.labels]))
    while continuing.num_arcs:
        known = belongs.sum()
        arrived = np.zeros((graph.num_states, len(places)), bool)
        np.logical_or.at(arrived, reads.destinations, belongs[reads.labels])
        np.logical_or.at(belongs, continuing.labels, arrived[continuing.sources])
        if belongs.sum() == known:
            break
    return [np.flatnonzero(each) for each in belongs.T]


def best_of_phones(table: np.ndarray, columns: list[np.ndarray]) -> np.ndarray:
    """Give (frames, phones) nats by which each phone's best column is behind the frame's best."""
    by_column = np.ascontiguousarray(table.T)
    best = np.stack([by_column[each].max(0, initial=-np.inf) for each in columns], 1)
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(best.max(1, keepdims=True) - best, nan=np.inf, posinf=np.inf)


def best_paths_through(lattice: Graph, frames: int, columns: int) -> np.ndarray:
    """Give (frames, columns) scores of the best path that reads each column at each frame.

    `lattice` is from `Engine.lattice`. Where it has no such path, the score is -inf.
    """
    order = group_by(lattice.sources, lattice.num_states)[1]
    arcs = (each[order] for each in (lattice.sources, lattice.destinations, lattice.labels))
    table = np.full((frames, columns), -np.inf)
    _fill(table, *arcs, lattice.numpy_weights[order], lattice.num_states)
    return table


@kernel
def _fill(
    table: np.ndarray,
    sources: np.ndarray,
    destinations: np.ndarray,
    labels: np.ndarray,
    weights: np.ndarray,
    num_states: int,
) -> None:
    behind = np.full(num_states, -np.inf)
    ahead = np.full(num_states, -np.inf)
    behind[0] = ahead[-1] = 0.0
    frames = np.zeros(num_states, np.int32)
    for arc in range(len(sources)):
        source = sources[arc]
        destination = destinations[arc]
        behind[destination] = max(behind[destination], behind[source] + weights[arc])
        frames[destination] = frames[source] + 1
    for arc in range(len(sources) - 1, -1, -1):
        source = sources[arc]
        onward = weights[arc] + ahead[destinations[arc]]
        ahead[source] = max(ahead[source], onward)
        if labels[arc] != FINAL:
            place = frames[source], labels[arc]
            table[place] = max(table[place], behind[source] + onward)
