"""A language with no lexicon, through the commands."""

import json

import pytest
from speech import write_corpus

import sylasr

TABLE = "m m\nt t\na a\ni i\nss s\nh 0\n"


def respell(folder, old, new):
    for path in folder.glob("*/*.txt"):
        path.write_text(path.read_text().replace(old, new))


def test_a_model_keeps_its_spelling(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    write_corpus(tmp_path / "train", 40, seed=0)
    truth = write_corpus(tmp_path / "test", 6, seed=1)
    respell(tmp_path / "train", "s", "ss")
    respell(tmp_path / "test", "s", "hssh")
    (tmp_path / "table.txt").write_text(TABLE)
    spelt = "--lang", "xyz", "--spelling", "table.txt"
    checked = cli("validate", "train", *spelt)
    assert (checked.status, "4 by your spelling table" in checked.err) == (0, True)
    trained = cli("train", "train", *spelt, "-o", "model", "train.start=flat")
    assert trained.status == 0
    for line in ("Phones (5): a i m s t", "Vowels (2): a i", "Onsets (3): m, s, t", "lexicon.txt"):
        assert line in trained.err
    assert "issa 1.0 i s a\n" in (tmp_path / "model/lexicon.txt").read_text()
    description = json.loads((tmp_path / "model/model.json").read_text())
    assert (description["language"], description["format_version"]) == ("xyz", 2)

    (tmp_path / "table.txt").unlink()
    model = sylasr.load_model("model")
    assert sylasr.validate("test", model).problems == []
    aligned = sylasr.align("test", model)
    assert aligned.problems == []
    (tmp_path / "lm.txt").write_text("mat tam hsshit ihssha\n")
    options = sylasr.DecodeOptions(graph="word_loop")
    heard = sylasr.decode("test", model, lm="lm.txt", options=options).hypotheses
    assert heard == {key: [w.replace("s", "hssh") for w in words] for key, words in truth.items()}
    assert "ihssha" not in model.language.lexicon.entries

    # A sound that training never heard becomes the nearest, and is named as a guess.
    _, guesses = model.language.with_guesses(["hat", "nat"])
    assert {word: each[0].phones for word, each in guesses.items()} == {"nat": ("m", "a", "t")}

    description["spelling"]["table"] = [[1]]
    (tmp_path / "model/model.json").write_text(json.dumps(description))
    with pytest.raises(sylasr.SylasrError, match="damaged"):
        sylasr.load_model("model")


def test_a_model_takes_no_other_table(tones, cli):
    refused = cli("validate", tones.test, "-m", tones.model, "--spelling", tones.lexicon)
    assert (refused.status, "keeps its own spelling" in refused.err) == (2, True)
