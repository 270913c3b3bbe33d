"""From samples to a row of cepstra or log mel powers for each frame, and their deltas."""

import math
from functools import cache

import torch
from torch import Tensor

from sylasr.corpus import resampled
from ._options import FeatureOptions

_FULL_SCALE = 32768
_PRE_EMPHASIS = 0.97
_LIFTER = 22
_NOISE_FLOOR = 1e-7  # keeps the LPC recursion stable on a pure tone
_SPECTRUM_SIZE = 512
_LOWEST_FORMANT_HZ = 150
_LOWEST_HZ = 20.0
_FBANK_HEADROOM_HZ = 400  # lhotse's filters stop so far below half the sample rate
_LEAST_POWER = torch.finfo(torch.float32).eps
_STORAGE_ERROR = 0.1  # nats by which compression may have raised a stored fbank


def frame_count(seconds: float, options: FeatureOptions) -> int:
    return max(math.floor(1000 * seconds / options.shift_ms + 0.5 + 1e-9), 1)


def cepstra(
    samples: Tensor, sample_rate: int, options: FeatureOptions, frames: range, start: int = 0
) -> Tensor:
    """(frames, static dimensions) from samples that begin `start` seconds in.

    Each frame is placed by its own time, so that a shift of 110.25 samples does not drift.
    """
    rate = options.sample_rate or sample_rate
    if rate != sample_rate:
        samples = resampled(samples, sample_rate, rate)
    width = int(rate * options.window_ms / 1000)
    margin = 2 * width
    samples = torch.nn.functional.pad(samples, (0, max(margin - len(samples), 0)))
    if options.kind != "fbank":  # lhotse neither scales nor dithers
        samples = samples * _FULL_SCALE
        # One bit of dither keeps digital silence from having no variance. Seeded, so runs repeat.
        generator = torch.Generator().manual_seed(start)
        samples += torch.randn(len(samples), generator=generator).to(samples)
    mirrored = torch.cat([samples[:margin].flip(0), samples, samples[-margin:].flip(0)])
    centres = torch.arange(frames.start, frames.stop).double() + 0.5
    times = centres * options.shift_ms - 1000 * start
    if options.kind == "fbank":  # rounded as in lhotse
        firsts = (times * rate / 1000 - width / 2 - 1e-6).ceil().long() + margin
    else:
        firsts = (times * rate / 1000).round().long() + margin - width // 2
    spans = mirrored.unfold(0, width, 1)[firsts.clamp(0, len(mirrored) - width)]
    spans -= spans.mean(1, keepdim=True)
    bright = spans.new_zeros(len(spans), 1 << (width - 1).bit_length())
    torch.sub(spans[:, 1:], spans[:, :-1], alpha=_PRE_EMPHASIS, out=bright[:, 1:width])
    if options.kind == "fbank":
        return _log_mel_powers(bright, width, rate, options)
    if options.kind == "lpc" or options.formants:
        predictor = predictors(bright[:, :width], options.lpc_order)
    if options.kind == "lpc":
        rows = lpc_cepstra(predictor, options.cepstra)
    else:
        rows = _log_mel_powers(bright, width, rate, options) @ _liftered_dct(options).to(bright)
    if options.energy:
        rows[:, 0] = 2 * torch.linalg.vector_norm(spans, dim=1).clamp(min=1).log()
    if options.formants:
        rows = torch.cat([rows, log_formants(predictor, rate, options.formants)], 1)
    return rows


@cache
def digital_silence(options: FeatureOptions) -> float:
    """The level that `frame_levels` stay below only where the samples are all but zero."""
    if options.kind == "fbank":
        return math.log(options.filters * _LEAST_POWER) + _STORAGE_ERROR
    rate = options.sample_rate or 16000
    frames = range(frame_count(1, options))
    dithered = cepstra(torch.zeros(rate), rate, options, frames)[:, 0]
    return float(dithered.mean() + 6 * dithered.std())


def with_deltas(static: Tensor, options: FeatureOptions) -> Tensor:
    """(frames, static dimensions) followed by each order of slopes, fitted over five frames."""
    orders = [static.T]
    size = static.shape[1]
    offsets = torch.arange(-2, 3).to(static)
    for _ in range(options.deltas):
        padded = torch.nn.functional.pad(orders[-1][None], (2, 2), "replicate")
        sums = torch.nn.functional.conv1d(padded, offsets.repeat(size, 1, 1), groups=size)
        orders.append(sums[0] / float(offsets @ offsets))
    return torch.cat(orders).T.contiguous()


def _log_mel_powers(padded: Tensor, width: int, rate: int, options: FeatureOptions) -> Tensor:
    """(frames, filters) as Kaldi's. It overwrites `padded`: `width` samples a row, then zeros."""
    window, filters = (each.to(padded) for each in _mel_matrices(rate, options))
    padded[:, :width] *= window
    spectra = torch.fft.rfft(padded)
    power = torch.addcmul(spectra.real.square(), spectra.imag, spectra.imag)
    return (power @ filters).clamp(min=_LEAST_POWER).log()


