"""With no language named, text that is plainly not English gets one message."""

import io
import shutil

import pytest

import sylasr

SPANISH = [
    "Mi abuela vive en una casa grande cerca del mar.",
    "Por la tarde salimos a caminar con los perros y luego cenamos juntos.",
]


@pytest.fixture
def spanish(tones, tmp_path):
    folder = tmp_path / "spanish"
    for part in ("train", "test"):
        (folder / part).mkdir(parents=True)
        for number, text in enumerate(SPANISH):
            shutil.copy(tones.test / "ann/u00.wav", folder / part / f"{part}{number}.wav")
            (folder / part / f"{part}{number}.txt").write_text(text)
    return folder


@pytest.mark.parametrize(
    ("command", "option"),
    [
        ("train {spanish}/train -o {out}", "--lang "),
        ("train {tones} {spanish}/train -o {out}", "--lang "),
        ("validate {spanish}/train", "--lang "),
        ("g2p", "--lang "),
        (
            "run recipe=an4 corpus=default +corpus.test.t=test corpus.dir={spanish} exp_dir={out}",
            "corpus.lang=",
        ),
    ],
)
def test_one_message_says_what_to_pass(cli, tones, spanish, tmp_path, monkeypatch, command, option):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO("\n".join(SPANISH).encode())))
    done = cli(*command.format(spanish=spanish, tones=tones.train, out=tmp_path / "out").split())
    assert (done.status, done.out) == (2, "")
    (message,) = [line for line in done.err.splitlines() if line.startswith(("error", "warning"))]
    assert "does not look like English" in message
    assert all(f"{option}{code}" in message for code in ("CODE", "und", "ipa", "en"))


def test_a_language_a_lexicon_or_a_model_settles_it(tones, spanish, caplog):
    assert "cenamos" in sylasr.validate(spanish, lang="en").unknown_words
    assert sylasr.validate(spanish, lexicon=tones.lexicon).utterances == 4
    assert sylasr.validate(spanish, tones.model).utterances == 4
    too_long_to_guess = ["привет" * 11]
    assert "no pronunciation" in sylasr.g2p(too_long_to_guess, "en").problems[0].cause
    assert "does not look like English" not in caplog.text
    assert len(sylasr.g2p(too_long_to_guess).problems) == 1
    assert "does not look like English" in caplog.text
    # Each has an unknown word, so this error shows that training has read them as English.
    with pytest.raises(sylasr.SylasrError, match="no utterance is left"):
        sylasr.train(spanish / "train", lang="en", options=sylasr.TrainOptions(guess=False))
