import itertools
import math
import random
from collections import Counter

import pytest
from brute_force import relation

from sylasr.graphs._syllable_network import syllable_graph
from sylasr.phonology import _syllables
from sylasr.phonology._language import Language
from sylasr.phonology._lexicon import CMUDICT, Lexicon
from sylasr.phonology._syllables import Syllable


def accepted(kind, words, weighted):
    """Each path as its placed phones, with its probability, and the graph."""
    labels = {}

    def label(*placed):
        return (labels.setdefault(placed, len(labels) + 1),) * 2

    graph = syllable_graph(kind, words, label, weighted)
    names = [None, *labels]
    paths = relation(graph, 60)
    strings = {tuple(names[each] for each in string): math.exp(w) for string, _, w in paths}
    assert len(strings) == len(paths)
    return strings, graph


def placed(*syllables):
    return tuple(each for syllable in syllables for each in syllable.placed())


def random_words(seed):
    rng = random.Random(seed)

    def syllable():
        onset, coda = (tuple(rng.choices("stk", k=rng.randint(0, 2))) for _ in "oc")
        return Syllable(onset, rng.choice("ai"), coda)

    return {
        tuple(syllable() for _ in range(rng.randint(1, 3))): rng.randint(1, 5) for _ in range(7)
    }


def frequencies(pairs):
    counts = Counter()
    for key, count in pairs:
        counts[key] += count
    return {key: count / counts.total() for key, count in counts.items()}


def check(kind, words, expected):
    assert accepted(kind, words, weighted=True)[0] == pytest.approx(expected)
    assert accepted(kind, words, weighted=False)[0] == dict.fromkeys(expected, 1.0)


@pytest.mark.parametrize("seed", range(10))
def test_exact_accepts_all_and_only_the_syllables(seed):
    words = random_words(seed)
    check("exact", words, frequencies((placed(s), n) for word, n in words.items() for s in word))


@pytest.mark.parametrize("seed", range(10))
def test_factored_joins_any_onset_nucleus_and_coda(seed):
    words = random_words(seed)
    parts = [frequencies((s[i], n) for word, n in words.items() for s in word) for i in range(3)]
    expected = {
        placed(Syllable(*choice)): math.prod(map(dict.get, parts, choice))
        for choice in itertools.product(*parts)
    }
    check("factored", words, expected)


@pytest.mark.parametrize("seed", range(10))
def test_position_takes_each_syllable_where_words_have_it(seed):
    words = random_words(seed)
    places = [frequencies((w[i], n) for w, n in words.items() if len(w) > i) for i in range(3)]
    expected = {
        placed(*choice): chance * math.prod(map(dict.get, places, choice))
        for length, chance in frequencies((len(word), n) for word, n in words.items()).items()
        for choice in itertools.product(*places[:length])
    }
    check("position", words, expected)


@pytest.mark.parametrize("seed", range(10))
def test_lexicon_keeps_the_words_of_position_in_proportion(seed):
    words = random_words(seed)
    rows = accepted("position", words, weighted=True)[0]
    expected = frequencies((_syllables.placed(word), rows[placed(*word)]) for word in words)
    check("lexicon", words, expected)


@pytest.mark.newest_torch_only
def test_exact_on_cmudict_is_exact_and_merged():
    language = Language.learn(Lexicon.read(CMUDICT))
    words = {each: 1 for word in language.lexicon.entries for each in language.variants(word)}
    strings, graph = accepted("exact", words, weighted=False)
    assert strings.keys() == {placed(syllable) for word in words for syllable in word}
    assert graph.num_states < len(strings) / 5
