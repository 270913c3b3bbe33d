"""Boundaries between frames, and how well each frame fits, for a path that a search has found."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike

from sylasr._threads import map_threads, own_threads
from sylasr.engines._interface import Engine
from sylasr.features._batches import batches
from sylasr.features._store import FeatureStore, Stored
from sylasr.graphs._graph import FINAL, Graph
from sylasr.models._model import Emissions, Model
from sylasr.training._adaptation import mixtures_for

# Frames overlap, so their likelihoods are far too sure. This is the usual correction.
_ACOUSTIC_SCALE = 0.1


class Timing(NamedTuple):
    """`times` is (phones + 1,) seconds in the utterance. `margins` is (frames,) how far the
    path's state beats garbage, as a share of `usual_margin`."""

    times: np.ndarray
    margins: np.ndarray


class PhonePath(NamedTuple):
    """(frames,) columns, (phones + 1,) first frames, and the phones. A pause is empty."""

    columns: np.ndarray
    starts: np.ndarray
    phones: Sequence[str]


@own_threads()
def time_paths(
    model: Model, engine: Engine, store: FeatureStore, paths: Mapping[Stored, PhonePath]
) -> dict[Stored, Timing]:
    found, pieces = _mean_times(model, engine, store, paths), defaultdict(list)
    for item in paths:
        pieces[id(item.utterance)].append(item)
    groups = list(pieces.values())

    def sharpen(index: int) -> None:
        edges = store.edges(groups[index][0])
        for item in groups[index]:
            pauses = [not phone for phone in paths[item].phones]
            found[item] = found[item]._replace(times=edges.sharpen(found[item].times, pauses))

    map_threads(sharpen, [sum(item.frames for item in each) for each in groups])
    return found


@torch.no_grad()
def _mean_times(
    model: Model,
    engine: Engine,
    store: FeatureStore,
    paths: Mapping[Stored, PhonePath],
) -> dict[Stored, Timing]:
    """A boundary's mean over all ways to pass through the path's states is steadier than its place
    in the best one, and finer than a frame."""
    found, seconds = {}, store.options.shift_ms / 1000
    for mixtures, group in mixtures_for(model, store, list(paths)):
        scorer = mixtures.scorer()
        usual = usual_margin(model, mixtures)
        for indexes in batches([item.frames for item in group]):
            items = [group[index] for index in indexes]
            used = [np.union1d(paths[item].columns, [model.units.garbage_column]) for item in items]
            scores = scorer(store.load_all(items), [each.astype(np.int64) for each in used])
            labels = [
                np.searchsorted(own, paths[i].columns) for i, own in zip(items, used, strict=True)
            ]
            edges = [
                np.union1d(np.flatnonzero(np.diff(paths[i].columns)) + 1, paths[i].starts)
                for i in items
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
                times = (
                    ends[np.searchsorted(edges[row], paths[item].starts)] * item.frames / ends[-1]
                )
                margins = over_garbage(model, scores[row], used[row], labels[row])
                found[item] = Timing((item.first + times) * seconds, margins / usual)
    return found


def over_garbage(
    model: Model, scores: torch.Tensor, columns: np.ndarray, labels: ArrayLike
) -> np.ndarray:
    """(frames,) nats by which a path beats garbage. `labels` and `scores` index `columns`."""
    path = np.asarray(labels)
    table = scores[: len(path)].cpu().numpy()
    garbage = table[:, np.searchsorted(columns, model.units.garbage_column)]
    return table[np.arange(len(path)), path] - garbage


def usual_margin(model: Model, emissions: Emissions) -> float:
    """Nats by which speech states beat garbage on frames drawn from themselves.

    It is about 11 for triphones and 5 for phones, so margins mean the same only as shares of it.
    """
    margins = emissions.margins_over(model.units.garbage_column)
    return max(float(margins[model.units.first_speech_column :].median()), 1.0)


def _chain(labels: np.ndarray) -> Graph:
    """Each label one or more times. The arcs that repeat come first."""
    states = np.arange(len(labels) + 1, dtype=np.int32)
    sources, destinations = np.r_[states[1:], states], np.r_[states[1:], states + 1]
    own = np.r_[labels, labels, FINAL].astype(np.int32)
    return Graph(len(states) + 1, sources, destinations, own, torch.zeros(len(own)).double())
