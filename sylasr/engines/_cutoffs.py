"""Where `max_active` cuts each frame, as the `cpu` engine finds it, in torch on any device.

k2 prunes by a beam alone, and takes `max_active` as advice to narrow it over the next frames. Given
these cut-offs as its beam at each frame, it keeps the states that the `cpu` engine keeps.
"""

import math
import warnings
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import torch
from torch import Tensor

from ._interface import Pruning

IDLE_BEAM = 1e6  # nats; one so wide counts as none
_BUCKETS = 256

warnings.filterwarnings("ignore", r"scatter_reduce\(\) is in beta", module=__name__)  # torch 1.13


class Arcs(NamedTuple):
    """The arcs of one or more graphs, whose states are numbered on from one to the next.

    Attributes:
        starts: (states + 1,) where each state's arcs begin.
        table: (arcs, 4) source, destination and label, as in a `Layout`.
        weights: (arcs,).
        first_states, sizes: For each utterance, its graph's start state and how many states it has.
    """

    starts: Tensor
    table: Tensor
    weights: Tensor
    first_states: Sequence[int]
    sizes: Sequence[int]


def cutoffs(
    arcs: Arcs, scores: Tensor, lengths: Sequence[int], pruning: Pruning
) -> tuple[Tensor, Tensor]:
    """Follow the active states through the frames.

    Args:
        scores: (all the utterances' frames, labels), with -inf for label 0.
        lengths: Longest first.

    Returns:
        For each row of `scores`, the nats that the best path so far gains there, and the nats
        behind that path at which the others are dropped.
    """
    batch = len(lengths)
    bases = [arcs.first_states, *([0, *accumulate(each)][:-1] for each in (arcs.sizes, lengths))]
    first_states, first_slots, first_frames = torch.tensor(bases, device=scores.device)
    slots = first_slots.new_empty(sum(arcs.sizes), dtype=torch.int32)
    gains = scores.new_zeros(len(scores))
    widths = scores.new_zeros(len(scores))
    # Each active state has its utterance, its number, and the nats by which it trails the best.
    rows = torch.arange(batch, device=scores.device)
    states = torch.zeros_like(rows)
    lags = scores.new_zeros(batch)
    for frame in range(lengths[0]):
        tokens, taken = _leaving(arcs.starts, _at(first_states, rows) + states)
        rows = _at(rows, tokens)
        _, states, labels, _ = _at(arcs.table, taken).unbind(1)
        places = _at((first_frames + frame) * scores.shape[1], rows) + labels.clamp(min=0)
        arrivals = _at(arcs.weights, taken) + _at(scores.view(-1), places) - _at(lags, tokens)

        arrivals = _best_for_each_slot(arrivals, _at(first_slots, rows) + states, slots)
        rows, states, arrivals = _where(arrivals > -math.inf, rows, states, arrivals)
        best = _greatest(arrivals, rows, batch).nan_to_num(neginf=0.0)
        lags = _at(best, rows) - arrivals
        width = _width(lags, rows, batch, pruning)
        gains[first_frames[:batch] + frame] = best
        widths[first_frames[:batch] + frame] = width

        batch = sum(length > frame + 1 for length in lengths)
        is_kept = (lags <= _at(width, rows)) & (rows < batch)
        rows, states, lags = _where(is_kept, rows, states, lags)
    return gains, widths


def _at(values: Tensor, indexes: Tensor) -> Tensor:
    return values.index_select(0, indexes)


def _where(is_kept: Tensor, *columns: Tensor) -> list[Tensor]:
    kept = is_kept.nonzero()[:, 0]
    return [_at(each, kept) for each in columns]


def _greatest(values: Tensor, groups: Tensor, size: int) -> Tensor:
    return values.new_full((size,), -math.inf).scatter_reduce_(0, groups, values, "amax")


def _leaving(starts: Tensor, states: Tensor) -> tuple[Tensor, Tensor]:
    """For each arc that leaves one of `states`, that state's place among them, and the arc."""
    ends = _at(starts, states + 1)
    counts = (ends - _at(starts, states)).long()
    tokens = torch.repeat_interleave(counts)
    numbers = torch.arange(len(tokens), device=tokens.device)
    return tokens, _at(ends - counts.cumsum(0), tokens) + numbers


def _best_for_each_slot(arrivals: Tensor, keys: Tensor, slots: Tensor) -> Tensor:
    """Of the arrivals that share a key, one takes the best of their scores and the rest -inf."""
    slots.scatter_(0, keys, torch.arange(len(keys), dtype=slots.dtype, device=keys.device))
    return _greatest(arrivals, _at(slots, keys).long(), len(keys))


def _width(lags: Tensor, rows: Tensor, batch: int, pruning: Pruning) -> Tensor:
    """(batch,) the lag within which `max_active` states lie, by a histogram, or else the beam."""
    beam = min(pruning.beam, IDLE_BEAM)
    worst = _greatest(lags, rows, batch).clamp(0, beam)
    step = worst / _BUCKETS + 1e-9
    buckets = (lags / _at(step, rows)).clamp(max=_BUCKETS - 1).long() + rows * _BUCKETS
    counts = rows.new_zeros(batch * _BUCKETS).scatter_add_(0, buckets, torch.ones_like(buckets))
    needed = (counts.view(batch, -1).cumsum(1) < (pruning.max_active or math.inf)).sum(1) + 1
    return torch.where(needed < _BUCKETS, needed * step, worst + 1).clamp(max=beam)
