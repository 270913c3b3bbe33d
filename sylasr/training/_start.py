"""First estimates of the Gaussians, before any search."""

from collections.abc import Iterator

import numpy as np

from sylasr._errors import log
from sylasr.models._model import Model
from sylasr.phonology._lexicon import SILENCE_LABELS
from sylasr.training._data import Example, TranscribedSet
from sylasr.training._statistics import GaussianStatistics
from sylasr.units._units import SILENCE

_QUIET_SHARE = 0.1
# A few labelled frames must not make a state much sharper than those that stay flat.
_FLAT_PRIOR_FRAMES = 10.0


def has_time_labels(example: Example) -> bool:
    return bool({"phone", "word"} & (example.stored.utterance.supervision.alignment or {}).keys())


def first_statistics(data: TranscribedSet, use_labels: bool) -> GaussianStatistics:
    """Each labelled span is shared evenly among its states.

    With no labels the start is flat, except that silence gets each utterance's quietest frames.
    """
    model = data.model
    statistics = GaussianStatistics(model.emissions)
    dimensions = model._features.dimensions
    statistics.sums[..., 0] = statistics.sums[..., 1 + dimensions :] = _FLAT_PRIOR_FRAMES
    unknown: set[str] = set()
    for example in data.examples:
        features = data.store.load(example.stored)
        if use_labels and has_time_labels(example):
            spans = list(_labelled(model, example, unknown))
        else:
            quiet = features[:, 0].argsort()[: int(_QUIET_SHARE * len(features))]
            spans = [(quiet, column) for column in _columns(model, model._units.labels[SILENCE])]
        columns = np.unique([column for _, column in spans]).astype(np.int64)
        occupancy = np.zeros((1, len(features), len(columns)), np.float32)
        for frames, column in spans:
            occupancy[0, frames, np.searchsorted(columns, column)] = 1
        statistics.add([features], occupancy, [columns])
    if unknown:
        log.warning(
            "Time labels outside the lexicon were ignored: %s", " ".join(sorted(unknown)[:20])
        )
    return statistics


def _columns(model: Model, *labels: int) -> list[int]:
    return [column for label in labels for column in model.hmms.hmms[label - 1].columns]


def _labelled(
    model: Model, example: Example, unknown: set[str]
) -> Iterator[tuple[np.ndarray, int]]:
    segment = example.stored.utterance.supervision
    tier = "phone" if "phone" in segment.alignment else "word"
    for label in segment.alignment[tier]:
        times = np.array([label.start, label.end]) - segment.start
        first, end = np.rint(times * 1000 / model._features.shift_ms).clip(0, example.stored.frames)
        frames = np.arange(int(first), int(end))
        readings = _readings(model, label.symbol, tier)
        if not readings:
            unknown.add(label.symbol)
        for units in readings:
            columns = _columns(model, *units)
            yield from zip(np.array_split(frames, len(columns)), columns, strict=True)


def _readings(model: Model, symbol: str, tier: str) -> list[tuple[int, ...]]:
    """The strings of units that a label trains."""
    pronouncer, units = model._pronouncer, model._units
    if tier == "phone":
        for spelling in (symbol, symbol.upper(), symbol.lower()):
            if allophones := units.by_position.get(pronouncer.phone_set.base(spelling)):
                return [(units.labels[name],) for name in sorted(set(allophones.values()))]
    if symbol.lower() in SILENCE_LABELS:
        return [(units.labels[SILENCE],)]
    variants = [pronouncer.variants(word) for word in pronouncer.words(symbol)]
    if tier == "phone" or not variants or not all(variants):
        return []
    return [units.spell(syllable for each in variants for syllable in next(iter(each)))]
