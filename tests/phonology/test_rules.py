from collections import Counter

import pytest

from sylasr import SylasrError
from sylasr.phonology._phone_set import PhoneSet
from sylasr.phonology._rules import Rules, read_rules
from sylasr.phonology._variants import Variation

NASALS = "assimilation: n -> m / m _\nsimplification: m -> 0 / _ m"


@pytest.mark.parametrize(
    ("text", "before", "after"),
    [
        ("voicing: {p t} -> {b d} / a _ a", "p a p a t a t", "p a b a d a t"),
        ("@v = a i\nend: @v -> 0 / _ #", "a t i", "a t"),
        ("insertion: 0 -> e / # _ s {p t}", "s t a s p", "e s t a s p"),
        ("whole symbols: t -> d", "th t at", "th d at"),
        ("optional: a -> e / _ {t k}? i", "a i a t i a t t i", "e i e t i a t t i"),
        ("regex signs: + -> * / . _", ". + a +", ". * a +"),
        (NASALS, "i m n i", "i m i"),
        ("\n".join(reversed(NASALS.split("\n"))), "i m n i", "i m m i"),
    ],
)
def test_rules_apply_in_order(text, before, after):
    assert Rules(text).apply(before.split()) == tuple(after.split())


def test_optional_rules_give_every_combination():
    found = Rules(NASALS).derive("mnamn")
    halves = ["mn", "mm", "m"]
    assert sorted(map("".join, found)) == sorted(f"{a}a{b}" for a in halves for b in halves)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a -> t", "cannot read"),
        ("x: {a t -> t", "cannot read"),
        ("x: {a t} -> {t}", "2 members"),
        ("x: @none -> t", "no class @none"),
        ("x: a -> z", "no phone 'z'"),
    ],
)
def test_a_bad_rule_is_named_by_line(line, message):
    with pytest.raises(SylasrError, match=f"mine.txt, line 2: .*{message}"):
        read_rules(f"; a comment\n{line}", "mine.txt", PhoneSet.infer("at"))


def test_counts_give_probabilities_and_rates_serve_new_words():
    counts = {
        "kwi": Counter({tuple("kwi"): 600, tuple("ki"): 300}),
        "twa": Counter({tuple("twa"): 95, tuple("ta"): 5}),
        "swo": Counter({tuple("so"): 100}),
    }
    found = Variation(Rules("glide: w -> 0")).learn(counts, lambda word: {tuple(word): 1.0}, 0.1)
    assert found.learned["kwi"] == {tuple("kwi"): 1, tuple("ki"): pytest.approx(0.5, abs=0.01)}
    assert found.learned["twa"] == {tuple("twa"): 1}
    assert list(found.learned["swo"]) == [tuple("swo"), tuple("so")]
    assert found.vary({tuple("pwe"): 1.0})[tuple("pe")] == pytest.approx(405 / 695, abs=0.01)
