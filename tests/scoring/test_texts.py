"""Texts given in Python, as strings or as lists of words."""

import pytest

import sylasr
from sylasr.scoring import count_all, mistakes

SAID = {"ann-1": "the cat sat down", "bob-1": "café noir"}
HEARD = {"ann-1": "the hat sat", "bob-1": "cafe\u0301 noir"}
COUNTS = sylasr.ErrorCounts(4, 1, 1, 0, 2, 1)
FORMS = [str, str.split, lambda text: tuple(text.split()), lambda text: [text]]


@pytest.mark.parametrize("said", FORMS)
@pytest.mark.parametrize("heard", FORMS)
def test_strings_and_lists_count_words(said, heard, tmp_path):
    references = {key: said(text) for key, text in SAID.items()}
    hypotheses = {key: heard(text) for key, text in HEARD.items()}
    (tmp_path / "ref").write_text("".join(f"{k} {text}\n" for k, text in SAID.items()), "utf-8")
    assert sylasr.score(references, hypotheses) == sylasr.score(tmp_path / "ref", hypotheses)
    assert sylasr.score(references, hypotheses).total == COUNTS
    assert sylasr.score([*references.values()], [*hypotheses.values()]).total == COUNTS


def test_the_counters_take_a_string_as_its_words():
    assert count_all(SAID, {"ann-1": "the hat sat"})["ann-1"] == sylasr.ErrorCounts(
        2, 1, 1, 0, 1, 1
    )
    assert mistakes("a big cat", "a pig cat") == [("big", "pig")]


@pytest.mark.parametrize(
    ("said", "heard", "message"),
    [
        (SAID, {"ann-1": [3, 7]}, "Give a string"),
        (SAID, {"ann-1": b"the cat"}, "Give a string"),
        ({"ann-1": None}, HEARD, "Give a string"),
        (SAID, ["the cat"], "no ids"),
        (["a", "b"], ["a"], "2 references and 1"),
        (SAID, 3, "type int"),
    ],
)
def test_what_is_not_text_is_refused(said, heard, message):
    with pytest.raises(sylasr.SylasrError, match=message):
        sylasr.score(said, heard)
