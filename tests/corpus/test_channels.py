"""Who is heard on which channel. A voice is bursts of one tone, so its share can be measured."""

import logging

import numpy as np
import pytest
import soundfile

from sylasr._base import Problems
from sylasr.corpus import open_corpus

RATE = 8000
TIMES = np.arange(12 * RATE) / RATE
TURNS = {"ann": [(0.5, 3), (6, 8.5)], "bob": [(2.5, 5.5), (9, 11)]}
QUIET = 10 ** (-25 / 20)


def voice(hertz, spans):
    talking = sum((start <= TIMES) & (end > TIMES) for start, end in spans)
    return 0.3 * talking * np.sin(2 * np.pi * hertz * TIMES) * np.sin(2 * np.pi * 2 * TIMES) ** 2


def noise(seed, level=1e-4):
    return np.random.default_rng(seed).normal(0, level, len(TIMES))


ANN = voice(400, TURNS["ann"])
BOB = voice(900, TURNS["bob"])


def listen(folder, channels, turns=TURNS, **tables):
    soundfile.write(folder / "a.wav", np.stack(channels, 1), RATE)
    rows = [(f"{who}{start}", who, start, end) for who in turns for start, end in turns[who]]
    files = {
        "wav.scp": "r a.wav\n",
        "segments": "".join(f"{name} r {start} {end}\n" for name, _, start, end in rows),
        "utt2spk": "".join(f"{name} {who}\n" for name, who, _, _ in rows),
    }
    for name, text in (files | tables).items():
        (folder / name).write_text(text)
    problems = Problems()
    return open_corpus(folder, problems).utterances(need_text=False), problems


def channels_of(utterances):
    return {each.supervision.speaker: each.supervision.channel for each in utterances}


@pytest.mark.parametrize(
    ("channels", "ann", "bob"),
    [
        ([ANN, BOB], 0, 1),
        # Bob is louder on Ann's channel than on his own.
        ([QUIET * (BOB + 0.3 * ANN), ANN + 0.3 * BOB], 1, 0),
        # A channel of noise alone has the least of Ann, and must not win Bob for that.
        ([ANN + 0.1 * BOB, noise(5, 0.01)], 0, 0),
        ([ANN + BOB, 0.2 * ANN + BOB, 0 * ANN, ANN + 0.2 * BOB], 3, 1),
        ([ANN + BOB, ANN + BOB], [0, 1], [0, 1]),
        ([ANN + BOB, 0.5 * (ANN + BOB)], [0, 1], [0, 1]),
    ],
)
def test_each_speaker_is_heard_where_they_are_clearest(tmp_path, caplog, channels, ann, bob):
    with caplog.at_level(logging.INFO, "sylasr"):
        utterances, _ = listen(tmp_path, [each + noise(k) for k, each in enumerate(channels)])
    assert channels_of(utterances) == {"ann": ann, "bob": bob}
    said = [] if isinstance(bob, list) else [f"ann on channel {ann + 1}, bob on channel {bob + 1}."]
    assert [each.rpartition(": ")[2] for each in caplog.messages] == said


def test_a_speaker_who_only_talks_over_another(tmp_path):
    turns = {"ann": [(1, 9)], "bob": [(3, 4), (6, 7)]}
    channels = [QUIET * voice(900, turns["bob"]) + noise(0), voice(400, turns["ann"]) + noise(1)]
    assert channels_of(listen(tmp_path, channels, turns)[0]) == {"ann": 1, "bob": 0}


def test_one_speaker_is_mixed_unless_a_stranger_has_the_other_channel(tmp_path):
    turns = {"ann": TURNS["ann"]}
    plain = [ANN + noise(0), 0.5 * ANN + noise(1, 0.003)]
    assert channels_of(listen(tmp_path, plain, turns)[0]) == {"ann": [0, 1]}
    turns = {"ann": [(6, 8.5)]}
    shared = [BOB + 0.1 * ANN + noise(0), QUIET * ANN + noise(1)]
    assert channels_of(listen(tmp_path, shared, turns)[0]) == {"ann": 1}


def test_a_quiet_voice_is_raised_in_the_mix_and_an_echo_is_not(tmp_path):
    whole = {"both": [(0, 12)]}
    (mix,), _ = listen(tmp_path, [ANN + noise(0), QUIET * BOB + noise(1)], whole)
    shares = [abs(mix.samples() @ each / (each @ each)) for each in (ANN, BOB)]
    assert shares == pytest.approx([0.5, 0.5], rel=0.15)
    (mix,), _ = listen(tmp_path, [ANN, QUIET * np.roll(ANN, 800) + noise(1)], whole)
    np.testing.assert_allclose(mix.samples(), ANN, atol=1e-4)


def test_kaldis_column_is_obeyed(tmp_path):
    lines = ["0", "1", "A", "b", "2", "left"]
    segments = "".join(f"u{name} r 0,5 3 {name}\n" for name in lines)
    utterances, problems = listen(tmp_path, [ANN, BOB], segments=segments)
    assert [each.supervision.channel for each in utterances] == [0, 1, 0, 1]
    assert [each.side.channel for each in utterances] == lines[:4]
    np.testing.assert_allclose(utterances[1].samples(), BOB[RATE // 2 : 3 * RATE], atol=1e-4)
    assert [each.name for each in problems] == ["u2", "uleft"]


@pytest.mark.parametrize("names", ["AB", "12", "01"])
def test_the_sides_of_a_call(tmp_path, names):
    soundfile.write(tmp_path / "mono.wav", BOB, RATE)
    tables = {
        "wav.scp": "x a.wav\ny a.wav\nz mono.wav\n",
        "segments": "u x 1 2\nv y 1 2\nw z 1 2\n",
        "reco2file_and_channel": f"x call {names[0]}\ny call {names[1]}\nz old {names[1]}\n",
    }
    utterances, _ = listen(tmp_path, [ANN, BOB], **tables)
    assert [(each.supervision.channel, *each.side[:2]) for each in utterances] == [
        (0, "call", names[0]),
        (1, "call", names[1]),
        (0, "old", names[1]),
    ]


def test_kaldis_tables_from_a_spreadsheet_on_windows(tmp_path):
    tables = {
        "wav.scp": '"r"\t".\\a.wav"\r\n',
        "segments": '"u"\t"r"\t0,5\t1,25\t\r\n',
        "text": 'u\t"Well, ""yes"""\r\n',
    }
    (utterance,), _ = listen(tmp_path, [ANN], **tables)
    segment = utterance.supervision
    assert (segment.id, segment.start, segment.end, segment.text) == ("u", 0.5, 1.25, 'Well, "yes"')
