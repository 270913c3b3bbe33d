import csv
import json
import random
import re
import subprocess
from itertools import pairwise

import lhotse
import numpy as np
import pympi
import pysubs2
import pytest
import soundfile
from results import evenly, in_praat, kaldi, silence, write

import sylasr
from sylasr.corpus import Label, Output, read_tiers
from sylasr.corpus._writers._spelling import as_written

TALK = """WEBVTT

00:01.000 --> 00:03.000
<v Ann Lee>mat sit

00:02.000 --> 00:04.000
<v Bob>tam isa

00:06.000 --> 00:07.000
<v Ann Lee>isa
"""


@pytest.fixture
def talk(tmp_path):
    silence(tmp_path / "in/talk.wav").with_suffix(".vtt").write_text(TALK)
    return tmp_path / "in"


def one_speaker(tmp_path, *turns, seconds=10):
    audio = silence(tmp_path / "in/talk.wav", seconds)
    return kaldi(audio.parent, {"talk": audio}, [("talk", "ann", *turn) for turn in turns])


def test_each_speaker_has_tiers_over_the_whole_recording(talk, tmp_path):
    write(talk, tmp_path)
    grid = in_praat(tmp_path / "talk.TextGrid")
    kinds = "words", "phones", "confidence"
    assert list(grid)[:6] == [f"{name} - {kind}" for name in ("Ann Lee", "Bob") for kind in kinds]
    assert grid["Ann Lee - words"] == [("mat", 1, 2), ("sit", 2, 3), ("isa", 6, 7)]
    assert grid["Bob - confidence"] == [("0.50", 2, 3), ("0.51", 3, 4)]
    assert grid["Bob"] == [("tam isa", 2, 4)]
    labels = read_tiers(tmp_path / "talk.TextGrid")[0].labels
    assert (labels[0].start, labels[-1].end) == (0, 10)


def test_a_speaker_whose_turns_all_failed_still_counts(talk, tmp_path):
    write(talk, tmp_path, timing=lambda each: "tam" not in each.supervision.text and evenly(each))
    grid = in_praat(tmp_path / "talk.TextGrid")
    assert (len(grid["Ann Lee - words"]), grid["Bob - words"]) == (3, [])


def test_a_speakers_own_turns_may_overlap(tmp_path):
    turns = (1, 3, "ab cd"), (2.8, 4.8, "ef gh"), (3.5, 4.5, "ij"), (3.6, 4.4, "kl"), (5, 6, "mn")
    write(one_speaker(tmp_path, *turns), tmp_path, by_recording=True)
    grid = in_praat(tmp_path / "talk.TextGrid")
    grazing = [("cd", 2, 2.9), ("ef", 2.9, 3.8)]
    assert grid["words"] == [("ab", 1, 2), *grazing, ("gh", 3.8, 4.8), ("mn", 5, 6)]
    assert grid["phones"][2:5] == [("C", 2, 2.45), ("D", 2.45, 2.9), ("E", 2.9, 3.35)]
    assert grid["overlap - words"] == [("ij", 3.5, 4.5)]
    assert grid["overlap 2 - phones"] == [("K", 3.6, 4), ("L", 4, 4.4)]


def test_no_label_is_lost_however_turns_overlap(tmp_path):
    rng = random.Random(0)
    starts = [rng.uniform(0, 57) for _ in range(120)]
    turns = [(t, t + rng.uniform(0.1, 2), f"a{i} b{i}") for i, t in enumerate(starts)]
    write(one_speaker(tmp_path, *turns, seconds=60), tmp_path, by_recording=True)
    grid = in_praat(tmp_path / "talk.TextGrid")
    words = [label for name in grid if name.endswith("words") for label in grid[name]]
    assert sorted(each[0] for each in words) == sorted(" ".join(t[2] for t in turns).split())
    assert sum(len(grid[name]) for name in grid if name.endswith("phones")) == 2 * len(words)
    for tier in read_tiers(tmp_path / "talk.TextGrid"):
        assert all(before.end == after.start for before, after in pairwise(tier.labels))


