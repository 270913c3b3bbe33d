"""SRT and WebVTT, in cues that can be read while they are heard."""

import html
import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from .._entry import Label
from ._annotation import Annotation
from ._spelling import as_written

_LINE = 42  # columns, of which a cue has two lines
_LONGEST_CUE = 7.0  # seconds
_PAUSE = 0.7  # seconds of silence that end a cue
_UNTRANSCRIBED = "<unk>"
_SENTENCE_END = re.compile(r"[.!?…。\uff01\uff1f؟।]\W*$")
_ABBREVIATION = re.compile(r"\b(?:[A-Z]|Mrs?|Ms|Dr|Prof|St|Mme|Sra?)\. $")
_ANY_MARK = re.compile(r"[^\w\s]\s*$")
# SRT cannot escape, and players hide what stands in these brackets.
_NOT_IN_SRT = str.maketrans("<>{}", "[][]")
_SRT_MARKUP = re.compile(r"<[^<>]*>|\{[^{}]*\}|<(?=[/\w])")


class _Cue(NamedTuple):
    """Its times in milliseconds, its speaker if they are to be named, and its text."""

    start: int
    end: int
    speaker: str | None
    text: str


def srt(annotation: Annotation) -> str:
    """Where there are several speakers, each cue starts with a name and a colon."""
    has_several = len(annotation.by_speaker()) > 1
    blocks = []
    for number, cue in enumerate(_cues(annotation), 1):
        text = f"{cue.speaker}: {cue.text}" if has_several else cue.text
        text = _SRT_MARKUP.sub(lambda tag: tag[0].translate(_NOT_IN_SRT), text.replace("-->", "→"))
        blocks.append(f"{number}\n{_times(cue, ',')}\n{_wrapped(text)}\n\n")
    return "".join(blocks)


def vtt(annotation: Annotation) -> str:
    """Speakers are named in voice tags, which players do not show."""
    blocks = ["WEBVTT\n\n"]
    for cue in _cues(annotation):
        voice = f"<v {html.escape(cue.speaker, quote=False)}>" if cue.speaker else ""
        text = html.escape(_wrapped(cue.text), quote=False)
        blocks.append(f"{_times(cue, '.')}\n{voice}{text}\n\n")
    return "".join(blocks)


def _cues(annotation: Annotation) -> list[_Cue]:
    speakers = annotation.by_speaker()
    cues = []
    for name, turns in speakers.items():
        for turn in turns:
            shown = " ".join(name.split()) if len(speakers) > 1 or turn.speaker_name else None
            for pieces in _phrases(_pieces(turn)):
                start = round(pieces[0].start * 1000)
                end = max(round(pieces[-1].end * 1000), start + 1)
                cues.append(_Cue(start, end, shown, _text(pieces)))
    return sorted((cue for cue in cues if cue.text), key=lambda cue: (cue.start, cue.end))


def _pieces(turn: Annotation) -> list[Label]:
    """What a turn shows, in timed pieces that end with any space that follows them."""
    labels = [each for each in turn.tiers.get(turn.main_tier, []) if each.symbol != _UNTRANSCRIBED]
    if turn.main_tier == "words" and labels:
        return as_written(labels, turn.utterance.supervision.text or "")
    # A syllable's own phones are parted by spaces.
    joint = " · " if any(" " in each.symbol for each in labels) else " "
    return [each._replace(symbol=each.symbol + joint) for each in labels]


def _text(pieces: list[Label]) -> str:
    return " ".join("".join(piece.symbol for piece in pieces).removesuffix(" · ").split())


def _phrases(pieces: list[Label]) -> Iterator[list[Label]]:
    """Cut a turn at its pauses, and then wherever a cue would be too long."""
    gaps = (after.start - before.end for before, after in pairwise(pieces))
    cuts = [place for place, gap in enumerate(gaps, 1) if gap >= _PAUSE]
    for first, end in pairwise([0, *cuts, len(pieces)] if pieces else []):
        yield from _short_enough(pieces[first:end])


def _short_enough(pieces: list[Label]) -> Iterator[list[Label]]:
    seconds = pieces[-1].end - pieces[0].start
    fits = seconds <= _LONGEST_CUE and all(
        _width(line) <= _LINE for line in _wrapped(_text(pieces)).split("\n")
    )
    if fits or len(pieces) == 1:
        yield pieces
        return

    def merit(place: int) -> float:
        before = pieces[place - 1]
        lopsided = abs(place / len(pieces) - 0.5)
        return _closure(before.symbol) + 4 * (pieces[place].start - before.end) - 4 * lopsided

    margin = max(len(pieces) // 8, 1)
    cut = max(range(margin, len(pieces) - margin + 1), key=merit)
    yield from _short_enough(pieces[:cut])
    yield from _short_enough(pieces[cut:])


def _closure(piece: str) -> int:
    """How well a cue ends with this piece: best with a sentence, and worst inside a word."""
    if _ABBREVIATION.search(piece):
        return 1
    return (
        2 * piece.endswith(" ")
        + 2 * bool(_SENTENCE_END.search(piece))
        + bool(_ANY_MARK.search(piece))
    )


def _width(text: str) -> int:
    """Columns on the screen, where East Asian letters take two and accents none."""
    if text.isascii():
        return len(text)
    shown = (each for each in text if unicodedata.category(each) != "Mn")
    return sum(2 if unicodedata.east_asian_width(each) in "WF" else 1 for each in shown)


def _wrapped(text: str) -> str:
    """A long text in two lines, parted at the space nearest its middle."""
    # A number alone on a line would pass for that of the next cue.
    spaces = [match.start() for match in re.finditer(r" (?!\d+$)", text)]
    if not spaces or _width(text) <= _LINE:
        return text
    space = min(spaces, key=lambda place: abs(place - len(text) / 2))
    return f"{text[:space]}\n{text[space + 1 :]}"


def _times(cue: _Cue, point: str) -> str:
    def clock(milliseconds: int) -> str:
        seconds, rest = divmod(milliseconds, 1000)
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{point}{rest:03}"

    return f"{clock(cue.start)} --> {clock(cue.end)}"
