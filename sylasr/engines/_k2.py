"""The engine that works in k2, and conversion to and from `k2.Fsa`. Nothing else imports k2."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch

from sylasr._errors import SylasrError, require
from sylasr.engines._interface import BestPath, Engine, Posteriors, Pruning, no_path, path_along
from sylasr.graphs._algebra import connect
from sylasr.graphs._graph import EPSILON, FINAL, Graph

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


def to_k2(graph: Graph) -> "k2.Fsa":
    graph._check()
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
        name: values.cpu().numpy().astype(np.int32)
        for name, values in named.items()
        if isinstance(values, torch.Tensor) and values.ndim == 1 and not values.is_floating_point()
    }
    sources, destinations, labels = fsa.arcs.values()[:, :3].cpu().numpy().T.copy()
    outputs = attributes.pop("aux_labels", None)
    return Graph(
        max(fsa.shape[0], 2), sources, destinations, labels, fsa.scores.clone(), outputs, attributes
    )


class K2Engine(Engine):
    name = "k2"

    def totals(
        self, graphs: Sequence[Graph], scores: torch.Tensor, lengths: Sequence[int]
    ) -> torch.Tensor:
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
        scores: torch.Tensor,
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
            found = lattices.get_tot_scores(use_double_scores=True, log_semiring=True)
            found.backward(found.isfinite().to(found))
            totals[rows] = found.detach()
            if not count_arcs:
                continue
            sizes = fsas.arcs.shape().row_splits(2)[fsas.arcs.row_splits(1).long()].diff().tolist()
            pieces = zip(rows, fsas.arc.split(sizes), weights.grad.split(sizes), strict=True)
            for row, arcs, gradient in pieces:
                counts[row][arcs.long()] = gradient.double()
        return Posteriors(
            totals, torch.zeros_like(leaf) if leaf.grad is None else leaf.grad, counts
        )

    def best_paths(
        self,
        graphs: Sequence[Graph],
        scores: torch.Tensor,
        lengths: Sequence[int],
        pruning: Pruning,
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
            edges = best.arcs.row_splits(2)[best.arcs.row_splits(1).long()].tolist()
            arcs, weights = best.arc.cpu().numpy(), best.scores.double().cpu().numpy()
            for row, start, end in zip(rows, edges, edges[1:], strict=False):
                if end > start and (score := float(weights[start:end].sum())) > -math.inf:
                    paths[row] = path_along(graphs[row], arcs[start:end], score)
        return paths

    def lattice(
        self, graph: Graph, scores: torch.Tensor, pruning: Pruning, lattice_beam: float
    ) -> Graph | None:
        for rows in _groups([graph], [len(scores)], pruning):
            dense = _dense(scores[None], rows, [len(scores)])
            beam = min(lattice_beam + _viterbi_beam(dense) - _VITERBI_BEAM, _NO_BEAM)
            found = from_k2(_intersect(_vector([graph], scores.device), dense, beam, pruning)[0])
            found = connect(found.take_arcs(np.flatnonzero(found.numpy_weights > -math.inf)))
            if found.num_arcs:
                return found
        return None

    def pair_arcs(
        self, left: Graph, right: Graph
    ) -> tuple[int, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        ours, theirs = left._derive(_output_side), right._derive(_input_side)
        nothing = np.zeros(0, np.int32)
        if ours is None or theirs is None:
            return 2, nothing, nothing, nothing, nothing
        # k2 gives an attribute 0 where its side stands still, so arcs are numbered from 1.
        both = from_k2(k2.connect(k2.intersect(ours, theirs, treat_epsilons_specially=True)))
        left_arcs, right_arcs = both.attributes["left"] - 1, both.attributes["right"] - 1
        return both.num_states, both.sources, both.destinations, left_arcs, right_arcs


def _sorted_acceptor(
    num_states: int, arcs: Sequence[np.ndarray], attribute: str
) -> "k2.Fsa | None":
    """From sources, destinations, labels and an attribute's values. None if there is no path."""
    sources, destinations, labels, values = (np.ascontiguousarray(each, np.int32) for each in arcs)
    zeros = torch.zeros(len(labels))
    bare = Graph(num_states, sources, destinations, labels, zeros, None, {attribute: values})
    bare = connect(bare)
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
    return _sorted_acceptor(
        2 * graph.num_states - 1, [*np.hstack([arcs, from_twins, waits])], "left"
    )


def _input_side(graph: Graph) -> "k2.Fsa | None":
    labels = np.where(graph.labels == EPSILON, _RIGHT_EPSILON, graph.labels)
    arcs = graph.sources, graph.destinations, labels, np.arange(1, graph.num_arcs + 1)
    return _sorted_acceptor(graph.num_states, arcs, "right")


def _searchable(graph: Graph) -> "k2.Fsa | None":
    arcs = graph.sources, graph.destinations, graph.labels, np.arange(graph.num_arcs)
    return _sorted_acceptor(graph.num_states, arcs, "arc")


def _vector(graphs: Sequence[Graph], device: torch.device) -> "k2.Fsa":
    fsas = [graph._derive(_searchable) for graph in graphs]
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
    graphs: Sequence[Graph], lengths: Sequence[int], pruning: Pruning | None = None
) -> Iterator[list[int]]:
    """The utterances that may have a path, longest first, in groups within k2's limits."""
    rows: list[int] = []
    load = 0
    for row in sorted(range(len(graphs)), key=lambda row: -lengths[row]):
        graph, frames = graphs[row], lengths[row]
        if graph._derive(_searchable) is None:
            continue
        size = graph.num_arcs * (frames + 1)
        if pruning is None or pruning.exact:
            require(
                frames < _MOST_FRAMES
                and graph.num_states < _MOST_STATES
                and size < _MOST_ARC_FRAMES,
                f"{frames} frames through {graph.num_states} states and {graph.num_arcs} arcs are "
                "past the limits of k2's exact search. Use engine=cpu, or shorter utterances.",
            )
        if rows and load + size > _BATCH_ARC_FRAMES:
            yield rows
            rows, load = [], 0
        rows.append(row)
        load += size
    if rows:
        yield rows


def _dense(scores: torch.Tensor, rows: list[int], lengths: Sequence[int]) -> "k2.DenseFsaVec":
    segments = torch.tensor([[row, 0, lengths[row]] for row in rows], dtype=torch.int32)
    return k2.DenseFsaVec(scores.float(), segments)


def _viterbi_beam(dense: "k2.DenseFsaVec") -> float:
    """A beam that float32 rounding cannot push the best path out of, however large its score."""
    largest = dense.scores.detach().nan_to_num(neginf=0.0).abs().amax(1).sum()
    return _VITERBI_BEAM + 1e-5 * float(largest)


def _intersect(
    fsas: "k2.Fsa", dense: "k2.DenseFsaVec", output_beam: float, pruning: Pruning | None = None
) -> "k2.Fsa":
    if pruning is None or pruning.exact:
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
