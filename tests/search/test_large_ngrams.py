import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest
from speech import WORDS

import sylasr
from sylasr import DecodeOptions, ModularOptions, SylasrError
from sylasr._base import Problems
from sylasr.corpus import open_corpus
from sylasr.engines import get_engine
from sylasr.graphs import FINAL, GraphBuilder, NgramModel, PackedNgrams, _ngram, arpa_rows
from sylasr.search import Grammar, IntegratedDecoder, Session

VOCABULARY = sorted(WORDS)


def estimated(order, words=VOCABULARY, seed=0):
    rng = random.Random(seed)
    sentences = [rng.choices(words, k=rng.randint(1, 6)) for _ in range(25)]
    return NgramModel.kneser_ney(sentences, order)


def packed_score(packed, sentence):
    state = 0
    total = 0.0
    for label in [*map(packed.words.index, sentence), FINAL]:
        while True:
            arcs = range(packed.starts[state], packed.starts[state + 1])
            by_label = {packed.labels[arc]: arc for arc in arcs}
            arc = by_label[label if label in by_label else 0]
            total += float(packed.weights[arc])
            state = packed.destinations[arc]
            if label in by_label:
                break
    return total


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize("pruned", [False, True])
def test_packed_ngrams_score_as_the_model_does(order, pruned):
    model = estimated(order)
    logs = dict(model.log_probabilities)
    if pruned:  # which leaves n-grams whose endings are not listed
        rng = random.Random(1)
        for ngram in sorted(logs, key=len, reverse=True):
            is_history = any(other[:-1] == ngram for other in logs)
            if len(ngram) > 1 and not is_history and rng.random() < 0.5:
                del logs[ngram]
    model = NgramModel(logs, {k: v for k, v in model.backoffs.items() if k in logs})
    rows = list(model.rows())
    rows += [(words, value - 1, -9.0) for words, value, _ in rows[1::3]]
    random.Random(2).shuffle(rows)
    packed = PackedNgrams.of(rows)
    for sentence in itertools.product(VOCABULARY, repeat=4):
        padded = ("<s>", *sentence, "</s>")
        expected = sum(model.log_probability(padded[:i], padded[i]) for i in range(1, 6))
        assert packed_score(packed, sentence) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("size", [0, 5, 1000])
def test_the_part_has_every_word_and_sums_to_one(size):
    words = [f"w{number}" for number in range(20)]
    model = estimated(3, words)
    part = PackedNgrams.of(model.rows()).likeliest_part(size)
    assert sorted(part.vocabulary) == sorted(model.vocabulary)
    assert min(size, 50) <= sum(len(each) == 2 for each in part.log_probabilities) <= size
    for history in ["<s>", *words]:
        chances = [math.exp(part.log_probability((history,), w)) for w in [*words, "</s>"]]
        assert sum(chances) == pytest.approx(1, abs=1e-4)


def test_the_limit_counts_ngrams_and_lines_are_numbered_across_blocks(monkeypatch):
    model = estimated(3)
    monkeypatch.setattr(_ngram, "NGRAMS", len(model.log_probabilities))
    monkeypatch.setattr(_ngram, "_BLOCK_CHARACTERS", 30)
    text = model.to_arpa()
    assert [tuple(words) for words, *_ in arpa_rows(text, "lm")] == list(model.log_probabilities)
    lines = text.split("\n")
    lines[40] = "nan mat mat mat"
    with pytest.raises(SylasrError, match="lm, line 41"):
        list(arpa_rows("\n".join(lines), "lm"))


def every_history(model):
    """A trigram's grammar with no back-off in it."""
    builder = GraphBuilder()
    states = {("<s>",): 0}
    for pair in itertools.product(["<s>", *VOCABULARY], VOCABULARY):
        states[pair] = builder.state()
    for history, state in states.items():
        builder.final(state, model.log_probability(history, "</s>"))
        for label, word in enumerate(VOCABULARY, 1):
            weight = model.log_probability(history, word)
            builder.arc(state, states[history[-1], word], label, weight=weight)
    return Grammar("words", VOCABULARY, builder.graph(acceptor=True))


