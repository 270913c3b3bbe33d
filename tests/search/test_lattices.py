"""Word lattices, against every path enumerated and against k2."""

import math
import pickle
import random
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
import torch
from brute_force import paths as all_paths, random_graph, scored_paths
from pytest import approx

import sylasr
from sylasr import Decoder, Graph, SylasrError, graphs
from sylasr.graphs import NgramModel
from sylasr.search import _lattice

TOKENS = ["<blank>", "|", "a", "b"]
WORDS = ["a", "ab", "b", "ba"]
TEXTS = ["a ab", "ab b a", "b", "ba a a", "a b"]
OTHER_TEXTS = ["b b a", "ab ba", "a b ab", "ba", "b a b", "b b ab"]
EXACT = {"beam": math.inf, "lattice_beam": math.inf}


def noise(frames, columns=4, seed=0):
    generator = torch.Generator().manual_seed(seed)
    return torch.randn(1, frames, columns, generator=generator, dtype=torch.float64)


def spoken(text, strength=20.0):
    """Scores that favour a token at each frame. A hyphen is the blank."""
    columns = torch.tensor(["-|ab".index(letter) for letter in text])
    return strength * (torch.nn.functional.one_hot(columns, 4).float()[None] - 1)


def ctc_graph(grammar=None, **options):
    grammar = graphs.ngram(TEXTS) if grammar is None else grammar
    return graphs.compile(graphs.ctc(TOKENS), graphs.spelling(WORDS, TOKENS), grammar, **options)


def ctc_words(columns):
    """(word, start, end) as read from a path's columns alone."""
    words = []
    in_word = False
    for frame, column in enumerate(columns):
        if column >= 2:
            if not in_word:
                words.append(["", frame, 0])
            if not frame or columns[frame - 1] != column:
                words[-1][0] += TOKENS[column]
            words[-1][2] = frame + 1
        in_word = column >= 2 or (in_word and column == 0)
    return tuple(map(tuple, words))


def ctc_paths(graph, scores):
    """(timed words, score) for every path."""
    frames = scores.shape[1]
    arcs = np.array([each for each in all_paths(graph, frames) if len(each) > frames])
    columns = graph.labels[arcs[:, :-1]]
    totals = graph.numpy_weights[arcs].sum(1) + scores[0].numpy()[range(frames), columns].sum(1)
    return list(zip(map(ctc_words, columns.tolist()), totals.tolist(), strict=True))


def assert_holds(lattice, paths, scale=1.0):
    """The lattice, whose frames are seconds, has just these paths of (timed words, score)."""
    chances = torch.tensor([path[1] for path in paths], dtype=torch.float64).mul(scale).softmax(0)
    spans = defaultdict(float)
    at_frames = defaultdict(float)
    best = {}
    for (words, score), chance in zip(paths, chances.tolist(), strict=True):
        for word, start, end in words:
            spans[word, start, end] += chance
            for frame in range(start, end):
                at_frames[word, frame] += chance
        string = tuple(word for word, *_ in words)
        best[string] = max(best.get(string, (-math.inf,)), (score, words))
    assert {span[:3]: span.confidence for span in lattice.words} == approx(dict(spans), abs=1e-5)
    transcripts = lattice.nbest(1000)
    assert [each.score for each in transcripts] == approx(
        sorted((score for score, _ in best.values()), reverse=True), abs=1e-4
    )
    assert len({each.text for each in transcripts}) == len(best)
    assert lattice.best().score == approx(transcripts[0].score)
    timed = {(words, round(score, 2)) for words, score in paths}
    for each in transcripts:
        score, _ = best[tuple(word.symbol for word in each.words)]
        assert each.score == approx(score, abs=1e-4)
        assert (tuple(word[:3] for word in each.words), round(score, 2)) in timed
        for word, start, end, confidence in each.words:
            highest = max(at_frames[word, frame] for frame in range(int(start), int(end)))
            assert confidence == approx(highest, abs=1e-5)


@pytest.mark.parametrize("lm_weight", [0.5, 3.0])
def test_a_ctc_lattice_agrees_with_brute_force(engine, lm_weight):
    graph = ctc_graph(lm_weight=lm_weight)
    scores = noise(6)
    (lattice,) = Decoder(graph, 1.0, engine, **EXACT)(scores)
    assert_holds(lattice, ctc_paths(graph, scores), 1 / max(lm_weight, 1))


def test_weights_change_without_compiling_again(engine):
    scores = noise(5, seed=1)
    options = {"lm_weight": 2.0, "word_penalty": 0.7}
    graph = ctc_graph(lm_weight=5.0)
    decoder = Decoder(graph, 1, engine, **EXACT, **options, acoustic_scale=3, posterior_scale=0.2)
    assert_holds(decoder(scores)[0], ctc_paths(ctc_graph(**options), 3 * scores), 0.2)


