"""Which utterances k2 searches in one call."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sylasr._base import require
from sylasr.graphs import Graph, derive
from .._cutoffs import IDLE_BEAM
from .._interface import Pruning
from .._layout import Layout, exact_layout, narrow_pruned_layout, pruned_layout

MOST_ARC_FRAMES = 2**30
_MOST_16_BITS = 65534  # the exact search holds states, labels and frames so, unchecked
_EXACT_ARC_FRAMES = 2**25  # in a group, at about 100 bytes each
_PRUNED_ARC_FRAMES = 2**28  # most of these are freed as the search goes on
_GROUP_SCORES = 2**27  # frames times labels
_LARGE_GRAPH = 100_000  # arcs
_USUAL_ACTIVE = 10_000  # states within a beam


class Group(NamedTuple):
    """Utterances for one call, longest first. `shared` is their graph, if they have just one."""

    rows: list[int]
    layouts: list[Layout]
    shared: Graph | None


def groups(graphs: Sequence[Graph], lengths: Sequence[int], pruning: Pruning) -> Iterator[Group]:
    """Group the utterances that may have a path."""
    has_one_graph = len(set(graphs)) == 1
    layouts = {}
    alike = defaultdict(list)
    for row in sorted(range(len(graphs)), key=lambda row: -lengths[row]):
        graph = graphs[row]
        if (layout := _layout(graph, lengths[row], pruning)) is None:
            continue
        layouts[row] = layout
        is_shared = has_one_graph or graph.num_arcs >= _LARGE_GRAPH
        alike[(graph, layout) if is_shared else (None, None)].append(row)
    for (shared, _), rows in alike.items():
        for part in _parts([(layouts[row], lengths[row]) for row in rows], pruning):
            yield Group(rows[part], [layouts[row] for row in rows[part]], shared)


def _layout(graph: Graph, frames: int, pruning: Pruning) -> Layout | None:
    """The layout to search in, once k2 is known to be able to."""
    if pruning.beam < IDLE_BEAM or pruning.max_active is not None:
        layout = derive(graph, pruned_layout)
        if layout is None or len(layout.columns) * frames <= _GROUP_SCORES:
            return layout
    if (layout := derive(graph, exact_layout if pruning.exact else narrow_pruned_layout)) is None:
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


def _parts(jobs: Sequence[tuple[Layout, int]], pruning: Pruning) -> Iterator[slice]:
    """Cut utterances, given as layouts and frames, into runs that memory can hold."""
    start = all_frames = width = 0
    load = 0.0
    for index, (layout, frames) in enumerate(jobs):
        share = _share_of_memory(layout, frames, pruning)
        width = max(width, len(layout.columns))
        if index > start and (load + share > 1 or (all_frames + frames) * width > _GROUP_SCORES):
            yield slice(start, index)
            start = index
            load = all_frames = 0
            width = len(layout.columns)
        load += share
        all_frames += frames
    yield slice(start, len(jobs))


def _share_of_memory(layout: Layout, frames: int, pruning: Pruning) -> float:
    """The part of a group that one utterance takes. A pruned search holds only active states."""
    arc_frames = len(layout.arcs) * (frames + 1)
    if pruning.exact:
        return arc_frames / _EXACT_ARC_FRAMES
    active = min(layout.num_states, pruning.max_active or layout.num_states)
    if pruning.beam < IDLE_BEAM:
        active = min(active, _USUAL_ACTIVE)
    return (arc_frames * active / layout.num_states + layout.num_states) / _PRUNED_ARC_FRAMES
