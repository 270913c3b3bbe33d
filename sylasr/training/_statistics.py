"""Sufficient statistics, and the updates that maximise the likelihood given them."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from sylasr._processes import all_reduce
from sylasr._threads import map_threads, thread_count
from sylasr.models._gaussian import GaussianMixtures
from sylasr.models._gaussian_kernels import accumulate
from sylasr.models._hmm import HmmSet
from sylasr.models._model import Emissions
from sylasr.training._codebook import DiscreteStatistics

_LEAST_COUNT = 1e-3
_LEAST_WEIGHT = 1e-5
_SPLIT_DISTANCE = 0.2  # standard deviations


Occupancy = tuple[np.ndarray, np.ndarray, np.ndarray]  # frames, their columns, and weights


def along(columns: np.ndarray, frames: np.ndarray | None = None) -> Occupancy:
    """Each frame wholly in its column. By default the frames are 0, 1, 2 and so on."""
    frames = np.arange(len(columns)) if frames is None else frames
    return frames.astype(np.int32), columns.astype(np.int32), np.ones(len(columns), np.float32)


class GaussianStatistics:
    """`sums` is (columns, components, 2 * dimensions + 1): counts, features and their squares."""

    def __init__(self, mixtures: GaussianMixtures) -> None:
        self._mixtures = mixtures
        self._coefficients = mixtures.coefficients().detach().float().cpu().numpy()
        self._sizes = mixtures.sizes.cpu().numpy().copy()
        self.sums = torch.zeros(self._coefficients.shape, dtype=torch.float64)

    @property
    def occupancy(self) -> torch.Tensor:
        """(columns,) frames."""
        return self.sums[..., 0].sum(1)

    def add(self, features: Sequence[np.ndarray], occupancies: Sequence[Occupancy]) -> None:
        """For each utterance, (frames, dimensions) features and their occupancy."""
        mixtures, sums = (self._coefficients, self._sizes), self.sums.numpy()
        threads = thread_count() if len(features) > 1 else 1

        # Each thread owns some columns, so the sums do not depend on the threads or their timing.
        def work(thread: int) -> None:
            for frames, own in zip(features, occupancies, strict=True):
                accumulate(*mixtures, frames, own, (thread, threads), sums)

        map_threads(work, [1] * threads)

    def update(self, variance_floor: float, prior: torch.Tensor | None = None) -> None:
        """From every process's sums. A `prior` is more of them."""
        all_reduce(self.sums).add_(0 if prior is None else prior)
        update_gaussians(self._mixtures, self, variance_floor)


Statistics = GaussianStatistics | DiscreteStatistics


def statistics_for(emissions: Emissions) -> Statistics:
    if isinstance(emissions, GaussianMixtures):
        return GaussianStatistics(emissions)
    return DiscreteStatistics(emissions)


@torch.no_grad()
def update_gaussians(
    mixtures: GaussianMixtures, statistics: GaussianStatistics, variance_floor: float
) -> None:
    """A component or a column that saw no data keeps its parameters."""
    sums = statistics.sums.to(mixtures.means.device)
    counts, first, second = sums.tensor_split([1, 1 + mixtures.means.shape[2]], 2)
    seen = counts > _LEAST_COUNT
    means = first / counts
    variances = (second / counts - means**2).clamp(min=variance_floor)
    if mixtures.pitch:
        # F0 has only the voiced frames, and one imagined at the speaker's mean and spread.
        voiced = first[..., -1:]
        means[..., -3:-1] = first[..., -3:-1] / (voiced + 1)
        spread = (second[..., -3:-1] + 1) / (voiced + 1) - means[..., -3:-1] ** 2
        variances[..., -3:-1], variances[..., -1] = spread.clamp(min=variance_floor), 1
        means[..., -1:] = ((voiced + 0.5) / (counts + 1)).logit(_LEAST_WEIGHT)
    mixtures.means.copy_(torch.where(seen, means, mixtures.means.double()))
    mixtures.log_variances.copy_(
        torch.where(seen, variances.log(), mixtures.log_variances.double())
    )
    _update_logits(mixtures.logits, counts[..., 0])


@torch.no_grad()
def own_sums(mixtures: GaussianMixtures, frames: float) -> torch.Tensor:
    """The statistics that give these mixtures again, with about `frames` for each Gaussian."""
    means, weights = mixtures.means.double(), mixtures.log_weights().exp()
    moments = [torch.ones_like(means[..., :1]), means, mixtures.log_variances.exp() + means**2]
    if mixtures.pitch:
        voiced = means[..., -1:].sigmoid()
        moments[1:] = [
            torch.cat([m[..., :-3], m[..., -3:-1] * voiced, voiced], 2) for m in moments[1:]
        ]
    return (torch.cat(moments, 2) * (frames * weights * mixtures.sizes[:, None])[..., None]).cpu()


@torch.no_grad()
def update_transitions(hmms: HmmSet, arc_counts: torch.Tensor) -> None:
    _update_logits(hmms.logits, hmms.transition_counts(all_reduce(arc_counts)))


def _update_logits(logits: torch.Tensor, counts: torch.Tensor) -> None:
    counts = counts.to(logits.device)
    totals = counts.sum(1, keepdim=True)
    estimates = (counts / totals).clamp(min=_LEAST_WEIGHT).log()
    logits.copy_(torch.where(totals > _LEAST_COUNT, estimates, logits.double()))


@torch.no_grad()
def split_gaussians(mixtures: GaussianMixtures, targets: torch.Tensor) -> None:
    """Split each column's heaviest component in two until it has `targets[column]` of them."""
    extra = max(int(targets.max()) - mixtures.logits.shape[1], 0)
    means = nn.functional.pad(mixtures.means, (0, 0, 0, extra))
    log_variances = nn.functional.pad(mixtures.log_variances, (0, 0, 0, extra))
    weights = nn.functional.pad(mixtures.log_weights().exp(), (0, extra))
    targets = targets.to(mixtures.sizes)
    generator = torch.Generator().manual_seed(means.shape[1])
    while len(columns := (mixtures.sizes < targets).nonzero()[:, 0]):
        old, new = (columns, weights[columns].argmax(1)), (columns, mixtures.sizes[columns])
        direction = torch.randn(len(columns), means.shape[2], generator=generator).sign()
        shift = _SPLIT_DISTANCE * (log_variances[old] / 2).exp() * direction.to(means)
        means[new], means[old] = means[old] + shift, means[old] - shift
        log_variances[new] = log_variances[old]
        weights[new] = weights[old] = weights[old] / 2
        mixtures.sizes[columns] += 1
    mixtures.means, mixtures.log_variances = nn.Parameter(means), nn.Parameter(log_variances)
    mixtures.logits = nn.Parameter(weights.clamp(min=_LEAST_WEIGHT).log())
