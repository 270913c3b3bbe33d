"""Means and variances for groups of utterances, drawn toward those of the training set."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from sylasr._processes import all_gather
from sylasr.features._options import FeatureOptions

_LEAST_VARIANCE = 1e-6
Sums = tuple[int, np.ndarray]  # frames, and (2, dimensions) the sums of their values and squares


def pooled(parts: Sequence[Sums]) -> Sums:
    return sum(frames for frames, _ in parts), np.sum([sums for _, sums in parts], 0)


def training_prior(groups: Mapping[object, Sums]) -> np.ndarray:
    """(2, dimensions) the mean and the variance within groups, over all processes."""
    parts = defaultdict(list)
    for theirs in all_gather(groups):
        for group, sums in theirs.items():
            parts[group].append(sums)
    if not (totals := list(map(pooled, parts.values()))):
        return np.zeros((2, 0))
    return np.average([_moments(*each) for each in totals], 0, [frames for frames, _ in totals])


def mean_and_scale(
    sums: Sums, prior: np.ndarray, options: FeatureOptions
) -> tuple[np.ndarray, np.ndarray]:
    share = 0.0 if options.normalise == "global" else sums[0] / (sums[0] + options.prior_frames)
    mean, variance = share * _moments(*sums) + (1 - share) * prior
    scale = np.maximum(variance, _LEAST_VARIANCE) ** -0.5
    return mean.astype(np.float32), scale.astype(np.float32)


def _moments(frames: int, sums: np.ndarray) -> np.ndarray:
    mean, square = sums / frames
    return np.stack([mean, square - mean**2])
