import csv

import numpy as np
import pytest
import soundfile

import sylasr
from sylasr import SyllabifyOptions
from sylasr.corpus import Tier, textgrid_text
from sylasr.corpus._entry import Label
from sylasr.phonology._languages import make_language
from sylasr.tasks._template import Template


@pytest.mark.parametrize("method", ["hull", "hull_f1"])
def test_the_hull_cuts_at_deep_dips_alone(tmp_path, method):
    seconds = np.arange(32000) / 16000
    corners = [0.19, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0, 1.01, 1.49, 1.5, 1.7, 1.71]
    decibels = np.interp(
        seconds, corners, [-80, 0, 0, -8, 0, -1, 0, -4, 0, -80, -80, -30, -30, -80]
    )
    soundfile.write(
        tmp_path / "a.wav", np.sin(2 * np.pi * 580 * seconds) * 10 ** (decibels / 20) / 2, 16000
    )
    found = sylasr.syllabify(tmp_path, options=SyllabifyOptions(method)).annotations["a"]
    spans = [label[1:] for label in found.tiers["syllables"]]
    np.testing.assert_allclose(spans, [(0.2, 0.4), (0.4, 0.8), (0.8, 1.0)], atol=0.04)


def test_the_template_learns_the_shapes_of_syllables():
    counts = {("S", "T", "R", "AA"): 100, ("AA", "N"): 250, ("K", "IY"): 600, ("L", "K", "AA"): 50}
    template = Template(make_language("en")).train(counts)
    np.testing.assert_allclose(template.steps[0, :4], np.array([100, 600, 0, 250]) / 950, atol=0.01)
    assert template.steps[4, -1] == pytest.approx(700 / 950, abs=0.01)
    assert template.garbage == pytest.approx(0.05)


@pytest.mark.parametrize("method", ["network", "template"])
def test_models_find_the_syllables_of_tones(tones, engine, method, tmp_path):
    options = SyllabifyOptions(method, iterations=int(method == "template"))
    drawing = tmp_path / "template.dot" if method == "template" else None
    found = sylasr.syllabify(
        tones.test, tones.model, options=options, engine=engine, drawing=drawing
    )
    expected = {key: len(words) + words.count("isa") for key, words in tones.truth.items()}
    assert {
        key: len(each.tiers["syllables"]) for key, each in found.annotations.items()
    } == expected
    assert drawing is None or "nucleus: vowel" in drawing.read_text()


def test_the_checker_puts_mislabelled_syllables_first(cli, tmp_path):
    wrong = ["AH0 B AW1 T", "F R", "N", "L P AE1"]
    syllables = ["K AE1 T", "S T R IY1 T", "AH0", "D OW1 N T", "M IY0", "S IH1 K S"] * 5 + wrong
    phones, labels = [], []
    for syllable in syllables:
        first = len(phones)
        phones += [Label(phone, n, n + 1) for n, phone in enumerate(syllable.split(), first)]
        labels.append(Label("s", first, len(phones)))
    (tmp_path / "a.TextGrid").write_text(
        textgrid_text([Tier("syllables", labels), Tier("phones", phones)], 0, 1)
    )
    assert cli("check", tmp_path, "-o", tmp_path / "list.csv").status == 0
    with (tmp_path / "list.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert {row["phones"] for row in rows[:4]} == {"AH B AW T", "F R", "N", "L P AE"}
    assert [row["fits"] for row in rows] == ["False"] * 4 + ["True"] * 30
    assert max(float(row["score"]) for row in rows[:4]) < min(
        float(row["score"]) for row in rows[4:]
    )
