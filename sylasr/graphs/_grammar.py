"""G: acceptors of word labels, which count from 1."""

import math
from collections.abc import Sequence

from sylasr.graphs._graph import EPSILON, Graph, GraphBuilder
from sylasr.graphs._ngram import END, START, Ngram, NgramModel


def transcript_graph(labels: Sequence[int]) -> Graph:
    builder = GraphBuilder()
    for source, label in enumerate(labels):
        builder.arc(source, builder.state(), label)
    builder.final(len(labels))
    return builder.graph(acceptor=True)


def excerpt_graph(labels: Sequence[int], any_start: bool) -> Graph:
    """A start of the string or, with `any_start`, any run of it. The outputs are places from 1."""
    builder = GraphBuilder()
    builder.final(0)
    for place, label in enumerate(labels):
        builder.final(builder.state())
        for source in {place, 0} if any_start else [place]:
            builder.arc(source, place + 1, label, place + 1)
    return builder.graph()


def free_loop(size: int) -> Graph:
    """Any string of the labels 1 to `size`, all equally likely."""
    builder = GraphBuilder()
    for label in range(1, size + 1):
        builder.arc(0, 0, label, weight=-math.log(size))
    builder.final(0)
    return builder.graph(acceptor=True)


def ngram_graph(model: NgramModel, words: Sequence[str]) -> Graph:
    """The model over `words` alone: a state for each history, and an epsilon arc to back off.

    As is usual, a listed n-gram can also be reached by backing off.
    """
    labels = {word: label for label, word in enumerate(words, 1)}
    usable = {
        ngram: value
        for ngram, value in model.log_probabilities.items()
        if all(word in labels or word in (START, END) for word in ngram)
    }
    builder = GraphBuilder()
    states: dict[Ngram, int] = {(START,): 0, (): builder.state()}
    for ngram in usable:
        if ngram[:-1] not in states:
            states[ngram[:-1]] = builder.state()

    def add(source: int, history: Ngram, label: int, weight: float) -> None:
        # A history that nothing extends needs no state: it backs off at once.
        while history not in states:
            weight += model.backoffs.get(history, 0.0)
            history = history[1:]
        if weight > -math.inf:
            builder.arc(source, states[history], label, weight=weight)

    for ngram, value in usable.items():
        if ngram[-1] == END and value > -math.inf:
            builder.final(states[ngram[:-1]], value)
        elif ngram[-1] in labels:
            add(states[ngram[:-1]], ngram, labels[ngram[-1]], value)
    for history, state in states.items():
        if history:
            add(state, history[1:], EPSILON, model.backoffs.get(history, 0.0))
    if (END,) not in usable:
        builder.final(states[()])
    return builder.graph(acceptor=True)
