import logging
import os
import random
import shutil

import numpy as np
import pytest
import soundfile
from speech import say
from transcripts import ONE, THREE, TWO, eaf, grid, listed, turns

import sylasr
from sylasr import SylasrError
from sylasr._base import Problems
from sylasr.corpus import open_corpus, read_tiers
from sylasr.experiments._config import CorpusOptions
from sylasr.experiments._data import recipe_data

ANN = [(ONE, 1, 3), (THREE, 5, 7), ("so we left", 8, 9)]
BOB = [(TWO, 3, 5)]
OTHER = [("nous sommes partis", *span) for _, *span in ANN]
SRT = f"1\n00:00:01,000 --> 00:00:03,000\n{ONE}\n\n2\n00:00:05,000 --> 00:00:07,000\n{THREE}\n"


def by_word(rows):
    return [
        (word, start + place * step, start + (place + 1) * step)
        for text, start, end in rows
        for step in [(end - start) / len(text.split())]
        for place, word in enumerate(text.split())
    ]


def texts(*labels):
    return [(text, start, end) for text, (_, start, end) in zip(labels, ANN, strict=True)]


def opened(folder, tiers, end=10, /, **settings):
    return listed(folder, {"talk.wav": "", "talk.TextGrid": grid(tiers, end)}, **settings)


def said(corpus):
    speakers = {}
    for name, start, end, text in turns(corpus):
        speakers.setdefault(name, []).append((text, start, end))
    return speakers


def aged(folder, *names):
    """Make each file a minute newer than the one before."""
    for place, name in enumerate(names):
        os.utime(folder / name, (1e9 + 60 * place,) * 2)


@pytest.mark.parametrize(
    ("tiers", "expected"),
    [
        (
            {"ft@A": OTHER, "ref@A": texts("1", "2", "3"), "tx@A": ANN, "tx@B": BOB},
            {"A": ANN, "B": BOB},
        ),
        (
            {"A_phrase-gls-en": OTHER, "A_phrase-txt-en": ANN, "A_word-txt-en": by_word(ANN)},
            {"A": ANN},
        ),
        (
            {"Ann": ANN, "Ann translation": OTHER, "Bob": BOB, "Noise": [("a door", 0, 1)]},
            {"Ann": ANN, "Bob": BOB},
        ),
        ({"French": OTHER, "Tok": ANN}, {"Tok": ANN}),
        ({"English": ANN, "French": BOB}, {"English": ANN, "French": BOB}),
        ({"Ann": ANN, "Burmese": OTHER}, {"Ann": ANN}),
        ({"x": texts("rec_001", "rec_002", "rec_003"), "y": ANN}, {"y": ANN}),
        ({"x": texts("go-PST 1PL", "be.3SG cold", "leave-PST"), "y": ANN}, {"y": ANN}),
        ({"x": by_word(ANN), "y": ANN}, {"y": ANN}),
        ({"x": [("home", 2, 2.5), ("cold", 6, 7), ("left", 8.5, 9)], "y": ANN}, {"y": ANN}),
        ({"words": [("home", 2, 2.5)], "sentence": ANN}, {None: ANN}),
        ({"thing": [("a b", 0, 4)], "transcript": ANN}, {None: ANN}),
        ({"Ann": ANN, "Bob": [("yes", 5.5, 6)]}, {"Ann": ANN, "Bob": [("yes", 5.5, 6)]}),
        ({"Ann": ANN[:1], "Bob": [(TWO, 1, 3)]}, {"Ann": ANN[:1], "Bob": [(TWO, 1, 3)]}),
        ({"tx@A": ANN, "tx@B": OTHER}, {"A": ANN, "B": OTHER}),
        (
            {"transcript": ANN, "Interviewer": [("mhm", 1, 2)]},
            {None: ANN, "Interviewer": [("mhm", 1, 2)]},
        ),
        ({"ES": ANN, "MB": [("mhm", 1, 2)]}, {"ES": ANN, "MB": [("mhm", 1, 2)]}),
        (
            {"Ann": ANN, "Bob": BOB, "words": by_word(sorted(ANN + BOB, key=lambda row: row[1]))},
            {"Ann": ANN, "Bob": BOB},
        ),
        (
            {"pupil": [("cat", 2, 2.5), ("dog", 4, 4.5)]},
            {"pupil": [("cat", 2, 2.5), ("dog", 4, 4.5)]},
        ),
        (
            {"甲": [("我们回家了", 1, 3), ("天气很冷", 3, 5)]},
            {"甲": [("我们回家了", 1, 3), ("天气很冷", 3, 5)]},
        ),
        (
            {"Ann": [("sil", 0, 1), (ONE, 1, 3), ("<p:>", 3, 4), ("[laughs]", 4, 5)]},
            {"Ann": [(ONE, 1, 3), ("[laughs]", 4, 5)]},
        ),
    ],
    ids=lambda each: "+".join(map(str, each)),
)
def test_the_tiers_of_speech_are_guessed(tmp_path, tiers, expected):
    assert said(opened(tmp_path, tiers)) == expected


