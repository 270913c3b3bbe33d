"""The channel on which each speaker of a recording is clearest.

Gains differ, so a channel is judged only against itself: by the speaker's power on it, over that
of the other speakers and of the noise.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from lhotse import Recording

from ._audio import read_channels
from ._downmix import FRAME, frame_powers

Span = tuple[float, float]
_SECOND = round(1 / FRAME)  # frames
_SAMPLED_SECONDS = 40  # for each measure, however long the recording
_FEWEST_FRAMES = 10
_AUDIBLE = 10.0  # times the noise's power
_CLEARER = 2.0  # the factor by which the best channel must beat the worst, or all are heard
_ANOTHER_VOICE = 4.0  # the factor by which it outdoes a lone speaker on its channel
_LEAST_OVERLAP = 0.1  # others count for this share of the time, since turns' edges are rough


class _Powers:
    """A recording's frames' powers, which are read a second at a time as they are wanted."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._seconds: dict[int, np.ndarray] = {}

    def of(self, frames: np.ndarray) -> np.ndarray:
        """(channels, frames) for an even sample of those that are true in (all frames,)."""
        by_second = frames.reshape(-1, _SECOND)
        seconds = np.flatnonzero(by_second.any(1))
        sampled = seconds[:: math.ceil(len(seconds) / _SAMPLED_SECONDS)].tolist()
        return np.hstack([self._second(each)[:, by_second[each]] for each in sampled])

    def _second(self, second: int) -> np.ndarray:
        if second not in self._seconds:
            recording = self._recording
            samples = read_channels(recording, recording.channel_ids, second, 1.0)
            powers = frame_powers(samples, recording.sampling_rate)[:, :_SECOND]
            lacking = _SECOND - powers.shape[1]
            self._seconds[second] = np.pad(powers, ((0, 0), (0, lacking)), "edge")
        return self._seconds[second]


def clearest_channels(
    recording: Recording, turns: Mapping[str, Sequence[Span]], speakers: Sequence[str]
) -> dict[str, int]:
    """Choose for each of `speakers` whom one channel serves better than all together.

    Args:
        turns: The start and end of every turn in the recording, in seconds, by speaker.
    """
    whole_frames = max(math.floor(recording.duration / FRAME) - 1, 0)
    size = _SECOND * math.ceil(whole_frames / _SECOND)

    def talking(speaker: str) -> np.ndarray:
        frames = np.zeros(size, bool)
        for start, end in turns[speaker]:
            frames[round(start / FRAME) : min(round(end / FRAME), whole_frames)] = True
        return frames

    voices = np.zeros(size, np.int32)
    for speaker in turns:
        voices += talking(speaker)
    inside = np.arange(size) < whole_frames
    if not _enough(voices > 0) or (len(turns) == 1 and not _enough(inside & (voices == 0))):
        return {}
    powers = _Powers(recording)
    noise = np.percentile(powers.of(inside), 10, axis=1)
    chosen = {}
    for speaker in speakers:
        own = talking(speaker)
        if not _enough(own):
            continue
        if len(turns) == 1:
            row = _apart_from_strangers(powers, own, inside & ~own, noise)
        else:
            row = _clearest(powers, own, voices, noise)
        if row is not None:
            chosen[speaker] = recording.channel_ids[row]
    return chosen


def _enough(frames: np.ndarray) -> bool:
    return bool(np.count_nonzero(frames) >= _FEWEST_FRAMES)


def _peaks(powers: np.ndarray) -> np.ndarray:
    return np.percentile(powers, 95, axis=1)


def _audible(speech: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """(channels,) whether each has the speech at all. A dead one has no other speaker either."""
    heights = _peaks(speech) / noise
    return heights >= min(_AUDIBLE, heights.max() / _CLEARER)


def _clearest(
    powers: _Powers, own: np.ndarray, voices: np.ndarray, noise: np.ndarray
) -> int | None:
    """The best row for one of several speakers.

    Args:
        own, voices: (frames,) whether the speaker talks, and how many do.
        noise: (channels,) powers.
    """
    alone = own & (voices == 1)
    overlapped = own & (voices > 1)
    others = ~own & (voices > 0)
    if not _enough(others):
        if not (_enough(alone) and _enough(overlapped)):
            return None  # nothing tells the speakers apart
        others = overlapped
    speech = powers.of(alone if _enough(alone) else own)
    share = max(overlapped.sum() / own.sum(), _LEAST_OVERLAP)
    clarity = speech.mean(1) / (noise + share * powers.of(others).mean(1))
    clarity *= _audible(speech, noise)
    return int(clarity.argmax()) if clarity.max() > _CLEARER * clarity.min() else None


def _apart_from_strangers(
    powers: _Powers, own: np.ndarray, rest: np.ndarray, noise: np.ndarray
) -> int | None:
    """The best row for the only speaker with turns, if another channel is someone else's."""
    speech = powers.of(own)
    outside = _peaks(powers.of(rest))
    clarity = _peaks(speech) / outside
    is_anothers = (clarity < 1 / _ANOTHER_VOICE) & (outside > _AUDIBLE * noise)
    clarity *= _audible(speech, noise) & ~is_anothers
    return int(clarity.argmax()) if is_anothers.any() and clarity.max() > 1 else None
