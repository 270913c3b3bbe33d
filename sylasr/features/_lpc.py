"""Linear prediction by autocorrelation, and the cepstra and formants that a predictor implies."""

import torch

_NOISE_FLOOR = 1e-7  # keeps the recursion stable on a pure tone
_SPECTRUM_SIZE = 512
_LOWEST_FORMANT_HZ = 150


def predictors(frames: torch.Tensor, order: int) -> torch.Tensor:
    """(frames, order + 1) coefficients of A(z), from 1 on, for Hamming-windowed (frames, width)."""
    width = frames.shape[1]
    windowed = frames.double() * torch.hamming_window(width, periodic=False).to(frames.device)
    spectra = torch.fft.rfft(windowed, 1 << (width + order).bit_length())
    lags = torch.fft.irfft(spectra.real.square() + spectra.imag.square())[:, : order + 1]
    found, error = torch.zeros_like(lags), lags[:, 0] * (1 + _NOISE_FLOOR) + 1e-12
    found[:, 0] = 1
    for step in range(1, order + 1):  # Levinson and Durbin's recursion
        reflection = -(found[:, :step] * lags[:, 1 : step + 1].flip(1)).sum(1) / error
        found[:, 1 : step + 1] += reflection[:, None] * found[:, :step].flip(1)
        error = error * (1 - reflection**2)
    return found.to(frames.dtype)


def lpc_cepstra(predictor: torch.Tensor, count: int) -> torch.Tensor:
    """(frames, count) cepstra of 1 / A(z). The zeroth is 0."""
    padded = torch.nn.functional.pad(predictor, (0, count))
    found = padded.new_zeros(len(padded), count)
    for n in range(1, count):
        shares = torch.arange(1, n, device=padded.device) / n
        found[:, n] = -padded[:, n] - (shares * found[:, 1:n] * padded[:, 1:n].flip(1)).sum(1)
    return found


def log_formants(predictor: torch.Tensor, rate: int, count: int) -> torch.Tensor:
    """(frames, count) logs of the lowest peaks of 1 / A(z), in Hz.

    A peak that is lacking takes a neutral vowel's place: 500 Hz, 1500 Hz and so on.
    """
    levels = -torch.fft.rfft(predictor, _SPECTRUM_SIZE).abs().clamp(min=1e-9).log()
    below, middle, above = levels[:, :-2], levels[:, 1:-1], levels[:, 2:]
    offsets = (above - below) / (2 * (2 * middle - below - above)).clamp(min=1e-9)
    bins = torch.arange(1, levels.shape[1] - 1, device=levels.device)
    hertz = (bins + offsets) * rate / _SPECTRUM_SIZE
    peaks = (middle > below) & (middle >= above) & (hertz > _LOWEST_FORMANT_HZ)
    lowest = hertz.masked_fill(~peaks, torch.inf).topk(count, largest=False).values
    neutral = 500 + 1000 * torch.arange(count).to(lowest)
    return torch.where(lowest.isfinite(), lowest, neutral).log()