@cache
def _mel_matrices(rate: int, options: FeatureOptions) -> tuple[Tensor, Tensor]:
    """The window, and (bins, filters) triangles that are evenly spaced in mels.

    Trained models rest on these very values, so the order of the arithmetic must stay.
    """
    width = int(rate * options.window_ms / 1000)
    size = 1 << (width - 1).bit_length()
    corners = _mel_corners(rate, options)
    mels = 1127 * (1 + rate / size * torch.arange(size / 2)[:, None] / 700).log()
    rising = (mels - corners[:-2]) / (corners[1:-1] - corners[:-2])
    falling = (corners[2:] - mels) / (corners[2:] - corners[1:-1])
    triangles = torch.minimum(rising, falling).clamp(min=0)
    window = torch.hann_window(width, periodic=False) ** 0.85
    return window, torch.nn.functional.pad(triangles, (0, 0, 0, 1))


def _mel_corners(rate: int, options: FeatureOptions) -> Tensor:
    """(filters + 2,) mels at which the triangles begin, peak and end."""
    highest = rate / 2 - (_FBANK_HEADROOM_HZ if options.kind == "fbank" else 0)
    bottom, top = (1127 * math.log(1 + hertz / 700) for hertz in (_LOWEST_HZ, highest))
    return bottom + torch.arange(options.filters + 2.0) * ((top - bottom) / (options.filters + 1))


def filter_centres(rate: int, options: FeatureOptions) -> Tensor:
    """(filters,) the Hz at which each mel filter peaks."""
    return 700 * (_mel_corners(rate, options)[1:-1] / 1127).expm1()


@cache
def _liftered_dct(options: FeatureOptions) -> Tensor:
    return dct(options.filters, options.cepstra) * lifter(options)


def dct(filters: int, count: int) -> Tensor:
    """(filters, count) the first cosines of the orthonormal transform."""
    angles = math.pi / filters * (torch.arange(filters) + 0.5)
    cosines = (angles * torch.arange(count)[:, None]).cos()
    cosines[0] *= 1 / math.sqrt(2)
    return (cosines * math.sqrt(2 / filters)).T


def lifter(options: FeatureOptions) -> Tensor:
    """(cepstra,) the factors that even out their sizes."""
    return 1 + _LIFTER / 2 * torch.sin(math.pi * torch.arange(options.cepstra) / _LIFTER)


def predictors(frames: Tensor, order: int) -> Tensor:
    """(frames, order + 1) coefficients of A(z), from 1 on, for Hamming-windowed (frames, width)."""
    width = frames.shape[1]
    windowed = frames.double() * torch.hamming_window(width, periodic=False).to(frames.device)
    spectra = torch.fft.rfft(windowed, 1 << (width + order).bit_length())
    lags = torch.fft.irfft(spectra.real.square() + spectra.imag.square())[:, : order + 1]
    predictor = torch.zeros_like(lags)
    predictor[:, 0] = 1
    error = lags[:, 0] * (1 + _NOISE_FLOOR) + 1e-12
    for step in range(1, order + 1):  # Levinson and Durbin's recursion
        reflection = -(predictor[:, :step] * lags[:, 1 : step + 1].flip(1)).sum(1) / error
        predictor[:, 1 : step + 1] += reflection[:, None] * predictor[:, :step].flip(1)
        error = error * (1 - reflection**2)
    return predictor.to(frames.dtype)


def lpc_cepstra(predictor: Tensor, count: int) -> Tensor:
    """(frames, count) cepstra of 1 / A(z). The zeroth is 0."""
    padded = torch.nn.functional.pad(predictor, (0, count))
    rows = padded.new_zeros(len(padded), count)
    for n in range(1, count):
        shares = torch.arange(1, n, device=padded.device) / n
        rows[:, n] = -padded[:, n] - (shares * rows[:, 1:n] * padded[:, 1:n].flip(1)).sum(1)
    return rows


def log_formants(predictor: Tensor, rate: int, count: int) -> Tensor:
    """(frames, count) logs of the lowest peaks of 1 / A(z), in Hz.

    A peak that is lacking takes a neutral vowel's place: 500 Hz, 1500 Hz and so on.
    """
    levels = -torch.fft.rfft(predictor, _SPECTRUM_SIZE).abs().clamp(min=1e-9).log()
    below = levels[:, :-2]
    middle = levels[:, 1:-1]
    above = levels[:, 2:]
    offsets = (above - below) / (2 * (2 * middle - below - above)).clamp(min=1e-9)
    bins = torch.arange(1, levels.shape[1] - 1, device=levels.device)
    hertz = (bins + offsets) * rate / _SPECTRUM_SIZE
    peaks = (middle > below) & (middle >= above) & (hertz > _LOWEST_FORMANT_HZ)
    lowest = hertz.masked_fill(~peaks, torch.inf).topk(count, largest=False).values
    neutral = 500 + 1000 * torch.arange(count).to(lowest)
    return torch.where(lowest.isfinite(), lowest, neutral).log()
