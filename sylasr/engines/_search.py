"""The public searches, and their gradients."""

import math
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from sylasr._base import require
from sylasr._base.limits import ALTERNATIVES
from sylasr._base.threads import map_threads
from sylasr.graphs import FINAL, Graph, check_graph, following, take_weights
from ._arguments import Graphs, Lengths, SearchBatch, checked_pruning, get_engine
from ._eager import eager
from ._interface import BestPath, no_path, path_along
from ._nbest import distinct_paths_of_batch


@eager
def compose(left: Graph, right: Graph, engine: str = "auto") -> Graph:
    """The graph that maps inputs of `left` to outputs of `right`, where they meet in the middle.

    They meet by symbol if both have tables, and label 0 is epsilon there. Each pair of matching
    paths gives one path, so totals are right as well as best paths. The weights are differentiable
    in those of both graphs. Epsilons of `right` stay, and each search removes them anew;
    `graphs.compile` does that once.
    """
    check_graph(left)
    check_graph(right)
    right = following(left, right)
    return get_engine(engine).compose(left, right, mark_epsilons=True)


@eager
def total_score(
    graphs: Graphs, scores: Tensor, lengths: Lengths = None, engine: str = "auto"
) -> Tensor:
    """The log sum of the scores of all paths, exactly.

    Args:
        graphs: One shared graph, or one for each utterance.
        scores: (batch, frames, columns) log scores. Label k reads column k.
        lengths: (batch,) frames in each utterance, in any order. By default, all the frames.
        engine: `cpu`, `k2`, or `auto`: k2 for CUDA tensors when its CUDA build is installed.

    Returns:
        (batch,) on the device of `scores`, float64 if they are and otherwise float32. It is
        differentiable in the scores and the arc weights. No path gives -inf and a zero gradient.
    """
    batch = SearchBatch(graphs, scores, lengths, engine)
    distinct = list(dict.fromkeys(batch.graphs))
    weights = [graph.weights for graph in distinct]
    if not batch.graphs:
        totals = batch.scores.sum((1, 2))
    elif torch.is_grad_enabled() and any(each.requires_grad for each in [scores, *weights]):
        totals = _TotalScore.apply(batch, distinct, batch.scores, *weights)
    else:
        totals = _like(batch.engine.totals(batch.graphs, batch.scores, batch.lengths), batch.scores)
    if batch.empty:
        totals = totals.new_zeros(len(scores)).index_put((batch.rows,), totals)
        for row, graph in batch.empty.items():
            endings = take_weights(graph.weights, _arcs_without_frames(graph))
            possible = (endings > -math.inf).any()
            totals[row] = _like(endings.logsumexp(0), totals) if possible else -math.inf
    return totals


@eager
def frame_posteriors(
    graphs: Graphs, scores: Tensor, lengths: Lengths = None, engine: str = "auto"
) -> Tensor:
    """The probability that each frame reads each column, over all paths, exactly.

    The arguments are those of `total_score`, and this is its gradient in the scores.

    Returns:
        (batch, frames, columns) on the device of `scores`, with no gradient. A frame's values sum
        to 1. They are 0 past an utterance's length, and throughout one that has no path.
    """
    with torch.no_grad():
        batch = SearchBatch(graphs, scores, lengths, engine)
    posteriors = batch.scores.new_zeros(scores.shape)
    if batch.graphs:
        search = batch.engine.forward_backward
        sums = search(batch.graphs, batch.scores.detach(), batch.lengths, count_arcs=False)
        posteriors[batch.rows] = sums.occupancy
    return posteriors


@eager
def best_path(
    graphs: Graphs,
    scores: Tensor,
    lengths: Lengths = None,
    engine: str = "auto",
    *,
    beam: float | None = None,
    max_active: int | None = None,
) -> list[BestPath]:
    """The best path of each utterance. The first four arguments are those of `total_score`.

    The search is exact unless it is given a `beam` (nats behind a frame's best path) or
    `max_active` (about how many states are kept at a frame).
    """
    batch = SearchBatch(graphs, scores, lengths, engine)
    pruning = checked_pruning(beam, max_active)
    paths = {row: (_paths_without_frames(g) or [no_path()])[0] for row, g in batch.empty.items()}
    if batch.graphs:
        best = batch.engine.best_paths(batch.graphs, batch.scores.detach(), batch.lengths, pruning)
        paths.update(zip(batch.rows.tolist(), best, strict=True))
    return [batch.as_given(row, paths[row]) for row in range(len(paths))]


