"""Every task, given lhotse's cuts in place of a folder."""

from dataclasses import replace

import lhotse
import numpy as np
import pytest
from cuts import cuts_of, noise_cut, with_fbanks

import sylasr

QUICK = sylasr.TrainOptions(start="flat", max_gaussians=1)


@pytest.fixture(scope="module")
def cuts(tones):
    return cuts_of(tones.test)


@pytest.fixture(scope="module")
def stored(tones, cuts, tmp_path_factory):
    """Cuts with no audio, and a model that was trained on others like them."""
    folder = tmp_path_factory.mktemp("stored")
    train = with_fbanks(cuts_of(tones.train), folder / "train", 40).drop_recordings()
    sylasr.train(train, lexicon=tones.lexicon, options=QUICK).model.save(folder / "model")
    return with_fbanks(cuts, folder / "test", 40).drop_recordings(), folder / "model"


def tiers(result):
    return {name: each.tiers for name, each in result.annotations.items()}


def test_padded_windows_give_what_their_folder_gives(tones, cuts):
    windows = cuts.pad(duration=2.0, direction="both").cut_into_windows(0.3).to_eager()
    decoded = sylasr.decode(windows, tones.model)
    assert (decoded.hypotheses, decoded.problems) == (tones.truth, [])
    assert sylasr.score(windows, decoded.hypotheses) == sylasr.score(tones.test, tones.truth)
    assert sylasr.validate(windows, tones.model) == sylasr.validate(tones.test, tones.model)
    for task in sylasr.align, sylasr.syllabify:
        assert tiers(task(windows, tones.model)) == tiers(task(tones.test, tones.model))


def test_training_takes_a_set_a_list_of_sets_and_a_list_of_cuts(tones):
    def trained(corpora):
        return sylasr.train(corpora, lexicon=tones.lexicon, options=QUICK).log_likelihoods

    cuts = cuts_of(tones.test)
    halves = [cuts_of(tones.test).subset(first=5), tones.test / "bob"]
    assert trained(cuts) == trained(list(cuts)) == trained(tones.test)
    assert trained(halves) == trained([tones.test / "ann", tones.test / "bob"])


def test_a_model_of_stored_fbanks_hears_them_and_audio_alike(tones, stored):
    cuts, folder = stored
    model = sylasr.load_model(folder)
    assert (model.features.kind, model.features.filters) == ("fbank", 40)
    assert sylasr.decode(cuts, model).hypotheses == tones.truth
    assert sylasr.decode(tones.test, model).hypotheses == tones.truth
    from_audio = sylasr.read_features(tones.test, model)
    for one, other in zip(sylasr.read_features(cuts, model), from_audio, strict=True):
        np.testing.assert_allclose(one.features, other.features, atol=0.01)
    expected = tiers(sylasr.align(tones.test, model))
    for name, found in tiers(sylasr.align(cuts.cut_into_windows(0.3), model)).items():
        starts = [[label.start for label in each["phones"]] for each in (found, expected[name])]
        np.testing.assert_allclose(*starts, atol=0.04)
    assert len(sylasr.syllabify(cuts, model).annotations) == 10
    assert not sylasr.validate(cuts, model).problems


def test_what_needs_audio_says_so(tones, stored, tmp_path):
    cuts, _ = stored
    with pytest.raises(sylasr.SylasrError, match=r"fbanks, where features\.kind is mfcc"):
        sylasr.decode(cuts, tones.model)
    with pytest.raises(sylasr.SylasrError, match=r"train\.speeds needs audio"):
        sylasr.train(cuts, lexicon=tones.lexicon, options=replace(QUICK, speeds=[0.9]))
    with pytest.raises(sylasr.SylasrError, match="no audio"):
        sylasr.plot(cuts[0], tmp_path / "a.png")
    assert "no audio" in sylasr.validate(cuts, tones.model).problems[0].cause


def test_prepared_mixes_and_fbanks_are_what_lhotse_loads(cuts, stored, tmp_path):
    noisy = cuts[0].mix(noise_cut(tmp_path / "noise.wav", 0.3), snr=20)
    fbanks = stored[0][2]
    given = [noisy, cuts[1].move_to_memory(), *fbanks.cut_into_windows(0.3), stored[0][3]]
    given[2:-1] = [cut.move_to_memory() for cut in given[2:-1]]
    assert sylasr.prepare("lhotse", given, tmp_path / "out") == []
    written = lhotse.load_manifest(tmp_path / "out" / "cuts_all.jsonl.gz")
    lhotse.validate(written, read_data=True)
    np.testing.assert_allclose(written[0].load_audio(), noisy.load_audio(), atol=1e-6)
    np.testing.assert_allclose(written[1].load_audio(), cuts[1].load_audio(), atol=1e-6)
    np.testing.assert_array_equal(written[2].load_features(), fbanks.load_features())
    np.testing.assert_array_equal(written[3].load_features(), stored[0][3].load_features())


def test_every_format_is_written_for_cuts_that_no_file_holds(cuts, stored, tmp_path):
    given = [cuts[0].move_to_memory(), stored[0][1]]
    options = sylasr.AlignOptions(formats=["textgrid", "ctm", "csv", "lhotse"])
    aligned = sylasr.align(given, stored[1], output=tmp_path, options=options)
    assert len(list(tmp_path.glob("*/*.TextGrid"))) == 2
    for cut in lhotse.load_manifest(tmp_path / "cuts_aligned.jsonl.gz"):
        (segment,) = cut.supervisions
        assert [(w.symbol, w.start) for w in segment.alignment["word"]] == [
            word[:2] for word in aligned.annotations[segment.id].tiers["words"]
        ]


def test_a_cut_is_plotted_as_its_file_is(cuts, tmp_path):
    cut = cuts[0]
    sylasr.plot(cut.truncate(offset=0.25).pad(3, direction="left"), tmp_path / "cut.png")
    sylasr.plot(cut.recording.sources[0].source, tmp_path / "file.png", start=0.25)
    assert (tmp_path / "cut.png").read_bytes() == (tmp_path / "file.png").read_bytes()
    with pytest.raises(sylasr.SylasrError, match="has 10 cuts"):
        sylasr.plot(cuts, tmp_path / "all.png")
