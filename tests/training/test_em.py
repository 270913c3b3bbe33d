import itertools
import math

import numpy as np
import pytest
import torch
from hmmlearn.hmm import GMMHMM, GaussianHMM
from speech import LEXICON

import sylasr
from sylasr import Graph, TrainOptions
from sylasr.engines import get_engine
from sylasr.graphs._grammar import transcript_graph
from sylasr.graphs._topology import HMM_ARC, Hmm, Topology
from sylasr.models._emissions import Occupancy
from sylasr.models._gaussian import GaussianMixtures
from sylasr.models._gaussian_kernels import sparse
from sylasr.models._hmm import HmmSet


def random_mixtures(components):
    torch.manual_seed(components)
    mixtures = GaussianMixtures(3, 2, components)
    for parameter in mixtures.parameters():
        torch.nn.init.normal_(parameter, std=0.5)
    return mixtures.requires_grad_(False)


def one_update(mixtures, graph, features, engine):
    lengths = [len(each) for each in features]
    found = get_engine(engine).forward_backward(
        [graph] * len(features), mixtures.scorer()(features), lengths
    )
    statistics = mixtures.statistics()
    statistics.add(features, [sparse(each, np.arange(3), 1e-5) for each in found.occupancy.numpy()])
    statistics.update(variance_floor=1e-9)
    return found


@pytest.mark.parametrize("components", [1, 3])
def test_gaussian_update_matches_hmmlearn(engine, components):
    rng, mixtures = np.random.default_rng(0), random_mixtures(components)
    features = [rng.normal(size=(n, 2)).astype(np.float32) for n in (60, 90)]
    table = rng.dirichlet(np.ones(3), size=4)  # the first row is the start
    arcs = [f"{i} {j + 1} {j} {math.log(table[i, j])}" for i in range(4) for j in range(3)]
    graph = Graph.from_str("\n".join([*arcs, "1 4 -1 0", "2 4 -1 0", "3 4 -1 0", "4"]))

    settings = {"covariance_type": "diag", "n_iter": 1, "init_params": "", "min_covar": 0}
    old_means, variances = (
        mixtures.means.double().numpy(),
        mixtures.log_variances.exp().double().numpy(),
    )
    if components == 1:
        peer = GaussianHMM(3, covars_prior=0, **settings)
        peer.means_, peer.covars_ = old_means[:, 0].copy(), variances[:, 0]
    else:
        peer = GMMHMM(3, components, **settings)
        peer.means_, peer.covars_ = old_means.copy(), variances
        peer.weights_ = mixtures.logits.double().softmax(1).numpy()
    peer.startprob_, peer.transmat_ = table[0], table[1:]
    peer.fit(np.concatenate(features).astype(float), [60, 90])

    found = one_update(mixtures, graph, features, engine)
    counts = sum(found.arc_counts)[3:12].reshape(3, 3).numpy()
    means, variances = mixtures.means.numpy(), mixtures.log_variances.exp().numpy()
    assert found.totals.sum().item() == pytest.approx(peer.monitor_.history[0], abs=1e-3)
    np.testing.assert_allclose(counts / counts.sum(1, keepdims=True), peer.transmat_, atol=1e-4)
    np.testing.assert_allclose(means, peer.means_.reshape(means.shape), atol=1e-4)
    if components == 1:
        np.testing.assert_allclose(variances[:, 0], peer.covars_.diagonal(0, 1, 2), atol=1e-4)
    else:
        np.testing.assert_allclose(mixtures.log_weights().exp(), peer.weights_, atol=1e-4)
        # GMMHMM measures the spread around the old means.
        np.testing.assert_allclose(variances + (means - old_means) ** 2, peer.covars_, atol=1e-3)