@pytest.mark.parametrize("outputs", [None, 3])
def test_in_a_bare_graph_a_word_runs_from_its_label_to_the_next(engine, outputs):
    with_paths = 0
    for seed in range(12):
        graph = random_graph(random.Random(seed), outputs=outputs)
        scores = noise(4, 3, seed)
        paths = []
        for arcs, score in scored_paths(graph, scores[0]):
            labels = graph.outputs[arcs[:-1]].tolist()
            starts = [frame for frame, label in enumerate(labels) if label]
            spans = zip(starts, [*starts[1:], 4], strict=False)
            paths.append((tuple((labels[a], a, b) for a, b in spans), float(score)))
        (lattice,) = Decoder(graph, 1.0, engine, **EXACT)(scores)
        assert bool(lattice.problem) == (not paths)
        if paths:
            assert_holds(lattice, paths)
            with_paths += 1
    assert with_paths > 5


def test_posteriors_agree_with_k2(k2, engine):
    graph = ctc_graph()
    scores = noise(14).float()
    (lattice,) = Decoder(graph, 1.0, engine, **EXACT)(scores)
    dense = k2.DenseFsaVec(scores, torch.tensor([[0, 0, 14]], dtype=torch.int32))
    frames = k2.intersect_dense(k2.create_fsa_vec([k2.arc_sort(graph.to_k2())]), dense, 1e4)
    chances = frames.get_arc_post(use_double_scores=True, log_semiring=True).exp()
    for word in WORDS:
        expected = float(chances[frames.aux_labels == graph.aux_symbols[word]].sum())
        ours = sum(span.confidence for span in lattice.words if span.symbol == word)
        assert ours == approx(expected, abs=1e-4)
    for each in (lattice, lattice.rescore(graphs.ngram(OTHER_TEXTS, 3))):
        fsa = k2.create_fsa_vec([each.to_graph(summed=True).to_k2()])
        assert each.posteriors == approx(fsa.get_arc_post(True, True).exp().numpy(), abs=1e-4)


def test_times_leave_out_blanks_and_separators(engine):
    # "ab" and "a" share a first arc, so neither has its label on its first frame.
    (lattice,) = Decoder(ctc_graph(), 0.02, engine)(spoken("--a-bb--||-a--|-"))
    assert [word[:3] for word in lattice.best().words] == [("ab", 0.04, 0.12), ("a", 0.22, 0.24)]
    assert lattice.best().text == "ab a"
    assert lattice.duration == 0.32


def test_times_leave_out_silence_and_gradients_do_no_harm(engine, tmp_path):
    (tmp_path / "words").write_text("mat m a t\nma m a\n")
    lexicon = sylasr.Lexicon.read(tmp_path / "words").as_units("phone")
    hmms = sylasr.Hmms(lexicon.units, sylasr.Topology(1))
    parts = hmms(), graphs.lexicon(lexicon), graphs.ngram(["ma mat", "mat"])
    units = ["<sil>", "m", "m", "a", "t", "<sil>", "<sil>", "m", "a", "a", "m", "a", "<sil>"]
    columns = torch.tensor([hmms.columns(unit)[0] for unit in units])
    scores = 30 * torch.nn.functional.one_hot(columns, hmms.num_columns).float()[None]
    expected = [("mat", 0.01, 0.05), ("ma", 0.07, 0.1), ("ma", 0.1, 0.12)]
    with_epsilons = sylasr.compose(parts[0], sylasr.compose(*parts[1:]))
    for graph in (graphs.compile(*parts), with_epsilons):
        assert graph.weights.requires_grad
        for each in (scores.clone().requires_grad_(), scores.half(), scores.bfloat16()):
            best = Decoder(graph, engine=engine)(each)[0].best()
            assert [word[:3] for word in best.words] == expected
            assert best.score == approx(sylasr.best_path(graph, scores)[0].score, abs=1e-3)


def test_two_labels_after_one_beginning_are_two_words():
    graph = Graph.from_str("0 1 0 0 0\n1 2 0 7 0\n2 3 0 8 0\n3 4 -1 -1 0\n4", acceptor=False)
    graph = replace(graph, attributes={"word_edge": np.array([1, 0, 0, 0], np.int32)})
    words = Decoder(graph, 1)(noise(3))[0].best().words
    assert [word[:3] for word in words] == [(7, 0, 2), (8, 2, 3)]


def test_a_beam_keeps_the_strings_within_it(engine):
    graph = ctc_graph()
    scores = 2 * noise(12, seed=3)
    (exact,) = sylasr.nbest(graph, scores, n=200)
    within = [path.score for path in exact if path.score > exact[0].score - 4]
    (lattice,) = Decoder(graph, engine=engine, lattice_beam=4)(scores)
    assert 3 < len(within) <= len(lattice.nbest(200)) < len(exact)
    assert [each.score for each in lattice.nbest(len(within))] == approx(within, abs=1e-4)
    assert lattice.beam == 4


