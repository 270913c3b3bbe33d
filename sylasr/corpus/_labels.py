"""Timed labels: Praat TextGrids, and HTK and xlabel files."""

import re
from pathlib import Path

from praatio.utilities import textgrid_io
from praatio.utilities.errors import PraatioException

from sylasr._errors import SylasrError
from sylasr._files import read_text
from sylasr.corpus._entry import Label

_TIER_NAMES = {
    "word": ("words", "word", "ort", "ort-mau"),
    "phone": ("phones", "phone", "phonemes", "phoneme", "segments", "mau"),
}
_HTK_LINE = re.compile(r"(\d+)\s+(\d+)\s+(\S+)(\s+-?[\d.]+)?")
_HTK_TICKS = 1e7
_XLABEL_LINE = re.compile(r"(\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)\s+-?\d+(?:\s+([^;]*).*)?")


def read_textgrid(path: Path) -> dict[str, list[Label]]:
    """The `word` and `phone` tiers. With no word tier, the first other interval tier stands in."""
    try:
        grid = textgrid_io.parseTextgridStr(read_text(path), includeEmptyIntervals=True)
        tiers = [
            (
                tier["name"].lower().split(" - ")[-1].strip(),
                [
                    Label(text.strip(), float(start), float(end))
                    for start, end, text in tier["entries"]
                ],
            )
            for tier in grid["tiers"]
            if tier["class"] == "IntervalTier"
        ]
    except SylasrError:
        raise
    except (PraatioException, ValueError, LookupError, TypeError, AttributeError) as error:
        raise SylasrError(f"{path} is not a whole TextGrid. Save it again from Praat.") from error
    found: dict[str, list[Label]] = {}
    others = []
    for name, labels in tiers:
        kind = next((kind for kind, names in _TIER_NAMES.items() if name in names), None)
        if kind:
            found.setdefault(kind, labels)
        else:
            others.append(labels)
    if others:
        found.setdefault("word", others[0])
    return found


def parse_xlabel(text: str, path: Path) -> list[Label] | None:
    """A header that ends with `#`, then lines of `end colour label`. None if there is no `#`."""
    lines = [line.strip() for line in text.split("\n")]
    if "#" not in lines:
        return None
    labels: list[Label] = []
    for number, line in list(enumerate(lines, 1))[lines.index("#") + 1 :]:
        start, match = labels[-1].end if labels else 0.0, _XLABEL_LINE.fullmatch(line)
        if match and float(match[1]) >= start:
            labels.append(Label((match[2] or "").strip(), start, float(match[1])))
        elif line:
            fault = "ends before the label above it" if match else "is not: seconds colour label"
            raise SylasrError(f"{path}, line {number}: {line[:40]!r} {fault}. Correct it.")
    return labels


def parse_htk(text: str) -> list[Label] | None:
    """Lines of `start end label`, in units of 100 ns. None if the text is anything else."""
    matches = [_HTK_LINE.fullmatch(line.strip()) for line in text.split("\n") if line.strip()]
    labels = [Label(m[3], int(m[1]) / _HTK_TICKS, int(m[2]) / _HTK_TICKS) for m in matches if m]
    # A millisecond at least: "1 2 3" is a transcript.
    return labels if labels and all(matches) and labels[-1].end > 1e-3 else None
