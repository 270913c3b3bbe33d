"""Embedded Baum-Welch or Viterbi training: from a start with mixture splitting, or by MAP."""

import copy
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import torch

from sylasr import models
from sylasr._base import log
from sylasr._base.processes import all_reduce
from sylasr.engines import Engine, Pruning
from sylasr.features import Stored
from sylasr.graphs import HMM_ARC, Graph
from sylasr.models import Emissions, GaussianMixtures, GaussianStatistics, Occupancy, Statistics
from sylasr.search import Scored, Transcripts, batched, load_batch, with_retry
from ._options import TrainOptions

Occupancies = Mapping[Stored, Occupancy]
_UNADAPTED_PASSES = 3
_GARBAGE_UTTERANCES = 300
GARBAGE_STEP = 8


class _Expectation(NamedTuple):
    """An utterance's log likelihood, its occupancy, and its uses of the arcs of H."""

    total: float
    occupancy: Occupancy
    hmm_arcs: np.ndarray
    uses: np.ndarray


def fit(
    data: Transcripts,
    options: TrainOptions,
    aligned: bool,
    fallback: Occupancies | None = None,
    transform: Callable[[Occupancies], bool] | None = None,
    quiet: bool = False,
) -> list[float]:
    """Train the session's model from its start. Returns each search's log likelihood for a frame.

    Args:
        aligned: Whether the start was better than flat.
        fallback: Frames that count for columns which no transcript reads, in every pass.
        transform: Changes the features before each split. It returns whether it needs another
            call, which it gets even when no split is left.
        quiet: Whether its figures are kept from the log.
    """
    session = data.session
    model = session.model
    emissions = model.emissions
    history: list[float] = []
    occupancies: dict[Stored, Occupancy] = {}
    garbage = _garbage_frames(data)

    def update(
        trained: Emissions, load: Callable[[Stored], np.ndarray], search: bool
    ) -> Statistics:
        statistics = trained.statistics()
        if search:
            # Every path through a flat model ties, so its best one means nothing.
            viterbi = options.algorithm == "viterbi" and (aligned or len(history) > 1)
            likelihood, arc_counts = _search(data, options.beam, viterbi, statistics, occupancies)
            history.append(likelihood)
            model.hmms.update(arc_counts)
        for kept in (fallback or {}, garbage, {} if search else occupancies):
            count_frames(statistics, data.items, kept, load)
        statistics.update(options.variance_floor)
        return statistics

    passes = math.ceil(options.first_iterations / (1 if fallback is None else 2))
    search_every = 1
    unfinished = transform is not None
    while True:
        for left in reversed(range(passes)):
            # The last of a run searches, so that it sees the new Gaussians at their best.
            statistics = update(emissions, session.load, left % search_every == 0)
        if not isinstance(emissions, GaussianMixtures):
            log.info("Discrete HMMs: log likelihood %.3f a frame.", history[-1])
            return history
        if not quiet:
            size = emissions.sizes.sum()
            log.info("%d Gaussians: log likelihood %.3f a frame.", size, history[-1])
        assert isinstance(statistics, GaussianStatistics)
        frames = statistics.sums[..., 0].sum(1)
        largest = min(2 * emissions.logits.shape[1], options.max_gaussians)
        targets = (frames / options.frames_per_gaussian).long().clamp(1, largest)
        targets[model.units.garbage_column] = 1
        targets[model.units.garbage_column] = targets.max()
        last = int(targets.max()) <= emissions.logits.shape[1]
        due = unfinished or not last or search_every == 1
        while transform is not None and due:
            unfinished = transform(occupancies)
            update(emissions, session.load, False)
            due = last and unfinished
        if last:
            break
        emissions.split(targets)
        passes = options.split_iterations
        search_every = options.search_every
    if all_reduce(len(session.transforms)):
        model.unadapted = copy.deepcopy(emissions)
        for _ in range(_UNADAPTED_PASSES):
            update(model.unadapted, session.load_unadapted, False)
    return history


