"""What is heard of lhotse's cuts, against what lhotse itself loads."""

import pickle
from dataclasses import replace

import lhotse
import numpy as np
import pytest
from cuts import RATE, noise_cut, with_fbanks
from lhotse import CutSet

import sylasr
from sylasr._base import Problems
from sylasr.corpus import open_corpus

SPANS = [("a", 0.25, 1.5), ("b", 1.6, 1.3), ("c", 2.0, 0.4)]  # b overlaps a, and holds c
RAW = sylasr.FeatureOptions(kind="fbank", filters=80, deltas=0, normalise="none")


def heard(cuts):
    problems = Problems()
    utterances = open_corpus(cuts, problems).utterances(need_text=False)
    return {each.id: each for each in utterances}, {each.name: each.cause for each in problems}


def fbanks(cuts):
    return {each.id: each.features.numpy() for each in sylasr.read_features(cuts, RAW)}


def span(values, segment, rate=RATE):
    return values[round(segment.start * rate) :][: round(segment.duration * rate)]


@pytest.fixture
def talk(tmp_path):
    return noise_cut(tmp_path / "talk.wav", 5, SPANS)


@pytest.fixture
def hum(tmp_path):
    return noise_cut(tmp_path / "hum.wav", 4, level=0.02)


@pytest.fixture(params=["in memory", "lazy", "file"])
def given(request, tmp_path):
    def give(cuts):
        cuts = CutSet.from_cuts(cuts)
        if request.param == "in memory":
            return cuts
        cuts.to_file(path := tmp_path / "cuts.jsonl.gz")
        return path if request.param == "file" else lhotse.load_manifest_lazy(path)

    return give


MIXES = {
    "padded": lambda talk, hum: talk.pad(7, direction="both"),
    "appended": lambda talk, hum: hum.append(talk, snr=6),
    "noisy": lambda talk, hum: talk.mix(hum, 0.5, snr=5),
    "noisy and padded": lambda talk, hum: talk.mix(hum, snr=-3).pad(6, direction="left"),
    "second": lambda talk, hum: hum.mix(talk, 1.0, snr=10),
    "louder": lambda talk, hum: talk.mix(hum, 0.5).perturb_volume(2, affix_id=False),
}


@pytest.mark.parametrize("mix", MIXES)
def test_a_mix_sounds_as_in_lhotse_and_keeps_its_recordings_times(talk, hum, given, mix):
    cut = MIXES[mix](talk, hum)
    utterances, problems = heard(given([cut]))
    assert not problems
    assert [(u.id, u.supervision.start) for u in utterances.values()] == [s[:2] for s in SPANS]
    for segment in cut.supervisions:
        expected = span(cut.load_audio()[0], segment)
        np.testing.assert_allclose(utterances[segment.id].samples(), expected, atol=1e-6)
        assert utterances[segment.id].recording.id == "talk"


@pytest.mark.parametrize("mix", ["padded", "appended", "noisy", "noisy and padded", "second"])
def test_stored_fbanks_mix_as_in_lhotse(talk, hum, tmp_path, mix):
    cut = MIXES[mix](*with_fbanks([talk, hum], tmp_path / "feats").drop_recordings())
    found = fbanks(cut)
    for segment in cut.supervisions:
        expected = span(cut.load_features(), segment, 100)
        np.testing.assert_allclose(found[segment.id], expected, atol=1e-3)


def test_a_mix_at_another_speed_and_rate(talk, hum):
    cut = talk.mix(hum, 0.5, snr=5).resample(16000).perturb_speed(1.25)
    utterance = heard(cut)[0]["b_sp1.25"]
    assert utterance.supervision.start == pytest.approx(1.6 / 1.25)
    expected = span(cut.load_audio()[0], cut.supervisions[1], 16000)
    assert np.corrcoef(utterance.samples(), expected)[0, 1] > 0.95


