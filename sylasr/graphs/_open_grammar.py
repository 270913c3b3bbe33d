"""G for an open vocabulary: a word that an n-gram lacks is spelt in fragments."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ._grammar import ngram_graph
from ._graph import EPSILON, FINAL, Graph, GraphBuilder
from ._ngram import NgramModel

_START, _NO_HISTORY = 0, 1  # states of `ngram_graph`


class SyllableParts(NamedTuple):
    """How often each fragment is a part of a syllable. The key 0 counts the syllables without it.

    Attributes:
        whole_starts: Nuclei that come with their onset, so that no other may come first.
    """

    onsets: Counter[int]
    nuclei: Counter[int]
    whole_starts: Counter[int]
    codas: Counter[int]


def open_grammar(
    words: Graph,
    unseen: float,
    spellings: Sequence[Sequence[int]],
    order: int,
    parts: SyllableParts | None = None,
) -> Graph:
    """Let a graph from `ngram_graph` back off once more, to an n-gram of the fragments of a word.

    That one backs off in turn to any onset, nucleus and coda.

    Args:
        unseen: The log probability of a word that is spelt, where `words` has no history.
        spellings: Words to learn from, as labels that `words` lacks. A fragment that begins a word
            has the label after its own, so labels are two apart.
    """
    counts = Counter(label for spelling in spellings for label in spelling)
    ngrams = NgramModel.kneser_ney(([*map(str, each)] for each in spellings), order)
    inner = ngram_graph(ngrams, list(map(str, counts)))
    labels = [EPSILON, *counts]
    builder = GraphBuilder()
    for _ in range(words.num_states + inner.num_states - 3):
        builder.state()
    for source, destination, label, weight in _arcs(words):
        if label == FINAL:
            builder.final(source, weight)
        else:
            builder.arc(source, destination, label, weight=weight)

    shift = words.num_states - 1
    inside = shift + _NO_HISTORY
    first_arcs = {}
    backoff = 0.0
    for source, destination, label, weight in _arcs(inner):
        if label == FINAL:
            builder.arc(shift + source, _NO_HISTORY, EPSILON, weight=weight)
        elif source != _START:
            builder.arc(shift + source, shift + destination, labels[label], weight=weight)
        elif label == EPSILON:
            backoff = weight
        else:
            first_arcs[label] = destination, weight
    # The start backs off here and now, since what follows it has the labels that begin a word.
    for source, destination, label, weight in _arcs(inner):
        if source == _NO_HISTORY and label != FINAL:
            first_arcs.setdefault(label, (destination, backoff + weight))
    for label, (destination, weight) in first_arcs.items():
        builder.arc(_NO_HISTORY, shift + destination, labels[label] + 1, weight=unseen + weight)

    if parts is not None and (parts.nuclei or parts.whole_starts):
        # Good and Turing's estimate of the share of syllables that are new.
        new = math.log(max(sum(n == 1 for n in counts.values()), 1) / counts.total())
        entries = [(inside, 0, new), (_NO_HISTORY, 1, unseen + backoff + new)]
        _add_parts(builder, parts, entries, inside)
    return builder.graph(acceptor=True)


def _arcs(graph: Graph) -> zip:
    columns: list[np.ndarray] = [graph.sources, graph.destinations, graph.labels]
    return zip(*(each.tolist() for each in [*columns, graph.numpy_weights]), strict=True)


def _add_parts(
    builder: GraphBuilder, parts: SyllableParts, entries: list[tuple[int, int, float]], end: int
) -> None:
    """Add one syllable of any parts. An entry is a state, a shift of its labels and a weight."""
    after_onset = builder.state()
    after_nucleus = builder.state()
    syllables = parts.codas.total()
    nuclei = _logs(parts.nuclei, parts.nuclei.total())
    for source, shift, weight in entries:
        for label, chance in _logs(parts.whole_starts, syllables).items():
            builder.arc(source, after_nucleus, label + shift, weight=weight + chance)
        for label, chance in _logs(parts.onsets, syllables).items():
            if label:
                builder.arc(source, after_onset, label + shift, weight=weight + chance)
                continue
            for nucleus, more in nuclei.items():
                builder.arc(source, after_nucleus, nucleus + shift, weight=weight + chance + more)
    for label, chance in nuclei.items():
        builder.arc(after_onset, after_nucleus, label, weight=chance)
    for label, chance in _logs(parts.codas, syllables).items():
        builder.arc(after_nucleus, end, label, weight=chance)


def _logs(counts: Mapping[int, int], total: int) -> dict[int, float]:
    return {label: math.log(count / total) for label, count in counts.items()}
