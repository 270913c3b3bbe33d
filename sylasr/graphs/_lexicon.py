"""L, the graph from units to words, and the loop with pauses that it shares with other networks."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import torch

from sylasr.graphs._graph import EPSILON, FINAL, Graph, GraphBuilder

Spellings = Mapping[tuple[int, ...], float]


def lexicon_graph(words: Sequence[Spellings], pauses: Mapping[int, float]) -> Graph:
    """Word i has the output i + 1, on its first unit.

    Args:
        words: For each word, its strings of unit labels and their probabilities. Homophones need
            no marks, since nothing here determinises.
        pauses: As for `looped`.
    """
    builder = GraphBuilder()
    end = builder.state()
    builder.final(end)
    for word, spellings in enumerate(words, 1):
        for units, probability in spellings.items():
            states = [0, *(builder.state() for _ in units[1:]), end]
            builder.arc(0, states[1], units[0], word, math.log(probability))
            for place in range(1, len(units)):
                builder.arc(states[place], states[place + 1], units[place])
    return looped(builder.graph(), pauses)


def looped(graph: Graph, pauses: Mapping[int, float]) -> Graph:
    """Any number of passes through a transducer, with an optional pause between and around them.

    `pauses` maps unit labels to their probabilities. What is left of 1 goes to no pause.
    """
    choices = {**pauses, EPSILON: 1 - sum(pauses.values())}
    choices = {label: math.log(chance) for label, chance in choices.items() if chance > 0}
    ends = graph.labels == FINAL
    # State 0 comes before the pause, and the old start, now state 1, after it.
    added = [(0, 1, label, EPSILON) for label in choices] + [(1, graph.num_states, FINAL, FINAL)]
    moved = [
        graph.sources + 1,
        *(
            np.where(ends, 0, each)
            for each in (graph.destinations + 1, graph.labels, graph._outputs)
        ),
    ]
    sources, destinations, labels, outputs = np.hstack([moved, np.transpose(added)]).astype(
        np.int32, order="C"
    )
    weights = torch.cat([graph.weights, graph.weights.new_tensor([*choices.values(), 0.0])])
    return Graph(graph.num_states + 1, sources, destinations, labels, weights, outputs)
