import random
import shutil

import pytest
import soundfile
from speech import WORDS, say, write_corpus

import sylasr
from sylasr import DecodeOptions
from sylasr.graphs._ngram import NgramModel
from sylasr.search._grammars import LIST_GRAPHS, PHONE_GRAPHS, WORD_GRAPHS


@pytest.mark.parametrize("graph", WORD_GRAPHS + PHONE_GRAPHS)
def test_every_graph_recognises_the_tones(tones, engine, graph, tmp_path):
    lm = tmp_path / "sentences.txt" if graph in LIST_GRAPHS else None
    (tmp_path / "sentences.txt").write_text("\n".join(map(" ".join, tones.truth.values())))
    options = DecodeOptions(graph)
    found = sylasr.decode(tones.test, tones.model, lm=lm, options=options, engine=engine)
    spelt = {key: " ".join(map(WORDS.get, words)).split() for key, words in tones.truth.items()}

    def once(phones):  # "mat tam" has one long t
        return [phone for phone, last in zip(phones, ["", *phones], strict=False) if phone != last]

    expected = tones.truth if graph in WORD_GRAPHS else spelt
    assert {k: once(v) for k, v in found.hypotheses.items()} == {
        k: once(v) for k, v in expected.items()
    }


def test_audio_at_a_higher_rate(tones, tmp_path):
    truth = write_corpus(tmp_path, 10, seed=2, rate=11025)
    assert sylasr.decode(tmp_path, tones.model).hypotheses == truth


@pytest.mark.parametrize("arpa", [False, True])
def test_a_language_model_brings_its_own_words(tones, tmp_path, caplog, arpa):
    model = shutil.copytree(tones.model, tmp_path / "model")
    with (model / "lexicon.txt").open("a") as lexicon:
        lexicon.write("matt m a t\n")
    words = ["MATT", "sit", "tam", "isa", "unheard"]
    text = NgramModel.bigram([word] for word in words).to_arpa() if arpa else "\n".join(words)
    (tmp_path / "lm").write_text(text)
    found = sylasr.decode(tones.test, model, lm=tmp_path / "lm").hypotheses
    assert found == {k: [w.replace("mat", "MATT") for w in v] for k, v in tones.truth.items()}
    assert "cannot be recognised: unheard" in caplog.text


@pytest.mark.parametrize("nbest", [1, 3])
def test_a_beam_too_narrow_for_any_word_is_widened(tones, engine, nbest):
    options = DecodeOptions(beam=0.01, nbest=nbest)
    found = sylasr.decode(tones.test, tones.model, options=options, engine=engine)
    assert (found.hypotheses.keys(), found.problems) == (tones.truth.keys(), [])


@pytest.mark.parametrize("more", [{"nbest": 3}, {"graph": "factored_syllables", "look_up": 50}])
def test_a_list_that_the_beam_loses_is_searched_again(tones, tmp_path, more):
    # The sound stops as "mat" reaches its t, so the one path that the beam keeps is no word.
    samples, phones = say(["mat"], random.Random(0))
    soundfile.write(tmp_path / "cut.wav", samples[: round(8000 * phones[3][1])], 8000)
    narrow, wide = (
        sylasr.decode(tmp_path, tones.model, options=DecodeOptions(beam=beam, **more))
        for beam in (1.0, 800.0)
    )
    assert (narrow.nbest, narrow.hypotheses) == (wide.nbest, {"cut": ["mat"]})


@pytest.mark.parametrize("command", ["decode", "syllabify", "score", "read_features"])
def test_a_bad_line_of_a_listing_is_reported(tones, tmp_path, caplog, command):
    (tmp_path / "etc").mkdir()
    (tmp_path / "wav").mkdir()
    for name in ("u00", "u02"):
        shutil.copy(tones.test / "ann" / f"{name}.wav", tmp_path / "wav")
    (tmp_path / "etc/txt.done.data").write_text('( u00 "isa" )\n( u02 "tam\n')
    if command == "read_features":
        assert [each.id for each in sylasr.read_features(tmp_path)] == ["u00"]
    else:
        second = {"u00": ["isa"]} if command == "score" else tones.model
        (problem,) = getattr(sylasr, command)(tmp_path, second).problems
        assert problem.name.endswith("txt.done.data, line 2")
    assert "txt.done.data, line 2" in caplog.text
