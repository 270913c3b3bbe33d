"""MFCCs with energy and deltas."""

from dataclasses import dataclass

import torch
from torchaudio.compliance import kaldi
from torchaudio.functional import compute_deltas, resample

from sylasr._errors import require

_FULL_SCALE = 32768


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


def mfcc(samples: torch.Tensor, sample_rate: int, options: FeatureOptions) -> torch.Tensor:
    """(frames, cepstra with deltas) from (samples,) in [-1, 1]. It has a frame at least."""
    rate = options.sample_rate or sample_rate
    if rate != sample_rate:
        samples = resample(samples, sample_rate, rate, lowpass_filter_width=32)
    shortfall = int(rate * options.window_ms / 1000) + 1 - len(samples)
    samples = torch.nn.functional.pad(samples, (0, max(shortfall, 0))) * _FULL_SCALE
    # One bit of dither keeps digital silence from having no variance. Seeded, so runs repeat.
    dither = torch.randn(len(samples), generator=torch.Generator().manual_seed(0))
    orders = [
        kaldi.mfcc(
            (samples + dither.to(samples))[None],
            sample_frequency=rate,
            frame_length=options.window_ms,
            frame_shift=options.shift_ms,
            num_mel_bins=options.filters,
            num_ceps=options.cepstra,
            use_energy=options.energy,
            snip_edges=False,
        ).T
    ]
    for _ in range(options.deltas):
        orders.append(compute_deltas(orders[-1]))
    return torch.cat(orders).T.contiguous()
