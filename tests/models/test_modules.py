import itertools
import math

import numpy as np
import pytest
import torch
from torch import distributions

import sylasr
from sylasr import Topology
from sylasr.graphs._grammar import transcript_graph
from sylasr.graphs._topology import Hmm
from sylasr.models._gaussian import GaussianMixtures
from sylasr.models._hmm import HmmSet


@pytest.mark.parametrize("components", [1, 7, 120])
def test_mixtures_equal_torch_distributions(components):
    torch.manual_seed(components)
    mixtures = GaussianMixtures(30, 5, components)
    for parameter in mixtures.parameters():
        torch.nn.init.normal_(parameter)
    mixtures.sizes.random_(1, components + 1)
    features = 3 * torch.randn(150, 5)
    columns = []
    for c, n in enumerate(mixtures.sizes):
        normal = distributions.Normal(
            mixtures.means[c, :n], (mixtures.log_variances[c, :n] / 2).exp()
        )
        weights = distributions.Categorical(logits=mixtures.logits[c, :n])
        mixture = distributions.MixtureSameFamily(weights, distributions.Independent(normal, 1))
        columns.append(mixture.log_prob(features))
    expected, close = torch.stack(columns, 1), {"atol": 1e-4, "rtol": 1e-5}
    torch.testing.assert_close(mixtures(features[None])[0], expected, **close)
    torch.testing.assert_close(mixtures.scorer()([features.numpy()])[0], expected, **close)
    halved = mixtures.scorer()([features.numpy()], halved=True)[0]
    torch.testing.assert_close(halved[::2], expected[::2], **close)
    torch.testing.assert_close(halved[1:-1:2], (expected[:-2:2] + expected[2::2]) / 2, **close)
    some = mixtures.scorer()(
        [features.numpy(), features[:3].numpy()], [np.array([9]), np.array([4, 2])]
    )
    torch.testing.assert_close(some[1, :3], expected[:3, [4, 2]], **close)


@pytest.mark.parametrize("topology", [Topology(1), Topology(3), Topology(4, skips=True)])
def test_h_sums_over_the_state_sequences(engine, topology):
    torch.manual_seed(0)
    states = tuple(range(topology.states))
    hmms = HmmSet([Hmm("a", topology, states, states)])
    torch.nn.init.normal_(hmms.logits)
    scores, table = torch.randn(1, 6, topology.states), hmms.log_transitions()
    terms = []
    for sequence in itertools.product(states, repeat=6):
        steps = list(itertools.pairwise([*sequence, topology.states]))
        if sequence[0] == 0 and set(steps) <= set(topology.transitions()):
            terms.append(sum(scores[0, t, i] + table[i, j - i] for t, (i, j) in enumerate(steps)))
    expected = torch.stack(terms).logsumexp(0)
    found = sylasr.total_score(
        sylasr.compose(hmms(), transcript_graph([1]), engine), scores, None, engine
    )
    assert found.item() == pytest.approx(expected.item(), abs=1e-5)
    torch.testing.assert_close(
        *(torch.autograd.grad(each, hmms.logits) for each in (found, expected))
    )


def test_an_hmm_is_a_distribution_over_lengths():
    hmms = HmmSet([Hmm("a", Topology(3, skips=True), (0, 1, 2), (0, 1, 2))])
    graph = sylasr.compose(hmms(), transcript_graph([1]))
    totals = sylasr.total_score(graph, torch.zeros(80, 80, 3), range(80))
    assert totals.exp().sum().item() == pytest.approx(1)
    assert totals[1] == -math.inf < totals[2]


def test_f0_counts_only_in_voiced_frames():
    torch.manual_seed(0)
    mixtures = GaussianMixtures(4, 5, 2, pitch=True)
    for parameter in mixtures.parameters():
        torch.nn.init.normal_(parameter)
    features, voiced = torch.randn(20, 5), torch.arange(20) % 2
    features[:, 4] = 1
    features[:, 2:] *= voiced[:, None]
    normal = distributions.Normal(mixtures.means, (mixtures.log_variances / 2).exp())
    each = normal.log_prob(features[:, None, None])
    voicing = distributions.Bernoulli(logits=mixtures.means[..., 4]).log_prob(features[:, None, 4:])
    joint = each[..., :2].sum(3) + voiced[:, None, None] * each[..., 2:4].sum(3) + voicing
    expected = (joint + mixtures.log_weights()).logsumexp(2)
    torch.testing.assert_close(mixtures(features), expected)
    torch.testing.assert_close(mixtures.scorer()([features.numpy()])[0], expected)
