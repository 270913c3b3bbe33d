import pytest
import torch

import sylasr
from sylasr.graphs._grammar import transcript_graph
from sylasr.phonology._phone_set import PhoneSet
from sylasr.phonology._syllabifier import Syllabifier
from sylasr.phonology._syllables import absorbed_schwas, placed
from sylasr.units._options import UNIT_SETS
from sylasr.units._unit_sets import UnitSet

MRPA = PhoneSet.from_data("mrpa.txt")
SYLLABIFIER = Syllabifier(MRPA, frozenset({("p",), ("s",), ("t",), ("s", "p"), ("p", "r")}))


def say(word):
    return list(placed(SYLLABIFIER.split(word.split())))


def inventory(kind):
    counts = {"p a t": 30, "s p a t": 12, "p r a t s": 11, "p l a p": 3, "b o t l": 10, "l a p": 20}
    heard = [(say(word), ()) for word, count in counts.items() for _ in range(count)]
    heard += [(say("s a t"), {2})] * 10
    return UnitSet.choose(MRPA, sylasr.HmmOptions(), sylasr.UnitOptions(kind), heard)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("std", {"p": 1, "t": 1, "s": 1, "l": 1}),
        ("stdp", {"p": 1, "t": 1, "s": 1, "l": 2}),
        ("ext02", {"p": 4, "t": 3, "s": 3, "l": 2}),
        ("ext03", {"p": 4, "t": 4, "s": 3, "l": 2}),
        ("ext04", {"p": 1, "t": 2, "s": 3, "l": 2}),
        ("ext05", {"p": 4, "t": 3, "s": 1, "l": 2}),
        ("ext06", {"p": 1, "t": 2, "s": 1, "l": 2}),
        ("ext07", {"p": 2, "t": 1, "s": 1, "l": 1}),
    ],
)
def test_classes_follow_the_rules_and_the_counts(kind, expected):
    phones = [hmm.phones[0] for hmm in inventory(kind).hmms]
    assert {phone: phones.count(phone) for phone in expected} == expected


def test_a_rare_cluster_joins_the_one_most_like_it():
    units = inventory("ext02")
    first = {word: units.spell(say(word))[0] for word in ("p a t", "p r a t", "p l a t", "p y a t")}
    assert first["p l a t"] == first["p r a t"] == first["p y a t"] != first["p a t"]


@pytest.mark.parametrize("kind", UNIT_SETS)
def test_the_graph_spells_as_the_units_do(kind):
    units = inventory(kind)
    phones = [*say("s p r a t s"), ("", ""), *say("b o t l"), *say("a t")]
    graph = units.expand(transcript_graph(units.labels(phones)), sylasr.compose)
    scores = torch.zeros(1, len(phones), len(units.hmms) + 1)
    strings = [path.labels for path in sylasr.nbest(graph, scores, n=99)[0]]
    assert units.spell(phones) in strings
    assert units.spell_heard(phones, range(99)) in strings
    assert len(strings) == (8 if "releases" in UNIT_SETS[kind] else 1)
    assert sylasr.total_score(graph, scores) == pytest.approx(0, abs=1e-5)


def test_mrpa_is_recognised_with_its_syllabic_marks():
    inferred = PhoneSet.infer(["p", "a", "t", "l=", "@", "ii", "sh", "ng"])
    assert (inferred.vowels, inferred.find("l="), inferred.manner("ng")) == (
        {"a", "@", "ii"},
        "l",
        "nasal",
    )
    assert absorbed_schwas(["b", "o", "t", "@", "l"], MRPA) == [3]
    assert absorbed_schwas(["b", "o", "t", "@", "l", "i", "ng"], MRPA) == []
