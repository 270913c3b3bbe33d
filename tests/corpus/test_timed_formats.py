import json
import shutil
import subprocess

import pympi
import pysubs2
import pytest
from conftest import need
from transcripts import ONE, THREE, TWO, eaf, grid, listed, turns

from sylasr import SylasrError
from sylasr.corpus import read_tiers

NAMED = [("Ann", 1.0, 2.5, ONE), ("Bob", 2.25, 4.0, TWO), ("Ann", 5.0, 7.0, THREE)]
UNNAMED = [(None, *rest) for _, *rest in NAMED]
CLOCKS = (
    ["00:00:01.000", "00:00:02.500"],
    ["00:00:02.250", "00:00:04.000"],
    ["00:00:05.000", "00:00:07.000"],
)


def rows(form, head="", comma=False):
    """The three turns, each written by the form."""
    lines = []
    for number, ((name, start, end, text), clock) in enumerate(zip(NAMED, CLOCKS, strict=True), 1):
        times = {"s": start, "e": end, "S": clock[0], "E": clock[1], "d": end - start}
        times = {
            key: str(value).replace(".", "," if comma else ".") for key, value in times.items()
        }
        whole = {"ms": round(1000 * start), "me": round(1000 * end)}
        lines.append(form.format(i=number, n=name, c=name[:2].upper(), t=text, **times, **whole))
    return head + "\n".join(lines) + "\n"


def segments(key, make):
    return json.dumps({key: [make(*turn) for turn in NAMED]})


def read(folder, name, content, **settings):
    return listed(folder, {"talk.wav": "", name: content}, **settings)


WITH_NAMES = [
    ("talk.txt", rows("0:0:{s} --> 0:0:{e}\n{n}\n{t}")),
    ("talk.srt", rows("{i}\n{S} --> {E}\n<i>{n}:</i> {t}\n", comma=True)),
    ("talk.en.srt", rows("{i}\n{S} --> {E} X1:1 X2:2\n{{\\an8}}[{n}]: {t}")),
    (
        "talk.pt-BR.vtt",
        rows("c{i}\n{S} --> {E} line:0\n<v.loud {n}>{t}</v>\n", "WEBVTT\nKind: x\n\nNOTE a\nb\n\n"),
    ),
    ("talk.vtt", rows("{S} --> {E}\n- {n}: <c.red>{t}</c>\n", "WEBVTT\n\nSTYLE\n::cue {}\n\n")),
    ("talk.cha", rows("*{n}:\t{t}\n\t. \x15{ms}_{me}\x15\n%com:\tno\n\tmore", "@UTF8\n@Begin\n")),
    (
        "talk.stm",
        rows(
            "other 1 {n} {s} {e} <o,f0,male> {t}",
            ";; a\nother 1 x 8 9 IGNORE_TIME_SEGMENT_IN_SCORING\n",
        ),
    ),
    ("talk.txt", rows("{c}\t{n}\t{s}\t{e}\t{t}")),
    ("talk.txt", rows("{i}\t{n}\t{s}\t{e}\t{t}")),
    (
        "talk.txt",
        rows("{c}\t{n}\t{s}\t{e}\t{t}\t\t", "An interview\n\nCode\tWho\tAt\tUntil\tSaid\n", True),
    ),
    (
        "talk.txt",
        rows(
            "tx@{n}\t\t{S}\t{s}\t{ms}\t{E}\t{e}\t{me}\t{d}\t{t}\n"
            "ft@{n}\t\t{S}\t{s}\t{ms}\t{E}\t{e}\t{me}\t{d}\tno"
        ),
    ),
    ("talk.txt", rows("{n}\t{n}\t{ms}\t{me}\t{t}")),
    ("talk.txt", rows("{s}\t{e}\t{n}\t{t}")),
    ("talk.txt", rows("{n} {s}0 {e}0 {t}")),
    ("talk.txt", rows("[{S} - {E}] {n}: {t}")),
    ("talk.txt", rows("{s}\t{e}\t{n}: {t}")),
    ("talk.tsv", rows("{s}\t{n}\t{t}\t{e}", "tmin\ttier\ttext\ttmax\n")),
    ("talk.csv", rows('{n},"{t}",{s},{d}', "Speaker,Text,Start (s),Duration\n")),
    (
        "talk.csv",
        rows(
            "{n};{s};{e};{t};", "sep=;\nTitle;;;;\nspeaker;start_time;end_time;text;\n;;;;\n", True
        ),
    ),
    ("talk.csv", rows("{c},{n},{s},{e},{t}")),
    (
        "talk.json",
        segments(
            "segments", lambda n, s, e, t: {"start": s, "end": e, "text": f" {t}", "speaker": n}
        ),
    ),
]
WITHOUT_NAMES = [
    ("talk.lab", rows("{ms}\t{me}\t{t}")),
    ("talk.srt", rows("{i}\n{S} --> {E}\n- {t}\n", comma=True).replace("went ", "went\n- ")),
    ("talk.txt", rows("{s}\t{e}\t{t}\n\\\t100,5\t4000,0", "0,5\t0,5\ta mark\n", True)),
    ("talk.lab", rows("{s} {e} {t}")),
    ("talk.wav.txt", rows("[{S} --> {E}]  {t}")),
    ("talk.tsv", rows("{ms}\t{me}\t{t}", "start\tend\ttext\n")),
    (
        "talk.wav.json",
        segments(
            "transcription",
            lambda n, s, e, t: {"offsets": {"from": 1000 * s, "to": 1000 * e}, "text": t},
        ),
    ),
    ("talk.json", segments("chunks", lambda n, s, e, t: {"timestamp": [s, e], "text": t})),
]


