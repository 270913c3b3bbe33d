"""The one graph type."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import torch

from sylasr._base import SylasrError, require
from sylasr._base.limits import check_graph_size

if TYPE_CHECKING:
    import graphviz

    from sylasr._base import PathLike

EPSILON = 0
FINAL = -1

Derived = TypeVar("Derived")
Symbols = Sequence[str] | Mapping[int, str]


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """A weighted acceptor or transducer, with k2's conventions.

    State 0 is the start. The last state is the only final one: the arcs into it, and only those,
    have the label -1. Label 0 is epsilon in composition, and reads column 0 in a search.

    Attributes:
        num_states: At least 2.
        sources, destinations, labels: (arcs,) int32 arrays. Arcs keep the order they were given in.
        weights: (arcs,) float tensor of log scores, higher being better. It may require a gradient.
        aux_labels: (arcs,) int32 outputs, 0 for none. None in an acceptor.
        attributes: More (arcs,) int32 arrays, by name, that composition carries along.
    """

    num_states: int
    sources: np.ndarray
    destinations: np.ndarray
    labels: np.ndarray
    weights: torch.Tensor
    aux_labels: np.ndarray | None = None
    attributes: Mapping[str, np.ndarray] = field(default_factory=dict)
    _derived: dict[Any, Any] = field(default_factory=dict, init=False)

    @property
    def num_arcs(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        kind = "acceptor" if self.aux_labels is None else "transducer"
        return f"<Graph: {kind}, {self.num_states} states, {self.num_arcs} arcs>"

    def with_weights(self, weights: torch.Tensor) -> Graph:
        """The same arcs with other (arcs,) weights. Indexes built for searches are shared."""
        require(
            weights.shape == (self.num_arcs,) and weights.is_floating_point(),
            f"weights must be ({self.num_arcs},) floats, one for each arc, "
            f"not {tuple(weights.shape)} {weights.dtype}",
        )
        graph = replace(self, weights=weights)
        object.__setattr__(graph, "_derived", self._derived)
        return graph

    @classmethod
    def from_str(cls, text: str, acceptor: bool = True) -> Graph:
        """Read k2's text: lines of `source destination label [score]`, then the final state.

        With `acceptor=False` an aux label follows each label.
        """
        integers = 3 if acceptor else 4
        builder = GraphBuilder()
        finals = []
        for number, line in enumerate(text.splitlines(), 1):
            fields = line.split()
            try:
                if len(fields) == 1:
                    finals.append(_int32(fields[0]))
                elif fields:
                    values = [_int32(value) for value in fields[:integers]]
                    source, destination, label, output = [*values, EPSILON] if acceptor else values
                    (weight,) = [float(value) for value in fields[integers:]] or [0.0]
                    builder.arc(source, destination, label, output, weight)
            except ValueError:
                form = "source destination label" + ("" if acceptor else " aux_label")
                hint = " For a transducer, pass acceptor=False." if acceptor else ""
                raise SylasrError(
                    f"graph text, line {number}: expected '{form} [score]', "
                    f"found {line.strip()!r}.{hint}"
                ) from None
        require(len(finals) == 1, "graph text needs one line that holds the final state alone")
        graph = builder.graph(finals[0] + 1, acceptor=acceptor)
        check_graph(graph)
        return graph

    def to_str(self) -> str:
        """The text that `from_str` and `k2.Fsa.from_str` read, with arcs ordered by source."""
        columns = [self.sources, self.destinations, self.labels]
        columns += [] if self.aux_labels is None else [self.aux_labels]
        rows = zip(*(column.tolist() for column in [*columns, self.numpy_weights]), strict=True)
        lines = [" ".join(map(str, row)) for row in sorted(rows, key=lambda row: row[0])]
        return "\n".join([*lines, str(self.num_states - 1)]) + "\n"

    @classmethod
    def from_k2(cls, fsa: Any) -> Graph:
        """Convert a single `k2.Fsa`. Gradients flow back to `fsa.scores`."""
        return _k2_bridge().from_k2(fsa)

    def to_k2(self) -> Any:
        """A `k2.Fsa` with arcs ordered by source. Gradients flow back to `weights`."""
        return _k2_bridge().to_k2(self)

    def draw(
        self,
        path: PathLike | None = None,
        symbols: Symbols | None = None,
        aux_symbols: Symbols | None = None,
    ) -> graphviz.Digraph:
        """A Graphviz drawing, also saved if `path` is given.

        A `.dot` or `.gv` file needs nothing more; `.svg`, `.png` and `.pdf` need Graphviz's `dot`.
        """
        from ._drawing import draw

        return draw(self, path, symbols, aux_symbols)

    @property
    def outputs(self) -> np.ndarray:
        """What composition matches: an acceptor's output is its input."""
        return self.labels if self.aux_labels is None else self.aux_labels

    @property
    def numpy_weights(self) -> np.ndarray:
        weights = self.weights.detach() if self.weights.requires_grad else self.weights
        return np.ascontiguousarray(weights.to("cpu", torch.float64).numpy())

    def take_arcs(self, arcs: np.ndarray) -> Graph:
        """The given arcs, in the given order, on the same states."""
        return Graph(
            self.num_states,
            self.sources[arcs],
            self.destinations[arcs],
            self.labels[arcs],
            take_weights(self.weights, arcs),
            None if self.aux_labels is None else self.aux_labels[arcs],
            {name: values[arcs] for name, values in self.attributes.items()},
        )


