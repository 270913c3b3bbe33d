import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest
from brute_force import assert_same_relation, relation

import sylasr
from sylasr.graphs._algebra import merge_prefixes, remove_epsilon
from sylasr.graphs._grammar import free_loop, ngram_graph, transcript_graph
from sylasr.graphs._lexicon import Piece, lexicon_graph
from sylasr.graphs._ngram import NgramModel

SILENCE = 9


def lexicon_of(words, pauses):
    pieces = (Piece(n, *each) for n, word in enumerate(words, 1) for each in word.items())
    return replace(lexicon_graph(pieces, pauses), attributes={})


def test_variants_pauses_and_homophones(engine):
    words = [{(1, 2): 0.75, (1,): 0.25}, {(1, 2): 1.0}]
    graph = sylasr.compose(lexicon_of(words, {SILENCE: 0.2}), transcript_graph([1, 2]), engine)
    pause = {(): 0.8, (SILENCE,): 0.2}
    expected = sorted(
        (sum((units for units, _ in parts), ()), (1, 2), sum(math.log(p) for _, p in parts))
        for parts in itertools.product(
            *(each.items() for each in (pause, words[0], pause, words[1], pause))
        )
    )
    assert_same_relation(relation(remove_epsilon(graph)), expected)


def test_merging_prefixes_keeps_every_path(engine):
    rng = random.Random(3)
    for _ in range(15):
        words = [
            {tuple(rng.choices([1, 2], k=rng.randint(1, 4))): rng.random() for _ in range(2)}
            for _ in range(4)
        ]
        ngrams = NgramModel.bigram([rng.choices("abcd", k=3) for _ in range(3)] + [list("abcd")])
        graph = sylasr.compose(
            lexicon_of(words, {SILENCE: 0.5}), ngram_graph(ngrams, "abcd"), engine
        )
        merged = remove_epsilon(merge_prefixes(graph))
        assert_same_relation(relation(merged, 4), relation(remove_epsilon(graph), 4))


def test_merged_words_leave_the_start_by_one_arc_for_each_first_unit():
    words = [{spelling: 1.0} for spelling in itertools.product([1, 2, 3], repeat=4)]
    graph = sylasr.compose(lexicon_of(words, {}), free_loop(len(words)))
    merged = remove_epsilon(merge_prefixes(graph))
    assert np.sort(merged.labels[merged.sources == 0]).tolist() == [-1, 1, 2, 3]
    assert merged.weights[merged.sources == 0].min().item() == pytest.approx(-math.log(81))
