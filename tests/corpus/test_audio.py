import os
import struct

import lhotse
import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

import sylasr
from sylasr._base._errors import Problems
from sylasr.corpus._opening import open_corpus

TIMES = np.arange(16000) / 16000
TONE = 0.4 * np.sin(2 * np.pi * 300 * TIMES) * np.hanning(16000)
HISS = np.random.default_rng(0).normal(0, 1e-3, 16000)


def read(path):
    problems = Problems()
    utterances = open_corpus(path, problems).utterances(need_text=False)
    return utterances[0].samples() if utterances else problems[0].cause


@pytest.mark.parametrize(
    ("name", "kind", "subtype", "error"),
    [
        ("a.wav", "WAV", "PCM_U8", 0.01),
        ("a.wav", "WAV", "PCM_24", 1e-6),
        ("a.WAV", "WAVEX", "PCM_32", 1e-6),
        ("a.wav", "WAV", "FLOAT", 1e-6),
        ("a.wav", "NIST", "PCM_16", 1e-4),
        ("a.wav", "FLAC", "PCM_16", 1e-4),
        ("a.ogg", "OGG", "VORBIS", 0.02),
        ("a.mp3", "MP3", "MPEG_LAYER_III", 0.03),
    ],
)
def test_each_format_gives_the_samples(tmp_path, name, kind, subtype, error):
    soundfile.write(tmp_path / name, TONE, 16000, subtype, format=kind)
    np.testing.assert_allclose(read(tmp_path / name), TONE, atol=error)


@pytest.mark.parametrize("other", [TONE, -TONE, 0 * TONE, HISS, HISS + 0.2])
def test_speech_on_either_channel_or_both(tmp_path, other):
    for channels in ([TONE, other], [other, TONE]):
        soundfile.write(tmp_path / "a.wav", np.stack(channels, 1), 16000)
        np.testing.assert_allclose(np.abs(read(tmp_path / "a.wav")), np.abs(TONE), atol=1e-4)


@pytest.mark.parametrize("size", [0, 2, 16000, 64000, 0x7FFFFFFF, 0xFFFFFFFF])
@pytest.mark.parametrize("whole", [False, True])
def test_a_header_with_the_wrong_length(tmp_path, caplog, size, whole):
    soundfile.write(path := tmp_path / "a.wav", TONE, 16000)
    data = bytearray(path.read_bytes())
    data[40:44] = struct.pack("<I", size)
    if whole:
        data[4:8] = struct.pack("<I", min(size + 36, 0xFFFFFFFF))
    path.write_bytes(data)
    np.testing.assert_allclose(read(path), TONE, atol=1e-4)
    assert ("may be lost" in caplog.text) == (size == 64000)


@pytest.mark.parametrize("tag", [b"LIST\4\0\0\0INFO", b"ID3\4" + bytes(40), b"TAG" + bytes(125)])
def test_a_tag_after_the_samples_is_not_heard(tmp_path, tag):
    soundfile.write(path := tmp_path / "a.wav", TONE, 16000)
    path.write_bytes(path.read_bytes() + tag)
    assert len(read(path)) == len(TONE)


@pytest.mark.parametrize("rate", [11127, 22050, 44101, 96000])
def test_any_rate_decodes_alike(tones, tmp_path, rate):
    for path in tones.test.glob("*/*.wav"):
        (tmp_path / path.parent.name).mkdir(exist_ok=True)
        samples = resample_poly(soundfile.read(path)[0], rate, 8000)
        soundfile.write(tmp_path / path.parent.name / path.name, samples, rate)
    assert sylasr.decode(tmp_path, tones.model).hypotheses == tones.truth


def test_a_pipe_is_not_waited_on(tmp_path):
    os.mkfifo(tmp_path / "a.wav")
    assert "not a file" in read(tmp_path)


def test_a_changed_file_is_heard_again_though_its_size_and_date_are_not(tones, tmp_path):
    names = [key for key, words in tones.truth.items() if len(words) == 1]
    by_word = {tones.truth[key][0]: next(tones.test.glob(f"*/{key}.wav")) for key in names}
    assert len(by_word) > 1
    for word, path in by_word.items():
        samples = soundfile.read(path)[0]
        soundfile.write(tmp_path / "a.wav", np.pad(samples, (0, 6000 - len(samples))), 8000)
        os.utime(tmp_path / "a.wav", (1e9, 1e9))
        assert sylasr.decode(tmp_path, tones.model).hypotheses == {"a": [word]}


@pytest.mark.parametrize("change", ["perturb_speed", "resample"])
def test_a_manifests_transform_is_applied(tmp_path, change):
    soundfile.write(tmp_path / "a.wav", TONE, 16000)
    recording = lhotse.Recording.from_file(tmp_path / "a.wav")
    recording = getattr(recording, change)(1.1 if change == "perturb_speed" else 8000)
    lhotse.RecordingSet.from_recordings([recording]).to_file(tmp_path / "recordings.jsonl")
    speed = 1.1 if change == "perturb_speed" else 1
    times = np.arange(recording.num_samples) / recording.sampling_rate * speed
    found = read(tmp_path / "recordings.jsonl")[: len(times)]
    np.testing.assert_allclose(found, np.interp(times, TIMES, TONE)[: len(found)], atol=0.01)
    assert len(found) >= len(times) - 1


NOISY = np.r_[np.random.default_rng(1).normal(0, 0.1, 16000), np.tile(TONE, 5)[:-77]]


@pytest.mark.parametrize("kind", ["flac", "mp3", "aiff", "au"])
@pytest.mark.parametrize("factor", [0, 0.5, 2])
def test_other_headers_with_the_wrong_length(tmp_path, kind, factor):
    soundfile.write(path := tmp_path / f"a.{kind}", NOISY, 16000)
    clean, data = read(path), bytearray(path.read_bytes())
    places = {"flac": 22, "mp3": data.find(b"Xing") + 8, "aiff": data.find(b"SSND") + 4, "au": 8}
    place = places[kind]
    struct.pack_into(">I", data, place, int(factor * struct.unpack_from(">I", data, place)[0]))
    path.write_bytes(data)
    np.testing.assert_allclose(read(path), clean, atol=1e-6)


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_an_mp3_with_no_count_of_its_frames_is_read_whole(tmp_path, rate):
    soundfile.write(path := tmp_path / "a.mp3", NOISY, rate)
    data = path.read_bytes()
    path.write_bytes(data[data.index(data[:2], 170) :])
    assert 0 <= len(read(path)) - len(NOISY) < 3 * 1152


@pytest.mark.parametrize("kind", ["wav", "flac", "mp3", "ogg", "aiff", "nist", "au"])
def test_a_file_that_was_cut_short_is_named_and_its_start_is_read(tmp_path, caplog, kind):
    soundfile.write(path := tmp_path / f"a.{kind}", np.tile(NOISY, 3), 16000)
    clean = read(path)
    assert not caplog.text
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 4 // 5])
    found = read(path)
    assert f"a.{kind}" in caplog.text
    if not isinstance(found, str):  # an older libsndfile cannot find such an Ogg file's length
        assert len(clean) / 2 < len(found) < len(clean)
        np.testing.assert_allclose(found, clean[: len(found)], atol=1e-6)
    assert kind == "ogg" or not isinstance(found, str)
