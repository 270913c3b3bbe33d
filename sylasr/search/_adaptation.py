"""A speaker's fMLLR transform, which fits their features to a model's Gaussians."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import torch

from sylasr.features._store import Stored
from sylasr.features._transforms import best_transform
from sylasr.models._emissions import Occupancy
from sylasr.models._gaussian import GaussianMixtures, GaussianScorer

PRIOR_FRAMES = 200.0
SPEAKER_FRAMES = 12_000
QUICK_SPEAKER_FRAMES = 5_000
_LEAST_SPEAKER_FRAMES = 100


class Moments:
    """G and k of `best_transform`, for inputs that have a 1 appended."""

    def __init__(self, mixtures: GaussianScorer, size: int) -> None:
        self._mixtures = mixtures
        self._size = size
        self._pairs = np.triu_indices(size + 1)
        self._quadratic = np.zeros((size, len(self._pairs[0])))
        self.linear = np.zeros((size, size + 1))
        self.frames = 0.0

    def add(self, inputs: np.ndarray, features: np.ndarray, occupancy: Occupancy) -> None:
        """Count `inputs`. `features` are those as now transformed, and choose the components."""
        size = self._size
        expected = torch.from_numpy(self._mixtures.expect(features, occupancy))
        rows = np.vstack([inputs[:, :size].T, np.ones(len(inputs), np.float32)])
        precisions = -2 * expected[:, 1 + features.shape[1] :][:, :size]
        products = torch.from_numpy(rows[self._pairs[0]] * rows[self._pairs[1]])
        self._quadratic += (products @ precisions).numpy().T
        self.linear += (torch.from_numpy(rows) @ expected[:, 1 : 1 + size]).numpy().T
        self.frames += float(occupancy.weights.sum())

    @property
    def quadratic(self) -> np.ndarray:
        full = np.zeros((self._size, self._size + 1, self._size + 1))
        full[:, self._pairs[0], self._pairs[1]] = self._quadratic
        full[:, self._pairs[1], self._pairs[0]] = self._quadratic
        return full


def weighted_products(weights: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Give (i, j, k) sums over m of `weights[m, i] * vectors[m, j] * vectors[m, k]`."""
    return np.stack([(vectors.T * each) @ vectors for each in weights.T])


class Fmllr:
    """Estimates transforms. A speaker with little speech is drawn toward no change."""

    def __init__(self, mixtures: GaussianMixtures) -> None:
        self._scorer = mixtures.scorer()
        self._size = size = mixtures.spectral_size
        used = mixtures.used
        tensors = (
            mixtures.log_weights().exp()[..., None],
            mixtures.means,
            mixtures.log_variances.exp(),
        )
        weights, means, variances = (
            t[used][:, :size].detach().double().cpu().numpy() for t in tensors
        )
        # The prior is G and k for one frame of a speaker who needs no transform.
        precisions = weights / variances / len(used)
        extended = np.hstack([means, np.ones((len(means), 1))])
        self._quadratic = weighted_products(precisions, extended)
        self._quadratic[:, range(size), range(size)] += precisions.T @ variances
        self._linear = (precisions * means).T @ extended

    def transform(
        self, speech: Iterable[tuple[np.ndarray, np.ndarray, Occupancy]]
    ) -> np.ndarray | None:
        """Give (size, size + 1) from arguments of `Moments.add`, or None if they are too few."""
        moments = Moments(self._scorer, self._size)
        for inputs, features, occupancy in speech:
            moments.add(inputs, features, occupancy)
        if moments.frames < _LEAST_SPEAKER_FRAMES:
            return None
        quadratic = moments.quadratic + PRIOR_FRAMES * self._quadratic
        linear = moments.linear + PRIOR_FRAMES * self._linear
        return best_transform(moments.frames + PRIOR_FRAMES, quadratic, linear).astype(np.float32)


def speaker_samples(items: Iterable[Stored], frames: int) -> dict[str, list[Stored]]:
    """Choose about so many frames of each speaker, spread over their items."""
    speakers = defaultdict(list)
    for item in items:
        speakers[item.speaker].append(item)
    return {
        speaker: spoken[:: 1 + sum(item.frames for item in spoken) // frames]
        for speaker, spoken in speakers.items()
    }
