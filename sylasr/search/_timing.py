"""Boundaries between frames, and how well each frame fits, for a path that a search has found."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from weakref import WeakKeyDictionary

import numpy as np
import torch
from numpy.typing import ArrayLike

from sylasr._base.threads import map_threads, own_threads
from sylasr.features import Stored
from sylasr.graphs import FINAL, Graph
from sylasr.models import Emissions
from ._alignment import Alignment
from ._session import Session

# Frames overlap, so their likelihoods are far too sure. This is the usual correction.
_ACOUSTIC_SCALE = 0.1
_BEAM = 100.0
_USUAL_MARGINS: WeakKeyDictionary[Session, dict[Emissions, float]] = WeakKeyDictionary()


def usual_margin(session: Session, emissions: Emissions) -> float:
    """`Model.usual_margin`, which is slow, once for a session."""
    known = _USUAL_MARGINS.setdefault(session, {})
    if emissions not in known:
        known[emissions] = session.model.usual_margin(emissions)
    return known[emissions]


@own_threads()
def with_times(session: Session, alignments: Mapping[Stored, Alignment]) -> dict[Stored, Alignment]:
    """Give alignments their times and margins. The session needs the extra `fine`."""
    timed = mean_times(session, alignments)
    pieces = defaultdict(list)
    for item in alignments:
        pieces[item.utterance].append(item)
    groups = list(pieces.values())
    manner_of = cache(session.model.units.phone_set.manner)

    def sharpen(index: int) -> None:
        if (edges := session.store.edges(groups[index][0])) is None:
            return
        for item in groups[index]:
            phones = timed[item].symbols
            pauses = [not phone for phone in phones]
            times = edges.sharpen(timed[item].times, pauses, list(map(manner_of, phones)))
            timed[item] = replace(timed[item], times=times)

    map_threads(sharpen, [sum(item.frames for item in each) for each in groups])
    return timed


@torch.no_grad()
def mean_times(session: Session, alignments: Mapping[Stored, Alignment]) -> dict[Stored, Alignment]:
    """Take each boundary's mean over all ways to pass through the path's states. That is steadier
    than its place in the best one, and finer than a frame."""
    garbage = session.model.units.garbage_column
    shift = session.store.options.shift_ms / 1000
    used = {i: np.union1d(a.columns, [garbage]).astype(np.int64) for i, a in alignments.items()}
    timed = {}
    for items, _, _, scores, lengths in session.scored(alignments, columns=used.__getitem__):
        labels = [np.searchsorted(used[item], alignments[item].columns) for item in items]
        edges = [_state_edges(alignments[item]) for item in items]
        chains = [_chain(path[each[:-1]]) for path, each in zip(labels, edges, strict=True)]
        sums = session.engine.forward_backward(chains, scores * _ACOUSTIC_SCALE, lengths, _BEAM)
        for row, item in enumerate(items):
            repeats = sums.arc_counts[row].cpu().numpy()[: len(edges[row]) - 1]
            ends = np.cumsum([0, *(1 + repeats)])
            ends = ends if abs(ends[-1] - item.frames) < 0.5 else edges[row]
            places = np.searchsorted(edges[row], alignments[item].starts)
            times = (item.first + ends[places] * item.frames / ends[-1]) * shift
            margins = over_garbage(scores[row], labels[row], np.searchsorted(used[item], garbage))
            margins = margins / usual_margin(session, session.emissions_for(item.speaker))
            timed[item] = replace(alignments[item], times=times, margins=margins)
    return timed


def over_garbage(scores: torch.Tensor, labels: ArrayLike, garbage: ArrayLike) -> np.ndarray:
    """Give (frames,) nats by which a path's labels beat the label of garbage."""
    path = np.asarray(labels)
    table = scores[: len(path)].cpu().numpy()
    return table[np.arange(len(path)), path] - table[:, np.asarray(garbage)]


def _state_edges(alignment: Alignment) -> np.ndarray:
    return np.union1d(np.flatnonzero(np.diff(alignment.columns)) + 1, alignment.starts)


def _chain(labels: np.ndarray) -> Graph:
    """Each label one or more times. The arcs that repeat come first."""
    states = np.arange(len(labels) + 1, dtype=np.int32)
    sources = np.r_[states[1:], states]
    destinations = np.r_[states[1:], states + 1]
    reads = np.r_[labels, labels, FINAL].astype(np.int32)
    return Graph(len(states) + 1, sources, destinations, reads, torch.zeros(len(reads)).double())
