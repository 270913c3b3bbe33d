import shutil

import numpy as np
import pytest
import soundfile

import sylasr


def test_a_clean_corpus(cli, tones):
    done = cli("validate", tones.train, "--lexicon", tones.lexicon)
    assert (done.status, done.err) == (0, "")
    assert done.out.startswith("40 utterance(s) by 2 speaker(s)")


def test_every_problem_is_listed_in_one_pass(cli, tones, tmp_path):
    folder = shutil.copytree(tones.test, tmp_path / "corpus") / "ann"
    speech = soundfile.read(folder / "u00.wav")[0]
    sounds = {"silent": 0 * speech, "clipped": (9 * speech).clip(-1, 1), "blip": speech[:20]}
    sounds |= dict.fromkeys(["untold", "odd", "odder", "blank", "late"], speech)
    texts = dict.fromkeys(["silent", "clipped", "blip", "gone", "late"], "mat")
    texts |= {"odd": "zed Yon yon", "odder": "mat YON", "blank": "", "junk": "wot"}
    for name, samples in sounds.items():
        soundfile.write(folder / f"{name}.wav", samples, 8000)
    for name, text in texts.items():
        (folder / f"{name}.txt").write_text(text)
    soundfile.write(folder / "nan.wav", np.full(8000, np.nan), 8000, "FLOAT")
    (folder / "junk.wav").write_text("not audio")
    (folder / "late.lab").write_text("0 990000000 m\n")
    causes = {
        "silent": ["digital silence"],
        "clipped": ["clipped"],
        "blip": ["too short for", "lasts only"],
        "untold": ["no transcript"],
        "odd ": ["'zed'"],
        "odder": ["'YON'"],
        "blank": ["no words"],
        "late": ["line 1"],
        "gone": ["no audio"],
        "junk": ["cannot read", "'wot'"],
        "nan": ["no transcript", "NaN"],
    }
    found = sylasr.validate(folder.parent, tones.model)
    assert list(found.unknown_words.items()) == [("yon", 3), ("wot", 1), ("zed", 1)]
    assert len(found.problems) == sum(map(len, causes.values()))
    for name, own in causes.items():
        text = " ".join(
            p.cause for p in found.problems if p.name.removeprefix(f"{folder}/").startswith(name)
        )
        assert all(cause in text for cause in own), name
    done = cli("validate", folder.parent, "-m", tones.model)
    assert (done.status, done.out) == (1, found.to_text())


def test_hangul_is_checked_as_korean(tones, tmp_path):
    shutil.copy(tones.test / "ann/u00.wav", tmp_path / "a.wav")
    (tmp_path / "a.txt").write_bytes("안녕 漢".encode("cp949"))
    assert sylasr.validate(tmp_path).unknown_words == {"漢": 1}


def test_a_segment_a_rounding_error_over_a_minute(tones, tmp_path):
    speech = soundfile.read(tones.test / "ann/u00.wav")[0]
    soundfile.write(tmp_path / "a.wav", np.resize(speech, 65 * 8000), 8000)
    for name, line in {"wav.scp": "r a.wav", "segments": "u r 4.01 64.01", "text": "u mat"}.items():
        (tmp_path / name).write_text(line)
    assert sylasr.validate(tmp_path, tones.model).problems == []


def test_a_lexicons_phones_in_another_case(tones, tmp_path):
    shutil.copy(tones.test / "ann/u00.wav", tmp_path / "a.wav")
    (tmp_path / "a.txt").write_text("matt")
    (tmp_path / "lexicon").write_text("MATT M A T")
    assert sylasr.validate(tmp_path, tones.model, lexicon=tmp_path / "lexicon").problems == []


@pytest.mark.parametrize("layout", ["festvox", "sphinx"])
@pytest.mark.parametrize("with_model", [False, True])
def test_faulty_lines_hide_no_other_problem(tones, tmp_path, layout, with_model):
    for folder in ("etc", "wav"):
        (tmp_path / folder).mkdir()
    for name in "ab":
        shutil.copy(tones.test / "ann/u00.wav", tmp_path / f"wav/{name}.wav")
    if layout == "festvox":
        (table := tmp_path / "etc/txt.done.data").write_text('( a "matt" )\n?\n( b "zed" )\n')
    else:
        (tmp_path / "etc/x_train.fileids").write_text("a\nb\n")
        (table := tmp_path / "etc/x_train.transcription").write_text("matt (a)\n?\nzed (b)\n")
    (lexicon := tmp_path / "lexicon").write_text("one\nmatt m a t\ntwo 1.5 t a\n")
    found = sylasr.validate(tmp_path, tones.model if with_model else None, lexicon=lexicon)
    *lines, last = sorted(found.problems, key=lambda problem: ", line" not in problem.name)
    assert [each.name for each in lines] == [
        f"{table}, line 2",
        f"{lexicon}, line 1",
        f"{lexicon}, line 3",
    ]
    assert "'zed'" in last.cause


def test_an_id_with_two_transcripts_gets_neither(tones, tmp_path):
    for folder in ("etc", "wav"):
        (tmp_path / folder).mkdir()
    shutil.copy(tones.test / "ann/u00.wav", tmp_path / "wav/a.wav")
    (tmp_path / "etc/x_train.fileids").write_text("a\n")
    (tmp_path / "etc/x_train.transcription").write_text("mat (a)\nmat mat (a)\n")
    causes = [each.cause for each in sylasr.validate(tmp_path, tones.model).problems]
    assert "repeats an id" in causes[0]
    assert "needs one line" in causes[1]
