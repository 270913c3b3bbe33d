"""HMM topologies as data, and H, the graph from score columns to units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sylasr._errors import require
from sylasr.graphs._graph import EPSILON, Graph, GraphBuilder

HMM_ARC = "hmm_arc"
Transition = tuple[int, int]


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
        require(self.states >= 1, f"a topology needs at least 1 state, not {self.states}")

    def transitions(self) -> list[Transition]:
        """(from, to) pairs. The state after the last is the exit."""
        steps = [(state, state + step) for state in range(self.states) for step in (0, 1)]
        return steps + [(state, state + 2) for state in range(self.states - 2) if self.skips]


@dataclass(frozen=True)
class Hmm:
    """One unit's model. HMMs are tied by naming the same `columns` or the same `rows`.

    Attributes:
        columns: For each state, the column of the score matrix that it reads.
        rows: For each state, its row in the table of transition probabilities.
    """

    name: str
    topology: Topology
    columns: tuple[int, ...]
    rows: tuple[int, ...]


STEPS = 3  # a row of the table holds: repeat, go on, skip
NO_TRANSITION = -1


def hmm_graph(hmms: Sequence[Hmm]) -> tuple[Graph, np.ndarray]:
    """H with zero weights, and the (arcs, 2) flat table indexes of the transitions on each arc.

    HMM i gives the output i + 1 on its first frame. The arc of its last frame also takes the exit
    and returns to state 0, so H has no epsilons and grows linearly with the units. The attribute
    `hmm_arc` numbers the arcs, which lets a composed graph take new weights without composing.
    """
    builder, taken = GraphBuilder(), []
    for label, hmm in enumerate(hmms, 1):
        nodes = [builder.state() for _ in hmm.columns]
        index = {(i, j): hmm.rows[i] * STEPS + j - i for i, j in hmm.topology.transitions()}
        entries = [(0, 0, label, NO_TRANSITION)]
        entries += [(nodes[i], j, EPSILON, index[i, j]) for i, j in index if j < len(nodes)]
        for source, state, output, transition in entries:
            builder.arc(source, nodes[state], hmm.columns[state], output)
            taken.append((transition, NO_TRANSITION))
            if (state, len(nodes)) in index:
                builder.arc(source, 0, hmm.columns[state], output)
                taken.append((transition, index[state, len(nodes)]))
    builder.final(0)
    taken.append((NO_TRANSITION, NO_TRANSITION))
    numbers = {HMM_ARC: np.arange(len(taken), dtype=np.int32)}
    return replace(builder.graph(), attributes=numbers), np.array(taken)
