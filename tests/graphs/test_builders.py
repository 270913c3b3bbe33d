"""The public builders, against counts and enumerations made by hand."""

import itertools
import math
from collections import defaultdict

import pytest
import torch
from brute_force import relation

import sylasr
from sylasr import Lexicon, SylasrError, Topology, graphs

WORDS = {
    "cats": "K AE1 T S",
    "stack": "S T AE1 K",
    "tea": "T IY1",
    "the": ["DH AH0", "DH AH1", "DH IY0"],
    "teacat": "T IY1 K AE2 T",
    "<s>": "sil",
}


def strings(graph, most=6):
    """The probability of each string of input symbols."""
    chances = defaultdict(float)
    for labels, _, weight in relation(graph, most):
        chances[" ".join(graph.symbols[label] for label in labels)] += math.exp(weight)
    return chances


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("phone", {"stack": ["S T AE K"], "the": ["DH AH", "DH IY"]}),
        ("demisyllable", {"stack": ["(S) T+AE- -AE+K"], "cats": ["K+AE- -AE+T (S)"]}),
        ("syllable", {"teacat": ["T+IY K+AE+T"], "the": ["DH+AH", "DH+IY"]}),
    ],
)
def test_a_lexicon_in_units(kind, expected):
    lexicon = Lexicon.from_dict(WORDS).as_units("syllable").as_units(kind)
    for word, variants in expected.items():
        assert [" ".join(each.phones) for each in lexicon.entries[word]] == variants
        said = graphs.compile(graphs.lexicon(lexicon, 0.0), graphs.linear(word))
        assert strings(said) == pytest.approx(dict.fromkeys(variants, 1.0))
    assert lexicon.units[0] == "<sil>"
    assert lexicon.for_words(["THE </s>", ["tea"]]).words == ["the", "tea"]


def test_silence_is_optional_around_words():
    lexicon = graphs.lexicon(Lexicon.from_dict({"a": "1.0 x"}), 0.25)
    chances = strings(graphs.compile(lexicon, graphs.linear("a a")))
    assert (len(chances), sum(chances.values())) == (8, pytest.approx(1))
    assert chances["x <sil> x"] == pytest.approx(0.75 * 0.25 * 0.75)


def test_a_lexicon_with_no_vowels_is_told_what_to_do():
    lexicon = Lexicon.from_dict({"one": "# $"})
    with pytest.raises(SylasrError, match="vowels="):
        lexicon.as_units("syllable")
    assert lexicon.as_units("demisyllable", vowels=["$"]).units == ["<sil>", "#+$-", "-$"]


def accepts(network, text):
    scores = torch.full((1, len(text.split()), len(network.symbols)), -math.inf)
    for frame, unit in enumerate(text.split()):
        scores[0, frame, network.symbols[unit]] = 0
    return sylasr.total_score(network, scores).item() > -math.inf


@pytest.mark.parametrize(
    ("unit", "text", "kinds"),
    [
        ("phone", "K AE T S <sil> T IY", "exact factored position"),
        ("phone", "K AE T", "exact factored"),
        ("phone", "S T IY T S", "factored"),
        ("phone", "T <sil> IY", ""),
        ("demisyllable", "T+IY- -IY K+AE- -AE+T", "exact factored position"),
        ("demisyllable", "K+AE- -AE+T", "exact factored"),
        ("demisyllable", "(S) T+AE- -AE+T (S)", "factored"),
        ("demisyllable", "T+IY- -AE+T", ""),
        ("demisyllable", "K+AE-", ""),
        ("syllable", "T+IY K+AE+T", "exact factored position"),
        ("syllable", "K+AE+T", "exact factored"),
    ],
)
def test_what_the_syllable_networks_accept(unit, text, kinds):
    lexicon = Lexicon.from_dict(WORDS).as_units(unit)
    for kind in ("exact", "factored", "position"):
        network = graphs.syllable_network(lexicon, kind, ["tea tea"])
        assert accepts(network, text) == (kind in kinds.split()), kind


@pytest.mark.parametrize("unit", ["phone", "demisyllable", "syllable"])
@pytest.mark.parametrize("kind", ["exact", "factored", "position"])
def test_syllables_are_weighted_by_the_texts(unit, kind):
    lexicon = Lexicon.from_dict({"ta": "t a", "ka": "k a"}).as_units(unit)
    chances = strings(graphs.syllable_network(lexicon, kind, ["ta ta", "TA"], 0.0), 2)
    spelt = {word: " ".join(each[0].phones) for word, each in lexicon.entries.items()}
    # Two distinct words add a count to each entry.
    assert chances[spelt["ta"]] == pytest.approx(4 / 5)
    assert chances[spelt["ka"]] == pytest.approx(1 / 5)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_an_ngram_allows_its_vocabulary(order):
    chances = strings(graphs.ngram(["a b", "a b", ["b"]], order, vocabulary=["c", "<s>"]), 6)
    assert chances["a b"] > chances["a c"] > 0
    with pytest.raises(SylasrError, match="not one string"):
        graphs.ngram("a b")


