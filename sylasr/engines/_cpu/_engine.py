"""The `cpu` engine: tensors in, kernels on threads, tensors out."""

import math
from collections.abc import Sequence

import numpy as np
import torch

from sylasr import _limits
from sylasr._threads import map_threads
from sylasr.engines._cpu import _band_viterbi, _composition, _viterbi
from sylasr.engines._cpu._band import band
from sylasr.engines._cpu._sums import Sums
from sylasr.engines._interface import BestPath, Engine, Posteriors, Pruning, no_path, path_along
from sylasr.graphs._algebra import connect, useful_part
from sylasr.graphs._graph import Graph


class CpuEngine(Engine):
    name = "cpu"

    def totals(
        self, graphs: Sequence[Graph], scores: torch.Tensor, lengths: Sequence[int]
    ) -> torch.Tensor:
        totals = Sums(graphs, _numpy(scores), lengths, gradients=False).totals
        return torch.from_numpy(totals).to(scores.device)

    def forward_backward(
        self,
        graphs: Sequence[Graph],
        scores: torch.Tensor,
        lengths: Sequence[int],
        beam: float = math.inf,
        count_arcs: bool = True,
    ) -> Posteriors:
        sums = Sums(graphs, _numpy(scores), lengths, True, count_arcs, beam)
        return Posteriors(
            torch.from_numpy(sums.totals).to(scores.device),
            torch.from_numpy(sums.occupancy).to(scores.device),
            [torch.from_numpy(each) for each in sums.arc_counts] if count_arcs else [],
        )

    def best_paths(
        self,
        graphs: Sequence[Graph],
        scores: torch.Tensor,
        lengths: Sequence[int],
        pruning: Pruning,
    ) -> list[BestPath]:
        table = _numpy(scores)
        banded = [
            pruning.exact and _suits_band(*each) for each in zip(graphs, lengths, strict=True)
        ]
        others = {graph for graph, own in zip(graphs, banded, strict=True) if not own}
        searchable = {graph: _searchable(graph) for graph in others}

        def work(row: int) -> BestPath:
            graph, frames = graphs[row], table[row, : lengths[row]]
            if banded[row]:
                layout = graph._derive(band)
                score, arcs = _band_viterbi.best_arcs(*layout, graph.numpy_weights, frames)
            else:
                inputs = searchable[graph]
                tokens, edges = _viterbi.pass_tokens(*inputs, frames, *_bounds(pruning), False)
                score, arcs = _viterbi.trace_back(*inputs, tokens, edges)
            return path_along(graph, arcs, score) if score > -math.inf else no_path()

        return map_threads(work, _costs(graphs, lengths))

    def lattice(
        self, graph: Graph, scores: torch.Tensor, pruning: Pruning, lattice_beam: float
    ) -> Graph | None:
        inputs, frames = _searchable(graph), _numpy(scores)
        tokens, edges = _viterbi.pass_tokens(*inputs, frames, *_bounds(pruning), True)
        best, _ = _viterbi.trace_back(*inputs, tokens, edges)
        if best == -math.inf:
            return None
        links, weights = _viterbi.link_tokens(*inputs, frames, tokens, edges, best - lattice_beam)
        sources, destinations, arcs = links.T.astype(np.int32, order="C")
        outputs = None if graph.aux_labels is None else graph.aux_labels[arcs]
        scored = graph.labels[arcs], torch.from_numpy(weights), outputs
        return connect(Graph(len(tokens) + 1, sources, destinations, *scored, {"arc": arcs}))

    def pair_arcs(
        self, left: Graph, right: Graph
    ) -> tuple[int, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        sides = left._derive(_composition.by_output), right._derive(_composition.by_input)
        size, table = _composition.pair_arcs(*sides, _limits.GRAPH_SIZE)
        _limits.check_graph_size(size)
        sources, destinations, left_arcs, right_arcs = table
        arcs, number = useful_part(sources, destinations, size)
        ends = number[sources[arcs]], number[destinations[arcs]]
        return int(number[-1]) + 1, *ends, left_arcs[arcs], right_arcs[arcs]


def _numpy(scores: torch.Tensor) -> np.ndarray:
    return scores.detach().cpu().contiguous().numpy()


def _costs(graphs: Sequence[Graph], lengths: Sequence[int]) -> list[int]:
    return [graph.num_arcs * length for graph, length in zip(graphs, lengths, strict=True)]


def _suits_band(graph: Graph, frames: int) -> bool:
    return _band_viterbi.fits(graph._derive(band), frames)


def _searchable(graph: Graph) -> tuple[_viterbi.Outgoing, np.ndarray]:
    layout = graph._derive(_viterbi.outgoing)
    return layout, graph.numpy_weights[layout.arcs]


def _bounds(pruning: Pruning) -> tuple[float, int]:
    return float(pruning.beam), pruning.max_active or 2**62
