"""Turns in rows: FAVE's, Audacity's labels, ELAN's export, Whisper's TSV, and spreadsheets."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from sylasr._base import Problem, release_input
from .._entry import Tier
from ._building import CLOCK, TierBuilder, seconds_in
from ._speakers import is_name

_HEADINGS = {
    "start": r"(start|begin|beg|onset|from)( ?time)?( .*)?|[tx]min|t1",
    "end": r"(end|stop|offset|to)( ?time)?( .*)?|[tx]max|t2",
    "duration": r"(duration|dur|length)( .*)?",
    "speaker": r"(speaker|participant|spkr?)( name| label)?|name|who|talker",
    "tier": r"tier( name| id)?|speaker (id|code)",
    "text": r"text|transcript(ion)?|annotation( value)?|utterance|sentence|words?|label|content",
}
# These give way to another heading of their kind, since they may stand over ids or classes.
_VAGUE_HEADINGS = ("name", "label", "utterance", "sentence", "annotation")
_OWN_HEADINGS = ["id", "speaker", "tier", "label", "start", "end", "confidence"]
_MILLISECONDS = re.compile(r"(?<![.\w])(ms|msec|millis\w*)\b")
_TIME = rf"(?:{CLOCK}|\d+[.,]\d+|0)"
_SPACED_ROW = re.compile(rf"((?:\S+ +){{0,3}}?)({_TIME}) +(?:- +)?(?!0 )({_TIME})(?: +(.*))?")
_QUOTED = re.compile(r'"([^"]*(?:""[^"]*)*)"')
_THOUSANDS = re.compile(r"\d{1,3}([,.\s'])\d{3}(?!\1)[.,]\d+")
_SPACES = " "
_SLOWEST = 5.0  # seconds for each letter, past which whole numbers are taken as milliseconds
_MOST_TITLE_ROWS = 10


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    def time(self, column: int) -> float | None:
        return seconds_in(self.cell(column))

    def has_times(self) -> bool:
        return sum(seconds_in(cell) is not None for cell in self.cells) >= 2


class _Columns(NamedTuple):
    """Where each thing stands. `texts` has a tier's name for each column of text, or None."""

    start: int
    end: int
    texts: dict[int, str | None]
    width: int
    tier: int | None = None
    speaker: int | None = None
    end_is_duration: bool = False
    in_milliseconds: bool = False


def parse_table(text: str, path: Path, faults: list[Problem]) -> list[Tier] | None:
    """Give a tier for each speaker, or each tier that the rows name. None if it is no table."""
    for separator in ("\t", ";", ",", "|", _SPACES):
        if separator not in text:
            continue
        rows = _without_thousands(list(_rows(text, separator)))
        for place, row in enumerate(rows[:_MOST_TITLE_ROWS]):
            if row.cells == _OWN_HEADINGS:
                release_input(path)  # a result, which the next run may write again
                return None
            if columns := _headed_columns(row, rows[place + 1 :]):
                return _tiers(rows[place + 1 :], columns, separator, TierBuilder(path, faults))
        timed = [row for row in rows if row.has_times()]
        is_table = timed and 2 * len(timed) >= len(rows) - rows.index(timed[0])
        if is_table and rows.index(timed[0]) < _MOST_TITLE_ROWS:
            columns = _guessed_columns(timed, separator)
            if columns and (separator == "\t" or _is_no_prose(rows, timed, columns)):
                # Above the first turn, only a row of full width with a time in it can be a turn.
                body = [row for row in rows if row.line >= timed[0].line or _is_turn(row, columns)]
                return _tiers(body, columns, separator, TierBuilder(path, faults))
    return None


def _is_turn(row: _Row, columns: _Columns) -> bool:
    return row.time(columns.start) is not None or row.time(columns.end) is not None


def _is_no_prose(rows: list[_Row], timed: list[_Row], columns: _Columns) -> bool:
    """Whether numbers between commas or spaces are times, and not such as `1, 2, 3, go`."""
    spans = [(row.time(columns.start), row.time(columns.end)) for row in timed]
    forward = sum(start is not None and end is not None and start < end for start, end in spans)
    exact = any(
        re.search(r"[.,:]\d", row.cell(columns.start) + row.cell(columns.end)) for row in timed
    )
    words = any(
        re.search(r"[^\W\d]", row.cell(column)) for row in timed for column in columns.texts
    )
    return exact and words and 2 * forward > len(rows) - _titles(rows, timed)


