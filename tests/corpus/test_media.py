"""Video and M4A, by av and by the program ffmpeg. A click's time is known, and must be found."""

import random
import shutil
from fractions import Fraction

import av
import lhotse
import numpy as np
import pytest
import soundfile

import sylasr
from sylasr import SylasrError
from sylasr._base import Problems
from sylasr.corpus import _audio, _decoders, _media, damage, open_corpus, open_recording

RATE = 16000
FRAME = 1024
CLICK = np.zeros(32 * FRAME, np.float32)
CLICK[RATE] = 0.9  # at 1 s


def write(path, samples=CLICK, codec="aac", sound_at=0.0, picture_at=0.0, lost=(), tracks=1):
    """Encode (samples,), without the frames that are `lost`. `picture_at` None gives no picture."""
    with av.open(str(path), "w") as file:
        sounds = [file.add_stream(codec, RATE, layout="mono") for _ in range(tracks)]
        if picture_at is not None:
            picture = file.add_stream("mpeg4", 10, width=16, height=16)
            for number in range(20):
                image = av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8), "rgb24")
                image.pts = round(10 * picture_at) + number
                file.mux(picture.encode(image))
            file.mux(picture.encode())
        for sound in sounds:
            frame = av.AudioFrame.from_ndarray(samples[None], "fltp", "mono")
            frame.sample_rate = RATE
            frame.time_base = Fraction(1, RATE)
            frame.pts = round(sound_at * RATE)
            packets = [*sound.encode(frame), *sound.encode()]
            file.mux([each for number, each in enumerate(packets) if number not in lost])
    return path


@pytest.fixture(params=["av", "ffmpeg"])
def decoder(request, monkeypatch):
    if request.param == "ffmpeg":
        if not shutil.which("ffmpeg"):
            pytest.skip("needs the program ffmpeg")
        monkeypatch.setattr(_decoders, "find_spec", lambda name: None)
    else:
        monkeypatch.setenv("PATH", "")


def heard(source):
    problems = Problems()
    return open_corpus(source, problems).utterances(need_text=False), problems


def kaldi(folder, audio, spans):
    (folder / "wav.scp").write_text(f"r {audio}\n")
    (folder / "segments").write_text("".join(f"u{a} r {a} {b}\n" for a, b in spans))
    return heard(folder)[0]


@pytest.mark.parametrize(
    ("name", "how", "time"),
    [
        ("a.m4a", {"picture_at": None}, 1.0),
        ("a.mp4", {}, 1.0),
        ("a.mkv", {}, 1.0),
        ("a.ts", {}, 1.0),
        ("late.mov", {"sound_at": 0.5}, 1.5),
        ("late.ts", {"sound_at": 0.5}, 1.5),
        ("trimmed.mp4", {"sound_at": -0.25}, 0.75),
        ("early.mp4", {"picture_at": 0.5}, 1.0),
        ("gap.mkv", {"lost": range(4, 10)}, 1.0),
    ],
)
def test_a_click_is_heard_when_a_player_plays_it(tmp_path, decoder, caplog, name, how, time):
    (utterance,), _ = heard(write(tmp_path / name, **how))
    assert np.abs(utterance.samples()).argmax() / RATE == pytest.approx(time, abs=0.002)
    assert ("gaps of 0.4 s" in caplog.text) if "lost" in how else not caplog.text


def test_what_is_amiss_is_named(tmp_path, decoder, caplog):
    write(tmp_path / "mute.mp4", tracks=0)
    write(tmp_path / "dubbed.mkv", tracks=2)
    whole = write(tmp_path / "cut.mkv", np.random.default_rng(0).normal(0, 0.1, 32000).astype("f"))
    whole.write_bytes(whole.read_bytes()[: whole.stat().st_size // 2])
    utterances, (problem,) = heard(tmp_path)
    assert [each.id for each in utterances] == ["cut", "dubbed"]
    assert "mute.mp4 has no sound" in problem.cause
    assert "dubbed.mkv has 2 sound tracks" in caplog.text
    assert "cut.mkv is damaged or cut short" in caplog.text


def test_joined_streams_are_heard_in_a_row(tmp_path, caplog):
    path = write(tmp_path / "a.ts")
    path.write_bytes(2 * path.read_bytes())
    (utterance,), _ = heard(path)
    first, second = sorted(np.argsort(utterance.samples())[-2:] / RATE)
    assert (first, second) == pytest.approx((1.0, 1.0 + (len(CLICK) + FRAME) / RATE), abs=0.002)
    assert "starts anew" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "ffconcat version 1.0\nfile real.ts\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXTINF:2,\nreal.ts\n#EXT-X-ENDLIST\n",
    ],
)
def test_a_list_that_poses_as_media_is_not_followed(tmp_path, decoder, text):
    write(tmp_path / "real.ts")
    (tmp_path / "list.mp4").write_text(text)
    with pytest.raises(SylasrError, match="no known format"):
        open_recording(tmp_path / "list.mp4", "list")