def test_elans_children_describe_their_parent(tmp_path):
    tiers = [
        ('TIER_ID="one" PARTICIPANT="Ann"', [("a", 0, 1, ONE)]),
        ('TIER_ID="two" PARENT_REF="one"', [("b", "a", None, "nous sommes partis")]),
        ('TIER_ID="three" PARTICIPANT="Bob"', [("c", 0, 1, TWO)]),
    ]
    corpus = listed(tmp_path, {"talk.wav": "", "talk.eaf": eaf(tiers, [0, 1000])})
    assert turns(corpus) == [("Ann", 0, 1, ONE), ("Bob", 0, 1, TWO)]


def test_corpus_tiers_decides(tmp_path):
    tiers = {"tx@Ann": ANN, "ft@Ann": OTHER, "tx@Bob": BOB}
    assert said(opened(tmp_path, tiers, tiers=["tx"])) == {"Ann": ANN, "Bob": BOB}
    assert said(opened(tmp_path, tiers, tiers=["ft@Ann"])) == {"Ann": OTHER}
    assert said(opened(tmp_path, tiers, tiers=["ann"])) == {"Ann": ANN}
    with pytest.raises(SylasrError, match=r"has a tier 'tz'. Choose from tx@Ann, ft@Ann, tx@Bob\."):
        opened(tmp_path, tiers, tiers=["tx", "tz"])
    other = listed(tmp_path, {"z.wav": "", "z.TextGrid": grid({"Cy": ANN})}, tiers=["tx"]).entries[
        -1
    ]
    assert "Its tiers are Cy" in str(other.text)


def test_a_speaker_with_no_speech_is_a_problem(tmp_path):
    (problem,) = opened(tmp_path, {"tx@Ann": ANN, "translation@Bob": BOB}).problems
    assert "what Bob says" in problem.cause


def test_the_choice_is_said_once(tmp_path, caplog):
    caplog.set_level(logging.INFO, "sylasr")
    files = {f"{n}.wav": "" for n in range(5)}
    listed(tmp_path, files | {f"{n}.TextGrid": grid({"tx": ANN, "ft": OTHER}) for n in range(5)})
    (message,) = caplog.messages
    assert "In 5 timed file(s), speech is read from the tier(s) tx, and not from ft." in message


def test_a_short_file_of_timed_words_is_one_utterance(tmp_path):
    tiers = {
        "sentence": ANN[:1],
        "words": by_word(ANN[:1]),
        "phones": [("w", 1, 1.2)],
        "odd": [("x", 1, 2)],
    }
    (entry,) = opened(tmp_path / "ann", tiers).entries
    assert (entry.id, entry.speaker, entry.text, entry.start, entry.end) == (
        "talk",
        "ann",
        ONE,
        0,
        None,
    )
    assert not entry.is_turn
    assert entry.labels["word"][1] == ("we", 1, 1.5)
    assert entry.labels["phone"][1] == ("w", 1, 1.2)


def test_timed_words_of_a_long_file_are_grouped_at_pauses(tmp_path):
    tiers = {
        "Ann - words": by_word([(ONE, 1, 3), (THREE, 50, 52)]),
        "Ann - phones": [("j", 50, 50.1)],
    }
    corpus = opened(tmp_path, tiers | {"Bob - words": by_word([(TWO, 2, 5)])}, 60)
    assert turns(corpus) == [
        ("Ann", 0.75, 3, ONE),
        ("Bob", 2, 5.25, TWO),
        ("Ann", 49.75, 52.25, THREE),
    ]
    first, _, last = corpus.entries
    assert first.labels == {"word": [("", 0.75, 1), *by_word([(ONE, 1, 3)])]}
    assert last.labels["phone"] == [("", 49.75, 50), ("j", 50, 50.1), ("", 50.1, 52.25)]


