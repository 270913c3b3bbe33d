"""The ways in which a transcript's graph lets the speech differ from what is written."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from sylasr import graphs
from sylasr.graphs import EPSILON, Graph, GraphBuilder
from sylasr.units import Units

SHORTEST_PASSAGE = 4  # words


class Mismatch(NamedTuple):
    """What it costs for speech to differ from its transcript, in nats.

    Attributes:
        penalty: For garbage to stand for a word, or to come between words.
        bonus: For each frame of garbage. Garbage fits speech worse than wrong words do, so without
            one, words would stretch over speech that the transcript lacks.
        word_penalty: For garbage to stand for a word, if that is not `penalty`. With infinity, it
            stands only for words that have no pronunciation.
        hurry: For a phone to leave out one of its states, as fast speech needs.
        passage: To pass over a run of words, in no time.
        passed_word: For each word of such a run.
    """

    penalty: float
    bonus: float = 0.0
    word_penalty: float | None = None
    hurry: float = math.inf
    passage: float = math.inf
    passed_word: float = 0.0


class Extras(NamedTuple):
    """The labels of L that are no words: the sound of a note, and a pause for passed words."""

    note: int
    passing: int


def loose_grammar(
    labels: Sequence[int],
    extras: Extras,
    mismatch: Mismatch,
    any_start: bool = False,
    any_end: bool = False,
) -> Graph:
    """G for a transcript with notes. Its outputs are the words' places among `labels`, from 1.

    A note may be heard any number of times, or not at all. With `any_start` or `any_end`, the
    words before or after the speech cost nothing.
    """
    places = [place for place, label in enumerate(labels) if label != extras.note]
    count = len(places)
    builder = GraphBuilder()
    for _ in places:
        builder.state()  # state i comes before word i

    def say(source: int, word: int, cost: float = 0.0) -> None:
        # Paying the words that are said, and not charging those passed over, suits a beam.
        weight = mismatch.passed_word - cost
        if word == count:
            builder.final(source, -cost)
        else:
            builder.arc(source, word + 1, labels[places[word]], places[word] + 1, weight)

    for word in range(count + 1):
        say(word, word)
        if word and any_start:
            say(0, word)
        if word < count and any_end:
            builder.final(word)
    for word in np.flatnonzero(np.diff([-1, *places, len(labels)]) > 1).tolist():
        builder.arc(word, word, extras.note)
    if mismatch.passage == math.inf:
        return builder.graph()

    # A passage is passed over in strides that double, each of which reads a frame of a pause.
    passed = {word: builder.state() for word in range(SHORTEST_PASSAGE, count)}
    for word, state in passed.items():
        builder.arc(word - SHORTEST_PASSAGE, state, extras.passing, EPSILON, -mismatch.passage)
        for power in range((count - word - 1).bit_length()):
            builder.arc(state, passed[word + 2**power], extras.passing)
        say(state, word)
    # A recording may start or end in the midst of speech, so there it reads none.
    for word in range(count):
        builder.final(word, -mismatch.passage)
        if word:
            say(0, word, mismatch.passage)
    return builder.graph()


def hurried(hmms: Graph, units: Units, cost: float) -> Graph:
    """H in which a phone may be as short as a frame, at `cost` for each state that it leaves out.

    The new arcs are copies that lead further on, so they keep their columns and their transitions.
    """
    sizes = [hmm.topology.states for hmm in units.hmms]
    # In an HMM of several phones, one of them could be left with no frame.
    is_one_phone = np.pad(np.repeat([not hmm.owners for hmm in units.hmms], sizes), 1)
    states_left = np.pad(np.concatenate([np.arange(size)[::-1] for size in sizes]), 1)
    enters = (hmms.sources != hmms.destinations) & (hmms.labels >= units.first_speech_column)
    enters &= is_one_phone[hmms.destinations]
    left = states_left[hmms.destinations] * enters

    leaving = hmms.take_arcs(np.flatnonzero(left > 0))
    weights = leaving.weights - cost * torch.from_numpy(left[left > 0])
    leaving = replace(leaving, destinations=np.zeros_like(leaving.destinations), weights=weights)
    skipping = hmms.take_arcs(np.flatnonzero(left > 1))
    weights = skipping.weights - cost
    skipping = replace(skipping, destinations=skipping.destinations + 1, weights=weights)
    return graphs.merge_arcs(hmms, leaving, skipping)
