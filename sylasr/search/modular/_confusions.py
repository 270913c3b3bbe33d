"""How the phones of words come out in a lattice: changed, missing, or beside extra segments."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sylasr._base import PathLike, read_record, write_record
from sylasr.phonology import CODA, NUCLEUS, ONSET

PARTS = (ONSET, NUCLEUS, CODA)
_FORMAT = "confusions", 1
_USUAL_MISSING = 0.05
_USUAL_CHANGED = 0.05
_USUAL_EXTRA = 0.08
_PRIOR_TOKENS = 10.0


@dataclass(frozen=True, eq=False)
class Confusions:
    """Probabilities of confusion. Silence is the first phoneme, and counts as a nucleus.

    Attributes:
        heard: (parts, phonemes, phonemes + 1) that a phone in a part of the syllable is heard as
            each phoneme or, last, is missing.
        extra: (phonemes,) that a segment belongs to no phone, and is heard as each phoneme.
    """

    phonemes: tuple[str, ...]
    heard: np.ndarray
    extra: np.ndarray

    @classmethod
    def untrained(cls, phonemes: tuple[str, ...], changed: float = _USUAL_CHANGED) -> "Confusions":
        size = len(phonemes)
        said = np.eye(size) * (1 - changed) + changed / size
        heard = np.hstack([said * (1 - _USUAL_MISSING), np.full((size, 1), _USUAL_MISSING)])
        return cls(phonemes, np.stack([heard] * len(PARTS)), np.full(size, _USUAL_EXTRA / size))

    def updated(self, heard: np.ndarray, extra: np.ndarray, by_part: bool) -> "Confusions":
        """Estimate new ones from counts shaped like the attributes.

        The one matrix is smoothed toward this one, and each part's toward the one matrix.
        """
        pooled = _rows(heard.sum(0) + _PRIOR_TOKENS * self.heard.mean(0))
        parts = _rows((heard if by_part else np.zeros_like(heard)) + _PRIOR_TOKENS * pooled)
        prior = _PRIOR_TOKENS * len(extra)
        segments = extra.sum() + heard[..., :-1].sum()
        return Confusions(self.phonemes, parts, (extra + prior * self.extra) / (segments + prior))

    def save(self, path: PathLike) -> None:
        tables = {"heard": dict(zip(PARTS, self.heard.tolist(), strict=True))}
        fields = {"phonemes": self.phonemes, **tables, "extra": self.extra.tolist()}
        write_record(path, *_FORMAT, fields)

    @classmethod
    def load(cls, path: PathLike) -> "Confusions":
        def parse(fields: dict[str, Any]) -> "Confusions":
            phonemes = tuple(fields["phonemes"])
            size = len(phonemes)
            heard = np.array([fields["heard"][part] for part in PARTS], float)
            extra = np.array(fields["extra"], float)
            if (heard.shape, extra.shape) != ((len(PARTS), size, size + 1), (size,)):
                raise ValueError("its tables do not fit its phonemes")
            if not (0 <= heard.min() <= heard.max() <= 1 and 0 <= extra.min() <= extra.sum() < 1):
                raise ValueError("its numbers are not probabilities")
            return cls(phonemes, heard, extra)

        return read_record(path, *_FORMAT, parse)


def _rows(counts: np.ndarray) -> np.ndarray:
    return counts / counts.sum(-1, keepdims=True)
