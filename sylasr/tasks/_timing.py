"""Boundaries between frames, and how well each frame fits, for a path that a search has found."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch

from sylasr._threads import own_threads
from sylasr.engines._interface import Engine
from sylasr.features._store import FeatureStore, Stored, batches
from sylasr.graphs._graph import FINAL, Graph
from sylasr.models._gaussian import Scorer
from sylasr.models._model import Model
from sylasr.training._adaptation import mixtures_for

# Frames overlap, so their likelihoods are far too sure. This is the usual correction.
_ACOUSTIC_SCALE = 0.1
_BATCH_FRAMES = 24_000


class Timing(NamedTuple):
    """`times` is (phones + 1,) seconds in the utterance. `margins` is (frames,) nats by which the
    path's state beats garbage."""

    times: np.ndarray
    margins: np.ndarray


@own_threads()
@torch.no_grad()
def time_paths(
    model: Model,
    engine: Engine,
    store: FeatureStore,
    paths: Mapping[Stored, tuple[np.ndarray, np.ndarray]],
) -> dict[Stored, Timing]:
    """From (frames,) columns and (phones + 1,) first frames.

    A boundary is its mean over all ways to pass through the path's states, which is steadier than
    its place in the best one, and finer than a frame.
    """
    found, seconds = {}, store.options.shift_ms / 1000
    for mixtures, group in mixtures_for(model, store, list(paths)):
        scorer = Scorer(mixtures)
        for indexes in batches([item.frames for item in group], _BATCH_FRAMES):
            items = [group[index] for index in indexes]
            used = [np.union1d(paths[item][0], [model._units.garbage_column]) for item in items]
            scores = scorer(store.load_all(items), [each.astype(np.int64) for each in used])
            labels = [np.searchsorted(own, paths[i][0]) for i, own in zip(items, used, strict=True)]
            edges = [
                np.union1d(np.flatnonzero(np.diff(paths[i][0])) + 1, paths[i][1]) for i in items
            ]
            chains = [_chain(own[each[:-1]]) for own, each in zip(labels, edges, strict=True)]
            lengths = [item.frames for item in items]
            counts = engine.forward_backward(
                chains, scores * _ACOUSTIC_SCALE, lengths, 100.0
            ).arc_counts
            for row, item in enumerate(items):
                repeats = counts[row].cpu().numpy()[: len(edges[row]) - 1]
                ends = np.cumsum([0, *(1 + repeats)])
                ends = ends if abs(ends[-1] - item.frames) < 0.5 else edges[row]
                times = ends[np.searchsorted(edges[row], paths[item][1])] * item.frames / ends[-1]
                table = scores[row, : item.frames].cpu().numpy()
                garbage = table[:, np.searchsorted(used[row], model._units.garbage_column)]
                margins = table[np.arange(item.frames), labels[row]] - garbage
                found[item] = Timing((item.first + times) * seconds, margins)
    return found


def _chain(labels: np.ndarray) -> Graph:
    """Each label one or more times. The arcs that repeat come first."""
    states = np.arange(len(labels) + 1, dtype=np.int32)
    sources, destinations = np.r_[states[1:], states], np.r_[states[1:], states + 1]
    own = np.r_[labels, labels, FINAL].astype(np.int32)
    return Graph(len(states) + 1, sources, destinations, own, torch.zeros(len(own)).double())