@pytest.mark.parametrize("strength", [0.0, 0.3])
def test_flat_scores_give_a_bounded_lattice_with_the_best_path(engine, strength, monkeypatch):
    monkeypatch.setattr(_lattice, "_FEWEST_STEPS", 0)
    graph = ctc_graph()
    scores = strength * noise(60)
    (lattice,) = Decoder(graph, engine=engine, lattice_width=20)(scores)
    assert lattice.best().score == approx(sylasr.best_path(graph, scores)[0].score, abs=1e-4)
    assert lattice.to_graph().num_arcs <= 20 * 61
    assert lattice.beam < 8
    rescored = lattice.rescore(graphs.ngram(OTHER_TEXTS, 4))
    assert 0 < rescored.to_graph().num_arcs <= 50 * 61


def test_utterances_with_no_path_say_so_and_spoil_no_others(engine, caplog):
    scores = torch.cat([spoken("ab|ba-")] * 4)
    scores[3, 2] = -math.inf
    scores[1, 2:] = math.nan
    lattices = Decoder(ctc_graph(graphs.linear("ab ba")), engine=engine)(scores, [0, 2, 5, 6])
    assert [each.best().text for each in lattices] == ["", "", "ab ba", ""]
    assert "no frames" in lattices[0].problem
    assert "no path of 2 frame" in lattices[1].problem
    assert "Utterance 3" in caplog.text
    for lattice in (lattices[0], lattices[3].rescore(graphs.ngram(TEXTS))):
        assert (lattice.nbest(3), lattice.words, lattice.to_graph().num_arcs) == ([], [], 0)
        assert lattice.best().score == -math.inf
        assert lattice.best().problem == lattice.problem is not None
    assert Decoder(ctc_graph(), engine=engine)(scores[:0], []) == []


@pytest.mark.parametrize("lead", [5.0, 5000.0])
def test_a_search_that_the_beam_loses_is_tried_again(engine, lead):
    text = "0 1 0 1 0\n1 1 0 0 0\n1 3 -1 -1 0\n0 2 1 2 0\n2 2 1 0 0\n2 3 -1 -1 0\n3"
    graph = Graph.from_str(text, acceptor=False)
    scores = torch.tensor([[[lead, 0], [0, 0], [0, 0], [-math.inf, 0]]])
    assert not sylasr.best_path(graph, scores, beam=1)[0].labels
    assert Decoder(graph, engine=engine, beam=1)(scores)[0].best().text == "2"


def under(model, paths, weight=1.0, penalty=0.0):
    """Paths with no grammar in their scores, under an n-gram's exact probabilities."""

    def score(words):
        said = ["<s>", *(w if (w,) in model.log_probabilities else "<unk>" for w, *_ in words)]
        steps = enumerate([*said[1:], "</s>"], 1)
        total = sum(model.log_probability(tuple(said[max(i - 2, 0) : i]), w) for i, w in steps)
        return weight * total - penalty * len(words)

    rescored = [(words, acoustic + score(words)) for words, acoustic in paths]
    return [path for path in rescored if path[1] > -math.inf]


@pytest.fixture(scope="module")
def unscored():
    """Scores, and their paths with no grammar."""
    scores = noise(6, seed=2)
    graph = graphs.compile(graphs.ctc(TOKENS), graphs.spelling(WORDS, TOKENS))
    return scores, ctc_paths(graph, scores)


def as_arpa(model, folder):
    (folder / "new.arpa").write_text(model.to_arpa())
    return graphs.arpa(folder / "new.arpa")


@pytest.mark.parametrize("order", [2, 3])
def test_rescoring_is_exact_and_can_be_repeated(engine, order, unscored, tmp_path):
    scores, paths = unscored
    model = NgramModel.kneser_ney([text.split() for text in OTHER_TEXTS], 3)
    model.log_probabilities["b", "b"] = -9.0  # far worse than backing off
    grammar = as_arpa(model, tmp_path)
    graph = ctc_graph(graphs.ngram(TEXTS, order), lm_weight=2.0)
    (lattice,) = Decoder(graph, 1, engine, **EXACT, word_penalty=0.3)(scores)
    assert_holds(lattice.rescore(grammar), under(model, paths, 2.0, 0.3), 0.5)
    narrowed = lattice.rescore(graphs.linear("A B"), lm_weight=0.7)
    assert [each.text for each in narrowed.nbest(5)] == ["a b"]
    assert_holds(narrowed.rescore(grammar, word_penalty=-1), under(model, paths, 0.7, -1), 0.5)


