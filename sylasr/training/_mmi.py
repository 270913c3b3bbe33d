"""Boosted, lattice-free MMI for Gaussians, by extended Baum-Welch."""

from collections.abc import Sequence

import numpy as np
import torch

from sylasr._errors import log
from sylasr._processes import all_reduce
from sylasr._progress import track
from sylasr._threads import map_threads
from sylasr.engines._interface import Engine
from sylasr.features._batches import batches
from sylasr.features._store import FeatureStore
from sylasr.models._gaussian import GaussianMixtures
from sylasr.models._gaussian_kernels import sparse
from sylasr.models._model import Model
from sylasr.training._chunks import Chunk
from sylasr.training._options import TrainOptions
from sylasr.training._statistics import GaussianStatistics, Occupancy
from sylasr.training._text_graphs import TrainingGraphs

_LEAST_DIFFERENCE = 0.003
_INERTIA = 2.0  # times a Gaussian's denominator count
_BATCH_FRAMES = 16_000


@torch.no_grad()
def train_mmi(
    model: Model,
    engine: Engine,
    store: FeatureStore,
    chunks: Sequence[Chunk],
    options: TrainOptions,
) -> list[float]:
    """Returns each iteration's log posterior of the transcripts, for a frame."""
    sentences, mixtures = [chunk.words for chunk in chunks], model.gaussians
    graphs = TrainingGraphs(model, model.hmms, engine, sentences, options.denominator)
    groups = [
        [chunks[i] for i in own]
        for own in batches([c.stored.frames for c in chunks], _BATCH_FRAMES)
    ]
    history = []
    for _ in range(options.mmi_iterations):
        scorer, figures = mixtures.scorer(), np.zeros(3)
        towards, away = GaussianStatistics(mixtures), GaussianStatistics(mixtures)
        for group in track(groups, "MMI"):
            features = store.load_all([chunk.stored for chunk in group])
            scores, lengths = (
                scorer(features).mul_(options.acoustic_scale),
                list(map(len, features)),
            )
            transcripts, denominator = graphs.weighted(
                [c.words for c in group], options.acoustic_scale
            )
            assert denominator is not None
            right = engine.forward_backward(transcripts, scores, lengths, count_arcs=False)
            scores.sub_(right.occupancy, alpha=options.mmi_boost)
            every = engine.forward_backward(
                [denominator] * len(group), scores, lengths, count_arcs=False
            )
            found = right.totals.isfinite().cpu()
            gain = float((right.totals - every.totals).cpu()[found].sum())
            figures += gain, int(torch.tensor(lengths)[found].sum()), int((~found).sum())
            # What the two sides share would cancel, and only slow the update.
            differences = right.occupancy.sub_(every.occupancy).cpu()
            differences[~found] = 0
            towards.add(features, _positive(differences.numpy(), lengths))
            away.add(features, _positive(differences.neg_().numpy(), lengths))
        extended_update(mixtures, all_reduce(towards.sums), all_reduce(away.sums), options)
        gain, frames, left_out = all_reduce(figures)
        history.append(gain / max(frames, 1))
        log.info("MMI: %.4f a frame. %d piece(s) had no path.", history[-1], left_out)
    return history


def _positive(differences: np.ndarray, lengths: Sequence[int]) -> list[Occupancy]:
    columns = np.arange(differences.shape[2])
    return map_threads(
        lambda i: sparse(differences[i, : lengths[i]], columns, _LEAST_DIFFERENCE), lengths
    )


@torch.no_grad()
def extended_update(
    mixtures: GaussianMixtures, towards: torch.Tensor, away: torch.Tensor, options: TrainOptions
) -> None:
    """Moves means and variances by two `GaussianStatistics.sums`. Weights and F0 stay.

    Each Gaussian keeps twice the frames' worth of itself that its variances need to stay positive,
    or more, and `mmi_smoothing` frames' worth besides.
    """
    dimensions = mixtures.means.shape[2]
    own = slice(0, dimensions - 3 * mixtures.pitch)
    count, first, second = (towards - away).tensor_split([1, 1 + dimensions], 2)
    means = mixtures.means[..., own].cpu().double()
    variances = mixtures.log_variances[..., own].cpu().double().exp()
    # About the old mean, the new variance is 0 at the larger root of a quadratic in the inertia.
    shift = first[..., own] - count * means
    spread = second[..., own] - 2 * means * first[..., own] + count * means**2
    linear, constant = spread + count * variances, spread * count - shift**2
    root = ((linear**2 - 4 * variances * constant).clamp(min=0).sqrt() - linear) / (2 * variances)
    inertia = torch.maximum(2 * root.amax(2, keepdim=True), _INERTIA * away[..., :1])
    inertia += options.mmi_smoothing
    moved = shift / (count + inertia)
    variances = (spread + inertia * variances) / (count + inertia) - moved**2
    mixtures.means[..., own] = (means + moved).to(mixtures.means)
    mixtures.log_variances[..., own] = (
        variances.clamp(min=options.variance_floor).log().to(mixtures.means)
    )
