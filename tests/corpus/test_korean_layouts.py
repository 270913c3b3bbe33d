import numpy as np
import pytest
import soundfile

from sylasr._base._errors import Problems
from sylasr.corpus._opening import open_corpus

TONE = (8000 * np.sin(np.arange(8000) / 9)).astype(np.int16)


@pytest.mark.parametrize(("name", "order"), [("a.pcm", "<"), ("a.RAW", ">")])
def test_headerless_audio_with_euc_kr_text_and_xlabels(tmp_path, name, order):
    (tmp_path / name).write_bytes(TONE.astype(order + "i2").tobytes())
    (tmp_path / "a.txt").write_bytes("귀사".encode("euc-kr"))
    (tmp_path / "a.lab").write_text(
        "signal a\nnfields 1\n#\n 0.1 121 sil\n 0.25 -1 k\n0.5 121 wi ; x\n"
    )
    (utterance,) = open_corpus(tmp_path, Problems(), layout="kaist").utterances(need_text=True)
    np.testing.assert_array_equal(utterance.samples() * 32768, TONE)
    assert (utterance.supervision.text, utterance.recording.duration) == ("귀사", 0.5)
    labels = [
        (each.symbol, each.start, each.end) for each in utterance.supervision.alignment["phone"]
    ]
    assert labels == [("sil", 0, 0.1), ("k", 0.1, 0.25), ("wi", 0.25, 0.5)]


def test_xlabels_out_of_order_are_named_by_line(tmp_path):
    soundfile.write(tmp_path / "a.wav", TONE, 16000)
    (tmp_path / "a.lab").write_text("#\n0.3 121 a\n0.2 121 b\n")
    problems = Problems()
    assert not open_corpus(tmp_path, problems).utterances(need_text=True)
    assert "a.lab, line 3" in problems[0].cause


def test_librispeech_parts_speakers_and_gaps(tmp_path):
    chapter = tmp_path / "train/ann/talk"
    chapter.mkdir(parents=True)
    for name in ("ann-talk-0", "ann-talk-1"):
        soundfile.write(chapter / f"{name}.flac", TONE, 16000)
    (chapter / "ann-talk.trans.txt").write_text("ann-talk-0 안녕 하세요\nann-talk-2 없다\n")
    for source, part in ((tmp_path, "train"), (tmp_path / "train", "all"), (chapter, "all")):
        problems = Problems()
        (utterance,) = open_corpus(source, problems, part).utterances(need_text=True)
        assert (utterance.supervision.speaker, utterance.supervision.text) == ("ann", "안녕 하세요")
        assert [each.name for each in problems] == ["ann-talk-2", "ann-talk-1"]
