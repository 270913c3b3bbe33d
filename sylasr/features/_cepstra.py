"""From samples to a row of cepstra for each frame, and their deltas."""

import math
from functools import cache

import torch
from torchaudio.functional import compute_deltas

from sylasr.corpus._audio import resampled
from sylasr.features._lpc import log_formants, lpc_cepstra, predictors
from sylasr.features._mfcc import mel_cepstra
from sylasr.features._options import FeatureOptions

_FULL_SCALE = 32768
_PRE_EMPHASIS = 0.97


def frame_count(seconds: float, options: FeatureOptions) -> int:
    return max(math.floor(1000 * seconds / options.shift_ms + 0.5 + 1e-9), 1)


def cepstra(
    samples: torch.Tensor, sample_rate: int, options: FeatureOptions, frames: range, start: int = 0
) -> torch.Tensor:
    """(frames, cepstra and formants) from samples that begin `start` seconds in.

    Each frame is placed by its own time, so that a shift of 110.25 samples does not drift.
    """
    rate = options.sample_rate or sample_rate
    if rate != sample_rate:
        samples = resampled(samples, sample_rate, rate)
    width = int(rate * options.window_ms / 1000)
    margin = 2 * width
    samples = torch.nn.functional.pad(samples, (0, max(margin - len(samples), 0))) * _FULL_SCALE
    # One bit of dither keeps digital silence from having no variance. Seeded, so runs repeat.
    samples += torch.randn(len(samples), generator=torch.Generator().manual_seed(start)).to(samples)
    mirrored = torch.cat([samples[:margin].flip(0), samples, samples[-margin:].flip(0)])
    times = (
        torch.arange(frames.start, frames.stop).double() + 0.5
    ) * options.shift_ms - 1000 * start
    firsts = (times * rate / 1000).round().long() + margin - width // 2
    spans = mirrored.unfold(0, width, 1)[firsts.clamp(0, len(mirrored) - width)]
    spans -= spans.mean(1, keepdim=True)
    bright = spans.new_zeros(len(spans), 1 << (width - 1).bit_length())
    torch.sub(spans[:, 1:], spans[:, :-1], alpha=_PRE_EMPHASIS, out=bright[:, 1:width])
    if options.kind == "lpc" or options.formants:
        predictor = predictors(bright[:, :width], options.lpc_order)
    if options.kind == "lpc":
        found = lpc_cepstra(predictor, options.cepstra)
    else:
        found = mel_cepstra(bright, width, rate, options)
    if options.energy:
        found[:, 0] = 2 * torch.linalg.vector_norm(spans, dim=1).clamp(min=1).log()
    if options.formants:
        found = torch.cat([found, log_formants(predictor, rate, options.formants)], 1)
    return found


@cache
def digital_silence(options: FeatureOptions) -> float:
    """The zeroth feature stays below this only where the samples are all but zero."""
    rate = options.sample_rate or 16000
    frames = range(frame_count(1, options))
    dithered = cepstra(torch.zeros(rate), rate, options, frames)[:, 0]
    return float(dithered.mean() + 6 * dithered.std())


def with_deltas(static: torch.Tensor, options: FeatureOptions) -> torch.Tensor:
    orders = [static.T]
    for _ in range(options.deltas):
        orders.append(compute_deltas(orders[-1]))
    return torch.cat(orders).T.contiguous()
