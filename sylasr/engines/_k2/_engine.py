"""The searches, in k2."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import k2
import numpy as np
import torch
from torch import Tensor

from sylasr.graphs import Graph, PairedArcs, connect
from .._cpu._engine import cutoffs_by_kernel
from .._cutoffs import Arcs, cutoffs
from .._interface import BestPath, Engine, Posteriors, Pruning, each_beam, no_path, path_along
from .._layout import PACER, Layout, scores_by_label
from . import _composition
from ._conversion import outside_inference, usable_device
from ._groups import MOST_ARC_FRAMES, Group, groups

_NO_BEAM = 1e18  # k2 needs a number
# k2 sizes a table at 4 entries for each active state, in 32 bits. This wraps to its least size,
# from which it grows as needed.
_NO_MAX_ACTIVE = 2**30
_OUTPUT_BEAM = 30.0  # measured against whole paths, so far narrower than a forward beam
_VITERBI_BEAM = 8.0  # above 0 only because k2 prunes in float32
_CUTOFF_ROUNDING = 1e-3  # nats; keeps the states that tie at a cut-off
_SAFE_LEAD = 1000.0  # nats
_NARROWEST = 0.02  # nats
_FLOAT_STEP = 2**-22  # as a share of one number
_FLOAT_ROUNDING = 1e-5  # as a share of a sum
_DOUBLE_ROUNDING = 1e-6  # nats
_EXACT = Pruning()
_KERNEL_DEVICES = ("cpu",)  # where torch would take longer over the cut-offs than k2 over the rest


class K2Engine(Engine):
    name = "k2"

    @outside_inference()
    def totals(self, graphs: Sequence[Graph], scores: Tensor, lengths: Sequence[int]) -> Tensor:
        totals = torch.full((len(graphs),), -math.inf, dtype=torch.float64)
        for search in _searches(graphs, scores, lengths, _EXACT):
            lattices = search.lattices(_NO_BEAM)
            sums = lattices.get_tot_scores(use_double_scores=True, log_semiring=True)
            totals[search.rows] = sums.cpu()
        return totals

    @outside_inference()
    @torch.enable_grad()
    def forward_backward(
        self,
        graphs: Sequence[Graph],
        scores: Tensor,
        lengths: Sequence[int],
        beam: float = math.inf,
        count_arcs: bool = True,
    ) -> Posteriors:
        output_beam = _NO_BEAM if beam == math.inf else min(beam, _OUTPUT_BEAM)
        totals = torch.full((len(graphs),), -math.inf, dtype=torch.float64)
        occupancy = torch.zeros(scores.shape, dtype=scores.dtype, device=scores.device)
        counts: dict[int, Tensor] = {}
        for search in _searches(graphs, scores, lengths, _EXACT):
            search.scores.requires_grad_()
            search.fsas.scores = search.fsas.scores.clone().requires_grad_(count_arcs)
            lattices = search.lattices(output_beam)
            if lattices.num_arcs == 0:
                continue
            sums = lattices.get_tot_scores(use_double_scores=True, log_semiring=True)
            sums.backward(sums.isfinite().to(sums))
            totals[search.rows] = sums.detach().cpu()
            search.write_occupancy(occupancy)
            if count_arcs:
                counts.update(zip(search.rows, search.arc_counts(), strict=True))
        if not count_arcs:
            return Posteriors(totals, occupancy, [])
        for row in set(range(len(graphs))) - counts.keys():
            counts[row] = totals.new_zeros(graphs[row].num_arcs)
        return Posteriors(totals, occupancy, [counts[row] for row in range(len(graphs))])

    @outside_inference()
    def best_paths(
        self, graphs: Sequence[Graph], scores: Tensor, lengths: Sequence[int], pruning: Pruning
    ) -> list[BestPath]:
        paths = [no_path() for _ in graphs]
        for search in _searches(graphs, scores, lengths, pruning):
            lattices = search.lattices(_VITERBI_BEAM + search.rounding())
            if lattices.num_arcs == 0:
                continue
            best = k2.shortest_path(lattices, use_double_scores=True)
            arcs = best.arc.cpu().numpy()
            weights = search.weights_of(best)
            for row, span in zip(search.rows, _arc_spans(best), strict=False):
                if span.stop > span.start:
                    paths[row] = path_along(graphs[row], arcs[span], float(weights[span].sum()))
        return paths

    def lattice(
        self, graph: Graph, scores: Tensor, pruning: Pruning, lattice_beam: float
    ) -> Graph | None:
        return self.lattices(graph, scores[None], [len(scores)], pruning, lattice_beam)[0]

    @outside_inference()
    def lattices(
        self,
        graph: Graph,
        scores: Tensor,
        lengths: Sequence[int],
        pruning: Pruning,
        lattice_beam: float | Sequence[float],
    ) -> list[Graph | None]:
        beams = each_beam(lattice_beam, len(lengths))
        found: list[Graph | None] = [None] * len(lengths)
        for search in _searches([graph] * len(lengths), scores, lengths, pruning):
            widest = max(beams[row] for row in search.rows)
            lattices = search.lattices(min(widest + search.rounding(), _NO_BEAM))
            if lattices.num_arcs == 0:
                continue
            # k2's beam was widened for float32, so the lattices are cut to theirs in float64.
            losses = (
                -lattices.get_arc_post(use_double_scores=True, log_semiring=False).cpu().numpy()
            )
            ends = lattices.arcs.values()[:, :2].cpu().numpy()
            arcs = lattices.arc.cpu().numpy()
            weights = search.weights_of(lattices)
            for row, span in zip(search.rows, _arc_spans(lattices), strict=True):
                is_close = np.isfinite(losses[span]) & (
                    losses[span] <= beams[row] + _DOUBLE_ROUNDING
                )
                kept = span.start + np.flatnonzero(is_close)
                found[row] = _lattice(graph, ends[kept], arcs[kept], weights[kept])
        return found

    def pair_arcs(self, left: Graph, right: Graph) -> PairedArcs:
        return _composition.pair_arcs(left, right)


def _searches(
    graphs: Sequence[Graph], scores: Tensor, lengths: Sequence[int], pruning: Pruning
) -> Iterator["_Search"]:
    scores = scores.detach().to(usable_device(scores.device))
    for group in groups(graphs, lengths, pruning):
        tables = [scores[row, : lengths[row]] for row in group.rows]
        yield _Search(group, [graphs[row] for row in group.rows], tables, pruning)


class _Search:
    """The arguments of one call of k2, on the device of the scores.

    Attributes:
        rows: Its utterances' places in the batch.
        fsas: Their graphs. Those of an exact search are its own to change.
        scores: (all their frames, labels).
    """

    def __init__(
        self, group: Group, graphs: list[Graph], tables: list[Tensor], pruning: Pruning
    ) -> None:
        device = tables[0].device
        self.rows = group.rows
        self._graphs = graphs
        self._is_exact = pruning.exact
        self._beam = min(pruning.beam, _NO_BEAM)
        self._offsets: Tensor | None = None
        self._lengths = [len(table) for table in tables]
        if group.shared is None:
            self._layouts = group.layouts
            self.fsas = _vector(graphs, self._layouts, device)
        else:
            self._layouts = [group.layouts[0].on(device)] * len(graphs)
            self.fsas = _resident(group.shared, self._layouts[0])
            if pruning.exact:  # only the pruned search can share a graph
                firsts = torch.zeros(len(graphs), dtype=torch.int32, device=device)
                self.fsas = k2.index_fsa(self.fsas, firsts)
        self.scores = scores_by_label(self._layouts, tables)
        if (pruning.max_active or math.inf) < max(graph.num_states for graph in graphs):
            if device.type in _KERNEL_DEVICES:
                self._pace(*cutoffs_by_kernel(graphs, tables, pruning))
            else:
                self._pace(*cutoffs(self._arcs(), self.scores, self._lengths, pruning))

    def _arcs(self) -> Arcs:
        sizes = [layout.num_states for layout in self._layouts]
        is_shared = self.fsas.shape[0] == 1
        firsts = [0] * len(sizes) if is_shared else [0, *accumulate(sizes[:-1])]
        ragged = self.fsas.arcs
        return Arcs(ragged.row_splits(2), ragged.values(), self.fsas.scores, firsts, sizes)

    def _pace(self, gains: Tensor, widths: Tensor) -> None:
        """Have the pacer lead by so much that k2's beam ends where `max_active` cuts each frame."""
        # Rounding must never carry a cut-off past the best path.
        travelled = torch.stack([each.abs().sum() for each in gains.split(self._lengths)]).max()
        drift = _FLOAT_STEP * travelled + _FLOAT_ROUNDING * widths.max()
        widths = widths.clamp(min=_NARROWEST + float(drift))
        self._beam = float(widths.max()) + 1
        # With the best path held at 0, float32 places the cut-off finely however long the speech.
        self.scores -= gains[:, None]
        leads = (self._beam - widths - _CUTOFF_ROUNDING).split(self._lengths)
        zero = gains.new_zeros(1)
        self.scores[:, PACER] = torch.cat([each.diff(prepend=zero) for each in leads])
        # k2 counts a frame more for each utterance, for its final arc.
        self._offsets = torch.cat([part for g in gains.split(self._lengths) for part in (g, zero)])

    def lattices(self, output_beam: float) -> k2.Fsa:
        lattices = self._intersect(output_beam)
        if self._offsets is None or _all_have_paths(lattices):
            return lattices
        # A path kept at the edge of a cut-off can overtake the pacer, push out the expected paths,
        # and then fall below a later cut-off itself. A far greater lead costs more, and stops that.
        self._beam += _SAFE_LEAD
        self.scores[[0, *accumulate(self._lengths[:-1])], PACER] += _SAFE_LEAD
        return self._intersect(output_beam)

    def _intersect(self, output_beam: float) -> k2.Fsa:
        starts = accumulate(self._lengths, initial=0)
        segments = [[0, start, stop - start] for start, stop in pairwise(starts)]
        dense = k2.DenseFsaVec(self.scores[None], torch.tensor(segments, dtype=torch.int32))
        if self._is_exact:
            # Past these two sizes k2 would narrow the beam, and only log it.
            sizes = {"max_states": MOST_ARC_FRAMES, "max_arcs": MOST_ARC_FRAMES}
            return k2.intersect_dense(self.fsas, dense, output_beam, **sizes)
        return k2.intersect_dense_pruned(
            self.fsas,
            dense,
            search_beam=self._beam,
            output_beam=output_beam,
            min_active_states=0,
            max_active_states=_NO_MAX_ACTIVE,
            seqframe_idx_name=None if self._offsets is None else "frame",
        )

    def weights_of(self, paths: k2.Fsa) -> np.ndarray:
        """The float64 weights of the arcs of its lattices, or of paths through them."""
        weights = paths.scores.double()
        if self._offsets is not None:
            weights += self._offsets.index_select(0, paths.frame)
        return weights.cpu().numpy()

    def rounding(self) -> float:
        """Nats by which float32 may misjudge a path, however large its score."""
        tables = self.scores.split(self._lengths)
        largest = [table.nan_to_num(neginf=0.0).abs_().amax(1).sum() for table in tables]
        return _NARROWEST + _FLOAT_ROUNDING * float(torch.stack(largest).max())

    def write_occupancy(self, occupancy: Tensor) -> None:
        """Put the gradient of the scores in its rows of (batch, frames, columns) `occupancy`."""
        assert self.scores.grad is not None
        widths = [len(layout.columns) for layout in self._layouts]
        columns = torch.cat([layout.columns for layout in self._layouts]).to(occupancy.device)
        tables = self.scores.grad.to(occupancy).split(self._lengths)
        for row, table, read in zip(self.rows, tables, columns.split(widths), strict=True):
            occupancy[row, : len(table)].index_copy_(1, read, table[:, : len(read)])

    def arc_counts(self) -> Iterator[Tensor]:
        """The gradient of each graph's weights, in its own order, on the device of its layout."""
        gradient = self.fsas.scores.grad.to(self._layouts[0].arcs.device).double()
        parts = gradient.split([len(layout.arcs) for layout in self._layouts])
        for graph, layout, part in zip(self._graphs, self._layouts, parts, strict=True):
            yield part.new_zeros(graph.num_arcs).index_copy_(0, layout.origins.long(), part)


