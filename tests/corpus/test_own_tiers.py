import shutil

import pytest
from results import in_praat

import sylasr
from sylasr.corpus import Label, Tier, earlier_results, own_tiers, read_tiers, textgrid_text

OURS = (0.1234, 0.3457, 0.5011)
PRAATS = (0.12345678912, 0.34567891234, 0.50123456789)
ROUND = (0.12, 0.35, 0.5)
TEXTS = {"words": ("a", "cat"), "syllables": ("AH", "K AE T"), "confidence": ("0.93", "1.00")}


def tier(name, times=OURS, texts=None):
    kind = name.split(" - ")[-1].split()[0]
    texts = texts or TEXTS.get(kind, ("AH", "K"))
    return Tier(name, [Label(texts[0], *times[:2]), Label(texts[1], *times[1:])])


def tiers(names, times=OURS):
    return [tier(name, times) for name in names.split(",")]


RUN = tiers("words,syllables,phones,confidence")


@pytest.mark.parametrize(
    ("grid", "places"),
    [
        (RUN + tiers("words 2,phones 2", PRAATS), [0, 1, 2, 3]),
        (tiers("words", PRAATS) + RUN, [1, 2, 3, 4]),
        (tiers("constituents", PRAATS) + RUN, [1, 2, 3, 4]),
        (RUN + tiers("words 2,confidence 2,words 2 2,syllables 2,confidence 2 2"), range(9)),
        (tiers("words,syllables,phones", PRAATS) + RUN[3:], range(4)),
        (tiers("phones,words,confidence"), range(3)),
        (tiers("confidence,words,notes,phones"), [0, 1, 3]),
        (tiers("words,confidence") + tiers("phones", PRAATS), [0, 1]),
        (RUN[:3], range(3)),
        (tiers("phones") + tiers("words", ROUND), [0]),
        (tiers("syllables,syllables 2"), [0, 1]),
        ([tier("syllables", ROUND, "12")], [0]),
        ([tier("syllables", PRAATS, "12")], []),
        (tiers("words"), []),
        (tiers("words,phones"), []),
        (tiers("Ann - words,Ann - phones", ROUND), []),
        (tiers("words,syllables,phones", PRAATS), []),
        (tiers("phones", ROUND), []),
        ([tier("phones", texts=("h#", "k"))], []),
        ([tier("words"), tier("confidence", texts=("high", "low"))], []),
        ([tier("words"), Tier("confidence", [])], []),
    ],
)
def test_only_evidence_makes_a_tier_sylasrs(grid, places):
    assert [each.place for each in own_tiers(grid)] == list(places)


def test_the_newest_results_are_given_by_speaker_and_kind():
    grid = tiers("A - B - words,A - B - confidence,words,confidence,words 2,confidence 2")
    found = earlier_results(grid)
    names = {who: {kind: each.name for kind, each in own.items()} for who, own in found.items()}
    assert names == {
        "A - B": {"words": "A - B - words", "confidence": "A - B - confidence"},
        None: {"words": "words", "confidence": "confidence"},
    }


@pytest.mark.parametrize(("form", "suffix"), [("textgrid", ".TextGrid"), ("eaf", ".eaf")])
def test_runs_on_their_own_output_pile_nothing_up(tones, tmp_path, form, suffix):
    audio = tmp_path / "in/take.wav"
    audio.parent.mkdir()
    shutil.copy(tones.test / "ann/u00.wav", audio)
    text = " ".join(tones.truth["u00"])
    mine = [Tier("words", [Label(text, 0, 0.4)]), Tier("tones", [Label("H*", 0.2, 0.2)], True)]
    audio.with_suffix(".TextGrid").write_text(textgrid_text(mine, 0, 0.4))

    def again(task, options):
        task(audio.parent, tones.model, output=tmp_path / "out", options=options)
        audio.with_suffix(".TextGrid").unlink(missing_ok=True)
        result = (tmp_path / f"out/take{suffix}").replace(audio.with_suffix(suffix))
        found = read_tiers(result)
        (kept,) = (each for each in found if each.name == "words 2")
        assert [label for label in kept.labels if label.symbol] == mine[0].labels
        return sorted(each.name for each in found if each.name not in ("words 2", "tones"))

    def align(*names):
        return again(sylasr.align, sylasr.AlignOptions(tiers=list(names), formats=[form]))

    def syllabify(method):
        return again(sylasr.syllabify, sylasr.SyllabifyOptions(method=method, formats=[form]))

    whole = ["confidence", "phones", "syllables", "words"]
    assert align("words", "syllables", "phones") == whole
    assert align("words", "syllables", "phones") == whole
    assert syllabify("hull") == whole
    assert syllabify("hull") == whole
    assert align("words", "constituents") == ["confidence", "constituents", "words"]
    assert align("phones") == ["phones"]
    assert align("phones") == ["phones"]
    assert syllabify("hull") == ["phones", "syllables"]
    assert align("words", "syllables", "phones") == whole


def test_copies_that_the_first_release_piled_up_go(tones, tmp_path):
    (tmp_path / "in").mkdir()
    shutil.copy(tones.test / "ann/u00.wav", tmp_path / "in")
    sylasr.align(tones.test / "ann/u00.wav", tones.model, output=tmp_path / "first")
    first = read_tiers(tmp_path / "first/u00.TextGrid")
    notes = Tier("notes", [Label("breathy", 0.1, 0.2)])
    piled = [each._replace(name=each.name + " 2" * run) for run in range(3) for each in first]
    (tmp_path / "in/u00.TextGrid").write_text(textgrid_text([*piled, notes], 0, 0.1))
    sylasr.align(tmp_path / "in", tones.model, output=tmp_path / "out")
    grid = in_praat(tmp_path / "out/u00.TextGrid")
    assert list(grid) == ["words", "syllables", "phones", "confidence", "notes"]
    assert [label[0] for label in grid["words"]] == tones.truth["u00"]
