"""What an engine does. Callers have checked the arguments, and no length is zero."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import torch
from torch import Tensor

from sylasr._base import SylasrError
from sylasr._base.threads import map_threads
from sylasr.graphs import (
    EPSILON,
    EPSILON_ARC,
    FINAL,
    LM_SCORES,
    Graph,
    PairedArcs,
    epsilon_arcs,
    is_score,
    take_weights,
)


@dataclass(frozen=True)
class BestPath:
    """One path through a graph. With no path, `score` is -inf and the rest is empty.

    Attributes:
        score: The sum of its arc weights and frame scores.
        labels: The column read at each frame.
        aux_labels: Its outputs, without the zeros. Empty for an acceptor.
        arcs: (frames + 1,) indexes of the graph's arcs. The last enters the final state. Epsilons
            are left out.
    """

    score: float
    labels: list[int]
    aux_labels: list[int]
    arcs: np.ndarray = field(repr=False, compare=False)


def path_along(graph: Graph, arcs: np.ndarray, score: float) -> BestPath:
    """The path that takes `arcs`, or no path if its `score` is -inf."""
    if not score > -math.inf:
        return no_path()
    outputs = arcs[:0] if graph.aux_labels is None else graph.aux_labels[arcs[:-1]]
    labels = graph.labels[arcs[:-1]].tolist()
    return BestPath(score, labels, outputs[outputs != EPSILON].tolist(), arcs)


def no_path() -> BestPath:
    return BestPath(-math.inf, [], [], np.zeros(0, np.int32))


@dataclass(frozen=True)
class Pruning:
    """At each frame, drop paths `beam` nats behind the best, and all but `max_active` states."""

    beam: float = math.inf
    max_active: int | None = None

    @property
    def exact(self) -> bool:
        return self.beam == math.inf and self.max_active is None


@dataclass(frozen=True)
class Posteriors:
    """Totals and their gradients. An utterance with no path has -inf and zeros.

    Attributes:
        totals: (batch,) float64 on the CPU, since not every device has that type.
        occupancy: (batch, frames, columns) on the device of the scores, the probability of reading
            a column at a frame.
        arc_counts: For each utterance, (arcs,) float64 expected uses of each arc, if asked for.
            Each is on the CPU or on the device of the scores.
    """

    totals: Tensor
    occupancy: Tensor
    arc_counts: list[Tensor]


class Engine(ABC):
    """Searches take one graph for each utterance, and `scores` (batch, frames, columns)."""

    name: str

    @abstractmethod
    def totals(self, graphs: Sequence[Graph], scores: Tensor, lengths: Sequence[int]) -> Tensor:
        """(batch,) float64 log sums over all paths, on the CPU."""

    @abstractmethod
    def forward_backward(
        self,
        graphs: Sequence[Graph],
        scores: Tensor,
        lengths: Sequence[int],
        beam: float = math.inf,
        count_arcs: bool = True,
    ) -> Posteriors:
        """Exact, unless a `beam` allows paths that fall that many nats behind to be dropped."""

    @abstractmethod
    def best_paths(
        self, graphs: Sequence[Graph], scores: Tensor, lengths: Sequence[int], pruning: Pruning
    ) -> list[BestPath]:
        """Viterbi, which is exact without pruning and a beam search with it."""

    @abstractmethod
    def lattice(
        self, graph: Graph, scores: Tensor, pruning: Pruning, lattice_beam: float
    ) -> Graph | None:
        """The paths within `lattice_beam` of the best for (frames, columns) scores, if any.

        Every arc leads to a higher state, its weight includes the frame's score, and its attribute
        `arc` is its index in `graph`. The weights are float64, on the CPU.
        """

    @abstractmethod
    def pair_arcs(self, left: Graph, right: Graph) -> PairedArcs:
        """The shape of a composition. A side that stands still has the arc -1."""

    def lattices(
        self,
        graph: Graph,
        scores: Tensor,
        lengths: Sequence[int],
        pruning: Pruning,
        lattice_beam: float | Sequence[float],
    ) -> list[Graph | None]:
        """`lattice` for each utterance of (batch, frames, columns) scores. Beams may differ."""
        beams = each_beam(lattice_beam, len(lengths))

        def work(row: int) -> Graph | None:
            return self.lattice(graph, scores[row, : lengths[row]], pruning, beams[row])

        return map_threads(work, lengths)

    def compose(self, left: Graph, right: Graph, mark_epsilons: bool = False) -> Graph:
        """Match the outputs of `left` with the inputs of `right`, by number. Differentiable.

        Args:
            mark_epsilons: Whether to note the arcs that read no frame, for a search.
        """
        num_states, sources, destinations, left_arcs, right_arcs = self.pair_arcs(left, right)
        labels = _values(left.labels, left_arcs)
        outputs = aux_symbols = None
        if left.aux_labels is not None or right.aux_labels is not None:
            outputs = _values(right.outputs, right_arcs)
            outputs[labels == FINAL] = FINAL
            aux_symbols = right.output_symbols
            if aux_symbols is None and right.aux_labels is None:
                aux_symbols = left.aux_symbols
        device = _device_for(left.weights.device, right.weights.dtype)
        graph = Graph(
            num_states,
            sources,
            destinations,
            labels,
            _weights(left, left_arcs, device) + _weights(right, right_arcs, device),
            outputs,
            _attributes((left, left_arcs), (right, right_arcs)),
            left.symbols,
            aux_symbols,
            right.lm_weight if LM_SCORES in right.attributes else left.lm_weight,
        )
        if not mark_epsilons:
            return graph
        is_empty = (left_arcs < 0) | epsilon_arcs(left)[left_arcs]
        if np.array_equal(is_empty, epsilon_arcs(graph)):
            return graph
        marks = {EPSILON_ARC: is_empty.astype(np.int32)}
        return replace(graph, attributes={**graph.attributes, **marks})


def each_beam(beam: float | Sequence[float], utterances: int) -> Sequence[float]:
    return beam if isinstance(beam, Sequence) else [beam] * utterances


def _attributes(*sides: tuple[Graph, np.ndarray]) -> dict[str, np.ndarray]:
    """The attributes of a composition, from each side and its arcs."""
    attributes: dict[str, np.ndarray] = {}
    for graph, arcs in sides:
        for name, values in graph.attributes.items():
            if name == EPSILON_ARC:
                continue
            if name not in attributes:
                attributes[name] = _values(values, arcs)
            elif is_score(values) and is_score(attributes[name]):
                attributes[name] += _values(values, arcs)
            else:
                raise SylasrError(f"both graphs have the attribute {name!r}; rename one to compose")
    return attributes


def _values(values: np.ndarray, arcs: np.ndarray) -> np.ndarray:
    return np.where(arcs < 0, values.dtype.type(0), values[arcs])


def _device_for(device: torch.device, dtype: torch.dtype) -> torch.device:
    """The device, or the CPU if it lacks the type, as Apple's GPU lacks float64."""
    try:
        return torch.empty(0, dtype=dtype, device=device).device
    except TypeError:
        return torch.device("cpu")


def _weights(graph: Graph, arcs: np.ndarray, device: torch.device) -> Tensor:
    weights = take_weights(graph.weights.to(device), np.maximum(arcs, 0))
    return weights.masked_fill(torch.from_numpy(arcs < 0).to(device), 0.0)