def test_a_users_overlapping_labels_and_points_are_kept(tmp_path):
    labels = "1\t3\tmat sit\n2\t4\ttam\n5\t5\tclick\n5\t5\tbang\n"
    silence(tmp_path / "in/talk.wav").with_suffix(".txt").write_text(labels)
    write(tmp_path / "in", tmp_path)
    grid = in_praat(tmp_path / "talk.TextGrid")
    kept = [
        label for name in grid if not re.search("words|phones|conf", name) for label in grid[name]
    ]
    assert sorted(kept) == [("bang", 5, 5), ("click", 5, 5), ("mat sit", 1, 3), ("tam", 2, 4)]


def test_tables_and_json_give_each_turns_speaker(talk, tmp_path):
    write(talk, tmp_path, ["csv", "lhotse", "json"])
    rows = list(csv.DictReader((tmp_path / "labels.csv").read_text().splitlines()))
    said = [(row["id"], row["speaker"], row["label"]) for row in rows if row["tier"] == "words"]
    assert said[1:3] == [("talk", "Ann Lee", "sit"), ("talk", "Bob", "tam")]
    segments = lhotse.load_manifest(tmp_path / "supervisions_aligned.jsonl.gz")
    turns = [(each.speaker, each.start, each.alignment["word"][0].symbol) for each in segments]
    assert turns == [("Ann Lee", 1, "mat"), ("Bob", 2, "tam"), ("Ann Lee", 6, "isa")]
    result = json.loads((tmp_path / "talk.json").read_text())
    bobs = result.pop("turns")[1]
    assert result == {
        "format": "sylasr-labels",
        "format_version": 1,
        "id": "talk",
        "audio": str(talk / "talk.wav"),
        "start": 0,
        "end": 10,
        "channels": [0],
        "speakers": ["Ann Lee", "Bob"],
    }
    assert [bobs[key] for key in ("speaker", "channels", "start", "end")] == ["Bob", [0], 2, 4]
    assert bobs["tiers"]["words"][1] == {"label": "isa", "start": 3, "end": 4, "confidence": 0.51}
    assert bobs["tiers"]["phones"][0] == {"label": "T", "start": 2, "end": 2.5, "confidence": None}


def test_subtitles_name_their_speakers(talk, tmp_path):
    write(talk, tmp_path, ["srt", "vtt"])
    cues = [(cue.start, cue.end, cue.text) for cue in pysubs2.load(tmp_path / "talk.srt")]
    assert cues == [
        (1000, 3000, "Ann Lee: mat sit"),
        (2000, 4000, "Bob: tam isa"),
        (6000, 7000, "Ann Lee: isa"),
    ]
    assert [cue.start for cue in pysubs2.load(tmp_path / "talk.vtt")] == [1000, 2000, 6000]
    assert (
        "\n00:00:02.000 --> 00:00:04.000\n<v Bob>tam isa\n" in (tmp_path / "talk.vtt").read_text()
    )


def test_markup_in_subtitles_is_shown(tmp_path):
    write(one_speaker(tmp_path, (1, 2, "R&D <laughs> {sighs} a-->b")), tmp_path, ["srt", "vtt"])
    assert pysubs2.load(tmp_path / "ann/s0.srt")[0].plaintext == "R&D [laughs] [sighs] a→b"
    assert "\nR&amp;D &lt;laughs&gt; {sighs} a--&gt;b\n" in (tmp_path / "ann/s0.vtt").read_text()


