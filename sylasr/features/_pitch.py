"""F0 by normalised cross-correlation and dynamic programming, and its normalisation."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
import torch
from torch import Tensor, nn

from sylasr.corpus import resampled
from sylasr.engines import Engine, Pruning, get_engine
from sylasr.graphs import Graph, GraphBuilder

LOWEST_HZ = 60
HIGHEST_HZ = 500
SCALED_MEAN_HZ = 130.0
SCALED_SPREAD_HZ = 25.0

RATE = 4000  # the harmonics below 1 kHz are enough
_WINDOW = 80
_SHORTEST = RATE // HIGHEST_HZ  # periods, in samples
_LONGEST = math.ceil(RATE / LOWEST_HZ)
_SPAN = _WINDOW + 2 * _LONGEST + 2
_BLOCK_FRAMES = 6000
_WEAKEST_PEAK = 0.3
_VOICING = 0.52  # the correlation at which a frame is as likely voiced as not
_QUIET = 0.04  # of the loudest frame in the block
_LOW_COST = 0.04  # for each octave down, since twice the period correlates as well as the period
_JUMP_COST = 0.7
_SWITCH_COST = 0.25
_PRIOR_FRAMES = 50


def track_pitch(
    signals: Sequence[Tensor], frames: Sequence[int], shift_ms: float, engine: Engine
) -> list[np.ndarray]:
    """For each signal from `narrow_band`, (frames,) F0 in Hz, with 0 where it is unvoiced."""
    scores = []
    periods = []
    step = shift_ms * RATE / 1000
    for signal, count in zip(signals, frames, strict=True):
        padded = nn.functional.pad(signal, (_SPAN // 2, _SPAN + math.ceil(shift_ms * RATE / 500)))
        spans = padded.unfold(0, _SPAN, 1)
        centres = ((torch.arange(count, device=signal.device).double() + 0.5) * step).round().long()
        blocks = centres.clamp(max=len(spans) - 1).tensor_split(1 + count // _BLOCK_FRAMES)
        block_scores, block_periods = zip(*(_candidates(spans[b]) for b in blocks), strict=True)
        scores.append(torch.cat(block_scores))
        periods.append(torch.cat(block_periods))
    batch = nn.utils.rnn.pad_sequence(scores, batch_first=True)
    paths = engine.best_paths([_pitch_graph()] * len(frames), batch, frames, Pruning(8.0))
    chosen = (each[range(len(p.labels)), p.labels] for each, p in zip(periods, paths, strict=True))
    return [(RATE / each).cpu().numpy() for each in chosen]


def narrow_band(samples: Tensor, sample_rate: int) -> Tensor:
    """(samples,) at the tracker's rate, without hum or rumble."""
    signal = resampled(samples, sample_rate, RATE, width=6, rolloff=0.55)[None]
    kernel = torch.hann_window(2 * _WINDOW + 1, False, device=signal.device)[None, None]
    padded = nn.functional.pad(signal[None], (_WINDOW, _WINDOW), "replicate")
    return (signal - nn.functional.conv1d(padded, kernel / kernel.sum())[0])[0]


def _candidates(spans: Tensor) -> tuple[Tensor, Tensor]:
    """(frames, 1 + lags) scores, and periods in samples. Column 0 is for no voice."""
    reach = _LONGEST + 1
    middle = spans[:, reach : reach + _WINDOW]
    spectra = torch.fft.rfft(spans, 256) * torch.fft.rfft(middle, 256).conj()
    products = torch.fft.irfft(spectra)[:, : 2 * reach + 1]
    running = nn.functional.pad(spans.double().square().cumsum(1), (1, 0))
    sizes = (running[:, _WINDOW:] - running[:, :-_WINDOW]).clamp(min=0).sqrt().float()
    level = sizes[:, reach : reach + 1]
    # Looking both ways keeps the measure centred on the frame.
    products, sizes = (each[:, reach:] + each[:, : reach + 1].flip(1) for each in (products, sizes))
    correlation = products / (level * sizes + 1e-5 * level.max() ** 2 + 1e-12)

    before, peak, after = (correlation[:, _SHORTEST + i : reach + i] for i in (-1, 0, 1))
    offsets = ((after - before) / (2 * (2 * peak - before - after)).clamp(min=1e-6)).clamp(-1, 1)
    periods = torch.arange(_SHORTEST, reach, device=spans.device) + offsets
    scores = peak + (after - before) * offsets / 4 - _LOW_COST * (periods / _SHORTEST).log2()
    scores[(peak < before) | (peak <= after) | (peak < _WEAKEST_PEAK)] = -math.inf
    unvoiced = _VOICING - 2 * _LOW_COST + (1 - level / (_QUIET * level.max() + 1e-12)).clamp(min=0)
    return torch.cat([unvoiced, scores], 1), nn.functional.pad(periods, (1, 0), value=math.inf)


