import random
from dataclasses import replace

import numpy as np
import pytest
from brute_force import assert_same_relation, random_graph, relation

import sylasr
from sylasr import HmmOptions, Topology, UnitOptions
from sylasr.graphs._algebra import remove_epsilon
from sylasr.graphs._grammar import transcript_graph
from sylasr.phonology._phone_set import PhoneSet
from sylasr.phonology._syllabifier import Syllabifier
from sylasr.phonology._syllables import POSITIONS, placed
from sylasr.units._demisyllables import Demisyllables, shape
from sylasr.units._inventory import QUIET
from sylasr.units._phones import Phones
from sylasr.units._triphones import Triphones

PHONES = PhoneSet.infer("aiklmst")
SYLLABIFIER = Syllabifier(PHONES, frozenset(map(tuple, ["k", "l", "m", "s", "t", "kl", "st"])))


def say(*words):
    return [
        each for word in words for each in (placed(SYLLABIFIER.split(word)) if word else [QUIET])
    ]


def names(units, phones):
    return " ".join(units.hmms[label - 1].name for label in units.spell(phones))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (UnitOptions("phone", 2), "t a t t a k"),
        (UnitOptions("allophone", 2), "t/onset a t/coda t/onset a k"),
        (UnitOptions("phone", 2, word_initial=True), "t/initial a t t/initial a k"),
    ],
)
def test_phones_split_where_there_is_data(options, expected):
    units = Phones.choose(PHONES, HmmOptions(), options, say("tat", "tat", "tak", "ka", "ka"))
    assert names(units, say("tat", "tak")) == expected


def test_the_short_pause_is_the_middle_of_silence():
    options = HmmOptions(speech=Topology(2), silence=Topology(5))
    units = Phones.choose(PhoneSet.infer("a"), options, UnitOptions(), [])
    assert [hmm.columns for hmm in units.hmms] == [(0, 1, 2, 3, 4), (2,), (5,), (6, 7)]


def random_triphones(rng):
    columns = iter(range(4, 9999))

    def tree(depth):
        if not depth:
            return next(columns)
        subject = rng.choice(["left", "position", "right"])
        values = POSITIONS if subject == "position" else ["", *PHONES.phones]
        return [subject, rng.sample(values, len(values) // 2), tree(depth - 1), tree(depth - 1)]

    return Triphones(PHONES, HmmOptions(), {p: [tree(2) for _ in range(3)] for p in PHONES.phones})


def test_triphones_follow_their_trees_across_words(engine):
    rng = random.Random(0)
    units = random_triphones(rng)

    def by_hand(labels):
        phones = [QUIET, *(units.placements[n - 4] if n > 3 else QUIET for n in labels), QUIET]
        for label, left, (phone, position), right in zip(
            labels, phones, phones[1:], phones[2:], strict=False
        ):
            columns = []
            facts = {"left": left[0], "position": position, "right": right[0]}
            for node in units.description.get(phone, units.hmms[min(label, 3) - 1].columns):
                while isinstance(node, list):
                    node = node[2] if facts[node[0]] in node[1] else node[3]
                columns.append(node)
            yield tuple(columns)

    for _ in range(60):
        graph = random_graph(rng, labels=5, outputs=3)
        chosen = np.array([*rng.sample([1, 2, 3], 2), *rng.sample(range(4, 32), 3), -1], np.int32)
        graph = replace(graph, labels=chosen[graph.labels])
        expanded = relation(units.expand(graph, lambda a, b: sylasr.compose(a, b, engine)), 3)
        assert_same_relation(
            sorted(
                (tuple(units.hmms[n - 1].columns for n in hmms), *rest) for hmms, *rest in expanded
            ),
            sorted((tuple(by_hand(labels)), *rest) for labels, *rest in relation(graph, 3)),
        )


def demisyllables_of(*words, word_initial=False):
    bare = Demisyllables(PHONES, HmmOptions(), {"word_initial": word_initial, "units": []})
    rows = []
    size = bare.num_columns
    for unit in sorted(set(bare.split(say(*words)))):
        states = shape(unit, HmmOptions())[0].states
        rows.append([*unit, range(size, size + states)])
        size += states
    return Demisyllables(PHONES, HmmOptions(), {"word_initial": word_initial, "units": rows})


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        ("kam", "k+a- -a+m"),
        ("ai", "a- -a i- -i"),
        ("klalt", "k+l+a- -a+l+t"),
        ("stiks", "(s) t+i- -i+k (s)"),
        ("tmmak", "t+m- -m m+a- -a+k"),
        ("stsmta", "(s) (t) s+m- -m t+a- -a"),
        ("st", "(s) (t)"),
    ],
)
def test_demisyllables_affixes_and_syllabic_consonants(word, expected):
    assert names(demisyllables_of(word), say(word)) == expected


def test_demisyllable_topologies():
    topologies = {hmm.name: hmm.topology for hmm in demisyllables_of("ka", "ams").hmms}
    assert topologies["k+a-"] == Topology(5, skips=True)
    assert topologies["-a+m+s"] == Topology(7, skips=True)
    assert topologies["-a"] == topologies["a-"] == Topology(3)


def test_only_stops_and_affricates_are_kept_apart_at_the_start_of_a_word():
    units = demisyllables_of("kaka", "mama", word_initial=True)
    assert names(units, say("kaka", "mama")) == "^k+a- -a k+a- -a m+a- -a m+a- -a"


def test_an_unseen_demisyllable_is_its_phones_states():
    units = demisyllables_of("ka")
    columns = [
        column for label in units.spell(say("lim")) for column in units.hmms[label - 1].columns
    ]
    assert columns == [
        c for phone in "lim" for c in units.hmms[units.phone_hmms[phone] - 1].columns
    ]


def test_every_string_has_one_path_of_demisyllables(engine):
    rng = random.Random(1)

    def words(count):
        return ["".join(rng.choices("aaiklmst", k=rng.randint(0, 5))) for _ in range(count)]

    units = demisyllables_of(*filter(None, words(30)), word_initial=True)
    for _ in range(100):
        phones = say(*words(3))
        network = remove_epsilon(transcript_graph(units.labels(phones)))
        network = replace(network, aux_labels=np.minimum(network.labels, 0))
        expanded = units.expand(network, lambda a, b: sylasr.compose(a, b, engine))
        ((labels, _, _),) = relation(expanded, 99)
        assert list(labels) == units.spell(phones)
        assert [p for n in labels for p in units.hmms[n - 1].phones] == [p for p, _ in phones]
