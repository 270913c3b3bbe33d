import random
import re
import shutil
from difflib import SequenceMatcher

import numpy as np
import pympi
import pytest
import soundfile
from speech import LEXICON, WORDS, say

import sylasr
from sylasr._base import Problems
from sylasr.corpus import open_corpus
from sylasr.engines import get_engine
from sylasr.phonology import make_language
from sylasr.training.cutting import Cutter

RATE = 8000
QUICK = sylasr.TrainOptions(max_gaussians=1)


def with_louder_vowels(samples, labels):
    for phone, start, end in labels:
        if phone in ("a", "i"):
            samples[round(start * RATE) : round(end * RATE)] *= 2.5
    return samples


def write_story(folder, seconds, unwritten=(0, 0)):
    """One recording of tones and its transcript. Returns each written word with its middle."""
    rng = random.Random(seconds)
    sounds, timed, time = [], [], 0.0
    while time < seconds:
        words = rng.choices(sorted(WORDS), k=rng.randint(2, 7))
        samples, labels = say(words, rng, RATE)
        samples = with_louder_vowels(samples, labels)
        if not unwritten[0] <= time < unwritten[1]:
            timed += [(word, time + labels[2 + 3 * n][1]) for n, word in enumerate(words)]
        else:
            samples = np.random.default_rng(len(sounds)).normal(0, 0.2, len(samples))
        sounds.append(samples)
        time += len(samples) / RATE
    folder.mkdir()
    soundfile.write(folder / "story.wav", np.concatenate(sounds), RATE)
    (folder / "story.txt").write_text(" ".join(word for word, _ in timed))
    (folder.parent / "lexicon.txt").write_text(LEXICON)
    return timed


def cut(folder, lexicon, guide=None):
    problems = Problems()
    utterances = open_corpus(folder, problems).utterances(need_text=True)
    language = make_language("en", lexicon, None, False)
    cutter = Cutter(language, guide, RATE, get_engine("cpu"), folder.parent / "cache", problems)
    return [each.supervision for each in cutter.cut(utterances)], problems


def rightly_placed(pieces, timed):
    """The count of words in the pieces whose text is just what was said in their time."""
    said = ([word for word, time in timed if each.start < time < each.end] for each in pieces)
    return sum(
        len(words) for words, each in zip(said, pieces, strict=True) if words == each.text.split()
    )


@pytest.mark.parametrize("guided", [False, True])
@pytest.mark.newest_torch_only
def test_pieces_hold_what_was_said_in_them(tones, tmp_path, guided):
    timed = write_story(tmp_path / "in", 260, unwritten=(120, 135))
    guide = sylasr.load_model(tones.model) if guided else None
    pieces, problems = cut(tmp_path / "in", tmp_path / "lexicon.txt", guide)
    assert not problems
    assert rightly_placed(pieces, timed) > 0.9 * len(timed)
    assert max(each.duration for each in pieces) <= 11
    assert not [each for each in pieces if each.start < 128 < each.end]


def test_an_unknown_word_costs_only_itself(tmp_path):
    timed = write_story(tmp_path / "in", 70)
    timed[100] = "zebra", timed[100][1]
    (tmp_path / "in/story.txt").write_text(" ".join(word for word, _ in timed))
    pieces, (problem,) = cut(tmp_path / "in", tmp_path / "lexicon.txt")
    assert "zebra" in problem.cause
    assert "story.wav" in problem.name
    assert "zebra" not in " ".join(each.text for each in pieces)
    assert rightly_placed(pieces, timed) > 0.8 * len(timed)


def test_a_transcript_that_outlasts_its_audio_is_reported(tones, tmp_path):
    timed = write_story(tmp_path / "in", 70)
    extra = random.Random(0).choices(sorted(WORDS), k=60)
    (tmp_path / "in/story.txt").write_text(" ".join([*(word for word, _ in timed), *extra]))
    guide = sylasr.load_model(tones.model)
    pieces, (problem,) = cut(tmp_path / "in", tmp_path / "lexicon.txt", guide)
    assert 55 <= int(re.match(r"(\d+) of its", problem.cause)[1]) <= 80
    assert rightly_placed(pieces, timed) > 0.8 * len(timed)


