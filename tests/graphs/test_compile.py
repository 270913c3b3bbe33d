"""Joining graphs by symbol, epsilons in searches, and files."""

import math
import pickle
import random
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from brute_force import assert_same_relation, paths, random_graph, relation

import sylasr
from sylasr import Graph, SylasrError, SymbolTable, graphs

WORDS = {"at": "a t", "ta": ["t a", "a"], "tat": "t a t", "a": "a"}
TEXTS = ["at ta", "ta ta tat", "a at", "at"]


def parts(order=2):
    lexicon = sylasr.Lexicon.from_dict(WORDS)
    hmms = sylasr.Hmms(lexicon.units, sylasr.Topology(1)).double()
    hmms.logits.data.normal_(generator=torch.Generator().manual_seed(0))
    return hmms, graphs.lexicon(lexicon, 0.3), graphs.ngram(TEXTS, order)


def walk(graph, symbols):
    """(output symbols, weight) of each path that reads the symbols, following epsilons."""
    weights = graph.weights.tolist()

    def from_state(state, place):
        for arc in np.flatnonzero(graph.sources == state):
            label, output = int(graph.labels[arc]), int(graph.outputs[arc])
            said = (graph.output_symbols[output],) if output > 0 else ()
            if label == -1:
                yield from [((), weights[arc])] if place == len(symbols) else []
            elif label == 0 or (graph.symbols[label],) == symbols[place : place + 1]:
                for rest, weight in from_state(graph.destinations[arc], place + (label > 0)):
                    yield (*said, *rest), weight + weights[arc]

    return from_state(0, 0)


def by_hand(hmms, lexicon, grammar, scores, lm_weight=1.0, penalty=0.0):
    """For each string of words, the score of each path, with no composition."""
    h = hmms()
    results = defaultdict(list)
    for arcs in paths(h, len(scores)):
        if len(arcs) != len(scores) + 1:
            continue
        heard = (
            h.weights[arcs].sum() + scores[range(len(scores)), h.labels[arcs[:-1]]].sum()
        ).item()
        units = tuple(h.aux_symbols[int(label)] for label in h.aux_labels[arcs] if label > 0)
        for words, spelt in walk(lexicon, units):
            for _, likely in walk(grammar, words):
                results[words].append(heard + spelt + lm_weight * likely - penalty * len(words))
    return results


def log_sum(results):
    return torch.tensor([x for each in results.values() for x in each]).double().logsumexp(0).item()


@pytest.mark.parametrize(("order", "lm_weight", "penalty"), [(1, 1, 0), (2, 1, 0), (3, 2.5, 0.7)])
def test_a_compiled_graph_has_the_paths_of_its_parts(engine, order, lm_weight, penalty):
    hmms, lexicon, grammar = parts(order)
    scores = torch.randn(4, 3, generator=torch.Generator().manual_seed(order)).double()
    expected = by_hand(hmms, lexicon, grammar, scores, lm_weight, penalty)
    graph = graphs.compile(
        hmms(), lexicon, grammar, engine=engine, lm_weight=lm_weight, word_penalty=penalty
    )
    total = sylasr.total_score(graph, scores[None], engine=engine)
    assert total.item() == pytest.approx(log_sum(expected), abs=1e-4)
    assert torch.autograd.grad(total, hmms.logits)[0].abs().sum() > 0
    (best,) = sylasr.nbest(graph, scores[None], engine=engine, n=1000)
    heard = {tuple(graph.aux_symbols[label] for label in p.aux_labels): p for p in best}
    assert {words: p.score for words, p in heard.items()} == pytest.approx(
        {words: max(each) for words, each in expected.items()}, abs=1e-4
    )
    assert graph.lm_weight == lm_weight
    for words, path in heard.items():
        likeliest = max(weight for _, weight in walk(grammar, words))
        assert graph.attributes["lm_scores"][path.arcs].sum() == pytest.approx(likeliest, abs=1e-4)
        assert (graph.attributes["word_edge"][path.arcs] == 1).sum() == len(words)


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("from_the_left", [True, False])
def test_backing_off_takes_no_frame_after_compose(engine, named, from_the_left):
    hmms, lexicon, grammar = parts()
    scores = torch.randn(4, 3, generator=torch.Generator().manual_seed(1)).double()
    expected = by_hand(hmms, lexicon, grammar, scores)
    h = hmms()
    if not named:
        numbers = [lexicon.aux_symbols[word] for word in grammar.symbols]
        grammar = replace(grammar, labels=np.array([*numbers, -1], np.int32)[grammar.labels])
        h, lexicon, grammar = (
            Graph.from_str(each.to_str(), each is grammar) for each in (h, lexicon, grammar)
        )
    if from_the_left:
        graph = sylasr.compose(sylasr.compose(h, lexicon, engine), grammar, engine)
    else:
        graph = sylasr.compose(h, sylasr.compose(lexicon, grammar, engine), engine)
    for each in (graph, graphs.compile(h, lexicon, grammar, engine=engine)):
        total = sylasr.total_score(each, scores[None], engine=engine).item()
        assert total == pytest.approx(log_sum(expected), abs=1e-4)
    (path,) = sylasr.best_path(graph, scores[None], engine=engine)
    assert path.score == pytest.approx(max(map(max, expected.values())), abs=1e-4)
    assert graph.labels[path.arcs].tolist() == [*path.labels, -1]


