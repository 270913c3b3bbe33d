"""The engine that works in k2, and conversion to and from `k2.Fsa`. Nothing else imports k2."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from sylasr._base import SylasrError, require
from sylasr.graphs import (
    EPSILON,
    EPSILON_ARC,
    FINAL,
    LM_SCORES,
    Graph,
    PairedArcs,
    SymbolTable,
    check_graph,
    connect,
    derive,
)
from ._interface import BestPath, Engine, Posteriors, Pruning, no_path, path_along

try:
    import k2
except ImportError as error:
    raise SylasrError(
        f"k2 cannot be imported ({error}). Use engine=cpu, or install the k2 built for torch "
        f"{torch.__version__}: pip install 'k2==VERSION' -f https://k2-fsa.github.io/k2/cpu.html "
        "(cuda.html for a GPU). That page lists the versions."
    ) from error

_NO_BEAM = 1e18  # k2 needs a number
_OUTPUT_BEAM = 30.0  # measured against whole paths, so far narrower than a forward beam
_VITERBI_BEAM = 8.0  # above 0 only because k2 prunes in float32
_MOST_FRAMES = _MOST_STATES = 65534  # the dense intersection holds both in 16 bits, unchecked
_BATCH_ARC_FRAMES = 2**25
_MOST_ARC_FRAMES = 2**30
_RIGHT_EPSILON = 2**31 - 2
_EXACT = Pruning()


def to_k2(graph: Graph) -> "k2.Fsa":
    check_graph(graph)
    graph = graph.take_arcs(np.argsort(graph.sources, kind="stable"))
    device = graph.weights.device
    if (graph.destinations == graph.num_states - 1).any():
        unscored = np.zeros_like(graph.labels)
        arcs = np.stack([graph.sources, graph.destinations, graph.labels, unscored], axis=1)
        fsa = k2.Fsa(torch.from_numpy(arcs)).to(device)
    else:
        # From bare arcs, k2 finds the final state by the arcs into it.
        fsa = k2.Fsa.from_str(replace(graph, aux_labels=None).to_str()).to(device)
    fsa.scores = graph.weights.float()
    outputs = {} if graph.aux_labels is None else {"aux_labels": graph.aux_labels}
    for name, values in {**outputs, **graph.attributes}.items():
        setattr(fsa, name, torch.from_numpy(values).to(device))
    for name, table in (("labels_sym", graph.symbols), ("aux_labels_sym", graph.aux_symbols)):
        if table is not None:
            labels = {symbol: label for label, symbol in table.items()}
            setattr(fsa, name, k2.SymbolTable(dict(table.items()), labels, eps=table[0]))
    if LM_SCORES in graph.attributes:
        fsa.lm_weight = graph.lm_weight
    return fsa


def from_k2(fsa: "k2.Fsa") -> Graph:
    require(
        isinstance(fsa, k2.Fsa) and len(fsa.shape) == 2,
        "from_k2 takes a single k2.Fsa; for an FsaVec, convert each fsa[index]",
    )
    named = dict(fsa.named_tensor_attr(include_scores=False))
    require(
        not isinstance(named.get("aux_labels"), k2.RaggedTensor),
        "the Fsa's aux_labels are ragged; apply k2.expand_ragged_attributes first",
    )
    attributes = {
        name: values.detach().cpu().numpy().astype(np.float32 if name == LM_SCORES else np.int32)
        for name, values in named.items()
        if isinstance(values, Tensor) and values.ndim == 1
        if name == LM_SCORES or not values.is_floating_point()
    }
    sources, destinations, labels = fsa.arcs.values()[:, :3].cpu().numpy().T.copy()
    outputs = attributes.pop("aux_labels", None)
    symbols = _table(getattr(fsa, "labels_sym", None), labels)
    aux_symbols = None if outputs is None else _table(getattr(fsa, "aux_labels_sym", None), outputs)
    if symbols is not None and symbols.has_epsilon:
        # In k2's searches label 0 reads a frame, whatever its name.
        attributes.setdefault(EPSILON_ARC, np.zeros_like(labels))
    arcs = sources, destinations, labels, fsa.scores.clone(), outputs
    lm_weight = getattr(fsa, "lm_weight", 1.0)
    return Graph(max(fsa.shape[0], 2), *arcs, attributes, symbols, aux_symbols, lm_weight)


def _table(theirs: "k2.SymbolTable | None", labels: np.ndarray) -> SymbolTable | None:
    """k2's table as ours, unless it lacks some of the labels."""
    if theirs is None or not all(
        label in theirs for label in np.unique(labels[labels > 0]).tolist()
    ):
        return None
    return SymbolTable({label: str(theirs[label]) for label in theirs.ids})


