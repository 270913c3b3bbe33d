"""From recordings and their transcripts to timed words, syllables and phones."""

from ._options import AlignOptions
from ._result import Aligning, Doubt
from ._run import align

__all__ = ["AlignOptions", "Aligning", "Doubt", "align"]
