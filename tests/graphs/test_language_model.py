import math
import random

import pytest
from brute_force import relation

from sylasr import SylasrError
from sylasr.graphs._grammar import free_loop, ngram_graph
from sylasr.graphs._ngram import NgramModel

TRIGRAM = r"""Prose that mentions \data\ and holds
ngram 1=nr
\data\
ngram 1=5
ngram 2=2
ngram 3=1

\1-grams:
-1 <UNK>
-99 <s> -0.5
-0.7 </s>
-0.4 a -0.3
-0.6 b -0.2

\2-grams:
-0.1 <s> a -0.25
-0.2 a b -0.15

\3-grams:
-0.05 <s> a b
\end\
"""


def best_scores(graph, most_arcs):
    best = {}
    for labels, _, weight in relation(graph, most_arcs):
        best[labels] = max(weight, best.get(labels, -math.inf))
    return best


def test_absolute_discounting_by_hand():
    model = NgramModel.bigram([["a", "b"], ["a", "c"], ["b"]])
    # Four pairs occur once and two twice, so the discount is 4 / (4 + 2 * 2).
    assert math.exp(model.log_probability(("<s>",), "a")) == pytest.approx(1.5 / 3)
    # The third that <s> frees goes to c and </s>, in the ratio 1 to 3.
    assert math.exp(model.log_probability(("<s>",), "c")) == pytest.approx(1 / 12)


@pytest.mark.parametrize("size", [1, 5, 200])
def test_every_history_sums_to_one_also_after_arpa(size):
    rng = random.Random(size)
    model = NgramModel.bigram(rng.choices("abcd", k=rng.randint(1, 4)) for _ in range(size))
    for each in (model, NgramModel.from_arpa(model.to_arpa(), "lm")):
        for before in ["<s>", *each.vocabulary]:
            logs = [each.log_probability((before,), word) for word in [*each.vocabulary, "</s>"]]
            assert sum(map(math.exp, logs)) == pytest.approx(1, abs=1e-5)


def test_the_graph_scores_sentences_as_the_arpa_file_does():
    model = NgramModel.from_arpa(TRIGRAM, "lm")
    assert model.vocabulary == ["a", "b"]
    scores = best_scores(ngram_graph(model, ["a", "b"]), 7)
    by_hand = {
        (): -0.5 - 0.7,
        (1,): -0.1 - 0.25 - 0.3 - 0.7,
        (1, 2): -0.1 - 0.05 - 0.15 - 0.2 - 0.7,
        (2, 1): -0.5 - 0.6 - 0.2 - 0.4 - 0.3 - 0.7,
    }
    for sentence, decimal in by_hand.items():
        assert scores[sentence] == pytest.approx(decimal * math.log(10))


def test_the_free_loop_favours_nothing():
    scores = best_scores(free_loop(3), 2)
    assert len(scores) == 13
    assert all(value == pytest.approx(-len(key) * math.log(3)) for key, value in scores.items())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\end\\", "", "cut short"),
        ("-0.2 a b", "x a b", "line 17"),
        ("-0.4 a", "nan a", "line 12"),
    ],
)
def test_bad_arpa_is_explained(old, new, message):
    with pytest.raises(SylasrError, match=f"my.lm.*{message}"):
        NgramModel.from_arpa(TRIGRAM.replace(old, new), "my.lm")


@pytest.mark.parametrize("order", [2, 3, 4])
def test_smoothed_models_are_distributions(order):
    rng = random.Random(order)
    sentences = [rng.choices("abcde", [9, 5, 2, 1, 1], k=rng.randint(1, 6)) for _ in range(30)]
    model = (
        NgramModel.kneser_ney(sentences, order) if order > 2 else NgramModel.bigram(sentences, "xy")
    )
    for _ in range(30):
        history = ("<s>", *rng.choices(model.vocabulary, k=rng.randrange(5)))[1 - order :]
        chances = [math.exp(model.log_probability(history, w)) for w in [*model.vocabulary, "</s>"]]
        assert sum(chances) == pytest.approx(1)
        assert min(chances) > 0


def test_perplexity_leaves_out_unknown_words():
    model = NgramModel({("a",): math.log(0.8), ("</s>",): math.log(0.2)}, {})
    assert model.perplexity([["a", "unknown"]]) == pytest.approx(2.5)
