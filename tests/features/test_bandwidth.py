"""Telephone speech among wideband speech is normalised as if it were alone."""

import shutil

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

import sylasr
from sylasr._base import Problems
from sylasr.corpus import open_corpus
from sylasr.features import FeatureOptions, FeatureStore


def write(folder, name, samples, rate):
    (folder / "ann").mkdir(parents=True, exist_ok=True)
    soundfile.write(folder / "ann" / f"{name}.wav", samples, rate)


def features(folder, kind):
    utterances = open_corpus(folder, Problems()).utterances(need_text=False)
    options = FeatureOptions(16000, kind=kind)
    prior = np.ones((2, options.spectral_dimensions))  # as a trained model would give
    store = FeatureStore(utterances, options, folder / ".cache", Problems(), prior)
    return {item.utterance.id: store.load(item) for item in store.items}


@pytest.mark.parametrize("kind", ["mfcc", "lpc", "fbank"])
@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_each_bandwidth_has_its_own_mean(tmp_path, kind, rate):
    sounds = np.random.default_rng(0).normal(0, 0.1, (3, 8000))
    narrow = resample_poly(sounds[0], rate, 8000)
    for folder in "mixed", "narrow":
        write(tmp_path / folder, "call", narrow, rate)
    for folder in "mixed", "wide":
        write(tmp_path / folder, "bright", sounds[1], 16000)
        write(tmp_path / folder, "dull", np.convolve(sounds[2], [0.25, 0.5, 0.25]), 16000)
    mixed = features(tmp_path / "mixed", kind)
    for name, alone in (
        features(tmp_path / "narrow", kind) | features(tmp_path / "wide", kind)
    ).items():
        np.testing.assert_array_equal(mixed[name], alone)
    # The dull one shares its mean with the bright one, so its own is not zero.
    assert np.abs((mixed["dull"] - mixed["bright"]).mean(0)).max() > 1


def test_a_narrow_file_aligns_as_it_does_alone(corpora, tmp_path):
    speaker = corpora("timit-sample") / "dr1-fvmh0"
    samples = resample_poly(soundfile.read(speaker / "sa1.wav")[0], 1, 2)
    shutil.copytree(speaker, tmp_path / "mixed/ann", ignore=shutil.ignore_patterns("s[ai]*"))
    (tmp_path / "mixed/ann").chmod(0o755)
    for folder in "mixed", "alone":
        write(tmp_path / folder, "call", samples, 8000)
        text = "she had your dark suit in greasy wash water all year"
        (tmp_path / folder / "ann/call.txt").write_text(text)
    mixed, alone = (sylasr.align(tmp_path / each).annotations for each in ("mixed", "alone"))
    assert len(mixed) == 6
    assert mixed["call"].tiers == alone["call"].tiers
