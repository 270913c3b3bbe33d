"""Discrete emissions: a vector quantiser, and each column's probabilities of its entries."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import nn

from sylasr._base.processes import all_gather, all_reduce
from sylasr.features import Stored
from ._emissions import Arrays, Emissions, Occupancy, Statistics

_FRAMES_FOR_AN_ENTRY = 150
_ITERATIONS = 15
_SMOOTHING_FRAMES = 100.0
_FLOOR = 1e-5


class DiscreteEmissions(Emissions):
    """A frame counts as the entry of the codebook that is nearest to it.

    Attributes:
        codebook: (entries, dimensions).
        logits: (columns, entries) unnormalised log probabilities.
    """

    codebook: torch.Tensor

    def __init__(self, columns: int, dimensions: int, entries: int) -> None:
        super().__init__()
        self.logits = nn.Parameter(torch.zeros(columns, entries))
        self.register_buffer("codebook", torch.zeros(entries, dimensions))

    def quantise(self, features: torch.Tensor) -> torch.Tensor:
        """Give (...,) entries for (..., dimensions) features."""
        return _nearest(features.to(self.codebook), self.codebook)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """Give (..., columns) log probabilities, differentiable in `logits`."""
        return self.logits.log_softmax(1).T[self.quantise(features)]

    @torch.no_grad()
    def margins_over(self, rival: int) -> torch.Tensor:
        logs = self.logits.log_softmax(1).cpu()
        return (logs.exp() * (logs - logs[rival])).sum(1)

    def typical_frame(self, column: int) -> np.ndarray:
        return self.codebook[self.logits[column].argmax()].cpu().numpy()

    def statistics(self) -> "DiscreteStatistics":
        return DiscreteStatistics(self)

    def train_codebook(self, items: Sequence[Stored], load: Callable[[Stored], np.ndarray]) -> None:
        """Find the entries by k-means, on a sample of every process's frames."""
        entries = len(self.codebook)
        frames = all_reduce(sum(item.frames for item in items))
        step = 1 + frames // (_FRAMES_FOR_AN_ENTRY * entries)
        samples = [(item.utterance.stable_hash, load(item)[::step]) for item in items]
        samples = [each for theirs in all_gather(samples) for each in theirs]
        samples.sort(key=lambda each: each[0])
        # On the CPU, where sums have a fixed order, so that all processes find the same entries.
        points = torch.from_numpy(np.concatenate([each for _, each in samples])).float()
        order = torch.randperm(len(points), generator=torch.Generator().manual_seed(0))
        codebook = points[order[torch.arange(entries) % len(points)]]
        for _ in range(_ITERATIONS):
            chosen = _nearest(points, codebook)
            counts = chosen.bincount(minlength=entries)[:, None]
            means = torch.zeros_like(codebook).index_add_(0, chosen, points) / counts
            codebook = torch.where(counts > 0, means, codebook)
        self.codebook.copy_(codebook)


def _nearest(features: torch.Tensor, codebook: torch.Tensor) -> torch.Tensor:
    return (features @ codebook.T - codebook.square().sum(1) / 2).argmax(-1)


class DiscreteStatistics(Statistics):
    """Counts the frames of each column and entry."""

    def __init__(self, emissions: DiscreteEmissions) -> None:
        self._emissions = emissions
        self._sums = torch.zeros(emissions.logits.shape, dtype=torch.float64)

    def add(self, features: Arrays, occupancies: Sequence[Occupancy]) -> None:
        for utterance, (frames, columns, weights) in zip(features, occupancies, strict=True):
            entries = self._emissions.quantise(torch.tensor(utterance)).cpu().numpy()[frames]
            places = torch.from_numpy(columns * self._sums.shape[1] + entries)
            self._sums.view(-1).index_add_(0, places, torch.from_numpy(weights).double())

    @torch.no_grad()
    def update(self, variance_floor: float) -> None:
        # A column with few frames lends probability to the entries near those that it saw.
        codebook = self._emissions.codebook.cpu().double()
        distances = torch.cdist(codebook, codebook).square()
        spacing = distances.topk(min(2, len(codebook)), largest=False).values[:, -1].median()
        spread = (-distances / spacing.clamp(min=1e-6)).softmax(1)
        smooth = (all_reduce(self._sums) + _FLOOR) @ spread
        counts = self._sums + _SMOOTHING_FRAMES * smooth / smooth.sum(1, keepdim=True)
        self._emissions.logits.copy_((counts / counts.sum(1, keepdim=True) + _FLOOR).log())