@eager
def nbest(
    graphs: Graphs,
    scores: Tensor,
    lengths: Lengths = None,
    engine: str = "auto",
    *,
    n: int,
    beam: float | None = None,
    max_active: int | None = None,
) -> list[list[BestPath]]:
    """For each utterance, the best paths of its `n` best distinct label strings, best first.

    A string is a transducer's `aux_labels`, or an acceptor's `labels`. The list is exact unless
    the search is pruned as in `best_path`. It is shorter than `n` if there are fewer strings.
    """
    require(1 <= n <= ALTERNATIVES, f"n must be 1 to {ALTERNATIVES}, not {n}")
    batch = SearchBatch(graphs, scores, lengths, engine)
    pruning = checked_pruning(beam, max_active)

    sharing = defaultdict(list)
    for index, graph in enumerate(batch.graphs):
        sharing[graph].append(index)
    jobs = list(sharing.items())
    lists = {row: _paths_without_frames(graph) for row, graph in batch.empty.items()}

    def search(job: int) -> None:
        graph, indexes = jobs[job]
        frames = [batch.lengths[index] for index in indexes]
        chosen = batch.scores.detach() if len(jobs) == 1 else batch.scores.detach()[indexes]
        found = distinct_paths_of_batch(batch.engine, graph, chosen, frames, n, pruning)
        lists.update(zip(batch.rows[indexes].tolist(), found, strict=True))

    map_threads(search, [sum(batch.lengths[index] for index in indexes) for _, indexes in jobs])
    return [[batch.as_given(row, path) for path in lists[row]] for row in range(len(lists))]


def _like(values: Tensor, other: Tensor) -> Tensor:
    """`values.to(other)`, cast before it is moved, since Apple's GPU has no float64."""
    return values.to(other.dtype).to(other.device)


def _arcs_without_frames(graph: Graph) -> np.ndarray:
    return np.flatnonzero((graph.sources == 0) & (graph.labels == FINAL))


def _paths_without_frames(graph: Graph) -> list[BestPath]:
    arcs = _arcs_without_frames(graph)
    weights = graph.numpy_weights
    best = arcs[np.argsort(-weights[arcs])[:1]]
    return [path_along(graph, best, float(score)) for score in weights[best] if score > -math.inf]


class _TotalScore(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, batch: SearchBatch, distinct: list[Graph], scores: Tensor, *weights: Tensor
    ) -> Tensor:
        ctx.search = partial(
            batch.engine.forward_backward,
            batch.graphs,
            scores.detach(),
            batch.lengths,
            count_arcs=any(ctx.needs_input_grad[3:]),
        )
        ctx.graphs = batch.graphs
        ctx.distinct = distinct
        ctx.posteriors = ctx.search()
        return _like(ctx.posteriors.totals.clone(), scores)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        # The occupancy becomes the gradient, with no copy. A second backward pass searches again.
        posteriors = ctx.posteriors or ctx.search()
        ctx.posteriors = None
        # The loss of a -inf total may send back NaN, which a zero occupancy would not cancel.
        scales = gradient.cpu().masked_fill(posteriors.totals == -math.inf, 1.0)
        is_wanted = dict(zip(ctx.distinct, ctx.needs_input_grad[3:], strict=True))
        # A shared graph's counts are summed where they lie, so that only the sum is moved.
        sums: dict[Graph, Tensor] = {}
        rows = zip(ctx.graphs, scales.tolist(), posteriors.arc_counts, strict=False)
        for graph, scale, counts in rows:
            if is_wanted[graph]:
                sums[graph] = scale * counts + (sums[graph].to(counts) if graph in sums else 0)
        for_weights = [_like(sums[g], g.weights) if g in sums else None for g in ctx.distinct]
        for_scores = posteriors.occupancy if ctx.needs_input_grad[2] else None
        if for_scores is not None and (scales != 1).any():
            for_scores *= _like(scales, for_scores)[:, None, None]
        return None, None, for_scores, *for_weights
