"""Graphs joined by their symbols into one that can be searched."""

import math
from dataclasses import replace
from functools import partial
from importlib import import_module

import numpy as np
import torch

from sylasr._base import SylasrError, log, require
from ._algebra import merge_prefixes, remove_epsilon, without_epsilon_arcs
from ._graph import EPSILON, EPSILON_ARC, LM_SCORES, Graph, check_graph
from ._lexicon import WORD_EDGE
from ._ngram import UNKNOWN
from ._symbols import SymbolTable, listed

_UNMATCHED = -2


def compile(
    *parts: Graph, engine: str = "auto", lm_weight: float = 1.0, word_penalty: float = 0.0
) -> Graph:
    """Compose graphs, such as H, L and G, into one that is free of epsilons.

    Each part's outputs meet the next one's inputs by symbol, or by number where one of the two has
    no table. Every path keeps its score, so totals are exact as well as best paths, and the weights
    are differentiable in those of the parts. If the first part has no symbols, its label 0 reads
    column 0, as in a search.

    Args:
        engine: What composes: `cpu`, `k2`, or `auto`, which is `cpu`.
        lm_weight: Scales the last part, which is the grammar if it is an acceptor.
        word_penalty: Nats that each output of the last part costs.
    """
    require(
        parts and all(isinstance(part, Graph) for part in parts),
        "compile takes graphs, from H to G. For an Hmms module, pass hmms().",
    )
    # Looked up late, since engines stand above graphs.
    compose = partial(import_module("sylasr.engines").compose, engine=engine)
    *lefts, graph = parts
    graph = _weighted(graph, lm_weight, word_penalty, is_grammar=bool(lefts))
    for place, left in reversed(list(enumerate(lefts))):
        right = graph
        graph = compose(left, right)
        if not graph.num_arcs:
            raise SylasrError(
                f"no path leads through part {place + 1} of compile and those after it. Give them "
                "in order, from H to G, and check that each has the symbols that the next reads."
            )
        if left.attributes.keys() - {EPSILON_ARC} == {WORD_EDGE}:
            graph = merge_prefixes(graph, staying=[WORD_EDGE])
        if place:
            graph = remove_epsilon(graph)
    return without_epsilon_arcs(graph) if graph.symbols is None else remove_epsilon(graph)


def _weighted(graph: Graph, weight: float, penalty: float, is_grammar: bool) -> Graph:
    check_graph(graph)
    require(0 <= weight < math.inf, f"lm_weight must be 0 or more, not {weight}")
    require(math.isfinite(penalty), f"word_penalty must be finite, not {penalty}")
    graph = graph.take_arcs(np.flatnonzero(graph.numpy_weights > -math.inf))
    if is_grammar and graph.aux_labels is None:
        graph = _as_grammar(graph)
    return scaled(graph, weight, penalty)


def _as_grammar(graph: Graph) -> Graph:
    """Have the graph's weights remembered apart from others, so that lattices can be rescored."""
    if LM_SCORES in graph.attributes:
        return graph
    scores = graph.numpy_weights.astype(np.float32)
    return replace(graph, attributes={**graph.attributes, LM_SCORES: scores}, lm_weight=1.0)


def scaled(graph: Graph, weight: float, penalty: float) -> Graph:
    """Multiply the weights by `weight`, and take `penalty` from each arc that has an output."""
    penalties = penalty * torch.from_numpy(graph.outputs > 0)
    weights = graph.weights * weight - penalties.to(graph.weights.device)
    return replace(graph, weights=weights, lm_weight=graph.lm_weight * weight)


def matched(outputs: SymbolTable | None, graph: Graph, is_fed_by_acceptor: bool = False) -> Graph:
    """Give `graph` the input labels that `outputs` has for the same symbols.

    An arc whose symbol is not there can never be taken. It is dropped, with a warning.
    """
    inputs = graph.symbols
    if outputs is None or inputs is None or outputs == inputs:
        return graph
    used, places = np.unique(graph.labels, return_inverse=True)
    new = np.array([_label_in(outputs, inputs, label) for label in used.tolist()], np.int32)
    unmatched = (inputs[label] for label in used[new == _UNMATCHED].tolist())
    # Most language models have a word for all others, and few lexicons do.
    if lacking := [symbol for symbol in unmatched if symbol != UNKNOWN]:
        require(
            (new > 0).any(),
            f"the graphs share no symbol: one gives {listed(outputs)}, and the next reads "
            f"{listed(lacking)}. Give them in order, and spell them in the same units.",
        )
        log.warning(
            f"{len(lacking)} symbol(s) of a graph are never given by the graph before it, so the "
            f"paths through them are left out: {listed(lacking)}."
        )
    if graph.aux_labels is None and not is_fed_by_acceptor:
        graph = replace(graph, aux_labels=graph.labels, aux_symbols=inputs)
    graph = replace(graph, labels=new[places], symbols=outputs)
    return graph.take_arcs(np.flatnonzero(graph.labels != _UNMATCHED))


def _label_in(outputs: SymbolTable, inputs: SymbolTable, label: int) -> int:
    if label <= EPSILON:
        return label
    return outputs.find(inputs[label]) or _UNMATCHED
