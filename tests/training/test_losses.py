import math

import pytest
import torch

import sylasr


@pytest.mark.parametrize("blank", [0, 5])
def test_ctc_equals_torchs(engine, blank):
    generator = torch.Generator().manual_seed(blank)
    logits = torch.randn(6, 20, 6, generator=generator, requires_grad=True)
    targets = [[1, 1, 2, 2], [], [3], [4, 1, 4], [2, 2, 2], [1, 2, 3, 4] * 3]
    lengths = [20, 9, 1, 13, 4, 12]
    loss = sylasr.CtcLoss(blank, "none", engine)
    ours = loss(logits.log_softmax(2), lengths, targets)
    flat = torch.tensor([t for each in targets for t in each])
    sizes = list(map(len, targets))
    theirs = torch.nn.functional.ctc_loss(
        logits.log_softmax(2).transpose(0, 1),
        flat,
        lengths,
        sizes,
        blank,
        "none",
        zero_infinity=True,
    )
    torch.testing.assert_close(ours, theirs, atol=1e-4, rtol=0)
    gradients = (torch.autograd.grad(each.sum(), logits)[0] for each in (ours, theirs))
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=0)
    assert loss.left_out == 1


def test_a_padded_ctc_target_is_refused():
    with pytest.raises(sylasr.SylasrError, match="without padding"):
        sylasr.CtcLoss()(torch.zeros(1, 5, 3), None, torch.tensor([[1, 2, 0]]))


@pytest.fixture
def lexicon(tones, tmp_path):
    (tmp_path / "lexicon.txt").write_text(tones.lexicon.read_text() + "mat(2) m i t\n")
    return tmp_path / "lexicon.txt"


TEXTS = ["mat sit", "isa", "tam mat isa", "sit"]


@pytest.mark.parametrize("kind", ["phone_bigram", "factored_syllables", "exact_syllables", "words"])
def test_mmis_gradients_match_finite_differences(lexicon, engine, kind):
    graphs = sylasr.TextGraphs(TEXTS, kind, lexicon=lexicon, engine=engine).double()
    generator = torch.Generator().manual_seed(0)
    loss = sylasr.MmiLoss("sum", engine)
    scores = torch.randn(4, 24, graphs.num_columns, generator=generator).double().requires_grad_()

    def value():
        return loss(scores, [24, 10, 22, 5], *graphs(TEXTS))

    value().backward()
    assert (value().item() > 0, loss.left_out) == (True, 2)
    assert not scores.grad[3].any()
    for tensor in (scores, graphs.hmms.logits, graphs.pronunciations, graphs.grammar):
        step = tensor.grad / tensor.grad.norm() * 0.01
        with torch.no_grad():
            tensor += step
            above = value()
            tensor -= 2 * step
            assert (above - value()).item() / 0.02 == pytest.approx(
                tensor.grad.norm().item(), rel=0.02
            )
            tensor += step


def test_a_text_with_no_rival_loses_only_its_two_chances_of_a_pause(tones):
    transcripts, denominator = sylasr.TextGraphs(["isa"], lexicon=tones.lexicon)(["isa"])
    scores = torch.randn(1, 6, int(denominator.labels.max()) + 1)
    # Six frames leave the transcript no room for a pause. The denominator's rival is all pause.
    spoken = sylasr.best_path(transcripts, scores)[0].labels
    scores[:, :, spoken] += 100
    loss = sylasr.MmiLoss("sum")(scores, None, transcripts, denominator)
    assert loss.item() == pytest.approx(math.log(4), abs=1e-3)


def test_the_gradient_reaches_a_models_gaussians(tones, engine):
    model = sylasr.load_model(tones.model)
    sample = sylasr.read_features(tones.test, model)[0]
    graphs = sylasr.TextGraphs([sample.text], None, model=model)
    losses = []
    optimiser = torch.optim.SGD(model.emissions.parameters(), 0.05)
    for _ in range(3):
        loss = sylasr.LikelihoodLoss(engine=engine)(
            model(sample.features[None]), None, *graphs([sample.text])
        )
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        losses.append(loss.item())
    assert losses[0] > losses[1] > losses[2]


def test_the_tdnn_does_not_depend_on_its_padding():
    network = sylasr.Tdnn(5, 7, 3, width=16).eval()
    features = torch.randn(1, 10, 5)
    padded = torch.cat([features, features[:, -1:].expand(1, 30, 5)], 1)
    assert network(features).shape == (1, 4, 7)
    torch.testing.assert_close(network(padded)[:, :4], network(features))
