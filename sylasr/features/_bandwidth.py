"""Which of a speaker's utterances must not share a mean or a transform with the others.

Telephone speech has nothing above 4 kHz. Normalised together with wideband speech, it lies so far
from every model that it cannot be aligned.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from sylasr._base import SylasrError
from sylasr.corpus import Utterance
from ._cepstra import dct, filter_centres, lifter
from ._options import FeatureOptions

_TELEPHONE_RATE = 8000
_LEAST_RATE = 14000  # at which both bands can be seen
_BELOW_HZ = 2000, 3400
_ABOVE_HZ = 5000, 7000
_CLIFF_HZ = (2900, 3400), (4900, 5400)  # on either side of a resampler's slope
_DECIBELS = 10 / np.log(10)  # in a nat of power
_LOUD_NATS = 7.0  # below the loudest frame
_SUSPECT_DECIBELS = 14.0
_SURE_DECIBELS = 36.0  # of a cliff that no dull microphone gives
_LIKELY_DECIBELS = 27.0  # of one that counts once another is sure
_LISTENED_SECONDS = 4.0
_WINDOW = 0.032  # seconds
_WITNESSES = 3  # utterances that are listened to in a recording


class Dullness(NamedTuple):
    """By how many decibels loud frames fall from below 4 kHz to above, and the loudest's time."""

    decibels: float
    loudest: float


def dullness(features: np.ndarray, levels: np.ndarray, options: FeatureOptions) -> Dullness | None:
    """Measure (frames, dimensions) features with (frames,) levels, if they reach high enough."""
    if (weights := _fall_weights(options)) is None:
        return None
    loudest = int(levels.argmax())
    loud = features[levels >= levels[loudest] - _LOUD_NATS, : len(weights)]
    return Dullness(float((loud @ weights).mean()), loudest * options.shift_ms / 1000)


@cache
def _fall_weights(options: FeatureOptions) -> np.ndarray | None:
    """What a frame's first features are multiplied by, to sum to its spectrum's fall."""
    rate = options.sample_rate or 0
    if rate < _LEAST_RATE:
        return None
    hertz = filter_centres(rate, options).numpy()
    below, above = ((low < hertz) & (hertz < high) for low, high in (_BELOW_HZ, _ABOVE_HZ))
    if not (below.any() and above.any()):
        return None
    fall = _DECIBELS * (below / below.sum() - above / above.sum())
    if options.kind == "mfcc":
        fall = fall @ (dct(options.filters, options.cepstra) / lifter(options)).numpy()
    elif options.kind == "lpc":
        fall = fall @ (2 * np.cos(np.outer(2 * np.pi * hertz / rate, np.arange(options.cepstra))))
    return fall.astype(np.float32)


def settings_of(
    utterances: Mapping[Utterance, Dullness | None], options: FeatureOptions
) -> dict[Utterance, str]:
    """Name the bandwidth, and the side of a call, wherever one speaker has several."""
    speakers = defaultdict(list)
    for utterance in utterances:
        speakers[utterance.supervision.speaker].append(utterance)
    settings: dict[Utterance, str] = {}
    for speaker, spoken in speakers.items():
        full_rate = options.sample_rate or max(each.recording.sampling_rate for each in spoken)
        rates = {each: min(each.recording.sampling_rate, full_rate) for each in spoken}
        measured = {u: d for u in spoken if rates[u] >= _LEAST_RATE and (d := utterances[u])}
        rates |= dict.fromkeys(_upsampled(measured), _TELEPHONE_RATE)
        names = {each: f" at {rates[each]} Hz" for each in spoken}
        # A corpus that names no speakers gives them the recording's name.
        if all(speaker.rpartition("/")[2] == each.recording.id for each in spoken):
            names = {each: f"{names[each]} on {each.channels}" for each in spoken}
        if len(set(names.values())) > 1:
            settings |= names
    return settings


def _upsampled(measured: Mapping[Utterance, Dullness]) -> list[Utterance]:
    """One speaker's telephone speech that was saved at a higher rate, if they have other speech.

    Features blur the band's edge, so they only say whose audio is worth a second reading.
    """
    by_source = defaultdict(list)
    for utterance in measured:
        by_source[utterance.recording.id, tuple(utterance.channels)].append(utterance)
    sources = list(by_source.values())
    falls = [sum(measured[each].decibels for each in turns) / len(turns) for turns in sources]
    if len(sources) < 2 or max(falls) - min(falls) < _SUSPECT_DECIBELS:
        return []

    @cache
    def cliff(source: int) -> float:
        longest = sorted(sources[source], key=lambda each: -each.supervision.duration)
        return min(_cliff(each, measured[each].loudest) for each in longest[:_WITNESSES])

    dullest_first = sorted(range(len(sources)), key=lambda source: -falls[source])
    clearest = dullest_first[-1]
    is_sure = any(cliff(source) > _SURE_DECIBELS for source in dullest_first[:_WITNESSES])
    if not is_sure or cliff(clearest) > _LIKELY_DECIBELS:
        return []
    return [
        utterance
        for source in dullest_first
        if falls[source] > falls[clearest] + _SUSPECT_DECIBELS / 2
        and cliff(source) > _LIKELY_DECIBELS
        for utterance in sources[source]
    ]


def _cliff(utterance: Utterance, time: float) -> float:
    """The decibels by which the spectrum around a time falls at the telephone band's edge."""
    start = max(time - _LISTENED_SECONDS / 2, 0.0)
    try:
        samples = utterance.samples(start, start + _LISTENED_SECONDS)
    except SylasrError:  # it has only stored features
        return 0.0
    rate = utterance.recording.sampling_rate
    width = round(_WINDOW * rate)
    if len(samples) < width:
        return 0.0
    frames = samples[: len(samples) // width * width].reshape(-1, width)
    power = np.square(np.abs(np.fft.rfft(frames * np.hanning(width)))).mean(0) + 1e-20
    hertz = np.fft.rfftfreq(width, 1 / rate)
    below, above = (np.median(power[(low < hertz) & (hertz < high)]) for low, high in _CLIFF_HZ)
    return float(_DECIBELS * np.log(below / above))
