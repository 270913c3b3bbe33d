"""The training loop: embedded Baum-Welch or Viterbi training, with mixture splitting."""

import math
from dataclasses import dataclass

import numpy as np
import torch

from sylasr._errors import log, require
from sylasr._progress import track
from sylasr.engines._interface import Engine, Posteriors, Pruning
from sylasr.graphs._topology import HMM_ARC
from sylasr.training._data import Batch, TranscribedSet
from sylasr.training._start import first_statistics, has_time_labels
from sylasr.training._statistics import (
    GaussianStatistics,
    split_gaussians,
    update_gaussians,
    update_transitions,
)


@dataclass(frozen=True)
class TrainOptions:
    """The schedule. Mixtures double in size between runs of `split_iterations` passes.

    Attributes:
        algorithm: `baum_welch` or `viterbi`.
        start: `flat`, `labels` (the corpus's time labels), or `auto`: labels where there are any.
        first_iterations: Passes with one Gaussian for each state.
        split_iterations: Passes after each split.
        max_gaussians: The most for one state.
        frames_per_gaussian: A state gets one Gaussian for this many of its frames.
        variance_floor: As a share of the features' variance.
        beam: Nats by which a path may fall behind before it is dropped.
    """

    algorithm: str = "baum_welch"
    start: str = "auto"
    first_iterations: int = 8
    split_iterations: int = 4
    max_gaussians: int = 16
    frames_per_gaussian: float = 60.0
    variance_floor: float = 0.01
    beam: float = 300.0

    def __post_init__(self) -> None:
        require(
            self.algorithm in ("baum_welch", "viterbi"),
            "train.algorithm must be baum_welch or viterbi",
        )
        require(
            self.start in ("auto", "flat", "labels"), "train.start must be auto, flat or labels"
        )
        for name, value in vars(self).items():
            require(isinstance(value, str) or value > 0, f"train.{name} must be above 0")


def fit(data: TranscribedSet, options: TrainOptions) -> list[float]:
    """Train `data.model` from nothing. Returns each pass's log likelihood for a frame."""
    labelled = options.start != "flat" and any(map(has_time_labels, data.examples))
    require(
        labelled or options.start != "labels",
        "train.start=labels, but the corpus has no time labels. Use train.start=flat.",
    )
    log.info("Starting from time labels." if labelled else "Starting flat.")
    emissions = data.model.emissions
    update_gaussians(emissions, first_statistics(data, labelled), options.variance_floor)
    history: list[float] = []
    passes = options.first_iterations
    while True:
        for _ in range(passes):
            # Every path through a flat model ties, so its best one means nothing.
            viterbi = options.algorithm == "viterbi" and (labelled or len(history) > 1)
            likelihood, occupancy = reestimate(data, options, viterbi, f"Pass {len(history) + 1}")
            history.append(likelihood)
        log.info(
            "Pass %d: %d Gaussians, log likelihood %.3f a frame.",
            *(len(history), int(emissions.sizes.sum()), history[-1]),
        )
        largest = min(2 * emissions.logits.shape[1], options.max_gaussians)
        targets = (occupancy / options.frames_per_gaussian).long().clamp(1, largest)
        if int(targets.max()) <= emissions.logits.shape[1]:
            return history
        split_gaussians(emissions, targets)
        passes = options.split_iterations


@torch.no_grad()
def reestimate(
    data: TranscribedSet, options: TrainOptions, viterbi: bool = False, title: str = "Training"
) -> tuple[float, torch.Tensor]:
    """One EM step. Returns the log likelihood for a frame before it, and (columns,) occupancy."""
    model = data.model
    statistics = GaussianStatistics(model.emissions)
    arc_counts = np.zeros(model.hmms.structure.num_arcs)
    likelihood = 0.0
    for batch in track(data, title):
        found = _expect(data.engine, batch, options.beam, viterbi)
        if not found.totals.isfinite().all():
            found = _expect(data.engine, batch, math.inf, viterbi)
        likelihood += float(found.totals.sum())
        statistics.add(batch.features, found.occupancy.cpu().numpy(), batch.columns)
        arcs = np.concatenate([graph.attributes[HMM_ARC] for graph in batch.graphs])
        uses = np.concatenate([counts.cpu().numpy() for counts in found.arc_counts])
        arc_counts += np.bincount(arcs, uses, len(arc_counts))
    update_gaussians(model.emissions, statistics, options.variance_floor)
    update_transitions(model.hmms, torch.from_numpy(arc_counts))
    return likelihood / sum(each.stored.frames for each in data.examples), statistics.occupancy


def _expect(engine: Engine, batch: Batch, beam: float, viterbi: bool) -> Posteriors:
    if not viterbi:
        return engine.forward_backward(batch.graphs, batch.scores, batch.lengths, beam)
    paths = engine.best_paths(batch.graphs, batch.scores, batch.lengths, Pruning(beam))
    occupancy = np.zeros(batch.scores.shape, np.float32)
    for row, path in enumerate(paths):
        occupancy[row, np.arange(len(path.labels)), path.labels] = 1
    counts = [
        torch.from_numpy(np.bincount(path.arcs, minlength=graph.num_arcs)).double()
        for path, graph in zip(paths, batch.graphs, strict=True)
    ]
    totals = torch.tensor([path.score for path in paths], dtype=torch.float64)
    return Posteriors(totals, torch.from_numpy(occupancy), counts)
