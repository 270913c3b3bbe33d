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
from ._symbols import Symbols, SymbolTable, as_table

if TYPE_CHECKING:
    import graphviz

    from sylasr._base import PathLike

EPSILON = 0
FINAL = -1
EPSILON_ARC = "epsilon"  # the attribute that is 1 where label 0 reads no frame
LM_SCORES = "lm_scores"  # the attribute with the grammar's part of a weight, before `lm_weight`

Derived = TypeVar("Derived")
Names = SymbolTable | Sequence[str] | Mapping[int, str]  # anything that a label indexes


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """A weighted acceptor or transducer, with k2's conventions.

    State 0 is the start. The last state is the only final one: the arcs into it, and only those,
    have the label -1. Label 0 is epsilon in composition. In a search it reads column 0, unless it
    is known to be epsilon: by its symbol, or since `compose` or `from_openfst` made it.

    Attributes:
        num_states: At least 2.
        sources, destinations, labels: (arcs,) int32 arrays. Arcs keep the order they were given in.
        weights: (arcs,) float tensor of log scores, higher being better. It may require a gradient.
        aux_labels: (arcs,) int32 outputs, 0 for none. None in an acceptor.
        attributes: More (arcs,) arrays, by name, that composition carries along. They are int32
            labels with 0 for none, or float32 scores that add up along a path.
        symbols, aux_symbols: The names of the labels and of the outputs, if they have any.
        lm_weight: By which the grammar in it was scaled.
    """

    num_states: int
    sources: np.ndarray
    destinations: np.ndarray
    labels: np.ndarray
    weights: torch.Tensor
    aux_labels: np.ndarray | None = None
    attributes: Mapping[str, np.ndarray] = field(default_factory=dict)
    symbols: SymbolTable | None = None
    aux_symbols: SymbolTable | None = None
    lm_weight: float = 1.0
    _derived: dict[Any, Any] = field(default_factory=dict, init=False)

    @property
    def num_arcs(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        kind = "acceptor" if self.aux_labels is None else "transducer"
        return f"<Graph: {kind}, {self.num_states} states, {self.num_arcs} arcs>"

    def __getstate__(self) -> dict[str, Any]:
        # Indexes are built again where they are needed, and k2's cannot be pickled.
        return {**self.__dict__, "_derived": {}}

    def with_symbols(
        self, symbols: Symbols | None = None, aux_symbols: Symbols | None = None
    ) -> Graph:
        """The same graph with names for its labels or its outputs. A list names those from 1."""
        require(aux_symbols is None or self.aux_labels is not None, "an acceptor has no outputs")
        graph = replace(
            self,
            symbols=as_table(symbols) or self.symbols,
            aux_symbols=as_table(aux_symbols) or self.aux_symbols,
        )
        check_graph(graph)
        return graph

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
    def from_openfst(
        cls,
        text: str,
        acceptor: bool | None = None,
        symbols: Symbols | None = None,
        aux_symbols: Symbols | None = None,
    ) -> Graph:
        """Read what `fstprint` writes. Costs become log scores, and label 0 is epsilon.

        Labels may be numbers or symbols. Symbols with no table given are numbered as they come.
        By default the lines tell whether it is an acceptor.
        """
        from ._files import read_openfst

        return read_openfst(text, acceptor, as_table(symbols), as_table(aux_symbols))

    def save(self, path: PathLike) -> None:
        """Write it whole, with its symbols and attributes, as a safetensors file."""
        from ._files import save_graph

        save_graph(self, path)

    @classmethod
    def load(cls, path: PathLike) -> Graph:
        """Read what `save` wrote."""
        from ._files import load_graph

        return load_graph(path)

    @classmethod
    def from_k2(cls, fsa: Any) -> Graph:
        """Convert a single `k2.Fsa` with its symbols. Gradients flow back to `fsa.scores`."""
        return _k2_bridge().from_k2(fsa)

    def to_k2(self) -> Any:
        """A `k2.Fsa` with its symbols, its arcs ordered by source. Gradients reach `weights`."""
        return _k2_bridge().to_k2(self)

    def draw(
        self,
        path: PathLike | None = None,
        symbols: Names | None = None,
        aux_symbols: Names | None = None,
    ) -> graphviz.Digraph:
        """A Graphviz drawing, also saved if `path` is given.

        A `.dot` or `.gv` file needs nothing more; `.svg`, `.png` and `.pdf` need Graphviz's `dot`.
        """
        from ._drawing import draw

        return draw(self, path, symbols or self.symbols, aux_symbols or self.aux_symbols)

    @property
    def outputs(self) -> np.ndarray:
        """What composition matches: an acceptor's output is its input."""
        return self.labels if self.aux_labels is None else self.aux_labels

    @property
    def output_symbols(self) -> SymbolTable | None:
        """The names of `outputs`."""
        return self.symbols if self.aux_labels is None else self.aux_symbols

    @property
    def numpy_weights(self) -> np.ndarray:
        weights = self.weights.detach() if self.weights.requires_grad else self.weights
        return np.ascontiguousarray(weights.cpu().double().numpy())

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
            self.symbols,
            self.aux_symbols,
            self.lm_weight,
        )


def epsilon_arcs(graph: Graph) -> np.ndarray:
    """(arcs,) whether each is known to read no frame."""
    if EPSILON_ARC in graph.attributes:
        return graph.attributes[EPSILON_ARC] != 0
    is_named = graph.symbols is not None and graph.symbols.has_epsilon
    return graph.labels == EPSILON if is_named else np.zeros(graph.num_arcs, bool)


def is_score(attribute: np.ndarray) -> bool:
    """Whether an attribute's values add up along a path, and are not labels."""
    return attribute.dtype == np.float32


def derive(graph: Graph, build: Callable[[Graph], Derived]) -> Derived:
    """`build(graph)`, computed once and kept with the graph. It must not depend on the weights."""
    kept = graph._derived  # noqa: SLF001
    if build not in kept:
        kept[build] = build(graph)
    return kept[build]


def check_graph(graph: Graph) -> None:
    """Refuse a graph that breaks the conventions. The kernels do not check their indexes."""
    if not isinstance(graph, Graph):
        kind = type(graph).__name__
        raise SylasrError(f"a sylasr.Graph is needed, not {kind}. For an Hmms, pass hmms().")
    derive(graph, _check_structure)
    if graph.weights.device.type == "cpu" or not graph.num_arcs:
        highest = graph.numpy_weights.max(initial=0.0)
    else:  # spares copying them all from the device
        highest = graph.weights.detach().max().item()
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
            isinstance(each, np.ndarray) and each.shape == graph.weights.shape
            for each in [*arrays, *graph.attributes.values()]
        )
        and all(each.dtype == np.int32 for each in arrays)
        and all(each.dtype in (np.int32, np.float32) for each in graph.attributes.values()),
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
    for table, named in ((graph.symbols, labels), (graph.aux_symbols, graph.outputs)):
        if table is None:
            continue
        require(isinstance(table, SymbolTable), "give a graph its symbols through with_symbols")
        if not table.names_all_to(int(named.max(initial=0))):
            unnamed = [label for label in np.unique(named[named > 0]) if label not in table]
            require(not unnamed, f"the symbol table lacks the label {unnamed and unnamed[0]}")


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
