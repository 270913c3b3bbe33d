"""The model that comes with the package, on speech that it was not trained on."""

import csv
import json
import shutil

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly
from speech import DEMO

import sylasr
from sylasr.corpus._labels import read_tiers
from sylasr.models._storage import ENGLISH

CLIP = sorted(DEMO.glob("test/*/*.txt"))[0]
AUDIO = next(path for path in CLIP.parent.glob(f"{CLIP.stem}.*") if path != CLIP)
SAID = CLIP.read_text().split()


@pytest.fixture(scope="module")
def english():
    return sylasr.load_model()


@pytest.fixture
def aligned(english, tmp_path):
    def run(words, samples=None, rate=16000):
        samples = soundfile.read(AUDIO)[0] if samples is None else samples
        soundfile.write(tmp_path / "clip.wav", samples, rate)
        (tmp_path / "clip.txt").write_text(" ".join(words))
        return sylasr.align(tmp_path / "clip.wav", english)

    return run


def test_it_is_small():
    assert 1e6 < sum(path.stat().st_size for path in ENGLISH.iterdir()) < 15e6


@pytest.mark.parametrize("fault", ["missing", "extra", "mistyped"])
def test_one_wrong_word_is_marked_and_moves_no_other(aligned, fault):
    clean = aligned(SAID).annotations["clip"]
    assert min(clean.confidences) > 0.5
    assert all(x.symbol[-1] in "012" for x in clean.tiers["phones"] if x.symbol[0] in "AEIOU")
    place = max(range(1, len(SAID) - 1), key=lambda i: len(SAID[i]))
    middle = {"missing": [], "extra": ["chocolate", SAID[place]], "mistyped": ["chocolate"]}[fault]
    found = aligned([*SAID[:place], *middle, *SAID[place + 1 :]]).annotations["clip"]
    assert found.confidences[place] < 0.3
    assert found.tiers["words"][place].start == pytest.approx(
        clean.tiers["words"][place].start, abs=0.1
    )
    for edge in (0, -1):
        assert found.tiers["words"][edge].start == pytest.approx(
            clean.tiers["words"][edge].start, abs=0.04
        )


@pytest.mark.parametrize("damage", ["telephone", "noise", "padding"])
def test_damaged_audio_aligns_as_the_clean_does(aligned, damage):
    clean, (samples, rate) = aligned(SAID).annotations["clip"].tiers["words"], soundfile.read(AUDIO)
    shift = 20 * (damage == "padding")
    if damage == "telephone":
        samples, rate = resample_poly(samples, 1, 2), 8000
    elif damage == "noise":
        samples += np.random.default_rng(0).normal(0, samples.std() / 10**0.5, len(samples))
    found = aligned(SAID, np.pad(samples, shift * rate), rate).annotations["clip"].tiers["words"]
    assert (
        np.mean([abs(a.start - shift - b.start) for a, b in zip(found, clean, strict=True)]) < 0.03
    )


def test_a_misspelt_word_is_guessed_and_listed(aligned):
    found = aligned([*SAID[:-1], SAID[-1].rstrip(".") + "zz"])
    (phones,) = found.guessed.values()
    assert len(phones) > 2
    assert not found.problems


@pytest.mark.newest_torch_only
def test_corrected_guesses_survive_another_run(english, tmp_path):
    shutil.copy(AUDIO, tmp_path)
    (listed := tmp_path / "out/dictionary_of_guesses.txt").parent.mkdir()
    listed.write_text("blorf B L AO1 R F\n")
    (tmp_path / CLIP.name).write_text("blorf zzyzzx")
    sylasr.align(tmp_path / AUDIO.name, english, output=listed.parent, lexicon=listed)
    assert listed.read_text().startswith("blorf B L AO1 R F\nzzyzzx ")


