"""The transform that all speakers share: LDA's projection, and MLLT's turn of it."""

from collections.abc import Iterable, Mapping

import numpy as np
import torch

from sylasr._base._processes import all_reduce
from sylasr.features._store import FeatureStore, Stored
from sylasr.features._transforms import best_transform, lda, splice
from sylasr.models._emissions import Occupancy
from sylasr.search._adaptation import PRIOR_FRAMES, Moments, weighted_products
from sylasr.search._session import Session
from sylasr.training._options import TrainOptions

_MOST_MLLT_FRAMES = 300_000


def estimate_lda(
    store: FeatureStore,
    aligned: Iterable[tuple[Stored, np.ndarray]],
    classes: int,
    options: TrainOptions,
) -> np.ndarray:
    """Give a projection for the store's features, from each frame's class."""
    cepstra = store.options.static_dimensions
    size = cepstra * (2 * options.lda_reach + 1)
    counts = np.zeros(classes)
    sums = torch.zeros(classes, size, dtype=torch.float64)
    products = torch.zeros(size, size, dtype=torch.float64)
    for item, columns in aligned:
        frames = torch.from_numpy(splice(store.load(item)[:, :cepstra], options.lda_reach))
        counts += np.bincount(columns, minlength=classes)
        sums.index_add_(0, torch.from_numpy(columns).long(), frames.double())
        products += frames.T @ frames
    for each in (counts, sums.numpy(), products.numpy()):
        all_reduce(each)
    return lda(counts, sums.numpy(), products.numpy(), options.lda_dimensions).astype(np.float32)


@torch.no_grad()
def update_mllt(session: Session, occupancies: Mapping[Stored, Occupancy]) -> None:
    """Turn the model's projection, and the means with it, so that diagonal variances fit best."""
    mixtures = session.model.gaussians
    size = mixtures.spectral_size
    moments = Moments(mixtures.scorer(), size)
    statistics = mixtures.statistics()
    step = 1 + all_reduce(sum(item.frames for item in occupancies)) // _MOST_MLLT_FRAMES
    for item in (each for each in occupancies if each.utterance.stable_hash % step == 0):
        features = session.load(item)
        moments.add(features, features, occupancies[item])
        statistics.add([features], [occupancies[item]])
    seen = all_reduce(statistics.sums)[..., 0] > 0
    sums = statistics.sums[seen].numpy()
    precisions = (-mixtures.log_variances.cpu()[seen][:, :size]).exp().numpy()
    explained = weighted_products(precisions / sums[:, :1], sums[:, 1 : 1 + size])
    scatter = all_reduce(moments.quadratic)[:, :size, :size] - explained
    # The model's own variances, as a prior, keep a small corpus's scatter of full rank.
    scatter += PRIOR_FRAMES * np.eye(size)
    turn = best_transform(
        all_reduce(moments.frames) + PRIOR_FRAMES, scatter, np.zeros((size, size))
    )
    session.model.projection = (turn @ session.model.projection).astype(np.float32)
    mixtures.means[..., :size] = mixtures.means[..., :size] @ mixtures.means.new_tensor(turn.T)
