"""Transcripts that differ from their speech: fast words, notes, wrong and surplus passages."""

import random
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from speech import DEMO, PITCHES, WORDS, say

import sylasr
from sylasr._base import Problems
from sylasr.corpus import open_corpus
from sylasr.engines import get_engine
from sylasr.search import Session, _doubts, aligned_tiers, doubtful_stretches, search_transcripts

CLIPS = sorted(DEMO.glob("test/*/*.txt"))
OTHER = "nobody thought that the committee would approve of such a film before winter".split()  # noqa: SIM905


@pytest.fixture(scope="module")
def english():
    return sylasr.load_model()


@pytest.fixture(scope="module")
def toned(tones):
    return sylasr.load_model(tones.model)


@pytest.fixture
def listen(tmp_path):
    """Opens a session on samples, and gives a function that fits tokens to them."""

    def open_session(model, samples, rate=8000, engine="cpu"):
        soundfile.write(tmp_path / "take.wav", samples, rate)
        utterances = open_corpus(tmp_path, Problems()).utterances(need_text=False)
        session = Session.open(model, utterances, get_engine(engine), None, Problems(), ["fine"])

        def fit(tokens, trust=False):
            session.transforms.clear()
            language = model.language
            ((item, found),) = search_transcripts(session, language, {"take": tokens}, 70.0, trust)
            tiers, _ = aligned_tiers(found, language, False, "words")
            doubts = doubtful_stretches(session, item, found)
            assert all(label.start < label.end for tier in tiers.values() for label in tier)
            return SimpleNamespace(
                labels=tiers["words"],
                symbols=[label.symbol for label in tiers["words"]],
                bare=[w.text for each in found for w in each.words if not w.variant],
                problems=[doubt for doubt in doubts if doubt.is_problem],
                doubts=doubts,
            )

        return fit

    return open_session


def sentences(count, seed=0):
    """Samples of tones, and their words."""
    rng = random.Random(seed)
    said = [rng.choices(sorted(WORDS), k=8) for _ in range(count)]
    samples = np.concatenate([say(words, rng)[0] for words in said])
    return samples, [word for words in said for word in words]


def tone_words(words, seconds):
    """Tones of a fixed length, with a pause at each end."""
    pitches = [PITCHES[phone] for word in words for phone in WORDS[word].split()]
    steps = np.repeat([0] * 8 + pitches + [0] * 8, round(8000 * seconds)) / 8000
    noise = np.random.default_rng(0).normal(0, 0.01, len(steps))
    return 0.3 * np.sin(2 * np.pi * steps.cumsum()) * (steps > 0) + noise


