"""What the k2 engine does around k2: batches, the kept graph, pruning, labels and modes."""

import logging
import math
import random
import re
import sys
from contextlib import nullcontext

import numpy as np
import pytest
import torch

import sylasr
from sylasr import Graph, SylasrError, graphs
from sylasr.engines import Pruning, _arguments, get_engine

MODES = [nullcontext, torch.no_grad, torch.inference_mode]


@pytest.fixture
def calls(k2, monkeypatch):
    """The name and arguments of each call of k2's heavy functions, which all still run."""
    seen = []

    def watched(name, function):
        def call(*arguments, **keywords):
            seen.append((name, arguments))
            return function(*arguments, **keywords)

        return call

    for name in ("intersect", "intersect_dense", "intersect_dense_pruned", "create_fsa_vec"):
        monkeypatch.setattr(k2, name, watched(name, getattr(k2, name)))
    return seen


@pytest.fixture(params=["by_kernel", "as_on_a_gpu"])
def k2_either_way(request, k2, monkeypatch):
    if request.param == "as_on_a_gpu":
        monkeypatch.setattr("sylasr.engines._k2._engine._KERNEL_DEVICES", ())


def named(calls, name):
    return [arguments for each, arguments in calls if each == name]


def tangle(states, seed=0, columns=30):
    """Three random arcs from each state, one of them a loop. A tenth of the states can end."""
    rng = np.random.default_rng(seed)
    sources = np.r_[np.arange(states).repeat(3), np.arange(0, states, 10)]
    destinations = np.full(len(sources), states)
    destinations[: 3 * states] = rng.integers(states, size=3 * states)
    destinations[: 3 * states : 3] = np.arange(states)
    labels = np.where(destinations == states, -1, rng.integers(columns, size=len(sources)))
    arrays = [each.astype(np.int32) for each in (sources, destinations, labels)]
    return Graph(states + 1, *arrays, torch.from_numpy(rng.normal(size=len(sources))))


def with_ending(graph):
    """In place of its final arcs, any state leads to one that reads column 30 and then ends."""
    last = graph.num_states - 1
    lines = [line for line in graph.to_str().splitlines()[:-1] if line.split()[2] != "-1"]
    lines += [f"{state} {last} 30 0" for state in range(last + 1)]
    return Graph.from_str("\n".join([*lines, f"{last} {last + 1} -1 0", str(last + 1)]))


def random_scores(*shape):
    return 3 * torch.randn(*shape, generator=torch.Generator().manual_seed(0))


def test_a_batch_is_one_call_and_its_graph_is_kept(calls):
    graph = tangle(50_000)
    scores = random_scores(16, 300, 30)
    pruning = {"beam": 6.0, "max_active": 50}
    paths = sylasr.best_path(graph, scores, engine="k2", **pruning)
    again = sylasr.best_path(graph, scores[3:4], engine="k2", **pruning)
    lattices = get_engine("k2").lattices(graph, scores, [20] * 16, Pruning(6.0), 2.0)
    first, second, third = named(calls, "intersect_dense_pruned")
    assert [each[1].dim0() for each in (first, second, third)] == [16, 1, 16]
    assert first[0] is second[0] is third[0]
    assert len(named(calls, "create_fsa_vec")) == 1
    assert again[0].labels == paths[3].labels != []
    assert all(lattices)


def test_nbest_searches_a_batch_at_once(calls):
    sylasr.nbest(tangle(50), random_scores(16, 20, 30), engine="k2", n=2, beam=20.0)
    sizes = [dense.dim0() for _, dense in named(calls, "intersect_dense_pruned")]
    assert sizes[0] == 16 and len(sizes) < 4


def test_a_denominator_is_joined_once(calls):
    graph = tangle(20)
    for _ in range(3):
        scores = random_scores(8, 5, 30).requires_grad_()
        sylasr.total_score(graph, scores, engine="k2").sum().backward()
    assert [len(fsas) for (fsas,) in named(calls, "create_fsa_vec")] == [1]
    assert len(named(calls, "intersect_dense")) == 3


@pytest.mark.parametrize("pruning", [{}, {"beam": 50.0}])
def test_the_kept_graph_follows_its_weights(k2, pruning):
    graph = tangle(20)
    twin = graph.with_weights(graph.weights - 2)
    scores = random_scores(2, 5, 30)

    def best(each):
        return sylasr.best_path(each, scores, engine="k2", **pruning)[0].score

    start = best(graph)
    assert (best(twin), best(graph)) == pytest.approx((start - 12, start), abs=1e-3)
    graph.weights.numpy()[:] += 1
    assert best(graph) == pytest.approx(start + 6, abs=1e-3)


