"""The samples or the fbanks of several tracks, added up at the levels that lhotse gives them."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ._audio import read_channels, read_samples
from ._stored_fbanks import frame_seconds, read_fbanks
from ._tracks import Clip, Track

_BLOCK_SECONDS = 60
_LEAST_LOG = math.log(np.finfo(np.float32).eps)  # of a filter's power, as in lhotse


def mixed_samples(tracks: Sequence[Track], rate: int, start: float, duration: float) -> np.ndarray:
    """(samples,) float32 mono, from `start` seconds in the utterance's recording."""
    mix = np.zeros(max(round(duration * rate), 1), np.float32)
    for track in tracks:
        part = track.within(start, start + duration)
        if part.duration * rate < 2:
            continue
        recording = track.clip.recording
        samples = read_samples(recording, track.channels, part.start + part.shift, part.duration)
        place = mix[round((part.start - start) * rate) :][: len(samples)]
        place += samples[: len(place)] * math.sqrt(_power_gain(track, "audio", _audio_power))
    return mix


def mixed_fbanks(tracks: Sequence[Track], times: np.ndarray) -> np.ndarray:
    """(frames, filters) float32 log powers, for frames centred at (frames,) rising seconds."""
    first = min(track.start for track in tracks)
    last = max(track.end for track in tracks)
    # A last frame may be centred just past the end. One that is centred on a join goes to the
    # later track, however the sums of times were rounded.
    times = (times + 1e-6).clip(first, last - 1e-6)
    mix = np.full((len(times), tracks[0].clip.fbanks.num_features), -np.inf, np.float32)
    for track in tracks:
        frames = slice(*np.searchsorted(times, [track.start, track.end]))
        if frames.start == frames.stop:
            continue
        features = track.clip.fbanks
        places = (times[frames] + track.shift - features.start) / frame_seconds(features)
        rows = places.astype(int).clip(0, features.num_frames - 1)
        stored = read_fbanks(features, rows[0], rows[-1] + 1)[rows - rows[0]]
        stored += math.log(_power_gain(track, "fbanks", _fbank_power))
        mix[frames] = np.logaddexp(mix[frames], stored)
    mix[np.isneginf(mix)] = _LEAST_LOG
    return mix


def _power_gain(track: Track, kind: str, measure: Callable[[Clip], float]) -> float:
    if track.snr is None or track.reference is None:
        return 1.0
    for clip in track.clips:
        if kind not in clip.powers:
            clip.powers[kind] = measure(clip)
    power = track.clip.powers[kind]
    wanted = track.reference.powers[kind] * 10 ** (-track.snr / 10)
    return wanted / power if power > 0 and wanted > 0 else 1.0


def _audio_power(clip: Clip) -> float:
    """The mean square of its samples."""
    recording = clip.recording
    total = 0.0
    count = 0
    for start in np.arange(clip.start, clip.end - 2 / recording.sampling_rate, _BLOCK_SECONDS):
        duration = min(_BLOCK_SECONDS, clip.end - start)
        samples = read_channels(recording, clip.channels, start, duration)
        total += float(np.square(samples).sum(dtype=np.float64))
        count += samples.size
    return total / max(count, 1)


def _fbank_power(clip: Clip) -> float:
    """The sum of its filters' powers. lhotse does not divide this one by the length."""
    features = clip.fbanks
    seconds = frame_seconds(features)
    first = min(int((clip.start - features.start) / seconds + 0.5), features.num_frames - 1)
    count = max(int((clip.end - clip.start) / seconds + 0.5), 1)
    rows = read_fbanks(features, max(first, 0), min(first + count, features.num_frames))
    return float(np.exp(rows, dtype=np.float64).sum())