def test_which_names_are_one_voice(tmp_path):
    long = [(ONE, 1, 3), (THREE, 50, 52)]
    grids = {
        "a/1": {"utterance": long},
        "a/2": {"utterance": long},
        "a/3": {"Ann": long},
        "a/4": {"Ann": long},
    }
    grids |= {"b/5": {"utterance": ANN}, "b/6": {"Ann": ANN[:1]}}
    grids |= {
        "c/7": {"Ann": ANN},
        "c/8": {"Ann": ANN},
        "c/9": {"Bob": BOB},
        "c/10": {"Ann": ANN, "Bob": BOB},
    }
    files = {f"{name}.TextGrid": grid(tiers) for name, tiers in grids.items()}
    corpus = listed(tmp_path, files | {f"{name}.wav": "" for name in grids})
    assert {(each.recording_id, each.speaker) for each in corpus.entries} == {
        *[("1", "1"), ("2", "2"), ("3", "3-Ann"), ("4", "4-Ann"), ("5", "b"), ("6", "b")],
        *[("7", "c-Ann"), ("8", "c-Ann"), ("9", "c-Bob"), ("10", "10-Ann"), ("10", "10-Bob")],
    }


def test_a_turn_never_takes_a_files_id(tmp_path):
    files = {"talk.wav": "", "talk.srt": SRT, "talk-0001.wav": "", "talk-0001.txt": "a"}
    assert [each.id for each in listed(tmp_path, files).entries] == [
        "talk-0001",
        "talk--0001",
        "talk--0002",
    ]


@pytest.mark.parametrize(
    ("words", "order", "timed_wins", "warning"),
    [
        (f"{ONE.upper()}. {THREE}!", ["talk.srt", "talk.txt"], True, None),
        (f"{ONE} {THREE} too", ["talk.txt", "talk.srt"], True, "talk.srt (not the talk.txt)"),
        (f"{ONE} {THREE} too", ["talk.srt", "talk.txt"], False, "talk.txt (not the talk.srt)"),
        (
            "quite another story",
            ["talk.txt", "talk.srt"],
            False,
            "talk.txt (not the newer talk.srt)",
        ),
    ],
)
def test_a_txt_beside_a_timed_file(tmp_path, caplog, words, order, timed_wins, warning):
    listed(tmp_path, {"talk.wav": "", "talk.txt": words, "talk.srt": SRT})
    aged(tmp_path, *order)
    caplog.clear()
    assert [e.text for e in listed(tmp_path, {}).entries] == (
        [ONE, THREE] if timed_wins else [words]
    )
    warnings = [each.getMessage() for each in caplog.records if each.levelno >= logging.WARNING]
    assert [warning in each for each in warnings] == ([True] if warning else [])


def test_subtitles_in_two_languages_need_a_choice(tmp_path):
    files = {"talk.wav": "", "talk.en.srt": SRT, "talk.fr.srt": SRT.replace(ONE, "non")}
    assert "either may be a translation" in str(listed(tmp_path, files).entries[0].text)
    assert listed(tmp_path, {}, tiers=["fr"]).entries[0].text == "non"


def test_other_files_beside_the_audio_do_no_harm(tmp_path):
    files = {
        "a.wav": "",
        "a.txt": ONE,
        "a.json": '{"age": 3}',
        "a.csv": "f0,f1\n1,2\n",
        "b.json": "{",
    }
    corpus = listed(tmp_path, files)
    assert turns(corpus) == [(None, 0, None, ONE)]
    assert not corpus.problems


