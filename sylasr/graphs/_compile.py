"""Graphs joined by their symbols into one that can be searched."""

import math
from dataclasses import replace
from functools import partial
from importlib import import_module

import numpy as np
import torch

from sylasr._base import SylasrError, log, require
from sylasr.phonology import SILENCE_UNIT
from ._algebra import merge_prefixes, remove_epsilon, without_epsilon_arcs
from ._graph import EPSILON_ARC, LM_SCORES, Graph, check_graph
from ._lexicon import WORD_EDGE
from ._ngram import UNKNOWN
from ._symbols import SymbolTable, listed
from ._topology import UNIT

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
    graph = _weighted(graph, float(lm_weight), float(word_penalty), is_grammar=bool(lefts))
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
    return without_epsilon_arcs(graph)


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


def following(left: Graph, right: Graph) -> Graph:
    """Give `right` the input labels that the same symbols have among the outputs of `left`."""
    gives_words = WORD_EDGE in left.attributes
    gives_units = UNIT in left.attributes and not gives_words
    result = matched(left.output_symbols, right, any_case=gives_words, are_units=gives_units)
    if left.aux_labels is None and right.aux_labels is None and result is not right:
        return replace(result, aux_labels=None, aux_symbols=None)
    return result


def matched(
    outputs: SymbolTable | None, graph: Graph, any_case: bool = False, are_units: bool = False
) -> Graph:
    """Give `graph` the input labels that `outputs` has for the same symbols. Its outputs stay.

    An arc whose symbol is not there can never be taken. It is dropped, with a warning.

    Args:
        any_case: Whether a symbol may match in another case, as words may and phones may not.
        are_units: Whether most symbols must match. A language model may well have far more words.
    """
    inputs = graph.symbols
    if outputs is None or inputs is None or outputs == inputs:
        return graph

    def new_label(symbol: str) -> int:
        exact = outputs[symbol] if symbol in outputs else None  # noqa: SIM401
        return (outputs.find(symbol) if any_case else exact) or _UNMATCHED

    used, places = np.unique(graph.labels, return_inverse=True)
    labels = {inputs[label]: new_label(inputs[label]) for label in used[used > 0].tolist()}
    # Most language models have a word for all others, and few lexicons do.
    lacking = [name for name, label in labels.items() if label < 0 and name != UNKNOWN]
    shared = [name for name, label in labels.items() if label > 0 and name != SILENCE_UNIT]
    if lacking:
        require(
            len(shared) >= (len(lacking) if are_units else 1),
            f"the graphs share too few symbols: one gives {listed(outputs)}, and the next reads "
            f"{listed(lacking)}. Give them in order, and spell them in the same units.",
        )
        log.warning(
            f"{len(lacking)} symbol(s) of a graph are never given by the graph before it, so the "
            f"paths through them are left out: {listed(lacking)}."
        )
    if graph.aux_labels is None:
        graph = replace(graph, aux_labels=graph.labels, aux_symbols=inputs)
    new = np.array([*used[used <= 0], *labels.values()], np.int32)
    graph = replace(graph, labels=new[places], symbols=outputs)
    return graph.take_arcs(np.flatnonzero(graph.labels != _UNMATCHED))
