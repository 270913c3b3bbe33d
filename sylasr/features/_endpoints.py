"""Where an utterance starts and ends, from magnitudes and zero crossings, after Lamel."""

import numpy as np

STEP = 0.01  # seconds
_REACH = 25  # steps searched for a weak fricative
_MARGIN = 10  # steps of silence kept
_SHORTEST = 3
_LEAST_CROSSINGS = 25


def levels(samples: np.ndarray, rate: int) -> np.ndarray:
    """(steps, 2): the mean magnitude and the zero crossings of every 10 ms."""
    starts = (np.arange(max(int(len(samples) / rate / STEP + 1e-6), 1)) * rate * STEP).astype(int)
    sizes = np.diff(starts, append=len(samples))
    centred = samples - samples.mean()
    crossings = np.diff(centred > 0, prepend=centred[0] > 0).astype(np.float32)
    sums = np.add.reduceat(np.abs(centred), starts) / sizes, np.add.reduceat(crossings, starts)
    return np.stack(sums, 1).astype(np.float32)


def endpoints(steps: np.ndarray) -> tuple[float, float]:
    """The speech's start and end in seconds, with a margin. With no clear speech, the whole."""
    magnitudes, crossings = steps.T
    noise, peak = np.percentile(magnitudes, [5, 99])
    lower = min(noise + 0.03 * (peak - noise), max(4 * noise, 0.005 * peak))
    quiet = crossings[magnitudes <= np.percentile(magnitudes, 10)]
    hissing = crossings > max(_LEAST_CROSSINGS, np.median(quiet) + 2 * quiet.std())
    loud = np.convolve(magnitudes > min(5 * lower, peak / 2), np.ones(_SHORTEST), "same")
    if loud.max() < _SHORTEST:
        return 0.0, len(steps) * STEP

    def silent_steps(way: int) -> int:
        first = int(loud[::way].argmax())
        first = int(np.flatnonzero(np.r_[True, magnitudes[::way][:first] <= lower])[-1])
        (weak,) = hissing[::way][:first].nonzero()
        weak = weak[weak >= first - _REACH]
        return max((int(weak[0]) if len(weak) >= _SHORTEST else first) - _MARGIN, 0)

    return silent_steps(1) * STEP, (len(steps) - silent_steps(-1)) * STEP