def test_no_media_file_is_passed_over_in_silence(tmp_path, caplog):
    files = {
        "a/1.wav": "",
        "a/1.mp4": "",
        "a/1.txt": ONE,
        "a/2.MOV": "",
        "b/1.mkv": "",
        "b/lost.eaf": "",
    }
    corpus = listed(tmp_path, files)
    assert [(each.id, each.audio.name) for each in corpus.entries] == [
        ("1", "1.wav"),
        ("2", "2.MOV"),
        ("b-1", "1.mkv"),
    ]
    assert "1.wav (not 1.mp4)" in caplog.text
    assert [each.name[-8:] for each in corpus.problems] == ["lost.eaf"]


def test_score_takes_turns_or_whole_recordings(tmp_path):
    listed(tmp_path, {"talk.srt": SRT, "talk.wav": ""})
    by_turn = {"talk-0001": ONE, "talk-0002": "yes it was"}
    whole = {"talk": f"{ONE} yes it was"}
    for reference, hypotheses in [
        (tmp_path, by_turn),
        (tmp_path, whole),
        (tmp_path / "talk.srt", whole),
    ]:
        result = sylasr.score(reference, hypotheses)
        assert (result.total.errors, result.problems) == (1, [])


def test_score_joins_turns_for_a_reference_of_whole_recordings():
    result = sylasr.score({"talk": f"{ONE} {THREE}"}, {"talk-0002": "yes it was", "talk-0001": ONE})
    assert (result.total.errors, result.problems) == (1, [])


def test_a_recipe_takes_tiers(tmp_path):
    files = {
        "train/a.wav": "",
        "train/a.TextGrid": grid({"tx": ANN, "ft": OTHER}),
        "test/b.wav": "",
        "test/b.txt": ONE,
    }
    listed(tmp_path, files)
    data = recipe_data(CorpusOptions(dir=str(tmp_path), tiers=["ft"]), tmp_path, Problems())
    assert [each.text for each in data.train] == [text for text, *_ in OTHER]
    with pytest.raises(SylasrError, match="Choose from tx, ft"):
        recipe_data(CorpusOptions(dir=str(tmp_path), tiers=["gl"]), tmp_path, Problems())


def test_multicast_needs_no_setting(corpora):
    corpus = open_corpus(corpora("multicast") / "persian", Problems())
    assert not corpus.problems
    assert len({each.speaker for each in corpus.entries}) == 28
    first = corpus.entries[0].timed_file
    (tier,) = [each for each in read_tiers(first) if each.name == "utterance"]
    assert [
        (e.text, e.start, e.end) for e in corpus.entries if e.timed_file == first
    ] == tier.labels


@pytest.fixture
def dialogue(tmp_path):
    """A folder in which Ann says `mat sit`, someone says `isa`, and Bob says `tam`."""
    rng = random.Random(0)
    pieces = [say(words, rng)[0] for words in (["mat", "sit"], ["isa"], ["tam"])]
    ends = np.cumsum([len(each) / 8000 for each in pieces]).tolist()
    folder = tmp_path / "in"
    tiers = {"Ann": [("mat sit", 0, ends[0])], "Bob": [("tam", ends[1], ends[2])]}
    opened(folder, tiers, ends[2])
    soundfile.write(folder / "talk.wav", np.concatenate(pieces), 8000)
    return folder


def test_the_commands_read_turns(dialogue, tones, tmp_path):
    heard = sylasr.decode(dialogue, tones.model).hypotheses
    assert {name: list(words) for name, words in heard.items()} == {
        "talk-0001": ["mat", "sit"],
        "talk-0002": ["tam"],
    }
    checked = sylasr.validate(dialogue, tones.model)
    assert (checked.utterances, checked.speakers, checked.problems) == (2, 2, [])
    assert sylasr.prepare("tree", dialogue, tmp_path / "cuts", tiers=["Bob"]) == []
    (entry,) = open_corpus(tmp_path / "cuts", Problems()).entries
    assert entry.text == "tam"
    assert entry.start > 1
    (dialogue / "talk.TextGrid").unlink()
    (dialogue / "talk.txt").write_text("Speaker 7  0:00\nmat sit\n")
    sylasr.plot(dialogue / "talk.wav", tmp_path / "talk.svg")
    assert ">Speaker 7<" in (tmp_path / "talk.svg").read_text()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("talk.TextGrid", "cut sh"),
        ("talk.eaf", "<a"),
        ("talk.srt", "0:09,0 --> 0:01,0\nmat"),
        ("talk.TextGrid", grid({"notes": ANN})),
    ],
    ids=["grid", "elan", "cue", "notes"],
)
def test_without_turns_the_whole_audio_is_heard(dialogue, tones, tmp_path, name, content):
    (dialogue / "talk.TextGrid").unlink()
    (dialogue / name).write_text(content)
    decoded = sylasr.decode(dialogue, tones.model)
    assert (list(decoded.hypotheses["talk"]), decoded.problems) == (
        ["mat", "sit", "isa", "tam"],
        [],
    )
    sylasr.syllabify(dialogue, output=tmp_path / "out", options=sylasr.SyllabifyOptions("hull"))
    assert (tmp_path / "out/talk.TextGrid").is_file()
    assert name in sylasr.validate(dialogue, tones.model).problems[0].cause