def quickened(samples, speed):
    """Overlap and add frames of 30 ms, each taken where it best continues the last."""
    size = 480
    result = np.zeros(int(len(samples) / speed) + size)
    taken = 0
    for place in range(0, int((len(samples) - 3 * size) / speed), size // 2):
        near = int(place * speed)
        sequel = samples[taken + size // 2 :][:size]
        taken = near + np.correlate(samples[near:][: size + 200], sequel).argmax()
        result[place : place + size] += samples[taken:][:size] * np.hanning(size)
    return result


def edges(labels):
    return np.array([(label.start, label.end) for label in labels])


def real_speech(clips):
    audio = [next(p for p in clip.parent.glob(f"{clip.stem}.*") if p != clip) for clip in clips]
    return [soundfile.read(path)[0] for path in audio], [c.read_text().split() for c in clips]


def test_trust_gives_phones_to_a_word_that_was_not_said(listen, toned, engine):
    fit = listen(toned, say(["mat", "mat", "mat"], random.Random(0))[0], engine=engine)
    text = ["mat", "zzz", "isa", "mat"]
    assert fit(text).bare == ["zzz", "isa"]
    assert fit(text, trust=True).bare == ["zzz"]


def test_trusted_words_may_be_quicker_than_their_states(listen, toned):
    said = ["mat", "isa", "tam", "sit"] * 3
    samples = tone_words(said, 0.026)[8 * 208 : -8 * 208]
    found = listen(toned, samples)(said, trust=True)
    assert (found.symbols, found.bare) == (said, [])
    assert edges(found.labels)[:, 0] == pytest.approx(0.078 * np.arange(12), abs=0.03)


@pytest.mark.parametrize("trust", [False, True])
def test_a_turn_that_is_too_short_gives_what_it_can(listen, toned, trust):
    samples, labels = say(["mat"], random.Random(0))
    text = ["mat", *["isa"] * 40]
    found = listen(toned, samples[: int(8000 * labels[-1][1])])(text, trust)
    (problem,) = found.problems
    assert (problem.cause, list(problem.words)) == (_doubts.TOO_SHORT, text)
    assert found.symbols == ["mat"]
    assert found.labels[0].start == pytest.approx(labels[1][1], abs=0.02)


@pytest.mark.parametrize(("count", "surplus"), [(1, 6), (2, 3000), (16, 40)])
@pytest.mark.parametrize("cause", [_doubts.PAST_THE_END, _doubts.BEFORE_THE_START])
def test_words_beyond_the_audio_are_reported_and_move_no_other(
    listen, toned, count, surplus, cause
):
    samples, words = sentences(count)
    is_after = cause == _doubts.PAST_THE_END
    more = [min(set(WORDS) - {words[-1 if is_after else 0]})] * surplus
    fit = listen(toned, samples)
    found = fit(words + more if is_after else more + words)
    assert found.symbols == words
    assert edges(found.labels) == pytest.approx(edges(fit(words).labels), abs=0.015)
    (problem,) = found.problems
    assert (problem.cause, list(problem.words)) == (cause, more)
    assert f"{surplus} word(s) are left over" in problem.message()


@pytest.mark.parametrize("surplus", [8, 900])
def test_a_passage_that_was_not_said_takes_no_time_from_speech(listen, toned, engine, surplus):
    rng = random.Random(0)
    said = [["mat", "sit", "tam", "mat"], ["tam", "tam", "sit", "mat"]]
    (first, _), (second, labels) = (say(words, rng) for words in said)
    fit = listen(toned, np.r_[first, second], engine=engine)
    found = fit([*said[0], *["isa"] * surplus, *said[1]])
    (problem,) = found.problems
    assert (problem.cause, problem.words) == (_doubts.NOT_SAID, ("isa",) * surplus)
    assert found.bare == (["isa"] * 8 if surplus == 8 else [])
    truth = [len(first) / 8000 + label[1] for label in labels[1:-1:3]]
    assert edges(found.labels)[-4:, 0] == pytest.approx(truth, abs=0.03)


def test_notes_with_no_sound_move_no_word_and_spoil_no_anchor(listen, toned):
    samples, words = sentences(16)
    fit = listen(toned, samples)
    plain = fit(words)
    text = ["[start]", *(token for word in words for token in (word, "[a]", "[b]"))]
    found = fit(text)
    assert (found.symbols, found.doubts) == (text, [])
    assert edges(found.labels[1::3]) == pytest.approx(edges(plain.labels), abs=0.015)


def test_a_note_takes_its_sound(listen, english):
    (speech,), (words,) = real_speech(CLIPS[:1])
    fit = listen(english, np.r_[speech, speech[::-1], speech], 16000)
    found = fit([*words, "[laughs a lot]", *words])
    assert (found.symbols, found.problems) == ([*words, "[laughs a lot]", *words], [])
    spoken = found.labels[len(words) - 1].end - found.labels[0].start
    _, start, end = found.labels[len(words)]
    assert end - start == pytest.approx(spoken, abs=0.4)
    (problem,) = fit(words * 2).problems
    assert problem.cause == _doubts.NOT_TRANSCRIBED
    assert (problem.start, problem.end) == pytest.approx((start, end), abs=0.4)


def test_a_text_of_only_notes_covers_its_span(listen, toned):
    found = listen(toned, np.zeros(8000))(["[cough]"])
    assert (found.symbols, found.doubts) == (["[cough]"], [])
    assert edges(found.labels)[0] == pytest.approx([0, 1], abs=0.011)


@pytest.mark.newest_torch_only
def test_a_wrong_sentence_is_a_problem_and_noise_is_none(listen, english):
    pieces, texts = real_speech(CLIPS[:3])
    samples = np.concatenate(pieces)
    (problem,) = listen(english, samples, 16000)([*texts[0], *OTHER, *texts[2]]).problems
    truth = np.cumsum([len(piece) for piece in pieces[:2]]) / 16000
    assert (problem.start, problem.end) == pytest.approx(truth, abs=1.0)
    assert len(set(problem.words) & set(OTHER)) > 8
    noisy = samples + np.random.default_rng(0).normal(0, samples.std() / 2, len(samples))
    found = listen(english, noisy, 16000)([word for text in texts for word in text])
    assert (found.problems, found.bare) == ([], [])


def test_fast_words_keep_their_phones_and_an_unsaid_one_does_not(listen, english, corpora):
    paths = sorted((corpora("timit-sample") / "dr2-marc0").glob("*.wav"))
    samples = np.concatenate([soundfile.read(path)[0] for path in paths])
    fast = quickened(samples, 1.6)
    texts = [path.with_suffix(".txt").read_text().split(maxsplit=2)[2] for path in paths]
    words = english.language.words(" ".join(texts))
    assert listen(english, fast, 16000)([*words[:30], "chocolate", *words[30:]]).bare == [
        "chocolate"
    ]


def test_a_session_is_searched_for_the_named_items_alone(toned, tones):
    utterances = open_corpus(tones.test, Problems()).utterances(need_text=True)
    session = Session.open(toned, utterances, get_engine("cpu"), None, Problems(), ["fine"])
    for name in ("u03", "u00"):
        ((item, (found,)),) = search_transcripts(
            session, toned.language, {name: tones.truth[name]}, 70
        )
        assert (item.utterance.id, [word.text for word in found.words]) == (name, tones.truth[name])
