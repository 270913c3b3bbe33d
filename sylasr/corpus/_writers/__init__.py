"""Results, the places of their files, and the formats that they are written in."""

from ._annotation import Annotation, annotate, gathered
from ._output import WRITERS, Output, per_utterance
from ._places import output_groups
from ._speaker_tiers import without_overlaps
from ._textgrid import textgrid_text

__all__ = [
    "WRITERS",
    "Annotation",
    "Output",
    "annotate",
    "gathered",
    "output_groups",
    "per_utterance",
    "textgrid_text",
    "without_overlaps",
]
