"""An utterance's features, a minute at a time, so that an hour's samples are never in memory."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import scipy
import torch
from torch import Tensor

from sylasr._base import require
from sylasr._base.threads import map_threads
from sylasr.corpus import Utterance
from sylasr.engines import get_engine
from . import _pitch
from ._cepstra import cepstra, digital_silence, frame_count, with_deltas
from ._edges import FINE
from ._loudness import levels
from ._options import FeatureOptions

Result = TypeVar("Result")
BLOCK_SECONDS = 60
_SAMPLE_SECONDS = 3
LONG_SECONDS = 180
_LEVEL_SECONDS = 15
_LEAST_SHARE = 0.03


def map_blocks(utterance: Utterance, work: Callable[[Tensor, int, int], Result]) -> list[Result]:
    """Calls `work(samples, their start, the block's start)`, with times in whole seconds.

    The samples reach a second past the block on either side, where there is one.
    """

    def block(index: int) -> Result:
        start = max(index * BLOCK_SECONDS - 1, 0)
        samples = utterance.samples(start, (index + 1) * BLOCK_SECONDS + 1)
        return work(torch.from_numpy(samples), start, index * BLOCK_SECONDS)

    return map_threads(block, [1] * len(utterance.block_starts(BLOCK_SECONDS)))


def block_frames(begin: int, seconds: float, options: FeatureOptions) -> range:
    """The frames of the block at `begin`, in a recording that lasts `seconds`."""
    end = frame_count(min(begin + BLOCK_SECONDS, seconds), options)
    return range(min(frame_count(begin, options), end) if begin else 0, end)


class Extracted(NamedTuple):
    """All that one reading of the audio gives. What was not asked for is empty.

    Attributes:
        features: (frames, cepstra with deltas).
        narrow: The signal for the pitch tracker.
        fine: (frames, cepstra) for `Edges`.
        notes: (1, 1), holding 1 if the utterance `holds_notes`.
        levels: (steps, 2) for `endpoints`.
    """

    features: np.ndarray
    narrow: Tensor
    fine: np.ndarray
    notes: np.ndarray
    levels: np.ndarray


def extract(
    utterance: Utterance,
    options: FeatureOptions,
    extras: Collection[str] = (),
    device: torch.device | str = "cpu",
    stored: bool = False,
) -> Extracted:
    """Read an utterance's audio once. `extras` may hold `fine`, `notes` and `levels`.

    With `stored`, the features are the fbanks that lhotse stored. The audio, if there is any, is
    then read only for the rest.
    """
    if not stored:
        return _from_audio(utterance, options, extras, device, True)
    frames = frame_count(utterance.supervision.duration, options)
    fbanks = torch.from_numpy(utterance.stored_fbanks(frames, options.shift_ms / 1000))
    features = with_deltas(fbanks, options).numpy()
    if options.pitch or "levels" in extras or (extras and utterance.has_audio):
        return _from_audio(utterance, options, extras, device, False)._replace(features=features)
    nothing = np.zeros(0, np.float32)
    return Extracted(features, torch.zeros(0), nothing, nothing, nothing)


def _from_audio(
    utterance: Utterance,
    options: FeatureOptions,
    extras: Collection[str],
    device: torch.device | str,
    with_features: bool,
) -> Extracted:
    rate = utterance.recording.sampling_rate
    fine = replace(FINE, sample_rate=options.sample_rate) if "fine" in extras else None
    nothing = torch.zeros(0)

    def work(samples: Tensor, start: int, begin: int) -> tuple[Tensor, ...]:
        def spectra(wanted: FeatureOptions) -> Tensor:
            frames = block_frames(begin, start + len(samples) / rate, wanted)
            if not frames:
                return nothing
            return cepstra(samples.to(device), rate, wanted, frames, start).cpu()

        narrow = _pitch.narrow_band(samples, rate) if options.pitch else nothing
        block = samples[(begin - start) * rate :][: BLOCK_SECONDS * rate].numpy()
        listen = "notes" in extras and not begin
        return (
            spectra(options) if with_features else nothing,
            narrow[(begin - start) * _pitch.RATE :][: BLOCK_SECONDS * _pitch.RATE],
            spectra(fine) if fine else nothing,
            torch.tensor([[float(holds_notes(samples, rate))]]) if listen else nothing,
            torch.from_numpy(levels(block, rate)) if "levels" in extras and len(block) else nothing,
        )

    static, narrow, *others = map(torch.cat, zip(*map_blocks(utterance, work), strict=True))
    require(static.isfinite().all(), "its samples are too large. Export it as 16-bit WAV.")
    features = static.numpy()
    if with_features:
        features = _levelled(with_deltas(static, options).numpy(), options)
    return Extracted(features, narrow, *(each.numpy() for each in others))


def _levelled(features: np.ndarray, options: FeatureOptions) -> np.ndarray:
    """Hold the mean of speech steady in a long recording, where voices and microphones change."""
    if len(features) * options.shift_ms < 1000 * LONG_SECONDS:
        return features
    if options.kind == "fbank":  # they must stay as lhotse would have stored them
        return features
    static = features[:, : options.static_dimensions]
    width = round(1000 * _LEVEL_SECONDS / options.shift_ms)
    sounding = static[:, 0] >= digital_silence(options)
    loud = static[:, 0] >= np.percentile(static[sounding | ~sounding.any(), 0], [2, 99.8]).mean()
    offsets = (static - static[loud].mean(0)) * loud[:, None]
    share = scipy.ndimage.uniform_filter1d(loud.astype(np.float32), width) + _LEAST_SHARE
    drift = scipy.ndimage.uniform_filter1d(offsets, width, axis=0) / share[:, None]
    static[sounding] -= drift[sounding]
    return features


def holds_notes(samples: Tensor, rate: int) -> bool:
    """Whether the pitch in the middle stands still, as an instrument's does but not a voice's."""
    middle = samples[max(len(samples) - _SAMPLE_SECONDS * rate, 0) // 2 :][: _SAMPLE_SECONDS * rate]
    narrow = _pitch.narrow_band(middle, rate)
    (f0,) = _pitch.track_pitch([narrow], [100 * len(middle) // rate + 1], 10.0, get_engine("cpu"))
    spans = np.lib.stride_tricks.sliding_window_view(np.pad(f0, 5), 7)
    voiced = spans[spans.all(1)]
    return bool(len(voiced) > 50 and np.mean(np.ptp(voiced, axis=1) < 0.006 * voiced[:, 0]) > 0.5)
