"""The settings of `align`."""

import math
from dataclasses import dataclass, field

from sylasr._base import require
from sylasr.search import TIERS

MOST_PENALTY = 600  # nats
_MOST_SLACK = 30  # seconds


@dataclass(frozen=True)
class AlignOptions:
    """What is read and written.

    Attributes:
        input: `words`, or `phones`: there `{A | B}` is a choice, `[A]` optional, `#` a word's end.
        tiers: Of `words`, `syllables`, `phones`, `demisyllables` and `constituents`.
        stress: Whether vowels keep the lexicon's stress marks.
        formats: Of `textgrid`, `eaf`, `srt`, `vtt`, `json`, `ctm`, `csv` and `lhotse`.
        mismatch_penalty: Nats that it costs to take a word as not said, or speech as not written.
        trust: Whether every word was said, and so must get its phones.
        slack: Seconds by which words may lie outside their turn.
        keep: `words` keeps those of a corrected file, and fits the phones inside them.
        span: A start and an end in seconds. Only that part of a corrected file is redone.
    """

    input: str = "words"
    tiers: list[str] = field(default_factory=lambda: list(TIERS[:3]))
    stress: bool = True
    formats: list[str] = field(default_factory=lambda: ["textgrid"])
    mismatch_penalty: float = 70.0
    trust: bool = False
    slack: float = 0.0
    keep: str | None = None
    span: list[float] | None = None

    def __post_init__(self) -> None:
        require(self.input in ("words", "phones"), "align.input must be words or phones")
        known = self.tiers and set(self.tiers) <= {*TIERS, "confidence"}
        require(known, f"align.tiers is a list from {', '.join(TIERS)}")
        require(
            0 <= self.mismatch_penalty <= MOST_PENALTY,
            f"align.mismatch_penalty must be 0 to {MOST_PENALTY}",
        )
        require(0 <= self.slack <= _MOST_SLACK, f"align.slack must be 0 to {_MOST_SLACK} seconds")
        require(self.keep in (None, "words"), "align.keep must be words, or be left out")
        require(
            self.span is None
            or (len(self.span) == 2 and 0 <= self.span[0] < self.span[1] < math.inf),
            "align.span is a start and a later end in seconds, as in align.span=[12.5,20]",
        )

    @property
    def revises(self) -> bool:
        """Whether a corrected file is the transcript."""
        return self.keep is not None or self.span is not None