def test_frame_posteriors_are_the_shares_of_the_paths(engine):
    graph = Graph.from_str("0 0 0 -0.5\n0 1 1 -1\n1 1 1 0\n1 1 2 -2\n1 2 -1 0\n2")
    scores = torch.randn(3, 4, 3, generator=torch.Generator().manual_seed(0))
    expected = torch.zeros_like(scores)
    for row, length in enumerate([4, 0, 2]):
        for arcs in (each for each in paths(graph, length) if len(each) == length + 1):
            places = range(length), graph.labels[arcs[:-1]]
            expected[row][places] += (graph.weights[arcs].sum() + scores[row][places].sum()).exp()
    expected /= expected.sum(2, keepdim=True).clamp(min=1e-30)
    with torch.inference_mode():
        posteriors = sylasr.frame_posteriors(graph, scores + 0, [4, 0, 2], engine)
    torch.testing.assert_close(posteriors, expected, atol=1e-5, rtol=0)


def test_removing_epsilons_keeps_the_relation_or_refuses():
    rng = random.Random(0)
    compared = 0
    for _ in range(150):
        graph = random_graph(rng, outputs=3, acyclic=True)
        try:
            bare = graphs.remove_epsilon(graph)
        except SylasrError:
            continue
        compared += 1
        assert 0 not in bare.labels
        assert_same_relation(relation(bare), relation(graph))
    assert compared > 50  # the rest have more outputs than inputs in some stretch


def test_an_output_at_the_end_moves_back():
    graph = Graph.from_str("0 1 5 0 -1\n1 2 0 7 -2\n2 3 -1 -1 0\n3", acceptor=False)
    assert relation(graphs.remove_epsilon(graph)) == [((5,), (7,), -3.0)]


def test_column_0_is_no_epsilon():
    graph = graphs.compile(parts()[0](), *parts()[1:])
    assert 0 in graph.labels
    assert graphs.remove_epsilon(graph).to_str() == graph.to_str()


def test_words_that_the_lexicon_lacks_are_named(caplog):
    hmms, lexicon, _ = parts()
    graph = graphs.compile(hmms(), lexicon, graphs.ngram(["AT dog", "ta"]))
    assert "'dog'" in caplog.text
    assert {graph.aux_symbols[int(x)] for x in graph.aux_labels if x > 0} == {"AT", "ta"}
    with pytest.raises(SylasrError, match="no path leads through part 2"):
        graphs.compile(hmms(), lexicon, graphs.linear("at dog"))
    with pytest.raises(SylasrError, match="share too few symbols"):
        graphs.compile(hmms(), graphs.linear("at ta"))
    with pytest.raises(SylasrError, match=r"pass hmms\(\)"):
        graphs.compile(hmms, lexicon)