@pytest.mark.parametrize("is_shared", [True, False])
@pytest.mark.parametrize("pruning", [(4.0, None), (None, 5), (8.0, 10), (1e9, 5)], ids=str)
def test_pruning_loses_the_same_paths_on_both_engines(k2_either_way, pruning, is_shared):
    searched = [with_ending(tangle(300 + row, row)) for row in range(12)]
    searched = searched[0] if is_shared else searched
    scores = random_scores(12, 60, 31) - 100
    lengths = random.Random(0).choices(range(30, 61), k=12)
    # k2 widens its beam over the last five frames, so these leave nothing for that to find.
    for row, length in enumerate(lengths):
        scores[row, : length - 6, 30] = scores[row, length - 6 :, :30] = -math.inf
    keys = dict(zip(("beam", "max_active"), pruning, strict=True))
    exact = sylasr.best_path(searched, scores, lengths)
    ours, theirs = (sylasr.best_path(searched, scores, lengths, e, **keys) for e in ("cpu", "k2"))
    assert sum(a.score > b.score + 1 for a, b in zip(exact, ours, strict=True)) >= 10
    assert [path.score for path in theirs] == pytest.approx([p.score for p in ours], abs=0.01)


@pytest.mark.parametrize("pruning", [{"beam": 5.0}, {"max_active": 1}])
def test_a_path_that_cannot_end_in_time_does_not_set_the_beam(engine, pruning):
    long_way = [f"{state} {state + 1} 1 0" for state in range(2, 30)]
    graph = Graph.from_str(
        "\n".join(["0 1 0 0", "1 1 0 0", "1 31 -1 0", "0 2 1 0", *long_way, "30 31 -1 0", "31"])
    )
    scores = torch.tensor([-10.0, 0.0]).repeat(1, 20, 1)
    assert sylasr.best_path(graph, scores, engine=engine, **pruning)[0].score == pytest.approx(-200)


def test_one_active_state_lasts_through_long_speech(k2_either_way):
    arguments = with_ending(tangle(50)), random_scores(1, 1500, 31) - 3000, None
    arguments[1][:, :-6, 30] = arguments[1][:, -6:, :30] = -math.inf
    (path,) = sylasr.best_path(*arguments, "k2", max_active=1)
    walked = (
        arguments[0].weights[path.arcs].sum()
        + arguments[1][0, range(1500), path.labels].double().sum()
    )
    assert path.score == pytest.approx(walked.item(), abs=0.1)


@pytest.mark.parametrize("max_active", [10**9, 2**40])
def test_a_huge_max_active_prunes_nothing(engine, max_active):
    arguments = tangle(50), random_scores(3, 20, 30), None, engine
    paths = sylasr.best_path(*arguments, max_active=max_active)
    assert [path.labels for path in paths] == [p.labels for p in sylasr.best_path(*arguments)]


@pytest.mark.parametrize("pruning", [Pruning(), Pruning(100.0), Pruning(100.0, 45)], ids=str)
def test_lattices_of_a_batch_are_those_of_the_cpu_engine(k2_either_way, pruning):
    graph = tangle(50)
    scores = random_scores(4, 20, 30) - 1000
    scores[2, 3] = -math.inf
    arguments = graph, scores, [12, 20, 9, 15], pruning, [6.0, 3.0, 6.0, 8.0]
    ours, theirs = (get_engine(name).lattices(*arguments) for name in ("cpu", "k2"))
    assert ours.pop(2) is theirs.pop(2) is None
    for one, other in zip(ours, theirs, strict=True):
        assert (other.sources < other.destinations).all()
        assert (other.labels == graph.labels[other.attributes["arc"]]).all()
        assert sorted(other.attributes["arc"]) == sorted(one.attributes["arc"])
        assert sorted(other.numpy_weights) == pytest.approx(sorted(one.numpy_weights), abs=1e-3)


def test_columns_past_16_bits(engine):
    logits = random_scores(6, 2, 70_001).requires_grad_()
    scores = logits.log_softmax(2)
    targets = [[65_535, 70_000], [65_536, 3]]
    ours = sylasr.CtcLoss(reduction="sum", engine=engine)(scores.transpose(0, 1), None, targets)
    theirs = torch.nn.functional.ctc_loss(
        scores, torch.tensor(targets), [6, 6], [2, 2], reduction="sum"
    )
    slopes = [torch.autograd.grad(each, logits, retain_graph=True) for each in (ours, theirs)]
    torch.testing.assert_close((ours, slopes[0]), (theirs, slopes[1]), atol=1e-3, rtol=1e-4)


def test_a_graph_that_reads_too_many_columns_is_refused_unless_pruned(k2):
    graph = Graph.from_str("".join(f"0 1 {k}\n" for k in range(66_000)) + "1 2 -1\n2")
    scores = torch.zeros(1, 1, 66_000)
    scores[0, 0, 65_535] = 1
    with pytest.raises(SylasrError, match=r"66000 columns.*engine=cpu"):
        sylasr.best_path(graph, scores, engine="k2")
    assert sylasr.best_path(graph, scores, engine="k2", beam=10.0)[0].labels == [65_535]


