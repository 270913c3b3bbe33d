"""Every parser of users' files, with a sample. Each takes a folder that holds its file."""

import io
import json
import math
import struct

import numpy as np
import soundfile
from transcripts import eaf

import sylasr
from sylasr._base._errors import Problems
from sylasr._base._reading import read_text
from sylasr.corpus import Tier, textgrid_text
from sylasr.corpus._entry import Label
from sylasr.corpus._opening import open_corpus
from sylasr.graphs._grammar import ngram_graph
from sylasr.graphs._ngram import NgramModel
from sylasr.phonology._english import English
from sylasr.phonology._language import Language
from sylasr.phonology._lexicon import Lexicon, Pronunciation
from sylasr.phonology._rules import Rules
from sylasr.phonology._transcription import read_transcription
from sylasr.phonology.korean._language import Korean
from sylasr.search.modular._confusions import Confusions

ENGLISH = English.learn(Lexicon({"thousand": [Pronunciation(("TH", "AW1", "Z", "AH0", "N", "D"))]}))
KOREAN = Korean.learn(Lexicon({}))


def _sound(kind):
    soundfile.write(file := io.BytesIO(), np.linspace(0, 0.5, 80), 8000, format=kind)
    return file.getvalue()


WAVE = _sound("wav")


def corpus(path):
    folder = path.parent.parent if path.parent.name == "etc" else path.parent
    for utterance in open_corpus(folder, Problems()).utterances(need_text=False):
        utterance.samples()


def timed(path):
    for entry in open_corpus(path.parent, Problems()).entries:
        assert entry.end is None or entry.start <= entry.end < math.inf
        str(entry.text).encode()


def lexicon(path):
    for read in (Lexicon.read_saved, Lexicon.read):
        language = Language.learn(read(path))
        for word in language.lexicon.entries:
            language.variants(word)


def arpa(path):
    model = NgramModel.from_arpa(read_text(path), path)
    ngram_graph(model, model.vocabulary)


def korean(path):
    for word in KOREAN.words(read_text(path)):
        KOREAN.variants(word)


def _cut():
    source = {"type": "file", "channels": [0], "source": "a.wav"}
    sizes = {"sampling_rate": 8000, "num_samples": 80, "duration": 0.01}
    span = {"id": "a", "start": 0.0, "duration": 0.01, "channel": 0}
    said = span | {"recording_id": "r", "text": "a", "speaker": "s"}
    said["alignment"] = {"word": [["a", 0.0, 0.01, None]]}
    recording = {"id": "r", "sources": [source], **sizes}
    recording["transforms"] = [{"name": "Speed", "kwargs": {"factor": 1.0}}]
    return json.dumps(span | {"supervisions": [said], "recording": recording, "type": "MonoCut"})


def _record(kind, **fields):
    return json.dumps({"format": f"sylasr-{kind}", "format_version": 1, **fields})


