"""Transforms that fit features to Gaussians: one for all speakers, and one for each."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import torch

from sylasr._processes import all_reduce
from sylasr._threads import map_threads
from sylasr.features._store import FeatureStore, Stored
from sylasr.features._transforms import best_transform, lda, splice
from sylasr.models._gaussian import GaussianMixtures, Scorer
from sylasr.models._gaussian_kernels import expect
from sylasr.models._model import Emissions, Model
from sylasr.training._statistics import GaussianStatistics, Occupancy

LEAST_SPEAKER_FRAMES = 100
_PRIOR_FRAMES = 200.0
_MOST_SPEAKER_FRAMES, _QUICK_SPEAKER_FRAMES = 12_000, 5_000
_MOST_MLLT_FRAMES = 300_000


def estimate_lda(
    store: FeatureStore,
    aligned: Iterable[tuple[Stored, np.ndarray]],
    classes: int,
    dimensions: int,
    reach: int,
) -> np.ndarray:
    """A projection for `store`, from each frame's class. `reach` frames join it on each side."""
    size = store.options.static_dimensions * (2 * reach + 1)
    counts, products = np.zeros(classes), torch.zeros(size, size, dtype=torch.float64)
    sums = torch.zeros(classes, size, dtype=torch.float64)
    for item, columns in aligned:
        frames = torch.from_numpy(
            splice(store.load(item)[:, : store.options.static_dimensions], reach)
        )
        counts += np.bincount(columns, minlength=classes)
        sums.index_add_(0, torch.from_numpy(columns).long(), frames.double())
        products += frames.T @ frames
    return lda(
        all_reduce(counts), all_reduce(sums).numpy(), all_reduce(products).numpy(), dimensions
    ).astype(np.float32)


class _Moments:
    """G and k of `best_transform`, for inputs that have a 1 appended."""

    def __init__(self, mixtures: Scorer, size: int) -> None:
        self._mixtures, self._size = (mixtures.coefficients.cpu().numpy(), mixtures.sizes), size
        self._pairs = np.triu_indices(size + 1)
        self._quadratic = np.zeros((size, len(self._pairs[0])))
        self.frames, self.linear = 0.0, np.zeros((size, size + 1))

    def add(self, inputs: np.ndarray, features: np.ndarray, occupancy: Occupancy) -> None:
        """`features` are the `inputs` as now transformed, and choose among the components."""
        expected, size = expect(*self._mixtures, features, occupancy), self._size
        rows = np.vstack([inputs[:, :size].T, np.ones(len(inputs), np.float32)])
        precisions = -2 * expected[:, 1 + features.shape[1] :][:, :size]
        products = torch.from_numpy(rows[self._pairs[0]] * rows[self._pairs[1]])
        self._quadratic += (products @ torch.from_numpy(precisions)).numpy().T
        self.linear += (
            (torch.from_numpy(rows) @ torch.from_numpy(expected[:, 1 : 1 + size])).numpy().T
        )
        self.frames += float(occupancy[2].sum())

    @property
    def quadratic(self) -> np.ndarray:
        full = np.zeros((self._size, self._size + 1, self._size + 1))
        full[:, self._pairs[0], self._pairs[1]] = self._quadratic
        full[:, self._pairs[1], self._pairs[0]] = self._quadratic
        return full


