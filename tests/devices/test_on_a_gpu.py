"""A GPU gives the CPU's results. With no GPU, test_pretend.py runs these on the pretend device.

A new case is a test that takes the fixture `device`, or `any_gpu` if Apple's GPU must pass it too.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from speech import DEMO

import sylasr
from sylasr import Graph, graphs
from sylasr.models import GaussianMixtures, open_model, sparse_occupancies

QUICK = sylasr.TrainOptions(first_iterations=3, split_iterations=1, max_gaussians=2)
NETWORK = sylasr.NeuralOptions(3, 1, width=32, layers=1, batch_seconds=3.0, learning_rate=0.02)
LENGTHS = [9, 0, 12, 1]
TRAININGS = {
    "baum_welch": {},
    "viterbi": {"options": replace(QUICK, algorithm="viterbi")},
    "triphones_lda_fmllr": {
        "units": sylasr.UnitOptions("triphone"),
        "options": replace(QUICK, lda_dimensions=10),
    },
    "mmi": {"options": replace(QUICK, mmi_iterations=1)},
    "discrete": {"hmms": sylasr.HmmOptions(codebook=16)},
    "pitch": {"features": sylasr.FeatureOptions(pitch=True)},
}


@pytest.fixture(params=["with_float64", "without_float64"])
def any_gpu(request, device):
    if request.param == "with_float64":
        yield device
    else:
        with request.getfixturevalue("pretend").without_float64():
            yield device


def chain(*labels):
    lines = [f"{s} {s + 1} {k} -0.7\n{s + 1} {s + 1} {k} -0.4" for s, k in enumerate(labels)]
    size = len(labels)
    return Graph.from_str("\n".join([*lines, f"{size} {size + 1} -1 0", str(size + 1)]))


def loop(size=4):
    lines = [f"{a} {b} {b} {-abs(a - b) / 3}" for a in range(size) for b in range(size)]
    return Graph.from_str("\n".join([*lines, f"0 {size} -1 0.5", f"2 {size} -1 0", str(size)]))


def random_scores(*shape):
    return torch.randn(*shape, generator=torch.Generator().manual_seed(0))


def assert_as_on_cpu(work, device, engine):
    """`work(scores, engine)` gives a tensor, which must match along with its gradient."""
    results = []
    for place, name in ((torch.device("cpu"), "cpu"), (device, engine)):
        scores = random_scores(4, 12, 4).to(place).requires_grad_()
        values = work(scores, name)
        assert (values.device, values.dtype) == (place, torch.float32)
        if values.requires_grad:
            (values * 1.5).sum().backward()
            assert scores.grad.any()
        results.append([values.detach().cpu(), None if scores.grad is None else scores.grad.cpu()])
    torch.testing.assert_close(*results, atol=1e-4, rtol=1e-4)


TEXTS = [chain(0, 1), chain(2), chain(3, 1, 2), chain(1, 2)]
SUMS = {
    "total": lambda scores, engine: sylasr.total_score(TEXTS, scores, LENGTHS, engine),
    "shared_total": lambda scores, engine: sylasr.total_score(loop(), scores, LENGTHS, engine),
    "no_gradient": lambda scores, engine: sylasr.total_score(loop(), scores.detach(), None, engine),
    "posteriors": lambda scores, engine: sylasr.frame_posteriors(TEXTS, scores, LENGTHS, engine),
    "likelihood": lambda scores, engine: sylasr.LikelihoodLoss("none", engine)(
        scores, torch.tensor(LENGTHS, device=scores.device), TEXTS
    ),
    "mmi": lambda scores, engine: sylasr.MmiLoss("mean", engine)(scores, LENGTHS, TEXTS, loop()),
    "ctc": lambda scores, engine: sylasr.CtcLoss(engine=engine)(
        scores, LENGTHS, [torch.tensor(each, device=scores.device) for each in [[1, 2]] * 4]
    ),
}


@pytest.mark.parametrize("name", SUMS)
def test_sums_and_losses(any_gpu, engine, name):
    assert_as_on_cpu(SUMS[name], any_gpu, engine)


def test_gradients_reach_arc_weights_on_either_side(any_gpu, engine):
    gradients = []
    for scores_at, weights_at in (("cpu", "cpu"), (any_gpu, "cpu"), (any_gpu, any_gpu)):
        weights = loop().weights.float().to(weights_at).requires_grad_()
        scores = random_scores(4, 12, 4).to(scores_at)
        sylasr.total_score(loop().with_weights(weights), scores, LENGTHS, engine).sum().backward()
        gradients.append(weights.grad.cpu())
    # Each path takes an arc for each frame, and a final one.
    assert gradients[0].sum().item() == pytest.approx(sum(LENGTHS) + len(LENGTHS), abs=1e-3)
    torch.testing.assert_close(gradients[1:], gradients[:1] * 2, atol=1e-4, rtol=1e-4)


def test_gradients_reach_transitions_through_compile(any_gpu, engine, tones):
    lexicon = sylasr.Lexicon.read(tones.lexicon).as_units("phone")
    gradients = []
    for place in ("cpu", any_gpu):
        hmms = sylasr.Hmms(lexicon.units).to(place)
        parts = hmms(), graphs.lexicon(lexicon), graphs.ngram(["mat sit", "tam"], order=2)
        scores = random_scores(2, 30, hmms.num_columns).to(place)
        graph = graphs.compile(*parts, engine=engine)
        sylasr.total_score(graph, scores, None, engine).sum().backward()
        gradients.append(hmms.logits.grad.cpu())
    assert gradients[0].abs().max() > 0.1
    torch.testing.assert_close(*gradients, atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("pruning", [{}, {"beam": 30.0, "max_active": 100}])
@pytest.mark.parametrize("searched", [TEXTS, loop()], ids=["texts", "shared"])
def test_best_paths_and_lists(any_gpu, engine, searched, pruning):
    results = []
    for place, name in (("cpu", "cpu"), (any_gpu, engine)):
        arguments = searched, random_scores(4, 12, 4).to(place), LENGTHS, name
        lists = [sylasr.best_path(*arguments, **pruning), *sylasr.nbest(*arguments, n=3, **pruning)]
        results.append([[path.labels for path in paths] for paths in lists])
    assert results[0] == results[1]


def random_mixtures():
    torch.manual_seed(0)
    mixtures = GaussianMixtures(5, 3, 3).requires_grad_(False)
    for parameter in mixtures.parameters():
        parameter.normal_(std=0.5)
    mixtures.sizes[1] = 1
    return mixtures


@pytest.mark.parametrize("halved", [False, True])
def test_gaussian_scores(device, halved):
    features = [random_scores(frames, 3).numpy() for frames in (1, 2, 7, 8, 769, 1000)]
    for columns in (None, [np.array([4, 1, 2][: 1 + row % 3]) for row in range(6)]):
        expected = random_mixtures().scorer()(features, columns, halved)
        scores = random_mixtures().to(device).scorer()(features, columns, halved)
        assert scores.device == device
        torch.testing.assert_close(scores.cpu(), expected, atol=1e-4, rtol=1e-4)


def test_gaussian_statistics(device, monkeypatch):
    monkeypatch.setattr("sylasr.models._gaussian._DEVICE_NUMBERS", 500)
    lengths = [20, 5, 13]
    features = [random_scores(frames, 3).numpy() + frames / 10 for frames in lengths]
    columns = [np.array([4, 1, 2]), np.array([0]), np.array([1, 3])]
    dense = random_scores(3, 20, 3).clamp(min=0)
    dense[1] = 0
    sums = []
    for place in ("cpu", device):
        statistics = random_mixtures().to(place).statistics()
        for _ in range(2):
            statistics.add(features, sparse_occupancies(dense.to(place), lengths, columns))
            sums.append(statistics.sums.clone())
    counted = dense[0].sum() + dense[2, :13, :2].sum()
    assert sums[2][..., 0].sum().item() == pytest.approx(counted.item(), abs=1e-3)
    torch.testing.assert_close(sums[2:], sums[:2], atol=1e-3, rtol=1e-4)


def train(tones, **keys):
    keys = {"units": sylasr.UnitOptions("phone"), "options": QUICK} | keys
    return sylasr.train(tones.train, lexicon=tones.lexicon, **keys)


@pytest.mark.parametrize("kind", TRAININGS)
def test_training_and_decoding(device, engine, tones, tmp_path, kind):
    expected = train(tones, **TRAININGS[kind])
    trained = train(tones, **TRAININGS[kind], engine=engine, device=str(device), cache_dir=tmp_path)
    assert trained.model.device == device
    assert (trained.model.unadapted is not None) == ("fmllr" in kind)
    assert trained.curves.keys() == expected.curves.keys()
    for name, curve in expected.curves.items():
        assert trained.curves[name] == pytest.approx(curve, abs=0.05)
    trained.model.save(tmp_path / "model")
    heard = sylasr.decode(tones.test, tmp_path / "model", engine=engine, device=str(device))
    assert heard.hypotheses == sylasr.decode(tones.test, expected.model).hypotheses


def test_a_network(device, engine, tones):
    neural = replace(NETWORK, mixed_precision=device.type == "cuda")
    trained = train(tones, neural=neural, engine=engine, device=str(device))
    assert trained.model.network.log_priors.device == device
    assert trained.curves["cross-entropy"][-1] < trained.curves["cross-entropy"][0] / 1.5
    assert len(trained.curves) > 2
    assert all(math.isfinite(curve[-1]) for curve in trained.curves.values())
    options = sylasr.DecodeOptions(nbest=3)
    heard = sylasr.decode(tones.test, trained.model, options=options, engine=engine)
    assert heard.hypotheses == tones.truth


def assert_same_tiers(found, expected):
    assert found.annotations.keys() == expected.annotations.keys() != set()
    for key, annotation in expected.annotations.items():
        for name, labels in annotation.tiers.items():
            theirs = found.annotations[key].tiers[name]
            assert [each.symbol for each in theirs] == [each.symbol for each in labels]
            assert [each.end for each in theirs] == pytest.approx(
                [e.end for e in labels], abs=0.003
            )


@pytest.mark.parametrize("command", ["align", "syllabify"])
def test_aligning_and_syllabifying(device, engine, tones, tmp_path, command):
    run = getattr(sylasr, command)
    found = run(tones.test, tones.model, engine=engine, device=str(device), cache_dir=tmp_path)
    assert_same_tiers(found, run(tones.test, tones.model))


def test_aligning_real_speech_with_a_first_pass(device, engine, tmp_path):
    speaker = sorted((DEMO / "test").iterdir())[0]
    found = sylasr.align(speaker, open_model(None, str(device)), engine=engine, cache_dir=tmp_path)
    assert_same_tiers(found, sylasr.align(speaker))


def test_the_parts(any_gpu, engine):
    texts = ["at ta", "ta", "at", "ta ta"]
    lexicon = sylasr.Lexicon.from_dict({"at": "a t", "ta": "t a"})
    words, syllables = graphs.lexicon(lexicon), graphs.syllable_network(lexicon, "exact", texts)
    results = []
    for place, name in ((torch.device("cpu"), "cpu"), (any_gpu, engine)):
        hmms = sylasr.Hmms(lexicon.units, sylasr.Topology(1))
        options = {"engine": name, "skip_non_finite": True}
        criterion = sylasr.MmiLoss.from_graphs(hmms, words, syllables, **options).to(place)
        scores = random_scores(4, 12, 3).to(place).requires_grad_()
        loss = criterion(scores, LENGTHS, texts)
        loss.backward()
        assert loss.device == hmms.logits.grad.device == place
        graph = graphs.compile(hmms(), words, graphs.ngram(texts), engine=name)
        heard = sylasr.Decoder(graph, engine=name)(scores, LENGTHS)[2].best()
        aligned = sylasr.Aligner(hmms(), words, engine=name)(scores, LENGTHS, texts)[0]
        figures = [each[1:] for each in heard.words + aligned.words]
        tensors = loss, scores.grad, hmms.logits.grad, torch.tensor(figures)
        results.append([each.detach().cpu() for each in tensors])
    torch.testing.assert_close(*results, atol=1e-3, rtol=1e-3)