@pytest.mark.parametrize(
    ("name", "content"), WITH_NAMES + WITHOUT_NAMES, ids=lambda text: text[:12]
)
def test_every_format_gives_the_same_turns(tmp_path, name, content):
    corpus = read(tmp_path, name, content)
    assert turns(corpus) == (NAMED if (name, content) in WITH_NAMES else UNNAMED)
    assert not corpus.problems
    assert [each.id for each in corpus.entries] == ["talk-0001", "talk-0002", "talk-0003"]
    assert {(e.recording_id, e.timed_file.name, e.textgrid) for e in corpus.entries} == {
        ("talk", name, None)
    }


@pytest.mark.parametrize(
    ("name", "content", "place"),
    [
        ("talk.srt", rows("{i}\n{S} --> {E}\n{n}: {t}\n").replace("02.250", "0x.250"), "line 6"),
        ("talk.srt", rows("{i}\n{S} --> {E}\n{n}: {t}\n").replace("04.000", "02.000"), "line 6"),
        (
            "talk.srt",
            rows("{i}\n{S} --> {E}\n{n}: {t}\n").replace(" --> ".join(CLOCKS[1]) + "\n", ""),
            "line 5",
        ),
        ("talk.txt", rows("{c}\t{n}\t{s}\t{e}\t{t}").replace("2.25", "?"), "line 2"),
        ("talk.stm", rows("talk 1 {n} {s} {e} {t}").replace("2.25", "x"), "line 2"),
        ("talk.cha", rows("*{n}:\t{t} . \x15{ms}_{me}\x15").replace("2250_", "2250"), "line 2"),
        ("talk.json", WITH_NAMES[-1][1].replace("2.25", "null"), "segment 2"),
        (
            "talk.TextGrid",
            grid({"Ann": [(ONE, 1, 2.5), (THREE, 5, 7)], "Bob": [(TWO, 2.25, 4)]}).replace(
                "xmin = 2.25", "xmin = 4.5"
            ),
            "line",
        ),
    ],
    ids=lambda text: text[:12],
)
def test_a_faulty_turn_costs_only_itself(tmp_path, name, content, place):
    corpus = read(tmp_path, name, content)
    assert turns(corpus) == NAMED[::2]
    (problem,) = corpus.problems
    assert f"{name}, {place}" in problem.name


def test_praats_four_forms_read_alike(tmp_path):
    need(shutil.which("praat_nogui"), "Praat", "SYLASR_REQUIRE_PEERS")
    forms = ["text", "short text", "chronological text", "binary"]
    script = 'Create TextGrid: 0, 3, "Ann 톤", "톤"\n'
    script += 'Insert boundary: 1, 1.25\nInsert point: 2, 2, "H*"\n'
    script += 'Set interval text: 1, 2, "a ""b"" ! [1] é 𝔸" + newline$ + "2"\n'
    script += "".join(f'Save as {form} file: "{form}.TextGrid"\n' for form in forms)
    (tmp_path / "make.praat").write_text(script, encoding="utf-8")
    subprocess.run(["praat_nogui", "--run", tmp_path / "make.praat"], check=True)
    for form in forms:
        assert [each[:3] for each in read_tiers(tmp_path / f"{form}.TextGrid")] == [
            ("Ann", [("", 0, 1.25), ('a "b" ! [1] é 𝔸\n2', 1.25, 3)], False),
            ("톤", [("H*", 2, 2)], True),
        ]


