"""Transforms that fit features to Gaussians: fMLLR for each speaker, and MLLT for all."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

import numpy as np
import torch

from sylasr._base.processes import all_reduce
from sylasr.features import Stored, best_transform
from sylasr.models import GaussianMixtures, GaussianScorer, Model, Occupancy

_PRIOR_FRAMES = 200.0
SPEAKER_FRAMES = 12_000
QUICK_SPEAKER_FRAMES = 5_000
_LEAST_SPEAKER_FRAMES = 100
_MOST_MLLT_FRAMES = 300_000


class _Moments:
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


def _weighted_products(weights: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Give (i, j, k) sums over m of `weights[m, i] * vectors[m, j] * vectors[m, k]`."""
    return np.stack([(vectors.T * each) @ vectors for each in weights.T])


class Fmllr:
    """Estimates transforms. A speaker with little speech is drawn toward no change."""

    @torch.no_grad()
    def __init__(self, mixtures: GaussianMixtures) -> None:
        self._scorer = mixtures.scorer()
        self._size = size = mixtures.spectral_size
        used = mixtures.used
        weights = mixtures.log_weights().exp()[used][:, None].double().cpu().numpy()
        means = mixtures.means[used][:, :size].double().cpu().numpy()
        variances = mixtures.log_variances.exp()[used][:, :size].double().cpu().numpy()
        # The prior is G and k for one frame of a speaker who needs no transform.
        precisions = weights / variances / len(used)
        extended = np.hstack([means, np.ones((len(means), 1))])
        self._quadratic = _weighted_products(precisions, extended)
        self._quadratic[:, range(size), range(size)] += precisions.T @ variances
        self._linear = (precisions * means).T @ extended

    def transform(
        self, speech: Iterable[tuple[np.ndarray, np.ndarray, Occupancy]]
    ) -> np.ndarray | None:
        """Give (size, size + 1) from arguments of `_Moments.add`, or None if they are too few."""
        moments = _Moments(self._scorer, self._size)
        for inputs, features, occupancy in speech:
            moments.add(inputs, features, occupancy)
        if moments.frames < _LEAST_SPEAKER_FRAMES:
            return None
        quadratic = moments.quadratic + _PRIOR_FRAMES * self._quadratic
        linear = moments.linear + _PRIOR_FRAMES * self._linear
        return best_transform(moments.frames + _PRIOR_FRAMES, quadratic, linear).astype(np.float32)


def speaker_samples(items: Iterable[Stored], frames: int) -> dict[str, list[Stored]]:
    """Choose about so many frames of each speaker, spread over their items."""
    speakers = defaultdict(list)
    for item in items:
        speakers[item.speaker].append(item)
    return {
        speaker: spoken[:: 1 + sum(item.frames for item in spoken) // frames]
        for speaker, spoken in speakers.items()
    }


@torch.no_grad()
def update_mllt(
    model: Model, load: Callable[[Stored], np.ndarray], occupancies: Mapping[Stored, Occupancy]
) -> None:
    """Turn a model's projection, and its means with it, so that diagonal variances fit best."""
    mixtures = model.gaussians
    size = mixtures.spectral_size
    moments = _Moments(mixtures.scorer(), size)
    statistics = mixtures.statistics()
    step = 1 + all_reduce(sum(item.frames for item in occupancies)) // _MOST_MLLT_FRAMES
    for item in (each for each in occupancies if each.utterance.stable_hash % step == 0):
        features = load(item)
        moments.add(features, features, occupancies[item])
        statistics.add([features], [occupancies[item]])
    seen = all_reduce(statistics.sums)[..., 0] > 0
    sums = statistics.sums[seen].numpy()
    precisions = (-mixtures.log_variances.cpu()[seen][:, :size]).exp().numpy()
    explained = _weighted_products(precisions / sums[:, :1], sums[:, 1 : 1 + size])
    scatter = all_reduce(moments.quadratic)[:, :size, :size] - explained
    # The model's own variances, as a prior, keep a small corpus's scatter of full rank.
    scatter += _PRIOR_FRAMES * np.eye(size)
    frames = all_reduce(moments.frames) + _PRIOR_FRAMES
    turn = best_transform(frames, scatter, np.zeros((size, size)))
    model.projection = (turn @ model.projection).astype(np.float32)
    mixtures.means[..., :size] = mixtures.means[..., :size] @ mixtures.means.new_tensor(turn.T)
