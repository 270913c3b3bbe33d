import random
import shutil

import numpy as np
import pytest
import soundfile
import torch
from speech import say
from torchaudio.compliance import kaldi

from sylasr import FeatureOptions
from sylasr._base._errors import Problems
from sylasr.corpus._opening import list_corpus
from sylasr.corpus._utterance import Utterance, open_utterances
from sylasr.features._cepstra import cepstra, frame_count, with_deltas
from sylasr.features._store import FeatureStore


def mfcc(samples, rate, options):
    frames = range(frame_count(len(samples) / rate, options))
    return with_deltas(cepstra(samples, rate, options, frames), options)


def store_of(folder, cache, prior=None, **options):
    utterances = open_utterances(list_corpus(folder).parts["all"], Problems(), False)
    return FeatureStore(utterances, FeatureOptions(**options), cache, Problems(), prior)


def test_energy_and_its_delta_on_a_swelling_tone():
    seconds = torch.arange(16000) / 16000
    tone = 0.05 * (2 * seconds).exp() * torch.sin(2 * torch.pi * 1000 * seconds)
    features = mfcc(tone, 16000, FeatureOptions(energy=True))
    assert features.shape == (100, 39)
    centres = (torch.arange(100) + 0.5) / 100
    expected = (400 * (32768 * 0.05 * (2 * centres).exp()) ** 2 / 2).log()
    torch.testing.assert_close(features[2:-2, 0], expected[2:-2], atol=5e-3, rtol=0)
    torch.testing.assert_close(features[6:-6, 13], torch.full((88,), 0.04), atol=1e-3, rtol=0)
    assert features[8:-8, 26].abs().max() < 1e-3


@pytest.mark.parametrize("rate", [11025, 16000, 44100])
def test_any_rate_gives_the_features_of_the_model_rate(rate):
    def chord(rate):
        seconds = torch.arange(rate).double()[:, None] / rate
        pitches = torch.arange(110, 3500, 110)
        return (torch.sin(2 * torch.pi * pitches * seconds + pitches**2) / 40).sum(1).float()

    options = FeatureOptions(sample_rate=8000)
    actual = mfcc(chord(rate), rate, options)
    expected = mfcc(chord(8000), 8000, options)
    torch.testing.assert_close(actual[6:-6], expected[6:-6], atol=0.2, rtol=0)


@pytest.mark.parametrize("samples", [1, 30, 401, 8000])
def test_silence_and_tiny_clips_are_finite(samples):
    features = mfcc(torch.zeros(samples), 16000, FeatureOptions())
    assert len(features) > 0
    assert features.isfinite().all()


def test_each_speaker_has_zero_mean_and_unit_variance(tones, tmp_path):
    store = store_of(tones.test, tmp_path, prior_frames=0)
    for speaker in ("ann", "bob"):
        spoken = [item for item in store.items if item.utterance.supervision.speaker == speaker]
        frames = np.concatenate([store.load(item) for item in spoken])
        np.testing.assert_allclose([frames.mean(0), frames.std(0) - 1], 0, atol=1e-3)


def test_features_are_computed_again_only_when_stale(tones, tmp_path, monkeypatch):
    corpus = shutil.copytree(tones.test, tmp_path / "corpus")
    store = store_of(corpus, tmp_path)
    reads = []
    original = Utterance.samples
    monkeypatch.setattr(
        Utterance, "samples", lambda self, *span: reads.append(self.id) or original(self, *span)
    )
    store_of(corpus, tmp_path)
    assert reads == []
    soundfile.write(corpus / "ann" / "u00.wav", say(["mat"], random.Random(9))[0], 8000)
    store.items[1].path.write_bytes(store.items[1].path.read_bytes()[:-156])
    store_of(corpus, tmp_path)
    assert sorted(reads) == ["u00", "u02"]
    store_of(corpus, tmp_path, cepstra=12)
    assert len(reads) == 12


@pytest.mark.parametrize("energy", [True, False])
def test_cepstra_equal_torchaudios_kaldi_ones(energy):
    samples = torch.randn(16001, generator=torch.Generator().manual_seed(1)) / 10
    theirs = kaldi.mfcc(32768 * samples[None], use_energy=energy, snip_edges=False)
    ours = mfcc(samples, 16000, FeatureOptions(energy=energy))[:, :13]
    torch.testing.assert_close(ours, theirs, atol=0.05, rtol=0)


@pytest.mark.parametrize("rate", [8000, 11025])
def test_a_long_recording_has_no_seams_and_does_not_drift(tmp_path, rate):
    samples = np.random.default_rng(0).normal(0, 0.03, round(120.004 * rate)).astype(np.float32)
    samples[round(119.005 * rate)] = 0.99
    soundfile.write(tmp_path / "long.wav", samples, rate, "FLOAT")
    store = store_of(tmp_path, tmp_path, normalise="global", pitch=True)
    (item,) = store.items
    whole = mfcc(torch.from_numpy(samples), rate, FeatureOptions())
    np.testing.assert_allclose(store.loudness(item).levels, whole[:, 0], atol=0.01)
    assert np.argsort(whole[:, 0].numpy())[-3:].mean() == pytest.approx(11900, abs=1)
    projection = np.random.default_rng(1).normal(size=(5, 39)).astype(np.float32)
    pieces = [store.load(piece, projection) for piece in store.pieces(item, 30)]
    assert max(map(len, pieces)) <= 3000
    np.testing.assert_allclose(np.concatenate(pieces), store.load(item, projection), atol=1e-4)
