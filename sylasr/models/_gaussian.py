"""Diagonal Gaussian mixtures, one for each column of the score matrix, and their statistics."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import torch
from torch import nn

from sylasr._base.processes import all_reduce
from sylasr._base.threads import map_threads, thread_count
from sylasr.features import PITCH_FEATURES
from . import _gaussian_kernels
from ._emissions import Arrays, Emissions, Occupancy, Statistics, padded_scores
from ._hmm import LEAST_COUNT, LEAST_WEIGHT, update_logits

# Places among the features of a model with pitch.
F0 = slice(-PITCH_FEATURES, -1)
VOICING = slice(-1, None)

_JOB_FRAMES = 768
_DEVICE_NUMBERS = 2**24  # in the largest tensor of a step of the statistics
_DRAWS = 8
_UNUSED = -1e30  # finite, so that a matrix product with it gives no NaN
_SPLIT_DISTANCE = 0.2  # standard deviations


class GaussianMixtures(Emissions):
    """Mixtures padded to one size: column c uses its first `sizes[c]` components.

    Attributes:
        means, log_variances: (columns, components, dimensions).
        logits: (columns, components) unnormalised log weights.
        pitch: Whether the last three features are F0, its delta, and 1 for a voiced frame, with
            all three 0 otherwise. Each component then gives a frame a probability of being voiced,
            whose logit is its last mean, and only voiced frames meet its Gaussian for F0.
        spectral_size: How many features come before those of pitch.
    """

    sizes: torch.Tensor

    def __init__(
        self, columns: int, dimensions: int, components: int = 1, pitch: bool = False
    ) -> None:
        super().__init__()
        self.pitch = pitch
        self.spectral_size = dimensions - PITCH_FEATURES if pitch else dimensions
        self.means = nn.Parameter(torch.zeros(columns, components, dimensions))
        self.log_variances = nn.Parameter(torch.zeros(columns, components, dimensions))
        self.logits = nn.Parameter(torch.zeros(columns, components))
        self.register_buffer("sizes", torch.full((columns,), components))

    @property
    def used(self) -> torch.Tensor:
        """Which of the (columns, components) are not padding."""
        return torch.arange(self.logits.shape[1], device=self.sizes.device) < self.sizes[:, None]

    def log_weights(self) -> torch.Tensor:
        return self.logits.masked_fill(~self.used, _UNUSED).log_softmax(1)

    def coefficients(self) -> torch.Tensor:
        """Give (columns, components, 2 * dimensions + 1) numbers, whose product with (1, x, x * x)
        is the log of each component's weight times its density at x."""
        precisions = (-self.log_variances).exp()
        spread = self.means**2 * precisions + self.log_variances + math.log(2 * math.pi)
        linear = self.means * precisions
        quadratic = -precisions / 2
        constants = self.log_weights() - spread[..., : self.spectral_size].sum(2) / 2
        if not self.pitch:
            return torch.cat([constants[..., None], linear, quadratic], 2)
        voicing = self.means[..., -1]
        constants = constants + nn.functional.logsigmoid(-voicing)
        if_voiced = (voicing - spread[..., F0].sum(2) / 2)[..., None]
        parts = linear[..., :-1], if_voiced, quadratic[..., :-1], torch.zeros_like(if_voiced)
        return torch.cat([constants[..., None], *parts], 2)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """Give (..., columns) log likelihoods of (..., dimensions) features."""
        return _log_likelihoods(self.coefficients(), features)

    @torch.no_grad()
    def of_columns(self, columns: torch.Tensor) -> "GaussianMixtures":
        """Give new mixtures, whose column i is a copy of `columns[i]`."""
        _, components, dimensions = self.means.shape
        chosen = GaussianMixtures(len(columns), dimensions, components, self.pitch)
        chosen.load_state_dict({name: each[columns] for name, each in self.state_dict().items()})
        return chosen.to(self.means.device)

    @torch.no_grad()
    def with_pitch(self) -> "GaussianMixtures":
        """Give mixtures for features with pitch. If these have none, it tells no column apart."""
        if self.pitch:
            return self
        columns, components, dimensions = self.means.shape
        wider = GaussianMixtures(columns, dimensions + PITCH_FEATURES, components, pitch=True)
        wider.to(self.means.device)
        wider.means[..., :dimensions] = self.means
        wider.log_variances[..., :dimensions] = self.log_variances
        wider.logits.copy_(self.logits)
        wider.sizes.copy_(self.sizes)
        return wider

    def scorer(self) -> "GaussianScorer":
        return GaussianScorer(self)

    def statistics(self) -> "GaussianStatistics":
        return GaussianStatistics(self)

    def typical_frame(self, column: int) -> np.ndarray:
        return self.means[column, self.log_weights()[column].argmax()].detach().cpu().numpy()

    @torch.no_grad()
    def margins_over(self, rival: int) -> torch.Tensor:
        generator = torch.Generator().manual_seed(0)
        coefficients = self.coefficients().cpu()
        weights = self.log_weights().cpu().exp()
        chosen = torch.multinomial(weights, _DRAWS, True, generator=generator)
        places = torch.arange(len(chosen))[:, None], chosen
        means = self.means.cpu()[places]
        noise = torch.randn(means.shape, generator=generator)
        frames = means + noise * (self.log_variances.cpu()[places] / 2).exp()
        frames[..., self.spectral_size :] = 0
        moments = _moments(frames)
        theirs = (moments @ coefficients[rival].T).logsumexp(2)
        return (moments @ coefficients.transpose(1, 2)).logsumexp(2) - theirs

    @torch.no_grad()
    def split(self, targets: torch.Tensor) -> None:
        """Split each column's heaviest component in two until it has `targets[column]` of them."""
        extra = max(int(targets.max()) - self.logits.shape[1], 0)
        means = nn.functional.pad(self.means, (0, 0, 0, extra))
        log_variances = nn.functional.pad(self.log_variances, (0, 0, 0, extra))
        weights = nn.functional.pad(self.log_weights().exp(), (0, extra))
        targets = targets.to(self.sizes)
        generator = torch.Generator().manual_seed(means.shape[1])
        while len(columns := (self.sizes < targets).nonzero()[:, 0]):
            old = columns, weights[columns].argmax(1)
            new = columns, self.sizes[columns]
            direction = torch.randn(len(columns), means.shape[2], generator=generator).sign()
            shift = _SPLIT_DISTANCE * (log_variances[old] / 2).exp() * direction.to(means)
            means[new] = means[old] + shift
            means[old] -= shift
            log_variances[new] = log_variances[old]
            weights[new] = weights[old] = weights[old] / 2
            self.sizes[columns] += 1
        self.means = nn.Parameter(means)
        self.log_variances = nn.Parameter(log_variances)
        self.logits = nn.Parameter(weights.clamp(min=LEAST_WEIGHT).log())

    @torch.no_grad()
    def prior_sums(self, frames: float) -> torch.Tensor:
        """The sums that give these mixtures again, with about `frames` for each Gaussian."""
        means = self.means.double()
        moments = [means, self.log_variances.exp() + means**2]
        if self.pitch:
            voiced = means[..., VOICING].sigmoid()
            size = self.spectral_size
            moments = [torch.cat([m[..., :size], m[..., F0] * voiced, voiced], 2) for m in moments]
        counts = frames * self.log_weights().exp() * self.sizes[:, None]
        return (torch.cat([torch.ones_like(means[..., :1]), *moments], 2) * counts[..., None]).cpu()


