import numpy as np
import torch
from scipy.linalg import subspace_angles
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from sylasr.features._transforms import best_transform, lda, splice


def test_splicing_repeats_the_ends():
    assert splice(np.array([[1], [2], [3]]), 1).tolist() == [[1, 1, 2], [1, 2, 3], [2, 3, 3]]


def test_lda_spans_what_scikit_learns_does():
    rng = np.random.default_rng(0)
    classes = rng.integers(5, size=3000)
    frames = (rng.normal(size=(3000, 6)) + rng.normal(size=(5, 6))[classes]) @ rng.normal(
        size=(6, 6)
    )
    members = (classes == np.arange(5)[:, None]).astype(float)
    rows = lda(members.sum(1), members @ frames, frames.T @ frames, 2)
    peer = LinearDiscriminantAnalysis(solver="eigen").fit(frames, classes)
    assert subspace_angles(rows.T, peer.scalings_[:, :2]).max() < 0.01


def test_the_best_transform_undoes_a_known_one_and_has_no_gradient():
    rng = np.random.default_rng(1)
    means = 3 * rng.normal(size=(8, 3))[rng.integers(8, size=20_000)]
    precisions = rng.uniform(0.5, 2, means.shape)
    clean = means + rng.normal(size=means.shape) / precisions**0.5
    warp = np.eye(3) + 0.2 * rng.normal(size=(3, 3))
    inputs = np.hstack([clean @ warp.T + 1, np.ones((len(clean), 1))])
    quadratic = np.einsum("ti,tj,tk->ijk", precisions, inputs, inputs)
    transform = best_transform(len(clean), quadratic, (precisions * means).T @ inputs)
    np.testing.assert_allclose(transform[:, :3] @ warp, np.eye(3), atol=0.02)

    leaf = torch.tensor(transform, requires_grad=True)
    misses = torch.tensor(inputs) @ leaf.T - torch.tensor(means)
    (leaf[:, :3].logdet() - (misses**2 * torch.tensor(precisions)).sum(1).mean() / 2).backward()
    assert leaf.grad.abs().max() < 1e-3
