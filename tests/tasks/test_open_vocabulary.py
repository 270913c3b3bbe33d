"""Words that no transcript had: spelt, added by a lexicon, or guessed for a language model."""

import itertools
import random
import shutil

import numpy as np
import pytest
import soundfile
import speech
from speech import ROOT, say

import sylasr
from sylasr import DecodeOptions
from sylasr.graphs import NgramModel
from sylasr.phonology import spans_of
from sylasr.search._fragments import Fragments
from sylasr.search._vocabulary import chosen_graph

# Training has the syllables mat, sit, tam, i and sa. So sam and mit need its onsets and codas.
NEW = {"sam": "s a m", "mit": "m i t", "samit": "s a m i t", "tamsit": "t a m s i t"}
OPEN = DecodeOptions("open")


@pytest.fixture
def record(tmp_path, monkeypatch):
    """Writes each text as a file of that name, with a pause between its words."""
    monkeypatch.setattr(speech, "WORDS", speech.WORDS | NEW)

    def write(*texts):
        (tmp_path / "new").mkdir()
        rng = random.Random(0)
        for text in texts:
            samples = np.concatenate([say([word], rng)[0] for word in text.split("_")])
            soundfile.write(tmp_path / "new" / f"{text}.wav", samples, 8000)
        return tmp_path / "new"

    return write


@pytest.mark.parametrize("graph", ["open", "letters"])
def test_unseen_words_are_spelt_with_their_spaces(tones, engine, record, graph):
    texts = "sam", "mit", "mat_sam_isa", "mit_sam", "tam"
    options = DecodeOptions(graph, lm_weight=5)
    found = sylasr.decode(record(*texts), tones.model, options=options, engine=engine)
    assert found.hypotheses == {text: text.split("_") for text in texts}


def test_seen_words_come_out_as_before(tones):
    assert sylasr.decode(tones.test, tones.model, options=OPEN).hypotheses == tones.truth


def test_a_high_penalty_leaves_only_the_words(tones, record):
    folder = record("sam", "mit")
    options = DecodeOptions("open", spelling_penalty=1e4)
    closed = sylasr.decode(folder, tones.model).hypotheses
    assert {word for words in closed.values() for word in words} <= {"mat", "sit", "tam", "isa"}
    assert sylasr.decode(folder, tones.model, options=options).hypotheses == closed


@pytest.mark.parametrize("units", ["triphone", "demisyllable"])
def test_a_model_of_the_first_format_spells(record, units):
    model = ROOT / "tests/models/format_1" / units
    found = sylasr.decode(record("tamsit", "isa"), model, options=OPEN).hypotheses
    assert ("".join(found["tamsit"]), found["isa"]) == ("tamsit", ["isa"])


def test_demisyllables_cannot_spell_by_letter(tones):
    model = ROOT / "tests/models/format_1/demisyllable"
    with pytest.raises(sylasr.SylasrError, match="has demisyllables"):
        sylasr.decode(tones.test, model, options=DecodeOptions("letters"))


def test_a_word_is_spelt_in_the_letters_of_the_training_text(tones, record, tmp_path):
    model = shutil.copytree(tones.model, tmp_path / "model")
    for name in ("lexicon.txt", "lm.arpa", "word_counts.txt"):
        text = (model / name).read_text()
        for old, new in [("mat", "МАТ"), ("sit", "СИТ"), ("tam", "ТАМ"), ("isa", "ИСА")]:
            text = text.replace(old, new)
        (model / name).write_text(text, encoding="utf-8")
    options = DecodeOptions("open", lm_weight=5)
    assert sylasr.decode(record("mit"), model, options=options).hypotheses == {"mit": ["МИТ"]}


def test_a_silent_letter_stays_with_the_sound_that_it_helps_to_write():
    sounds = {"ch": "C", "k": "k", "t": "t", "m": "m", "h": "h", "a": "a", "ẹ́": "E", "on": "O"}
    syllables = list(itertools.product(list(sounds)[:5], list(sounds)[5:]))
    words = [(*first, *second) for first, second in itertools.product(syllables, repeat=2)]
    spans = spans_of([("".join(word), tuple(map(sounds.get, word))) for word in words])
    assert spans == [[(each, i, i + 1) for i, each in enumerate(word)] for word in words]


def test_a_word_whose_letters_cannot_hold_its_phones_has_no_spans():
    words = [("ab", ("a", "b"))] * 20 + [("w", tuple("dabalyu"))]
    assert spans_of(words)[-2:] == [[("a", 0, 1), ("b", 1, 2)], []]


@pytest.mark.parametrize("graph", ["auto", "open", "word_loop"])
def test_the_words_of_a_lexicon_come_out(tones, record, tmp_path, cli, graph):
    (tmp_path / "more.txt").write_text("Summit S A M I T\nMAT m a t\n")
    given = "--lexicon", tmp_path / "more.txt", f"decode.graph={graph}"
    done = cli("decode", record("mat_samit"), "-m", tones.model, *given)
    assert (done.status, done.out) == (0, "mat_samit mat Summit\n")


