"""Composition by `k2.intersect`, of acceptors that carry their arcs' numbers."""

from collections.abc import Iterable

import k2
import numpy as np
import torch

from sylasr.graphs import EPSILON, FINAL, Graph, PairedArcs, connect, derive
from ._conversion import from_k2, outside_inference, to_k2

_RIGHT_EPSILON = 2**31 - 2


@outside_inference()
def pair_arcs(left: Graph, right: Graph) -> PairedArcs:
    sides = derive(left, _output_side), derive(right, _input_side)
    if any(side is None for side in sides):
        nothing = np.zeros(0, np.int32)
        return 2, nothing, nothing, nothing, nothing
    both = from_k2(k2.connect(k2.intersect(*sides, treat_epsilons_specially=True)))
    # k2 gives an attribute 0 where its side stands still, so arcs are numbered from 1.
    left_arcs, right_arcs = (both.attributes[side] - 1 for side in ("left", "right"))
    return both.num_states, both.sources, both.destinations, left_arcs, right_arcs


def _sorted_acceptor(size: int, arcs: Iterable[np.ndarray], name: str) -> k2.Fsa | None:
    """Make an Fsa of sources, destinations, labels and the attribute `name`, if it has a path."""
    sources, destinations, labels, values = (np.ascontiguousarray(each, np.int32) for each in arcs)
    zeros = torch.zeros(len(labels))
    bare = connect(Graph(size, sources, destinations, labels, zeros, None, {name: values}))
    return k2.arc_sort(to_k2(bare)) if bare.num_arcs else None


def _output_side(graph: Graph) -> k2.Fsa | None:
    """The left of a composition, with an epsilon filter built in.

    k2 has none, and would count a path once for each way to interleave the two sides' epsilons.
    So the right's epsilons become a label, and matching it leads to a twin of the state (the odd
    number after it) that has no epsilons of its own.
    """
    labels = np.where(graph.labels == FINAL, FINAL, graph.outputs)
    numbers = np.arange(1, graph.num_arcs + 1)
    arcs = np.stack([2 * graph.sources, 2 * graph.destinations, labels, numbers])
    has_twin = np.isin(arcs[0], arcs[0, labels == EPSILON])
    from_twins = arcs[:, has_twin & (labels != EPSILON)] + [[1], [0], [0], [0]]
    states = np.unique(arcs[0, labels != EPSILON])
    twins = np.unique(from_twins[0])
    tails = np.concatenate([states, twins])
    heads = np.concatenate([states + np.isin(states + 1, twins), twins])
    waits = np.stack([tails, heads, np.full_like(tails, _RIGHT_EPSILON), np.zeros_like(tails)])
    return _sorted_acceptor(2 * graph.num_states - 1, np.hstack([arcs, from_twins, waits]), "left")


def _input_side(graph: Graph) -> k2.Fsa | None:
    labels = np.where(graph.labels == EPSILON, _RIGHT_EPSILON, graph.labels)
    arcs = graph.sources, graph.destinations, labels, np.arange(1, graph.num_arcs + 1)
    return _sorted_acceptor(graph.num_states, arcs, "right")
