"""`sylasr search`, on tones whose words and times are known, and on real speech."""

import csv
import random
import shutil

import numpy as np
import pympi
import pytest
import soundfile
import speech
import torch
from praatio import textgrid

import sylasr
from sylasr.engines import Pruning, get_engine
from sylasr.scoring import average_precision
from sylasr.search.keywords import _keeping
from sylasr.search.keywords._phone_costs import best_paths_through

RATE = 8000
NEW_WORD = "misat"  # which no training text has


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def write_talk(path, phrases):
    """Write phrases with pauses between, and give each word's (word, start, end)."""
    rng = random.Random(3)
    pieces = []
    words = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(speech.WORDS, NEW_WORD, " ".join(NEW_WORD))
        for phrase in phrases:
            offset = sum(map(len, pieces)) / RATE
            samples, labels = speech.say(phrase.split(), rng)
            pieces.append(samples)
            first = 1
            for word in phrase.split():
                last = first + len(word) - 1
                words.append((word, offset + labels[first][1], offset + labels[last][2]))
                first = last + 1
    path.parent.mkdir(exist_ok=True)
    soundfile.write(path, np.concatenate(pieces), RATE)
    return words


@pytest.fixture(scope="module")
def talk(tmp_path_factory):
    """A recording that is searched in several pieces, and a lexicon with its new word."""
    folder = tmp_path_factory.mktemp("talk")
    phrases = ["sit isa", "tam", NEW_WORD, "isa sit", "mat"] * 12
    words = write_talk(folder / "speech" / "talk.wav", phrases)
    assert words[-1][2] > 35
    (folder / "lexicon.txt").write_text(f"{NEW_WORD} {' '.join(NEW_WORD)}\n")
    return folder / "speech", folder / "lexicon.txt", words


@pytest.fixture
def indexed(monkeypatch):
    """The ids of the utterances that have been indexed, and not read from the cache."""
    names = []

    class Watched(_keeping.Indexer):
        def __init__(self, session):
            names.extend(item.utterance.id for item in session.store.items)
            super().__init__(session)

    monkeypatch.setattr(_keeping, "Indexer", Watched)
    return names


def test_the_command_finds_each_word_where_it_is_said(cli, tones, tmp_path, engine):
    (tmp_path / "queries.txt").write_bytes("\ufeffmat\r\n\r\n Tam! \r\nmat\r\n".encode())
    files = "--queries", tmp_path / "queries.txt", "-o", tmp_path / "hits.csv"
    assert cli("search", tones.test, "-m", tones.model, *files, f"engine={engine}").status == 0
    rows = rows_of(tmp_path / "hits.csv")
    assert list(rows[0]) == ["query", "id", "start", "end", "score"]
    for query, word in [("mat", "mat"), ("Tam!", "tam")]:
        holders = sorted(name for name, words in tones.truth.items() if word in words)
        own = [row for row in rows if row["query"] == query]
        assert sorted(row["id"] for row in own[: len(holders)]) == holders
        scores = [float(row["score"]) for row in own]
        assert scores == sorted(scores, reverse=True)


@pytest.mark.parametrize("query", ["tam", NEW_WORD, "sit isa"])
def test_seen_and_unseen_words_and_phrases_are_timed_in_a_long_recording(tones, talk, query):
    folder, lexicon, words = talk
    size = len(query.split())
    runs = [words[first : first + size] for first in range(len(words))]
    truth = [(run[0][1], run[-1][2]) for run in runs if [w for w, *_ in run] == query.split()]
    hits = sylasr.find(folder, tones.model, queries=[query], lexicon=lexicon).hits
    surest = sorted((hit.start, hit.end) for hit in hits[: len(truth)])
    assert len(truth) == 12
    assert np.abs(np.subtract(surest, truth)).max() < 0.08