@pytest.mark.parametrize("text", ['a "b" c', 'a " b', 'a " b " c', 'a "b', 'a"'])
@pytest.mark.parametrize("end", [2, 10])
def test_a_quote_that_is_not_doubled_is_refused(tmp_path, text, end):
    (tmp_path / "a.TextGrid").write_text(grid({"Ann": [("TEXT", 1, end)]}).replace("TEXT", text))
    with pytest.raises(SylasrError, match="quotation mark"):
        read_tiers(tmp_path / "a.TextGrid")


def test_intervals_past_the_count_are_not_lost_in_silence(tmp_path):
    content = grid({"Ann": [(ONE, 0, 5), (TWO, 5, 10)]}).replace("size = 2", "size = 1")
    assert "Correct the counts" in str(read(tmp_path, "talk.TextGrid", content).entries[0].text)


def test_elan_as_pympi_writes_it(tmp_path):
    document = pympi.Eaf()
    document.add_linked_file(
        "file:///far/away/tape%201.wav", mimetype="audio/x-wav", time_origin=500
    )
    document.add_linguistic_type("same", "Symbolic_Association", timealignable=False)
    for name in ("Ann", "Bob"):
        document.add_tier(f"ref@{name[0]}", part=name)
        document.add_tier(f"tx@{name[0]}", "same", f"ref@{name[0]}", part=name)
    for number, (name, start, end, text) in enumerate(reversed(NAMED)):
        first = round(1000 * start) - 500
        document.add_annotation(f"ref@{name[0]}", first, round(1000 * end) - 500, f"t.{number}")
        document.add_ref_annotation(f"tx@{name[0]}", f"ref@{name[0]}", first + 1, text)
    (tmp_path / "notes").mkdir()
    document.to_file(str(tmp_path / "notes/session.eaf"))
    corpus = listed(tmp_path, {"sound/tape 1.flac": ""})
    assert turns(corpus) == NAMED
    assert corpus.entries[0].recording_id == "tape_1"


def test_elans_stereotypes_and_unaligned_slots(tmp_path):
    tiers = [
        ('TIER_ID="s"', [("a", 0, 1, "x y z"), ("b", 4, 5, "p"), ("c", 5, 6, "q")]),
        ('TIER_ID="time" PARENT_REF="s"', [("e", 2, 1, "y z"), ("d", 0, 2, "x")]),
        ('TIER_ID="inside" PARENT_REF="s"', [("f", 3, 1, "z")]),
        ('TIER_ID="gloss" PARENT_REF="parts"', [("j", "i", None, "Z")]),
        (
            'TIER_ID="parts" PARENT_REF="s"',
            [("i", "a", "h", "z"), ("g", "a", None, "x"), ("h", "a", "g", "y")],
        ),
    ]
    content = eaf(tiers, [1000, 4000, None, 3500, 5000, None, 7000])
    corpus = read(tmp_path, "talk.eaf", content)
    assert {each.name: each.labels for each in read_tiers(tmp_path / "talk.eaf")} == {
        "s": [("x y z", 1, 4), ("p", 5, 6), ("q", 6, 7)],
        "time": [("x", 1, 2.5), ("y z", 2.5, 4)],
        "inside": [("z", 3.5, 4)],
        "gloss": [("Z", 3, 4)],
        "parts": [("x", 1, 2), ("y", 2, 3), ("z", 3, 4)],
    }
    # Times that were only shared out never bound a turn.
    assert turns(corpus) == [("s", 1, 4, "x y z"), ("s", 5, 7, "p q")]
    assert turns(listed(tmp_path, {}, tiers=["parts"])) == [("parts", 1, 4, "x y z")]


