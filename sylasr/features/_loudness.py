"""How loud each stretch of an utterance is, and where its speech begins and ends."""

import math
from itertools import pairwise

import numpy as np
import scipy

from ._options import FeatureOptions

_QUIET_REACH_MS = 1500
_STEADY_NATS = 1.2
_SPEAKING_SHARE = 0.4  # of the way from the pauses to the loud vowels
_PEAK_NATS = 0.3
STEP = 0.01  # seconds
_REACH = 25  # steps searched for a weak fricative
_MARGIN = 10  # steps of silence kept
_SHORTEST = 3
_LEAST_CROSSINGS = 25


def frame_levels(features: np.ndarray, options: FeatureOptions) -> np.ndarray:
    """(frames,) the zeroth feature or, of fbanks, the log of all the filters' power."""
    if options.kind != "fbank":
        return features[:, 0].copy()
    return np.log(np.exp(features[:, : options.filters]).sum(1))


class Loudness:
    """A recording's level. `levels` is (frames,) of `frame_levels`."""

    def __init__(self, levels: np.ndarray, options: FeatureOptions) -> None:
        self.levels = levels
        self._options = options

    def _nats(self) -> np.ndarray:
        options = self._options
        scale = 1 if options.energy or options.kind == "fbank" else options.filters**0.5
        return _running_mean(self.levels, 2) / scale

    def audible(self, decibels: float) -> np.ndarray:
        """(frames,) whether each comes within `decibels` of the loudest."""
        nats = self._nats()
        return nats > np.percentile(nats, 99.8) - decibels * math.log(10) / 10

    def speaking(self) -> np.ndarray:
        """(frames,) whether each is nearer to the level of speech than to that of the pauses."""
        nats = self._nats()
        quiet, loud = np.percentile(nats, [5, 95])
        return nats > quiet + _SPEAKING_SHARE * (loud - quiet)

    def peaks(self) -> np.ndarray:
        """The frames at which speech peaks, which it does about once in a syllable."""
        peaks, _ = scipy.signal.find_peaks(self._nats(), prominence=_PEAK_NATS)
        return peaks[self.speaking()[peaks]]

    def is_steady(self) -> bool:
        """Whether it stays within a few decibels, as no speech does."""
        return bool(np.ptp(np.percentile(self._nats(), [2, 99.8])) < _STEADY_NATS)

    def near_sound(self) -> np.ndarray | slice:
        """An index of all but the middle of long silences, which would set a speaker's mean."""
        reach = round(_QUIET_REACH_MS / self._options.shift_ms)
        if len(self.levels) <= 2 * reach:
            return slice(None)
        loud = self.levels >= np.percentile(self.levels, [2, 99.8]).mean()
        return _running_mean(loud, reach) > 0

    def spans(self, longest: int) -> list[tuple[int, int]]:
        """Spans of at most `longest` frames, cut at the quietest places."""
        level = _running_mean(self.levels, round(150 / self._options.shift_ms))
        cuts = [0]
        while len(level) - cuts[-1] > longest:
            first = cuts[-1] + longest // 4
            last = min(cuts[-1] + longest, len(level) - longest // 4)
            cuts.append(first + int(level[first:last].argmin()))
        return list(pairwise([*cuts, len(level)]))


def _running_mean(values: np.ndarray, reach: int) -> np.ndarray:
    """The mean within `reach` frames. Not by scipy.ndimage, which is slow to import."""
    sums = np.pad(values, (reach + 1, reach), "edge").cumsum(dtype=np.float64)
    return (sums[2 * reach + 1 :] - sums[: len(values)]) / (2 * reach + 1)


def levels(samples: np.ndarray, rate: int) -> np.ndarray:
    """(steps, 2): the mean magnitude and the zero crossings of every 10 ms."""
    starts = (np.arange(max(int(len(samples) / rate / STEP + 1e-6), 1)) * rate * STEP).astype(int)
    sizes = np.diff(starts, append=len(samples))
    centred = samples - samples.mean()
    crossings = np.diff(centred > 0, prepend=centred[0] > 0).astype(np.float32)
    sums = np.add.reduceat(np.abs(centred), starts) / sizes, np.add.reduceat(crossings, starts)
    return np.stack(sums, 1).astype(np.float32)


def endpoints(steps: np.ndarray) -> tuple[float, float]:
    """The speech's start and end in seconds, with a margin. With no clear speech, the whole."""
    magnitudes, crossings = steps.T
    noise, peak = np.percentile(magnitudes, [5, 99])
    lower = min(noise + 0.03 * (peak - noise), max(4 * noise, 0.005 * peak))
    quiet = crossings[magnitudes <= np.percentile(magnitudes, 10)]
    hissing = crossings > max(_LEAST_CROSSINGS, np.median(quiet) + 2 * quiet.std())
    loud = np.convolve(magnitudes > min(5 * lower, peak / 2), np.ones(_SHORTEST), "same")
    if loud.max() < _SHORTEST:
        return 0.0, len(steps) * STEP

    def silent_steps(way: int) -> int:
        first = int(loud[::way].argmax())
        first = int(np.flatnonzero(np.r_[True, magnitudes[::way][:first] <= lower])[-1])
        (weak,) = hissing[::way][:first].nonzero()
        weak = weak[weak >= first - _REACH]
        return max((int(weak[0]) if len(weak) >= _SHORTEST else first) - _MARGIN, 0)

    return silent_steps(1) * STEP, (len(steps) - silent_steps(-1)) * STEP