def test_with_no_decoder_each_file_is_named_with_the_remedy(tmp_path, monkeypatch):
    write(tmp_path / "a.mp4")
    (tmp_path / "b.g722").write_bytes(bytes(4000))
    soundfile.write(tmp_path / "c.caf", CLICK, RATE)
    monkeypatch.setattr(_decoders, "find_spec", lambda name: None)
    monkeypatch.setenv("PATH", "")
    utterances, problems = heard(tmp_path)
    assert [each.id for each in utterances] == ["c"]
    assert [each.name for each in problems if "sylasr[video]" in each.cause] == ["a", "b"]


@pytest.mark.parametrize("kind", ["mkv", "mp3"])
def test_a_file_of_many_turns_is_decoded_once(tmp_path, monkeypatch, kind):
    samples = np.random.default_rng(0).normal(0, 0.1, 5 * RATE).astype("f")
    path = tmp_path / f"a.{kind}"
    if kind == "mp3":
        soundfile.write(path, samples, RATE)
        samples = soundfile.read(path)[0]
        monkeypatch.setattr(_audio, "_MP3_BLOCK", 20000)
    else:
        write(path, samples, "pcm_s16le")
    decodings = []
    media = _media.Media
    monkeypatch.setattr(_media, "Media", lambda *given: decodings.append(1) or media(*given))
    for turn in kaldi(tmp_path, path, [(k / 8, k / 8 + 0.5) for k in range(35, -1, -1)]):
        expected = samples[round(turn.supervision.start * RATE) :][: RATE // 2]
        np.testing.assert_allclose(turn.samples(), expected, atol=4e-5)
    assert len(decodings) == 1


def test_sound_that_was_let_go_is_decoded_again(tmp_path, monkeypatch):
    monkeypatch.setattr(_media, "_MOST_KEPT_BYTES", 1000)
    monkeypatch.setattr(_audio, "decoded", _media._Decoded().get)
    write(tmp_path / "a.mp4")
    write(tmp_path / "b.mp4", sound_at=0.5)
    times = [np.abs(each.samples()).argmax() / RATE for each in 2 * heard(tmp_path)[0]]
    assert times == pytest.approx([1.0, 1.5, 1.0, 1.5], abs=0.002)


def test_lhotse_reads_the_manifests_of_a_video(tmp_path):
    path = write(tmp_path / "a.mp4", sound_at=0.5)
    kaldi(tmp_path, path, [(0.0, 1.0), (1.25, 2.0)])
    assert not sylasr.prepare("kaldi", tmp_path, tmp_path / "out")
    _, cut = lhotse.load_manifest(tmp_path / "out/cuts_all.jsonl.gz")
    assert np.abs(cut.load_audio()).argmax() == RATE // 4
    assert len(list(tmp_path.glob("out/audio/all/*"))) == 1


@pytest.mark.parametrize("kind", ["w64", "caf", "rf64"])
def test_wide_headers_with_the_wrong_length(tmp_path, kind):
    samples = np.random.default_rng(0).normal(0, 0.1, RATE)
    soundfile.write(path := tmp_path / f"a.{kind}", samples, RATE)
    data = path.read_bytes()
    assert (open_recording(path, "a").num_samples, damage(path)) == (RATE, "")
    field = {"w64": data.find(b"data") + 16, "caf": data.find(b"data") + 4, "rf64": 28}[kind]
    path.write_bytes(data[:field] + bytes(8) + data[field + 8 :])
    np.testing.assert_allclose(heard(path)[0][0].samples(), samples, atol=1e-4)
    path.write_bytes(data[:-RATE])
    assert open_recording(path, "a").num_samples == RATE // 2
    assert "may be lost" in damage(path)


@pytest.mark.parametrize(
    "kind", ["wav", "flac", "ogg", "mp3", "aiff", "au", "nist", "w64", "caf", "rf64", "mp4", "mkv"]
)
def test_a_damaged_header_is_read_or_refused_and_a_cut_is_named(tmp_path, kind):
    samples = np.random.default_rng(0).normal(0, 0.1, 2 * RATE).astype("f")
    path = tmp_path / f"a.{kind}"
    write(path, samples) if kind in ("mp4", "mkv") else soundfile.write(path, samples, RATE)
    whole = path.read_bytes()
    rng = random.Random(0)
    for trial in range(20):
        data = bytearray(whole)
        is_cut = trial % 4 == 0
        if is_cut:
            del data[rng.randrange(len(data) // 2) :]
        else:
            place = rng.randrange(120)
            data[place : place + 2] = rng.choice([bytes(2), b"\xff\xff", rng.randbytes(2)])
        (path := tmp_path / f"{trial}.{kind}").write_bytes(data)
        try:
            for utterance in heard(path)[0]:
                assert np.isfinite(utterance.samples(0, 5)).all()
                assert damage(path) or not is_cut
        except SylasrError as error:
            assert path.name in str(error)
