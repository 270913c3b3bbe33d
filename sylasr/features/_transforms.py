"""Linear transforms of features, estimated from statistics: normalisation, LDA, MLLT and fMLLR."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import scipy

from sylasr._base.kernels import kernel
from sylasr._base.processes import all_gather
from ._options import FeatureOptions

_LEAST_VARIANCE = 1e-6
Sums = tuple[int, np.ndarray]  # frames, and (2, dimensions) the sums of their values and squares
_SWEEPS = 15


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
    if options.normalise == "none":
        return np.zeros(sums[1].shape[1], np.float32), np.ones(sums[1].shape[1], np.float32)
    share = 0.0 if options.normalise == "global" else sums[0] / (sums[0] + options.prior_frames)
    mean, variance = share * _moments(*sums) + (1 - share) * prior
    scale = np.maximum(variance, _LEAST_VARIANCE) ** -0.5
    return mean.astype(np.float32), scale.astype(np.float32)


def _moments(frames: int, sums: np.ndarray) -> np.ndarray:
    mean, square = sums / frames
    return np.stack([mean, square - mean**2])


def splice(features: np.ndarray, reach: int) -> np.ndarray:
    """(frames, (2 * reach + 1) * dimensions): each frame among its neighbours. The ends repeat."""
    places = np.arange(len(features))[:, None] + np.arange(-reach, reach + 1)
    return features[places.clip(0, len(features) - 1)].reshape(len(features), -1)


def lda(counts: np.ndarray, sums: np.ndarray, products: np.ndarray, dimensions: int) -> np.ndarray:
    """(dimensions, inputs) rows that part the classes best, with unit variance within them.

    Args:
        counts, sums: (classes,) frames, and (classes, inputs) their sums.
        products: (inputs, inputs) the sum of all frames' outer products.
    """
    frames = counts.sum()
    mean = sums.sum(0) / frames
    explained = (sums.T / np.maximum(counts, 1)) @ sums / frames
    within = products / frames - explained + 1e-4 * np.eye(len(mean))
    _, directions = scipy.linalg.eigh(explained - np.outer(mean, mean), within)
    rows = directions.T[::-1][:dimensions]
    # The signs are arbitrary, and would differ between machines.
    return rows * np.sign(rows[range(len(rows)), np.abs(rows).argmax(1)])[:, None]


def best_transform(frames: float, quadratic: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """The W that maximises `frames * log|det A| + sum_i (w_i . k_i - w_i G_i w_i / 2)`.

    A is the square part of W. With an offset column this is fMLLR, and with k = 0 it is MLLT.

    Args:
        quadratic, linear: G as (rows, columns, columns), and k as (rows, columns).
    """
    size = linear.shape[1]
    ridge = 1e-7 * np.trace(quadratic, axis1=1, axis2=2)[:, None, None] / size * np.eye(size)
    return _row_by_row(float(frames), np.linalg.inv(quadratic + ridge), linear.astype(np.float64))


@kernel
def _row_by_row(frames: float, inverses: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """Gales's update: each row in turn is set to its optimum."""
    rows, size = linear.shape
    matrix, inverse = np.eye(rows, size), np.eye(rows)
    cofactor, turned, pulled = np.zeros(size), np.zeros(size), np.zeros(size)
    for step in range(_SWEEPS * rows):
        i, a, b = step % rows, 0.0, 0.0
        for j in range(rows):
            cofactor[j] = inverse[j, i]
        for j in range(size):
            turned[j] = pulled[j] = 0.0
            for k in range(size):
                turned[j] += inverses[i, j, k] * cofactor[k]
                pulled[j] += inverses[i, j, k] * linear[i, k]
            a, b = a + turned[j] * cofactor[j], b + pulled[j] * cofactor[j]
        # Of the two roots, this one keeps the determinant's sign.
        scale = (np.sqrt(b * b + 4 * a * frames) - b) / (2 * a)
        for j in range(size):
            matrix[i, j] = scale * turned[j] + pulled[j]
        # Sherman and Morrison's formula keeps the inverse up to date.
        for k in range(rows):
            change = -1.0 if k == i else 0.0
            for j in range(rows):
                change += matrix[i, j] * inverse[j, k]
            for j in range(rows):
                inverse[j, k] -= cofactor[j] * change / (scale * a + b)
    return matrix