def _unweighted(layout: Layout) -> k2.Fsa:
    if "unweighted" not in layout.kept:
        fsa = k2.Fsa(layout.arcs)
        fsa.arc = layout.origins
        layout.kept["unweighted"] = fsa
    return layout.kept["unweighted"]


def _weighted(layouts: Sequence[Layout], weights: Tensor) -> k2.Fsa:
    # A vector of one shares its arcs with the kept Fsa, and k2 stores scores inside the arcs.
    vector = k2.create_fsa_vec([_unweighted(layout) for layout in layouts]).clone()
    vector = vector.to(weights.device)
    vector.scores = weights
    return vector


def _resident(graph: Graph, layout: Layout) -> k2.Fsa:
    """A vector of the one graph, kept on the layout's device until its weights change."""
    weights = layout.resident(graph.weights)
    vector = layout.kept.get("weighted")
    if vector is None or vector.scores is not weights:
        # It is replaced and never changed, since another thread may be searching it.
        vector = layout.kept["weighted"] = _weighted([layout], weights)
    return vector


def _vector(graphs: Sequence[Graph], layouts: Sequence[Layout], device: torch.device) -> k2.Fsa:
    """Small graphs, which are joined on the CPU so as to go to the device in one piece."""
    weights = [layout.ordered(graph.weights) for graph, layout in zip(graphs, layouts, strict=True)]
    return _weighted(layouts, torch.cat(weights).to(device))


def _all_have_paths(lattices: k2.Fsa) -> bool:
    if lattices.num_arcs == 0:
        return False
    best = lattices.get_tot_scores(use_double_scores=True, log_semiring=False)
    return bool(best.isfinite().all())


def _arc_spans(fsas: k2.Fsa) -> list[slice]:
    """Where the arcs of each Fsa of a vector lie."""
    edges = fsas.arcs.row_splits(2)[fsas.arcs.row_splits(1).long()].tolist()
    return list(map(slice, edges, edges[1:]))


def _lattice(graph: Graph, ends: np.ndarray, arcs: np.ndarray, weights: np.ndarray) -> Graph | None:
    """Make a lattice of links with (links, 2) `ends`, each of which takes one of `graph`'s arcs."""
    if not len(arcs):
        return None
    sources, destinations = np.ascontiguousarray(ends.T)
    outputs = None if graph.aux_labels is None else graph.aux_labels[arcs]
    scored = graph.labels[arcs], torch.from_numpy(weights), outputs
    size = int(destinations.max()) + 1
    return connect(Graph(size, sources, destinations, *scored, {"arc": arcs}))
