"""The multilingual model, on languages that it has not heard."""

import runpy
import shutil

import numpy as np
import pytest
from speech import DEMO, ROOT

import sylasr
from sylasr.models import MULTILINGUAL
from sylasr.phonology import make_language

JOHN = DEMO / "test/synthetic-john"
# How a Georgian might spell "we found seven boxes beside your table", and a Russian.
RESPELT = {
    "kat": "უი ფაუნდ სევენ ბოქსის ბისაიდ იორ თეიბლ",
    "und": "уи фаунд севен боксиз бисайд йор тейбл",
    "ipa": "wi ˈfaʊ̯nd ˈsɛ.vən ˈbɑksɪz bɪˈsaɪ̯d jɔɹ ˈtʰeɪ̯bl̩",
}


def one_sentence(folder, text):
    folder.mkdir()
    shutil.copy(JOHN / "synthetic-john-test-05.opus", folder / "said.opus")
    (folder / "said.txt").write_text(text, "utf-8")
    return folder


def words_of(done):
    (annotation,) = done.annotations.values()
    return annotation.tiers["words"]


@pytest.fixture(scope="module")
def in_english(tmp_path_factory):
    folder = tmp_path_factory.mktemp("english") / "in"
    return words_of(sylasr.align(one_sentence(folder, "we found seven boxes beside your table")))


@pytest.mark.parametrize("lang", RESPELT)
def test_a_sentence_in_any_script_is_timed_as_the_english_model_times_it(
    lang, in_english, engine, tmp_path
):
    done = sylasr.align(one_sentence(tmp_path / "in", RESPELT[lang]), lang=lang, engine=engine)
    assert not done.problems
    assert [word.symbol for word in words_of(done)] == RESPELT[lang].split()
    errors = np.subtract([w[1:] for w in words_of(done)], [w[1:] for w in in_english])
    assert np.abs(errors).mean() < 0.04


def test_the_lexicon_is_written_and_its_corrections_are_kept(cli, tmp_path):
    corpus = one_sentence(tmp_path / "in", "wi faund seven boksis bisaid yor teibl")
    (table := tmp_path / "table.txt").write_text("y\tj\n")
    out = tmp_path / "out"
    lexicon = out / "lexicon.txt"
    command = "align", corpus, "--spelling", table, "-o", out, "align.formats=[csv]"
    done = cli(*command)
    assert done.status == 0
    assert "by your spelling table" in done.err
    assert "seconds of this speech" in done.err
    assert sylasr.Lexicon.read(lexicon).entries["yor"][0].phones == ("j", "o", "r")

    lexicon.write_text("boksis b ɑ k s ɪ z\n", "utf-8")
    assert cli(*command, "--lexicon", lexicon).status == 0
    assert lexicon.read_text("utf-8").startswith("boksis b ɑ k s ɪ z\n")
    assert len(sylasr.Lexicon.read(lexicon).entries) == 7
    assert any("ɑ" in path.read_text("utf-8") for path in out.glob("*.csv"))
    assert "No word is said by" in cli(*command, "--lexicon", lexicon).err


def test_another_language_is_not_aligned_as_english(cli, tmp_path):
    corpus = one_sentence(tmp_path / "in", RESPELT["und"])
    done = cli("align", corpus, "-o", tmp_path / "out")
    assert done.status == 2
    assert done.err.count("--lang CODE") == 1
    assert cli("align", corpus, "-m", "multilingual", "-o", tmp_path / "out").status == 0


def test_unspaced_words_are_not_taken_for_phones(cli, tmp_path):
    corpus = one_sentence(tmp_path / "in", RESPELT["ipa"])
    done = cli("align", corpus, "--lang", "ipa", "-o", tmp_path / "out", "align.input=phones")
    assert done.status == 2
    assert "would take each for one phone" in done.err


@pytest.mark.parametrize(("lang", "text"), [("ipa", "sil a sil"), (None, "sil w {iy | ih} sil")])
def test_pauses_and_choices_are_no_sign_of_a_wrong_flag(lang, text, tmp_path):
    corpus = one_sentence(tmp_path / "in", text)
    assert sylasr.align(corpus, lang=lang, options=sylasr.AlignOptions(input="phones")).annotations


def test_ipa_with_no_language_is_told_which_flag_it_needs(cli, tmp_path):
    corpus = one_sentence(tmp_path / "in", "w i # f a ʊ n d")
    done = cli("align", corpus, "-o", tmp_path / "out", "align.input=phones")
    assert (done.status, done.err.count("--lang ipa")) == (2, 1)

    (lexicon := tmp_path / "words.txt").write_text("found f a ʊ n d\n", "utf-8")
    done = cli("align", corpus, "-o", tmp_path / "out", "--lexicon", lexicon)
    assert (done.status, done.err.count("--lang CODE")) == (2, 1)

    lexicon.write_text("found F AW1 N D a\n", "utf-8")
    done = cli("align", corpus, "-o", tmp_path / "out", "--lexicon", lexicon)
    assert (done.status, done.err.count("Respell")) == (2, 1)