def test_an_arpa_file(tmp_path):
    (tmp_path / "lm.arpa").write_text(
        "\\data\\\nngram 1=4\nngram 2=1\n\\1-grams:\n-99 <s> -1\n-1 </s>\n-0.5 a\n"
        "-2\tb\u00a0c\n\\2-grams:\n-0.25 <s> a\n\\end\\\n"
    )
    chances = strings(graphs.arpa(tmp_path / "lm.arpa"), 3)
    assert math.log10(chances["b\u00a0c"]) == pytest.approx(-1 - 2 - 1)


def test_any_topology_scores_as_its_matrix_says(engine):
    arcs = [("entry", 0), ("entry", 2), (0, 1), (1, 0), (1, 1), (1, 2), (1, 3), (1, "exit")]
    arcs += [(2, "exit"), (3, 0), (3, 3)]
    hmms = sylasr.Hmms(["x", "y"], {"x": Topology(2), "y": Topology.from_arcs(arcs)}).double()
    generator = torch.Generator().manual_seed(0)
    hmms.logits.data.normal_(generator=generator)
    assert (hmms.num_columns, hmms.columns("y")) == (6, (2, 3, 4, 5))
    rows = dict(zip([0, 1, 2, 3, "entry"], hmms.log_transitions()[2:].tolist(), strict=True))
    chance = {(i, j): rows[i][[b for a, b in arcs if a == i].index(j)] for i, j in arcs}
    scores = torch.randn(5, 6, generator=generator).double()
    graph = graphs.compile(hmms(), graphs.linear("y"), engine=engine)
    for frames in (1, 2, 5):
        expected = 0.0
        for states in itertools.product(range(4), repeat=frames):
            steps = itertools.pairwise(["entry", *states, "exit"])
            heard = sum(scores[frame, 2 + state].item() for frame, state in enumerate(states))
            expected += math.exp(heard + sum(chance.get(step, -math.inf) for step in steps))
        total = sylasr.total_score(graph, scores[None, :frames], engine=engine)
        assert total.item() == pytest.approx(math.log(expected), abs=1e-4)


@pytest.mark.parametrize(("states", "fewest"), [(1, 1), (2, 1), (3, 2), (4, 3), (5, 3)])
def test_skips_shorten_an_hmm(states, fewest):
    hmms = sylasr.Hmms(["x"], Topology(states, skips=True))
    graph = graphs.compile(hmms(), graphs.linear("x"))
    totals = sylasr.total_score(graph, torch.zeros(2, fewest, states), [fewest - 1, fewest])
    assert totals.isfinite().tolist() == [False, True]


@pytest.mark.parametrize(
    "arcs", [[], [(0, 0)], [(0, "exit"), (1, 1)], [(0, 2), (2, "exit")], [(0, "end")], [(-1, 0)]]
)
def test_a_topology_that_cannot_work_is_refused(arcs):
    with pytest.raises(SylasrError, match="exit"):
        Topology.from_arcs(arcs)


def test_a_model_refuses_a_topology_that_it_could_not_store():
    with pytest.raises(SylasrError, match="left-to-right"):
        sylasr.HmmOptions(Topology.from_arcs([(0, "exit")]))


@pytest.mark.parametrize(
    ("tokens", "blank", "text", "targets"),
    [
        (["-", "a", "b"], None, "aab ba", [[1, 1, 2, 2, 1]]),
        (["<eps>", "A", "B"], None, "aab", [[1, 1, 2]]),
        ({"b": 1, "[PAD]": 2, "a": 0}, None, "ba aab", [[1, 0, 0, 0, 1]]),
        (["a", "b", "_"], -1, "ba", [[1, 0]]),
        (["-", "▁a", "a", "b", "ab", "▁b"], None, "aab ba", [[1, 4, 5, 2]]),
        (
            ["-", "|", "a", "b"],
            0,
            "ba ba",
            [[*start, 3, 2, 1, 3, 2, *end] for start in ([], [1]) for end in ([], [1])],
        ),
    ],
)
def test_ctc_graphs_equal_torchs_loss(engine, tokens, blank, text, targets):
    spelling = graphs.spelling(["aab", "ba"], tokens, blank)
    graph = graphs.compile(graphs.ctc(tokens, blank), spelling, graphs.linear(text), engine=engine)
    scores = torch.randn(12, len(tokens), generator=torch.Generator().manual_seed(0)).log_softmax(1)
    column = 2 if blank == -1 or isinstance(tokens, dict) else 0
    losses = [
        torch.nn.functional.ctc_loss(scores, torch.tensor(each), [12], [len(each)], column, "sum")
        for each in targets
    ]
    total = sylasr.total_score(graph, scores[None], engine=engine)
    assert total.item() == pytest.approx(torch.stack(losses).neg().logsumexp(0).item(), abs=1e-4)


def test_spellings_may_be_given_and_the_unspelt_are_named(caplog):
    tokens = ["-", "|", "a", "b", "ab"]
    graph = graphs.spelling({"x": "a b |", "y": ["ab"], "z": "q"}, tokens)
    assert set(strings(graphs.compile(graph, graphs.linear("x y")), 4)) == {"a b | ab"}
    assert "'z'" in caplog.text
    with pytest.raises(SylasrError, match="no blank"):
        graphs.ctc([" ", "a"])
    with pytest.raises(SylasrError, match="##"):
        graphs.spelling(["ab"], ["-", "a", "##b"])
    with pytest.raises(SylasrError, match="none of the words"):
        graphs.spelling(["q"], tokens)