def _moments(features: torch.Tensor) -> torch.Tensor:
    return torch.cat([torch.ones_like(features[..., :1]), features, features**2], -1)


def _log_likelihoods(coefficients: torch.Tensor, features: torch.Tensor) -> torch.Tensor:
    return torch.einsum("...d,cmd->...cm", _moments(features), coefficients).logsumexp(-1)


def _halved_log_likelihoods(coefficients: torch.Tensor, frames: torch.Tensor) -> torch.Tensor:
    """Score the even frames and the last. The odd ones take their neighbours' mean."""
    if len(frames) < 3:
        return _log_likelihoods(coefficients, frames)
    sparse = _log_likelihoods(coefficients, torch.cat([frames[::2], frames[-1:]]))
    doubled = sparse.repeat_interleave(2, 0)
    return (doubled[: len(frames)] + doubled[1 : len(frames) + 1]) / 2


def _joined(features: Arrays, device: torch.device) -> torch.Tensor:
    """All the utterances' frames on a device, by one copy."""
    return torch.from_numpy(np.concatenate(features)).float().to(device)


def _spans(frames: int) -> list[slice]:
    return [slice(start, start + _JOB_FRAMES) for start in range(0, frames, _JOB_FRAMES)]


class GaussianScorer:
    """The mixtures as they stand now. Kernels score them on a CPU, and torch elsewhere."""

    def __init__(self, mixtures: GaussianMixtures) -> None:
        self._on_device = mixtures.coefficients().detach().float()
        self._sizes = mixtures.sizes.cpu().numpy().copy()

    @cached_property
    def _coefficients(self) -> np.ndarray:
        return self._on_device.cpu().numpy()

    def __call__(
        self, features: Arrays, columns: Arrays | None = None, halved: bool = False
    ) -> torch.Tensor:
        if self._on_device.device.type != "cpu":
            return self._by_torch(features, columns, halved)
        chosen = [np.arange(len(self._sizes))] * len(features) if columns is None else columns
        shape = len(features), max(map(len, features)), max(map(len, chosen))
        scores = np.zeros(shape, np.float32)
        jobs = [(row, span) for row, frames in enumerate(features) for span in _spans(len(frames))]

        def work(job: int) -> None:
            row, span = jobs[job]
            frames = features[row][span]
            out = scores[row, span]
            if not halved or len(frames) < 3:
                _gaussian_kernels.score(self._coefficients, self._sizes, frames, chosen[row], out)
                return
            some = np.concatenate([frames[::2], frames[-1:]])
            sparse = np.zeros((len(some), out.shape[1]), np.float32)
            _gaussian_kernels.score(self._coefficients, self._sizes, some, chosen[row], sparse)
            _gaussian_kernels.interpolate(sparse, out[: len(frames)])

        map_threads(work, [len(features[row][span]) * len(chosen[row]) for row, span in jobs])
        return torch.from_numpy(scores)

    def _by_torch(self, features: Arrays, columns: Arrays | None, halved: bool) -> torch.Tensor:
        tables = []
        score = _halved_log_likelihoods if halved else _log_likelihoods
        joined = _joined(features, self._on_device.device)
        for row, frames in enumerate(joined.split([len(each) for each in features])):
            coefficients = self._on_device
            if columns is not None:
                coefficients = coefficients[torch.from_numpy(columns[row])]
            parts = [score(coefficients, part) for part in frames.split(_JOB_FRAMES)]
            tables.append(torch.cat(parts))
        return padded_scores(tables, None)

    def expect(self, features: np.ndarray, occupancy: Occupancy) -> np.ndarray:
        """Give (frames, 2 * dimensions + 1) coefficients, weighted by each component's share."""
        return _gaussian_kernels.expect(self._coefficients, self._sizes, features, (*occupancy,))


