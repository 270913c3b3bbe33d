import gzip
import json

import pytest
from speech import run_example

import sylasr
from sylasr.corpus._writers import WRITERS

FORMATS = ["textgrid", "ctm", "csv", "lhotse"]


@pytest.fixture(autouse=True)
def restored_table():
    before = dict(WRITERS)
    yield
    WRITERS.clear()
    WRITERS.update(before)


def align(tones, output, formats):
    options = sylasr.AlignOptions(formats=formats)
    return sylasr.align(tones.test, tones.model, output=output, options=options)


def backups(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*~")}


def test_a_format_from_outside(tones, tmp_path):
    def write_json(annotations, output):
        words = {str(each.audio): list(each.rows("words")) for each in annotations}
        output.write("words.json", json.dumps(words))

    with pytest.raises(sylasr.SylasrError, match="the formats are textgrid, ctm, csv, lhotse"):
        align(tones, tmp_path, ["mine"])
    WRITERS["mine"] = write_json
    (tmp_path / "words.json").write_text("corrected")
    annotation = align(tones, tmp_path, ["mine"]).annotations["u00"]
    rows = json.loads((tmp_path / "words.json").read_text())[str(tones.test / "ann/u00.wav")]
    assert [row[0] for row in rows] == tones.truth["u00"]
    assert [row[3] for row in rows] == annotation.confidences
    assert backups(tmp_path) == {"words.json.~1~": b"corrected"}


def test_the_format_in_the_manual(tones, tmp_path):
    run_example("An output format")
    align(tones, tmp_path, ["audacity"])
    assert (tmp_path / "bob/u01.labels.txt").read_text().split()[2::3] == tones.truth["u01"]
    options = sylasr.SyllabifyOptions(method="hull", formats=["audacity"])
    sylasr.syllabify(tones.test, output=tmp_path / "hull", options=options)
    assert len(list(tmp_path.glob("hull/*/*.labels.txt"))) == len(tones.truth)


def test_only_files_that_differ_are_backed_up(tones, tmp_path):
    align(tones, tmp_path, FORMATS)
    manifest = tmp_path / "cuts_aligned.jsonl.gz"
    manifest.write_bytes(gzip.compress(gzip.decompress(manifest.read_bytes()), 1, mtime=12345))
    align(tones, tmp_path, FORMATS)
    assert backups(tmp_path) == {}

    names = ["ann/u00.TextGrid", "words.ctm", "labels.csv", manifest.name]
    written = [(tmp_path / name).read_bytes() for name in names]
    edits = [b"first", manifest.read_bytes()[:-9], b"first"]
    for edit in edits:
        for name in names:
            (tmp_path / name).write_bytes(edit)
        align(tones, tmp_path, FORMATS)
    assert backups(tmp_path) == {f"{name}.~{n}~": edits[n - 1] for name in names for n in (1, 2)}
    assert [(tmp_path / name).read_bytes() for name in names] == written


def test_a_file_that_cannot_be_written_costs_one_utterance(tones, tmp_path):
    (tmp_path / "ann/u00.TextGrid").mkdir(parents=True)
    problems = align(tones, tmp_path, ["textgrid"]).problems
    assert [each.name for each in problems if "cannot write" in each.cause] == ["u00"]
    assert (tmp_path / "ann/u02.TextGrid").is_file()
