"""HMM topologies as data, and H, the graph from score columns to units, also for CTC."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from sylasr._base import require
from sylasr._base.kernels import kernel
from ._graph import EPSILON, FINAL, Graph

HMM_ARC = "hmm_arc"


@dataclass(frozen=True)
class Topology:
    """A left-to-right HMM. It is entered at its first state, and every state may repeat.

    Attributes:
        states: Emitting states.
        skips: Whether a transition may jump over one state, other than the first or the last.
    """

    states: int = 3
    skips: bool = False

    def __post_init__(self) -> None:
        require(1 <= self.states <= 32, f"a topology has 1 to 32 states, not {self.states}")

    def transitions(self) -> list[tuple[int, int]]:
        """The allowed (from, to) pairs. The state after the last is the exit."""
        steps = [(state, state + step) for state in range(self.states) for step in (0, 1)]
        skips = [(state, state + 2) for state in range(self.states - 2)]
        return steps + skips if self.skips else steps


@dataclass(frozen=True)
class Hmm:
    """One unit's model. HMMs are tied by naming the same `columns` or the same `rows`.

    Attributes:
        columns: For each state, the column of the score matrix that it reads.
        rows: For each state, its row in the table of transition probabilities.
        phones: The phones that begin in it.
        owners: For each state, which of those it belongs to, from 1. A 0 stands for the phone
            that the HMM before it began. Empty if all are 1.
    """

    name: str
    topology: Topology
    columns: tuple[int, ...]
    rows: tuple[int, ...]
    phones: tuple[str, ...] = ("",)
    owners: tuple[int, ...] = ()


STEPS = 3  # a row of the table holds: repeat, go on, skip
NO_TRANSITION = -1


def hmm_graph(hmms: Sequence[Hmm]) -> tuple[Graph, np.ndarray, np.ndarray]:
    """H with zero weights, the (arcs, 2) flat table indexes of the transitions on each arc, and
    the (arcs,) state of its HMM whose column each arc reads.

    HMM i gives the output i + 1 on its first frame. The arc of its last frame also takes the exit
    and returns to state 0, so H has no epsilons and grows linearly with the units. The attribute
    `hmm_arc` numbers the arcs, which lets a composed graph take new weights without composing.
    """
    sizes = np.array([hmm.topology.states for hmm in hmms])
    firsts = 1 + sizes.cumsum() - sizes
    alike = defaultdict(list)
    for index, hmm in enumerate(hmms):
        alike[hmm.topology].append(index)
    arcs = []
    for topology, indexes in alike.items():
        columns = np.array([hmms[index].columns for index in indexes])
        rows = STEPS * np.array([hmms[index].rows for index in indexes])
        first = firsts[indexes]
        table = {(i, j): rows[:, i] + j - i for i, j in topology.transitions()}
        entries: list[tuple[Any, ...]] = [(0, 0, np.add(indexes, 1), NO_TRANSITION)]
        entries += [(first + i, j, EPSILON, table[i, j]) for i, j in table if j < topology.states]
        for source, state, output, transition in entries:
            ends = [(first + state, NO_TRANSITION)]
            if (state, topology.states) in table:
                ends.append((0, table[state, topology.states]))
            for target, leaving in ends:
                fields = source, target, columns[:, state], output, transition, leaving, state
                arcs.append(np.broadcast_arrays(*fields))
    final = int(sizes.sum()) + 1
    last = np.array([[0, final, FINAL, FINAL, NO_TRANSITION, NO_TRANSITION, 0]]).T
    sources, targets, labels, outputs, *taken, states = np.hstack([*arcs, last]).astype(np.int32)
    numbers = {HMM_ARC: np.arange(len(states), dtype=np.int32)}
    weights = torch.zeros(len(states), dtype=torch.float64)
    graph = Graph(final + 1, sources, targets, labels, weights, outputs, numbers)
    return graph, np.stack(taken, 1).astype(np.int64), states


def ctc_graph(tokens: Sequence[int] | np.ndarray, blank: int) -> Graph:
    """One string under CTC, with weights 0: a token may repeat, and a blank come between two."""
    sources, destinations, labels = _ctc_arcs(np.asarray(tokens, np.int32), blank)
    weights = torch.zeros(len(labels), dtype=torch.float64)
    return Graph(2 * len(tokens) + 2, sources, destinations, labels, weights)


@kernel
def _ctc_arcs(tokens: np.ndarray, blank: int) -> np.ndarray:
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
