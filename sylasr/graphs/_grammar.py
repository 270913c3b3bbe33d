"""G: acceptors of word labels, which count from 1."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np
import scipy

from ._graph import EPSILON, Graph, GraphBuilder
from ._ngram import END, START, Ngram, NgramModel

_SWEEPS = 4


def transcript_graph(labels: Sequence[int]) -> Graph:
    builder = GraphBuilder()
    for source, label in enumerate(labels):
        builder.arc(source, builder.state(), label)
    builder.final(len(labels))
    return builder.graph(acceptor=True)


def free_loop(size: int) -> Graph:
    """Any string of the labels 1 to `size`, all equally likely."""
    builder = GraphBuilder()
    for label in range(1, size + 1):
        builder.arc(0, 0, label, weight=-math.log(size))
    builder.final(0)
    return builder.graph(acceptor=True)


def pair_graph(sentences: Iterable[Sequence[int]], classes: Mapping[int, Hashable]) -> Graph:
    """A word may follow another if their classes do so in some sentence. None is likelier.

    A word that `classes` lacks is a class of its own.
    """
    members: dict[Hashable, dict[int, None]] = defaultdict(dict)
    followers: dict[Hashable, dict[Hashable, None]] = defaultdict(dict)
    for label, name in classes.items():
        members["class", name][label] = None
    for labels in sentences:
        names = [("class", classes[label]) if label in classes else label for label in labels]
        for label, before, after in zip([*labels, 0], [START, *names], [*names, END], strict=True):
            followers[before][after] = None
            members[after][label] = None
    builder = GraphBuilder()
    states = {name: 0 if name == START else builder.state() for name in followers}
    for name, allowed in followers.items():
        weight = -math.log(sum(len(members[each]) for each in allowed))
        for follower in allowed:
            if follower == END:
                builder.final(states[name], weight)
                continue
            for label in members[follower]:
                builder.arc(states[name], states[follower], label, weight=weight)
    return builder.graph(acceptor=True)


def sentence_graph(sentences: Iterable[Sequence[int]]) -> Graph:
    """All and only these sentences, equally likely, as a prefix tree."""
    builder = GraphBuilder()
    distinct = dict.fromkeys(map(tuple, sentences))
    children: dict[tuple[int, int], int] = {}
    for labels in distinct:
        state = 0
        for label in labels:
            if (state, label) not in children:
                children[state, label] = builder.state()
                builder.arc(state, children[state, label], label)
            state = children[state, label]
        builder.final(state, -math.log(len(distinct)))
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


def induce_classes(sentences: Sequence[Sequence[int]], count: int) -> dict[int, int]:
    """Each word's class, of `count`. Words move in turn to where a class bigram is likeliest."""
    words = [word for word, _ in Counter(w for each in sentences for w in each).most_common()]
    classes = {word: min(rank, count - 1) for rank, word in enumerate(words)}
    classes[0] = count  # the sentence's edge
    before = defaultdict(list)
    after = defaultdict(list)
    pairs = np.zeros((count + 1, count + 1))
    for sentence in sentences:
        for one, other in zip([0, *sentence], [*sentence, 0], strict=True):
            after[one].append(other)
            before[other].append(one)
            pairs[classes[one], classes[other]] += 1

    def gain(old: np.ndarray, added: np.ndarray | float) -> np.ndarray:
        return scipy.special.xlogy(old + added, old + added) - scipy.special.xlogy(old, old)

    def add(to_class: int, ins: np.ndarray, outs: np.ndarray, repeats: int) -> None:
        pairs[:, to_class] += ins
        pairs[to_class] += outs
        pairs[to_class, to_class] += repeats

    for word in words * _SWEEPS:
        ins, outs = (
            np.bincount([classes[w] for w in side[word] if w != word], minlength=count + 1)
            for side in (before, after)
        )
        repeats = after[word].count(word)
        add(classes[word], -ins, -outs, -repeats)
        (rows,) = ins.nonzero()
        (columns,) = outs.nonzero()
        within = pairs.diagonal()
        gains = gain(pairs[rows], ins[rows, None]).sum(0)
        gains += gain(pairs[:, columns], outs[columns]).sum(1)
        gains += gain(within, ins + outs + repeats) - gain(within, ins) - gain(within, outs)
        gains -= 2 * gain(pairs.sum(1) + ins, len(after[word]))
        classes[word] = int(gains[:count].argmax())
        add(classes[word], ins, outs, repeats)
    return {word: classes[word] for word in words}