class K2Engine(Engine):
    name = "k2"

    def totals(self, graphs: Sequence[Graph], scores: Tensor, lengths: Sequence[int]) -> Tensor:
        totals = scores.new_full((len(graphs),), -math.inf, dtype=torch.float64)
        for rows in _groups(graphs, lengths):
            fsas = _vector([graphs[row] for row in rows], scores.device)
            lattices = _intersect(fsas, _dense(scores.detach(), rows, lengths), _NO_BEAM)
            totals[rows] = lattices.get_tot_scores(use_double_scores=True, log_semiring=True)
        return totals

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
        totals = scores.new_full((len(graphs),), -math.inf, dtype=torch.float64)
        counts = [totals.new_zeros(graph.num_arcs) for graph in graphs]
        leaf = scores.detach().requires_grad_()
        for rows in _groups(graphs, lengths):
            fsas = _vector([graphs[row] for row in rows], scores.device)
            weights = fsas.scores.clone().requires_grad_(count_arcs)
            fsas.scores = weights
            lattices = _intersect(fsas, _dense(leaf, rows, lengths), output_beam)
            if lattices.num_arcs == 0:
                continue
            sums = lattices.get_tot_scores(use_double_scores=True, log_semiring=True)
            sums.backward(sums.isfinite().to(sums))
            totals[rows] = sums.detach()
            if count_arcs:
                for row, span in zip(rows, _arc_spans(fsas), strict=True):
                    counts[row][fsas.arc[span].long()] = weights.grad[span].double()
        occupancy = torch.zeros_like(leaf) if leaf.grad is None else leaf.grad
        return Posteriors(totals, occupancy, counts)

    def best_paths(
        self, graphs: Sequence[Graph], scores: Tensor, lengths: Sequence[int], pruning: Pruning
    ) -> list[BestPath]:
        paths = [no_path() for _ in graphs]
        for rows in _groups(graphs, lengths, pruning):
            chosen = [graphs[row] for row in rows]
            shared = not pruning.exact and len(set(chosen)) == 1
            fsas = _vector(chosen[:1] if shared else chosen, scores.device)
            dense = _dense(scores, rows, lengths)
            lattices = _intersect(fsas, dense, _viterbi_beam(dense), pruning)
            if lattices.num_arcs == 0:
                continue
            best = k2.shortest_path(lattices, use_double_scores=True)
            arcs = best.arc.cpu().numpy()
            weights = best.scores.double().cpu().numpy()
            for row, span in zip(rows, _arc_spans(best), strict=False):
                if span.stop > span.start:
                    paths[row] = path_along(graphs[row], arcs[span], float(weights[span].sum()))
        return paths

    def lattice(
        self, graph: Graph, scores: Tensor, pruning: Pruning, lattice_beam: float
    ) -> Graph | None:
        if not list(_groups([graph], [len(scores)], pruning)):  # which also checks k2's limits
            return None
        dense = _dense(scores[None], [0], [len(scores)])
        beam = min(lattice_beam + _viterbi_beam(dense) - _VITERBI_BEAM, _NO_BEAM)
        lattice = from_k2(_intersect(_vector([graph], scores.device), dense, beam, pruning)[0])
        lattice = connect(lattice.take_arcs(np.flatnonzero(lattice.numpy_weights > -math.inf)))
        return lattice if lattice.num_arcs else None

    def pair_arcs(self, left: Graph, right: Graph) -> PairedArcs:
        sides = derive(left, _output_side), derive(right, _input_side)
        if any(side is None for side in sides):
            nothing = np.zeros(0, np.int32)
            return 2, nothing, nothing, nothing, nothing
        both = from_k2(k2.connect(k2.intersect(*sides, treat_epsilons_specially=True)))
        # k2 gives an attribute 0 where its side stands still, so arcs are numbered from 1.
        left_arcs, right_arcs = (both.attributes[side] - 1 for side in ("left", "right"))
        return both.num_states, both.sources, both.destinations, left_arcs, right_arcs


def _arc_spans(fsas: "k2.Fsa") -> list[slice]:
    """Where the arcs of each Fsa of a vector lie."""
    edges = fsas.arcs.row_splits(2)[fsas.arcs.row_splits(1).long()].tolist()
    return list(map(slice, edges, edges[1:]))


def _sorted_acceptor(size: int, arcs: Iterable[np.ndarray], name: str) -> "k2.Fsa | None":
    """Make an Fsa of sources, destinations, labels and the attribute `name`, if it has a path."""
    sources, destinations, labels, values = (np.ascontiguousarray(each, np.int32) for each in arcs)
    zeros = torch.zeros(len(labels))
    bare = connect(Graph(size, sources, destinations, labels, zeros, None, {name: values}))
    return k2.arc_sort(to_k2(bare)) if bare.num_arcs else None


