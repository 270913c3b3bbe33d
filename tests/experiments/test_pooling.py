"""One model from corpora that spell the same sounds in different ways."""

import json

import pytest
from speech import write_corpus

import sylasr

RECIPE = """# @package _global_
corpus: {lang: mul}
train: {max_gaussians: 1}
recipe:
  pool:
    sounds: [a, i, m, s, t]
    corpora:
      latin: {path: latin, lang: und, minutes: 0.1}
      runes:
        path: runes
        spelling: {ᚨ: ɑ, ᛁ: ɪ, ᛗ: m, ᛊ: z, ᛏ: t̪}
        remove: '\\+'
"""


def test_pooled_corpora_share_their_sounds(tmp_path):
    write_corpus(tmp_path / "latin", 30, seed=0)
    write_corpus(tmp_path / "runes", 20, seed=1)
    for path in (tmp_path / "runes").rglob("*.txt"):
        runes = path.read_text().replace("a", "+a").translate(str.maketrans("aimst", "ᚨᛁᛗᛊᛏ"))
        path.write_text(runes, "utf-8")
    (tmp_path / "conf/recipe").mkdir(parents=True)
    (tmp_path / "conf/recipe/pooled.yaml").write_text(RECIPE, "utf-8")
    overrides = ["recipe=pooled", f"corpus.dir={tmp_path}", f"exp_dir={tmp_path / 'exp'}"]
    assert not sylasr.run(overrides, config_dir=tmp_path / "conf").problems

    rows = json.loads((tmp_path / "exp/results.json").read_text())
    assert rows[0]["value"] == pytest.approx(0.1, abs=0.02)
    model = sylasr.load_model(tmp_path / "exp/model")
    assert model.features.sample_rate == 8000  # and so not the shipped model, adapted
    assert sorted(model.word_counts) == ["isa", "mat", "sit", "tam"]
    write_corpus(tmp_path / "test", 6, seed=2)
    hypotheses = sylasr.decode(tmp_path / "test", model).hypotheses
    assert sylasr.score(tmp_path / "test", hypotheses).total.errors == 0