class GaussianStatistics(Statistics):
    """Weighted moments of frames, which are summed on the device of the mixtures."""

    def __init__(self, mixtures: GaussianMixtures) -> None:
        self._mixtures = mixtures
        self._coefficients = mixtures.coefficients().detach().float()
        self._sizes = mixtures.sizes.cpu().numpy().copy()
        self._sums = torch.zeros(self._coefficients.shape, dtype=torch.float64)
        self._device_sums: torch.Tensor | None = None

    @property
    def sums(self) -> torch.Tensor:
        """(columns, components, 2 * dimensions + 1) counts, features and squares, on the CPU."""
        if self._device_sums is not None:
            self._sums += self._device_sums.cpu()
            self._device_sums = None
        return self._sums

    def add_flat(self, frames: float) -> None:
        """Give each Gaussian so many frames of zero mean and unit variance, half of them voiced."""
        counts, first, second = self.sums.tensor_split([1, 1 + self._mixtures.means.shape[2]], 2)
        counts += frames
        second[..., : self._mixtures.spectral_size] += frames
        if self._mixtures.pitch:
            first[..., VOICING] += frames / 2
            second[..., -PITCH_FEATURES:] += frames / 2

    def add(self, features: Arrays, occupancies: Sequence[Occupancy]) -> None:
        if self._coefficients.device.type != "cpu":
            self._add_by_torch(features, occupancies)
            return
        coefficients = self._coefficients.numpy()
        sums = self.sums.numpy()
        threads = thread_count() if len(features) > 1 else 1

        # Each thread owns some columns, so the sums do not depend on the threads or their timing.
        def work(thread: int) -> None:
            for frames, occupancy in zip(features, occupancies, strict=True):
                _gaussian_kernels.accumulate(
                    coefficients, self._sizes, frames, (*occupancy,), (thread, threads), sums
                )

        map_threads(work, [1] * threads)

    def _add_by_torch(self, features: Arrays, occupancies: Sequence[Occupancy]) -> None:
        coefficients = self._coefficients
        device = coefficients.device
        if self._device_sums is None:
            self._device_sums = torch.zeros_like(coefficients, dtype=torch.float64)
        moments = _moments(_joined(features, device))
        starts = np.cumsum([0, *map(len, features)])
        shifted = [
            each._replace(frames=each.frames + start)
            for each, start in zip(occupancies, starts[:-1], strict=True)
        ]
        entries = [torch.from_numpy(np.concatenate(each)) for each in zip(*shifted, strict=True)]
        step = max(_DEVICE_NUMBERS // coefficients[0].numel(), 1)
        parts = (each.to(device).split(step) for each in entries)
        for frames, columns, weights in zip(*parts, strict=True):
            chosen = moments.index_select(0, frames)[:, None]
            shares = (coefficients.index_select(0, columns) * chosen).sum(2).softmax(1)
            shares *= weights[:, None]
            shares.masked_fill_(shares < _gaussian_kernels.LEAST_OCCUPANCY, 0)
            self._device_sums.index_add_(0, columns, shares[..., None].double() * chosen)

    @torch.no_grad()
    def update(self, variance_floor: float, prior: torch.Tensor | None = None) -> None:
        """A `prior` is more sums. A component or a column that saw no data keeps its parameters."""
        mixtures = self._mixtures
        sums = all_reduce(self.sums).add_(0 if prior is None else prior).to(mixtures.means.device)
        counts, first, second = sums.tensor_split([1, 1 + mixtures.means.shape[2]], 2)
        seen = counts > LEAST_COUNT
        means = first / counts
        variances = (second / counts - means**2).clamp(min=variance_floor)
        if mixtures.pitch:
            # F0 has only the voiced frames, and one imagined at the speaker's mean and spread.
            voiced = first[..., VOICING]
            means[..., F0] = first[..., F0] / (voiced + 1)
            spread = (second[..., F0] + 1) / (voiced + 1) - means[..., F0] ** 2
            variances[..., F0] = spread.clamp(min=variance_floor)
            variances[..., VOICING] = 1
            means[..., VOICING] = ((voiced + 0.5) / (counts + 1)).logit(LEAST_WEIGHT)
        log_variances = torch.where(seen, variances.log(), mixtures.log_variances.double())
        mixtures.means.copy_(torch.where(seen, means, mixtures.means.double()))
        mixtures.log_variances.copy_(log_variances)
        update_logits(mixtures.logits, counts[..., 0])


def sparse_occupancies(
    dense: torch.Tensor,
    lengths: Sequence[int],
    columns: Arrays,
    least: float = _gaussian_kernels.LEAST_OCCUPANCY,
) -> list[Occupancy]:
    """Keep the weights above `least` in a (batch, frames, each utterance's `columns`) table.

    Only those leave the table's device.
    """
    if dense.device.type != "cpu":
        return _sparse_by_torch(dense, lengths, columns, least)
    table = dense.numpy()

    def work(row: int) -> Occupancy:
        return Occupancy(*_gaussian_kernels.sparse(table[row, : lengths[row]], columns[row], least))

    return map_threads(work, lengths)


def _sparse_by_torch(
    dense: torch.Tensor, lengths: Sequence[int], columns: Arrays, least: float
) -> list[Occupancy]:
    places = (dense >= least).nonzero()
    weights = dense[places.unbind(1)].float().cpu().numpy()
    rows, frames, labels = places.int().cpu().numpy().T
    edges = np.searchsorted(rows, np.arange(len(lengths) + 1))
    occupancies = []
    for row, length in enumerate(lengths):
        own = np.arange(edges[row], edges[row + 1])
        own = own[(frames[own] < length) & (labels[own] < len(columns[row]))]
        read = columns[row][labels[own]].astype(np.int32)
        occupancies.append(Occupancy(frames[own], read, weights[own]))
    return occupancies
