"""Diagonal Gaussian mixtures, one for each column of the score matrix."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from sylasr._threads import map_threads
from sylasr.models import _gaussian_kernels

_JOB_FRAMES = 768
_DRAWS = 8
_UNUSED = -1e30  # finite, so that a matrix product with it gives no NaN


class GaussianMixtures(nn.Module):
    """Mixtures padded to one size: column c uses its first `sizes[c]` components.

    Attributes:
        means, log_variances: (columns, components, dimensions).
        logits: (columns, components) unnormalised log weights.
        pitch: Whether the last three features are F0, its delta, and 1 for a voiced frame, with
            all three 0 otherwise. Each component then gives a frame a probability of being voiced,
            whose logit is its last mean, and only voiced frames meet its Gaussian for F0.
    """

    sizes: torch.Tensor

    def __init__(
        self, columns: int, dimensions: int, components: int = 1, pitch: bool = False
    ) -> None:
        super().__init__()
        self.pitch = pitch
        self.means = nn.Parameter(torch.zeros(columns, components, dimensions))
        self.log_variances = nn.Parameter(torch.zeros(columns, components, dimensions))
        self.logits = nn.Parameter(torch.zeros(columns, components))
        self.register_buffer("sizes", torch.full((columns,), components))

    @property
    def used(self) -> torch.Tensor:
        """(columns, components) bool."""
        return torch.arange(self.logits.shape[1], device=self.sizes.device) < self.sizes[:, None]

    def log_weights(self) -> torch.Tensor:
        return self.logits.masked_fill(~self.used, _UNUSED).log_softmax(1)

    def coefficients(self) -> torch.Tensor:
        """(columns, components, 2 * dimensions + 1). Its product with (1, x, x * x) is the log of
        each component's weight times its density at x."""
        precisions = (-self.log_variances).exp()
        spread = self.means**2 * precisions + self.log_variances + math.log(2 * math.pi)
        linear, quadratic = self.means * precisions, -precisions / 2
        if not self.pitch:
            constants = self.log_weights() - spread.sum(2) / 2
            return torch.cat([constants[..., None], linear, quadratic], 2)
        voicing = self.means[..., -1]
        constants = self.log_weights() - spread[..., :-3].sum(2) / 2
        constants = constants + nn.functional.logsigmoid(-voicing)
        if_voiced = (voicing - spread[..., -3:-1].sum(2) / 2)[..., None]
        parts = linear[..., :-1], if_voiced, quadratic[..., :-1], torch.zeros_like(if_voiced)
        return torch.cat([constants[..., None], *parts], 2)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """(..., columns) log likelihoods of (..., dimensions) features."""
        return _log_likelihoods(self.coefficients(), features)

    def scorer(self) -> "Scorer":
        return Scorer(self)

    @torch.no_grad()
    def margins_over(self, rival: int) -> torch.Tensor:
        """(columns, draws) nats by which each beats the column `rival` on frames drawn from it."""
        generator = torch.Generator().manual_seed(0)
        tensors = self.means, self.log_variances, self.log_weights(), self.coefficients()
        means, log_variances, weights, coefficients = (each.cpu() for each in tensors)
        chosen = torch.multinomial(weights.exp(), _DRAWS, True, generator=generator)
        places = torch.arange(len(chosen))[:, None], chosen
        noise = torch.randn(means[places].shape, generator=generator)
        frames = means[places] + noise * (log_variances[places] / 2).exp()
        if self.pitch:
            frames[..., -3:] = 0
        moments = torch.cat([torch.ones_like(frames[..., :1]), frames, frames**2], 2)
        theirs = (moments @ coefficients[rival].T).logsumexp(2)
        return (moments @ coefficients.transpose(1, 2)).logsumexp(2) - theirs


def _log_likelihoods(coefficients: torch.Tensor, features: torch.Tensor) -> torch.Tensor:
    moments = torch.cat([torch.ones_like(features[..., :1]), features, features**2], -1)
    return torch.einsum("...d,cmd->...cm", moments, coefficients).logsumexp(-1)


class Scorer:
    """The mixtures as they stand now, for scoring without gradients."""

    def __init__(self, mixtures: GaussianMixtures) -> None:
        self.coefficients = mixtures.coefficients().detach().float()
        self.sizes = mixtures.sizes.cpu().numpy().copy()

    def __call__(
        self,
        features: Sequence[np.ndarray],
        columns: Sequence[np.ndarray] | None = None,
        halved: bool = False,
    ) -> torch.Tensor:
        """Zero-padded (batch, frames, columns) scores, on the mixtures' device.

        Args:
            features: For each utterance, (frames, dimensions) float32.
            columns: For each utterance, the int64 columns to score. By default all.
            halved: Whether, on a CPU, every other frame takes the mean of its neighbours' scores.
        """
        chosen = [np.arange(len(self.sizes))] * len(features) if columns is None else columns
        shape = len(features), max(map(len, features)), max(map(len, chosen))
        if self.coefficients.device.type != "cpu":
            padded = self.coefficients.new_zeros(shape)
            for row, (frames, own) in enumerate(zip(features, chosen, strict=True)):
                inputs = self.coefficients[torch.from_numpy(own)], padded.new_tensor(frames)
                padded[row, : len(frames), : len(own)] = _log_likelihoods(*inputs)
            return padded
        scores, mixtures = np.zeros(shape, np.float32), (self.coefficients.numpy(), self.sizes)
        jobs = [
            (r, slice(t, t + _JOB_FRAMES))
            for r, x in enumerate(features)
            for t in range(0, len(x), _JOB_FRAMES)
        ]

        def work(job: int) -> None:
            row, span = jobs[job]
            frames, out = features[row][span], scores[row, span]
            if not halved or len(frames) < 3:
                _gaussian_kernels.score(*mixtures, frames, chosen[row], out)
                return
            some = np.concatenate([frames[::2], frames[-1:]])
            sparse = np.zeros((len(some), out.shape[1]), np.float32)
            _gaussian_kernels.score(*mixtures, some, chosen[row], sparse)
            _gaussian_kernels.interpolate(sparse, out[: len(frames)])

        map_threads(work, [len(features[row][span]) * len(chosen[row]) for row, span in jobs])
        return torch.from_numpy(scores)
