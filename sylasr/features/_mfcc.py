"""MFCCs with energy and deltas."""

import math
from dataclasses import dataclass
from functools import cache

import torch
from torchaudio.compliance import kaldi
from torchaudio.functional import compute_deltas, create_dct, resample

from sylasr._errors import require

_FULL_SCALE = 32768
_PRE_EMPHASIS = 0.97
_LIFTER = 22


@dataclass(frozen=True)
class FeatureOptions:
    """The front end. Frame i stands for the time from i to i + 1 shifts, and is centred there.

    Attributes:
        sample_rate: Hz that all audio is converted to. None takes it from the training audio.
        window_ms, shift_ms: A frame's length, and the step between frames.
        filters: Mel filters.
        cepstra: Coefficients kept, the zeroth included.
        energy: Whether log energy takes the zeroth's place.
        deltas: Orders of differences appended.
        normalise: The group brought to zero mean and unit variance: `speaker`, `utterance`, or
            `global` for the training set.
        prior_frames: Frames' worth of the training set's statistics added to each group's, which
            steadies them on a short clip.
        pitch: Whether F0, its delta and a voicing flag follow the rest.
    """

    sample_rate: int | None = None
    window_ms: float = 25.0
    shift_ms: float = 10.0
    filters: int = 23
    cepstra: int = 13
    energy: bool = True
    deltas: int = 2
    normalise: str = "speaker"
    prior_frames: float = 100.0
    pitch: bool = False

    def __post_init__(self) -> None:
        require(
            self.normalise in ("speaker", "utterance", "global"),
            "features.normalise must be speaker, utterance or global",
        )
        require(1 <= self.cepstra <= self.filters, "features.cepstra must be 1 to features.filters")
        require(self.filters > 3, "features.filters must be 4 or more")
        require(1 <= self.shift_ms <= self.window_ms, "features.shift_ms must be 1 to window_ms")
        require(self.deltas >= 0, "features.deltas must be 0 or more")
        require(self.prior_frames >= 0, "features.prior_frames must be 0 or more")
        require(
            self.sample_rate is None or self.sample_rate >= 2000,
            "features.sample_rate is in Hz, and must be 2000 or more",
        )

    @property
    def _spectral_dimensions(self) -> int:
        return self.cepstra * (1 + self.deltas)

    @property
    def dimensions(self) -> int:
        return self._spectral_dimensions + 3 * self.pitch


def frame_count(seconds: float, options: FeatureOptions) -> int:
    return max(math.floor(1000 * seconds / options.shift_ms + 0.5 + 1e-9), 1)


def cepstra(
    samples: torch.Tensor, sample_rate: int, options: FeatureOptions, frames: range, start: int = 0
) -> torch.Tensor:
    """(frames, cepstra) as Kaldi computes them, from samples that begin `start` seconds in.

    Each frame is placed by its own time, so that a shift of 110.25 samples does not drift.
    """
    rate = options.sample_rate or sample_rate
    if rate != sample_rate:
        samples = resample(samples, sample_rate, rate, lowpass_filter_width=32)
    window, filters, transform = (each.to(samples) for each in _matrices(rate, options))
    width, margin = len(window), 2 * len(window)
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
    padded = spans.new_zeros(len(spans), 2 * len(filters) - 2)
    torch.sub(spans[:, 1:], spans[:, :-1], alpha=_PRE_EMPHASIS, out=padded[:, 1:width])
    padded[:, :width] *= window  # it is 0 at the first sample
    spectra = torch.fft.rfft(padded)
    power = torch.addcmul(spectra.real.square(), spectra.imag, spectra.imag)
    found = (power @ filters).clamp(min=torch.finfo().eps).log() @ transform
    if options.energy:
        found[:, 0] = 2 * torch.linalg.vector_norm(spans, dim=1).clamp(min=1).log()
    return found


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


@cache
def digital_silence(options: FeatureOptions) -> float:
    """The zeroth feature stays below this only where the samples are all but zero."""
    rate = options.sample_rate or 16000
    frames = range(frame_count(1, options))
    dithered = cepstra(torch.zeros(rate), rate, options, frames)[:, 0]
    return float(dithered.mean() + 6 * dithered.std())


def lifter(options: FeatureOptions) -> torch.Tensor:
    """(cepstra,) the factors that even out their sizes."""
    return 1 + _LIFTER / 2 * torch.sin(math.pi * torch.arange(options.cepstra) / _LIFTER)


def with_deltas(static: torch.Tensor, options: FeatureOptions) -> torch.Tensor:
    orders = [static.T]
    for _ in range(options.deltas):
        orders.append(compute_deltas(orders[-1]))
    return torch.cat(orders).T.contiguous()
