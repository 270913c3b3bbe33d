import numpy as np
import pytest
import soundfile
import torch
from scipy.signal import lfilter

from sylasr.engines import get_engine
from sylasr.features import _pitch


def track(signals, rate, engine="cpu"):
    narrow = [_pitch.narrow_band(torch.tensor(each, dtype=torch.float32), rate) for each in signals]
    frames = [max(round(100 * len(each) / rate), 1) for each in signals]
    return _pitch.track_pitch(narrow, frames, 10.0, get_engine(engine))


@pytest.mark.parametrize("rate", [8000, 44100])
def test_a_gliding_voice_between_noises(engine, rate):
    rng = np.random.default_rng(0)
    signals = []
    truths = []
    for low, high, seconds in [(70, 110, 1), (300, 180, 0.5), (380, 450, 0.7)]:
        f0 = np.linspace(low, high, int(rate * seconds))
        phase = 2 * np.pi * f0.cumsum() / rate
        # No fundamental, as on a telephone.
        voice = sum(np.sin(n * phase) / n for n in range(2 if high < 200 else 1, 8))
        noise = lfilter([1, -0.9], 1, rng.normal(0, 0.1, rate // 5))
        signals.append(0.1 * np.concatenate([noise, voice, noise]))
        truths.append(f0[rate // 200 :: rate // 100])
    for f0, truth in zip(track(signals, rate, engine), truths, strict=True):
        assert not f0[:17].any()
        assert not f0[-17:].any()
        np.testing.assert_allclose(f0[23:-23], truth[3:-3], rtol=0.015)


@pytest.mark.parametrize("samples", [1, 100, 8000])
def test_no_voice_gives_finite_features(samples):
    for f0 in track([np.zeros(samples), np.full(samples, 0.5)], 16000):
        features = _pitch.pitch_features(_pitch.pitch_tracks(f0), *_pitch.speaker_range(0, 0, 0))
        assert np.isfinite(features).all()
    assert not track([np.zeros(samples)], 16000)[0].any()


def test_smoothing_and_declination():
    assert _pitch.smooth(np.array([0, 100, 200, 104, 106, 0, 90])).tolist() == [
        0,
        100,
        104,
        106,
        106,
        0,
        90,
    ]
    f0 = 200 - np.arange(50.0)
    f0[10:20] = f0[30:40] = 0
    np.testing.assert_allclose(_pitch.without_declination(f0), 175.5 * (f0 > 0))


@pytest.mark.parametrize("name", ["emotiontts", "pansori"])
@pytest.mark.newest_torch_only
def test_gross_errors_against_praat(corpora, name):
    import parselmouth

    signals = [
        soundfile.read(path)[0] for path in sorted(corpora(name).glob("test/**/*.opus"))[::4]
    ]
    ours = list(map(_pitch.smooth, track(signals, 16000)))
    theirs = []
    for signal, f0 in zip(signals, ours, strict=True):
        pitch = parselmouth.Sound(signal, 16000).to_pitch(0.01, 60, 500)
        nearest = np.rint(np.arange(len(f0)) + 0.5 - 100 * pitch.x1).astype(int)
        theirs.append(np.pad(pitch.selected_array["frequency"], 1).take(nearest + 1, mode="clip"))
    ours = np.concatenate(ours)
    theirs = np.concatenate(theirs)
    both = (ours > 0) & (theirs > 0)
    gross = np.mean(abs(ours[both] / theirs[both] - 1) > 0.2)
    print(f"gross {gross:.2%}; voicing agrees on {np.mean((ours > 0) == (theirs > 0)):.1%}")
    assert gross < 0.03
    assert both.sum() > 0.9 * (theirs > 0).sum()
