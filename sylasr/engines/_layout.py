"""A graph's arcs as k2 wants them, kept on a device. It is plain torch, so it needs no k2."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sylasr.graphs import FINAL, Graph, frames_to_finish, useful_part

PACER = 0  # its label, in a layout that has one


@dataclass(eq=False)
class Layout:
    """The arcs of a graph that lie on a path, with labels that count only the columns it reads.

    Attributes:
        arcs: (arcs, 4) int32 source, destination, label and 0, sorted by source and label.
        origins: (arcs,) int32 index of each in the graph.
        columns: (labels,) the column that each label reads.
        frames_needed: (labels,) the frames that a path needs after the label, if it is to end.
        horizon: The greatest of those.
        has_pacer: Whether it has one more state, which loops from the first frame and never ends.
            Its score can lead all paths, and so set where a beam falls. Its two arcs have the
            index after the graph's last.
        kept: For what the engine builds from these tensors.
    """

    num_states: int
    arcs: Tensor
    origins: Tensor
    columns: Tensor
    frames_needed: Tensor
    horizon: int
    has_pacer: bool
    kept: dict[str, Any] = field(default_factory=dict, init=False)
    _copies: dict[torch.device, "Layout"] = field(default_factory=dict, init=False)
    _weights: tuple[Tensor, Tensor] | None = field(default=None, init=False)

    def on(self, device: torch.device) -> "Layout":
        """Its copy on a device, which is made once."""
        if device == self.arcs.device:
            return self
        if device not in self._copies:
            self._copies[device] = replace(
                self,
                arcs=self.arcs.to(device),
                origins=self.origins.to(device),
                columns=self.columns.to(device),
                frames_needed=self.frames_needed.to(device),
            )
        return self._copies[device]

    def ordered(self, weights: Tensor) -> Tensor:
        """The graph's weights as (arcs,) float32, on the layout's device and in its order."""
        weights = weights.detach().float().to(self.arcs.device)
        if self.has_pacer:
            weights = torch.cat([weights, weights.new_zeros(1)])
        return weights.index_select(0, self.origins)

    def resident(self, weights: Tensor) -> Tensor:
        """`ordered`, but the same tensor as last time if the weights have the same values."""
        weights = weights.detach()
        # Values are compared, since a change through `.data` or numpy leaves no other trace.
        last = self._weights
        if last is None or not _same(last[0], weights):
            last = self._weights = weights.clone(), self.ordered(weights)
        return last[1]


def _same(first: Tensor, second: Tensor) -> bool:
    return (first.device, first.dtype) == (second.device, second.dtype) and first.equal(second)


def exact_layout(graph: Graph) -> Layout | None:
    """A label for each column that is read. None if the graph has no path."""
    return _layout(graph, np.zeros(graph.num_states, np.int32), has_pacer=False)


def pruned_layout(graph: Graph) -> Layout | None:
    """A pacer, and a label for each column and each number of frames that must follow it.

    A path that cannot end in time must not set the beam for those that can. With these labels the
    scores themselves can rule it out.
    """
    return _layout(graph, frames_to_finish(graph), has_pacer=True)


def narrow_pruned_layout(graph: Graph) -> Layout | None:
    """A pacer, and a label for each column that is read."""
    return _layout(graph, np.zeros(graph.num_states, np.int32), has_pacer=True)


def _layout(graph: Graph, frames_needed: np.ndarray, has_pacer: bool) -> Layout | None:
    origins, numbers = useful_part(graph.sources, graph.destinations, graph.num_states)
    if not len(origins):
        return None
    labels = graph.labels[origins]
    reads = labels != FINAL
    keys = labels[reads].astype(np.int64) << 32 | frames_needed[graph.destinations[origins[reads]]]
    distinct, labels[reads] = np.unique(keys, return_inverse=True)
    sources = numbers[graph.sources[origins]]
    destinations = numbers[graph.destinations[origins]]
    final = int(numbers[-1])
    if has_pacer:
        pacer = final
        final += 1
        labels[reads] += 1
        destinations[~reads] = final
        distinct = np.insert(distinct, PACER, 0)
        sources = np.append(sources, np.array([0, pacer], np.int32))
        destinations = np.append(destinations, np.full(2, pacer, np.int32))
        labels = np.append(labels, np.full(2, PACER, np.int32))
        origins = np.append(origins, [graph.num_arcs] * 2)
    # k2 sorts labels as unsigned numbers, which puts the final arcs last.
    order = np.lexsort((destinations, sources.astype(np.int64) << 32 | labels.view(np.uint32)))
    arcs = np.stack([sources, destinations, labels, np.zeros_like(labels)], axis=1)
    needed = distinct & (2**32 - 1)
    return Layout(
        num_states=final + 1,
        arcs=torch.from_numpy(arcs[order]),
        origins=torch.from_numpy(origins[order].astype(np.int32)),
        columns=torch.from_numpy(distinct >> 32),
        frames_needed=torch.from_numpy(needed),
        horizon=int(needed.max(initial=0)),
        has_pacer=has_pacer,
    )


def scores_by_label(layouts: Sequence[Layout], tables: Sequence[Tensor]) -> Tensor:
    """Join utterances' (frames, columns) scores into (all their frames, labels) float32.

    Each has its own layout's labels, and -inf where one comes too late for a path to end. A pacer
    has -inf throughout, which leaves it out.
    """
    device = tables[0].device
    widths = [len(layout.columns) for layout in layouts]
    columns = torch.cat([layout.columns for layout in layouts]).to(device).split(widths)
    needs = torch.cat([layout.frames_needed for layout in layouts]).to(device).split(widths)
    lengths = [len(table) for table in tables]
    joined = tables[0].new_zeros(sum(lengths), max(*widths, 1), dtype=torch.float32)
    for row, room in enumerate(joined.split(lengths)):
        room = room[:, : widths[row]]
        room.copy_(tables[row].index_select(1, columns[row]))
        if last := min(layouts[row].horizon, lengths[row]):
            frames_left = torch.arange(last - 1, -1, -1, device=device)
            room[-last:].masked_fill_(needs[row] > frames_left[:, None], -math.inf)
    if layouts[0].has_pacer:
        joined[:, PACER] = -math.inf
    return joined
