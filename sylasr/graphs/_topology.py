"""HMM topologies as data, and H, the graph from score columns to units."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import torch

from sylasr._base import require
from ._algebra import UNREACHABLE, distances
from ._graph import EPSILON, FINAL, Graph

HMM_ARC = "hmm_arc"
UNIT = "unit"  # the attribute with a unit's label on its first frame, and `BLANK` on a blank's
BLANK = -1
ENTRY = -1  # the state before an HMM's first frame
_MOST_STATES = 32


@dataclass(frozen=True)
class Topology:
    """A left-to-right HMM. It is entered at its first state, and every state may repeat.

    `from_arcs` gives any other shape.

    Attributes:
        states: Emitting states.
        skips: Whether a transition may jump over one state, other than the first or the last.
            Of two states, the second may be skipped.
    """

    states: int = 3
    skips: bool = False

    def __post_init__(self) -> None:
        message = f"a topology has 1 to {_MOST_STATES} states, not {self.states}"
        require(isinstance(self.states, Real), "a Topology takes a count of states. See from_arcs.")
        require(1 <= self.states <= _MOST_STATES, message)

    @staticmethod
    def from_arcs(arcs: Iterable[tuple[int | str, int | str]]) -> "Topology":
        """The HMM with these (from, to) transitions. States count from 0, and each reads a column.

        It is left by arcs to `"exit"`. It is entered at state 0, or else by arcs from `"entry"`.
        """
        pairs = [tuple(arc) for arc in arcs]
        for pair in pairs:
            require(
                len(pair) == 2
                and (pair[0] == "entry" or _is_state(pair[0]))
                and (pair[1] == "exit" or _is_state(pair[1]))
                and pair != ("entry", "exit"),
                f'{pair} is no transition. Give (from, to), each a state from 0, or "entry" or '
                '"exit". An HMM reads a frame at least.',
            )
        states = 1 + max((int(end) for pair in pairs for end in pair if _is_state(end)), default=0)
        numbers: dict[int | str, int] = {"entry": ENTRY, "exit": states}
        numbered = {tuple(numbers.get(end) or int(end) for end in pair) for pair in pairs}
        return _Listed(states, arcs=tuple((i, j) for i, j in sorted(numbered)))

    def transitions(self) -> list[tuple[int, int]]:
        """The allowed (from, to) pairs. The state after the last is the exit."""
        steps = [(state, state + step) for state in range(self.states) for step in (0, 1)]
        skips = [(0, 2)] if self.states == 2 else [(i, i + 2) for i in range(self.states - 2)]
        return steps + skips if self.skips else steps


@dataclass(frozen=True)
class _Listed(Topology):
    """Any shape. `arcs` are its transitions, with those from `ENTRY` if it has them."""

    arcs: tuple[tuple[int, int], ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        arcs = self.arcs if has_entries(self) else [(ENTRY, 0), *self.arcs]
        tails, heads = np.array(arcs, np.int32).T.copy() - ENTRY
        size = self.states + 2
        steps = np.maximum(
            distances(tails, heads, size, 0), distances(heads, tails, size, size - 1)
        )
        stranded = np.flatnonzero(steps[1:-1] == UNREACHABLE).tolist()
        require(
            not stranded,
            f'no way from the entry to "exit" passes the state(s) {stranded}. Add arcs for them.',
        )

    def transitions(self) -> list[tuple[int, int]]:
        return list(self.arcs)


def _is_state(value: object) -> bool:
    return isinstance(value, Integral) and int(value) >= 0


def has_entries(topology: Topology) -> bool:
    """Whether its first state is a choice, which takes a row of transitions of its own."""
    return any(source == ENTRY for source, _ in topology.transitions())


def is_left_to_right(topology: Topology) -> bool:
    """Whether it is one that `states` and `skips` describe."""
    return not isinstance(topology, _Listed)


def _places(topology: Topology) -> dict[tuple[int, int], int]:
    """Each transition's place in its state's row of the table."""
    arcs = topology.transitions()
    if is_left_to_right(topology):
        return {(i, j): j - i for i, j in arcs}
    return {(i, j): sum(other == i for other, _ in arcs[:n]) for n, (i, j) in enumerate(arcs)}


@dataclass(frozen=True)
class Hmm:
    """One unit's model. HMMs are tied by naming the same `columns` or the same `rows`.

    Attributes:
        columns: For each state, the column of the score matrix that it reads.
        rows: For each state, its row in the table of transition probabilities. If its entry is a
            choice, that has the last row.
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


STEPS = 3  # a left-to-right state's row of the table holds: repeat, go on, skip
NO_TRANSITION = -1


def table_width(hmms: Iterable[Hmm]) -> int:
    """How many places a row of the table of transitions needs."""
    places = (place for each in {hmm.topology for hmm in hmms} for place in _places(each).values())
    return max(STEPS, 1 + max(places))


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
    width = table_width(hmms[indexes[0]] for indexes in alike.values())
    arcs = []
    for topology, indexes in alike.items():
        columns = np.array([hmms[index].columns for index in indexes])
        rows = width * np.array([hmms[index].rows for index in indexes])
        first = firsts[indexes]
        table: dict = {} if has_entries(topology) else {(ENTRY, 0): NO_TRANSITION}
        table |= {(i, j): rows[:, i] + place for (i, j), place in _places(topology).items()}
        inner = [(i, j) for i, j in table if j < topology.states]
        for before, state in inner:
            source = 0 if before == ENTRY else first + before
            output = np.add(indexes, 1) if before == ENTRY else EPSILON
            transition = table[before, state]
            goes_on = any(i == state for i, _ in inner)
            ends: list[tuple[Any, Any]] = [(first + state, NO_TRANSITION)] if goes_on else []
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
