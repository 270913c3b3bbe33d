import io
import json
import re
import shutil
import subprocess
import sys

import pytest
from speech import LEXICON, run_example, write_corpus

import sylasr
from sylasr.phonology._language import Language, RuleLanguage
from sylasr.phonology._languages import (
    LANGUAGES,
    make_language,
    no_pronunciation,
    require_same_script,
)
from sylasr.phonology._phone_set import PhoneSet
from sylasr.phonology._rules import Rules


class Toy(RuleLanguage):
    code = "qaa"
    name = "Toy"
    phones = PhoneSet.infer("aimst")
    onsets = "m", "s", "t"
    spelling = Rules("soft c: c -> s / _ i \n silent h: h -> 0")


@pytest.fixture
def toy_speech(monkeypatch, tmp_path):
    """Registers Toy, and writes tone corpora in its spelling. Returns the test words by id."""
    monkeypatch.setitem(LANGUAGES, Toy.code, Toy)
    monkeypatch.chdir(tmp_path)
    write_corpus(tmp_path / "train", 40, seed=0)
    write_corpus(tmp_path / "test", 6, seed=1)
    for path in tmp_path.glob("*/*/*.txt"):
        path.write_text(path.read_text().replace("sit", "cit").replace("isa", "hisa"))
    return {path.stem: path.read_text().split() for path in tmp_path.glob("test/*/*.txt")}


def test_a_language_with_spelling_rules_is_added_from_outside(toy_speech, tmp_path):
    said = sylasr.g2p(["Cit", "hisa mat", "cat"], "qaa")
    assert said.rows == [("Cit", "s i t"), ("hisa mat", "i s a m a t")]
    assert [each.name for each in said.problems] == ["cat"]
    assert sylasr.validate("train", lang="qaa").problems == []
    options = sylasr.TrainOptions(start="flat", variants=True, guess=True)
    sylasr.train("train", lang="qaa", options=options).model.save("model")
    model = sylasr.load_model("model")
    assert type(model.language) is Toy
    assert sylasr.decode("test", model).hypotheses == toy_speech
    syllables = {"cit": ["s i t"], "hisa": ["i", "s a"], "mat": ["m a t"], "tam": ["t a m"]}
    assert sylasr.align("test", model, output="grids").problems == []
    checked = sylasr.check_syllables("grids", model).syllables
    expected = [each for words in toy_speech.values() for w in words for each in syllables[w]]
    assert sorted(each.phones for each in checked) == sorted(expected)
    assert all(each.fits for each in checked)


def test_an_added_language_serves_the_command_line(toy_speech, cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"hisa\n")))
    assert cli("g2p", "--lang", "qaa", "--demisyllables").out == "hisa\ti- -i s+a- -a\n"
    for command in (
        "validate train --lang qaa",
        "train train --lang qaa -o model train.start=flat",
        "align test -m model -o grids",
        "check grids -m model -o checked.csv",
        "syllabify test -m model -o syllables syllabify.method=template",
        "decode test -m model -o hyp.txt",
    ):
        assert cli(*command.split()).status == 0, command
    assert sylasr.score("test", "hyp.txt").total.errors == 0


def test_the_manual_adds_a_language(monkeypatch):
    monkeypatch.setitem(LANGUAGES, "qaa", Language)
    run_example("A language with spelling rules")
    assert sylasr.g2p("hacis", "qaa").rows == [("hacis", "a s i s")]


@pytest.mark.parametrize(
    ("entries", "code", "words", "has_rules"),
    [
        ("thousand TH AW1 Z AH0 N D\n", "en", ["two"], True),
        ("cut K AH1 T\n", "en", ["2"], True),
        ("casa k a s a\nthousand m i l\n", "und", ["2"], False),
    ],
)
def test_the_default_code_means_by_lexicon(tmp_path, entries, code, words, has_rules):
    (tmp_path / "lexicon.txt").write_text(entries)
    language = make_language("en", tmp_path / "lexicon.txt")
    assert (language.code, language.words("2")) == (code, words)
    assert (language.optional_rules(None) is not None) == has_rules


def test_a_model_names_its_language(tones, tmp_path):
    path = shutil.copytree(tones.model, tmp_path / "model") / "model.json"
    description = json.loads(path.read_text())
    assert (description["language"], description["format_version"]) == ("und", 1)
    path.write_text(json.dumps(description | {"language": "en"}))
    assert type(sylasr.load_model(path.parent).language) is Language
    path.write_text(json.dumps(description | {"language": "qaa"}))
    with pytest.raises(sylasr.SylasrError, match=r"language 'qaa', and .* knows only en, ko, und"):
        sylasr.load_model(path.parent)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"code": "spanish"}, "ISO 639 code of two or three letters, .* not 'spanish'"),
        ({"code": "ko", "spelling": "table.txt"}, "takes no spelling table"),
        ({"code": "en", "morphemes": True}, "for --lang ko alone"),
    ],
)
def test_a_language_that_cannot_be_made_is_explained(arguments, message):
    with pytest.raises(sylasr.SylasrError, match=message):
        make_language(**arguments)


def test_the_remedy_fits_the_language_and_the_script(tmp_path):
    (tmp_path / "lexicon.txt").write_text(LEXICON)
    language = make_language("und", tmp_path / "lexicon.txt")
    assert "'x', so no. Correct the spelling" in no_pronunciation(language, "xx", ", so no")
    assert "For Korean, pass --lang ko" in no_pronunciation(language, ["안녕"])
    assert "model with -m" in no_pronunciation(language, ["안녕"], trained=True)
    assert "Write it in Hangul" in no_pronunciation(make_language("ko"), ["hello"])
    require_same_script(language, ["안녕", "mat"])
    require_same_script(make_language("ko"), ["안녕😀"])
    with pytest.raises(sylasr.SylasrError, match=r"is Korean.*--lang ko"):
        require_same_script(language, ["안녕"])


def test_help_loads_no_heavy_library():
    arguments = [sys.executable, "-X", "importtime", "-m", "sylasr", "g2p", "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert "--hangul" in done.stdout
    assert not re.search(r"\| +(torch|numba|numpy)\b", done.stderr)