REPEATS = {
    "trimmed": lambda cut: cut.trim_to_supervisions(),
    "windows": lambda cut: cut.cut_into_windows(0.7),
    "overlapping windows": lambda cut: cut.cut_into_windows(1.0, hop=0.4),
    "padded windows": lambda cut: cut.cut_into_windows(0.7).pad(duration=2.0, direction="both"),
    "backwards": lambda cut: list(cut.cut_into_windows(0.7))[::-1],
}


@pytest.mark.parametrize("repeat", REPEATS)
@pytest.mark.parametrize("noisy", [False, True])
def test_a_repeated_supervision_is_heard_once_and_whole(talk, hum, given, repeat, noisy):
    whole = talk.mix(hum, 0.5) if noisy else talk
    utterances, problems = heard(given(REPEATS[repeat](whole)))
    assert (sorted(utterances), problems) == (["a", "b", "c"], {})
    for segment in talk.supervisions:
        utterance = utterances[segment.id]
        assert utterance.supervision.start == segment.start
        expected = span(whole.load_audio()[0], segment)
        np.testing.assert_allclose(utterance.samples(), expected, atol=1e-6)


@pytest.mark.parametrize("repeat", ["trimmed", "windows", "overlapping windows", "backwards"])
def test_cuts_in_memory_are_pieced_together(talk, repeat):
    cuts = [cut.move_to_memory(audio_format="wav") for cut in REPEATS[repeat](talk)]
    utterances, problems = heard(cuts)
    assert (sorted(utterances), problems) == (["a", "b", "c"], {})
    for segment in talk.supervisions:
        expected = span(talk.load_audio()[0], segment)
        np.testing.assert_allclose(utterances[segment.id].samples(), expected, atol=1e-4)


@pytest.mark.parametrize("in_memory", [False, True])
def test_the_fbanks_of_windows_are_pieced_together(talk, tmp_path, in_memory):
    windows = with_fbanks(talk.cut_into_windows(0.7), tmp_path / "feats").drop_recordings()
    joined = np.vstack([cut.load_features() for cut in windows])
    found = fbanks([cut.move_to_memory() for cut in windows] if in_memory else windows)
    assert sorted(found) == ["a", "b", "c"]
    for segment in talk.supervisions:
        np.testing.assert_array_equal(found[segment.id], span(joined, segment, 100))


@pytest.mark.parametrize("lost", [0, 1])
def test_a_supervision_that_lacks_a_window_is_reported(talk, tmp_path, lost):
    windows = list(with_fbanks(talk.cut_into_windows(0.7), tmp_path / "feats").drop_recordings())
    del windows[lost]
    utterances, problems = heard(windows)
    assert sorted(utterances) == ["b", "c"]
    assert f"only {[1.05, 0.8][lost]:.2f} s of the 1.50 s" in problems["a"]


def test_a_noisy_copy_is_kept_beside_the_clean_one(talk, hum):
    noisy = talk.mix(hum)
    utterances, _ = heard([*talk.cut_into_windows(1.0), *noisy.cut_into_windows(1.0), talk.pad(9)])
    assert sorted(utterances) == ["a", "a#2", "b", "b#2", "c", "c#2"]
    for name, cut in {"b": talk, "b#2": noisy}.items():
        expected = span(cut.load_audio()[0], talk.supervisions[1])
        np.testing.assert_allclose(utterances[name].samples(), expected, atol=1e-6)


@pytest.mark.parametrize("change", [{"start": 0.5}, {"text": "other"}, {"duration": 1.0}, None])
def test_two_supervisions_with_one_id_are_still_reported(talk, tmp_path, change):
    other = noise_cut(tmp_path / "other.wav", 5, SPANS[:1])
    if change:
        other = replace(talk, id="other", supervisions=[replace(talk.supervisions[0], **change)])
    utterances, problems = heard([talk, other])
    assert sorted(utterances) == ["b", "c"]
    assert "twice" in problems["a"]


