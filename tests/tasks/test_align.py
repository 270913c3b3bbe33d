import csv
import random
import shutil
import subprocess

import lhotse
import numpy as np
import pytest
import soundfile
from conftest import need
from speech import WORDS, say

import sylasr
from sylasr import AlignOptions
from sylasr.corpus import Tier, read_tiers, textgrid_text
from sylasr.corpus._entry import Label


def record(folder, said, written=None, name="take", seed=0):
    """Returns the true phones."""
    folder.mkdir(parents=True, exist_ok=True)
    samples, labels = say(said.split(), random.Random(seed))
    soundfile.write(folder / f"{name}.wav", samples, 8000)
    (folder / f"{name}.txt").write_text(said if written is None else written)
    return labels[1:-1]


def symbols(annotation, tier):
    return [label.symbol for label in annotation.tiers[tier]]


def test_boundaries_are_true_and_unbiased(tones, tmp_path, engine):
    truth = {f"t{n}": record(tmp_path, "mat isa sit", name=f"t{n}", seed=n) for n in range(10)}
    found = sylasr.align(tmp_path, tones.model, engine=engine)
    assert not found.problems
    errors = [
        (ours.start - start, ours.end - end)
        for name, labels in truth.items()
        for ours, (_, start, end) in zip(
            found.annotations[name].tiers["phones"], labels, strict=True
        )
    ]
    assert np.abs(errors).mean() < 0.012
    assert abs(np.mean(errors)) < 0.004


def test_every_tier_and_format(cli, tones, tmp_path):
    record(tmp_path / "in/ann", "isa mat", "Isa, “mat”!")
    tiers = "align.tiers=[words,syllables,phones,demisyllables,constituents]"
    out, formats = tmp_path / "out", "align.formats=[textgrid,ctm,csv,lhotse]"
    assert cli("align", tmp_path / "in", "-m", tones.model, "-o", out, tiers, formats).status == 0
    grid = {
        t.name: [x for x in t.labels if x.symbol] for t in read_tiers(out / "ann/take.TextGrid")
    }
    assert {name: "|".join(x.symbol for x in grid[name]) for name in list(grid)[:5]} == {
        "words": "Isa|mat",
        "syllables": "i|s a|m a t",
        "phones": "i|s|a|m|a|t",
        "demisyllables": "i-|-i|s+a-|-a|m+a-|-a+t",
        "constituents": "nucleus|onset|nucleus|onset|nucleus|coda",
    }
    vowel = grid["phones"][4]
    assert grid["demisyllables"][4].end == pytest.approx((vowel.start + vowel.end) / 2, abs=1e-3)
    assert min(float(each.symbol) for each in grid["confidence"]) > 0.9
    start = pytest.approx(grid["words"][1].start, abs=1e-3)
    assert float((out / "words.ctm").read_text().splitlines()[1].split()[2]) == start
    with (out / "labels.csv").open() as table:
        assert [float(row["start"]) for row in csv.DictReader(table) if row["label"] == "mat"] == [
            start
        ]
    (cut,) = lhotse.load_manifest(out / "cuts_aligned.jsonl.gz")
    assert cut.supervisions[0].alignment["word"][1].start == start


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("m a t # [m] # i s a", ["m a t", "i s a"]),
        ("m a t i s a", ["m a", "t i", "s a"]),
        ("m {i | a} t [s] # [m] i {s a | t}", ["m a t", "i s a"]),
    ],
)
def test_phone_transcriptions(tones, tmp_path, text, words):
    record(tmp_path, "mat isa", text)
    found = sylasr.align(tmp_path, tones.model, options=AlignOptions("phones")).annotations["take"]
    assert (symbols(found, "words"), symbols(found, "phones")) == (words, list("matisa"))


@pytest.mark.parametrize(
    ("text", "message"), [("m a q", "'q' is not one"), ("m {a [t]}", "nested")]
)
def test_a_bad_transcription_costs_only_its_file(cli, tones, tmp_path, text, message):
    record(tmp_path / "in", "mat", text, "bad")
    record(tmp_path / "in", "mat", "m a t", "good")
    done = cli(
        "align", tmp_path / "in", "-m", tones.model, "-o", tmp_path / "out", "align.input=phones"
    )
    assert done.status == 1
    assert message in done.err
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["good.TextGrid"]