def test_rescoring_hmms_with_variants_is_exact(engine, tmp_path):
    """Under a grammar with no back-off, rescoring must give what decoding gives."""
    (tmp_path / "words").write_text("a x\na x y\nab x y\nb y\nba y x\nba y y\n")
    lexicon = sylasr.Lexicon.read(tmp_path / "words").as_units("phone")
    shape = sylasr.Topology.from_arcs([(0, 0), (0, 1), (0, "exit"), (1, 1), (1, "exit")])
    hmms = sylasr.Hmms(lexicon.units, shape)
    loop = "0 0 1 -0.3\n0 0 2 -2.1\n0 0 3 -1.2\n0 0 4 -0.7\n0 1 -1 -0.5\n1"
    grammar = Graph.from_str(loop).with_symbols(WORDS)
    scores = noise(7, hmms.num_columns)
    old, new = (
        Decoder(graphs.compile(hmms(), graphs.lexicon(lexicon), G), 1, engine, **EXACT)(scores)[0]
        for G in (graphs.ngram(TEXTS, 3), grammar)
    )
    rescored = old.rescore(grammar)
    assert {span[:3]: span.confidence for span in rescored.words} == approx(
        {span[:3]: span.confidence for span in new.words}, abs=1e-5
    )
    assert [each.score for each in rescored.nbest(20)] == approx(
        [each.score for each in new.nbest(20)], abs=1e-4
    )


@pytest.mark.parametrize("stand_in", ["<unk>", "zebra"])
def test_words_that_the_new_model_lacks_are_reported_once(stand_in, unscored, tmp_path, caplog):
    scores, paths = unscored
    sentences = [[stand_in if w == "ba" else w for w in text.split()] for text in OTHER_TEXTS]
    model = NgramModel.kneser_ney(sentences, 3)
    grammar = as_arpa(model, tmp_path)
    (lattice,) = Decoder(ctc_graph(), 1, **EXACT)(scores)
    for _ in range(2):
        assert_holds(lattice.rescore(grammar), under(model, paths))
    assert caplog.text.count("lacks 1 word(s): 'ba'") == 1


def test_a_lacking_word_is_a_last_resort_for_an_ngram_alone():
    (lattice,) = Decoder(ctc_graph())(spoken("a|ba", strength=60))
    assert lattice.rescore(graphs.ngram(["a b", "ab"])).best().text == "a ba"
    assert "allows none" in lattice.rescore(graphs.linear("a b")).problem


def test_a_grammar_that_cannot_be_told_apart_is_reported(caplog):
    parts = graphs.spelling(WORDS, TOKENS), graphs.ngram(TEXTS)
    graph = sylasr.compose(graphs.ctc(TOKENS), sylasr.compose(*parts))
    Decoder(graph)(spoken("a|b"))[0].rescore(graphs.ngram(OTHER_TEXTS))
    assert "rescoring adds to them" in caplog.text
    with pytest.raises(SylasrError, match=r"graphs\.compile"):
        Decoder(graph, lm_weight=2)


def test_a_lattice_is_a_graph_that_can_be_kept(tmp_path):
    (lattice,) = Decoder(ctc_graph())(spoken("ab|b-", strength=3))
    lattice.to_graph().save(tmp_path / "lattice")
    graph = Graph.load(tmp_path / "lattice")
    said = sylasr.compose(graph, graphs.linear(lattice.best().text))
    assert said.num_arcs > 0
    assert lattice.posteriors[graph.sources == 0].sum() == approx(1)
    assert "ab" in graph.draw().source
    assert pickle.loads(pickle.dumps(lattice)).nbest(3) == lattice.nbest(3)


@pytest.mark.parametrize(
    "options",
    [
        {"frame_shift": 0},
        {"engine": "gpu"},
        {"beam": -1},
        {"max_active": 0},
        {"lattice_beam": math.nan},
        {"lattice_width": 0},
        {"lm_weight": -1},
        {"word_penalty": math.inf},
        {"acoustic_scale": 0},
        {"posterior_scale": -1},
    ],
)
def test_bad_settings_are_named(options):
    with pytest.raises(SylasrError, match=next(iter(options))):
        Decoder(ctc_graph(), **options)


def test_bad_input_is_refused():
    decoder = Decoder(ctc_graph())
    with pytest.raises(SylasrError, match="3 columns"):
        decoder(noise(4, 3))
    with pytest.raises(SylasrError, match="NaN"):
        decoder(noise(4) * math.nan)
    with pytest.raises(SylasrError, match=r"graphs\.arpa"):
        decoder(noise(4))[0].rescore("words.arpa")
    with pytest.raises(SylasrError, match="cycle"):
        decoder(noise(4))[0].rescore(ctc_graph())
