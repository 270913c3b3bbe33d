"""Which utterances k2 searches in one call, and with what settings."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from torch import Tensor

from sylasr._base import require
from sylasr.graphs import Graph, derive
from .._interface import Pruning
from .._layout import Layout, layout_with_deadlines, plain_layout

NO_BEAM = 1e18  # k2 needs a number
MOST_ARC_FRAMES = 2**30
_MOST_16_BITS = 65534  # the exact search holds states, labels and frames so, unchecked
_EXACT_ARC_FRAMES = 2**25  # in a group, at about 100 bytes each
_PRUNED_ARC_FRAMES = 2**27  # most of these are freed as the search goes on
_GROUP_SCORES = 2**27  # frames times labels
_LARGE_GRAPH = 100_000  # arcs
_USUAL_ACTIVE = 5000  # states within a beam
_IDLE_BEAM = 1e6  # nats; one so wide drops nothing
# k2 sizes a table at 4 entries for each active state, in 32 bits. This wraps to its least size,
# from which it grows as needed.
_NO_MAX_ACTIVE = 2**30
# k2 has no cut-off by rank. Past its limit it narrows the beam by a fifth at each frame, and the
# states fall far below the limit. With this margin it seldom drops one of the best `max_active`.
_ACTIVE_MARGIN = 4


class Limits(NamedTuple):
    """The settings of k2's pruned search."""

    search_beam: float
    min_active_states: int
    max_active_states: int


class Group(NamedTuple):
    """Utterances for one call, longest first.

    Attributes:
        shared: The graph of them all, if they have just one.
        limits: None for an exact search.
    """

    rows: list[int]
    layouts: list[Layout]
    shared: Graph | None
    limits: Limits | None


def groups(graphs: Sequence[Graph], tables: Sequence[Tensor], pruning: Pruning) -> Iterator[Group]:
    """Group the utterances that may have a path. `tables` are their (frames, columns) scores."""
    has_one_graph = len(set(graphs)) == 1
    layouts = {}
    alike = defaultdict(list)
    for row in sorted(range(len(graphs)), key=lambda row: -len(tables[row])):
        graph = graphs[row]
        if (layout := _layout(graph, len(tables[row]), pruning)) is None:
            continue
        layouts[row] = layout
        limits = None if pruning.exact else _limits(graph, tables[row], pruning)
        is_shared = has_one_graph or graph.num_arcs >= _LARGE_GRAPH
        alike[(graph, layout) if is_shared else (None, None), limits].append(row)
    for ((shared, _), limits), rows in alike.items():
        jobs = [(layouts[row], len(tables[row])) for row in rows]
        for part in _parts(jobs, pruning, limits):
            yield Group(rows[part], [layout for layout, _ in jobs[part]], shared, limits)


def _layout(graph: Graph, frames: int, pruning: Pruning) -> Layout | None:
    """The layout to search in, once k2 is known to be able to."""
    if pruning.beam < _IDLE_BEAM or pruning.max_active is not None:
        layout = derive(graph, layout_with_deadlines)
        if layout is None or len(layout.columns) * frames <= _GROUP_SCORES:
            return layout
    if (layout := derive(graph, plain_layout)) is None:
        return None
    arcs = len(layout.arcs)
    columns = len(layout.columns)
    fits = (frames + 1) * (columns + 1) < 2**31
    if pruning.exact:
        fits &= max(frames, layout.num_states, columns) < _MOST_16_BITS
        fits &= arcs * (frames + 1) < MOST_ARC_FRAMES
    require(
        fits,
        f"{frames} frames through {layout.num_states} states and {arcs} arcs that read {columns} "
        f"columns are past the limits of k2's {'exact ' if pruning.exact else ''}search. "
        "Use engine=cpu, or shorter utterances.",
    )
    return layout


def _limits(graph: Graph, table: Tensor, pruning: Pruning) -> Limits:
    wanted = pruning.max_active
    if wanted is None or wanted >= graph.num_states:
        return Limits(min(pruning.beam, NO_BEAM), 0, _NO_MAX_ACTIVE)
    if pruning.beam < _IDLE_BEAM:
        return Limits(pruning.beam, 0, _ACTIVE_MARGIN * wanted)
    # k2 prunes by a beam alone, and would take a hundred frames to narrow an endless one. So it
    # starts from what a path may lose in two frames, and widens that while too few are active.
    loss = _usual_loss(table) + _usual_loss(graph.weights.detach()[None])
    beam = 2.0 ** math.ceil(math.log2(1 + 2 * loss))  # rounded, so that utterances share it
    return Limits(min(beam, NO_BEAM), wanted, _ACTIVE_MARGIN * wanted)


def _usual_loss(table: Tensor) -> float:
    """The most by which a row's middle value lies below its best. Values of -inf do not count."""
    losses = (table.amax(1, keepdim=True) - table).nan_to_num(math.nan, posinf=math.nan)
    return float(losses.nanmedian(1).values.nan_to_num().max())


def _parts(
    jobs: Sequence[tuple[Layout, int]], pruning: Pruning, limits: Limits | None
) -> Iterator[slice]:
    """Cut utterances, given as layouts and frames, into runs that memory can hold."""
    start = all_frames = width = 0
    load = 0.0
    for index, (layout, frames) in enumerate(jobs):
        share = _share_of_memory(layout, frames, pruning, limits)
        width = max(width, len(layout.columns))
        if index > start and (load + share > 1 or (all_frames + frames) * width > _GROUP_SCORES):
            yield slice(start, index)
            start = index
            load = all_frames = 0
            width = len(layout.columns)
        load += share
        all_frames += frames
    yield slice(start, len(jobs))


def _share_of_memory(layout: Layout, frames: int, pruning: Pruning, limits: Limits | None) -> float:
    """The part of a group that one utterance takes. A pruned search holds only active states."""
    arc_frames = len(layout.arcs) * (frames + 1)
    if limits is None:
        return arc_frames / _EXACT_ARC_FRAMES
    active = min(layout.num_states, pruning.max_active or layout.num_states)
    if pruning.beam < _IDLE_BEAM:
        active = min(active, _USUAL_ACTIVE)
    table_size = 4 * (limits.max_active_states % _NO_MAX_ACTIVE)
    return (arc_frames * active / layout.num_states + table_size) / _PRUNED_ARC_FRAMES
