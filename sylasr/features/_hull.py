"""Mermelstein's syllables: dips in loudness below its convex hull. No model is needed."""

import numpy as np
import scipy
import torch

from sylasr.corpus import Utterance
from ._extract import block_frames, map_blocks
from ._options import FeatureOptions

BANDS = {"hull": (500, 4000), "hull_f1": (0, 650)}
_FRAMES = FeatureOptions(window_ms=20.0, shift_ms=5.0)
_SHIFT = _FRAMES.shift_ms / 1000
_DIP_DB = 2.0
_FLOOR_DB = 25.0
_SILENCE_DB = 35.0
_SHORTEST = round(0.08 / _SHIFT)
_SHORTEST_PAUSE = round(0.12 / _SHIFT)  # longer than a stop's closure
_PEAK_REACH = round(10 / _SHIFT)  # so that a long recording's level may drift
_QUIETEST_DB = -70.0


def hull_syllables(utterance: Utterance, band: tuple[int, int]) -> list[tuple[float, float]]:
    """The syllables' starts and ends in seconds, from the loudness between two frequencies."""
    rate = utterance.recording.sampling_rate
    width = round(rate * _FRAMES.window_ms / 1000)
    window = torch.hann_window(width)
    hertz = torch.fft.rfftfreq(width, 1 / rate)
    bands = torch.stack([(band[0] <= hertz) & (hertz <= band[1]), hertz > 60], 1).float()

    def power(samples: torch.Tensor, start: int, begin: int) -> torch.Tensor:
        frames = block_frames(begin, start + len(samples) / rate, _FRAMES)
        centres = ((torch.tensor(frames).double() + 0.5) * _SHIFT - start) * rate
        padded = torch.nn.functional.pad(samples - samples.mean(), (width // 2, 2 * width))
        spans = padded.unfold(0, width, 1)[centres.long()] * window
        return torch.fft.rfft(spans).abs().square() @ bands / width**2 if frames else bands[:0]

    in_band, overall = torch.cat(map_blocks(utterance, power)).numpy().T + 1e-12
    loudness = 10 * np.log10(scipy.ndimage.gaussian_filter1d(in_band, 2.5))
    spans = _split_at_dips(loudness, 10 * np.log10(overall))
    return [(start * _SHIFT, end * _SHIFT) for start, end in spans]


def _split_at_dips(loudness: np.ndarray, overall: np.ndarray) -> list[tuple[int, int]]:
    """Spans of frames, from (frames,) decibels in the band and in all, which shows the pauses."""
    sounding = overall > scipy.ndimage.maximum_filter1d(overall, 2 * _PEAK_REACH) - _SILENCE_DB
    sounding &= overall > _QUIETEST_DB
    sounding |= scipy.ndimage.binary_closing(sounding, np.ones(_SHORTEST_PAUSE))
    floor = scipy.ndimage.maximum_filter1d(loudness, 2 * _PEAK_REACH) - _FLOOR_DB
    waiting = np.flatnonzero(np.diff(sounding, prepend=False, append=False)).reshape(-1, 2).tolist()
    syllables = []
    while waiting:
        start, end = waiting.pop()
        level = loudness[start:end]
        hull = np.minimum(np.maximum.accumulate(level), np.maximum.accumulate(level[::-1])[::-1])
        # Each side of a cut must be long enough, and have a peak above the floor.
        dips = np.where(hull > floor[start:end], hull - level, 0)
        dips[:_SHORTEST] = dips[max(len(level) - _SHORTEST, 0) :] = 0
        dips[1:-1][(level[1:-1] > level[:-2]) | (level[1:-1] > level[2:])] = 0
        if dips.max() > _DIP_DB:
            cut = start + int(dips.argmax())
            waiting += [[start, cut], [cut, end]]
        elif (level > floor[start:end]).any() and end - start >= _SHORTEST:
            syllables.append((start, end))
    return sorted(syllables)
