"""Corrections, rough times, the review list and second runs, on tones whose times are known."""

import csv
import random
import shutil
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pympi
import pytest
import soundfile
from praatio import textgrid
from speech import DEMO, WORDS, say, write_corpus

import sylasr
from sylasr import AlignOptions, Label
from sylasr.corpus import Output
from sylasr.tasks import _choosing
from sylasr.tasks._align import _hearing, _run

RATE = 8000
OPEN_ONCE = cache(_choosing.open_model)  # the English model takes a second to read


def talk(folder, turns=6, speakers=("Ann", "Bob")):
    """Write talk.wav. Returns each turn's speaker, start, end and true words."""
    rng = random.Random(0)
    pieces = []
    truth = []
    for number in range(turns):
        words = rng.sample(sorted(WORDS), 4)
        samples, phones = say(words, rng)
        start = sum(map(len, pieces)) / RATE
        timed = [
            Label(word, start + phones[1 + 3 * i][1], start + phones[3 + 3 * i][2])
            for i, word in enumerate(words)
        ]
        pieces.append(samples)
        truth.append((speakers[number % len(speakers)], start, sum(map(len, pieces)) / RATE, timed))
    folder.mkdir(parents=True, exist_ok=True)
    soundfile.write(folder / "talk.wav", np.concatenate(pieces), RATE)
    return truth


def turn_tiers(truth, shift=0.0):
    tiers = {}
    for speaker, start, end, words in truth:
        span = max(start + shift, 0), min(end + shift, truth[-1][2])
        tiers.setdefault(speaker, []).append(Label(" ".join(w.symbol for w in words), *span))
    return tiers


def word_tiers(truth):
    tiers = {}
    for speaker, _, _, words in truth:
        tiers.setdefault(f"{speaker} - words", []).extend(words)
    return tiers


def save(path, tiers):
    end = max(label.end for labels in tiers.values() for label in labels)
    if path.suffix == ".eaf":
        document = pympi.Eaf()
        for name, labels in tiers.items():
            document.add_tier(name)
            for text, start, stop in labels:
                document.add_annotation(name, round(1000 * start), round(1000 * stop), text)
        document.to_file(str(path))
        return
    grid = textgrid.Textgrid()
    for name, labels in tiers.items():
        grid.addTier(textgrid.IntervalTier(name, [(a, b, text) for text, a, b in labels], 0, end))
    grid.save(str(path), "long_textgrid", includeBlankSpaces=True)


def load(path):
    grid = textgrid.openTextgrid(str(path), includeEmptyIntervals=False)
    return {t.name: [Label(text, a, b) for a, b, text in t.entries] for t in grid.tiers}


def inside(labels, word):
    return [each for each in labels if word.start <= each.start and each.end <= word.end]


def spelling(labels, word):
    return " ".join(each.symbol for each in inside(labels, word))


def worst_error(words, true_words):
    assert [each.symbol for each in words] == [each.symbol for each in true_words]
    return np.abs(np.subtract([w[1:] for w in words], [w[1:] for w in true_words])).max()


