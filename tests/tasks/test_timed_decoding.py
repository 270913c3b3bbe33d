import csv
import json
import math
import random
import shutil
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
import soundfile
import torch
from praatio import textgrid
from speech import WORDS, say

import sylasr
from sylasr import DecodeOptions, Graph
from sylasr.corpus import WRITERS
from sylasr.engines import Pruning, get_engine
from sylasr.graphs import NgramModel
from sylasr.search._confidence import agreement
from sylasr.search._drawing import drawn_paths

SENTENCES = [["mat", "isa"], ["sit"], ["tam", "isa", "mat"]]
TIMED = DecodeOptions(formats=["json"])


def write_talk(path, sentences):
    """Sentences with a second of quiet after each. Returns each one's timed phones."""
    rng = random.Random(3)
    parts = []
    phones = []
    for number, words in enumerate(sentences):
        start = sum(map(len, parts)) / 8000
        samples, labels = say(words, rng)
        parts += [samples, np.random.default_rng(number).normal(0, 0.01, 8000)]
        phones.append([(phone, start + a, start + b) for phone, a, b in labels[1:-1]])
    path.parent.mkdir(exist_ok=True)
    soundfile.write(path, np.concatenate(parts), 8000)
    return phones


@pytest.fixture
def talk(tmp_path):
    write_talk(tmp_path / "in/talk.wav", SENTENCES)
    return tmp_path / "in/talk.wav"


def tiers_in(path):
    grid = textgrid.openTextgrid(str(path), includeEmptyIntervals=False)
    return {tier.name: tier.entries for tier in grid.tiers}


def texts(entries):
    return [each.label for each in entries]


@pytest.mark.parametrize("repeats", [1, 8], ids=["whole", "in pieces"])
def test_a_recording_is_cut_into_turns_with_true_times(tones, engine, tmp_path, repeats):
    truth = write_talk(tmp_path / "talk.wav", SENTENCES * repeats)
    done = sylasr.decode(tmp_path, tones.model, options=TIMED, engine=engine)
    (result,) = done.annotations.values()
    assert (result.duration > 30) == (repeats > 1)
    assert [t.utterance.supervision.text.split() for t in result.turns] == SENTENCES * repeats
    assert done.hypotheses == {"talk": [word.symbol for word in result.tiers["words"]]}
    for turn, phones in zip(result.turns, truth, strict=True):
        assert [each.symbol for each in turn.tiers["phones"]] == [each[0] for each in phones]
        found = np.array([each[1:] for each in turn.tiers["phones"]])
        assert np.abs(found - [each[1:] for each in phones]).max() < 0.05
        assert " ".join(s.symbol for s in turn.tiers["syllables"]).split() == [p[0] for p in phones]
        for tier in ("words", "syllables", "phones"):
            assert all(0.5 < sure < 1 for *_, sure in turn.rows(tier))
    segments = [turn.utterance.supervision for turn in result.turns]
    assert all(first.end <= second.start for first, second in pairwise(segments))


def test_every_format_holds_the_words(tones, cli, talk, tmp_path):
    talk.with_suffix(".txt").write_text("Mat, isa; not what was said!")
    out = tmp_path / "out"
    formats = f"decode.formats=[{','.join(WRITERS)}]"
    done = cli("decode", talk.parent, "-m", tones.model, "-o", out, formats)
    assert (done.status, done.out) == (0, "")
    assert f"Decoded 1 recording(s) into {out}: 3 turn(s), 1 speaker(s), 6 word(s)." in done.err
    lines = list(map(" ".join, SENTENCES))
    words = " ".join(lines).split()
    tiers = tiers_in(out / "talk.TextGrid")
    assert list(tiers) == ["turns", "words", "syllables", "phones", "confidence"]
    assert (texts(tiers["turns"]), texts(tiers["words"])) == (lines, words)
    assert (out / "talk.srt").read_text().split("\n")[2::4] == lines
    assert [turn["text"] for turn in json.loads((out / "talk.json").read_text())["turns"]] == lines
    assert [line.split()[4] for line in (out / "words.ctm").read_text().splitlines()] == words
    rows = csv.DictReader((out / "labels.csv").read_text().splitlines())
    assert [row["label"] for row in rows if row["tier"] == "words"] == words
    cuts = sylasr.align(out / "cuts_aligned.jsonl.gz", tones.model).annotations.values()
    assert [[word.symbol for word in cut.tiers["words"]] for cut in cuts] == SENTENCES


