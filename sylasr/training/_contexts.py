"""One Gaussian's statistics for each of many untied states, and what tying them costs."""

import numpy as np
import torch

from sylasr._processes import all_gather
from sylasr.models._gaussian import F0, VOICING


class UntiedStatistics:
    """Rows of a count, the features' sums and the sums of their squares, by integer key."""

    def __init__(self, dimensions: int, pitch: bool, variance_floor: float) -> None:
        self._rows: dict[int, int] = {}
        self._sums = torch.zeros(1024, 2 * dimensions + 1, dtype=torch.float64)
        self._pitch = pitch
        self._floor = variance_floor

    @property
    def keys(self) -> np.ndarray:
        return np.array(list(self._rows), np.int64)

    @property
    def sums(self) -> np.ndarray:
        return self._sums[: len(self._rows)].numpy()

    def add(self, keys: np.ndarray, features: np.ndarray) -> None:
        """Count (frames, dimensions) features under their (frames,) keys."""
        firsts = np.flatnonzero(np.diff(keys, prepend=keys[0] - 1))
        rows = [self._rows.setdefault(key, len(self._rows)) for key in keys[firsts].tolist()]
        while len(self._rows) > len(self._sums):
            self._sums = torch.cat([self._sums, torch.zeros_like(self._sums)])
        moments = np.hstack([np.ones_like(features[:, :1]), features, features**2])
        runs = np.add.reduceat(moments, firsts).astype(np.float64)
        self._sums.index_add_(0, torch.tensor(rows), torch.from_numpy(runs))

    def pool(self) -> None:
        """Take in every process's rows, and put them in the order of their keys."""
        keys = np.concatenate(all_gather(self.keys))
        sums = np.concatenate(all_gather(self.sums))
        distinct, rows = np.unique(keys, return_inverse=True)
        self._rows = {key: row for row, key in enumerate(distinct.tolist())}
        self._sums = self._sums.new_zeros(len(distinct), sums.shape[1])
        self._sums.index_add_(0, torch.from_numpy(rows), torch.from_numpy(sums))

    def log_likelihood(self, sums: np.ndarray) -> np.ndarray:
        """Score the frames in (..., row) sums by their own Gaussian, but for a constant."""
        frames, first, second = np.split(sums, [1, 1 + sums.shape[-1] // 2], -1)
        counts = np.broadcast_to(frames, first.shape).copy()
        voicing = 0.0
        if self._pitch:
            voiced = first[..., VOICING]
            counts[..., F0] = voiced
            counts[..., VOICING] = 0
            each = np.concatenate([voiced, frames - voiced], -1).clip(min=1e-9)
            voicing = (each * np.log(each / each.sum(-1, keepdims=True))).sum(-1)
        safe = np.maximum(counts, 1e-9)
        variances = np.maximum(second / safe - (first / safe) ** 2, self._floor)
        return voicing - (counts * np.log(variances)).sum(-1) / 2
