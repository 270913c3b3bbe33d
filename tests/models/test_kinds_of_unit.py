"""Every kind of unit, with every objective and every decoder."""

from itertools import groupby

import numpy as np
import pytest
import torch

import sylasr
from sylasr import graphs
from sylasr.search import PHONE_GRAPHS
from sylasr.training._options import DENOMINATORS

KINDS = ["phone", "allophone", "triphone", "demidiphone", "demisyllable", "std"]
NETWORK = sylasr.NeuralOptions(epochs=10, sequence_epochs=1, width=48, layers=1, batch_seconds=3)


@pytest.fixture(scope="module", params=KINDS)
def model(request, tones):
    units = sylasr.UnitOptions(request.param, min_frames=20, min_gain=20)
    options = sylasr.TrainOptions(max_gaussians=1, mmi_iterations=1, speaker_adaptive=False)
    trained = sylasr.train(
        tones.train, lexicon=tones.lexicon, units=units, options=options, neural=NETWORK
    )
    assert not trained.problems
    return trained.model


@pytest.fixture(scope="module")
def heard(model, tones):
    """The test speech's Gaussian scores, lengths and texts."""
    samples = sylasr.read_features(tones.test, model)
    features = torch.nn.utils.rnn.pad_sequence([each.features for each in samples], True)
    texts = [each.text.strip() for each in samples]
    return model(features).detach(), [len(each.features) for each in samples], texts


def tones_of(hypotheses):
    """A tone that is said twice sounds like one long one."""
    return {name: [x for x, _ in groupby("".join(said))] for name, said in hypotheses.items()}


def test_each_decoder(model, tones):
    for network_weight in (0, 1.5):
        weights = {"network_weight": network_weight, "gaussian_weight": 1}
        for graph in ("words", "word_loop", "open"):
            options = sylasr.DecodeOptions(graph, nbest=2, **weights)
            assert sylasr.decode(tones.test, model, options=options).hypotheses == tones.truth
    for graph in PHONE_GRAPHS:
        options = sylasr.DecodeOptions(graph, network_weight=0)
        phones = sylasr.decode(tones.test, model, options=options).hypotheses
        assert tones_of(phones) == tones_of(tones.truth)
    repaired = sylasr.decode(tones.test, model, modular=sylasr.ModularOptions("repaired"))
    assert repaired.hypotheses.keys() == tones.truth.keys()


def test_what_a_network_hears_is_timed(model, tones):
    options = sylasr.DecodeOptions(gaussian_weight=1, formats=["json"])
    results = sylasr.decode(tones.test, model, options=options).annotations
    phones = {name: "".join(p.symbol for p in r.tiers["phones"]) for name, r in results.items()}
    assert phones == {name: "".join(words) for name, words in tones.truth.items()}
    assert np.median([c for r in results.values() for c in r.other_confidences["phones"]]) > 0.7


@pytest.mark.parametrize("denominator", DENOMINATORS)
def test_each_denominator_prefers_what_was_said(model, heard, denominator, engine):
    scores, lengths, texts = heard
    compiler = sylasr.TextGraphs(texts, denominator, model=model, engine=engine)
    loss = sylasr.MmiLoss("none", engine)
    right = loss(scores, lengths, *compiler(texts))
    assert loss.left_out == 0
    assert (right > 0).all()
    unsure = loss(torch.zeros_like(scores), lengths, *compiler(texts))
    assert torch.autograd.grad(unsure.sum(), compiler.grammar)[0].abs().sum() > 0.1
    wrong = loss(scores, lengths, *compiler(["sit" if x == "mat" else "mat" for x in texts]))
    assert (wrong > right + 10).all()
    assert [" ".join(each) for each in compiler.decode(scores, lengths, 14)] == texts


def test_a_model_hands_out_its_graphs(model, heard, engine):
    scores, lengths, texts = heard
    context, lexicon = model.context_graph(), model.lexicon_graph()
    joined = graphs.compile(model.hmms(), context, lexicon, model.grammar_graph(), engine=engine)
    totals = (
        sylasr.total_score(graph, scores / 20, lengths)
        for graph in (joined, model.decoding_graph(lm_weight=1, engine=engine))
    )
    torch.testing.assert_close(*totals)
    graph = model.decoding_graph()
    paths = sylasr.best_path(graph, scores, lengths)
    assert [" ".join(graph.aux_symbols[x] for x in path.aux_labels) for path in paths] == texts
    only = model.decoding_graph(graphs.linear("isa"))
    assert sylasr.best_path(only, scores, lengths)[0].aux_labels == [1]

    loss = sylasr.LikelihoodLoss.from_graphs(model.hmms, lexicon, context=context, reduction="none")
    transcripts = [graphs.compile(model.hmms(), context, lexicon, graphs.linear(x)) for x in texts]
    expected = -sylasr.total_score(transcripts, scores, lengths)
    torch.testing.assert_close(loss(scores, lengths, texts), expected)