@pytest.mark.parametrize(("whole_ngrams", "nbest"), [(0, 1), (40, 3)])
def test_rescoring_equals_the_whole_graph(tones, engine, tmp_path, whole_ngrams, nbest):
    trigram = estimated(3)
    (tmp_path / "lm").write_text(trigram.to_arpa())
    # So heavy a weight overrules the sound, and the words then depend on the trigram.
    search = {"lm_weight": 600, "beam": 1e5, "max_active": 10**5, "nbest": nbest}
    options = DecodeOptions(whole_ngrams=whole_ngrams, insertion_penalty=3, **search)
    found = sylasr.decode(
        tones.test, tones.model, lm=tmp_path / "lm", options=options, engine=engine
    )

    model = sylasr.load_model(tones.model)
    cpu = get_engine("cpu")
    utterances = open_corpus(tones.test, Problems()).utterances(need_text=False)
    session = Session.open(model, utterances, cpu, None, Problems())
    expected = IntegratedDecoder(model, cpu, options, every_history(trigram))(session).lists
    assert found.hypotheses != tones.truth
    assert found.nbest.keys() == tones.truth.keys()
    for name, hypotheses in found.nbest.items():
        assert [each.tokens for each in hypotheses] == [each.tokens for each in expected[name]]
        scores = [[each.score for each in side] for side in (hypotheses, expected[name])]
        np.testing.assert_allclose(*scores, atol=0.1)


@pytest.mark.parametrize("graph", ["words", "word_loop"])
def test_a_large_text_is_split_too(tones, tmp_path, graph):
    (tmp_path / "lm").write_text("\n".join([*map(" ".join, tones.truth.values()), "mat unheard"]))
    whole, split = (
        sylasr.decode(tones.test, tones.model, lm=tmp_path / "lm", options=options)
        for options in (DecodeOptions(graph), DecodeOptions(graph, whole_ngrams=5))
    )
    assert split.hypotheses == whole.hypotheses == tones.truth
    # Rescoring never backs off past a listed bigram, where a graph may.
    assert all(split.nbest[k][0].score <= whole.nbest[k][0].score + 0.01 for k in tones.truth)


def test_what_only_the_whole_model_forbids_does_not_come_out(tones, tmp_path):
    said = next(words for words in tones.truth.values() if len(words) == 2)
    trigram = estimated(3)
    trigram.log_probabilities["<s>", said[0]] = -1.0
    trigram.log_probabilities[("<s>", *said)] = -math.inf
    (tmp_path / "lm").write_text(trigram.to_arpa())
    options = DecodeOptions(whole_ngrams=0, beam=1e4)
    found = sylasr.decode(tones.test, tones.model, lm=tmp_path / "lm", options=options)
    assert found.hypotheses.keys() == tones.truth.keys()
    assert said not in [each[:2] for each in found.hypotheses.values()]


def test_the_modular_recogniser_takes_the_model_whole(tones, tmp_path):
    (tmp_path / "lm").write_text(estimated(3).to_arpa())
    whole, other = (
        sylasr.decode(
            tones.test, tones.model, lm=tmp_path / "lm", options=options, modular=ModularOptions()
        )
        for options in (DecodeOptions(), DecodeOptions(whole_ngrams=0))
    )
    assert other.nbest == whole.nbest


@pytest.mark.parametrize("graph", ["words", "open"])
def test_added_and_spelt_words_keep_their_scores(tones, tmp_path, graph):
    (tmp_path / "lm").write_text(estimated(2, ["mat", "sit"]).to_arpa())
    (tmp_path / "words").write_text(f"isa {WORDS['isa']}\n")
    given = {"lm": tmp_path / "lm", "lexicon": tmp_path / "words"}
    options = DecodeOptions(graph, beam=1e4)
    whole, split = (
        sylasr.decode(tones.test, tones.model, options=each, **given)
        for each in (options, replace(options, whole_ngrams=5))
    )
    assert split.hypotheses == whole.hypotheses
    heard = {word for words in split.hypotheses.values() for word in words}
    assert ("isa" in heard, "tam" in heard) == (True, graph == "open")
    scores = [[each[0].score for each in side.nbest.values()] for side in (split, whole)]
    np.testing.assert_allclose(*scores, atol=0.01)


def test_rescored_paths_are_timed_as_others_are(tones, tmp_path):
    (tmp_path / "lm").write_text(estimated(3).to_arpa())
    whole, split = (
        sylasr.decode(tones.test, tones.model, lm=tmp_path / "lm", options=options)
        for options in (DecodeOptions(formats=["json"], whole_ngrams=n) for n in (1000, 0))
    )
    assert split.hypotheses == tones.truth
    for name, annotation in split.annotations.items():
        for tier in ("words", "phones"):
            expected = whole.annotations[name].rows(tier)
            assert [row[:3] for row in annotation.rows(tier)] == [row[:3] for row in expected]
