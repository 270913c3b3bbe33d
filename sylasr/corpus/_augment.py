"""Speech at another speed, or as a telephone, noise or an echoing room would give it."""

from fractions import Fraction

import numpy as np
import torch

from ._audio import resampled

AUGMENTATIONS = ("telephone", "noise", "room")
_TELEPHONE_RATE = 8000


def at_speed(samples: np.ndarray, speed: float) -> np.ndarray:
    """(samples,) played `speed` times as fast, so that pitch and formants rise too."""
    ratio = Fraction(speed).limit_denominator(100)
    return resampled(torch.from_numpy(samples), ratio.numerator, ratio.denominator, 6).numpy()


def _through_mu_law(samples: torch.Tensor) -> torch.Tensor:
    """Samples in [-1, 1], rounded to the 256 levels of a telephone's logarithmic scale."""
    steps = samples.new_tensor(255.0)
    compressed = samples.sign() * (steps * samples.abs()).log1p() / steps.log1p()
    codes = ((compressed + 1) / 2 * steps + 0.5).floor()
    levels = codes / steps * 2 - 1
    return levels.sign() * ((levels.abs() * steps.log1p()).exp() - 1) / steps


def _room_response(rate: int, setting: np.random.Generator) -> torch.Tensor:
    """Half a second of what a click sounds like: itself, and then noise that dies away."""
    seconds_to_fade = setting.uniform(0.2, 0.7)  # by 60 dB
    direct_decibels = setting.uniform(-2, 10)  # above the whole echo
    times = np.arange(rate // 2) / rate
    response = setting.normal(size=len(times)) * 10 ** (-3 * times / seconds_to_fade)
    response *= 10 ** (-direct_decibels / 20) / np.linalg.norm(response)
    response[0] = 1
    return torch.from_numpy(response).float()


def augment(samples: np.ndarray, rate: int, kind: str, voice: int, take: int) -> np.ndarray:
    """Degrade (samples,). The seed `voice` fixes the line or the room, and `take` the noise."""
    setting = np.random.default_rng(voice)
    size = 1 << (len(samples) + rate // 2).bit_length()
    hertz = torch.fft.rfftfreq(size, 1 / rate).clamp(min=20)
    signal = torch.from_numpy(samples)

    def filtered(source: torch.Tensor, response: torch.Tensor) -> torch.Tensor:
        return torch.fft.irfft(torch.fft.rfft(source, size) * response)[: len(samples)]

    if kind == "telephone":
        low = setting.choice([60, 300])
        high = setting.choice([3400, 4000])
        signal = filtered(signal, ((1 + (low / hertz) ** 8) * (1 + (hertz / high) ** 40)) ** -0.5)
        narrow = resampled(signal, rate, _TELEPHONE_RATE).clamp(-1, 1)
        return resampled(_through_mu_law(narrow), _TELEPHONE_RATE, rate)[: len(samples)].numpy()
    if kind == "room":
        echoing = filtered(signal, torch.fft.rfft(_room_response(rate, setting), size))
        return (echoing * signal.norm() / echoing.norm().clamp(min=1e-9)).numpy()
    white = torch.randn(len(samples), generator=torch.Generator().manual_seed(take))
    noise = filtered(white, hertz ** -setting.uniform(0, 1))
    decibels = setting.uniform(5, 25)
    return (signal + noise * signal.norm() / noise.norm() * 10 ** (-decibels / 20)).numpy()
