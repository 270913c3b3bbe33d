"""F0 of each aligned vowel."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sylasr.features import FeatureStore
from sylasr.phonology import INITIAL, ONSET, PhoneSet
from sylasr.search import Alignment

CLASSES = ("lax", "tense", "aspirated")
HEIGHTS = ("high", "mid", "low")
_LONGEST_LEAD = 2  # voiced frames of the consonant that count for the vowel


class Vowel(NamedTuple):
    """One vowel's measures, in seconds and Hz. Each is NaN where there is too little voicing.

    Attributes:
        position: `initial` in a word's first syllable, and otherwise `medial`.
        f0, normalised_f0: Means over the vowel. The second is levelled and scaled to 130 ± 25 Hz.
        onset_f0: The mean of `normalised_f0` over the first half.
        tilt: From -1 for a pure fall to 1 for a pure rise.
        slope: Of `normalised_f0`, in Hz for each 10 ms.
    """

    speaker: str
    utterance: str
    word: str
    position: str
    consonant: str
    consonant_class: str
    vowel: str
    height: str
    start: float
    end: float
    f0: float
    normalised_f0: float
    onset_f0: float
    tilt: float
    slope: float


def measure_vowels(
    store: FeatureStore, alignments: Mapping[str, Alignment], phone_set: PhoneSet
) -> list[Vowel]:
    """Measure F0 in each vowel of the aligned utterances. `store` must hold pitch."""

    def first_class(phone: str, names: tuple[str, ...]) -> str:
        return next((name for name in names if phone in phone_set.classes.get(name, ())), "")

    shift = store.options.shift_ms / 1000
    vowels = []
    for item in store.items:
        if (alignment := alignments.get(item.utterance.id)) is None:
            continue
        heard, scaled = store.pitch(item)
        for word in alignment.words:
            places = range(word.first, word.end)
            for n, i in enumerate(i for i in places if alignment.phones[i][0] in phone_set.vowels):
                symbol = alignment.phones[i][0]
                start, end = alignment.starts[i : i + 2].tolist()
                before, role = alignment.phones[i - 1] if i > word.first else ("", "")
                consonant = before if role in (ONSET, INITIAL) else ""
                # The effect is strongest where voicing begins, which may be before the boundary.
                first = start
                while consonant and start - first < _LONGEST_LEAD and heard[first - 1] > 0:
                    first -= 1
                vowel = Vowel(
                    speaker=item.utterance.supervision.speaker,
                    utterance=item.utterance.id,
                    word=word.text,
                    position="initial" if n == 0 and role != ONSET else "medial",
                    consonant=consonant,
                    consonant_class=first_class(consonant, CLASSES),
                    vowel=symbol,
                    height=first_class(symbol, HEIGHTS),
                    start=float(start * shift),
                    end=float(end * shift),
                    f0=_mean(heard[first:end]),
                    normalised_f0=_mean(scaled[first:end]),
                    onset_f0=_mean(scaled[first : (start + end + 1) // 2]),
                    tilt=tilt(scaled[first:end]),
                    slope=slope(scaled[first:end]) * 0.01 / shift,
                )
                vowels.append(vowel)
    return vowels


def _mean(f0: np.ndarray) -> float:
    return float(np.nanmean(f0)) if (f0 > 0).any() else math.nan


def tilt(f0: np.ndarray) -> float:
    """Taylor's tilt: the mean of how far the rise outdoes the fall in size, and in time."""
    (voiced,) = np.isfinite(f0).nonzero()
    if len(voiced) < 3:
        return math.nan
    peak = voiced[f0[voiced].argmax()]
    rise, fall = f0[peak] - f0[voiced[[0, -1]]]
    timing = (2 * peak - voiced[0] - voiced[-1]) / (voiced[-1] - voiced[0])
    return float((rise - fall) / (rise + fall) + timing) / 2 if rise + fall else 0.0


def slope(f0: np.ndarray) -> float:
    """The slope of the regression line through the voiced frames, in Hz for each frame."""
    (voiced,) = np.isfinite(f0).nonzero()
    times = voiced - voiced.sum() / max(len(voiced), 1)
    return float(times @ f0[voiced] / (times @ times)) if len(voiced) >= 3 else math.nan