def test_a_last_cue_may_outlast_the_audio_but_not_start_after_it(dialogue):
    (dialogue / "talk.TextGrid").unlink()
    corpus = listed(dialogue, {"talk.srt": SRT})
    (utterance,) = corpus.utterances(need_text=True)
    assert utterance.supervision.end == pytest.approx(
        soundfile.info(dialogue / "talk.wav").duration
    )
    assert utterance.supervision.end < 2.4
    assert [each.name for each in corpus.problems] == ["talk-0002"]


def test_overlaps_that_were_written_apart_are_one_speakers(tmp_path):
    tiers = {"Ann": ANN[:1], "Ann (overlap)": [(TWO, 1.5, 3)]}
    assert said(opened(tmp_path, tiers)) == {"Ann": [ANN[0], (TWO, 1.5, 3)]}


def test_results_as_input(dialogue, tones, tmp_path):
    before = turns(listed(dialogue, {}))
    sylasr.align(dialogue, tones.model, output=tmp_path / "out")
    shutil.copy(tmp_path / "out/talk.TextGrid", dialogue)
    corpus = listed(dialogue, {})
    assert turns(corpus) == before
    assert [each.labels for each in corpus.entries] == [{}, {}]
    bob = listed(dialogue, {}, own_labels=True).entries[1]
    assert [each.symbol for each in bob.labels["phone"] if each.symbol] == ["t", "a", "m"]
    checked = sylasr.check_syllables(dialogue, tones.model).syllables
    assert sorted(each.phones for each in checked) == ["m a t", "s i t", "t a m"]


def test_results_keep_names_that_a_textgrid_has_no_place_for(dialogue, tones, tmp_path):
    before = turns(listed(dialogue, {}))
    (dialogue / "talk.TextGrid").unlink()
    rows = [f"{name[0]}\t{name}\t{start}\t{end}\t{text}\n" for name, start, end, text in before]
    (dialogue / "talk.tsv").write_text("".join(rows))
    sylasr.align(dialogue, tones.model, output=tmp_path / "out")
    (dialogue / "talk.tsv").unlink()
    shutil.copy(tmp_path / "out/talk.TextGrid", dialogue)
    assert [each.speaker_name for each in listed(dialogue, {}).entries] == ["Ann", "Bob"]


def test_corrected_results_beside_an_older_txt(dialogue, tones, tmp_path, caplog):
    (dialogue / "talk.TextGrid").unlink()
    (dialogue / "talk.txt").write_text("Mat, sit isa tam.")
    options = sylasr.AlignOptions(formats=["textgrid", "srt", "vtt", "json"])
    sylasr.align(dialogue, tones.model, output=tmp_path / "out", options=options)
    shutil.copytree(tmp_path / "out", dialogue, dirs_exist_ok=True)
    (entry,) = listed(dialogue, {}).entries
    assert (entry.text, entry.labels, entry.is_turn) == ("Mat, sit isa tam.", {}, False)
    path = dialogue / "talk.TextGrid"
    path.write_text(path.read_text().replace('"isa"', '"<unk>"').replace('"tam"', '"mat"'))
    aged(dialogue, "talk.txt", "talk.srt", "talk.vtt", "talk.TextGrid")
    (entry,) = listed(dialogue, {}).entries
    assert (entry.text.lower(), entry.labels) == ("mat sit mat", {})
    assert "talk.TextGrid (not the talk.txt)" in caplog.text
