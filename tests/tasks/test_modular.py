import json
import shutil

import numpy as np
import pytest
from speech import PITCHES, write_corpus

import sylasr
from sylasr.corpus._opening import list_corpus
from sylasr.search.modular._confusions import PARTS, Confusions


@pytest.fixture(scope="module")
def labelled(tmp_path_factory):
    """ATR-style and CYT-style tones."""
    folder = tmp_path_factory.mktemp("labelled")
    write_corpus(folder / "atr", 30, seed=2, timed=True)
    write_corpus(folder / "cyt", 8, seed=3, timed=True)
    for path in (folder / "cyt").rglob("*.lab"):
        path.write_text(" ".join(path.read_text().split()[2::3]))
    return folder


def run(cli, tones, corpus, out, recipe):
    dropped = [f"~recipe.models.{name}" for name in ("std", "ext04", "ext05", "ext07", "ext08")]
    paths = f"corpus.dir={corpus}", f"corpus.lexicon={tones.lexicon}", f"exp_dir={out}"
    sizes = "model.codebook=32", "decode.classes=3", "train.first_iterations=2"
    return cli("run", f"recipe={recipe}", *paths, *dropped, *sizes)


@pytest.mark.newest_torch_only
def test_the_open_test_on_a_users_own_corpus(cli, tones, labelled, tmp_path):
    done = run(cli, tones, labelled, tmp_path, "cyt")
    assert done.status == 0
    assert "Leaving out ext03" in done.err
    rows = json.loads((tmp_path / "results.json").read_text())
    found = {(row["system"], row["metric"]): row["value"] for row in rows}
    for name in ("free", "syllable", "word", "repaired"):
        assert abs(found[name, "oversegmentation"]) < 50
    assert found["word_pair_position", "words_correct"] == 100
    assert found["demidiphone", "integrated_wer"] == found["gaussian", "modular_wer"] == 0
    confusions = f"modular.confusions={tmp_path / 'confusions/position.json'}"
    done = cli("decode", tones.test, "-m", tmp_path / "models/stdp", "--modular", confusions)
    assert {line.split()[0]: line.split()[1:] for line in done.out.splitlines()} == tones.truth
    assert (
        sylasr.align(tones.test, tmp_path / "models/stdp").annotations.keys() == tones.truth.keys()
    )


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("0 2000000 sil\n1000000 3000000 a\n", "line 2: 'a' starts at 0.1 s, and overlaps"),
        ("0 2000000 sil\n\n2000000 990000000 a\n", "line 3: 'a' lies at 0.2 to 99 s, outside"),
        ("0 2000000 sil\n3000000 2500000 a\n", "line 2: 'a' ends before it starts"),
        ("signal x\n#\n0.1 26 ##\n0.2 26 zz\n", "line 4: 'zz' is not one of"),
        ("0 1000000 sil\n1000000 a\n2000000 3000000 t\n", "line 2 is not: start end label"),
    ],
)
def test_a_bad_label_is_named_by_file_and_line(cli, tones, labelled, tmp_path, lines, cause):
    corpus = shutil.copytree(labelled / "atr", tmp_path / "atr")
    (corpus / "ann/u00.lab").write_text(lines)
    options = "--lexicon", tones.lexicon, "train.transcripts=phones", "train.max_gaussians=1"
    done = cli("train", corpus, "-o", tmp_path / "model", *options)
    assert done.status == 1
    assert f"{corpus / 'ann/u00.lab'}, {cause}" in done.err


@pytest.mark.newest_torch_only
def test_a_set_with_releases_needs_them(cli, tones, labelled, corpora, tmp_path):
    done = cli("train", labelled / "atr", "-o", tmp_path, "--lexicon", tones.lexicon, "units=ext06")
    assert (done.status, "unreleased stops" in done.err) == (2, True)
    options = sylasr.TrainOptions(guess=True, max_gaussians=1, first_iterations=2)
    trained = sylasr.train(
        corpora("timit-sample"), units=sylasr.UnitOptions("ext06"), options=options
    )
    assert {"u-T", "T", "u-D", "L/nucleus"} <= {hmm.name for hmm in trained.model.hmms.hmms}


@pytest.mark.parametrize("segmenter", ["free", "syllable", "word", "repaired"])
def test_each_segmenter_on_gaussians(tones, engine, segmenter, tmp_path):
    # "sit tam" has one long t, and one missing phone makes either "sit tam" or "sa i tam" of it.
    # Untrained matrices leave that tie to rounding. As in speech, these seldom lose a vowel.
    confusions = Confusions.untrained(("", *sorted(PITCHES)))
    confusions.heard[PARTS.index("nucleus"), 1:, -1] /= 10
    confusions.save(tmp_path / "confusions.json")
    file = str(tmp_path / "confusions.json")
    options = sylasr.ModularOptions(segmenter, segment_penalty=40.0, confusions=file)
    decoded = sylasr.decode(tones.test, tones.model, modular=options, engine=engine)
    assert decoded.hypotheses == tones.truth