@pytest.mark.parametrize("suffix", [".TextGrid", ".eaf", ".srt", ".vtt"])
def test_align_reads_a_corrected_first_pass(tones, cli, talk, suffix):
    path = talk.with_suffix(suffix)
    assert cli("decode", talk, "-m", tones.model, "-o", path).status == 0
    text = path.read_text()
    assert text.count("tam isa mat") == 1
    path.write_text(text.replace("tam isa mat", "Tam isa matt"))
    lexicon = talk.parents[1] / "more.txt"
    lexicon.write_text("matt m a t\n")
    done = sylasr.align(talk.parent, tones.model, lexicon=lexicon)
    (result,) = done.annotations.values()
    said = [[word.symbol.lower() for word in turn.tiers["words"]] for turn in result.turns]
    assert (said, done.problems) == ([*SENTENCES[:2], ["tam", "isa", "matt"]], [])


def test_turns_and_speakers_are_kept(tones, cli, tmp_path):
    truth = write_talk(tmp_path / "in/talk.wav", SENTENCES)
    spans = [(0.0, round(truth[1][-1][2] + 0.2, 2)), (round(truth[2][0][1] - 0.2, 2), 5.0)]
    grid = textgrid.Textgrid()
    for name, span in zip(("Ann", "Bob"), spans, strict=True):
        grid.addTier(textgrid.IntervalTier(name, [(*span, "to be written")], 0, 5.0))
    grid.save(str(tmp_path / "in/talk.TextGrid"), "long_textgrid", True)
    out = tmp_path / "hyp.TextGrid"
    assert cli("decode", tmp_path / "in", "-m", tones.model, "-o", out).status == 0
    tiers = tiers_in(out)
    assert [tuple(each) for each in tiers["Ann - turns"]] == [(*spans[0], "mat isa sit")]
    assert [tuple(each) for each in tiers["Bob - turns"]] == [(*spans[1], "tam isa mat")]
    assert texts(tiers["Bob - words"]) == SENTENCES[2]
    assert texts(tiers["Ann"]) == ["to be written"]
    shutil.copy(out, tmp_path / "in/talk.TextGrid")
    (result,) = sylasr.align(tmp_path / "in", tones.model, tiers=["turns"]).annotations.values()
    assert [(t.speaker_name, len(t.tiers["words"])) for t in result.turns] == [
        ("Ann", 3),
        ("Bob", 3),
    ]


def test_by_recording_joins_segments(tones, cli, tmp_path):
    truth = write_talk(tmp_path / "day 1.wav", SENTENCES)
    (tmp_path / "wav.scp").write_text(f"talk {tmp_path / 'day 1.wav'}\n")
    spans = [f"{max(each[0][1] - 0.1, 0):.2f} {each[-1][2] + 0.1:.2f}" for each in truth]
    (tmp_path / "segments").write_text("".join(f"s{i} talk {s}\n" for i, s in enumerate(spans)))
    (tmp_path / "utt2spk").write_text("s0 ann\ns1 bob\ns2 ann\n")
    settings = "--by-recording", "decode.formats=[textgrid]"
    assert cli("decode", tmp_path, "-m", tones.model, "-o", tmp_path / "o", *settings).status == 0
    tiers = tiers_in(tmp_path / "o/day 1.TextGrid")
    assert texts(tiers["ann - turns"]) == ["mat isa", "tam isa mat"]
    assert texts(tiers["bob - words"]) == ["sit"]


def test_one_table_holds_many_recordings(tones, cli, tmp_path):
    assert cli("decode", tones.test, "-m", tones.model, "-o", tmp_path / "hyp.ctm").status == 0
    heard = {}
    for name, _, _, _, word, _ in map(str.split, (tmp_path / "hyp.ctm").read_text().splitlines()):
        heard.setdefault(name, []).append(word)
    assert heard == tones.truth


def test_a_graph_of_phones_gives_timed_phones(tones, talk):
    options = DecodeOptions("exact_syllables", formats=["json"])
    (result,) = sylasr.decode(talk, tones.model, options=options).annotations.values()
    said = [" ".join(map(WORDS.get, words)) for words in SENTENCES]
    assert list(result.tiers) == ["phones"]
    assert [turn.utterance.supervision.text for turn in result.turns] == said


@pytest.mark.parametrize("graph", ["open", "letters"])
def test_a_spelt_word_gets_its_phones(tones, tmp_path, monkeypatch, graph):
    monkeypatch.setitem(WORDS, "sam", "s a m")
    truth = write_talk(tmp_path / "talk.wav", [["sam"], ["isa"]])
    options = DecodeOptions(graph, lm_weight=5, formats=["json"])
    result = sylasr.decode(tmp_path, tones.model, options=options).annotations["talk"]
    assert [word.symbol for word in result.tiers["words"]] == ["sam", "isa"]
    for found, (phone, *times) in zip(result.turns[0].tiers["phones"], truth[0], strict=True):
        assert (found.symbol, found[1:]) == (phone, pytest.approx(times, abs=0.05))