def test_a_turns_hits_have_the_recordings_times(tones, talk, tmp_path):
    folder, _, words = talk
    _, start, end = [each for each in words if each[0] == "tam"][3]
    (tmp_path / "wav.scp").write_text(f"talk {folder / 'talk.wav'}\n")
    (tmp_path / "segments").write_text(f"turn talk {start - 0.1:.2f} {end + 2:.2f}\n")
    (tmp_path / "utt2spk").write_text("turn ann\n")
    hit = sylasr.find(tmp_path, tones.model, queries=["tam"]).hits[0]
    assert hit.id == "turn"
    assert (hit.start, hit.end) == pytest.approx((start, end), abs=0.08)


def test_no_hit_runs_from_one_recording_into_the_next(tones, tmp_path):
    for name in ("mat", "sit"):
        write_talk(tmp_path / "ann" / f"{name}.wav", [name])
    options = sylasr.SearchOptions(min_score=-100)
    hits = sylasr.find(tmp_path, tones.model, queries=["mat sit"], options=options).hits
    assert hits
    for hit in hits:
        assert hit.end <= soundfile.info(tmp_path / "ann" / f"{hit.id}.wav").duration + 0.01


def test_the_tiers_hold_every_surer_hit_though_they_overlap(tones, talk, tmp_path):
    options = sylasr.SearchOptions(formats=["textgrid", "eaf"])
    queries = ["sit", "sit isa"]
    found = sylasr.find(talk[0], tones.model, queries=queries, listen=tmp_path, options=options)
    surer = [hit for hit in found.hits if hit.score >= options.listen_score]
    wanted = sorted((hit.start, hit.end, f"{hit.query} ({hit.score:.1f})") for hit in surer)
    assert {hit.query for hit in surer} == set(queries)
    grid = textgrid.openTextgrid(str(tmp_path / "talk.TextGrid"), False)
    assert grid.tierNames[:2] == ("hits", "hits (overlap)")
    assert sorted(tuple(each) for tier in grid.tiers for each in tier.entries) == wanted
    elan = pympi.Eaf(str(tmp_path / "talk.eaf"))
    rows = [
        row for name in elan.get_tier_names() for row in elan.get_annotation_data_for_tier(name)
    ]
    assert sorted((row[0] / 1000, row[1] / 1000, row[2]) for row in rows) == wanted


def test_a_recording_with_no_hit_gets_an_empty_tier(tones, talk, tmp_path):
    options = sylasr.SearchOptions(min_score=100, formats=["textgrid", "eaf"])
    places = {"output": tmp_path / "hits.csv", "listen": tmp_path}
    found = sylasr.find(talk[0], tones.model, queries=["mat"], options=options, **places)
    assert not found.problems
    assert (tmp_path / "hits.csv").read_text() == "query,id,start,end,score\n"
    assert not textgrid.openTextgrid(str(tmp_path / "talk.TextGrid"), False).getTier("hits").entries


def test_the_index_is_made_once_and_again_for_what_changes(tones, tmp_path, indexed):
    folder = shutil.copytree(tones.test, tmp_path / "speech")
    bob = sorted(path.stem for path in folder.glob("bob/*.wav"))

    def find(model=tones.model, query="mat"):
        indexed.clear()
        return sylasr.find(folder, model, queries=[query], cache_dir=tmp_path / "cache").hits

    first = find()
    assert sorted(indexed) == sorted(tones.truth)
    assert find(query="sit") != first
    assert not indexed
    assert find() == first

    for damage in (lambda old: old[:-9], lambda old: old[:900] + bytes(200) + old[1100:]):
        for path in tmp_path.glob("cache/search/*"):
            path.write_bytes(damage(path.read_bytes()))
        assert find() == first
        assert sorted(indexed) == sorted(tones.truth)

    write_talk(folder / "bob" / f"{bob[0]}.wav", ["sit", "mat", "isa", "mat"])
    assert sum(hit.id == bob[0] and hit.score > -1 for hit in find()) == 2
    assert sorted(indexed) == bob

    model = sylasr.load_model(tones.model)
    find(model)
    find(model)
    assert not indexed
    with torch.no_grad():
        model.emissions.means += 0.01
    find(model)
    assert sorted(indexed) == sorted(tones.truth)


