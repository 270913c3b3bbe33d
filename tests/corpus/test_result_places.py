import os
from pathlib import Path

import pytest
from results import files_in, kaldi, silence, write

import sylasr
from sylasr._base import Problems
from sylasr.corpus import Output, open_corpus, output_groups, read_tiers

CUES = "1\n00:00:01,000 --> 00:00:02,000\nmat sit\n\n2\n00:00:04,000 --> 00:00:05,000\ntam\n"


def tree(folder, *names, suffix=".txt", text="mat"):
    for name in names:
        silence(folder / name, 6).with_suffix(suffix).write_text(text)
    return folder


@pytest.mark.parametrize(("suffix", "text"), [(".txt", "mat"), (".srt", CUES)])
def test_released_names_stay_and_the_flag_is_named_once(tmp_path, caplog, suffix, text):
    names = "ann/001.wav", "bob/001.wav", "2024/a b/day 1.wav", "top.wav"
    corpus = tree(tmp_path / "in", *names, suffix=suffix, text=text)
    write(corpus, tmp_path / "old")
    stems = "a b/day 1", "ann/ann-001", "bob/bob-001", "top"
    assert files_in(tmp_path / "old") == [f"{stem}.TextGrid" for stem in stems]
    assert caplog.text.count("--by-recording") == 1
    caplog.clear()
    write(corpus, tmp_path / "new", by_recording=True)
    assert files_in(tmp_path / "new") == sorted(name[:-3] + "TextGrid" for name in names)
    write(corpus / "ann", tmp_path / "paired")
    write(corpus, tmp_path / "tables", ["ctm"])
    assert "--by-recording" not in caplog.text


def test_stems_are_kept_whatever_they_hold(tmp_path):
    stems = ["a.b.c", "two  spaces", "50% a:b", "cafe\u0301", "한국/말"]
    write(tree(tmp_path / "in", *(f"{s}.wav" for s in stems)), tmp_path / "out", ["json"], True)
    assert files_in(tmp_path / "out") == sorted(f"{stem}.json" for stem in stems)


def test_a_name_that_is_not_utf8_is_kept(tmp_path):
    stem = os.fsdecode(b"caf\xe9")
    formats = {"textgrid": "TextGrid", "eaf": "eaf", "json": "json"}
    output = write(tree(tmp_path / "in", f"{stem}.wav"), tmp_path / "out", formats, True)
    assert output.problems == []
    assert files_in(tmp_path / "out") == sorted(f"{stem}.{each}" for each in formats.values())


def test_files_that_differ_only_in_suffix_both_get_a_result(tmp_path, caplog):
    files = {name: silence(tmp_path / "in" / name) for name in ("a.wav", "a.flac", "a.wav.wav")}
    corpus = kaldi(tmp_path / "in", files, [(name, "ann", 0, 1, name) for name in files])
    write(corpus, tmp_path / "out", by_recording=True)
    first_words = [read_tiers(path)[0].labels[0].symbol for path in (tmp_path / "out").iterdir()]
    assert sorted(first_words) == sorted(files)
    assert "share their path and stem" in caplog.text


def test_audio_outside_the_corpus_counts_from_its_common_folder(tmp_path):
    call = silence(tmp_path / "audio/x/call.wav")
    silence(tmp_path / "audio/y/call.wav")
    recordings = {"A": call, "B": call, "other": "../audio/y/call.wav", "lost": "/nowhere/z.wav"}
    segments = [(name, f"of{name}", 1, 2, name) for name in recordings]
    corpus = kaldi(tmp_path / "data", recordings, segments)
    groups = output_groups(open_corpus(corpus, Problems()), True)
    ids = {name: [each.id for each in entries] for name, entries in groups.items()}
    assert ids == {"A": ["s0", "s1"], "other": ["s2"], "lost": ["s3"]}
    write(corpus, tmp_path / "out", by_recording=True)
    assert files_in(tmp_path / "out") == ["x/call.TextGrid", "y/call.TextGrid"]
    words = read_tiers(tmp_path / "out/x/call.TextGrid")[3]
    assert (words.name, words.labels) == ("ofB - words", [("", 0, 1), ("B", 1, 2), ("", 2, 10)])
    write(corpus, tmp_path / "old")
    assert files_in(tmp_path / "old") == [
        "ofA/s0.TextGrid",
        "ofB/s1.TextGrid",
        "ofother/s2.TextGrid",
    ]


@pytest.mark.parametrize("folder", ["/proc/results", "/proc", "x" * 300])
def test_an_unwritable_folder_is_found_before_the_model_is_opened(tmp_path, folder):
    if folder.startswith("/") and not Path("/proc/self").exists():
        pytest.skip("needs a folder that not even root can write in")
    with pytest.raises(sylasr.SylasrError, match="cannot write in"):
        sylasr.syllabify(tree(tmp_path / "in", "a.wav"), "no model", output=tmp_path / folder)


def test_trying_a_folder_leaves_nothing(tmp_path):
    Output(tmp_path / "a/b", None, ["textgrid"])
    assert list(tmp_path.iterdir()) == []


def test_no_timed_file_is_replaced(tmp_path):
    corpus = tree(tmp_path / "in", "x/y/z/a.wav", suffix=".srt", text=CUES)
    with pytest.raises(sylasr.SylasrError, match=r"could replace .*a\.srt, which is an input"):
        write(corpus, corpus, ["srt"], by_recording=True)
    output = write(corpus, corpus, ["vtt"], by_recording=True)
    with pytest.raises(sylasr.SylasrError, match="is an input"):
        output.write("x/y/z/a.srt", "")
    assert (corpus / "x/y/z/a.srt").read_text() == CUES
    assert files_in(corpus / "x/y/z") == ["a.srt", "a.vtt", "a.wav"]


def test_what_is_written_and_backed_up_is_recorded(tones, tmp_path):
    options = sylasr.SyllabifyOptions(method="hull")
    (tmp_path / "speech_rates.csv").write_text("mine")
    done = sylasr.syllabify(tones.test / "ann/u00.wav", output=tmp_path, options=options)
    assert done.written == [tmp_path / "u00.TextGrid", tmp_path / "speech_rates.csv"]
    assert done.backups == [tmp_path / "speech_rates.csv.~1~"]
    assert done.backups[0].read_text() == "mine"
