"""L, the graph from phones to words, and a loop with pauses that other networks share."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from ._graph import EPSILON, FINAL, Graph, GraphBuilder

PIECE = "piece"
WORD_EDGE = "word_edge"  # the attribute that is one of these on the first arc of a word or a pause
WORD_BEGINS = 1
PAUSE_BEGINS = 2


class Piece(NamedTuple):
    """A string of phone labels through L.

    A word whose last sounds depend on the next word leaves them pending, in a state that `leaves`
    names. A piece that `follows` that state says them: the next word's, or one with no word.

    Attributes:
        word: The output on its first arc, or 0.
    """

    word: int
    labels: tuple[int, ...]
    probability: float = 1.0
    follows: Hashable = None
    leaves: Hashable = None


def lexicon_graph(pieces: Iterable[Piece], pauses: Mapping[int, float]) -> Graph:
    """Any string of words, with `pauses` as in `looped`."""
    return looped(word_graph(pieces), pauses)


def word_graph(pieces: Iterable[Piece]) -> Graph:
    """Any one word. Homophones need no marks, since nothing here determinises.

    The attribute `piece` is i + 1 on the first arc of piece i, unless that has no labels.
    """
    builder = GraphBuilder()
    numbers = [0]
    end = builder.state()
    builder.final(end)
    states: dict[tuple[tuple[int, ...], Hashable], int] = {((), None): end}

    def before(labels: tuple[int, ...], pending: Hashable) -> int:
        """The state from which `labels` remain. Pieces that end alike share their last states."""
        known = 0
        while known < len(labels) and (labels[known:], pending) not in states:
            known += 1
        if (labels[known:], pending) not in states:
            states[labels[known:], pending] = builder.state()
        for i in reversed(range(known)):
            states[labels[i:], pending] = builder.state()
            builder.arc(states[labels[i:], pending], states[labels[i + 1 :], pending], labels[i])
            numbers.append(0)
        return states[labels, pending]

    for number, (word, labels, probability, follows, leaves) in enumerate(pieces, 1):
        source = 0 if follows is None else before((), follows)
        target = before(labels[1:], leaves)
        builder.arc(source, target, labels[0] if labels else EPSILON, word, math.log(probability))
        numbers.append(number if labels else 0)
    return builder.graph(attributes={PIECE: numbers})


def with_word_edges(lexicon: Graph, pauses: Iterable[int]) -> Graph:
    """Mark where words and pauses begin, in place of L's other attributes. Decoders time by it."""
    edges = np.where(np.isin(lexicon.labels, list(pauses)), PAUSE_BEGINS, 0).astype(np.int32)
    edges[lexicon.outputs > 0] = WORD_BEGINS
    return replace(lexicon, attributes={WORD_EDGE: edges})


def looped(graph: Graph, pauses: Mapping[int, float]) -> Graph:
    """Any number of passes through a transducer, with an optional pause between and around them.

    `pauses` maps labels to their probabilities. What is left of 1 goes to no pause.
    """
    choices = {**pauses, EPSILON: 1 - sum(pauses.values())}
    choices = {label: math.log(chance) for label, chance in choices.items() if chance > 0}
    ends = graph.labels == FINAL
    # State 0 comes before the pause, and the old start, now state 1, after it.
    added = [(0, 1, label, EPSILON) for label in choices] + [(1, graph.num_states, FINAL, FINAL)]
    onward = [graph.destinations + 1, graph.labels, graph.outputs]
    moved = [graph.sources + 1, *np.where(ends, 0, onward)]
    arcs = np.hstack([moved, np.transpose(added)])
    sources, destinations, labels, outputs = arcs.astype(np.int32, order="C")
    weights = torch.cat([graph.weights, graph.weights.new_tensor([*choices.values(), 0.0])])
    attributes = {name: np.pad(each, (0, len(added))) for name, each in graph.attributes.items()}
    return Graph(graph.num_states + 1, sources, destinations, labels, weights, outputs, attributes)


def between_pauses(graph: Graph, pause: int, repeats: bool = False) -> Graph:
    """One pass through a transducer, with an optional pause before it and after it.

    With `repeats` it is any number of passes, with one pause between each two.
    """
    end = graph.num_states
    added = [(a, a + 1, label, EPSILON) for a in (0, end) for label in (pause, EPSILON)]
    added.append((end + 1, end + 2, FINAL, FINAL))
    if repeats:
        added += [(end, 1, pause, EPSILON), (0, end + 1, pause, EPSILON), (0, end + 1, 0, 0)]
    inner = np.where(graph.labels == FINAL, EPSILON, [graph.labels, graph.outputs])
    arcs = np.hstack([[graph.sources + 1, graph.destinations + 1, *inner], np.transpose(added)])
    sources, destinations, labels, outputs = arcs.astype(np.int32, order="C")
    weights = torch.nn.functional.pad(graph.weights, (0, len(added)))
    return Graph(end + 3, sources, destinations, labels, weights, outputs)
