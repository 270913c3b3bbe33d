"""Speakers with odd names or little to say, and translations that look like speakers."""

import json

import pytest
from transcripts import ONE, THREE, TWO, eaf, grid, listed, turns

import sylasr
from sylasr import SylasrError

ANN = [("yeah we went home right", 1, 4), ("okay it was cold", 6, 9), ("so we left", 11, 14)]
ASKING = [(TWO, 4, 6), ("and what came next", 9, 11), ("that is a pity", 14, 16)]
FRENCH = [("on est rentrés", 1.1, 3.9), ("il gelait", 5.9, 9.1), ("on est partis", 11.1, 14)]


def during(*texts):
    """A short label inside each of Ann's turns."""
    return [(text, start + 1, start + 1.5) for text, (_, start, _) in zip(texts, ANN, strict=True)]


def speakers(folder, tiers):
    found = {}
    for name, start, end, text in turns(
        listed(folder, {"a.wav": "", "a.TextGrid": grid(tiers, 20)})
    ):
        found.setdefault(name, []).append((text, start, end))
    return found


@pytest.mark.parametrize("name", ["Ref", "Tobi", "Tone", "Mas", "Target", "ID"])
def test_a_speaker_may_be_called_as_a_kind_of_tier_is(tmp_path, name):
    tiers = {"Ann": ANN, name: ASKING}
    assert speakers(tmp_path, tiers) == tiers


@pytest.mark.parametrize("said", [("okay", "right", "yeah"), ("UH-HUH", "MM-HMM", "YEAH")])
@pytest.mark.parametrize(
    ("host", "name"),
    [("Ann", "Bob"), ("Ann", "Ref"), ("transcript", "Bob"), ("speech", "speech 2")],
)
def test_a_listener_is_read(tmp_path, host, name, said):
    assert speakers(tmp_path, {host: ANN, name: during(*said)})[name] == during(*said)


def test_someone_who_repeats_words_at_other_times_is_read(tmp_path):
    tiers = {"Ann": ANN, "Bob": during("left", "home", "cold")}
    assert speakers(tmp_path, tiers) == tiers


def test_someone_who_shadows_a_speaker_is_read(tmp_path):
    tiers = {"Ann": ANN, "Bob": [(text, start + 0.2, end + 0.2) for text, start, end in ANN]}
    assert speakers(tmp_path, tiers) == tiers


@pytest.mark.parametrize(
    "other",
    [
        {"creaky": during("yes", "no", "yes")},
        {"markers": [("yeah", 1, 1.3), ("right", 3.5, 4), ("okay", 6, 6.4)]},
        {"ref": [(f"frog story {n}", start, end) for n, (_, start, end) in enumerate(ASKING)]},
    ],
    ids=lambda each: next(iter(each)),
)
def test_remarks_are_no_listener(tmp_path, other):
    assert speakers(tmp_path, {"transcript": ANN} | other) == {None: ANN}


@pytest.mark.parametrize(("name", "count"), [("Wolof", 3), ("Français", 2), ("FR", 1)])
def test_a_translation_with_rough_boundaries_is_no_speaker(tmp_path, name, count):
    assert speakers(tmp_path, {"Ann": ANN, name: FRENCH[:count]}) == {"Ann": ANN}


def test_a_translation_may_come_first_or_serve_two_speakers(tmp_path):
    assert speakers(tmp_path, {"FR": FRENCH, "Ann": ANN}) == {"Ann": ANN}
    both = [("autre chose", *span) for _, *span in sorted(ANN + ASKING, key=lambda row: row[1])]
    tiers = {"Ann": ANN, "Bob": ASKING}
    assert speakers(tmp_path, tiers | {"Wolof": both}) == tiers


def test_a_translation_that_goes_further_than_the_transcript(tmp_path):
    tiers = [
        ('TIER_ID="ref@A"', [("a", 0, 1, "1"), ("b", 1, 2, "2")]),
        ('TIER_ID="tx@A" PARENT_REF="ref@A"', [("c", "a", None, ONE)]),
        ('TIER_ID="ft@A" PARENT_REF="ref@A"', [("d", "a", None, "un x"), ("e", "b", None, "un y")]),
    ]
    corpus = listed(tmp_path, {"talk.wav": "", "talk.eaf": eaf(tiers, [0, 1000, 2000])})
    assert turns(corpus) == [("A", 0, 1, ONE)]