def test_what_cannot_be_said_or_read_is_reported_each_time(cli, tones, tmp_path):
    folder = shutil.copytree(tones.test, tmp_path / "speech")
    (folder / "ann" / "broken.wav").write_bytes(b"RIFF")
    soundfile.write(folder / "ann" / "silent.wav", np.zeros(RATE), RATE)
    soundfile.write(folder / "ann" / "brief.wav", np.full(300, 0.1), RATE)
    (tmp_path / "queries.txt").write_text("mat\nzebra\n???\n")
    files = "--queries", tmp_path / "queries.txt", "-o", tmp_path / "hits.csv"
    for _ in range(2):
        done = cli("search", folder, "-m", tones.model, *files)
        assert done.status == 1
        assert "no pronunciation for 'zebra'" in done.err
        assert "'???': it has no word" in done.err
        assert "broken" in done.err
        rows = rows_of(tmp_path / "hits.csv")
        assert {row["query"] for row in rows} == {"mat"}
        assert {row["id"] for row in rows} <= set(tones.truth)


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (" \n", [], "holds no query"),
        ("zebra\n", [], "no query can be pronounced"),
        ("mat\n", ["--queries", "mat"], "there is no file mat"),
        ("mat\n", ["-o", "hits.TextGrid"], "--listen"),
        ("mat\n", ["-o", "queries.txt"], "is an input"),
        ("mat\n", ["-o", "."], "is a folder"),
        ("mat\n", ["search.formats=[eaf]"], "--listen"),
        ("mat\n", ["--listen", "tiers", "search.formats=[ctm]"], "textgrid, eaf"),
    ],
)
def test_bad_input_stops_it(cli, tones, tmp_path, monkeypatch, text, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "queries.txt").write_text(text)
    files = "--queries", "queries.txt", "-o", "hits.csv"
    done = cli("search", tones.test, "-m", tones.model, *files, *arguments)
    assert done.status == 2
    assert message in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["queries.txt"]


def test_demisyllables_are_searched_as_their_phones(tones, talk):
    folder, lexicon, words = talk
    units = sylasr.UnitOptions(kind="demisyllable")
    options = sylasr.TrainOptions(max_gaussians=1)
    model = sylasr.train(tones.train, lexicon=tones.lexicon, units=units, options=options).model
    hits = sylasr.find(folder, model, queries=[NEW_WORD], lexicon=lexicon).hits
    truth = [("talk", start, end) for word, start, end in words if word == NEW_WORD]
    assert average_precision([hit[1:4] for hit in hits], truth) == 1


def test_the_best_paths_through_a_lattice_are_those_of_a_forced_search(engine):
    graph = sylasr.Graph.from_str("0 0 0 -1\n0 1 1 0\n1 1 1 -0.5\n1 0 2 0\n1 2 -1 0\n2")
    scores = torch.randn(6, 3, generator=torch.Generator().manual_seed(0))
    lattice = get_engine(engine).lattice(graph, scores, Pruning(), 100.0)
    table = best_paths_through(lattice, 6, 3)
    for frame, column in np.ndindex(6, 3):
        forced = scores.clone()
        forced[frame, torch.arange(3) != column] = -torch.inf
        best = sylasr.best_path(graph, forced[None])[0]
        assert table[frame, column] == pytest.approx(best.score, abs=1e-4)


def test_average_precision_counts_a_place_once_and_a_miss_as_zero():
    truth = [("a", 1, 2), ("a", 5, 6), ("b", 1, 2)]
    hits = [("a", 1.1, 2.1), ("a", 1, 2), ("c", 1, 2), ("a", 5, 6)]
    assert average_precision(hits, truth) == pytest.approx((1 / 1 + 2 / 4 + 0) / 3)