def test_transition_update_matches_hmmlearn(engine):
    rng, mixtures = np.random.default_rng(1), random_mixtures(1)
    features = rng.normal(size=(40, 2)).astype(np.float32)
    hmms = HmmSet([Hmm("a", Topology(3, skips=True), (0, 1, 2), (0, 1, 2))]).requires_grad_(False)

    def as_matrix():
        matrix = np.zeros((4, 5))
        for state, row in enumerate(hmms.log_transitions().double().softmax(1)):
            matrix[state, state : state + 3] = row
        matrix[3, 3] = 1
        return matrix[:, :4]

    # hmmlearn has no exit, so a fourth state stands for it, and alone explains two last frames.
    peer = GaussianHMM(4, "diag", n_iter=1, init_params="", params="t")
    peer.startprob_, peer.transmat_ = np.eye(4)[0], as_matrix()
    peer.means_ = np.vstack([mixtures.means[:, 0], [99, 99]])
    peer.covars_ = np.vstack([mixtures.log_variances[:, 0].exp(), [1, 1]])
    peer.fit(np.vstack([features, [[99, 99]] * 2]))

    graph = sylasr.compose(hmms(), transcript_graph([1]), engine)
    (counts,) = one_update(mixtures, graph, [features], engine).arc_counts
    by_arc = np.bincount(graph.attributes[HMM_ARC], counts, hmms.structure.num_arcs)
    hmms.update(torch.from_numpy(by_arc))
    np.testing.assert_allclose(as_matrix(), peer.transmat_, atol=1e-4)


@pytest.mark.parametrize("algorithm", ["baum_welch", "viterbi"])
def test_em_never_lowers_the_likelihood(tones, engine, algorithm):
    options = TrainOptions(
        algorithm, "labels", 5, 5, max_gaussians=2, frames_per_gaussian=10, search_every=1
    )
    trained = sylasr.train(tones.train, lexicon=tones.lexicon, options=options, engine=engine)
    unsplit, split = trained.log_likelihoods[:5], trained.log_likelihoods[5:]
    assert all(b >= a - 1e-5 for run in (unsplit, split) for a, b in itertools.pairwise(run))
    assert split[-1] > unsplit[-1] + 0.5 > unsplit[0] + 0.5
    assert sylasr.decode(tones.test, trained.model, engine=engine).hypotheses == tones.truth


def test_time_labels_give_a_head_start(tones):
    def first(start):
        options = TrainOptions(start=start, first_iterations=1, max_gaussians=1)
        return sylasr.train(tones.train, lexicon=tones.lexicon, options=options).log_likelihoods[0]

    assert first("auto") == first("labels") > first("flat") + 10
    with pytest.raises(sylasr.SylasrError, match="no time labels"):
        sylasr.train(tones.test, lexicon=tones.lexicon, options=TrainOptions(start="labels"))


def test_unseen_states_stay_finite_and_variances_keep_their_floor(tones, tmp_path):
    (tmp_path / "lexicon").write_text(LEXICON + "zoo z u\n")
    options = TrainOptions(variance_floor=0.2, frames_per_gaussian=3)
    model = sylasr.train(tones.test, lexicon=tmp_path / "lexicon", options=options).model
    assert all(each.isfinite().all() for each in model.state_dict().values())
    assert model.emissions.log_variances.min().exp().item() == pytest.approx(0.2)
    assert model.emissions.sizes.min() == 1 < model.emissions.sizes.max()


def test_unvoiced_frames_do_not_pull_f0_toward_zero():
    rng, mixtures = np.random.default_rng(0), GaussianMixtures(1, 4, pitch=True)
    features = np.hstack([rng.normal(2, 0.5, (8000, 3)), np.ones((8000, 1))]).astype(np.float32)
    features[2000:, 1:] = 0
    statistics = mixtures.statistics()
    statistics.add([features], [Occupancy.hard(np.zeros(8000))])
    statistics.update(0.01)
    assert mixtures.means[0, 0].tolist() == pytest.approx([2, 2, 2, math.log(1 / 3)], abs=0.03)
    assert mixtures.log_variances[0, 0, :3].exp().tolist() == pytest.approx([0.25] * 3, abs=0.02)


def test_splitting_keeps_the_mixtures_mean():
    mixtures = random_mixtures(2)

    def mean():
        return (mixtures.log_weights().exp()[..., None] * mixtures.means).sum(1)

    before = mean()
    mixtures.split(torch.tensor([1, 3, 6]))
    assert mixtures.sizes.tolist() == [2, 3, 6]
    torch.testing.assert_close(mean(), before)