def _titles(rows: list[_Row], timed: list[_Row]) -> int:
    """The rows above the first turn. One turn alone cannot show that they are only titles."""
    return rows.index(timed[0]) if len(timed) > 1 else 0


def _rows(text: str, separator: str) -> Iterator[_Row]:
    """Split line by line, so that a quotation mark left open cannot swallow the next turns."""
    lines = text.split("\n")
    place = 0
    while place < len(lines):
        number = place + 1
        line = lines[place]
        place += 1
        if line.count('"') % 2:  # a spreadsheet's cell may have several lines
            for ahead, more in enumerate(lines[place : place + _MOST_TITLE_ROWS], 1):
                if _Row(0, _cells(more, separator)).has_times():
                    break
                if more.count('"') % 2:
                    line = " ".join([line, *lines[place : place + ahead]])
                    place += ahead
                    break
        cells = _cells(line, separator)
        # Audacity puts a label's frequencies on a line that starts with a backslash.
        if any(cells) and cells[0] != "\\" and not line.startswith("sep="):
            yield _Row(number, cells)


def _without_thousands(rows: list[_Row]) -> list[_Row]:
    """Where one cell is as `1,204.5`, the comma in `1,205` is no decimal one either."""
    cells = (cell for row in rows for cell in row.cells)
    grouped = next(filter(None, map(_THOUSANDS.fullmatch, cells)), None)
    if grouped is None:
        return rows
    mark = grouped[1]
    number = re.compile(rf"\d{{1,3}}{re.escape(mark)}\d{{3}}(?:[.,]\d+)?")
    return [
        _Row(line, [cell.replace(mark, "") if number.fullmatch(cell) else cell for cell in cells])
        for line, cells in rows
    ]


def _cells(line: str, separator: str) -> list[str]:
    if separator == _SPACES:
        match = _SPACED_ROW.fullmatch(line.strip())
        # Words before the times are a name only if the times are too exact to be spoken.
        if (
            match
            and (not match[1] or re.search(r"[.,]\d\d", match[3]))
            and len(match[1].split()) < 3
        ):
            return [(each or "").strip() for each in match.groups()]
        return [line.strip()]
    if separator == "\t":
        cells = [cell.strip() for cell in line.split(separator)]
        quoted = map(_QUOTED.fullmatch, cells)
        pairs = zip(cells, quoted, strict=True)
        return [match[1].replace('""', '"') if match else cell for cell, match in pairs]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a cell of over 128 kB
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _headed_columns(header: _Row, rows: list[_Row]) -> _Columns | None:
    """The columns as a row of headings names them. None if it is no such row."""
    found: dict[str, int] = {}
    others = []
    headings = [" ".join(re.findall(r"[\w.:]+", c.lower().replace("_", " "))) for c in header.cells]
    for column, heading in enumerate(headings):
        roles = (role for role, pattern in _HEADINGS.items() if re.fullmatch(pattern, heading))
        role = next(roles, None)
        if role and (
            role not in found
            or (headings[found[role]] in _VAGUE_HEADINGS and _is_better(rows, column, found[role]))
        ):
            found[role] = column
        if heading and role in (None, "text"):
            others.append(column)
    end = found.get("end", found.get("duration"))
    if "start" not in found or end is None or not any(row.has_times() for row in rows):
        return None
    texts: dict[int, str | None]
    if "text" in found:
        texts = {found["text"]: None}
    else:  # ELAN can give each tier a column, and then adds the file's name
        texts = {c: header.cells[c] for c in others if not headings[c].startswith("file")}
        texts = {c: name for c, name in texts.items() if _has_words(rows, c)}
        if len(texts) == 1 and ("speaker" in found or "tier" in found):
            texts = dict.fromkeys(texts)
    unit = headings[found["start"]].replace("ss.msec", "").replace("ss.ms", "")
    return _Columns(
        found["start"],
        end,
        texts,
        len(header.cells),
        found.get("tier"),
        found.get("speaker"),
        "end" not in found,
        bool(_MILLISECONDS.search(unit)),
    )


def _is_better(rows: Sequence[_Row], column: int, vague: int) -> bool:
    """Whether a column is filled, and the one under a vague heading has no sentences."""
    is_filled = any(row.cell(column) for row in rows)
    return is_filled and 2 * sum(len(row.cell(vague).split()) > 2 for row in rows) < len(rows)


