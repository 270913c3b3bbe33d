"""Boundaries drawn to where the sound changes.

HMMs learn from transcripts alone, so their boundaries settle wherever the likelihood likes: a phone
takes in the start of the next, or of a pause.
"""

from collections.abc import Sequence

import numpy as np

from ._cepstra import lifter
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


class Edges:
    """Sharpens boundaries by (frames, cepstra) of `FINE`: shorter and closer than a model's."""

    def __init__(self, frames: np.ndarray) -> None:
        self._frames = frames / lifter(FINE).numpy()
        padded = np.pad(self._frames, ((_SIDE + 1, _SIDE), (0, 0)), "edge")
        sums = padded.cumsum(0, np.float64)
        # Place i is the start of frame i.
        steps = sums[2 * _SIDE :] - 2 * sums[_SIDE:-_SIDE] + sums[: -2 * _SIDE]
        self._change = np.linalg.norm(steps, axis=1) + 1e-3

    def sharpen(self, times: np.ndarray, pauses: Sequence[bool]) -> np.ndarray:
        """Move (phones + 1,) boundaries in seconds, keeping their order. `pauses` is (phones,)."""
        times = times.copy()
        for i in np.flatnonzero(pauses).tolist():
            if times[i + 1] - times[i] >= _SHORTEST_PAUSE:
                self._widen(times, i, pauses)
        offsets = np.arange(-round(3 * _SPREAD / _SHIFT), round(3 * _SPREAD / _SHIFT) + 1)
        inner = times[1:-1, None]
        places = (np.rint(inner / _SHIFT).astype(int) + offsets).clip(0, len(self._change) - 1)
        gaps = places * _SHIFT - inner
        weights = self._change[places] ** _SHARPNESS * np.exp(-((gaps / _SPREAD) ** 2) / 2) + 1e-30
        room = 0.4 * np.diff(times)
        times[1:-1] += ((weights * gaps).sum(1) / weights.sum(1)).clip(-room[:-1], room[1:])
        return times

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
