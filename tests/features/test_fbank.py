from dataclasses import replace

import numpy as np
import pytest
from cuts import noise_cut, with_fbanks
from lhotse import Fbank, FbankConfig

import sylasr
from sylasr import FeatureOptions
from sylasr.experiments._overrides import load_config

RAW = FeatureOptions(kind="fbank", filters=80, deltas=0, normalise="none")


def features(cuts, options=None):
    (sample,) = sylasr.read_features(cuts, options)
    return sample.features.numpy()


@pytest.fixture
def planted(tmp_path):
    """A cut whose stored fbanks are not its audio's, so that it shows which were used."""
    (cut,) = with_fbanks([noise_cut(tmp_path / "a.wav", 1.5)], tmp_path / "feats")
    np.save(f"{cut.features.storage_path}/{cut.features.storage_key}", cut.load_features()[::-1])
    return cut


@pytest.mark.parametrize(
    ("rate", "filters", "seconds"), [(8000, 40, 1.234), (16000, 80, 61.5), (44100, 80, 0.5)]
)
def test_fbanks_equal_lhotses(tmp_path, rate, filters, seconds):
    cut = noise_cut(tmp_path / "a.wav", seconds, rate=rate)
    fbank = Fbank(FbankConfig(sampling_rate=rate, num_filters=filters))
    found = features(tmp_path / "a.wav", replace(RAW, filters=filters))
    np.testing.assert_allclose(np.exp(found), np.exp(cut.compute_features(fbank)), 1e-3, 1e-6)


def test_the_config_group_is_lhotses_default():
    assert load_config(["features=fbank", "features.normalise=none"]).features == RAW


def test_stored_fbanks_are_used_if_they_match(planted, caplog):
    np.testing.assert_array_equal(features(planted, RAW), planted.load_features())
    assert features(planted, replace(RAW, pitch=True, deltas=1)).shape == (150, 163)
    assert features(planted).shape == (150, 39)
    assert not caplog.text
    bare = planted.drop_features()
    for other in replace(RAW, filters=40), replace(RAW, shift_ms=20), replace(RAW, window_ms=20):
        np.testing.assert_array_equal(features(planted, other), features(bare, other))
    assert "filters=80, where features.filters is 40" in caplog.text


def test_changed_or_lost_fbanks_are_noticed(planted, tmp_path, caplog):
    (path,) = tmp_path.glob("feats/*/*.npy")
    before = features(planted, RAW)
    np.save(path, before + 1)
    np.testing.assert_array_equal(features(planted, RAW), before + 1)
    path.unlink()
    np.testing.assert_allclose(features(planted, RAW), before[::-1], atol=0.01)
    assert "is missing" in caplog.text


@pytest.mark.parametrize("lost", ["recording", "file"])
def test_cuts_with_no_audio_give_their_fbanks_by_default(planted, tmp_path, lost):
    (tmp_path / "a.wav").unlink()
    cut = planted.drop_recording() if lost == "recording" else planted
    stored = planted.load_features()
    np.testing.assert_allclose(features(cut), (stored - stored.mean(0)) / stored.std(0), atol=1e-3)


@pytest.mark.parametrize("change", [{"filters": 40}, {"pitch": True}, {"kind": "lpc"}])
def test_what_stored_fbanks_cannot_give_is_refused(planted, change):
    with pytest.raises(sylasr.SylasrError, match="has no audio"):
        sylasr.read_features(planted.drop_recording(), replace(RAW, **change))
