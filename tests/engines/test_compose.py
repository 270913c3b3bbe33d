import random

import kaldifst
import pytest
import torch
from brute_force import assert_same_relation, random_graph, relation

import sylasr
from sylasr import Graph


def test_each_pair_of_paths_gives_one_path(engine):
    rng = random.Random(8)
    pairs = 0
    for _ in range(150):
        left, right = (random_graph(rng, 2, rng.choice([None, 2, 2]), acyclic=True) for _ in "ab")
        expected = sorted(
            (inputs, outputs, ours + theirs)
            for inputs, middle, ours in relation(left)
            for other_middle, outputs, theirs in relation(right)
            if middle == other_middle
        )
        assert_same_relation(relation(sylasr.compose(left, right, engine)), expected)
        pairs += len(expected)
    assert pairs > 300


def test_cyclic_graphs_equal_openfst(engine):
    def openfst(graph):
        *arcs, final = graph.to_str().splitlines()
        lines = [
            f"{a} {b} {int(i) % 9} {int(o) % 9} {-float(w)}"
            for a, b, i, o, w in map(str.split, arcs)
        ]
        fst = kaldifst.compile("\n".join(["0 0 7 7 1000", *lines, final]) + "\n", acceptor=False)
        kaldifst.arcsort(fst, "ilabel")
        return fst

    def cost(fst):
        ok, _, _, weight = kaldifst.get_linear_symbol_sequence(kaldifst.shortest_path(fst))
        return weight.value if ok else float("inf")

    rng = random.Random(9)
    finite = 0
    for _ in range(40):
        left, right = (random_graph(rng, 3, 3) for _ in "ab")
        left, right = (graph.with_weights(-graph.weights.abs()) for graph in (left, right))
        expected = cost(kaldifst.compose(openfst(left), openfst(right), match_side="right"))
        assert cost(openfst(sylasr.compose(left, right, engine))) == pytest.approx(
            expected, abs=1e-4
        )
        finite += expected < 100
    assert finite > 15


def test_gradients_reach_both_graphs(engine):
    left = Graph.from_str("0 1 0 1 0\n1 1 1 0 0\n1 2 -1 -1 0\n2", acceptor=False)
    right = Graph.from_str("0 1 1 0\n0 1 2 0\n1 2 -1 0\n2")
    left.weights.requires_grad_()
    right.weights.requires_grad_()
    both = sylasr.compose(left, right, engine)
    sylasr.total_score(both, torch.zeros(1, 4, 2), engine=engine).backward()
    assert left.weights.grad.tolist() == pytest.approx([1, 3, 1])
    assert right.weights.grad.tolist() == pytest.approx([1, 0, 1])