SEGMENTS = [
    {"start": 1, "end": 4, "text": ONE, "speaker": "Ann"},
    {"start": 2, "end": 3, "text": TWO},
]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (
            "a.vtt",
            f"WEBVTT\n\n00:01.000 --> 00:04.000\n<v Ann>{ONE}\n\n00:02.000 --> 00:03.000\n{TWO}",
        ),
        ("a.json", json.dumps({"segments": SEGMENTS})),
        ("a.csv", f"speaker,start,end,text\nAnn,1.0,4.0,{ONE}\n,2.0,3.0,{TWO}\n"),
    ],
    ids=["vtt", "json", "csv"],
)
def test_a_turn_with_no_speaker_inside_anothers_is_kept(tmp_path, name, content):
    corpus = listed(tmp_path, {"a.wav": "", name: content})
    assert turns(corpus) == [("Ann", 1, 4, ONE), (None, 2, 3, TWO)]


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("utterance,speaker,start,end,text", "{start},{name},{start},{end},{text}"),
        ("name,spk,start,end,label,text", "a.wav,{name},{start},{end},good,{text}"),
        ("speaker,start,end,utterance,text", "{name},{start},{end},{text},x"),
        ("", "{start}\t{end}\t{text}\t{name}"),
    ],
)
def test_the_columns_of_speech_and_speakers_are_found(tmp_path, heading, row):
    rows = [("Ann", 1, 2, ONE), ("Bob", 2, 3, TWO), ("Ann", 3, 4, THREE)]
    lines = [row.format(name=n, start=s, end=e, text=text) for n, s, e, text in rows]
    assert turns(listed(tmp_path, {"a.wav": "", "a.csv": "\n".join([heading, *lines])})) == rows


def test_a_chapter_is_no_speaker(tmp_path):
    text = f"Chapter 1: {ONE}\nChapter 2: {THREE}"
    (entry,) = listed(tmp_path, {"a.wav": "", "a.txt": text}).entries
    assert entry.text == text.replace("\n", " ")


@pytest.mark.parametrize(
    ("name", "content"), [("r.txt", "a b (u1)\nc d\ne f (u3)\n"), ("r.trn", "a b (x)\nc d\n")]
)
def test_a_trn_line_with_no_id_is_named(tmp_path, name, content):
    (tmp_path / name).write_text(content)
    with pytest.raises(SylasrError, match=r"line 2.*has no id"):
        sylasr.score(tmp_path / name, {"u1": "a b"})


def test_a_table_whose_lines_end_in_optional_words_is_no_trn(tmp_path):
    (tmp_path / "text").write_text("u1 a (uh)\nu2 b (um)\nu3 c\n")
    total = sylasr.score(tmp_path / "text", {"u1": "a", "u2": "b", "u3": "c"}).total
    assert (total.correct, total.errors) == (5, 0)


@pytest.mark.parametrize(("name", "parent"), [("ft@B", "ref@B"), ("Wolof", "tx@B")])
def test_a_translation_with_another_participant_is_no_speaker(tmp_path, name, parent):
    translated = [("c", "a" if parent == "ref@B" else "b", None, "on est rentrés")]
    tiers = [
        ('TIER_ID="ref@B" PARTICIPANT="Bob"', [("a", 0, 1, "1")]),
        ('TIER_ID="tx@B" PARENT_REF="ref@B" PARTICIPANT="Bob"', [("b", "a", None, ONE)]),
        (f'TIER_ID="{name}" PARENT_REF="{parent}" PARTICIPANT="Ann"', translated),
    ]
    corpus = listed(tmp_path, {"talk.wav": "", "talk.eaf": eaf(tiers, [0, 1000])})
    assert turns(corpus) == [("Bob", 0, 1, ONE)]