def test_a_rescored_search_is_timed(tones, talk, tmp_path):
    (tmp_path / "lm.arpa").write_text(NgramModel.bigram(SENTENCES).to_arpa())
    options = DecodeOptions(whole_ngrams=0, formats=["json"])
    done = sylasr.decode(talk, tones.model, lm=tmp_path / "lm.arpa", options=options)
    turns = done.annotations["talk"].turns
    assert [turn.utterance.supervision.text.split() for turn in turns] == SENTENCES
    assert min(done.annotations["talk"].confidences) > 0.5


def test_homophones_share_their_confidence(tones, talk, tmp_path):
    model = shutil.copytree(tones.model, tmp_path / "model")
    with (model / "lexicon.txt").open("a") as lexicon:
        lexicon.write("sitt s i t\nsyt s i t\n")
    (tmp_path / "lm.txt").write_text("\n".join([*WORDS, "sitt", "syt"]))
    options = DecodeOptions("word_loop", formats=["json"])
    done = sylasr.decode(talk, model, lm=tmp_path / "lm.txt", options=options)
    first, second, _ = done.annotations["talk"].turns
    assert second.confidences[0] < min(first.confidences) - 0.15
    assert min(second.other_confidences["phones"]) > 0.9


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["-o", "hyp.TextGrid"], "has 10. Give -o a folder, and add decode.formats=[textgrid]"),
        (["-o", "HYP.EAF"], "add decode.formats=[eaf]"),
        (["-o", "hyp.stm"], "End it in .txt"),
        (["-o", "hyp.ctm.gz"], "End it in .txt"),
        (["-o", "hyp.ctm", "--nbest", "2"], "no timed results with --nbest"),
        (["-o", "hyp.ctm", "--modular"], "no timed results with --modular"),
        (["-o", "hyp.txt", "--by-recording"], "add decode.formats"),
        (["decode.formats=[srt]"], "Add -o DIR"),
        (["-o", "out", "decode.formats=[doc]"], "the formats are textgrid"),
    ],
)
def test_what_cannot_be_written_is_refused_first(
    tones, cli, tmp_path, monkeypatch, arguments, remedy
):
    monkeypatch.chdir(tmp_path)
    done = cli("decode", tones.test, "-m", tones.model, *arguments)
    assert (done.status, list(tmp_path.iterdir())) == (2, [])
    assert remedy in done.err


def test_a_corrected_file_is_never_lost(tones, cli, talk, tmp_path):
    for path, status in ((talk.with_suffix(".srt"), 2), (tmp_path / "elsewhere.srt", 0)):
        path.write_text("1\n00:00:00,000 --> 00:00:01,000\nmine\n")
        assert cli("decode", talk, "-m", tones.model, "-o", path).status == status
    assert "mine" in talk.with_suffix(".srt").read_text()
    assert "mine" in (tmp_path / "elsewhere.srt.~1~").read_text()


def test_silence_is_reported_and_gets_no_file(tones, cli, talk, tmp_path):
    soundfile.write(talk.with_name("hush.wav"), np.zeros(8000), 8000)
    out = tmp_path / "out"
    done = cli("decode", talk.parent, "-m", tones.model, "-o", out, "decode.formats=[srt]")
    assert (done.status, [path.name for path in out.iterdir()]) == (1, ["talk.srt"])
    assert "nothing was recognised" in done.err


def test_paths_are_drawn_as_often_as_they_are_likely(engine):
    # Any of two columns at each of two frames, so that the frames are independent.
    arcs = np.array([[0, 0, 0], [0, 0, 1], [0, 1, -1]], np.int32).T.copy()
    graph = Graph(2, *arcs, torch.zeros(3))
    chances = torch.tensor([[0.8, 0.2], [0.4, 0.6]])
    lattice = get_engine(engine).lattice(graph, 2 * chances.log(), Pruning(), 100.0)
    counts = Counter(tuple(path.labels) for path in drawn_paths(graph, lattice, 0.5, 4000))
    assert len(counts) == 4
    for (first, second), count in counts.items():
        assert math.isclose(count / 4000, chances[0, first] * chances[1, second], abs_tol=0.03)


def test_agreement_lines_strings_up():
    drawn = [["x", "a", "b", "c"], ["a", "c"], ["a", "y", "c"], []]
    assert agreement(["a", "b", "c"], drawn).sum(0).tolist() == [3, 1, 3]