@pytest.mark.parametrize("mode", MODES)
def test_searches_in_any_mode_leave_gradients_working(engine, mode):
    graph = tangle(20)
    leaf = random_scores(3, 6, 30).requires_grad_()
    with mode():
        scores = leaf * 1
        posteriors = sylasr.frame_posteriors(graph, scores, [6, 0, 4], engine)
        totals = sylasr.total_score(graph, scores, [6, 0, 4], engine)
        (best,) = sylasr.best_path(graph, scores[:1], None, engine, max_active=15)
        (paths,) = sylasr.nbest(graph, scores[:1], None, engine, n=2)
    assert best.labels == paths[0].labels
    for name in ("cpu", engine):
        expected = sylasr.total_score(graph, leaf, [6, 0, 4], name)
        (slopes,) = torch.autograd.grad(expected.sum(), leaf)
        torch.testing.assert_close((totals, posteriors), (expected, slopes), atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("mode", MODES)
def test_symbols_cross_to_k2_and_back(k2, mode):
    tokens = ["-", "|", "a", "b"]
    with mode():
        grammar = graphs.ngram(["ab ba", "ba"], order=2)
        parts = graphs.ctc(tokens), graphs.spelling(["ab", "ba"], tokens), grammar
        graph = graphs.compile(*parts, engine="k2", lm_weight=2.0)
        fsa = graph.to_k2()
        again = Graph.from_k2(fsa)
    assert [fsa.labels_sym[label] for label in range(4)] == tokens
    assert fsa.aux_labels_sym["ba"] == graph.aux_symbols["ba"]
    assert (again.symbols, again.aux_symbols) == (graph.symbols, graph.aux_symbols)
    assert again.lm_weight == 2
    scores = random_scores(2, 9, 4)
    expected = sylasr.total_score(graphs.compile(*parts, lm_weight=2.0), scores)
    torch.testing.assert_close(sylasr.total_score(again, scores), expected)


def test_k2_composes_a_real_decoding_graph(calls, an4):
    lines = (an4 / "etc/an4_train.transcription").read_text().splitlines()
    lexicon = sylasr.Lexicon.read(an4 / "etc/an4.dic").as_units("demisyllable")
    hmms = sylasr.Hmms(lexicon.units)
    grammar = graphs.ngram([re.sub(r"\(.*\)", "", line) for line in lines], order=2)
    scores = random_scores(2, 40, hmms.num_columns)
    results = []
    for name in ("cpu", "k2"):
        graph = graphs.compile(hmms(), graphs.lexicon(lexicon), grammar, engine=name)
        totals = sylasr.total_score(graph, scores)
        results.append((totals, torch.autograd.grad(totals.sum(), hmms.logits)))
    assert len(named(calls, "intersect")) == 2 and graph.num_arcs > 10_000
    torch.testing.assert_close(*results, atol=1e-4, rtol=1e-4)


@pytest.fixture
def auto(caplog, monkeypatch):
    """Choose the engine for CUDA twice, and give its name and what was said."""

    def choose():
        monkeypatch.setattr(_arguments.log, "propagate", False)
        monkeypatch.setattr(_arguments.log, "handlers", [caplog.handler])
        _arguments._for_cuda.cache_clear()
        with caplog.at_level(logging.WARNING, _arguments.log.name):
            (name,) = {get_engine("auto", torch.device("cuda")).name for _ in range(2)}
        return name, caplog.messages

    yield choose
    _arguments._for_cuda.cache_clear()


@pytest.mark.parametrize("with_cuda", [True, False])
def test_auto_takes_only_a_cuda_build(k2, auto, monkeypatch, with_cuda):
    from sylasr.engines._k2._conversion import usable_device

    monkeypatch.setattr(k2, "with_cuda", with_cuda)
    name, said = auto()
    assert name == ("k2" if with_cuda else "cpu")
    assert ["without CUDA" in each for each in said] == ([] if with_cuda else [True])
    assert usable_device(torch.device("cuda")).type == ("cuda" if with_cuda else "cpu")
    assert usable_device(torch.device("mps")).type == "cpu"


@pytest.mark.parametrize("error", ["ImportError", "OSError"])
def test_auto_passes_over_a_broken_install(auto, monkeypatch, tmp_path, error):
    (tmp_path / "k2.py").write_text(f"raise {error}('libcudart is missing')")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("k2", "sylasr.engines._k2"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    name, (said,) = auto()
    assert name == "cpu" and "libcudart is missing" in said
    with pytest.raises(SylasrError, match=r"libcudart is missing.*engine=cpu"):
        get_engine("k2")


def test_the_engines_find_the_same_syllables_in_real_speech(k2, corpora):
    speaker = corpora("timit-sample") / "dr2-marc0"
    ours, theirs = (sylasr.syllabify(speaker, engine=name).annotations for name in ("cpu", "k2"))
    assert len(ours) == 10
    for key, annotation in ours.items():
        expected = annotation.tiers["syllables"]
        found = theirs[key].tiers["syllables"]
        assert [each.symbol for each in found] == [each.symbol for each in expected]
        assert [each.end for each in found] == pytest.approx([e.end for e in expected], abs=0.001)