def test_a_users_tiers_are_kept_and_praat_opens_the_grid(cli, tones, tmp_path):
    need(shutil.which("praat_nogui"), "Praat", "SYLASR_REQUIRE_PEERS")
    record(tmp_path / "in", "mat")
    own = [Tier("words", [Label('"mat"', 0, 0.3)]), Tier("톤", [Label('H*"', 0.2, 0.2)], True)]
    (tmp_path / "in/take.TextGrid").write_text(textgrid_text(own, 0, 0.3))
    before = (tmp_path / "in/take.TextGrid").read_bytes()
    assert cli("align", tmp_path / "in", "-m", tones.model, "-o", tmp_path / "in").status == 2
    assert (tmp_path / "in/take.TextGrid").read_bytes() == before
    assert cli("align", tmp_path / "in", "-m", tones.model, "-o", tmp_path / "out").status == 0
    (tmp_path / "show.praat").write_text(
        'Read from file: "out/take.TextGrid"\n'
        "a$ = Get label of interval: 1, 2\nb$ = Get label of interval: 5, 1\n"
        'c$ = Get label of point: 6, 1\nwriteInfoLine: a$, " ", b$, " ", c$\n'
    )
    shown = subprocess.run(["praat_nogui", "--run", tmp_path / "show.praat"], capture_output=True)
    assert shown.stdout.decode().split() == ["mat", '"mat"', 'H*"']


def test_a_grid_that_was_corrected_is_kept_and_names_keep_their_spaces(tones, tmp_path):
    record(tmp_path / "in/a b", "mat", name="my take")
    grid = tmp_path / "out/a b/my take.TextGrid"
    for corrected in (False, True, False):
        sylasr.align(tmp_path / "in", tones.model, output=tmp_path / "out")
        if corrected:
            grid.write_text("mine")
    assert [path.read_text() for path in grid.parent.iterdir() if path != grid] == ["mine"]


def test_channels_wired_against_each_other(tones, tmp_path):
    samples, _ = say(["mat"], random.Random(0))
    soundfile.write(tmp_path / "a.wav", np.stack([samples, -samples], 1), 8000)
    assert sylasr.decode(tmp_path, tones.model).hypotheses == {"a": ["mat"]}


def test_an_id_cannot_lead_outside_the_output(tones, tmp_path):
    record(tmp_path / "in", "mat")
    for name, value in {
        "wav.scp": tmp_path / "in/take.wav",
        "text": "mat",
        "utt2spk": "..",
    }.items():
        (tmp_path / "in" / name).write_text(f"../../x {value}\n")
    sylasr.align(tmp_path / "in", tones.model, output=tmp_path / "a/b/out")
    (written,) = tmp_path.rglob("*.TextGrid")
    assert tmp_path / "a/b/out" in written.parents


@pytest.mark.parametrize("gap", [40, 150])
@pytest.mark.newest_torch_only
def test_a_long_recording_with_passages_that_either_side_lacks(tones, tmp_path, gap):
    rng, pieces, truth, words = random.Random(0), [], [], []
    for sentence in range(70):
        said = rng.choices(sorted(WORDS), k=8)
        samples, labels = say(said, rng)
        if not 20 <= sentence < 35:
            truth += [(len(words), sum(map(len, pieces)) / 8000 + labels[1][1])]
            words += said
        else:
            samples = np.random.default_rng(sentence).normal(0, 0.1, gap * 8000 // 15)
        words += ["zzz"] * 8 * (sentence == 50)
        pieces.append(samples)
    soundfile.write(tmp_path / "long.wav", np.concatenate(pieces), 8000)
    (tmp_path / "long.txt").write_text(" ".join(words))
    found = sylasr.align(tmp_path, tones.model).annotations["long"]
    labels = [each for each in found.tiers["words"] if each.symbol != "<unk>"]
    assert [each.symbol for each in labels] == words
    astray = {place for place, time in truth if abs(labels[place].start - time) > 0.1}
    # The sentences that touch a gap of minutes may land on its other side.
    assert astray <= ({144, 152, 160} if gap > 120 else set())


def test_a_long_recording_is_decoded_and_syllabified_in_pieces(tones, tmp_path):
    rng = random.Random(0)
    sentences = [rng.choices(sorted(WORDS), k=5) for _ in range(110)]
    soundfile.write(tmp_path / "a.wav", np.concatenate([say(s, rng)[0] for s in sentences]), 8000)
    words = [word for sentence in sentences for word in sentence]
    assert sylasr.decode(tmp_path, tones.model).hypotheses == {"a": words}
    found = sylasr.syllabify(tmp_path, tones.model).annotations["a"].tiers["syllables"]
    assert len(found) == pytest.approx(len(words) + words.count("isa"), rel=0.02)