def test_cues_are_cut_at_pauses_and_then_at_sentences(tmp_path):
    sentences = [
        "Well.",
        "The first of these sentences is the longer one by some way.",
        "The second follows, with no pause at all.",
    ]

    def timing(utterance):
        words = re.findall(r"\w+", utterance.supervision.text.lower())
        starts = [0, *(1 + place / 4 for place in range(len(words)))]
        return {"words": [Label(w, t, t + 0.25) for w, t in zip(words, starts, strict=False)]}

    write(one_speaker(tmp_path, (0, 10, " ".join(sentences))), tmp_path, ["srt"], True, timing)
    cues = pysubs2.load(tmp_path / "talk.srt")
    assert [" ".join(cue.plaintext.split()) for cue in cues] == sentences
    assert [(cue.start, cue.end) for cue in cues] == [(0, 250), (1000, 4000), (4000, 6000)]
    assert max(len(line) for cue in cues for line in cue.plaintext.split("\n")) <= 42


@pytest.mark.parametrize(
    ("text", "spoken", "pieces"),
    [
        ("“Dr. Who,” in 1984!", "doctor who in nineteen eighty four", "“Dr. |Who,” |in |1984!"),
        ("A well-known café & bar", "a well known cafe and bar", "A |well-|known |café & |bar"),
        ("It's $5 - or 6%.", "it's five dollars or six percent", "It's |$5 - |or |6%."),
        ("你好。「世界」", "你好 世界", "你好。|「世界」"),
        ("{A | B} C", "X Y", "X |Y "),
    ],
)
def test_words_are_found_in_the_text_as_written(text, spoken, pieces):
    words = [Label(word, place, place + 1) for place, word in enumerate(spoken.split())]
    found = as_written(words, text)
    assert "|".join(each.symbol for each in found) == pieces
    assert [0, *(each.end for each in found)] == [*(each.start for each in found), len(words)]


