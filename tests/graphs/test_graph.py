import random
import shutil

import pytest
import torch
from brute_force import assert_same_relation, random_graph, relation
from conftest import need

from sylasr import Graph, SylasrError
from sylasr.graphs._algebra import connect, remove_epsilon


@pytest.mark.parametrize("outputs", [None, 3])
def test_text_round_trip(outputs):
    rng = random.Random(0)
    for _ in range(20):
        graph = random_graph(rng, outputs=outputs)
        again = Graph.from_str(graph.to_str(), acceptor=not outputs)
        assert_same_relation(relation(again, 4), relation(graph, 4))


@pytest.mark.parametrize("outputs", [None, 3])
def test_k2_reads_the_same_text_and_round_trips(k2, outputs):
    rng = random.Random(1)
    for _ in range(20):
        graph = random_graph(rng, outputs=outputs)
        theirs = k2.Fsa.from_str(graph.to_str(), acceptor=not outputs)
        assert k2.to_str(graph.to_k2()) == k2.to_str(theirs)
        assert_same_relation(relation(Graph.from_k2(theirs), 4), relation(graph, 4))


def test_gradients_cross_to_k2_and_back(k2):
    graph = Graph.from_str("1 2 -1 0.5\n0 1 3 1.5\n2")
    graph.weights.requires_grad_()
    again = Graph.from_k2(graph.to_k2())
    (again.weights * torch.tensor([10, 20])).sum().backward()
    assert graph.weights.grad.tolist() == [20, 10]


def test_a_graph_with_no_path_converts_to_k2(k2):
    assert Graph.from_str("0 1 1 0\n2").to_k2().shape[0] == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1 -1 0", "final state alone"),
        ("0 1 x 0\n1", "line 1"),
        ("0 1 1 2 0.5\n1", "acceptor=False"),
        ("0 1 2 0\n1", "label -1 if, and only if"),
        ("0 1 -1 0\n1 2 -1 0\n2", "label -1 if, and only if"),
        ("0 5 1 0\n0 1 -1 0\n1", "must enter a state from 0 to 1"),
        ("0 1 -1 0\n1 0 1 0\n1", "must leave"),
        ("0 0 -2 0\n0 1 -1 0\n1", "below -1"),
        ("0 1 -1 nan\n1", "NaN"),
        ("0 99999999999 1 0\n1", "line 1"),
    ],
)
def test_bad_text_is_explained(text, message):
    with pytest.raises(SylasrError, match=message):
        Graph.from_str(text)


@pytest.mark.parametrize("hub", [1, 2, 64])
def test_connect_and_remove_epsilon_keep_every_path(monkeypatch, hub):
    monkeypatch.setattr("sylasr.graphs._algebra._HUB_EPSILONS", hub)
    rng = random.Random(2)
    for _ in range(100):
        graph = random_graph(rng, acyclic=True)
        assert_same_relation(relation(connect(graph)), relation(graph))
        assert_same_relation(relation(remove_epsilon(graph)), relation(graph))
        assert 0 not in remove_epsilon(graph).labels


def test_an_epsilon_cycle_is_refused():
    with pytest.raises(SylasrError, match="cycle"):
        remove_epsilon(Graph.from_str("0 1 0 0\n1 0 0 0\n1 2 -1 0\n2"))


def test_draw(tmp_path):
    need(shutil.which("dot"), "Graphviz", "SYLASR_REQUIRE_PEERS")
    Graph.from_str("0 1 1 0.5\n1 2 -1 0\n2").draw(tmp_path / "g.svg", symbols=["", '<a">'])
    assert "&lt;a&quot;&gt;/0.5" in (tmp_path / "g.svg").read_text()