def test_lattices_are_saved_folded_and_drawn(cli, tones, tmp_path):
    assert cli("decode", tones.test, "-m", tones.model, "--lattices", tmp_path).status == 0
    made = sylasr.decode(tones.test, tones.model, modular=sylasr.ModularOptions()).lattices["u00"]
    read = sylasr.PhoneLattice.load(tmp_path / "u00.json")
    assert (read.units, read.scores.tolist()) == (made.units, made.scores.tolist())
    scores = np.array([[-1.0, -2, -3], [-5, -6, -4]])
    lattice = sylasr.PhoneLattice(
        ("t/onset", "a", "t/coda"), ("t", "a", "t"), np.arange(3.0), scores
    )
    assert lattice.fold().scores.tolist() == [[-1, -2], [-4, -6]]
    assert "t/coda -4.00" in lattice.draw(depth=1).source
    (tmp_path / "u00.json").write_text((tmp_path / "u00.json").read_text()[:-40])
    with pytest.raises(sylasr.SylasrError, match="no whole lattice"):
        sylasr.PhoneLattice.load(tmp_path / "u00.json")


@pytest.mark.parametrize("more", [[], ["--modular"], ["decode.graph=phone_loop"]])
def test_nbest_lists_are_distinct_and_led_by_the_best(cli, tones, engine, more):
    command = "decode", tones.test / "ann/u00.wav", "-m", tones.model, f"engine={engine}", *more
    wide = ["decode.beam=2000"] if more != ["--modular"] else []
    rows = [line.split("\t") for line in cli(*command, *wide, "--nbest", 3).out.splitlines()]
    assert [row[:2] for row in rows] == [["u00", "1"], ["u00", "2"], ["u00", "3"]]
    assert float(rows[0][2]) >= float(rows[1][2]) >= float(rows[2][2])
    assert len({row[3] for row in rows}) == 3
    assert cli(*command).out == f"u00 {rows[0][3]}\n"


@pytest.mark.parametrize("graph", ["word_pair", "word_classes", "sentences"])
def test_a_grammar_comes_from_text(cli, tones, tmp_path, graph):
    command = "decode", tones.test, "-m", tones.model, f"decode.graph={graph}"
    assert "needs --lm" in cli(*command).err
    (tmp_path / "text").write_text("\n".join(map(" ".join, tones.truth.values())))
    lines = cli(*command, "--lm", tmp_path / "text").out.splitlines()
    assert {line.split()[0]: line.split()[1:] for line in lines} == tones.truth


@pytest.mark.parametrize("network", ["exact", "factored", "position", "lexicon"])
def test_a_word_is_looked_up_with_its_homophones(tones, tmp_path, network):
    model = shutil.copytree(tones.model, tmp_path / "model")
    with (model / "lexicon.txt").open("a") as file:
        file.write("matt 1.0 m a t\nmit 1.0 m i t\n")
    options = sylasr.DecodeOptions(f"{network}_syllables", look_up=50, nbest=3)
    found = sylasr.decode(tones.test, model, options=options).nbest
    alone = {key: words for key, words in tones.truth.items() if len(words) == 1}
    assert {key: found[key][0].tokens for key in alone} == alone
    assert {found[key][0].homophones for key in alone if alone[key] == ["mat"]} == {("matt",)}


def test_the_asterisk_layout_keeps_words_out_of_training(tones, tmp_path):
    voice, notes = tmp_path / "usr/share/asterisk/sounds/en", tmp_path / "usr/share/doc/sounds"
    for folder in (voice / "digits", notes):
        folder.mkdir(parents=True)
    for name in ("digits/1", "dash", "beep", "menu"):
        shutil.copy(tones.test / "ann/u00.wav", voice / f"{name}.wav")
    lines = (
        "; Prompts\ndigits/1: One.\ndash: dash [-]\nbeep: [a tone]\nmenu: Press #.\nlost: Gone\n"
    )
    (notes / "core-sounds-en.txt").write_text(lines)
    parts = {name: [e.text for e in own] for name, own in list_corpus(tmp_path).parts.items()}
    assert parts["train"] == ["Press pound ."]
    assert sorted(parts["dev"] + parts["test"]) == ["One.", "dash"]
