"""CHAT, the format of CHILDES and TalkBank: its main lines, as the words that were said."""

import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from sylasr._base import Problem, read_text, require
from .._entry import Tier
from ._building import TO_THE_END, TierBuilder, untimed

# An editor may show a bullet's control character as a dot, and old bullets name their file.
_BULLET = re.compile(r'[\x15•·](?:%\w+:"[^"]*"_)?(\d{1,12})_(\d{1,12})-?[\x15•·]')
_MAIN_LINE = re.compile(r"\*([^\s:]+):(.*)", re.DOTALL)
_REPEATED = re.compile(r"(?:<([^<>]*)>|(?<!\S)([^\s<>]+))\s*\[x ?(\d\d?)\]")
_CODE = re.compile(r"\[[^][]*\]|\([\d:.]*\.[\d.]*\)|↫[^↫]*↫|[<>]")
_PROSODY = re.compile("[:^ˈˌ↑↓⇗↗→↘⇘∞≈≋≡∙⌈⌉⌊⌋∆∇⁎⁇°◉▁▔☺♋∬Ϋ∮§∾↻≠„‡“”]")
_UNINTELLIGIBLE = ("xxx", "yyy", "www", "xx", "yy")
_SHORTEST_GAP = 0.1  # seconds that a line without a bullet needs between its neighbours


class _Said(NamedTuple):
    line: int
    speaker: str
    text: str
    span: tuple[float, float] | None


def parse_chat(text: str, path: Path, faults: list[Problem]) -> list[Tier]:
    """Give a tier for each speaker's code. Lines without a bullet get the time between bullets."""
    builder = TierBuilder(path, faults)
    lines = list(_main_lines(text, builder))
    require(lines, f"{path} has no line such as `*CHI: words .` Check that it is a CHAT file.")
    if not any(each.span for each in lines):
        return untimed([each.text for each in lines])
    runs = [list(run) for _, run in groupby(lines, key=lambda each: each.span is None)]
    reached = 0.0
    for run, following in zip(runs, [*runs[1:], None], strict=True):
        for each in run:
            if each.span:
                builder.add(each.text, *each.span, each.line, each.speaker)
                reached = each.span[1]
        if run[0].span is None:
            end = following[0].span[0] if following and following[0].span else TO_THE_END
            _add_between(builder, [each for each in run if each.text], reached, end)
    return builder.tiers()


def chat_media(path: Path) -> list[PurePosixPath]:
    """The recording that a file names. CHAT leaves out its suffix, so one is supplied."""
    names = re.findall(r"^@Media:\s*([^,\n]+)", read_text(path), re.MULTILINE)
    return [PurePosixPath(f"{name.strip()}.wav") for name in names]


def _add_between(builder: TierBuilder, lines: list[_Said], start: float, end: float) -> None:
    for speaker in dict.fromkeys(each.speaker for each in lines):
        own = [each for each in lines if each.speaker == speaker]
        if end - start >= _SHORTEST_GAP:
            builder.add(" ".join(each.text for each in own), start, end, own[0].line, speaker)
            continue
        for each in own:
            builder.skip(each.line, "it has no bullet, and those around it leave no time. Add one.")


def _main_lines(text: str, builder: TierBuilder) -> Iterator[_Said]:
    """Give what was said up to each bullet. Headers and dependent tiers are passed over."""
    number = 1
    for block in re.split(r"\n(?=[*%@])", text):
        if match := _MAIN_LINE.match(block):
            *timed, rest = _BULLET.split(match[2])
            for words, start, end in zip(timed[::3], timed[1::3], timed[2::3], strict=True):
                span = int(start) / 1000, int(end) / 1000
                yield _Said(number, match[1], _spoken(words), span)
            if "\x15" in rest:
                builder.skip(number, "its bullet is not START_END in milliseconds. Mend it.")
            elif (words := _spoken(rest)) or not timed:
                yield _Said(number, match[1], words, None)
        elif block.startswith("*"):
            builder.skip(number, "it does not start as `*CHI:` does. Mend it.")
        number += block.count("\n") + 1


def _spoken(coded: str) -> str:
    """The words as they were said. Retraced words stay, and other sounds become notes."""
    repeated = _REPEATED.sub(lambda match: f" {match[1] or match[2]} " * int(match[3]), coded)
    # A terminator such as +< or +"/. goes first, since it may hold a bracket.
    bare = _CODE.sub(" ", re.sub(r"(?<!\S)\+[^\s\w]*", " ", repeated.replace("\x15", " ")))
    return " ".join(filter(None, map(_word, bare.split())))


def _word(token: str) -> str:
    if token.startswith(("0", "&*", "&{", "&}")):  # left out, another's, or a long event's edge
        return ""
    if token.startswith("&="):
        return f"[{token[2:]}]"
    word = _PROSODY.sub("", re.sub(r"\([^()]*\)|[@$].*", "", token))
    if word in _UNINTELLIGIBLE:
        return f"[{word}]"
    if word.startswith("&+"):
        return f"{word[2:]}-"
    word = re.sub("[+_]", " ", word.lstrip("&-~")).strip()
    return word if any(map(str.isalnum, word)) else ""
