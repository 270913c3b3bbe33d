"""Praat's TextGrids, in their long, short, chronological and binary forms."""

import math
import re
import struct
import unicodedata
from bisect import bisect
from pathlib import Path
from typing import BinaryIO

from sylasr._base import Problem, SylasrError, note_input, read_text, require
from .._entry import Labels, Tier
from ._building import add_label

_BINARY_MARK = b"ooBinaryFile\x08TextGrid"
_CHRONOLOGICAL = "Praat chronological TextGrid text file"
_VALUE = re.compile(
    r'"(?P<text>[^"]*(?:""[^"]*)*)"|\[[^]\n]{0,20}\]|![^\n]*|(?P<quote>")'
    r"|(?<![\w.])(?P<number>-?\d+\.?\d*(?:[eE][-+]?\d+)?)"
)
_WIDE = 0xFFFF  # in place of a binary string's length, where UTF-16 follows


class _TextValues:
    """A text file's values. As in Praat, only numbers and quoted text count."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._content = read_text(path)
        self._line_ends = [match.start() for match in re.finditer("\n", self._content)]
        self._values = [match for match in _VALUE.finditer(self._content) if match.lastgroup]
        self._taken = 0

    @property
    def line(self) -> int:
        """That of the last value taken."""
        return bisect(self._line_ends, self._values[self._taken - 1].start()) + 1

    def at_end(self) -> bool:
        return self._taken == len(self._values)

    def _take(self) -> re.Match[str]:
        value = self._values[self._taken]
        self._taken += 1
        return value

    def text(self) -> str:
        value = self._take()
        following = self._content[value.end() : value.end() + 1].strip()
        quote_is_left = not self.at_end() and self._values[self._taken].lastgroup == "quote"
        if value["text"] is not None and (following or quote_is_left):
            raise SylasrError(
                f"{self._path}, line {self.line}: a quotation mark inside a label is not doubled, "
                'or the file is cut short. Write "" for each such mark.'
            )
        return value["text"].replace('""', '"')

    name = text

    def time(self) -> float:
        return float(self._take()["number"])

    def count(self) -> int:
        return int(self.time())


class _BinaryValues:
    """A binary file's values, which are big-endian."""

    line = 1

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def unpack(self, form: str) -> int:
        return struct.unpack(form, self._file.read(struct.calcsize(form)))[0]

    def name(self) -> str:
        return self._file.read(self.unpack("B")).decode("ascii")

    def text(self) -> str:
        if (length := self.unpack(">H")) != _WIDE:
            return self._file.read(length).decode("latin-1")
        data = bytearray()
        for _ in range(self.unpack(">H")):
            data += self._file.read(2)
            if 0xD8 <= data[-2] <= 0xDB:  # the first half of a surrogate pair
                data += self._file.read(2)
        return unicodedata.normalize("NFC", data.decode("utf-16-be"))

    def time(self) -> float:
        return self.unpack(">d")

    def count(self) -> int:
        return self.unpack(">i")


_Values = _TextValues | _BinaryValues


def read_textgrid_tiers(path: Path, faults: list[Problem]) -> list[Tier]:
    """Read every tier. praatio's reader is not used, since it doubles the quotes in a point."""
    try:
        with note_input(path).open("rb") as file:
            if file.read(len(_BINARY_MARK)) == _BINARY_MARK:
                binary = _BinaryValues(file)
                _read_span(binary)
                return _read_in_tiers(binary, path, faults) if binary.unpack("B") else []
        return _read_text_form(_TextValues(path), path, faults)
    except SylasrError:
        raise
    except OSError as error:
        raise SylasrError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    except (
        IndexError,
        ValueError,
        TypeError,
        AttributeError,
        OverflowError,
        struct.error,
    ) as error:
        raise SylasrError(
            f"{path} is not a whole TextGrid. Save it again from Praat. If a script wrote it, "
            "check that each quotation mark inside a label is doubled."
        ) from error


def _read_text_form(values: _TextValues, path: Path, faults: list[Problem]) -> list[Tier]:
    form = values.text()
    if form == _CHRONOLOGICAL:
        return _read_in_time_order(values, path, faults)
    if not form.startswith("ooTextFile") or values.text() != "TextGrid":
        raise ValueError
    _read_span(values)
    tiers = [] if values.at_end() else _read_in_tiers(values, path, faults)
    require(
        values.at_end(),
        f"{path} goes on after line {values.line}, where its counts of tiers and intervals say "
        "that it ends. Correct the counts, and double any quotation mark inside a label.",
    )
    return tiers


def _read_in_tiers(values: _Values, path: Path, faults: list[Problem]) -> list[Tier]:
    tiers = []
    for _ in range(values.count()):
        tiers.append(_read_heading(values, path))
        for _ in range(values.count()):
            _read_label(values, tiers[-1], faults)
    return tiers


def _read_in_time_order(values: _TextValues, path: Path, faults: list[Problem]) -> list[Tier]:
    _read_span(values)
    tiers = [_read_heading(values, path) for _ in range(values.count())]
    while not values.at_end():
        if (number := values.count()) < 1:
            raise ValueError
        _read_label(values, tiers[number - 1], faults)
    return tiers


def _read_span(values: _Values) -> None:
    if not -math.inf < values.time() <= values.time() < math.inf:
        raise ValueError


def _read_heading(values: _Values, path: Path) -> Tier:
    points = values.name() != "IntervalTier"
    name = values.text()
    values.time()
    values.time()
    return Tier(name, Labels(path), points)


def _read_label(values: _Values, tier: Tier, faults: list[Problem]) -> None:
    start = values.time()
    end = start if tier.points else values.time()
    if not math.isfinite(start + end):
        raise ValueError
    add_label(tier, values.text().strip(), start, end, values.line, faults)