def derive(graph: Graph, build: Callable[[Graph], Derived]) -> Derived:
    """`build(graph)`, computed once and kept with the graph. It must not depend on the weights."""
    kept = graph._derived  # noqa: SLF001
    if build not in kept:
        kept[build] = build(graph)
    return kept[build]


def check_graph(graph: Graph) -> None:
    """Refuse a graph that breaks the conventions. The kernels do not check their indexes."""
    derive(graph, _check_structure)
    highest = graph.numpy_weights.max(initial=0.0)
    require(highest < math.inf, "a graph's weights hold NaN or +inf; they must be finite or -inf")


def _int32(text: str) -> int:
    if abs(int(text)) >= 2**31 - 1:
        raise ValueError(text)
    return int(text)


def _check_structure(graph: Graph) -> None:
    final = graph.num_states - 1
    require(final >= 1, "a graph needs a start state 0 and a final state after it")
    check_graph_size(max(graph.num_states, graph.num_arcs))
    arrays = [graph.sources, graph.destinations, graph.labels, graph.outputs]
    require(
        all(
            isinstance(a, np.ndarray) and a.dtype == np.int32 and a.shape == graph.weights.shape
            for a in [*arrays, *graph.attributes.values()]
        ),
        "a graph's states and labels must be int32 numpy arrays with one value for each weight",
    )
    sources, destinations, labels, _ = arrays
    faults = {
        f"must leave a state from 0 to {final - 1}": (sources < 0) | (sources >= final),
        f"must enter a state from 0 to {final}": (destinations < 0) | (destinations > final),
        "has a label below -1": labels < FINAL,
        f"must have the label -1 if, and only if, it enters the final state {final}": (
            (labels == FINAL) != (destinations == final)
        ),
    }
    for fault, arcs in faults.items():
        if arcs.any():
            arc = int(arcs.argmax())
            raise SylasrError(f"the arc '{sources[arc]} {destinations[arc]} {labels[arc]}' {fault}")


def _k2_bridge() -> Any:
    # Looked up late: engines stand above graphs, and k2 is optional.
    return import_module("sylasr.engines._k2")


def take_weights(weights: torch.Tensor, arcs: np.ndarray) -> torch.Tensor:
    return weights.index_select(0, torch.from_numpy(arcs).to(weights.device))


class GraphBuilder:
    """Collects arcs. State 0 exists from the start; the final state is added last."""

    _FINAL_STATE = -(2**31)

    def __init__(self) -> None:
        self._states = 1
        self._arcs: list[tuple[int, int, int, int]] = []
        self._weights: list[float] = []

    def state(self) -> int:
        self._states += 1
        return self._states - 1

    def arc(
        self, source: int, destination: int, label: int, output: int = EPSILON, weight: float = 0.0
    ) -> None:
        self._arcs.append((source, destination, label, output))
        self._weights.append(weight)

    def final(self, state: int, weight: float = 0.0) -> None:
        self.arc(state, self._FINAL_STATE, FINAL, FINAL, weight)

    def graph(
        self,
        num_states: int | None = None,
        acceptor: bool = False,
        attributes: Mapping[str, Sequence[int]] | None = None,
    ) -> Graph:
        named = {name: np.array(each, np.int32) for name, each in (attributes or {}).items()}
        num_states = self._states + 1 if num_states is None else num_states
        rows = np.array(self._arcs, np.int32).reshape(-1, 4)
        sources, destinations, labels, outputs = rows.T.copy()
        destinations[destinations == self._FINAL_STATE] = num_states - 1
        outputs[labels == FINAL] = FINAL
        weights = torch.tensor(self._weights, dtype=torch.float64)
        aux_labels = None if acceptor else outputs
        return Graph(num_states, sources, destinations, labels, weights, aux_labels, named)