def test_units_must_match_as_they_are_spelt(caplog):
    lexicon = sylasr.Lexicon.from_dict({"see": "s i", "she": "S i"})
    hmms = sylasr.Hmms(["<sil>", "s", "i"], sylasr.Topology(1))
    graph = graphs.compile(hmms(), graphs.lexicon(lexicon))
    assert {graph.aux_symbols[int(x)] for x in graph.aux_labels if x > 0} == {"see"}
    assert "'S'" in caplog.text
    halves = graphs.lexicon(lexicon.as_units("demisyllable"))
    with pytest.raises(SylasrError, match="share too few"):
        graphs.compile(hmms(), halves)
    with pytest.raises(SylasrError, match="share too few"):
        sylasr.MmiLoss.from_graphs(hmms, halves)


def test_epsilons_survive_k2_and_its_own_ctc_compiles(k2):
    grammar = parts()[2]
    scores = torch.randn(1, 3, 5, generator=torch.Generator().manual_seed(0))
    totals = (sylasr.total_score(g, scores) for g in (grammar, Graph.from_k2(grammar.to_k2())))
    torch.testing.assert_close(*totals)
    tokens = ["<eps>", "a", "t"]
    theirs = k2.ctc_topo(2)
    theirs.labels_sym = k2.SymbolTable.from_str("<eps> 0\na 1\nt 2")
    rest = graphs.spelling(WORDS.keys(), tokens), grammar
    totals = (
        sylasr.total_score(graphs.compile(topology, *rest), scores[..., :3])
        for topology in (Graph.from_k2(theirs), graphs.ctc(tokens))
    )
    torch.testing.assert_close(*totals)


def assert_same(one, other):
    assert one.to_str() == other.to_str()
    assert (one.symbols, one.aux_symbols) == (other.symbols, other.aux_symbols)
    assert one.lm_weight == other.lm_weight
    assert one.attributes.keys() == other.attributes.keys()
    for name, values in one.attributes.items():
        np.testing.assert_array_equal(values, other.attributes[name])


def test_a_graph_is_saved_pickled_and_drawn_whole(tmp_path):
    hmms, *others = parts()
    with torch.no_grad():
        graph = graphs.compile(hmms(), *others, lm_weight=2)
    sylasr.total_score(graph, torch.zeros(1, 3, 3))
    graph.save(tmp_path / "hlg.graph")
    assert_same(Graph.load(tmp_path / "hlg.graph"), graph)
    assert_same(pickle.loads(pickle.dumps(graph)), graph)
    assert "a.0:a/" in graph.draw().source
    content = (tmp_path / "hlg.graph").read_bytes()
    for damaged in (content[:-9], b"", graph.to_str().encode()):
        (tmp_path / "bad").write_bytes(damaged)
        with pytest.raises(SylasrError, match="bad is not a whole file"):
            Graph.load(tmp_path / "bad")
    (tmp_path / "new").write_bytes(content.replace(b'version\\": 1', b'version\\": 9'))
    with pytest.raises(SylasrError, match="newer sylasr"):
        Graph.load(tmp_path / "new")


def test_a_graph_of_format_1_opens():
    graph = Graph.load(Path(__file__).with_name("format_1.graph"))
    assert list(graph.aux_symbols) == ["<eps>", "ta"]
    (path,) = sylasr.best_path(graph, torch.tensor([[[0.0, 0, 9], [0, 9, 0]]]))
    assert [graph.symbols[label] for label in path.labels] == ["t.0", "a.0"]
    assert path.score == pytest.approx(18 + 2 * math.log(0.4) + 2 * math.log(0.5))


