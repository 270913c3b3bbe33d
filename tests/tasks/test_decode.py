import shutil

import pytest
from speech import WORDS, write_corpus

import sylasr
from sylasr import DecodeOptions
from sylasr.graphs._ngram import NgramModel
from sylasr.tasks._decode_options import LIST_GRAPHS, PHONE_GRAPHS, WORD_GRAPHS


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


def test_a_beam_too_narrow_for_any_word_is_widened(tones, engine):
    found = sylasr.decode(tones.test, tones.model, options=DecodeOptions(beam=0.01), engine=engine)
    assert (found.hypotheses.keys(), found.problems) == (tones.truth.keys(), [])
