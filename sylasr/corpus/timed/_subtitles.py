"""Subtitles as SRT and WebVTT.

pysubs2's reader is not used. It drops voice tags, and reads a cue with faulty times as more words
of the cue before it.
"""

import html
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sylasr._base import Problem
from .._entry import Tier
from ._building import CLOCK, TierBuilder, seconds_in
from ._speakers import speakers_among, split_name, with_named_lines

# Whisper prints its text on the same line, after times in brackets.
_TIMES = re.compile(rf"\[?({CLOCK}) *-{{1,2}}> *({CLOCK})(?:\](.*)|\s.*)?")
_LIKE_TIMES = re.compile(r".*-->.*\d|.*\d.*-->|\d+:\d\d:\d\d[.,]\d+\W+\d+:")
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?\s([^<>]*)>")
_WORD_TIME = rf"<{CLOCK}>"
_MARKUP = re.compile(
    rf"<rt>[^<]*</rt>|</?(?:[biucsv]|font|ruby|rt|lang|span|em|strong)(?:[.\s][^<>]*)?>|{_WORD_TIME}"
    r"|\{\\[^{}]*\}|\{/?[biu]\}|[\u200e\u200f\u202a-\u202e]",
    re.IGNORECASE,
)
_LINE_BREAK = re.compile(r"<br ?/?>|\\[Nn]")
_NEW_SPEAKER = re.compile(r"(?:[-–—](?!\d)|>>+)\s*")
_NO_CUE = re.compile(r"(WEBVTT|NOTE|STYLE|REGION)(\s|$)")


class _Cue(NamedTuple):
    line: int
    times: re.Match[str] | None
    texts: list[str]


class _Line(NamedTuple):
    """A line of a cue, its voice tag's name, and whether a dash gives it to another speaker."""

    text: str
    voice: str | None
    dashed: bool


def has_cues(text: str) -> bool:
    return "->" in text and any(_TIMES.fullmatch(line.strip()) for line in text.split("\n"))


def parse_subtitles(text: str, path: Path, faults: list[Problem]) -> list[Tier]:
    """Give a tier for each speaker. Those who share a cue each have all of its time."""
    builder = TierBuilder(path, faults)
    cues = list(_cues(text))
    if re.search(f"{_WORD_TIME}<c>", text):
        cues = _without_repeats(cues)
    named = with_named_lines([cue.texts for cue in cues])
    cues = [cue._replace(texts=texts) for cue, texts in zip(cues, named, strict=True)]
    lines = [list(_lines(cue)) for cue in cues]
    openings = (
        line.text
        for each in lines
        for place, line in enumerate(each)
        if not line.voice and (place == 0 or split_name(line.text)[0])
    )
    names = speakers_among(list(openings))
    speaker = None
    for cue, each in zip(cues, lines, strict=True):
        said: dict[str | None, list[str]] = {}
        for words, voice, dashed in each:
            name, rest = split_name(words)
            if not voice and name in names:
                speaker = name
                words = rest
            elif dashed:
                speaker = None
            said.setdefault(voice or speaker, []).append(words)
        if cue.times is None:
            builder.skip(
                cue.line, "its times are not as in 00:01:02,500 --> 00:01:04,000. Mend them."
            )
            continue
        start = seconds_in(cue.times[1]) or 0.0
        end = seconds_in(cue.times[2]) or 0.0
        for name, texts in said.items():
            builder.add(" ".join(texts), start, end, cue.line, name)
    return builder.tiers()


def _cues(text: str) -> Iterator[_Cue]:
    """Find the cues by their times, since blank lines and numbers are often amiss."""
    lines = [line.strip() for line in text.split("\n")]
    is_vtt = text.lstrip().startswith("WEBVTT")
    cue = None
    in_comment = False
    neighbours = zip(["", *lines], lines, [*lines[1:], ""], strict=False)
    for number, (before, line, after) in enumerate(neighbours, 1):
        times = _TIMES.fullmatch(line)
        is_numbered = line.isdecimal() and not before and bool(after)
        names_a_cue = _LIKE_TIMES.match(after[:200]) and (
            line.isdecimal() or (is_vtt and not before)
        )
        if times or (not in_comment and _LIKE_TIMES.match(line[:200])):
            if cue:
                yield cue
            cue = _Cue(number, times, [times[3]] if times and times[3] else [])
            in_comment = False
        elif not line or (is_vtt and not before and _NO_CUE.match(line)):
            in_comment = bool(line)
        elif in_comment or names_a_cue:
            continue
        elif cue is None or is_numbered:  # text whose line of times is lost
            if cue:
                yield cue
            cue = _Cue(number, None, [line])
        else:
            cue.texts.append(line)
    if cue:
        yield cue


def _without_repeats(cues: list[_Cue]) -> list[_Cue]:
    """In captions that roll up as words are said, a cue starts with the last line of another."""
    kept = []
    shown = None
    for cue in cues:
        bare = [_MARKUP.sub("", text).strip() for text in cue.texts]
        is_repeat = bare[:1] == [shown] and bare[0] == cue.texts[0]
        kept.append(cue._replace(texts=cue.texts[1:]) if is_repeat else cue)
        shown = bare[-1] if bare else shown
    return kept


def _lines(cue: _Cue) -> Iterator[_Line]:
    voice = None
    for line in _LINE_BREAK.sub("\n", "\n".join(cue.texts)).split("\n"):
        for place, piece in enumerate(_VOICE.split(line)):
            if place % 2:
                voice = html.unescape(piece).strip()
            elif words := html.unescape(_MARKUP.sub("", piece)).strip():
                dash = _NEW_SPEAKER.match(words)
                yield _Line(words[dash.end() :] if dash else words, voice, bool(dash))
