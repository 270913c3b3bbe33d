"""The training loop: embedded Baum-Welch or Viterbi training, with mixture splitting."""

import copy
import math
from collections.abc import Callable, Mapping

import numpy as np
import torch

from sylasr._errors import log
from sylasr._processes import all_reduce
from sylasr._progress import track
from sylasr._threads import map_threads
from sylasr.engines._interface import Engine, Pruning
from sylasr.features._store import FeatureStore, Stored
from sylasr.graphs._topology import HMM_ARC
from sylasr.models._gaussian import GaussianMixtures
from sylasr.models._gaussian_kernels import LEAST_OCCUPANCY, sparse
from sylasr.models._model import Emissions
from sylasr.training._data import Batch, TranscribedSet
from sylasr.training._options import TrainOptions
from sylasr.training._statistics import (
    GaussianStatistics,
    Occupancy,
    Statistics,
    along,
    own_sums,
    split_gaussians,
    statistics_for,
    update_transitions,
)

Occupancies = Mapping[Stored, Occupancy]
_UNADAPTED_PASSES = 3
_GARBAGE_UTTERANCES, _GARBAGE_STEP = 300, 8


def fit(
    data: TranscribedSet,
    options: TrainOptions,
    aligned: bool,
    steady: Occupancies | None = None,
    transform: Callable[[Occupancies], bool] | None = None,
) -> list[float]:
    """Train `data.model` from its start. Returns each search's log likelihood for a frame.

    Args:
        aligned: Whether the start was better than flat.
        steady: Frames that count for columns which no transcript reads, in every pass.
        transform: Changes the features before each split. It returns whether it needs another
            call, which it gets even when no split is left.
    """
    emissions, history = data.model.emissions, list[float]()
    occupancies: dict[Stored, Occupancy] = {}
    passes, search_every = options.first_iterations, 1
    if steady is not None:
        passes = math.ceil(passes / 2)

    garbage_column, garbage = data.model.units.garbage_column, {}
    step = 1 + all_reduce(len(data.examples)) // _GARBAGE_UTTERANCES
    for example in (
        each for each in data.examples if each.stored.utterance.stable_hash % step == 0
    ):
        some = np.arange(0, example.stored.frames, _GARBAGE_STEP)
        garbage[example.stored] = along(np.full(len(some), garbage_column), some)

    def update(mixtures: Emissions, store: FeatureStore, search: bool) -> torch.Tensor:
        statistics = statistics_for(mixtures)
        if search:
            # Every path through a flat model ties, so its best one means nothing.
            viterbi = options.algorithm == "viterbi" and (aligned or len(history) > 1)
            history.append(_search(data, options.beam, viterbi, statistics, occupancies))
        for kept in (steady or {}, garbage, {} if search else occupancies):
            for examples in data.batches if kept else []:
                items = [each.stored for each in examples if each.stored in kept]
                if items:
                    statistics.add(store.load_all(items), [kept[item] for item in items])
        statistics.update(options.variance_floor)
        return statistics.occupancy

    unfinished = transform is not None
    while True:
        for left in reversed(range(passes)):
            # The last of a run searches, so that it sees the new Gaussians at their best.
            frames = update(emissions, data.store, left % search_every == 0)
        if not isinstance(emissions, GaussianMixtures):
            log.info("Discrete HMMs: log likelihood %.3f a frame.", history[-1])
            return history
        log.info(
            "%d Gaussians: log likelihood %.3f a frame.", int(emissions.sizes.sum()), history[-1]
        )
        largest = min(2 * emissions.logits.shape[1], options.max_gaussians)
        targets = (frames / options.frames_per_gaussian).long().clamp(1, largest)
        targets[garbage_column] = 1
        targets[garbage_column] = targets.max()
        last = int(targets.max()) <= emissions.logits.shape[1]
        due = unfinished or not last or search_every == 1
        while transform is not None and due:
            unfinished = transform(occupancies)
            update(emissions, data.store, False)
            due = last and unfinished
        if last:
            break
        split_gaussians(emissions, targets)
        passes, search_every = options.split_iterations, options.search_every
    if all_reduce(len(data.store.adaptations)):
        data.model.unadapted = copy.deepcopy(emissions)
        for _ in range(_UNADAPTED_PASSES):
            update(data.model.unadapted, data.store.unadapted(), False)
    return history


def adapt(data: TranscribedSet, options: TrainOptions) -> list[float]:
    """Move a trained model's Gaussians toward `data`, by maximum a posteriori estimation."""
    model, history, occupancies = data.model, [], dict[Stored, Occupancy]()
    prior = own_sums(model.gaussians, options.adapt_frames)
    for _ in range(options.adapt_iterations):
        statistics, viterbi = GaussianStatistics(model.gaussians), options.algorithm == "viterbi"
        history.append(_search(data, options.beam, viterbi, statistics, occupancies, False))
        statistics.update(options.variance_floor, prior)
        log.info("Adapting: log likelihood %.3f a frame.", history[-1])
    if model.unadapted is not None:
        statistics, plain = GaussianStatistics(model.unadapted), data.store.unadapted()
        for item, occupancy in occupancies.items():
            statistics.add([plain.load(item)], [occupancy])
        statistics.update(options.variance_floor, own_sums(model.unadapted, options.adapt_frames))
    return history


@torch.no_grad()
def _search(
    data: TranscribedSet,
    beam: float,
    viterbi: bool,
    statistics: Statistics,
    occupancies: dict[Stored, Occupancy],
    transitions: bool = True,
) -> float:
    """Fills `statistics` and `occupancies`, and may update the transitions.

    Returns the log likelihood for a frame.
    """
    arc_counts = np.zeros(data.model.hmms.structure.num_arcs)
    likelihood = 0.0
    for batch in track(data, "Training"):
        score, own, uses = _expect(data.engine, batch, beam, viterbi)
        if not math.isfinite(score):
            score, own, uses = _expect(data.engine, batch, math.inf, viterbi)
        likelihood += score
        statistics.add(batch.features, own)
        occupancies.update(zip((each.stored for each in batch.examples), own, strict=True))
        arcs = np.concatenate([graph.attributes[HMM_ARC] for graph in batch.graphs])
        arc_counts += np.bincount(arcs, np.concatenate(uses), len(arc_counts))
    if transitions:
        update_transitions(data.model.hmms, torch.from_numpy(arc_counts))
    return all_reduce(likelihood) / all_reduce(sum(each.stored.frames for each in data.examples))


def _expect(
    engine: Engine, batch: Batch, beam: float, viterbi: bool
) -> tuple[float, list[Occupancy], list[np.ndarray]]:
    """The batch's total, and each utterance's occupancy and (arcs,) uses of its graph's arcs."""
    if viterbi:
        paths = engine.best_paths(batch.graphs, batch.scores, batch.lengths, Pruning(beam))
        return (
            sum(path.score for path in paths),
            [along(own[path.labels]) for path, own in zip(paths, batch.columns, strict=True)],
            [
                np.bincount(path.arcs, minlength=graph.num_arcs)
                for path, graph in zip(paths, batch.graphs, strict=True)
            ],
        )
    found = engine.forward_backward(batch.graphs, batch.scores, batch.lengths, beam)
    dense = found.occupancy.cpu().numpy()
    own = map_threads(
        lambda i: sparse(dense[i, : batch.lengths[i]], batch.columns[i], LEAST_OCCUPANCY),
        batch.lengths,
    )
    return float(found.totals.sum()), own, [counts.cpu().numpy() for counts in found.arc_counts]