def test_a_supervision_of_several_tracks_has_the_cuts_times(tmp_path):
    first = noise_cut(tmp_path / "one.wav", 1, [("a", 0.25, 0.5)])
    second = noise_cut(tmp_path / "two.wav", 1, [("b", 0.25, 0.5)])
    cut = first.append(second).merge_supervisions()
    (utterance,) = heard(cut)[0].values()
    assert (utterance.supervision.text, utterance.recording.id) == ("a b", cut.id)
    np.testing.assert_allclose(utterance.samples(), cut.load_audio()[0, 2000:14000], atol=1e-6)
    bare = cut.drop_supervisions()
    np.testing.assert_allclose(heard(bare)[0][cut.id].samples(), cut.load_audio()[0], atol=1e-6)


def test_a_supervision_that_was_stretched_over_padding_keeps_to_its_cut(talk):
    cut = talk.truncate(offset=0.2, duration=1.3, keep_excessive_supervisions=True)
    (utterance,) = heard(cut.pad(duration=3).fill_supervision(shrink_ok=True))[0].values()
    np.testing.assert_array_equal(utterance.samples(), cut.load_audio()[0])


def test_each_supervision_is_heard_on_its_channel(tmp_path, given):
    cut = noise_cut(tmp_path / "call.wav", 3, SPANS[:2], channels=2)
    cut.supervisions[1].channel = 1
    utterances, _ = heard(given(cut.trim_to_supervisions(keep_all_channels=True).pad(duration=4)))
    for channel, segment in enumerate(cut.supervisions):
        expected = span(cut.load_audio()[channel], segment)
        np.testing.assert_array_equal(utterances[segment.id].samples(), expected)


def test_a_command_in_a_track_is_not_run(talk, hum, tmp_path, given):
    hum.recording.sources = [lhotse.AudioSource("command", [0], f"touch {tmp_path}/ran")]
    cuts = given([talk.mix(hum, snr=5)])
    assert "never run" in heard(cuts)[1]["a"]
    with pytest.raises(sylasr.SylasrError, match="no utterance"):  # it is not the whole mix
        sylasr.prepare("lhotse", cuts, tmp_path / "out", run_commands=True)
    assert not (tmp_path / "ran").exists()


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("storage", ["pipe", "kaldiio", "object array", "pickle"])
def test_stored_features_run_nothing(talk, tmp_path, storage):
    (cut,) = with_fbanks([talk], tmp_path / "feats").drop_recordings()
    ran = tmp_path / "ran"
    np.save(tmp_path / "objects.npy", np.array([Touch(ran)]))
    place = {
        "pipe": ("numpy_files", f"pipe:touch {ran}; echo ", "x.npy"),
        "kaldiio": ("kaldiio", f"touch {ran} |", "x"),
        "object array": ("numpy_files", str(tmp_path), "objects.npy"),
        "pickle": ("memory_raw", "", pickle.dumps(Touch(ran))),
    }[storage]
    cut.features.storage_type, cut.features.storage_path, cut.features.storage_key = place
    cuts = CutSet.from_cuts([cut])
    if storage != "pickle":
        cuts.to_file(cuts := tmp_path / "cuts.jsonl")
    (lexicon := tmp_path / "lexicon.txt").write_text("a a\nb b\nc k\n")
    assert sylasr.read_features(cuts) == []
    assert len(sylasr.validate(cuts, lexicon=lexicon).problems) == 3
    assert not ran.exists()


@pytest.mark.parametrize("writer", ["LilcomChunky", "LilcomFiles", "NumpyHdf5"])
def test_other_storage(talk, tmp_path, writer):
    pytest.importorskip("h5py" if "Hdf5" in writer else "lilcom")
    storage = getattr(lhotse, f"{writer}Writer")
    (cut,) = with_fbanks([talk], tmp_path / "feats", storage_type=storage).drop_recordings()
    np.testing.assert_array_equal(fbanks(cut)["b"], cut.load_features()[160:290])


def test_what_is_no_corpus_is_refused(talk):
    cuts = CutSet.from_cuts([talk])
    wrong = {"for ever": cuts.repeat().pad(duration=9), "empty": CutSet(), "add them": [cuts, cuts]}
    for message, source in wrong.items():
        with pytest.raises(sylasr.SylasrError, match=message):
            heard(source)
    assert "Save its audio" in heard(talk.perturb_tempo(1.1, affix_id=False))[1]["a"]