def test_each_linked_file_has_its_own_offset(tmp_path):
    media = 'MEDIA_URL="talk.mp4" TIME_ORIGIN="9000"/>'
    media += '<MEDIA_DESCRIPTOR MEDIA_URL="talk.wav" TIME_ORIGIN="250"'
    content = eaf([('TIER_ID="Ann"', [("a", 0, 1, ONE)])], [0, 1000], media)
    assert turns(read(tmp_path / "a", "talk.eaf", content)) == [("Ann", 0.25, 1.25, ONE)]
    assert turns(listed(tmp_path / "b", {"talk.mp4": "", "talk.eaf": content})) == [
        ("Ann", 9, 10, ONE)
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("entity", ['SYSTEM "other.txt"', '"&b;&b;&b;"'])
def test_xml_entities_are_refused(tmp_path, entity, encoding):
    (tmp_path / "other.txt").write_text("private")
    head = f'<!DOCTYPE d [<!ENTITY b "ha"><!ENTITY a {entity}>]>'
    content = head + eaf([('TIER_ID="Ann"', [("a", 0, 1, "&a;")])], [0, 1000])
    (tmp_path / "a.eaf").write_text(content, encoding=encoding)
    with pytest.raises(SylasrError, match="DOCTYPE"):
        read_tiers(tmp_path / "a.eaf")


@pytest.mark.parametrize("suffix", ["srt", "vtt"])
def test_subtitles_as_pysubs2_writes_them(tmp_path, suffix):
    subtitles = pysubs2.SSAFile()
    subtitles.append(pysubs2.SSAEvent(3_601_500, 3_603_000, r"{\i1}one{\i0}\Ntwo <laughs>"))
    subtitles.append(pysubs2.SSAEvent(3_604_000, 3_605_000, "1984"))
    subtitles.append(pysubs2.SSAEvent(3_606_000, 3_607_000, "Look: a bird"))
    corpus = read(tmp_path, f"talk.{suffix}", subtitles.to_string(suffix))
    assert turns(corpus) == [
        (None, 3601.5, 3603, "one two <laughs>"),
        (None, 3604, 3605, "1984"),
        (None, 3606, 3607, "Look: a bird"),
    ]


def test_speakers_share_a_cue_and_keep_the_floor(tmp_path):
    content = "0:01,0 --> 0:02,0\nANN: so\n- BOB: no &amp; yes\n\n0:03,0 --> 0:04,0\nand\nthen\n"
    assert turns(read(tmp_path, "talk.srt", content)) == [
        ("ANN", 1, 2, "so"),
        ("BOB", 1, 2, "no & yes"),
        ("BOB", 3, 4, "and then"),
    ]


def test_rolling_captions_say_each_line_once(tmp_path):
    content = (
        "WEBVTT\n\n00:01.000 --> 00:02.000\n \nwe<00:01.500><c> went</c>\n\n"
        "00:02.000 --> 00:02.010\nwe went\n \n\n"
        "00:02.010 --> 00:03.000\nwe went\nhome<00:02.500><c> early</c>\n"
    )
    assert [each.text for each in read(tmp_path, "talk.vtt", content).entries] == [
        "we went",
        "home early",
    ]


@pytest.mark.parametrize(
    ("coded", "said"),
    [
        ("<I want> [//] I need [/] need it .", "I want I need need it"),
        ("&-um &+fr friend &=laughs xxx ?", "um fr- friend [laughs] [xxx]"),
        ("(be)cause he 0is goed [: went] [*] (.) ho:me@c (1.5) +...", "cause he goed home"),
        ('+< ice+cream , no [x 3] [=! shouts] +"/. [+ bch]', "ice cream no no no"),
        ("⌈ yes ⌉ ↑ &*MOT:mhm hola@s:spa !", "yes hola"),
    ],
)
def test_chats_codes(tmp_path, coded, said):
    corpus = read(tmp_path, "talk.cha", f"@Begin\n*CHI:\t{coded} \x150_900\x15\n@End\n")
    assert turns(corpus) == [("CHI", 0, 0.9, said)]


def test_chat_lines_without_bullets(tmp_path):
    lines = ["A:\ta \x150_1000\x15 b . \x151000_2000\x15", "B:\tc .", "B:\td .", "A:\t0 ."]
    lines += ["A:\te . \x154000_5000\x15", "B:\tf .", "A:\tg . \x155000_6000\x15", "B:\th ."]
    content = "@Media:\ttalk, audio\n" + "".join(f"*{line}\n" for line in lines)
    corpus = read(tmp_path, "other.cha", content)
    assert [each[1:] for each in turns(corpus)] == [
        (0, 1, "a"),
        (1, 2, "b"),
        (2, 4, "c d"),
        (4, 5, "e"),
        (5, 6, "g"),
        (6, None, "h"),
    ]
    assert [each.name[-6:] for each in corpus.problems] == ["line 7"]
    (entry,) = read(tmp_path, "other.cha", "@Media:\ttalk\n*A:\ta b .\n*B:\tc ?\n").entries
    assert (entry.text, entry.is_turn) == ("a b c", False)


def test_one_stm_for_many_recordings(tmp_path):
    content = "a A s 0 1 one\na B t 0.5 2 two\nb.wav 1 s 1 2 <unk> three\ngone A s 0 1 four\n"
    corpus = listed(tmp_path, {"sound/a.sph": "", "sound/b.wav": "", "stm/all.stm": content})
    assert [(each.id, each.channels, each.text) for each in corpus.entries] == [
        ("a-0001", [0], "one"),
        ("a-0002", [1], "two"),
        ("b", [0], "<unk> three"),
    ]
    assert [each.name[-14:] for each in corpus.problems] == ["recording gone"]


def test_elans_export_with_a_column_for_each_tier(tmp_path):
    head = "Begin Time - ss.msec\tEnd Time - ss.msec\tDuration - ss.msec\tAnn\tBob\tnotes\tFile\n"
    body = (
        f"1.0\t2.5\t1.5\t{ONE}\t\ta b\tt.eaf\n2.25\t4\t1.75\t\t{TWO}\t\tt.eaf\n5\t7\t2\t{THREE}\n"
    )
    assert turns(read(tmp_path, "talk.txt", head + body)) == NAMED


@pytest.mark.parametrize(
    "form",
    [
        "{n}  {s}\n{t}\n",
        "{n} ({s}):\n{t}",
        "[00:0{s}] {n}: {t}",
        "{s} {n}\n{t}",
        "{n}: [{s}] {t}",
        "{n} {s}\n{t}",
        "{n}\n{s}\n{t}",
        "{s}\n{n}\n{t}",
    ],
)
def test_a_heading_starts_a_turn(tmp_path, form):
    said = [("Speaker 1", "0:00", ONE), ("Bob Ray", "0:04", TWO), ("Speaker 1", "0:09", THREE)]
    content = "\n".join(form.format(n=name, s=start, t=text) for name, start, text in said)
    assert turns(read(tmp_path, "talk.txt", content)) == [
        ("Speaker 1", 0, 5, ONE),
        ("Bob Ray", 4, 10, TWO),
        ("Speaker 1", 9, None, THREE),
    ]


@pytest.mark.parametrize(
    "content",
    [
        "Ann: a b\nBob: c\nd",
        "Interviewer: a b c d",
        "철수: a b\n영희: c d",
        "a b [00:01:02] c d #00:01:05-3#",
        "0 46797 a b c d",
    ],
)
def test_names_and_times_are_not_read_aloud(tmp_path, content):
    assert turns(read(tmp_path, "talk.txt", content)) == [(None, 0, None, "a b c d")]


@pytest.mark.parametrize(
    "content",
    [
        "Warning: mind the gap",
        "He said: go\nShe said: no",
        "10:05 is when we left",
        "We left at 10:05\nand came back",
        "At 10:05\nwe left",
        "John 3:16 says so\nMark 4:20 does not",
        "1, 2, 3, go",
        "1 2 3",
        "A: m",
        "ka: ta\nma: na",
        "It rose from 1.5 2.5 times",
        "Prices were 1.50, 2.75, and more",
    ],
)
def test_speech_that_looks_like_names_or_times_stays(tmp_path, content):
    assert turns(read(tmp_path, "talk.txt", content)) == [
        (None, 0, None, " ".join(content.split()))
    ]


def test_a_spreadsheets_thousands(tmp_path):
    content = f"AB\tAnn\t999.5\t1,204.5\t{ONE}\nAB\tAnn\t1,205\t1,207.75\t{TWO}\n"
    expected = [("Ann", 999.5, 1204.5, ONE), ("Ann", 1205, 1207.75, TWO)]
    assert turns(read(tmp_path, "talk.txt", content)) == expected


def test_times_in_an_unknown_form_are_refused(tmp_path):
    (entry,) = read(tmp_path, "talk.txt", rows("{t} <{s}s / {e}s>")).entries
    assert "in a form that is not known" in str(entry.text)


def test_htk_labels_with_scores_and_words(tmp_path):
    content = (
        "0 1000000 sil -1.5e2\n1000000 2000000 g -3 go -9\n2000000 4000000 ow +2.\n///\n0 9 x\n"
    )
    (entry,) = read(tmp_path, "talk.lab", content).entries
    assert entry.text == "go"
    assert entry.labels == {
        "word": [("sil", 0, 0.1), ("go", 0.1, 0.4)],
        "phone": [("sil", 0, 0.1), ("g", 0.1, 0.2), ("ow", 0.2, 0.4)],
    }