def _output_side(graph: Graph) -> "k2.Fsa | None":
    """The left of a composition, with an epsilon filter built in.

    k2 has none, and would count a path once for each way to interleave the two sides' epsilons.
    So the right's epsilons become a label, and matching it leads to a twin of the state (the odd
    number after it) that has no epsilons of its own.
    """
    labels = np.where(graph.labels == FINAL, FINAL, graph.outputs)
    numbers = np.arange(1, graph.num_arcs + 1)
    arcs = np.stack([2 * graph.sources, 2 * graph.destinations, labels, numbers])
    has_twin = np.isin(arcs[0], arcs[0, labels == EPSILON])
    from_twins = arcs[:, has_twin & (labels != EPSILON)] + [[1], [0], [0], [0]]
    states = np.unique(arcs[0, labels != EPSILON])
    twins = np.unique(from_twins[0])
    tails = np.concatenate([states, twins])
    heads = np.concatenate([states + np.isin(states + 1, twins), twins])
    waits = np.stack([tails, heads, np.full_like(tails, _RIGHT_EPSILON), np.zeros_like(tails)])
    return _sorted_acceptor(2 * graph.num_states - 1, np.hstack([arcs, from_twins, waits]), "left")


def _input_side(graph: Graph) -> "k2.Fsa | None":
    labels = np.where(graph.labels == EPSILON, _RIGHT_EPSILON, graph.labels)
    arcs = graph.sources, graph.destinations, labels, np.arange(1, graph.num_arcs + 1)
    return _sorted_acceptor(graph.num_states, arcs, "right")


def _searchable(graph: Graph) -> "k2.Fsa | None":
    arcs = graph.sources, graph.destinations, graph.labels, np.arange(graph.num_arcs)
    return _sorted_acceptor(graph.num_states, arcs, "arc")


def _vector(graphs: Sequence[Graph], device: torch.device) -> "k2.Fsa":
    fsas = [derive(graph, _searchable) for graph in graphs]
    weights = [
        graph.weights.detach().cpu()[fsa.arc.long()].to(device, torch.float32)
        for graph, fsa in zip(graphs, fsas, strict=True)
        if fsa is not None
    ]
    # A vector of one shares its arcs with the cached Fsa, and k2 stores scores inside the arcs.
    vector = k2.create_fsa_vec(fsas).clone().to(device)
    vector.scores = torch.cat(weights)
    return vector


def _groups(
    graphs: Sequence[Graph], lengths: Sequence[int], pruning: Pruning = _EXACT
) -> Iterator[list[int]]:
    """The utterances that may have a path, longest first, in groups within k2's limits."""
    rows: list[int] = []
    load = 0
    for row in sorted(range(len(graphs)), key=lambda row: -lengths[row]):
        graph = graphs[row]
        frames = lengths[row]
        if derive(graph, _searchable) is None:
            continue
        size = graph.num_arcs * (frames + 1)
        fits = frames < _MOST_FRAMES and graph.num_states < _MOST_STATES and size < _MOST_ARC_FRAMES
        if pruning.exact and not fits:
            raise SylasrError(
                f"{frames} frames through {graph.num_states} states and {graph.num_arcs} arcs are "
                "past the limits of k2's exact search. Use engine=cpu, or shorter utterances."
            )
        if rows and load + size > _BATCH_ARC_FRAMES:
            yield rows
            rows = []
            load = 0
        rows.append(row)
        load += size
    if rows:
        yield rows


def _dense(scores: Tensor, rows: list[int], lengths: Sequence[int]) -> "k2.DenseFsaVec":
    segments = torch.tensor([[row, 0, lengths[row]] for row in rows], dtype=torch.int32)
    return k2.DenseFsaVec(scores.float(), segments)


def _viterbi_beam(dense: "k2.DenseFsaVec") -> float:
    """A beam that float32 rounding cannot push the best path out of, however large its score."""
    largest = dense.scores.detach().nan_to_num(neginf=0.0).abs().amax(1).sum()
    return _VITERBI_BEAM + 1e-5 * float(largest)


def _intersect(
    fsas: "k2.Fsa", dense: "k2.DenseFsaVec", output_beam: float, pruning: Pruning = _EXACT
) -> "k2.Fsa":
    if pruning.exact:
        # Past these two sizes k2 would narrow the beam, and only log it.
        return k2.intersect_dense(
            fsas, dense, output_beam, max_states=_MOST_ARC_FRAMES, max_arcs=_MOST_ARC_FRAMES
        )
    return k2.intersect_dense_pruned(
        fsas,
        dense,
        search_beam=min(pruning.beam, _NO_BEAM),
        output_beam=output_beam,
        min_active_states=0,
        max_active_states=pruning.max_active or _MOST_ARC_FRAMES,
    )
