"""The modular recogniser's settings."""

import math
from dataclasses import dataclass

from sylasr._errors import require

SEGMENTERS = ("free", "syllable", "word", "repaired")


@dataclass(frozen=True)
class ModularOptions:
    """The segmenter and lexical access.

    Attributes:
        segmenter: `free`, through a `syllable` network, through a `word` loop, or `repaired`:
            lexical access by syllables mends a free lattice, and its phones are aligned again.
        segment_penalty: Nats that each segment costs.
        sharpness: Scales a segment's scores before they become probabilities.
        confusions: A file of confusion matrices, as the recipes write. By default, untrained ones.
        lm_weight, word_penalty: The grammar's scale in lexical access, and nats for each word.
        beam, max_active: Of lexical access, as in `DecodeOptions`.
    """

    segmenter: str = "free"
    segment_penalty: float = 8.0
    sharpness: float = 5.0
    confusions: str | None = None
    lm_weight: float = 1.0
    word_penalty: float = -1.0
    beam: float = 30.0
    max_active: int = 2000

    def __post_init__(self) -> None:
        require(
            self.segmenter in SEGMENTERS, f"modular.segmenter is one of {', '.join(SEGMENTERS)}"
        )
        for name in ("sharpness", "beam", "max_active"):
            require(getattr(self, name) > 0, f"modular.{name} must be above 0")
        for name in ("segment_penalty", "sharpness", "lm_weight", "word_penalty"):
            require(math.isfinite(getattr(self, name)), f"modular.{name} must be finite")
