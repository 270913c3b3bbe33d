"""A user's words outlive their model, and damaged weights are refused."""

import logging
import random
import shutil

import pytest
from safetensors.torch import load_file, save_file
from speech import ROOT

import sylasr
from sylasr import SylasrError

RELEASED = ROOT / "tests/models/format_1/triphone"


@pytest.fixture(params=["new", "released"])
def original(request, tones):
    return tones.model if request.param == "new" else RELEASED


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "model")


def said(folder, word):
    return [" ".join(each) for each in sylasr.load_model(folder).language.base_forms(word)]


def test_added_and_corrected_words_last_through_every_saving(original, folder, caplog):
    path = folder / "lexicon.txt"
    edited = path.read_text().replace("s i t", "s a t") + "mist m i s t\nzap z a p\n"
    path.write_text(edited)
    for _ in range(3):
        with caplog.at_level(logging.INFO, "sylasr"):
            sylasr.load_model(original).save(folder)
        assert [said(folder, word) for word in ("mist", "sit", "zap")] == [
            ["m i s t"],
            ["s a t"],
            [],
        ]
        assert "sit" not in sylasr.load_model(folder).language.variation.learned
    assert {each.name: each.read_text() for each in folder.glob("*~")} == {
        "lexicon.txt.~1~": edited
    }
    assert "'sit', 'mist'" in caplog.text
    assert "lacks: 'zap'" in caplog.text
    assert "lexicon.txt.~1~" in caplog.text


def test_a_correction_of_the_same_size_is_found(original, folder):
    path = folder / "lexicon.txt"
    path.write_text(path.read_text().replace("s i t", "s a t"))
    sylasr.load_model(folder).save(folder)
    sylasr.load_model(original).save(folder)
    assert said(folder, "sit") == ["s a t"]


def test_train_takes_a_changed_lexicon_and_the_users_words(tones, tmp_path, cli):
    folder = shutil.copytree(tones.model, tmp_path / "model")
    with (folder / "lexicon.txt").open("a") as file:
        file.write("mist m i s t\n")
    (tmp_path / "new.txt").write_text(tones.lexicon.read_text().replace("i s a", "i s s a"))
    done = cli("train", tones.test, "--lexicon", tmp_path / "new.txt", "-o", folder)
    assert done.status == 0
    assert (said(folder, "mist"), said(folder, "isa")) == (["m i s t"], ["i s s a"])


def test_a_lexicon_that_cannot_be_read_is_kept(original, folder):
    (folder / "lexicon.txt").write_bytes(b"\0\0\0")
    sylasr.load_model(original).save(folder)
    assert (folder / "lexicon.txt.~1~").read_bytes() == b"\0\0\0"


def test_any_flipped_bit_of_the_weights_is_refused(tones, tmp_path):
    path = shutil.copytree(tones.model, tmp_path / "model") / "weights.safetensors"
    whole = path.read_bytes()
    rng = random.Random(0)
    for place in [*rng.sample(range(300), 10), *rng.sample(range(1000, len(whole)), 20)]:
        data = bytearray(whole)
        data[place] ^= 1 << rng.randrange(8)
        path.write_bytes(data)
        with pytest.raises(SylasrError, match="damaged"):
            sylasr.load_model(path.parent)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("projection", float("nan")),
        ("feature_prior", float("inf")),
        ("feature_prior", -5.0),
        ("emissions.means", 1e20),
        ("unadapted.log_variances", -200.0),
    ],
)
def test_impossible_values_are_refused_without_a_checksum(tmp_path, name, value):
    path = shutil.copytree(RELEASED, tmp_path / "model") / "weights.safetensors"
    tensors = {key: each.clone() for key, each in load_file(path).items()}
    tensors[name][1, 0] = value
    save_file(tensors, path)
    with pytest.raises(SylasrError, match="damaged"):
        sylasr.load_model(path.parent)


@pytest.mark.parametrize("place", ["x" * 300, f"new/{'x' * 300}/model", "file/model", "link"])
def test_train_finds_an_unwritable_place_before_it_reads_the_corpus(tmp_path, cli, place):
    (tmp_path / "file").touch()
    (tmp_path / "link").symlink_to(tmp_path / "file/model")
    done = cli("train", tmp_path / "no-corpus", "-o", tmp_path / place)
    assert done.status == 2
    assert "cannot write" in done.err
    assert sorted(each.name for each in tmp_path.iterdir()) == ["file", "link"]