def files_in(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture
def align(cli, tones, tmp_path):
    def call(*settings, output="out"):
        arguments = tmp_path / "in", "-m", tones.model, "--by-recording", "-o", tmp_path / output
        return cli("align", *arguments, *settings)

    return call


@pytest.mark.parametrize("suffix", [".TextGrid", ".eaf"])
@pytest.mark.parametrize("speakers", [("Ann",), ("Ann", "Bob")])
def test_anothers_words_are_kept_and_filled(tones, tmp_path, engine, suffix, speakers):
    given = word_tiers(talk(tmp_path, speakers=speakers))
    if suffix == ".eaf":
        given = {
            name: [Label(text, round(a, 3), round(b, 3)) for text, a, b in words]
            for name, words in given.items()
        }
    save(tmp_path / f"talk{suffix}", given)
    (tmp_path / "talk.txt").write_text("mat mat mat")
    done = sylasr.align(tmp_path, tones.model, options=AlignOptions(keep="words"), engine=engine)
    assert not done.problems
    for words, turns in zip(
        given.values(), done.annotations["talk"].by_speaker().values(), strict=True
    ):
        assert [word for turn in turns for word in turn.tiers["words"]] == words
        phones = [phone for turn in turns for phone in turn.tiers["phones"]]
        for word in words:
            own = inside(phones, word)
            assert spelling(phones, word) == WORDS[word.symbol]
            assert (own[0].start, own[-1].end) == word[1:]


def test_every_kind_of_corrected_label(align, tmp_path):
    truth = talk(tmp_path / "in")
    save(tmp_path / "in/talk.TextGrid", turn_tiers(truth))
    assert align().status == 0
    tiers = load(tmp_path / "out/talk.TextGrid")
    words = tiers["Ann - words"]
    words[0] = words[0]._replace(symbol="<unk>")
    words[1] = words[1]._replace(symbol="[a long laugh]")
    words[2] = words[2]._replace(symbol="mat", end=words[2].start + 0.0412345)
    words[3] = words[3]._replace(symbol="sit", end=words[3].start + 0.004)
    words[4:6] = [Label(f"{words[4].symbol} {words[5].symbol}", words[4].start, words[5].end)]
    words[5] = words[5]._replace(symbol="zzz")
    words[6] = words[6]._replace(symbol="Tam,")
    save(tmp_path / "in/talk.TextGrid", tiers)
    done = align("align.keep=words", output="kept")
    assert done.status == 1
    assert "no pronunciation for 'zzz'" in done.err
    assert "21 word(s), 2 with no phones" in done.err
    kept = load(tmp_path / "kept/talk.TextGrid")
    assert list(kept) == list(tiers)
    assert (kept["Ann - words"], kept["Bob - words"]) == (words, tiers["Bob - words"])
    both = " ".join(map(WORDS.get, words[4].symbol.split()))
    said = [spelling(kept["Ann - phones"], word) for word in words]
    assert said[:7] == ["spn", "spn", "m a t", "spn", both, "spn", "t a m"]
    assert len(" ".join(said).split()) == len(kept["Ann - phones"])
    assert "too short for its words" in (tmp_path / "kept/review.csv").read_text()
    assert "align.keep=words" in align(output="again").err


@pytest.mark.parametrize("has_turns", [True, False])
@pytest.mark.parametrize("keep", [[], ["align.keep=words"]])
def test_only_a_span_is_redone(align, tmp_path, keep, has_turns):
    truth = talk(tmp_path / "in")
    save(tmp_path / "in/talk.TextGrid", turn_tiers(truth))
    align()
    tiers = load(tmp_path / "out/talk.TextGrid")
    if not has_turns:
        del tiers["Ann"], tiers["Bob"]
    true_words = truth[2][3]
    words = tiers["Ann - words"]
    span = (words[4].start + words[4].end) / 2, truth[2][2]
    wrong = words[5].end + 0.1
    words[5:7] = words[5]._replace(end=wrong), words[6]._replace(start=wrong)
    for who in ("Ann", "Bob"):
        tiers[f"{who} - phones"] = [p._replace(symbol="mine") for p in tiers[f"{who} - phones"]]
    save(tmp_path / "in/talk.TextGrid", tiers)
    assert align(f"align.span=[{span[0]},{span[1]}]", *keep, output="new").status == 0
    new = load(tmp_path / "new/talk.TextGrid")
    assert list(new) == list(tiers)
    for name in (each for each in tiers if "confidence" not in each):
        before, after = (
            [label for label in labels if label.end <= words[4].end or label.start >= span[1]]
            for labels in (tiers[name], new[name])
        )
        assert before == after
    redone = new["Ann - words"][5:8]
    assert [spelling(new["Ann - phones"], w) for w in redone] == [WORDS[w.symbol] for w in redone]
    if keep:
        assert redone == words[5:8]
    else:
        assert worst_error(redone, true_words[1:]) < 0.04


def test_an_emptied_turn_is_aligned_from_its_text(align, tmp_path):
    truth = talk(tmp_path / "in")
    save(tmp_path / "in/talk.TextGrid", turn_tiers(truth))
    align()
    tiers = load(tmp_path / "out/talk.TextGrid")
    del tiers["Bob - words"][:4]
    save(tmp_path / "out/talk.TextGrid", tiers)
    assert "1 turn(s) have text but no words" in align("align.keep=words").err
    assert "turn has no words" in (tmp_path / "out/review.csv").read_text()
    assert align(f"align.span=[{truth[1][1]},{truth[1][2]}]").status == 0
    assert worst_error(load(tmp_path / "out/talk.TextGrid")["Bob - words"][:4], truth[1][3]) < 0.04


def test_nothing_to_keep(align, tmp_path):
    truth = talk(tmp_path / "in")
    save(tmp_path / "in/talk.TextGrid", turn_tiers(truth))
    done = align("align.keep=words")
    assert done.status == 2
    assert "talk.TextGrid has no tier of timed words" in done.err
    align()
    done = align("align.span=[100,200]")
    assert done.status == 2
    assert "no whole word from 100 to 200 s" in done.err


@pytest.mark.parametrize(
    "setting", ["span=[2,1]", "span=[1]", "span=3", "keep=phones", "slack=-1", "slack=nan"]
)
def test_a_senseless_setting_is_refused(align, tmp_path, setting):
    talk(tmp_path / "in", 1)
    done = align(f"align.{setting}")
    assert done.status == 2
    assert setting.partition("=")[0] in done.err


def test_a_result_corrected_in_place_outlives_the_same_command(align, tmp_path):
    save(tmp_path / "in/talk.TextGrid", turn_tiers(talk(tmp_path / "in")))
    align()
    result = tmp_path / "out/talk.TextGrid"
    corrected = result.read_text().replace('"mat"', '"Mat"')
    result.write_text(corrected)
    done = align()
    assert Path(f"{result}.~1~").read_text() == corrected
    assert f"has a backup: {result}.~1~" in done.err
    assert "align.keep=words" in done.err


def test_correcting_in_praat_spares_exact_times_and_elans_structure(align, tmp_path):
    tiers = turn_tiers(talk(tmp_path / "in"))
    document = pympi.Eaf()
    document.remove_tier("default")
    document.add_linguistic_type("translation", "Symbolic_Association", False)
    for name, labels in tiers.items():
        document.add_tier(name, part=name)
        document.add_tier(f"ft@{name}", "translation", name)
        for text, start, end in labels:
            document.add_annotation(name, round(1000 * start), round(1000 * end), text)
            document.add_ref_annotation(f"ft@{name}", name, round(1000 * start) + 5, "une phrase")
    document.add_tier("Ann - phones")
    document.to_file(str(tmp_path / "in/talk.eaf"))
    both = "align.formats=[textgrid,eaf]"
    align(both)
    result = tmp_path / "out/talk.TextGrid"
    tiers = load(result)
    words = tiers["Ann - words"]
    words[0] = words[0]._replace(start=words[0].start + 0.0123456)
    tiers["Bob"][0] = tiers["Bob"][0]._replace(symbol=tiers["Bob"][0].symbol + "!")
    save(result, tiers | {"notes": [Label("creak", 1, 2)]})
    assert "ft@Bob are as in" in align(both, "align.keep=words").err
    assert "warning" not in align(both, "align.keep=words").err
    assert load(result)["Ann - words"] == words
    new = pympi.Eaf(str(result.with_suffix(".eaf")))
    assert sorted(new.get_tier_names()) == sorted([*tiers, "notes"])
    assert new.get_annotation_data_for_tier("Ann - phones") == []
    assert new.get_parameters_for_tier("ft@Ann")["PARENT_REF"] == "Ann"
    assert new.get_parameters_for_tier("Bob")["PARTICIPANT"] == "Bob"
    assert min(new.get_annotation_data_for_tier("Bob"))[2] == tiers["Bob"][0].symbol
    assert [row[2] for row in new.get_annotation_data_for_tier("ft@Bob")] == ["une phrase"] * 3


def test_a_corrected_result_that_is_passed_over_is_named(align, tmp_path):
    save(tmp_path / "in/talk.TextGrid", word_tiers(talk(tmp_path / "in")))
    align("align.keep=words")
    result = tmp_path / "out/talk.TextGrid"
    result.write_text(result.read_text().replace('"mat"', '"Mat"'))
    assert f"{result} may hold corrections" in align("align.keep=words").err
    assert "may hold" not in align("align.keep=words", "align.tiers=[words,constituents]").err


@pytest.mark.parametrize("shift", [-0.5, 0.5])
@pytest.mark.parametrize("speakers", [("Ann",), ("Ann", "Bob")])
def test_slack_finds_the_words_of_shifted_turns(tones, tmp_path, caplog, shift, speakers):
    truth = talk(tmp_path, speakers=speakers)
    given = turn_tiers(truth, shift)
    save(tmp_path / "talk.TextGrid", given)
    for slack in (0, 0.2):
        found = sylasr.align(tmp_path, tones.model, options=AlignOptions(slack=slack))
        turns = sorted((turn for own in given.values() for turn in own), key=lambda t: t.start)
        for (_, start, end), turn in zip(turns, found.annotations["talk"].turns, strict=True):
            reach = Label("", start - slack - 1e-6, end + slack + 1e-6)
            assert inside(turn.tiers["words"], reach) == turn.tiers["words"]
    assert caplog.text.count("align.slack") == 1
    done = sylasr.align(tmp_path, tones.model, options=AlignOptions(slack=0.6))
    words = done.annotations["talk"].tiers["words"]
    assert not done.problems
    assert worst_error(words, [word for *_, own in truth for word in own]) < 0.04
    assert all(before.end <= after.start + 1e-9 for before, after in pairwise(words))


def test_poor_backchannels_are_listed_and_a_failed_turn_is_one_problem(align, tmp_path):
    truth = talk(tmp_path / "in", 12, ["Ann"])
    tiers = turn_tiers(truth)
    tiers["Bob"] = [Label("tam", words[1].start, words[1].start + 0.02) for *_, words in truth]
    save(tmp_path / "in/talk.TextGrid", tiers)
    done = align("corpus.tiers=[Ann,Bob]")
    assert (done.status, "warning" in done.err) == (0, False)
    assert str(tmp_path / "out/review.csv") in done.err
    with (tmp_path / "out/review.csv").open() as table:
        assert [row["speaker"] for row in csv.DictReader(table)] == ["Bob"] * 12
    tiers["Bob"] += [Label("mat sit tam", 100 + n, 101 + n) for n in range(5)]
    save(tmp_path / "in/talk.TextGrid", tiers)
    done = align("corpus.tiers=[Ann,Bob]")
    assert done.status == 1
    assert "1 problem(s)" in done.err
    assert "5 of its 29 turn(s) could not be aligned" in done.err
    with (tmp_path / "out/review.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert [(row["cause"], row["start"]) for row in rows[:5]] == [
        ("turn not aligned", f"{100 + n}.000") for n in range(5)
    ]
    assert {row["file"] for row in rows} == {"talk.TextGrid"}
    assert not list(tmp_path.glob("out/review.csv.~*"))


@pytest.mark.parametrize(("trust", "without"), [(False, 1), (True, 0)])
def test_trust_and_the_counts(tones, tmp_path, trust, without):
    truth = talk(tmp_path, 2)
    tiers = turn_tiers(truth)
    words = tiers["Ann"][0].symbol.split()
    text = " ".join([*words[:2], "tam", "[cough]", *words[2:]])
    tiers["Ann"][0] = tiers["Ann"][0]._replace(symbol=text)
    save(tmp_path / "talk.TextGrid", tiers)
    counts = sylasr.align(tmp_path, tones.model, options=AlignOptions(trust=trust)).counts
    assert (counts.recordings, counts.turns, counts.speakers) == (1, 2, 2)
    assert (counts.words, counts.words_without_phones) == (9, without)


@pytest.mark.parametrize("small_seconds", [300, 1])
@pytest.mark.newest_torch_only
def test_a_broken_run_ends_as_an_unbroken_one(cli, tmp_path, monkeypatch, small_seconds):
    monkeypatch.setattr(_choosing, "open_model", OPEN_ONCE)
    monkeypatch.setattr(_run, "_FIRST_SECONDS", 4)
    monkeypatch.setattr(_hearing, "_SMALL_SECONDS", small_seconds)
    monkeypatch.setattr(_hearing, "QUICK_SPEAKER_FRAMES", 600)
    (tmp_path / "in").mkdir()
    for path in sorted((DEMO / "test/synthetic-john").iterdir())[:12]:
        shutil.copy(path, tmp_path / "in")
    min(tmp_path.glob("in/*.txt")).write_text("it runs far past the end " * 9)
    arguments = "align", tmp_path / "in", "align.formats=[textgrid,csv]", "-o"
    whole = cli(*arguments, tmp_path / "whole")
    write = Output.write_own_files

    def interrupted(output, annotation):
        if len(output.written) == 3:
            raise KeyboardInterrupt
        return write(output, annotation)

    with monkeypatch.context() as patch:
        patch.setattr(Output, "write_own_files", interrupted)
        assert cli(*arguments, tmp_path / "broken").status == 130
    finished = {path: path.stat().st_ino for path in (tmp_path / "broken").iterdir()}
    second = cli(*arguments, tmp_path / "broken")
    assert len(finished) == 3
    assert finished == {path: path.stat().st_ino for path in finished}
    assert "Skipped 3 of 6" in second.err
    assert second.status == whole.status == 1
    assert files_in(tmp_path / "broken") == files_in(tmp_path / "whole")
    problems = [[x for x in run.err.splitlines() if "warning" in x] for run in (whole, second)]
    assert problems[0] == problems[1]


def test_what_changed_is_redone(tones, tmp_path):
    write_corpus(tmp_path / "in", 4, seed=3)
    model = shutil.copytree(tones.model, tmp_path / "model")

    def redone(**more):
        places = {"output": tmp_path / "out", "cache_dir": tmp_path / "cache"}
        done = sylasr.align(tmp_path / "in", model, **places, **more)
        assert len(done.annotations) == 4
        return [path.stem for path in done.written if path.suffix == ".TextGrid"]

    assert len(redone()) == 4
    assert redone() == []
    (tmp_path / "in/ann/u00.txt").write_text("zzz")
    shutil.copy(tmp_path / "in/bob/u01.wav", tmp_path / "in/bob/u03.wav")
    (tmp_path / "out/ann/u02.TextGrid").unlink()
    assert redone() == ["u00", "u02", "u03"]
    (tmp_path / "words.txt").write_text("zzz m a t\n")
    assert redone(lexicon=tmp_path / "words.txt") == ["u00"]
    assert redone() == ["u00"]
    for record in (tmp_path / "cache/aligned").glob("*/*"):
        record.write_bytes(record.read_bytes().replace(b'"words": [', b'"words":[[],'))
    assert len(redone()) == 4
    (model / "lexicon.txt").write_text((model / "lexicon.txt").read_text() + "at a t\n")
    assert len(redone()) == 4
    assert len(redone(options=AlignOptions(stress=False))) == 4
