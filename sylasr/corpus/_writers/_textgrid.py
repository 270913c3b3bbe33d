"""Praat's TextGrids."""

from collections.abc import Sequence

from praatio.utilities import textgrid_io

from .._labels import Tier
from ._annotation import Annotation
from ._places import free_name
from ._speaker_tiers import kept_tiers, speaker_tiers


def textgrid(annotation: Annotation) -> str:
    """The annotation's tiers, and below them the user's."""
    start = annotation.utterance.supervision.start
    tiers = speaker_tiers(annotation) + kept_tiers(annotation)
    return textgrid_text(tiers, start, start + annotation.duration)


def textgrid_text(tiers: Sequence[Tier], start: float, end: float) -> str:
    """A TextGrid in long form. Gaps become empty intervals, and repeated names gain a number."""
    written: dict[str, dict] = {}
    end = max([end, *(label.end for tier in tiers for label in tier.labels)])
    start = min([start, *(label.start for tier in tiers for label in tier.labels)])
    span = {"xmin": start, "xmax": end}
    for name, labels, points, *_ in tiers:
        free = free_name(name, written)
        rows = [(a, text) if points else (a, b, text) for text, a, b in labels if points or b > a]
        kind = "TextTier" if points else "IntervalTier"
        written[free] = {"class": kind, "name": free, "entries": rows, **span}
    grid = {"tiers": list(written.values()), **span}
    return textgrid_io.getTextgridAsStr(grid, "long_textgrid", True, None, None, None)
