"""Mel cepstra, as Kaldi computes them."""

import math
from functools import cache

import torch
from torchaudio.compliance import kaldi
from torchaudio.functional import create_dct

from sylasr.features._options import FeatureOptions

_LIFTER = 22


def mel_cepstra(
    padded: torch.Tensor, width: int, rate: int, options: FeatureOptions
) -> torch.Tensor:
    """(frames, cepstra) from frames of `width` samples, zero-padded to a power of two.

    It changes them.
    """
    window, filters, transform = (each.to(padded) for each in _matrices(rate, options))
    padded[:, :width] *= window
    spectra = torch.fft.rfft(padded)
    power = torch.addcmul(spectra.real.square(), spectra.imag, spectra.imag)
    return (power @ filters).clamp(min=torch.finfo().eps).log() @ transform


@cache
def _matrices(rate: int, options: FeatureOptions) -> tuple[torch.Tensor, ...]:
    """The window, the (bins, filters) mel weights, and the (filters, cepstra) liftered DCT."""
    width = int(rate * options.window_ms / 1000)
    size = 1 << (width - 1).bit_length()
    filters, _ = kaldi.get_mel_banks(options.filters, size, rate, 20.0, 0.0, 100.0, -500.0, 1.0)
    return (
        torch.hann_window(width, periodic=False) ** 0.85,
        torch.nn.functional.pad(filters, (0, 1)).T.contiguous(),
        create_dct(options.cepstra, options.filters, "ortho") * lifter(options),
    )


def lifter(options: FeatureOptions) -> torch.Tensor:
    """(cepstra,) the factors that even out their sizes."""
    return 1 + _LIFTER / 2 * torch.sin(math.pi * torch.arange(options.cepstra) / _LIFTER)
