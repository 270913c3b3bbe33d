import csv
import json

import numpy as np
import pytest

import sylasr
from sylasr.experiments.studies._f0 import classify
from sylasr.experiments.studies._vowels import slope, tilt


def test_tilt_and_slope():
    rise = np.array([np.nan, 100, 110, 120, 130])
    assert (tilt(rise), tilt(rise[::-1]), tilt(np.array([1.0, 5, 1]))) == (1, -1, 0)
    assert tilt(np.array([100.0, 110, 100, 90, 80])) == pytest.approx(-0.5)
    assert slope(rise) == pytest.approx(10)
    assert np.isnan([tilt(rise[:3]), slope(rise[:3])]).all()


def test_the_classifier_reaches_the_bayes_rate():
    rng = np.random.default_rng(0)
    train, test = ([rng.normal(0, 1, 30_000), rng.normal(2, 1, 10_000)] for _ in range(2))
    # The boundary is at 1 + log(3) / 2.
    assert classify(train, test) == (pytest.approx(87.3, abs=0.5), 75)


def test_hangul_without_the_korean_flag_gets_a_hint(cli, tones, tmp_path):
    (tmp_path / "a.wav").symlink_to(tones.train / "ann/u00.wav")
    (tmp_path / "a.txt").write_text("안녕")
    assert (
        "--lang ko" in cli("train", tmp_path, "-o", tmp_path / "m", "--lexicon", tones.lexicon).err
    )


@pytest.mark.newest_torch_only
def test_training_and_decoding_with_no_lexicon(cli, corpora, korean_model, tmp_path):
    speaker = corpora("emotiontts") / "train/pfd"
    assert cli("decode", speaker, "-m", korean_model, "-o", tmp_path / "hyp").status == 0
    done = cli("score", speaker, tmp_path / "hyp")
    assert "Syllable errors" in done.out
    assert sylasr.score(speaker, tmp_path / "hyp").total.error_rate < 80


@pytest.mark.newest_torch_only
def test_each_recognised_syllable_is_timed(corpora, korean_model):
    audio = min((corpora("emotiontts") / "train/pfd").glob("*.opus"))
    done = sylasr.decode(audio, korean_model, options=sylasr.DecodeOptions(formats=["json"]))
    (result,) = done.annotations.values()
    assert [word.symbol for word in result.tiers["words"]] == done.hypotheses[audio.stem]
    assert len(result.tiers["syllables"]) == len(result.tiers["words"]) > 3
    assert "spn" not in [phone.symbol for phone in result.tiers["phones"]]


@pytest.mark.full_recipe
def test_the_recipe_on_a_little_speech(cli, corpora, tmp_path):
    for part, speakers in [("train", ["pfa", "pfi", "pmc"]), ("test", ["pmd"])]:
        for speaker in speakers:
            (tmp_path / part / speaker).mkdir(parents=True)
            files = sorted((corpora("emotiontts") / "train" / speaker).iterdir())
            for path in files if part == "train" else files[8:16]:
                (tmp_path / part / speaker / path.name).symlink_to(path)
    out = tmp_path / "exp"
    quick = "train.max_gaussians=2", "train.first_iterations=4"
    assert (
        cli("run", "recipe=kaist", f"corpus.dir={tmp_path}", f"exp_dir={out}", *quick).status == 0
    )
    rows = json.loads((out / "results.json").read_text())
    found = {(row["system"], row["set"], row["metric"]): row["value"] for row in rows}
    scored = sylasr.score(tmp_path / "test", out / "hyp.txt")
    assert found["best", "test", "syllable_error_rate"] == scored.total.error_rate < 100
    for metric in ("word_accuracy", "word_perplexity", "syllable_error_rate_sign_test_p"):
        assert np.isfinite(found["demisyllable_f0", "test", metric])
    lax, aspirated = (found["f0_study", "train", f"initial_f0_{c}"] for c in ("lax", "aspirated"))
    assert lax + 10 < aspirated
    with (out / "study/vowels.csv").open() as table:
        assert {row["position"] for row in csv.DictReader(table)} == {"initial", "medial"}