def fit_by_map(data: Transcripts, options: TrainOptions) -> list[float]:
    """Move a trained model's Gaussians toward `data`, by maximum a posteriori estimation."""
    model = data.session.model
    history = []
    occupancies: dict[Stored, Occupancy] = {}
    prior = model.gaussians.prior_sums(options.adapt_frames)
    for _ in range(options.adapt_iterations):
        statistics = model.gaussians.statistics()
        viterbi = options.algorithm == "viterbi"
        history.append(_search(data, options.beam, viterbi, statistics, occupancies)[0])
        statistics.update(options.variance_floor, prior)
        log.info("Adapting: log likelihood %.3f a frame.", history[-1])
    if model.unadapted is not None:
        statistics = model.unadapted.statistics()
        count_frames(statistics, data.items, occupancies, data.session.load_unadapted)
        statistics.update(options.variance_floor, model.unadapted.prior_sums(options.adapt_frames))
    return history


def _garbage_frames(data: Transcripts) -> Occupancies:
    """Take a sample of all the sound, for the garbage state."""
    column = data.session.model.units.garbage_column
    step = 1 + all_reduce(len(data.items)) // _GARBAGE_UTTERANCES
    chosen = (item for item in data.items if item.utterance.stable_hash % step == 0)
    frames = {item: np.arange(0, item.frames, GARBAGE_STEP) for item in chosen}
    return {item: Occupancy.hard(np.full(len(some), column), some) for item, some in frames.items()}


def count_frames(
    statistics: Statistics,
    items: list[Stored],
    occupancies: Occupancies,
    load: Callable[[Stored], np.ndarray],
) -> None:
    """Add to `statistics` those of the items that have an occupancy."""
    for batch in batched([item for item in items if item in occupancies]):
        statistics.add(load_batch(load, batch), [occupancies[item] for item in batch])


@torch.no_grad()
def _search(
    data: Transcripts,
    beam: float,
    viterbi: bool,
    statistics: Statistics,
    occupancies: dict[Stored, Occupancy],
) -> tuple[float, torch.Tensor]:
    """Fill `statistics` and `occupancies`.

    Returns the log likelihood for a frame, and the (arcs,) uses of the arcs of H.
    """
    model = data.session.model
    arc_counts = np.zeros(model.hmms.structure.num_arcs)
    likelihood = 0.0
    for batch, graphs in data.scored(data.items, "Training", model.emissions):
        expected = _expect(data.session.engine, batch, graphs, beam, viterbi)
        totals, occupied, hmm_arcs, uses = zip(*expected.values(), strict=True)
        likelihood += float(torch.tensor(totals, dtype=torch.float64).sum())
        statistics.add(batch.features, occupied)
        occupancies.update(zip(batch.items, occupied, strict=True))
        arc_counts += np.bincount(np.concatenate(hmm_arcs), np.concatenate(uses), len(arc_counts))
    frames = all_reduce(sum(item.frames for item in data.items))
    return all_reduce(likelihood) / frames, torch.from_numpy(arc_counts)


def _expect(
    engine: Engine, batch: Scored, graphs: list[Graph], beam: float, viterbi: bool
) -> dict[Stored, _Expectation]:
    items, _, columns, scores, lengths = batch
    hmm_arcs = [graph.attributes[HMM_ARC] for graph in graphs]

    # A beam that loses one utterance is not trusted with the others, so this searches them all.
    def search(_: list[Stored], pruning: Pruning) -> dict[Stored, _Expectation]:
        assert columns is not None
        if viterbi:
            paths = engine.best_paths(graphs, scores, lengths, pruning)
            totals = [path.score for path in paths]
            occupancies = [Occupancy.hard(columns[i][p.labels]) for i, p in enumerate(paths)]
            uses = [np.bincount(p.arcs, minlength=graphs[i].num_arcs) for i, p in enumerate(paths)]
        else:
            sums = engine.forward_backward(graphs, scores, lengths, pruning.beam)
            totals = sums.totals.tolist()
            occupancies = models.sparse_occupancies(sums.occupancy, lengths, columns)
            uses = [counts.cpu().numpy() for counts in sums.arc_counts]
        return dict(zip(items, map(_Expectation, totals, occupancies, hmm_arcs, uses), strict=True))

    return with_retry(search, items, (Pruning(beam), Pruning()), lambda _, e: e.total > -math.inf)