def test_k2_gets_the_symbols(k2):
    hmms, *others = parts()
    graph = graphs.compile(hmms(), *others, engine="k2", lm_weight=2)
    fsa = graph.to_k2()
    assert [fsa.aux_labels_sym[i] for i in range(5)] == ["<eps>", "at", "ta", "tat", "a"]
    assert fsa.labels_sym[2] == "t.0"
    ordered = graph.take_arcs(np.argsort(graph.sources, kind="stable"))
    assert_same(Graph.from_k2(fsa), ordered.with_weights(ordered.weights.float()))


def test_label_0_of_a_k2_graph_still_reads_a_frame(k2):
    fsa = k2.Fsa.from_str("0 1 0 0\n1 2 -1 0\n2")
    fsa.labels_sym = k2.SymbolTable.from_str("<eps> 0\na 1")
    assert sylasr.total_score(Graph.from_k2(fsa), torch.full((1, 1, 1), -3.0)).item() == -3


def test_openfst_text_reads_as_kaldifst_writes_it():
    import kaldifst

    text = "4 1 3 5 0.5\n4 2 0 0 1.5\n1 2 2 0\n2 7 1 6 0.25\n2 0.125\n7\n"
    printed = kaldifst.compile(text, acceptor=False).to_str()
    expected = [
        ((), (), -1.625),
        ((1,), (6,), -1.75),
        ((3, 2), (5,), -0.625),
        ((3, 2, 1), (5, 6), -0.75),
    ]
    for each in (text, printed):
        graph = Graph.from_openfst(each)
        assert_same_relation(relation(graph), expected)
        assert sylasr.total_score(graph, torch.zeros(1, 1, 4)).item() == pytest.approx(-1.75)


@pytest.mark.parametrize(
    ("text", "arguments", "expected"),
    [
        ("0 1 2 0.5\n1", {}, [((2,), (2,), -0.5)]),
        ("0 1 2 3\n1", {}, [((2,), (3,), 0)]),
        ("0 1 2 3\n1", {"acceptor": True}, [((2,), (2,), -3)]),
        ("0 1 2\r\n1 2 1 3\r\n1 Infinity\r\n2", {}, [((2, 1), (2, 1), -3)]),
        ("0\t1\tb\tx\n1 2 <eps> y\n2", {}, [((1,), (1, 2), 0)]),
        ("0 1 oh 1\n0 1 no 5\n1", {}, [((1,), (1,), -1), ((2,), (2,), -5)]),
        ("0 1 b\n1", {"symbols": ["a", "b"]}, [((2,), (2,), 0)]),
        ("0 1 2\n1", {"symbols": ["a", "b"]}, [((2,), (2,), 0)]),
    ],
)
def test_the_forms_of_openfst_text(text, arguments, expected):
    assert_same_relation(relation(Graph.from_openfst(text, **arguments)), expected)


@pytest.mark.parametrize("text", ["", "G.fst.txt", "0 1 1", "0 1 1 1 1 1\n1", "0 1 1 nan\n1"])
def test_bad_openfst_text_is_refused(text):
    with pytest.raises(SylasrError, match="OpenFst text"):
        Graph.from_openfst(text)


def test_symbol_tables(tmp_path):
    (tmp_path / "words.txt").write_text("<eps> 0\nnew\u00a0york\t7\r\nb 2\n")
    table = SymbolTable.read(tmp_path / "words.txt")
    assert (table[7], table["b"], table[0]) == ("new\u00a0york", 2, "<eps>")
    assert table.to_str() == "<eps> 0\nb 2\nnew\u00a0york 7\n"
    with pytest.raises(SylasrError, match="lacks the label 3"):
        Graph.from_str("0 1 3\n1 2 -1\n2").with_symbols(table)
    for text, fault in (("a 1\nb 1\n", "line 2"), ("a 1\na 2\n", "recur"), ("a\n", "line 1")):
        (tmp_path / "words.txt").write_text(text)
        with pytest.raises(SylasrError, match=f"words.txt.*{fault}"):
            SymbolTable.read(tmp_path / "words.txt")