def test_a_lexicon_adds_to_a_language_model_that_never_backs_off(tones, record, tmp_path):
    ngrams = NgramModel.bigram([["mat"], ["mat", "mat"], []])
    assert set(ngrams.backoffs.values()) == {-np.inf}
    (tmp_path / "lm").write_text(ngrams.to_arpa())
    (tmp_path / "more").write_text("summit s a m i t\n")
    found = sylasr.decode(
        record("samit"), tones.model, lm=tmp_path / "lm", lexicon=tmp_path / "more"
    )
    assert found.hypotheses == {"samit": ["summit"]}


def test_the_words_of_a_language_model_are_guessed(tones, record, tmp_path, caplog):
    model = shutil.copytree(tones.model, tmp_path / "model")
    with (model / "lexicon.txt").open("a") as lexicon:
        for word in itertools.product("mst", "ai", "mst", "ai", "mst", "ai"):
            lexicon.write(f"{''.join(word)} {' '.join(word)}\n")
    (tmp_path / "lm").write_text("mat samit\nsit tam\n")
    folder = record("mat_samit")
    for _ in ("guessed", "kept"):
        found = sylasr.decode(folder, model, lm=tmp_path / "lm")
        assert found.hypotheses == {"mat_samit": ["mat", "samit"]}
    assert "1 word(s)" in caplog.text and "were guessed: 'samit'" in caplog.text


@pytest.mark.parametrize(
    ("entry", "more", "message"),
    [
        ("zoo z u", [], "phones that the model lacks: u z"),
        ("pause sil", [], "has no word with phones"),
        ("sam s a m", ["decode.graph=letters"], "no words for --lexicon"),
        ("sam s a m", ["decode.graph=open", "--modular"], "cannot spell words"),
    ],
)
def test_what_cannot_be_done_is_refused(tones, tmp_path, cli, entry, more, message):
    (tmp_path / "more").write_text(entry)
    done = cli("decode", tones.test, "-m", tones.model, "--lexicon", tmp_path / "more", *more)
    assert (done.status, message in done.err) == (2, True)


def test_auto_spells_only_for_a_spelt_language_with_many_rare_words(tones):
    listed = sylasr.load_model(tones.model)
    spelt = sylasr.train(tones.train, lang="xyz", options=sylasr.TrainOptions(start="flat")).model
    rare = {f"word{number}": 1 for number in range(600)}

    def chosen(model, counts, has_lm=False, modular=False):
        model.word_counts = counts
        return chosen_graph(model, "auto", has_lm, False, modular)

    assert chosen(spelt, rare) == "open"
    assert chosen(spelt, rare, has_lm=True) == chosen(spelt, rare, modular=True) == "auto"
    assert chosen(spelt, {"mat": 1}) == chosen(spelt, dict.fromkeys(rare, 5)) == "auto"
    assert chosen(listed, rare) == "auto"


def test_a_spelt_word_has_times(tones, record):
    options = DecodeOptions("open", lm_weight=5, formats=["textgrid"])
    (result,) = sylasr.decode(record("mat_sam"), tones.model, options=options).annotations.values()
    assert [row[0] for row in result.rows("words")] == ["mat", "sam"]
    assert [row[0] for row in result.rows("phones")] == list("matsam")


def test_words_are_spelt_and_added_beside_a_large_language_model(tones, record, tmp_path):
    (tmp_path / "lm").write_text("mat sit\ntam isa\nmat isa\n")
    (tmp_path / "more").write_text("summit s a m i t\n")
    files = {"lm": tmp_path / "lm", "lexicon": tmp_path / "more"}
    options = DecodeOptions("open", lm_weight=5, whole_ngrams=0)
    found = sylasr.decode(record("mat_sam_isa_samit"), tones.model, options=options, **files)
    assert list(found.hypotheses.values()) == [["mat", "sam", "isa", "summit"]]


def test_korean_is_spelt_in_whole_hangul_syllables(tones, tmp_path):
    train = shutil.copytree(tones.train, tmp_path / "train", ignore=shutil.ignore_patterns("*.lab"))
    hangul = {"mat": "맏", "sit": "싣", "tam": "탐", "isa": "이사"}
    for path in train.glob("*/*.txt"):
        path.write_text(" ".join(map(hangul.get, path.read_text().split())), encoding="utf-8")
    model = sylasr.train(train, lang="ko", options=sylasr.TrainOptions(start="flat")).model
    heard = sylasr.decode(tones.test, model, options=OPEN).hypotheses
    assert heard == {name: list(map(hangul.get, words)) for name, words in tones.truth.items()}
    fragments = Fragments(model, ["이사", "사이", "탐", "사탐"], 1)
    assert [fragments.written([label]) for label in fragments.spellings["사탐"]] == ["사", "탐"]