@cache
def _pitch_graph() -> Graph:
    """A state for each column, so that an engine's Viterbi is the dynamic programme."""
    builder = GraphBuilder()
    lags = [0, *range(_SHORTEST, _LONGEST + 1)]
    for source, before in enumerate(lags):
        builder.final(source)
        for target, after in enumerate(lags):
            if before and after:
                cost = _JUMP_COST * abs(math.log2(after / before))
            else:
                cost = 0.0 if before == after else _SWITCH_COST
            builder.arc(source, target, target, weight=-cost)
    return builder.graph(len(lags) + 1, acceptor=True)


def smooth(f0: np.ndarray) -> np.ndarray:
    """The median of three frames. Unvoiced frames stay 0, and have no say."""
    before, after = _neighbours(f0)
    return np.where(f0 > 0, np.median([before, f0, after], 0), 0)


def _neighbours(f0: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The frames on either side. The frame itself stands in for an unvoiced one."""
    padded = np.pad(f0, 1)
    return np.where(padded[:-2] > 0, padded[:-2], f0), np.where(padded[2:] > 0, padded[2:], f0)


def without_declination(f0: np.ndarray) -> np.ndarray:
    """F0 with the regression line through the voiced frames made level, at their mean."""
    (voiced,) = f0.nonzero()
    times = voiced - voiced.sum() / max(len(voiced), 1)
    level = np.zeros(len(f0))
    trend = times * (times @ f0[voiced]) / (times @ times + 1e-9)
    level[voiced] = np.maximum(f0[voiced] - trend, 1)
    return level


def pitch_tracks(f0: np.ndarray) -> np.ndarray:
    """(frames, 3) in Hz: smoothed F0, that without declination, and its change in a frame."""
    smoothed = smooth(f0)
    level = without_declination(smoothed)
    before, after = _neighbours(level)
    return np.stack([smoothed, level, (after - before) / 2 * (level > 0)], 1)


def with_slope(tracks: np.ndarray, mean: float) -> np.ndarray:
    """`pitch_tracks` with no declination taken out. What is an octave below the speaker is hum."""
    f0 = np.where(tracks[:, 0] > mean / 2, tracks[:, 0], 0)
    before, after = _neighbours(f0)
    return np.stack([f0, f0, (after - before) / 2 * (f0 > 0)], 1)


def speaker_range(count: float, total: float, squares: float) -> tuple[float, float]:
    """Mean and standard deviation in Hz. With few voiced frames, the spread is a usual one."""
    mean = total / count if count else SCALED_MEAN_HZ
    usual = _PRIOR_FRAMES * (mean * SCALED_SPREAD_HZ / SCALED_MEAN_HZ) ** 2
    return mean, math.sqrt((max(squares - total * mean, 0) + usual) / (count + _PRIOR_FRAMES))


def pitch_features(tracks: np.ndarray, mean: float, spread: float) -> np.ndarray:
    """(frames, 3): F0 and its delta at about unit variance, and 1 if voiced. Otherwise zeros."""
    voiced = tracks[:, 1] > 0
    scaled = np.stack([(tracks[:, 1] - mean) / spread, 8 * tracks[:, 2] / spread, voiced], 1)
    return (scaled.clip(-4, 4) * voiced[:, None]).astype(np.float32)


def pitch_contour(samples: torch.Tensor, rate: int, frames: int) -> np.ndarray:
    """Give smoothed F0 in Hz for frames 10 ms apart. It is 0 where there is no voice."""
    return smooth(track_pitch([narrow_band(samples, rate)], [frames], 10.0, get_engine("cpu"))[0])
