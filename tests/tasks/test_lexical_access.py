import math
from functools import cache
from itertools import product

import numpy as np
import pytest
import torch
from scipy.stats import ttest_rel
from speech import WORDS

import sylasr
from sylasr.engines import get_engine
from sylasr.engines._interface import Pruning
from sylasr.experiments.studies._modular_figures import network_perplexity
from sylasr.graphs._grammar import induce_classes, pair_graph, sentence_graph
from sylasr.phonology._syllables import placed
from sylasr.scoring._error_rate import weighted_error
from sylasr.scoring._significance import rank_groups, t_test
from sylasr.search._alignment import Alignment
from sylasr.search.modular._classifier import Classifier
from sylasr.search.modular._confusions import PARTS, Confusions
from sylasr.search.modular._lexical_access import EditCompiler, LexicalAccess

VOCABULARY = sorted(WORDS)


def best_match(phones, segments, confusions):
    """Every way to edit, with at most two missing phones in a row."""

    @cache
    def rest(i, j, missing):
        ways = [1.0] if (i, j) == (len(phones), len(segments)) else [0.0]
        if j < len(segments):
            ways.append(segments[j] @ confusions.extra * rest(i, j + 1, 0))
        if i < len(phones):
            phone, part = phones[i]
            part = {"initial": "onset", "": "nucleus"}.get(part, part)
            row = confusions.heard[PARTS.index(part), confusions.phonemes.index(phone)]
            if missing < 2:
                ways.append(row[-1] * rest(i + 1, j, missing + 1))
            if j < len(segments):
                heard = segments[j] @ row[:-1] * (1 - confusions.extra.sum())
                ways.append(heard * rest(i + 1, j + 1, 0))
        return max(ways)

    return rest(0, 0, 0)


@pytest.mark.parametrize("seed", range(5))
def test_lexical_access_equals_exhaustive_search(tones, engine, seed):
    rng, model, engine = (
        np.random.default_rng(seed),
        sylasr.load_model(tones.model),
        get_engine(engine),
    )
    access = LexicalAccess(model, engine, 1.0, Pruning())
    size = len(access.phonemes)
    heard, extra = rng.dirichlet([0.5] * (size + 1), (3, size)), rng.dirichlet([1] * size) / 4
    confusions = Confusions(access.phonemes, heard, extra)
    segments = rng.dirichlet([0.3] * size, rng.integers(2, 7))
    sentences = [s for n in (1, 2) for s in product(range(1, 5), repeat=n)]
    expected = {}
    for sentence in sentences:
        words = [placed(*model.language.variants(VOCABULARY[i - 1])) for i in sentence]
        chances = []
        for pauses in product([(), (("", ""),)], repeat=len(words) + 1):
            phones = [
                p for pause, word in zip(pauses, [*words, ()], strict=True) for p in (*pause, *word)
            ]
            chances.append(best_match(phones, segments, confusions) / 2 ** len(pauses))
        expected[sentence] = math.log(max(chances) / len(sentences))
    graph = EditCompiler(model, engine, VOCABULARY).words(sentence_graph(sentences), 1.0, 0.0)
    (best,), (five,) = (
        access.search([graph], [segments], confusions),
        access.lists(graph, [segments], confusions, 5),
    )
    ranked = sorted(expected.values(), reverse=True)
    assert best.score == pytest.approx(ranked[0], abs=1e-3)
    assert [path.score for path in five] == pytest.approx(ranked[:5], abs=1e-3)
    assert [expected[tuple(path.aux_labels)] for path in five] == pytest.approx(
        ranked[:5], abs=1e-3
    )


def test_three_matrices_learn_what_happens_in_codas_alone(tones):
    access = LexicalAccess(sylasr.load_model(tones.model), get_engine("cpu"), 1.0, Pruning())
    t, s = map(access.phonemes.index, "ts")
    said = [("t", "onset"), ("a", "nucleus"), ("t", "coda"), ("m", "onset"), ("i", "nucleus")]
    segments = np.eye(len(access.phonemes))[[*map(access.phonemes.index, "tasmi")]]
    one, three = (access.train([segments] * 200, [said] * 200, each) for each in (False, True))
    assert one.heard[:, t, s] == pytest.approx([0.5] * 3, abs=0.03)
    assert three.heard[[0, 2], t, s] == pytest.approx([0, 1], abs=0.05)
    assert three.heard.min() > 0


def test_entropy_is_nothing_for_a_sure_lattice_and_the_priors_for_a_blank_one(tones):
    access = LexicalAccess(sylasr.load_model(tones.model), get_engine("cpu"), 1.0, Pruning())
    said, size = [[(phone, "onset") for phone in "amit" * 5]] * 400, len(access.phonemes)
    sure = np.eye(size)[[access.phonemes.index(phone) for phone, _ in said[0]]]
    bits, count = access.entropies([sure] * 400, said)[0]
    assert 0 <= bits / count < 0.02
    bits, count = access.entropies([sure, np.full_like(sure, 1 / size)] * 200, said)[0]
    assert bits / count == pytest.approx(2, abs=0.02)


def test_the_classifier_gives_each_units_viterbi_score(tones, engine):
    model, engine = sylasr.load_model(tones.model), get_engine(engine)
    scores = torch.randn(21, model.hmms.num_columns, generator=torch.Generator().manual_seed(0))
    segments = Alignment([("a", ""), ("", ""), ("t", "")], np.array([0, 5, 19, 21]))
    classifier = Classifier(model, engine)
    (found,) = classifier([scores], [segments])
    labels = {hmm.name: label for label, hmm in enumerate(model.hmms.hmms, 1)}
    for name, own in zip(classifier.units, found.T, strict=True):
        alone = sylasr.compose(
            model.hmms(), sylasr.Graph.from_str(f"0 1 {labels[name]}\n1 2 -1\n2")
        )
        spans = scores[:5], scores[5:19], scores[[19, 19, 20]]
        expected = [sylasr.best_path(alone, each[None])[0].score / len(each) for each in spans]
        assert own == pytest.approx(expected, abs=1e-4)


def test_word_pairs_and_classes_allow_just_what_they_should():
    def allowed(graph):
        paths = sylasr.nbest(graph, torch.zeros(1, 2, 6), n=99)[0]
        return {tuple(path.labels) for path in paths}

    assert allowed(pair_graph([[1, 3], [2, 4]], {})) == {(1, 3), (2, 4)}
    classes = {3: "noun", 4: "noun", 5: "noun"}
    assert allowed(pair_graph([[1, 3], [2, 4]], classes)) == set(product([1, 2], [3, 4, 5]))
    found = induce_classes([list(each) for each in product([1, 2], [3, 4, 5], [6, 7])], 3)
    assert (
        found[1] == found[2] != found[3] == found[4] == found[5] != found[6] == found[7] != found[1]
    )


def test_the_measures_on_known_cases():
    assert weighted_error(["a", "b", "c", "d"], ["x", "b", "d", "e", "f"]) == 2.5
    assert network_perplexity([[1, 2, 3]]) == 1
    assert network_perplexity([[1], [2], [3], [4]]) == pytest.approx(2)
    rng = np.random.default_rng(0)
    low, high = rng.normal(0, 1, 50), rng.normal(1, 1, 50)
    systems = {"high": high, "low": low, "same": low[::-1]}
    systems = {name: dict(enumerate(values)) for name, values in systems.items()}
    assert t_test(systems["low"], systems["high"]) == pytest.approx(ttest_rel(low, high).pvalue)
    assert rank_groups(systems) == {"low": 1, "same": 1, "high": 2}