_TIERS = [
    Tier("words", [Label('a "b"', 0, 0.005)]),
    Tier("tones", [Label("H", 0.002, 0.002)], True),
]
_CHRONOLOGICAL = """"Praat chronological TextGrid text file" 0 9 2
"IntervalTier" "A - words" 0 9 "IntervalTier" "B" 0 9
1 0 1 "a" ! a note
2 0.5 2 "b c" 1 5 6 "d"
"""
_BINARY_GRID = b"ooBinaryFile\x08TextGrid" + struct.pack(">ddBi", 0, 1, 1, 1)
_BINARY_GRID += b"\x0cIntervalTier\0\1A" + struct.pack(">ddidd", 0, 1, 1, 0, 1) + b"\xff\xff\0\1\0a"
_ELAN = eaf(
    [
        ('TIER_ID="tx" PARTICIPANT="A"', [("a", 0, 1, "b c"), ("d", 1, 2, "e")]),
        ('TIER_ID="mb" PARENT_REF="tx"', [("f", "a", None, "b"), ("g", "a", "f", "c")]),
    ],
    [0, None, 10],
    'MEDIA_URL="a.wav" TIME_ORIGIN="1"',
)
_HEARD = {part: [[0.9, 0.1]] for part in ("onset", "nucleus", "coda")}
PARSERS = {
    "a.wav": (corpus, WAVE),
    **{f"b.{kind}": (corpus, _sound(kind)) for kind in ("flac", "mp3", "ogg")},
    "a.TextGrid": (corpus, textgrid_text(_TIERS, 0, 0.01)),
    "a.textgrid": (timed, _CHRONOLOGICAL),
    "a.TEXTGRID": (timed, _BINARY_GRID),
    "a.eaf": (timed, _ELAN),
    "a.srt": (
        timed,
        "1\n00:00:00,000 --> 00:00:00,005\n<i>A: b</i>\n- B: c\n\n2\n0:01,0 --> 0:02,0\nd",
    ),
    "a.vtt": (
        timed,
        "WEBVTT\n\nNOTE x\n\nc\n00:00.000 --> 00:00.005 a:b\n<v A>b<00:00.001><c> &amp;</c>",
    ),
    "a.cha": (timed, "@Begin\n*A:\t<a b> [x 2] &=c . \x150_5\x15\n%com:\td\n*B:\txxx\n\te@c .\n"),
    "a.stm": (timed, ";; x\na 1 A 0 0.005 <o,f0> b c\na B B 0.005 0.01 d\n"),
    "a.json": (timed, '{"segments": [{"start": 0, "end": 0.5, "text": "a", "speaker": "A"}]}'),
    "a.csv": (timed, 'speaker,start,end,text\nA,0,0.5,"b, c"\nB,0.5,1,d\n'),
    "a.tsv": (timed, "A\tAnn\t0\t0,5\tb c\n\\\t1\t2\nB\tBob\t0.5\t1\td\n"),
    "a.txt": (timed, "Speaker 1  0:00\na b\n\nBob (0:02): c [0:03]\n[00:00:04] Ann: d\n"),
    "a.lab": (corpus, "signal a\n#\n0.004 121 a\n0.01 121 b\n"),
    "a.LAB": (corpus, "0 40000 a\n40000 100000 b -1.5\n"),
    "a.phn": (corpus, "0 80 h#\n80 160 ax\n"),
    "segments": (corpus, "u r 0 0.005\nv r 0.005 -1\n"),
    "wav.scp": (corpus, "r a.wav\ns cat a.wav |\n"),
    "cuts.jsonl": (corpus, _cut()),
    "a.trans.txt": (corpus, "a ONE TWO\n"),
    "etc/txt.done.data": (corpus, '( a "One \\"two\\"." )\n'),
    "etc/a_train.transcription": (corpus, "<s> ONE(2) </s> (a)\n"),
    "etc/a_train.fileids": (corpus, "../a\n"),
    "lexicon": (lexicon, "a 1.0 AH0\nab 0.5 AE1 B\nhm 1.0 sil\n"),
    "arpa": (arpa, NgramModel.kneser_ney([["a", "b"], ["b"]], 3).to_arpa()),
    "graph": (lambda p: sylasr.Graph.from_str(read_text(p)), "0 1 0 -0.5\n1 1 2\n1 2 -1 0\n2\n"),
    "rules": (
        lambda p: Rules(read_text(p)).derive(list("abta")),
        "@v = a e\nx: {b d} -> {p t} / @v _ {t}? ; note\ny: 0 -> e / # _ a\n",
    ),
    "phones": (lambda p: read_transcription(read_text(p), ENGLISH), "TH {AW | AH Z} # AH N [D]"),
    "english": (lambda p: ENGLISH.words(read_text(p)), "Dr. X paid $1,234.50 at 10:05, 21st 3%"),
    "korean": (korean, "국물 3명 1,200.5km KBS ㄱ 값이"),
    "lattice": (
        lambda p: sylasr.PhoneLattice.load(p).fold(),
        _record("lattice", units=["a"], phonemes=["a"], times=[0, 0.1], scores=[[-1.5]]),
    ),
    "confusions": (
        Confusions.load,
        _record("confusions", phonemes=[""], heard=_HEARD, extra=[0.1]),
    ),
}
_PARTNERS = {"segments": "wav.scp", "etc/a_train.transcription": "etc/a_train.fileids"}


def sample(name):
    content = PARSERS[name][1]
    return content.encode() if isinstance(content, str) else content


def parse(name, data, folder):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / "wav").mkdir(exist_ok=True)
    (folder / ("wav/a.wav" if name.endswith(".data") else "a.wav")).write_bytes(WAVE)
    if name in _PARTNERS:
        (folder / _PARTNERS[name]).write_bytes(sample(_PARTNERS[name]))
    (folder / name).write_bytes(data)
    PARSERS[name][0](folder / name)
