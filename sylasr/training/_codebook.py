"""A vector quantiser by k-means, and the counts that train discrete HMMs."""

from collections.abc import Sequence

import numpy as np
import torch

from sylasr._processes import all_gather, all_reduce
from sylasr.features._store import FeatureStore, Stored
from sylasr.models._discrete import DiscreteEmissions, nearest

_FRAMES_FOR_AN_ENTRY = 150
_ITERATIONS = 15
_SMOOTHING_FRAMES, _FLOOR = 100.0, 1e-5


def train_codebook(store: FeatureStore, items: Sequence[Stored], entries: int) -> torch.Tensor:
    """(entries, dimensions)."""
    step = 1 + int(all_reduce(sum(item.frames for item in items))) // (
        _FRAMES_FOR_AN_ENTRY * entries
    )
    samples = [(item.utterance.stable_hash, store.load(item)[::step]) for item in items]
    ordered = sorted(
        (each for own in all_gather(samples) for each in own), key=lambda each: each[0]
    )
    points = torch.from_numpy(np.concatenate([frames for _, frames in ordered]))
    order = torch.randperm(len(points), generator=torch.Generator().manual_seed(0))
    codebook = points[order[torch.arange(entries) % len(points)]]
    for _ in range(_ITERATIONS):
        chosen = nearest(points, codebook)
        counts = chosen.bincount(minlength=entries)[:, None]
        means = torch.zeros_like(codebook).index_add_(0, chosen, points) / counts
        codebook = torch.where(counts > 0, means, codebook)
    return codebook


class DiscreteStatistics:
    """`sums` is (columns, entries) frames."""

    def __init__(self, emissions: DiscreteEmissions) -> None:
        self._emissions = emissions
        self.sums = torch.zeros(emissions.logits.shape, dtype=torch.float64)

    @property
    def occupancy(self) -> torch.Tensor:
        return self.sums.sum(1)

    def add(
        self,
        features: Sequence[np.ndarray],
        occupancies: Sequence[tuple[np.ndarray, np.ndarray, np.ndarray]],
    ) -> None:
        for own, (frames, columns, weights) in zip(features, occupancies, strict=True):
            entries = self._emissions.quantise(torch.tensor(own)).cpu().numpy()[frames]
            places = torch.from_numpy(columns * self.sums.shape[1] + entries)
            self.sums.view(-1).index_add_(0, places, torch.from_numpy(weights).double())

    @torch.no_grad()
    def update(self, variance_floor: float) -> None:
        """A column with few frames lends probability to the entries near those that it saw."""
        codebook = self._emissions.codebook.cpu().double()
        distances = torch.cdist(codebook, codebook).square()
        spacing = distances.topk(min(2, len(codebook)), largest=False).values[:, -1].median()
        spread = (-distances / spacing.clamp(min=1e-6)).softmax(1)
        smooth = (all_reduce(self.sums) + _FLOOR) @ spread
        counts = self.sums + _SMOOTHING_FRAMES * smooth / smooth.sum(1, keepdim=True)
        self._emissions.logits.copy_((counts / counts.sum(1, keepdim=True) + _FLOOR).log())