def _weighted_products(weights: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """(i, j, k): the sum over m of `weights[m, i] * vectors[m, j] * vectors[m, k]`."""
    return np.stack([(vectors.T * each) @ vectors for each in weights.T])


@torch.no_grad()
def update_mllt(model: Model, store: FeatureStore, occupancies: Mapping[Stored, Occupancy]) -> None:
    """Turn the projection, and the means with it, so that diagonal variances fit best."""
    assert store.projection is not None
    mixtures, size = model.gaussians, len(store.projection)
    moments, statistics = _Moments(Scorer(mixtures), size), GaussianStatistics(mixtures)
    step = 1 + all_reduce(sum(item.frames for item in occupancies)) // _MOST_MLLT_FRAMES
    for item in (each for each in occupancies if each.utterance.stable_hash % step == 0):
        features = store.load(item)
        moments.add(features, features, occupancies[item])
        statistics.add([features], [occupancies[item]])
    seen = all_reduce(statistics.sums)[..., 0] > 0
    counts, first = (
        each.numpy() for each in statistics.sums[seen][:, : 1 + size].split([1, size], 1)
    )
    precisions = (-mixtures.log_variances.cpu()[seen][:, :size]).exp().numpy()
    scatter = all_reduce(moments.quadratic)[:, :size, :size] - _weighted_products(
        precisions / counts, first
    )
    # The model's own variances, as a prior, keep a small corpus's scatter of full rank.
    scatter += _PRIOR_FRAMES * np.eye(size)
    turn = best_transform(
        all_reduce(moments.frames) + _PRIOR_FRAMES, scatter, np.zeros((size, size))
    )
    store.projection = (turn @ store.projection).astype(np.float32)
    model.projection = store.projection
    mixtures.means[..., :size] = mixtures.means[..., :size] @ mixtures.means.new_tensor(turn.T)


def _prior(mixtures: GaussianMixtures, size: int) -> tuple[np.ndarray, np.ndarray]:
    """G and k for one frame of a speaker who needs no transform."""
    used = mixtures.used
    tensors = mixtures.log_weights().exp()[..., None], mixtures.means, mixtures.log_variances.exp()
    weights, means, variances = (t[used][:, :size].detach().double().cpu().numpy() for t in tensors)
    precisions = weights / variances / len(used)
    extended = np.hstack([means, np.ones((len(means), 1))])
    quadratic = _weighted_products(precisions, extended)
    quadratic[:, range(size), range(size)] += precisions.T @ variances
    return quadratic, (precisions * means).T @ extended


def adaptation_sample(items: Sequence[Stored], quick: bool = False) -> list[Stored]:
    """As much of each speaker as a transform needs, so that a first pass can skip the rest."""
    most, speakers = _QUICK_SPEAKER_FRAMES if quick else _MOST_SPEAKER_FRAMES, defaultdict(list)
    for item in items:
        speakers[item.speaker].append(item)
    steps = ((own, sum(item.frames for item in own) // most) for own in speakers.values())
    return [item for own, step in steps for item in own[:: 1 + step]]


def mixtures_for(
    model: Model, store: FeatureStore, items: Sequence[Stored]
) -> list[tuple[Emissions, list[Stored]]]:
    """The items in groups, by whether their speakers have been adapted to."""
    groups = defaultdict(list)
    for item in items:
        adapted = item.speaker in store.adaptations
        groups[model.emissions if adapted else model.unadapted or model.emissions].append(item)
    return list(groups.items())


def adapt_speakers(
    model: Model, store: FeatureStore, occupancies: Mapping[Stored, Occupancy], rounds: int = 1
) -> None:
    """Set fMLLR transforms in `store.adaptations`, from speech alone.

    A speaker with little is drawn toward no change, and one with almost none gets no transform.
    """
    size = store.dimensions - 3 * store.options.pitch
    scorer, (quadratic, linear) = Scorer(model.gaussians), _prior(model.gaussians, size)
    speakers: dict[object, list[tuple[Stored, Occupancy]]] = defaultdict(list)
    for item in adaptation_sample(list(occupancies)):
        frames, columns, weights = occupancies[item]
        speech = columns >= model.units.first_speech_column
        speakers[item.speaker].append((item, (frames[speech], columns[speech], weights[speech])))
    names, plain = list(speakers), store.unadapted()

    def work(index: int) -> None:
        own = speakers[names[index]]
        for _ in range(rounds):
            moments = _Moments(scorer, size)
            for item, occupancy in own:
                moments.add(plain.load(item), store.load(item), occupancy)
            if moments.frames < LEAST_SPEAKER_FRAMES:
                return
            store.adaptations[names[index]] = best_transform(
                moments.frames + _PRIOR_FRAMES,
                moments.quadratic + _PRIOR_FRAMES * quadratic,
                moments.linear + _PRIOR_FRAMES * linear,
            ).astype(np.float32)

    map_threads(work, [len(each) for each in speakers.values()])