def errors_by_sclite(sclite, reference, hypothesis):
    command = [*sclite, "-r", reference, "stm", "-h", hypothesis, "ctm", "-o", "rsum", "stdout"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "do not match" not in done.stdout + done.stderr
    counts = re.findall(r"\d+", next(x for x in done.stdout.splitlines() if "| Sum" in x))
    return int(counts[1]), int(counts[6])


@pytest.mark.parametrize("sides", ["AB", "12", "01"])
def test_sclite_scores_the_ctm_against_the_stm_that_gave_the_turns(sclite, tmp_path, sides):
    silence(tmp_path / "in/call.wav", channels=2)
    turns = "{0} ann 1 3 mat sit", "{0} ann 6 7 isa", "{1} bob 0.5 4 tam isa"
    reference = tmp_path / "in/call.stm"
    reference.write_text("".join(f"call {turn.format(*sides)}\n" for turn in turns))
    write(tmp_path / "in", tmp_path, ["ctm"])
    assert errors_by_sclite(sclite, reference, tmp_path / "words.ctm") == (5, 0)


def test_the_ctm_of_overlapping_speakers_and_notes_is_sorted(sclite, tmp_path):
    audio = silence(tmp_path / "in/a.wav", 20)
    turns = ("b", "cy", 0, 1, "x"), ("a", "ann", 9, 13, "mat sit"), ("a", "bob", 10, 16, "tam isa")
    corpus = kaldi(tmp_path / "in", {"a": audio, "b": audio}, turns)

    def timing(utterance):
        words = evenly(utterance)["words"]
        return {"words": [w._replace(symbol=w.symbol.replace("x", "[door slams]")) for w in words]}

    write(corpus, tmp_path, ["ctm"], timing=timing)
    assert (tmp_path / "words.ctm").read_text().splitlines() == [
        "a 1 9.000 2.000 mat 0.50",
        "a 1 10.000 3.000 tam 0.50",
        "a 1 11.000 2.000 sit 0.51",
        "a 1 13.000 3.000 isa 0.51",
        "b 1 0.000 1.000 [door_slams] 0.50",
    ]
    reference = tmp_path / "all.stm"
    reference.write_text("a 1 ann 9 13 mat sit\na 1 bob 10 16 tam isa\nb 1 cy 0 1 [door_slams]\n")
    # sclite gives Bob's first word to Ann, in whose turn it lies, and so misses it in his.
    assert errors_by_sclite(sclite, reference, tmp_path / "words.ctm") == (5, 2)


def test_kaldis_channels_and_their_names(tmp_path):
    audio = silence(tmp_path / "in/call.wav", channels=2)
    turns = ("right", "bob", 0, "1 1", "tam"), ("left", "ann", 2, "3 0", "mat")
    corpus = kaldi(tmp_path / "in", {"left": audio, "right": audio}, turns)

    def sides():
        write(corpus, tmp_path, ["ctm"])
        return [line.split()[:2] for line in (tmp_path / "words.ctm").read_text().splitlines()]

    assert sides() == [["left", "1"], ["right", "2"]]
    (corpus / "reco2file_and_channel").write_text("left call A\nright call B\n")
    assert sides() == [["call", "A"], ["call", "B"]]


def test_each_speaker_has_a_speech_rate(tmp_path):
    audio = tmp_path / "in/talk.wav"
    audio.parent.mkdir()
    tone = 0.3 * np.sin(2 * np.pi * 900 * np.arange(1600) / 8000) * np.hanning(1600)
    samples = np.zeros(80000)
    for start in (1.2, 1.8, 3.3, 6.2):
        samples[int(start * 8000) :][:1600] = tone
    soundfile.write(audio, samples, 8000)
    audio.with_suffix(".vtt").write_text(TALK.replace("00:02.000 -", "00:03.000 -"))
    options = sylasr.SyllabifyOptions(method="hull", formats=["textgrid", "srt"])
    done = sylasr.syllabify(audio.parent, output=tmp_path, options=options)
    assert len(done.annotations["talk"].turns) == 3
    rows = [
        line.split(",")[:5] for line in (tmp_path / "speech_rates.csv").read_text().splitlines()
    ]
    assert rows[1:] == [
        ["talk", "Ann Lee", "3.000", "3", "1.000"],
        ["talk", "Bob", "1.000", "1", "1.000"],
    ]
    assert len(in_praat(tmp_path / "talk.TextGrid")["Ann Lee - syllables"]) == 3


@pytest.mark.parametrize("voice", ["", "<v Ann>"])
@pytest.mark.parametrize("form", ["textgrid", "eaf"])
def test_an_overlap_does_not_become_a_speaker_in_the_next_run(tmp_path, voice, form):
    turns = ("00:01.000 --> 00:04.000", "mat sit"), ("00:02.000 --> 00:05.000", "tam isa")
    cues = "WEBVTT\n" + "".join(f"\n{times}\n{voice}{text}\n" for times, text in turns)
    silence(tmp_path / "in/talk.wav").with_suffix(".vtt").write_text(cues)
    (result,) = write(tmp_path / "in", tmp_path / "out", [form]).written
    first = read_tiers(result)
    (tmp_path / "in/talk.vtt").unlink()
    result.rename(tmp_path / "in" / result.name)
    write(tmp_path / "in", tmp_path / "out", [form])
    assert {each.name: each.labels for each in read_tiers(result)} == {
        each.name: each.labels for each in first
    }


def test_every_format_takes_labels_that_have_no_audio(tmp_path):
    tiers = {"words": [Label("mat", 0.1, 0.4)]}
    annotation = sylasr.Annotation.without_corpus("a", tiers, {"words": [0.9]}, 0.5)
    Output(tmp_path, None, ["eaf", "srt", "vtt", "json"]).write_formats({"a": annotation})
    eaf = pympi.Eaf(str(tmp_path / "a.eaf"))
    assert (eaf.media_descriptors, eaf.get_annotation_data_for_tier("words")) == (
        [],
        [(100, 400, "mat")],
    )
    assert pysubs2.load(tmp_path / "a.vtt")[0].text == "mat"
    assert json.loads((tmp_path / "a.json").read_text())["audio"] is None
