"""Results, the places of their files, and the formats that they are written in."""

from ._annotation import Annotation, annotate, gathered
from ._one_file import OneFile, format_named_by
from ._output import WRITERS, Output, per_utterance
from ._places import output_groups
from ._recognised import in_turns, with_own_text
from ._speaker_tiers import without_overlaps
from ._textgrid import textgrid_text

__all__ = [
    "WRITERS",
    "Annotation",
    "OneFile",
    "Output",
    "annotate",
    "format_named_by",
    "gathered",
    "in_turns",
    "output_groups",
    "per_utterance",
    "textgrid_text",
    "with_own_text",
    "without_overlaps",
]
