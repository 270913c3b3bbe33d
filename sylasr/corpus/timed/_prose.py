"""Plain text that holds more than words: speakers' names, and the times at which they start."""

import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from sylasr._base import Problem, numbered_lines, require
from .._entry import Tier
from ._building import CLOCK, TO_THE_END, TierBuilder, seconds_in, untimed
from ._speakers import (
    NAME,
    could_be_name,
    is_label,
    is_name,
    speakers_among,
    split_name,
    sure_speakers,
    with_named_lines,
    without_name,
)

_STAMP = (
    rf"(?P<bracket>[\[(])?(?P<start>{CLOCK})(?: ?(?:[-–,]|to) ?(?P<end>{CLOCK}))?(?(bracket)[\])])"
)
_HEADINGS = [
    re.compile(rf"{_STAMP}(?:\s*[-–:|])?(?:\s+(?P<text>.*))?"),
    re.compile(rf"(?P<name>{NAME}):?(?P<gap>\s*(?:[-–|]\s*)?){_STAMP}:?(?:\s+(?P<text>.*))?"),
]
_INNER_STAMP = re.compile(rf"\[{CLOCK}\]|\(\d+:\d\d:\d\d(?:[.,]\d+)?\)|#\d+:\d\d:\d\d(?:-\d+)?#")
_SPAN = re.compile(r"\d[.:]\d+s?[^\w.:]{1,6}\d+[.:]\d|^\d+\s+\d{3,}\s+[^\W\d]")
_MOST_TITLE_LINES = 10


class _Heading(NamedTuple):
    """A line that starts a turn. With `is_sure`, it could not be a spoken time of day."""

    start: float
    end: float | None
    is_rounded: bool
    name: str | None
    text: str
    is_sure: bool


def parse_prose(text: str, path: Path, faults: list[Problem]) -> list[Tier] | None:
    """Give turns from lines such as `Ann 0:12`, or else the words without `Ann:` before them.

    None if the text is only words.
    """
    lines = list(numbered_lines(text))
    headings = {number: found for number, line in lines if (found := _heading(line))}
    if _are_headings(headings, lines):
        return _turns(lines, headings, TierBuilder(path, faults))
    texts = [line for _, line in lines]
    require(
        sum(bool(_SPAN.search(line[:80])) for line in texts) <= max(len(texts) / 2, 1),
        f"{path} has times on most lines, in a form that is not known. Give each turn a line of "
        "speaker, start, end and words, with tabs between them.",
    )
    bare = [_INNER_STAMP.sub(" ", line).strip() for line in texts]
    names = sure_speakers(bare)
    said = [without_name(line, names)[1] for line in bare]
    return None if said == texts else untimed(said)


def doubtful_name(text: str) -> str | None:
    """What starts a text and is read as speech, though it may be its speaker's name."""
    name, _ = split_name(text.lstrip())
    return name if name and could_be_name(name) else None


def _heading(line: str) -> _Heading | None:
    match = next(filter(None, (each.fullmatch(line) for each in _HEADINGS)), None)
    if match is None:
        return None
    name = match.groupdict().get("name")
    gap = match.groupdict().get("gap", "")
    text = match["text"] or ""
    start = seconds_in(match["start"]) or 0.0
    is_sure = bool(match["bracket"]) or start == 0 or not re.fullmatch(r"\d+:\d\d", match["start"])
    if name:
        is_set_off = len(gap) > 1 or gap == "\t" or is_label(name)
        is_marked = is_set_off or match["bracket"] or line[match.end("start") :].startswith(":")
        if not (gap or match["bracket"]) or not could_be_name(name) or (text and not is_marked):
            return None
        is_sure |= is_set_off
    end = seconds_in(match["end"] or "")
    is_rounded = not re.search("[.,]", match["start"])
    return _Heading(start, end, is_rounded, name, text, is_sure)


def _are_headings(headings: dict[int, _Heading], lines: list[tuple[int, str]]) -> bool:
    if not headings:
        return False
    found = list(headings.values())
    above = sum(number < min(headings) for number, _ in lines)
    has_words = len(lines) - above > len(found) or any(each.text for each in found)
    if above > _MOST_TITLE_LINES or not has_words:
        return False
    if len(found) == 1:
        return found[0].is_sure and (not above or found[0].start == 0)
    rising = sum(first.start <= second.start for first, second in pairwise(found))
    stand_alone = not any(each.text for each in found)
    return 2 * rising >= len(found) - 1 and (stand_alone or any(each.is_sure for each in found))


def _turns(
    lines: list[tuple[int, str]], headings: dict[int, _Heading], builder: TierBuilder
) -> list[Tier]:
    """A turn lasts until the next that starts later."""
    turns: list[tuple[int, _Heading, list[str]]] = []
    for number, line in lines:
        if heading := headings.get(number):
            turns.append((number, heading, [heading.text] if heading.text else []))
        elif turns:
            turns[-1][2].append(line)
    above = [line for number, line in lines if number < turns[0][0]]
    before = [above, *(texts for *_, texts in turns[:-1])]
    # Each name may have the line above its time.
    if all(texts and is_name(texts[-1]) for texts in before) and not turns[0][1].name:
        found = [texts.pop() for texts in before]
        pairs = zip(turns, found, strict=True)
        turns = [(n, heading._replace(name=name), texts) for (n, heading, texts), name in pairs]
    if above and turns[0][1].start >= 1:
        builder.skip(lines[0][0], "it stands before the first time. Give it one, or remove it.")
    named = with_named_lines([texts for *_, texts in turns])
    turns = [(n, heading, texts) for (n, heading, _), texts in zip(turns, named, strict=True)]
    names = speakers_among([texts[0] for _, heading, texts in turns if texts and not heading.name])
    ends = [TO_THE_END] * len(turns)
    for place in reversed(range(len(turns) - 1)):
        following = turns[place + 1][1]
        is_later = following.start > turns[place][1].start
        # A time in whole seconds was cut down, so the turn before may go on for one more.
        ends[place] = following.start + following.is_rounded if is_later else ends[place + 1]
    speaker = None
    for (number, heading, texts), end in zip(turns, ends, strict=True):
        said = [without_name(_INNER_STAMP.sub(" ", text).strip(), names) for text in texts]
        speaker = heading.name or (said and said[0][0]) or speaker
        words = " ".join(text for _, text in said)
        builder.add(
            words, heading.start, end if heading.end is None else heading.end, number, speaker
        )
    return builder.tiers()
