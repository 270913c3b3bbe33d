"""The stretches of an alignment that a person should listen to, and why."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sylasr.features import Stored
from ._alignment import Alignment
from ._session import Session
from ._tiers import word_confidences

BAD_FIT = "words fit badly"
NOT_SAID = "words not said"
NOT_TRANSCRIBED = "speech not transcribed"
PAST_THE_END = "transcript runs past the audio"
BEFORE_THE_START = "transcript starts before the audio"
TOO_SHORT = "too short for its words"
_LEAST_MEAN_CONFIDENCE = 0.4


class Doubt(NamedTuple):
    """A stretch where the transcript and the sound may differ.

    Attributes:
        start, end: Seconds in the utterance, as in its tiers. Equal for words that got no time.
        cause: One of this module's phrases.
        severity: For sorting, worst highest. From 1 up, the stretch is a problem.
        words: Those of the transcript, without notes. Empty for speech that is not transcribed.
    """

    start: float
    end: float
    cause: str
    severity: float
    words: tuple[str, ...]

    @property
    def is_problem(self) -> bool:
        return self.severity >= 1

    def message(self, offset: float = 0.0) -> str:
        """The cause and the remedy, for a `Problem`. `offset` is added to the times."""
        return f"from {offset + self.start:.2f} to {offset + self.end:.2f} s, its {self.cause}."


def doubtful_stretches(
    session: Session, item: Stored, stretches: Sequence[Alignment]
) -> list[Doubt]:
    """Give the doubts about one result of `search_transcripts`, in order of time.

    Those that are problems include the case that the whole item fits badly.
    """
    doubts = []
    for alignment in stretches:
        said = [(w.text, sure) for w, sure in word_confidences(alignment) if not w.is_note]
        if said and (mean := float(np.mean([sure for _, sure in said]))) < _LEAST_MEAN_CONFIDENCE:
            start, end = alignment.times[[0, -1]].tolist()
            words = tuple(text for text, _ in said)
            doubts.append(Doubt(start, end, BAD_FIT, 1 + _LEAST_MEAN_CONFIDENCE - mean, words))
    return doubts


def words_without_phones(stretches: Sequence[Alignment]) -> list[str]:
    """Give the words that have only `spn`, or no place at all. Notes are not among them."""
    return [w.text for each in stretches for w in each.words if not (w.variant or w.is_note)]