def test_one_long_recording_trains_a_recogniser(tones, tmp_path, engine):
    words = [word for word, _ in write_story(tmp_path / "in", 70)]
    words[100] = "zebra"
    (tmp_path / "in/story.txt").write_text(" ".join(words))
    options = sylasr.TrainOptions(max_gaussians=1, held_out=0.2, speeds=[1.02])
    lexicon = tmp_path / "lexicon.txt"
    trained = sylasr.train(tmp_path / "in", lexicon=lexicon, options=options, engine=engine)
    assert not trained.problems
    assert "held-out round 1" in trained.curves
    heard = sylasr.decode(tones.test, trained.model).hypotheses
    assert sylasr.score(tones.test, heard).total.error_rate < 15


def test_a_turn_of_laughter_is_no_problem(tones, tmp_path):
    shutil.copytree(tones.test, tmp_path / "in")
    next((tmp_path / "in").rglob("*.txt")).write_text("[laughs]")
    assert not sylasr.train(tmp_path / "in", lexicon=tones.lexicon, options=QUICK).problems


@pytest.mark.full_recipe
@pytest.mark.parametrize("trained_with_times", [True, False])
def test_stories_align_with_their_times_hidden(corpora, tmp_path, trained_with_times):
    turns = {}
    for folder in ("timed", "plain"):
        (tmp_path / folder).mkdir()
    for name in ("mc_jinghpaw_hpaji", "mc_jinghpaw_manau", "mc_jinghpaw_nchyang"):
        source = corpora("multicast") / "jinghpaw" / f"{name}.eaf"
        rows = sorted(pympi.Eaf(source).get_annotation_data_for_tier("utterance"))
        turns[name] = [
            (word, row[0] / 1000, row[1] / 1000)
            for row in rows
            for word in re.findall("[a-z]+", row[2].lower())
        ]
        shutil.copy(source, tmp_path / "timed")
        (tmp_path / "plain" / f"{name}.txt").write_text(" ".join(w for w, *_ in turns[name]))
        for folder in ("timed", "plain"):
            shutil.copy(source.with_suffix(".opus"), tmp_path / folder)
    words = sorted({word for each in turns.values() for word, *_ in each})
    (tmp_path / "lexicon.txt").write_text("".join(f"{w} {' '.join(w)}\n" for w in words))
    corpus = tmp_path / ("timed" if trained_with_times else "plain")
    model = sylasr.train(corpus, lexicon=tmp_path / "lexicon.txt").model
    inside = []
    for name, annotation in sylasr.align(tmp_path / "plain", model).annotations.items():
        found = [each for each in annotation.tiers["words"] if each.symbol != "<unk>"]
        sides = [each.symbol for each in found], [word for word, *_ in turns[name]]
        for ours, theirs, size in SequenceMatcher(None, *sides, False).get_matching_blocks():
            pairs = zip(found[ours : ours + size], turns[name][theirs : theirs + size], strict=True)
            inside += (start <= (w.start + w.end) / 2 <= end for w, (_, start, end) in pairs)
    # A word that is left out counts as misplaced. With no times, a few may be, by a near tie.
    total = sum(map(len, turns.values()))
    print(sum(inside) / total)
    assert total - len(inside) <= (0 if trained_with_times else 0.01 * total)
    assert sum(inside) > 0.95 * total


@pytest.mark.newest_torch_only
def test_the_english_model_cuts_english(corpora, tmp_path):
    sounds, timed, time = [], [], 0.0
    for path in sorted(corpora("timit-sample").rglob("*.wrd"))[:30]:
        samples, rate = soundfile.read(path.with_suffix(".wav"))
        rows = (line.split() for line in path.read_text().splitlines())
        timed += [(word, time + (int(a) + int(b)) / 2 / rate) for a, b, word in rows]
        sounds.append(samples)
        time += len(samples) / rate
    (tmp_path / "in").mkdir()
    soundfile.write(tmp_path / "in/all.wav", np.concatenate(sounds), rate)
    (tmp_path / "in/all.txt").write_text(" ".join(word for word, _ in timed))
    pieces, _ = cut(tmp_path / "in", None)
    assert len(pieces) > 8
    assert rightly_placed(pieces, timed) > 0.9 * len(timed)