@pytest.mark.newest_torch_only
def test_bad_files_are_named_and_cost_the_others_nothing(cli, tmp_path):
    (folder := tmp_path / "in").mkdir()
    seconds, speech = np.arange(48000) / 16000, soundfile.read(AUDIO)[0]
    notes = np.repeat([262, 330, 392, 523, 392, 330], 8000)
    music = sum(np.sin(2 * np.pi * n * notes * seconds) / n for n in (1, 2, 3)) * np.exp(
        -6 * (seconds % 0.5)
    )
    sounds = {
        "good": speech,
        "wrong": speech,
        "empty": speech,
        "silence": 0 * seconds,
        "music": music / 4,
    }
    texts = {"wrong": "Nobody thought Shakespeare would approve of such a film", "empty": ""}
    for name, samples in sounds.items():
        (folder / name).mkdir()
        soundfile.write(folder / name / f"{name}.wav", samples, 16000)
        (folder / name / f"{name}.txt").write_text(texts.get(name, " ".join(SAID)))
    for command, causes in {
        "align": {"wrong": "fit badly", "empty": "no words", "silence": "silent", "music": "music"},
        "syllabify": {"silence": "silent", "music": "music"},
    }.items():
        done = cli(command, folder, "-o", tmp_path / command)
        warnings = {line.split()[1]: line for line in done.err.splitlines() if ".wav" in line}
        assert (done.status, warnings.keys()) == (1, causes.keys())
        assert all(cause in warnings[name] for name, cause in causes.items())
        assert (tmp_path / command / "good/good.TextGrid").exists()


@pytest.mark.parametrize(
    ("method", "within"), [("network", 0.06), ("template", 0.1), ("hull", 0.3), ("hull_f1", 0.3)]
)
@pytest.mark.newest_torch_only
def test_syllable_counts_and_rates(cli, english, tmp_path, method, within):
    assert cli("syllabify", CLIP.parent, "-o", tmp_path, f"syllabify.method={method}").status == 0
    with (tmp_path / "speech_rates.csv").open() as table:
        rows = list(csv.DictReader(table))
    words = english.language.words(" ".join(p.read_text() for p in CLIP.parent.glob("*.txt")))
    expected = sum(len(next(iter(english.language.variants(word)))) for word in words)
    assert sum(int(row["syllables"]) for row in rows) == pytest.approx(expected, rel=within)
    for row in rows:
        (tier,) = read_tiers(tmp_path / f"{row['id']}.TextGrid")
        assert sum(bool(each.symbol) for each in tier.labels) == int(row["syllables"])
        rate = int(row["syllables"]) / float(row["duration"])
        assert (
            float(row["articulation_rate"]) + 0.01
            > float(row["speech_rate"])
            == pytest.approx(rate, abs=0.01)
        )


@pytest.mark.parametrize("kind", ["png", "svg"])
def test_plot(cli, tmp_path, kind):
    assert cli("align", AUDIO, "-o", tmp_path).status == 0
    assert (
        cli("plot", AUDIO, tmp_path / f"{AUDIO.stem}.TextGrid", "-o", tmp_path / f"a.{kind}").status
        == 0
    )
    expected = b"PNG" if kind == "png" else f">{SAID[1]}<".encode()
    assert expected in (tmp_path / f"a.{kind}").read_bytes()
    assert cli("plot", AUDIO, "-o", tmp_path / "b.png", "--start", "99").status == 2


@pytest.mark.full_recipe
def test_timit(cli, corpora, tmp_path):
    places = f"corpus.dir={corpora('timit-sample')}", f"exp_dir={tmp_path}"
    # test_syllables.py retrains the template, in far less time.
    done = cli("run", "recipe=syllabify", *places, "~recipe.segmenters.template_retrained")
    assert done.status == 0
    found = {
        (r["system"], r["metric"]): r["value"]
        for r in json.loads((tmp_path / "results.json").read_text())
    }
    assert found["aligned", "aligned"] == 100
    assert found["aligned", "phone_boundary_error_ms"] < 14
    assert found["aligned", "word_boundary_error_ms"] < 21
    assert found["network", "boundary_f1"] > 76
    assert found["network", "token_error_rate"] < 12
    assert found["template", "boundary_f1"] > found["hull", "boundary_f1"]


@pytest.mark.newest_torch_only
def test_a_korean_model_goes_through_the_same_commands(cli, corpora, korean_model, tmp_path):
    (folder := tmp_path / "in").mkdir()
    for path in sorted((corpora("emotiontts") / "train/pfd").iterdir())[:12]:
        shutil.copy(path, folder)
    blocks = sum("가" <= each <= "힣" for path in folder.glob("*.txt") for each in path.read_text())
    for command, within, *more in [
        ("align", 0.03),
        ("syllabify", 0.15),
        ("syllabify", 0.15, "syllabify.method=template"),
    ]:
        assert cli(command, folder, "-m", korean_model, "-o", tmp_path / command, *more).status == 0
        tiers = [
            tier for path in (tmp_path / command).glob("*.TextGrid") for tier in read_tiers(path)
        ]
        found = sum(
            bool(x.symbol) for tier in tiers if tier.name == "syllables" for x in tier.labels
        )
        assert found == pytest.approx(blocks, rel=within)
