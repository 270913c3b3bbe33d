"""Timed labels: Praat TextGrids, and HTK, xlabel and TIMIT files."""

import math
import re
from bisect import bisect
from pathlib import Path
from typing import NamedTuple

from sylasr._base import SylasrError, log, numbered_lines, read_lines, read_text
from ._entry import Label, Labels, place_of

_TIER_KINDS = {
    **dict.fromkeys(["words", "word", "ort", "ort-mau"], "word"),
    **dict.fromkeys(["syllables", "syllable", "syll", "mas"], "syllable"),
    **dict.fromkeys(["phones", "phone", "phonemes", "phoneme", "segments", "mau"], "phone"),
}
_HTK_LINE = re.compile(r"(\d{1,18})\s+(\d{1,18})\s+(\S+)(\s+-?[\d.]+)?")
_HTK_TICKS = 1e7
_GRID_VALUE = re.compile(
    r'"(?P<text>[^"]*(?:""[^"]*)*)"|\[[^]\n]*\]|![^\n]*|(?<![\w.])(?P<number>-?\d+\.?\d*(?:[eE][-+]?\d+)?)'
)
_TIMIT_RATE = 16000
_OVERLAP = 0.001  # seconds between labels that rounding may account for
_OVERRUN = 0.05  # and beyond the audio
_XLABEL_LINE = re.compile(r"(\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)\s+-?\d+(?:\s+([^;]*).*)?")


class Tier(NamedTuple):
    """Timed labels, with their speaker and their parent tier where the format has those."""

    name: str
    labels: list[Label]
    points: bool = False
    speaker: str | None = None
    parent: str | None = None


def read_tiers(path: Path) -> list[Tier]:
    """Read every tier of a TextGrid. A point is a label that ends where it starts.

    As in Praat, only numbers and quoted text count, so long and short forms read alike. praatio's
    reader doubles the quotes in a point's label.
    """
    content = read_text(path)
    line_ends = [match.start() for match in re.finditer("\n", content)]
    values = (match for match in _GRID_VALUE.finditer(content) if match.lastgroup)

    def text(value: re.Match[str] | None = None) -> str:
        return (value or next(values))["text"].replace('""', '"')

    def number() -> float:
        return float(next(values)["number"])

    try:
        if not text().startswith("ooTextFile") or text() != "TextGrid" or number() > number():
            raise ValueError
        tiers = []
        for _ in range(int(number())):
            points = text() != "IntervalTier"
            name = text()
            _span = number(), number()
            labels = Labels(path)
            for _ in range(int(number())):
                start = number()
                end = start if points else number()
                if not start <= end < math.inf:
                    raise ValueError
                value = next(values)
                line = bisect(line_ends, value.start()) + 1
                labels.add(Label(text(value).strip(), start, end), line)
            tiers.append(Tier(name, labels, points))
    except (StopIteration, ValueError, TypeError, AttributeError, OverflowError) as error:
        raise SylasrError(f"{path} is not a whole TextGrid. Save it again from Praat.") from error
    return tiers


def read_textgrid(path: Path) -> dict[str, list[Label]]:
    """Read the tiers with known names. With no word tier, the first other one stands in."""
    known: dict[str, list[Label]] = {}
    others = []
    for tier in (each for each in read_tiers(path) if not each.points):
        name = tier.name.lower().split(" - ")[-1].strip()
        if name in _TIER_KINDS:
            known.setdefault(_TIER_KINDS[name], tier.labels)
        elif name != "confidence":
            others.append((name, tier.labels))
    if others and "word" not in known:
        name, known["word"] = others[0]
        if len(others) > 1:
            log.warning("%s has no tier named words, so only its first, %r, is read.", path, name)
    return known


def parse_timed(text: str, path: Path) -> list[Label] | None:
    """Parse a `.lab` file as xlabel or as HTK labels. None if it has no times."""
    return _parse_xlabel(text, path) or _parse_htk(text, path)


def _parse_xlabel(text: str, path: Path) -> list[Label] | None:
    """Parse a header that ends with `#`, then lines of `end colour label`. None with no `#`."""
    lines = [line.strip() for line in text.split("\n")]
    if "#" not in lines:
        return None
    labels = Labels(path)
    for number, line in list(enumerate(lines, 1))[lines.index("#") + 1 :]:
        start = labels[-1].end if labels else 0.0
        match = _XLABEL_LINE.fullmatch(line)
        if match and float(match[1]) >= start:
            labels.add(Label((match[2] or "").strip(), start, float(match[1])), number)
        elif line:
            fault = "ends before the label above it" if match else "is not: seconds colour label"
            raise SylasrError(f"{path}, line {number}: {line[:40]!r} {fault}. Correct it.")
    return labels


def read_timit_labels(path: Path) -> list[Label]:
    """Read lines of `start end label`, in samples at 16 kHz."""
    labels = Labels(path)
    for number, line in read_lines(path):
        if (match := _HTK_LINE.fullmatch(line)) is None or int(match[1]) > int(match[2]):
            raise SylasrError(f"{path}, line {number} is not: start end label. Correct it.")
        labels.add(Label(match[3], *(int(match[i]) / _TIMIT_RATE for i in (1, 2))), number)
    return labels


def _parse_htk(text: str, path: Path) -> list[Label] | None:
    """Parse lines of `start end label`, in units of 100 ns. None if the text is anything else."""
    labels = Labels(path)
    others = []
    for number, line in numbered_lines(text):
        if match := _HTK_LINE.fullmatch(line):
            labels.add(Label(match[3], *(int(match[i]) / _HTK_TICKS for i in (1, 2))), number)
        elif line != ".":
            others.append(number)
    # A millisecond at least: "1 2 3" is a transcript.
    if len(others) >= len(labels) or labels[-1].end <= 1e-3:
        return None
    if others:
        raise SylasrError(f"{path}, line {others[0]} is not: start end label. Correct it.")
    return labels


def parse_phone_string(text: str, path: Path) -> list[Label]:
    """Parse symbols with no times, between any spaces or line ends."""
    labels = Labels(path)
    for number, line in enumerate(text.split("\n"), 1):
        for symbol in line.split():
            labels.add(Label(symbol, 0.0, 0.0), number)
    return labels


def check_times(labels: list[Label], start: float, end: float) -> None:
    """Refuse labels that run backward, overlap, or leave the audio from `start` to `end`."""
    reached = -math.inf
    for index, (symbol, first, last) in enumerate(labels):
        if last < first:
            fault = "ends before it starts"
        elif first < reached - _OVERLAP:
            fault = f"starts at {first:g} s, and overlaps the label that ends at {reached:g} s"
        elif first < start - _OVERRUN or last > end + _OVERRUN:
            fault = f"lies at {first:g} to {last:g} s, outside the audio's {end:g} s"
        else:
            reached = last
            continue
        raise SylasrError(f"{place_of(labels, index)}: {symbol!r} {fault}. Correct its times.")