def test_a_trained_model_says_that_it_spelt_the_new_words(cli, tmp_path):
    heard = one_sentence(tmp_path / "heard", "wi faund seven boksis bisaid yor teibl")
    assert cli("train", heard, "--lang", "und", "-o", tmp_path / "model").status == 0
    new = one_sentence(tmp_path / "new", "wi faund sevn boksis bisaid yor teibl")
    done = cli("align", new, "-m", tmp_path / "model", "-o", tmp_path / "out")
    assert "6 from the lexicon, 1 by their letters." in done.err


def test_redoing_a_span_keeps_the_words_of_other_recordings(cli, tmp_path):
    corpus = one_sentence(tmp_path / "in", "wi faund seven boksis bisaid yor teibl")
    command = "align", corpus / "said.opus", "--lang", "und", "--by-recording", "-o", tmp_path / "o"
    assert cli(*command).status == 0
    lexicon = tmp_path / "o/lexicon.txt"
    lexicon.write_text(text := lexicon.read_text("utf-8") + "other\ta d a\n", "utf-8")
    assert cli(*command, "align.span=[0,1]").status == 0
    assert lexicon.read_text("utf-8") == text


def test_the_model_is_not_adapted_until_a_wrong_text_fits(tmp_path):
    corpus = one_sentence(tmp_path / "in", "si hed a red hat on mandei moning")
    assert sylasr.align(corpus, lang="und").problems


def test_a_model_in_memory_is_lent_and_left_unchanged(tmp_path):
    model = sylasr.load_model("multilingual")
    before = model.gaussians.means.detach().clone()
    assert not sylasr.align(
        one_sentence(tmp_path / "in", RESPELT["ipa"]), model, lang="ipa"
    ).problems
    assert model.gaussians.means.equal(before)


def test_the_model_leaves_room_in_the_wheel():
    assert sum(path.stat().st_size for path in MULTILINGUAL.iterdir()) < 15e6


@pytest.mark.newest_torch_only
def test_boundaries_in_field_recordings(corpora):
    benchmark = runpy.run_path(str(ROOT / "scripts/benchmarks/unheard_languages.py"))
    inner, edges, unscored = [], [], 0
    for code in ("bem", "cha", "dag", "eus"):
        within, outer, failed = benchmark["errors_of"](corpora("voxangeles") / code)
        inner += within
        edges += outer
        unscored += failed
    assert unscored == 0
    assert np.mean(inner) < 0.018
    assert np.mean(inner + edges) < 0.023


def korean_sentences(corpora, folder, speakers, count):
    for speaker in speakers:
        (folder / speaker).mkdir(parents=True)
        for path in sorted((corpora("emotiontts") / "train" / speaker).iterdir())[: 2 * count]:
            shutil.copy(path, folder / speaker)
    return folder


@pytest.mark.newest_torch_only
def test_syllables_are_counted_in_korean(corpora, tmp_path):
    speakers = sorted(each.name for each in (corpora("emotiontts") / "train").iterdir())[::3]
    corpus = korean_sentences(corpora, tmp_path, speakers, 3)
    korean = make_language("ko")
    misses = []
    for annotation in sylasr.syllabify(corpus, lang="ko").annotations.values():
        text = next(corpus.rglob(f"{annotation.id.split('-')[-1]}.txt")).read_text("utf-8-sig")
        true = len(korean.written_syllables(korean.words(text)))
        misses.append(abs(len(annotation.tiers["syllables"]) - true) / true)
    assert len(misses) == 36
    assert np.mean(misses) < 0.1


@pytest.mark.newest_torch_only
def test_two_minutes_train_a_better_model_from_the_multilingual_one(corpora, tmp_path):
    heard = korean_sentences(corpora, tmp_path / "train", ["pfa", "pmc"], 10)
    new = korean_sentences(corpora, tmp_path / "test", ["pfi", "pmi"], 4)
    errors = {}
    for start in ("auto", "flat"):
        model = sylasr.train(heard, lang="ko", options=sylasr.TrainOptions(start=start)).model
        model.save(tmp_path / start)
        hypotheses = sylasr.decode(new, tmp_path / start).hypotheses
        errors[start] = sylasr.score(new, hypotheses, unit="syllable").total.error_rate
    assert errors["auto"] < errors["flat"] - 3


def test_a_language_with_its_own_rules_gets_a_lexicon_too(cli, tmp_path):
    corpus = one_sentence(tmp_path / "in", "위 파운드 세븐 박시스 비사이드 유어 테이블")
    out = tmp_path / "out"
    assert "by the rules for Korean" in cli("align", corpus, "--lang", "ko", "-o", out).err
    first = (out / "said.TextGrid").read_text("utf-8")
    assert len(sylasr.Lexicon.read(out / "lexicon.txt").entries) == 7
    cli("align", corpus, "--lang", "ko", "--lexicon", out / "lexicon.txt", "-o", tmp_path / "again")
    assert (tmp_path / "again/said.TextGrid").read_text("utf-8") == first


def test_brackets_in_an_ipa_word_stay_in_its_label():
    assert make_language("ipa", texts=["nɔŋ(ə) (ə)la"]).words("nɔŋ(ə) (ə)la") == ["nɔŋ(ə)", "(ə)la"]
