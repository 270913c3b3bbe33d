"""An utterance with a word that the lexicon lacks is trained on, and the user is told."""

import random
import shutil

import pytest
import soundfile
from speech import LEXICON, WORDS, say

import sylasr
from sylasr import NeuralOptions, SylasrError, TrainOptions, UnitOptions

QUICK = {"max_gaussians": 2, "variance_floor": 0.1}


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """Every utterance has one word written as `zuzu`, so none would be left without it."""
    folder = tmp_path_factory.mktemp("unknown")
    rng = random.Random(0)
    for number in range(40):
        words = rng.sample(sorted(WORDS), 4)
        soundfile.write(folder / f"u{number:02}.wav", say(words, rng)[0], 8000)
        words[number % 4] = "zuzu"
        (folder / f"u{number:02}.txt").write_text(" ".join(words))
    return folder


def test_garbage_stands_for_a_word_that_cannot_be_guessed(cli, corpus, tones, tmp_path):
    done = cli("train", corpus, "--lexicon", tones.lexicon, "-o", tmp_path, "train.max_gaussians=2")
    assert done.status == 0
    assert "Training on 40 utterances" in done.err
    assert done.err.count("'zuzu': 40 of the 160 words spoken, in 40 utterance(s)") == 1
    assert sylasr.decode(tones.test, tmp_path).hypotheses == tones.truth
    assert set(sylasr.load_model(tmp_path).word_counts) == set(WORDS)


def test_without_guessing_its_utterance_is_left_out(corpus, tones):
    with pytest.raises(SylasrError, match="no utterance is left"):
        sylasr.train(corpus, lexicon=tones.lexicon, options=TrainOptions(guess=False))


@pytest.mark.parametrize(
    ("kind", "settings", "neural"),
    [
        ("triphone", {"variants": True, "lm_order": 3, "held_out": 0.1}, None),
        ("demisyllable", {"lda": False, "speaker_adaptive": False}, None),
        ("stdp", {"mmi_iterations": 1}, None),
        ("phone", {}, NeuralOptions(epochs=3, sequence_epochs=1, width=32, batch_seconds=3)),
    ],
)
def test_every_step_takes_garbage(corpus, tones, engine, kind, settings, neural):
    trained = sylasr.train(
        corpus,
        lexicon=tones.lexicon,
        units=UnitOptions(kind),
        options=TrainOptions(**QUICK, **settings),
        neural=neural,
        engine=engine,
    )
    assert trained.problems == []
    assert sylasr.decode(tones.test, trained.model).hypotheses == tones.truth


def test_adaptation_takes_garbage(corpus, tones):
    trained = sylasr.train(corpus, options=TrainOptions(adapt=tones.model, adapt_iterations=1))
    assert trained.problems == []
    assert sylasr.decode(tones.test, trained.model).hypotheses == tones.truth


def test_a_word_is_guessed_where_the_lexicon_teaches_its_spelling(cli, tones, tmp_path):
    rng = random.Random(0)
    words = {"".join(rng.choices("aimst", k=5)) for _ in range(250)}
    known = LEXICON.replace("tam t a m\n", "")
    (tmp_path / "lexicon").write_text(
        known + "".join(f"{w} {' '.join(w)}\n" for w in sorted(words))
    )
    model = tmp_path / "model"
    done = cli("train", tones.train, "--lexicon", tmp_path / "lexicon", "-o", model)
    assert done.status == 0
    assert "Guessed 1 pronunciations, which end the model's lexicon.txt: tam" in done.err
    assert sylasr.decode(tones.test, model).hypotheses == tones.truth


def test_mostly_unknown_speech_is_no_success(corpus, tones, tmp_path):
    folder = shutil.copytree(corpus, tmp_path / "speech")
    for path in folder.glob("*.txt"):
        path.write_text("zuzu zaza zozo " + path.read_text().split()[-1])
    options = TrainOptions(max_gaussians=1, first_iterations=1)
    with pytest.raises(SylasrError, match=r"'zuzu'.* That is most of the speech"):
        sylasr.train(folder, lexicon=tones.lexicon, options=options)
    (folder / "u00.txt").write_text("mat")
    (problem,) = sylasr.train(folder, lexicon=tones.lexicon, options=options).problems
    assert "expect a poor model" in problem.cause


def test_align_keeps_the_other_words(corpus, tones):
    aligned = sylasr.align(corpus / "u01.wav", tones.model)
    (annotation,) = aligned.annotations.values()
    heard = [word.symbol for word in annotation.tiers["words"] if word.symbol]
    assert heard == (corpus / "u01.txt").read_text().split()
