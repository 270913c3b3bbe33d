"""Boundaries drawn to where the sound changes.

HMMs learn from transcripts alone, so their boundaries settle wherever the likelihood likes: a phone
takes in the start of the next, or of a pause.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ._cepstra import dct, lifter
from ._options import FeatureOptions

_SHIFT = 0.005
FINE = FeatureOptions(None, 12.0, 1000 * _SHIFT, filters=12, cepstra=8, energy=False, deltas=0)
_SIDE = 3  # frames compared on each side of a place
_SPREAD = 0.012  # seconds by which an HMM's boundary usually errs
_SHARPNESS = 3
_AUDIBLE = 0.2  # of the way from a pause's level to the loudest speech near it
_SHORTEST_PAUSE = 0.05
_SHORTEST_PHONE = 0.03
_NEAR = round(0.5 / _SHIFT)  # frames
_HELD_QUANTILE = 0.8
_DB_IN_A_NAT = 10 / np.log(10)
_TO_FILTERS = dct(FINE.filters, FINE.cepstra).numpy().T


class _Fall(NamedTuple):
    """A phone has ended once its level in some of the filters is so far below what it held."""

    filters: slice
    decibels: float


_VOICE = slice(0, 3)  # up to about 700 Hz
_UPPER_FORMANTS = slice(2, 8)
_SONORANTS = ("vowel", "glide", "liquid", "nasal")
_CLOSURES = ("stop", "affricate")
_OBSTRUENTS = (*_CLOSURES, "fricative")
_PAUSE = "pause"
# By the manners of a phone and of what follows it.
_FALLS = {
    **{(one, other): _Fall(_VOICE, 10) for one in _SONORANTS for other in _OBSTRUENTS},
    **{(one, _PAUSE): _Fall(_VOICE, 20) for one in _SONORANTS},
    **{(one, other): _Fall(slice(None), 16) for one in _OBSTRUENTS for other in _CLOSURES},
    ("vowel", "nasal"): _Fall(_UPPER_FORMANTS, 10),
}


class Edges:
    """Sharpens boundaries by (frames, cepstra) of `FINE`: shorter and closer than a model's."""

    def __init__(self, frames: np.ndarray) -> None:
        self._frames = frames / lifter(FINE).numpy()
        padded = np.pad(self._frames, ((_SIDE + 1, _SIDE), (0, 0)), "edge")
        sums = padded.cumsum(0, np.float64)
        # Place i is the start of frame i.
        steps = sums[2 * _SIDE :] - 2 * sums[_SIDE:-_SIDE] + sums[: -2 * _SIDE]
        self._change = np.linalg.norm(steps, axis=1) + 1e-3

    def sharpen(
        self, times: np.ndarray, pauses: Sequence[bool], manners: Sequence[str] = ()
    ) -> np.ndarray:
        """Move (phones + 1,) boundaries in seconds, keeping their order.

        Args:
            pauses: (phones,) whether each is one.
            manners: (phones,) such as `vowel` or `stop`. Given, a phone ends where it fades.
        """
        times = times.copy()
        for i in np.flatnonzero(pauses).tolist():
            if times[i + 1] - times[i] >= _SHORTEST_PAUSE:
                self._widen(times, i, pauses)
        kinds = [
            _PAUSE if pause else manner for pause, manner in zip(pauses, manners, strict=False)
        ]
        for phone, pair in enumerate(pairwise(kinds)):
            if pair in _FALLS:
                times[phone + 1] = self._faded(times[phone], times[phone + 1], _FALLS[pair])
        offsets = np.arange(-round(3 * _SPREAD / _SHIFT), round(3 * _SPREAD / _SHIFT) + 1)
        inner = times[1:-1, None]
        places = (np.rint(inner / _SHIFT).astype(int) + offsets).clip(0, len(self._change) - 1)
        gaps = places * _SHIFT - inner
        weights = self._change[places] ** _SHARPNESS * np.exp(-((gaps / _SPREAD) ** 2) / 2) + 1e-30
        room = 0.4 * np.diff(times)
        times[1:-1] += ((weights * gaps).sum(1) / weights.sum(1)).clip(-room[:-1], room[1:])
        return times

    def _faded(self, start: float, end: float, fall: _Fall) -> float:
        """Give a phone's end. An HMM's runs on through the echo, and into a closure."""
        first = round(start / _SHIFT)
        frames = self._frames[first : round(end / _SHIFT)]
        if not len(frames):
            return end
        powers = (frames @ _TO_FILTERS)[:, fall.filters]
        levels = _DB_IN_A_NAT * np.logaddexp.reduce(powers, axis=1)
        # Its very loudest frames may be a click, or the end of the phone before.
        held = np.quantile(levels, _HELD_QUANTILE)
        last = np.flatnonzero(levels >= held - fall.decibels)[-1]
        return min(end, max((first + last + 1) * _SHIFT, start + _SHORTEST_PHONE))

    def _widen(self, times: np.ndarray, pause: int, pauses: Sequence[bool]) -> None:
        """Give a pause the ends of its neighbours that sound no different from it."""
        first, end = (min(round(t / _SHIFT), len(self._frames)) for t in times[pause : pause + 2])
        for phone, edge, way in ((pause - 1, first, -1), (pause + 1, end, 1)):
            if not 0 <= phone < len(pauses) or pauses[phone] or first == end:
                continue
            quiet = self._frames[first:end][::-way][:_NEAR]
            beyond = (self._frames[edge:] if way > 0 else self._frames[:edge][::-1])[:_NEAR]
            distances = np.linalg.norm(beyond - np.median(quiet, 0), axis=1)
            if len(distances):
                silent = int((distances > _AUDIBLE * distances.max()).argmax()) * _SHIFT
                spare = max(times[phone + 1] - times[phone] - _SHORTEST_PHONE, 0)
                times[max(phone, pause)] += way * min(silent, spare)
