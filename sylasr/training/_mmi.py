"""Boosted, lattice-free MMI for Gaussians, by extended Baum-Welch."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch

from sylasr._base import log, track
from sylasr._base.processes import all_reduce
from sylasr._base.threads import batches
from sylasr.models import GaussianMixtures, sparse_occupancies
from sylasr.search import Session
from ._chunks import Chunk
from ._options import TrainOptions
from ._text_graphs import TrainingGraphs

_LEAST_DIFFERENCE = 0.003
_INERTIA = 2.0  # times a Gaussian's denominator count
_BATCH_FRAMES = 16_000


@torch.no_grad()
def train_mmi(session: Session, chunks: Sequence[Chunk], options: TrainOptions) -> list[float]:
    """Train the Gaussians. Returns each iteration's log posterior of the texts, for a frame."""
    model = session.model
    search = partial(session.engine.forward_backward, count_arcs=False)
    sentences = [chunk.words for chunk in chunks]
    graphs = TrainingGraphs(session.compiler, model.hmms, sentences, options.denominator)
    groups = list(batches([chunk.stored.frames for chunk in chunks], _BATCH_FRAMES))
    history = []
    for _ in range(options.mmi_iterations):
        score = session.scorer(model.gaussians)
        towards = model.gaussians.statistics()
        away = model.gaussians.statistics()
        figures = np.zeros(3)
        for group in track(groups, "MMI"):
            _, features, _, scores, lengths = score([chunks[i].stored for i in group])
            scores.mul_(options.acoustic_scale)
            texts, rivals = graphs.weighted([sentences[i] for i in group], options.acoustic_scale)
            assert rivals is not None
            right = search(texts, scores, lengths)
            scores.sub_(right.occupancy, alpha=options.mmi_boost)
            every = search([rivals] * len(group), scores, lengths)
            has_path = right.totals.isfinite()
            gain = float((right.totals - every.totals)[has_path].sum())
            figures += gain, int(torch.tensor(lengths)[has_path].sum()), int((~has_path).sum())
            # What the two sides share would cancel, and only slow the update.
            excess = right.occupancy.sub_(every.occupancy)
            excess[(~has_path).nonzero()[:, 0]] = 0
            columns = [np.arange(excess.shape[2])] * len(group)
            for statistics in (towards, away):
                positive = sparse_occupancies(excess, lengths, columns, _LEAST_DIFFERENCE)
                statistics.add(features, positive)
                excess *= -1
        extended_update(model.gaussians, all_reduce(towards.sums), all_reduce(away.sums), options)
        gain, frames, left_out = all_reduce(figures)
        history.append(gain / max(frames, 1))
        log.info("MMI: %.4f a frame. %d piece(s) had no path.", history[-1], left_out)
    return history


@torch.no_grad()
def extended_update(
    mixtures: GaussianMixtures, towards: torch.Tensor, away: torch.Tensor, options: TrainOptions
) -> None:
    """Moves means and variances by two `GaussianStatistics.sums`. Weights and F0 stay.

    Each Gaussian keeps twice the frames' worth of itself that its variances need to stay positive,
    or more, and `mmi_smoothing` frames' worth besides.
    """
    dimensions = mixtures.means.shape[2]
    spectrum = slice(mixtures.spectral_size)
    count, first, second = (towards - away).tensor_split([1, 1 + dimensions], 2)
    means = mixtures.means[..., spectrum].cpu().double()
    variances = mixtures.log_variances[..., spectrum].cpu().double().exp()
    # About the old mean, the new variance is 0 at the larger root of a quadratic in the inertia.
    shift = first[..., spectrum] - count * means
    spread = second[..., spectrum] - 2 * means * first[..., spectrum] + count * means**2
    linear = spread + count * variances
    constant = spread * count - shift**2
    root = ((linear**2 - 4 * variances * constant).clamp(min=0).sqrt() - linear) / (2 * variances)
    inertia = torch.maximum(2 * root.amax(2, keepdim=True), _INERTIA * away[..., :1])
    inertia += options.mmi_smoothing
    moved = shift / (count + inertia)
    variances = (spread + inertia * variances) / (count + inertia) - moved**2
    mixtures.means[..., spectrum] = (means + moved).to(mixtures.means)
    variances = variances.clamp(min=options.variance_floor)
    mixtures.log_variances[..., spectrum] = variances.log().to(mixtures.means)
