import csv
import gzip
import resource
import shutil
import unicodedata
from pathlib import Path
from types import SimpleNamespace

import pytest

import sylasr
from sylasr import SylasrError
from sylasr._base._hashes import code_hash
from sylasr._base._reading import read_text
from sylasr._base._writing import file_name, replacing, write_csv, write_text

KOREAN, FRENCH = "안녕 하세요\n둘\n", "café crème\nœuf d’été\n"


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (KOREAN.encode("utf-8-sig"), KOREAN),
        (KOREAN.replace("\n", "\r\n").encode("utf-16"), KOREAN),
        (FRENCH.encode("utf-16-be"), FRENCH),
        (FRENCH.encode("utf-32"), FRENCH),
        (KOREAN.encode("euc-kr"), KOREAN),
        (FRENCH.encode("cp1252"), FRENCH),
        ("가수 대".encode("utf-16-le"), "가수 대"),
        ("INFORMAÇÃO".encode("cp1252"), "INFORMAÇÃO"),
        ("CORAÇÃO ÀÉ".encode("cp1252"), "CORAÇÃO ÀÉ"),
        ("TV를 켜".encode("cp949"), "TV를 켜"),
        ("don’t".encode("cp1252"), "don’t"),
        (unicodedata.normalize("NFD", KOREAN).encode(), KOREAN),
        (gzip.compress(FRENCH.encode(), mtime=0), FRENCH),
    ],
)
def test_text_as_people_save_it(tmp_path, data, text):
    (tmp_path / "text").write_bytes(data)
    assert read_text(tmp_path / "text") == text


@pytest.mark.parametrize("data", [bytes(64), b"\x1f\x8b\x08cut", b"\x81\x8d\x8f"])
def test_other_bytes_are_refused_by_name(tmp_path, data):
    (tmp_path / "odd.txt").write_bytes(data)
    with pytest.raises(SylasrError, match=r"odd\.txt"):
        read_text(tmp_path / "odd.txt")


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "out") as draft:
        draft.write_text("ne")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("platform", ["linux", "other"])
def test_a_folder_is_replaced_whole(tmp_path, monkeypatch, platform):
    monkeypatch.setattr("sylasr._base._writing.sys", SimpleNamespace(platform=platform))
    for name in ("old", "new"):
        with replacing(tmp_path / "out") as draft:
            write_text(draft / name, name)
    assert [path.name for path in sorted(tmp_path.rglob("*"))] == ["out", "new"]


def test_an_interruption_between_two_renames_leaves_the_old_folder(tmp_path, monkeypatch):
    write_text(tmp_path / "out" / "old", "")
    rename = Path.rename

    def interrupted(path, target):
        if (path / "new").exists():
            raise KeyboardInterrupt
        return rename(path, target)

    monkeypatch.setattr("sylasr._base._writing.sys", SimpleNamespace(platform="other"))
    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "out") as draft:
        write_text(draft / "new", "")
    assert [path.name for path in sorted(tmp_path.rglob("*"))] == ["out", "old"]


def test_a_full_disk_leaves_the_old_model(tones, tmp_path):
    folder, model = shutil.copytree(tones.model, tmp_path / "m"), sylasr.load_model(tones.model)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        with pytest.raises(SylasrError, match="make room"):
            model.save(folder)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize(
    "name",
    ["test/ann/u00.txt", "test/ann/u00.wav", "model/lexicon.txt", "model/weights.safetensors"],
)
def test_no_input_is_overwritten(cli, tones, tmp_path, name):
    corpus, model = (shutil.copytree(p, tmp_path / p.name) for p in (tones.test, tones.model))
    before = (tmp_path / name).read_bytes()
    done = cli("decode", corpus, "-m", model, "-o", tmp_path / name)
    assert (done.status, "is an input" in done.err) == (2, True)
    assert (tmp_path / name).read_bytes() == before


def test_text_in_a_table_is_no_formula(tmp_path):
    write_csv(tmp_path / "a.csv", ["a", "b"], [["=1+1", -2], ["@x", 'a,"b"']])
    rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert rows[1:] == [["'=1+1", "-2"], ["'@x", 'a,"b"']]


def test_standard_output_that_leads_to_a_file_is_added_to(tmp_path):
    with (tmp_path / "all").open("w") as file:
        print("old", file=file, flush=True)
        write_text(f"/dev/fd/{file.fileno()}", "new")
    assert (tmp_path / "all").read_text() == "old\nnew"


def test_the_code_hash_covers_data_and_names_but_no_caches(tmp_path, monkeypatch):
    monkeypatch.setattr(f"{code_hash.__module__}.PACKAGE", tmp_path)
    uncached = code_hash.__wrapped__
    hashes = [uncached()]
    for name, text in [("a.py", "1"), ("any/rules.txt", "a > b"), ("any/rules.txt", "a > c")]:
        write_text(tmp_path / name, text)
        hashes.append(uncached())
    (tmp_path / "any/rules.txt").rename(tmp_path / "any/other.txt")
    hashes.append(uncached())
    assert len(set(hashes)) == 5
    write_text(tmp_path / "any/__pycache__/kernel.nbi", "")
    assert uncached() == hashes[-1]


def test_a_very_long_id_names_a_file_of_its_own(tmp_path):
    for ending in "ab":
        write_text(tmp_path / f"{file_name('한' * 300 + ending)}.TextGrid", ending)
    assert len(list(tmp_path.iterdir())) == 2
