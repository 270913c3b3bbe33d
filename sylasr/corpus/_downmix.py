"""Several channels as one, with every voice in it."""

import numpy as np
import scipy

FRAME = 0.02  # seconds
LEAST_POWER = 1e-10  # about that of the rounding to 16 bits
_QUIET_CHANNEL = 0.01  # of the loudest one's power
_SPEECH_RANGE = 10.0  # by which power may lie below its peak, and still be a voice's own
_ABOVE_NOISE = 15.0
_ABOVE_ECHO = 30.0
_ECHO_FRAMES = 15
_LEAST_VOICE_FRAMES = 10


def frame_powers(samples: np.ndarray, rate: int) -> np.ndarray:
    """(channels, frames) variances of (channels, samples), for each whole `FRAME`."""
    width = round(FRAME * rate)
    frames = samples.shape[1] // width
    whole = samples[:, : frames * width].reshape(len(samples), frames, width)
    return whole.var(2).astype(np.float64) + LEAST_POWER


def downmix(samples: np.ndarray, rate: int) -> np.ndarray:
    """(samples,) the mean of (channels, samples).

    A channel far below the loudest is left out, unless it has a voice of its own. It is then
    raised to the same level.
    """
    if len(samples) == 1:
        return np.ascontiguousarray(samples[0])
    powers = samples.var(1, dtype=np.float64)
    is_loud = powers >= _QUIET_CHANNEL * powers.max()
    gains = is_loud.astype(np.float32)
    if not is_loud.all():
        frames = frame_powers(samples, rate)
        loud_frames = frames[is_loud].max(0)
        for channel in np.flatnonzero(~is_loud):
            gains[channel] = _gain_for_own_voice(frames[channel], loud_frames)
    samples = samples[gains > 0]
    gains = gains[gains > 0]
    # A channel that is wired the other way round would cancel the first.
    weights = np.where(samples @ samples[0] < 0, -gains, gains)
    return weights @ samples / np.float32(len(weights))


def _gain_for_own_voice(quiet: np.ndarray, loud: np.ndarray) -> float:
    """What brings a quiet channel's voice to the loud one's level, from their (frames,) powers.

    It is 0 if the channel has only noise, or an echo of the loud one.
    """
    if len(quiet) < 2 * _LEAST_VOICE_FRAMES:
        return 0.0
    loud_peak = np.sort(loud)[-_LEAST_VOICE_FRAMES]
    loud_speech = loud >= loud_peak / _SPEECH_RANGE
    quiet_near, loud_near = scipy.ndimage.maximum_filter1d([quiet, loud], 2 * _ECHO_FRAMES + 1)
    echo = loud_near * np.percentile((quiet_near / loud_near)[loud_speech], 25)
    own = quiet[(quiet > _ABOVE_ECHO * echo) & (quiet > _ABOVE_NOISE * np.percentile(quiet, 10))]
    if len(own) < _LEAST_VOICE_FRAMES:
        return 0.0
    own_peak = np.sort(own)[-_LEAST_VOICE_FRAMES]
    if own_peak < np.sort(quiet)[-_LEAST_VOICE_FRAMES] / _SPEECH_RANGE:
        return 0.0
    own_level = np.median(own[own >= own_peak / _SPEECH_RANGE])
    return float(np.sqrt(max(np.median(loud[loud_speech]) / own_level, 1.0)))