def _are_names(rows: Sequence[_Row], column: int, text: int) -> bool:
    """Whether a column has a few names again and again, beside a text that varies more."""
    cells = {row.cell(column) for row in rows}
    return all(map(is_name, cells)) and len(cells) < len({row.cell(text) for row in rows})


def _has_words(rows: Sequence[_Row], column: int) -> bool:
    return any(row.cell(column) and row.time(column) is None for row in rows)


def _guessed_columns(rows: list[_Row], separator: str) -> _Columns | None:
    """Names stand before the times, and text after them."""

    def mostly(facts: Iterator[bool]) -> bool:
        return 2 * sum(facts) > len(rows)

    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 2)
    width = min(widths, key=lambda each: (-widths[each], each), default=3)
    times = [c for c in range(width) if mostly(row.time(c) is not None for row in rows)]
    if len(times) > 2 and all(row.cell(times[0]).isdecimal() for row in rows):
        is_apart = times[1] > times[0] + 1
        if is_apart or not all(row.cell(times[1]).isdecimal() for row in rows):
            times = times[1:]  # the row's number, or the speaker's
    if len(times) < 2:
        return None
    start = times[0]

    def repeats_start(row: _Row, column: int) -> bool:
        """ELAN can write each time in several units."""
        first = row.time(start) or 0.0
        return any(abs((row.time(column) or 0.0) / unit - first) < 1e-6 for unit in (1, 1000))

    ends = (c for c in times[1:] if not mostly(repeats_start(row, c) for row in rows))
    end = next(ends, times[1])
    filled = [c for c in range(width) if any(row.cell(c) for row in rows)]
    names = [c for c in filled if c < start]
    if (
        names
        and not _has_words(rows, names[0])
        and len({r.cell(names[0]) for r in rows}) == len(rows)
    ):
        names = names[1:]  # the row's number
    texts = [c for c in filled if c > end and _has_words(rows, c)]
    texts = texts or [c for c in filled if c > end][-1:]
    texts = texts or (names[-1:] if end == width - 1 else []) or [end + 1]
    names = [c for c in names if c not in texts]
    is_short = all(len(row.cell(texts[0]).split()) <= 2 for row in rows)
    if len(texts) > 1 and not names and separator == "\t" and _are_names(rows, texts[1], texts[0]):
        names = [texts.pop(1)]
    elif len(texts) > 1 and not names and is_short and (separator == "\t" or len(rows) > 1):
        names = [texts.pop(0)]
    speaker = names[1] if len(names) > 1 else None
    if separator != "\t":  # what follows the text is more of it, after a comma
        width = texts[0] + 1
    return _Columns(start, end, {texts[0]: None}, width, names[0] if names else None, speaker)


def _tiers(rows: list[_Row], columns: _Columns, separator: str, builder: TierBuilder) -> list[Tier]:
    scale = 1000 if columns.in_milliseconds or _are_milliseconds(rows, columns) else 1
    last = max(columns.start, columns.end, columns.tier or 0, columns.speaker or 0, *columns.texts)
    for row in rows:
        start = row.time(columns.start)
        end = row.time(columns.end)
        if start is None or end is None:
            if not _headed_columns(row, rows[:1]):  # the headings may come again
                builder.skip(row.line, "it has no start and end in their columns. Mend it.")
            continue
        end += start if columns.end_is_duration else 0.0
        speaker = row.cell(columns.speaker) or None
        for column, heading in columns.texts.items():
            text = row.cell(column)
            if column == last == columns.width - 1:  # its separators may not have been quoted
                text = f"{separator} ".join(filter(None, row.cells[column:]))
            name = heading or row.cell(columns.tier) or None
            is_point = start == end and not (name or speaker)
            if text:
                span = start / scale, end / scale
                name = "points" if is_point else name
                builder.add(text, *span, row.line, speaker, name=name, points=is_point)
    return builder.tiers()


def _are_milliseconds(rows: list[_Row], columns: _Columns) -> bool:
    """Whether the times are whole numbers, and too far apart to be seconds."""
    timed = [row for row in rows if None not in (row.time(columns.start), row.time(columns.end))]
    if not all((row.cell(columns.start) + row.cell(columns.end)).isdecimal() for row in timed):
        return False
    lengths = sum(row.time(columns.end) or 0.0 for row in timed)
    if not columns.end_is_duration:
        lengths -= sum(row.time(columns.start) or 0.0 for row in timed)
    letters = sum(len(row.cell(column)) for row in timed for column in columns.texts)
    return lengths > _SLOWEST * letters
