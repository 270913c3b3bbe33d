"""Timed labels: Praat TextGrids, and HTK, xlabel and TIMIT files."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

from praatio.utilities import textgrid_io

from sylasr._errors import SylasrError, log
from sylasr._files import read_lines, read_text
from sylasr.corpus._entry import Label, Labels, place_of

_TIER_NAMES = {
    "word": ("words", "word", "ort", "ort-mau"),
    "syllable": ("syllables", "syllable", "syll", "mas"),
    "confidence": ("confidence",),
    "phone": ("phones", "phone", "phonemes", "phoneme", "segments", "mau"),
}
_HTK_LINE = re.compile(r"(\d{1,18})\s+(\d{1,18})\s+(\S+)(\s+-?[\d.]+)?")
_HTK_TICKS = 1e7
_GRID_VALUE = re.compile(
    r'"(?P<text>[^"]*(?:""[^"]*)*)"|\[[^]\n]*\]|![^\n]*|(?<![\w.])(?P<number>-?\d+\.?\d*(?:[eE][-+]?\d+)?)'
)
_TIMIT_RATE = 16000
_OVERLAP, _OVERRUN = 0.001, 0.05  # seconds that rounding may account for
_XLABEL_LINE = re.compile(r"(\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)\s+-?\d+(?:\s+([^;]*).*)?")


class Tier(NamedTuple):
    name: str
    labels: list[Label]
    points: bool = False


def read_tiers(path: Path) -> list[Tier]:
    """Every tier. A point is a label that ends where it starts.

    As in Praat, only numbers and quoted text count, so long and short forms read alike. praatio's
    reader doubles the quotes in a point's label.
    """
    content, line = read_text(path), 1

    def matches() -> Iterator[re.Match[str]]:
        nonlocal line
        counted = 0
        for match in _GRID_VALUE.finditer(content):
            if match.lastgroup:
                line, counted = line + content.count("\n", counted, match.start()), match.start()
                yield match

    values = matches()

    def text() -> str:
        return next(values)["text"].replace('""', '"')

    def number() -> float:
        return float(next(values)["number"])

    try:
        if not text().startswith("ooTextFile") or text() != "TextGrid" or number() > number():
            raise ValueError
        tiers = []
        for _ in range(int(number())):
            points, name, _, _ = text() != "IntervalTier", text(), number(), number()
            labels = Labels(path)
            for _ in range(int(number())):
                start, end = 2 * [number()] if points else [number(), number()]
                if not start <= end < math.inf:
                    raise ValueError
                labels.add(Label(text().strip(), start, end), line)
            tiers.append(Tier(name, labels, points))
    except SylasrError:
        raise
    except (StopIteration, ValueError, TypeError, AttributeError, OverflowError) as error:
        raise SylasrError(f"{path} is not a whole TextGrid. Save it again from Praat.") from error
    return tiers


def textgrid_text(tiers: Sequence[Tier], start: float, end: float) -> str:
    """Long form. Gaps become empty intervals, and repeated names gain a number."""
    written: dict[str, dict] = {}
    end = max([end, *(label.end for tier in tiers for label in tier.labels)])
    start = min([start, *(label.start for tier in tiers for label in tier.labels)])
    for name, labels, points in tiers:
        free = next(n for i in count(1) if (n := name if i == 1 else f"{name} {i}") not in written)
        entries = [
            (a, text) if points else (a, b, text) for text, a, b in labels if points or b > a
        ]
        kind = "TextTier" if points else "IntervalTier"
        written[free] = {
            "class": kind,
            "name": free,
            "xmin": start,
            "xmax": end,
            "entries": entries,
        }
    grid = {"xmin": start, "xmax": end, "tiers": list(written.values())}
    return textgrid_io.getTextgridAsStr(grid, "long_textgrid", True, None, None, None)


def read_textgrid(path: Path) -> dict[str, list[Label]]:
    """The tiers with known names. With no word tier, the first other interval tier stands in."""
    tiers = [
        (tier.name.lower().split(" - ")[-1].strip(), tier.labels)
        for tier in read_tiers(path)
        if not tier.points
    ]
    found: dict[str, list[Label]] = {}
    others = []
    for name, labels in tiers:
        kind = next((kind for kind, names in _TIER_NAMES.items() if name in names), None)
        if kind:
            found.setdefault(kind, labels)
        else:
            others.append((name, labels))
    if others and "word" not in found:
        found["word"] = others[0][1]
        if len(others) > 1:
            log.warning(
                "%s has no tier named words, so only its first, %r, is read.", path, others[0][0]
            )
    found.pop("confidence", None)
    return found


def parse_xlabel(text: str, path: Path) -> list[Label] | None:
    """A header that ends with `#`, then lines of `end colour label`. None if there is no `#`."""
    lines = [line.strip() for line in text.split("\n")]
    if "#" not in lines:
        return None
    labels = Labels(path)
    for number, line in list(enumerate(lines, 1))[lines.index("#") + 1 :]:
        start, match = labels[-1].end if labels else 0.0, _XLABEL_LINE.fullmatch(line)
        if match and float(match[1]) >= start:
            labels.add(Label((match[2] or "").strip(), start, float(match[1])), number)
        elif line:
            fault = "ends before the label above it" if match else "is not: seconds colour label"
            raise SylasrError(f"{path}, line {number}: {line[:40]!r} {fault}. Correct it.")
    return labels


def read_timit_labels(path: Path) -> list[Label]:
    """Lines of `start end label`, in samples at 16 kHz."""
    labels = Labels(path)
    for number, line in read_lines(path):
        if (match := _HTK_LINE.fullmatch(line)) is None or int(match[1]) > int(match[2]):
            raise SylasrError(f"{path}, line {number} is not: start end label. Correct it.")
        labels.add(Label(match[3], *(int(match[i]) / _TIMIT_RATE for i in (1, 2))), number)
    return labels


def parse_htk(text: str, path: Path) -> list[Label] | None:
    """Lines of `start end label`, in units of 100 ns. None if the text is anything else."""
    labels, others = Labels(path), []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if match := _HTK_LINE.fullmatch(line):
            labels.add(Label(match[3], *(int(match[i]) / _HTK_TICKS for i in (1, 2))), number)
        elif line not in ("", "."):
            others.append(number)
    # A millisecond at least: "1 2 3" is a transcript.
    if len(others) >= len(labels) or labels[-1].end <= 1e-3:
        return None
    if others:
        raise SylasrError(f"{path}, line {others[0]} is not: start end label. Correct it.")
    return labels


def parse_phone_string(text: str, path: Path) -> list[Label]:
    """Symbols with no times, between any spaces or line ends."""
    labels = Labels(path)
    for number, line in enumerate(text.split("\n"), 1):
        for symbol in line.split():
            labels.add(Label(symbol, 0.0, 0.0), number)
    return labels


def check_times(labels: list[Label], start: float, end: float) -> None:
    """Refuse labels that run backward, overlap, or leave the audio from `start` to `end`."""
    reached = -math.inf
    for index, label in enumerate(labels):
        if label.end < label.start:
            fault = "ends before it starts"
        elif label.start < reached - _OVERLAP:
            fault = (
                f"starts at {label.start:g} s, and overlaps the label that ends at {reached:g} s"
            )
        elif label.start < start - _OVERRUN or label.end > end + _OVERRUN:
            fault = f"lies at {label.start:g} to {label.end:g} s, outside the audio's {end:g} s"
        else:
            reached = label.end
            continue
        raise SylasrError(
            f"{place_of(labels, index)}: {label.symbol!r} {fault}. Correct its times."
        )
