"""The `cpu` engine: tensors in, kernels on threads, tensors out."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from sylasr._base import limits
from sylasr._base.threads import map_threads
from sylasr.graphs import Graph, PairedArcs, connect, derive, useful_part
from .._cutoffs import IDLE_BEAM
from .._interface import BestPath, Engine, Posteriors, Pruning, path_along
from . import _band_viterbi, _composition, _viterbi
from ._band import band
from ._sums import ForwardBackward


class CpuEngine(Engine):
    name = "cpu"

    def totals(self, graphs: Sequence[Graph], scores: Tensor, lengths: Sequence[int]) -> Tensor:
        totals, _, _ = ForwardBackward(graphs, _numpy(scores), lengths, gradients=False).run()
        return torch.from_numpy(totals)

    def forward_backward(
        self,
        graphs: Sequence[Graph],
        scores: Tensor,
        lengths: Sequence[int],
        beam: float = math.inf,
        count_arcs: bool = True,
    ) -> Posteriors:
        search = ForwardBackward(graphs, _numpy(scores), lengths, True, count_arcs, float(beam))
        totals, occupancy, arc_counts = search.run()
        return Posteriors(
            torch.from_numpy(totals),
            torch.from_numpy(occupancy).to(scores.device),
            [torch.from_numpy(each) for each in arc_counts] if count_arcs else [],
        )

    def best_paths(
        self, graphs: Sequence[Graph], scores: Tensor, lengths: Sequence[int], pruning: Pruning
    ) -> list[BestPath]:
        table = _numpy(scores)
        jobs = list(zip(graphs, lengths, strict=True))
        # Indexes are built before the threads start, so that a shared graph's is built once.
        unbanded = {job for job in jobs if not (pruning.exact and _suits_band(*job))}
        searchable = {graph: _searchable(graph) for graph in {graph for graph, _ in unbanded}}

        def work(row: int) -> BestPath:
            graph = graphs[row]
            frames = table[row, : lengths[row]]
            if jobs[row] in unbanded:
                _, _, score, arcs = _pass_tokens(*searchable[graph], frames, pruning, False)
            else:
                layout = derive(graph, band)
                score, arcs = _band_viterbi.best_arcs(*layout, graph.numpy_weights, frames)
            return path_along(graph, arcs, score)

        return map_threads(work, [graph.num_arcs * length for graph, length in jobs])

    def lattice(
        self, graph: Graph, scores: Tensor, pruning: Pruning, lattice_beam: float
    ) -> Graph | None:
        layout, weights = _searchable(graph)
        frames = _numpy(scores)
        tokens, edges, best, _ = _pass_tokens(layout, weights, frames, pruning, True)
        if best == -math.inf:
            return None
        floor = best - lattice_beam
        links, link_scores = _viterbi.link_tokens(layout, weights, frames, tokens, edges, floor)
        sources, destinations, arcs = links.T.astype(np.int32, order="C")
        outputs = None if graph.aux_labels is None else graph.aux_labels[arcs]
        scored = graph.labels[arcs], torch.from_numpy(link_scores), outputs
        return connect(Graph(len(tokens) + 1, sources, destinations, *scored, {"arc": arcs}))

    def pair_arcs(self, left: Graph, right: Graph) -> PairedArcs:
        sides = derive(left, _composition.by_output), derive(right, _composition.by_input)
        size, table = _composition.pair_arcs(*sides, limits.GRAPH_SIZE)
        limits.check_graph_size(size)
        sources, destinations, left_arcs, right_arcs = table
        arcs, number = useful_part(sources, destinations, size)
        ends = number[sources[arcs]], number[destinations[arcs]]
        return int(number[-1]) + 1, *ends, left_arcs[arcs], right_arcs[arcs]


def cutoffs_by_kernel(
    graphs: Sequence[Graph], tables: Sequence[Tensor], pruning: Pruning
) -> tuple[Tensor, Tensor]:
    """What `cutoffs` gives for each utterance's (frames, columns) scores, many times as fast."""
    searchable = {graph: _searchable(graph) for graph in set(graphs)}

    def work(row: int) -> np.ndarray:
        frames = _numpy(tables[row].float())
        tokens, edges, _, _ = _pass_tokens(*searchable[graphs[row]], frames, pruning, True)
        starts = edges[:-1][np.diff(edges) > 0]  # once no token is left, none comes again
        best = np.maximum.reduceat(tokens["score"], starts)
        worst = np.minimum.reduceat(tokens["score"], starts)
        found = np.zeros((2, len(frames)), np.float32)
        found[:, : len(starts) - 1] = np.diff(best), (best - worst)[1:].clip(max=IDLE_BEAM)
        return found

    gains, widths = torch.from_numpy(np.hstack(map_threads(work, [len(each) for each in tables])))
    return gains, widths


def _numpy(scores: Tensor) -> np.ndarray:
    return scores.detach().cpu().contiguous().numpy()


def _suits_band(graph: Graph, frames: int) -> bool:
    return _band_viterbi.fits(derive(graph, band), frames)


def _searchable(graph: Graph) -> tuple[_viterbi.Outgoing, np.ndarray]:
    layout = derive(graph, _viterbi.outgoing)
    return layout, graph.numpy_weights[layout.arcs]


def _pass_tokens(
    layout: _viterbi.Outgoing, weights: np.ndarray, frames: np.ndarray, pruning: Pruning, keep: bool
) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
    """The tokens, each frame's edge among them, and the best path's score and arcs."""
    most = pruning.max_active or 2**62
    tokens, edges = _viterbi.pass_tokens(layout, weights, frames, float(pruning.beam), most, keep)
    return tokens, edges, *_viterbi.trace_back(layout, weights, tokens, edges)
