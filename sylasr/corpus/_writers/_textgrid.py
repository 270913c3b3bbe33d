"""Praat's TextGrids."""

from collections.abc import Sequence
from itertools import count

from praatio.utilities import textgrid_io

from .._labels import Tier, read_tiers
from ._annotation import Annotation
from ._speaker_tiers import speaker_tiers


def textgrid_text(tiers: Sequence[Tier], start: float, end: float) -> str:
    """A TextGrid in long form. Gaps become empty intervals, and repeated names gain a number."""
    written: dict[str, dict] = {}
    end = max([end, *(label.end for tier in tiers for label in tier.labels)])
    start = min([start, *(label.start for tier in tiers for label in tier.labels)])
    span = {"xmin": start, "xmax": end}
    for name, labels, points, *_ in tiers:
        free = next(n for i in count(1) if (n := name if i == 1 else f"{name} {i}") not in written)
        rows = [(a, text) if points else (a, b, text) for text, a, b in labels if points or b > a]
        kind = "TextTier" if points else "IntervalTier"
        written[free] = {"class": kind, "name": free, "entries": rows, **span}
    grid = {"tiers": list(written.values()), **span}
    return textgrid_io.getTextgridAsStr(grid, "long_textgrid", True, None, None, None)


def textgrid(annotation: Annotation) -> str:
    tiers = speaker_tiers(annotation)
    if annotation.timed_file:
        tiers += read_tiers(annotation.timed_file)
    start = annotation.utterance.supervision.start
    return textgrid_text(tiers, start, start + annotation.duration)
