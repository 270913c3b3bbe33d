"""Gives a place to the tokens that a search does not place: notes, and words passed over."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sylasr.phonology import Placed
from sylasr.units import QUIET, UNKNOWN
from ._alignment import AlignedWord, Alignment, LeftOut

# Seconds for a token with no sound: in a pause, and where its neighbours must make room.
_IN_A_PAUSE = 0.01
_BETWEEN_WORDS = 0.002
_MOST_TAKEN = 0.015  # from a neighbour, for words that were not said


class Gap(NamedTuple):
    """What lies before, between or after aligned words: the phones `first:end`, and `tokens`."""

    first: int
    end: int
    tokens: slice


def gaps(alignment: Alignment, tokens: int) -> Iterator[Gap]:
    """Give one more than it has words. Its transcript has so many `tokens`."""
    first = 0
    place = 0
    for word in alignment.words:
        yield Gap(first, word.first, slice(place, word.place))
        first = word.end
        place = word.place + 1
    yield Gap(first, len(alignment.phones), slice(place, tokens))


def completed(stretches: Sequence[tuple[Alignment, list[str]]], notes: set[str]) -> list[Alignment]:
    """Add to an utterance's timed stretches what they lack of their tokens.

    Notes share the garbage at their place. With none, they take a moment, and so do words that
    were passed over. Those words are `left_out` if they are too many for that, or if they come
    before or after all the others.
    """
    with_words = [i for i, (alignment, _) in enumerate(stretches) if alignment.words]
    first_worded = min(with_words, default=-1)
    last_worded = max(with_words, default=len(stretches))
    done = []
    for index, (alignment, tokens) in enumerate(stretches):
        # From the end, so that the gaps still to come keep their places.
        for gap in reversed(list(gaps(alignment, len(tokens)))):
            missing = tokens[gap.tokens]
            if not missing:
                continue
            comes_first = index <= first_worded and gap.tokens.start == 0
            comes_last = index >= last_worded and gap.tokens.stop == len(tokens)
            words = tuple(token for token in missing if token not in notes)
            if words and (comes_first or comes_last or not _has_room(alignment, gap, len(missing))):
                time = alignment.times[gap.end if comes_first else gap.first]
                left_out = LeftOut(float(time), words), *alignment.left_out
                alignment = replace(alignment, left_out=left_out)
            else:
                alignment = _filled(alignment, gap, missing, notes)
        done.append(alignment)
    return done


def _has_room(alignment: Alignment, gap: Gap, tokens: int) -> bool:
    seconds = alignment.times[gap.end] - alignment.times[gap.first]
    return bool(tokens * _BETWEEN_WORDS <= seconds + 2 * _MOST_TAKEN)


def _filled(alignment: Alignment, gap: Gap, tokens: list[str], notes: set[str]) -> Alignment:
    """Put the tokens in the gap, one after another, each with the phone `spn`."""
    times = alignment.times.copy()
    sounds = [i for i in range(gap.first, gap.end) if alignment.phones[i] == UNKNOWN]
    first, end = (sounds[0], sounds[-1] + 1) if sounds else (gap.first, gap.end)
    if times[end] - times[first] < len(tokens) * _BETWEEN_WORDS:
        first, end = gap.first, gap.end
    start, stop = _widened(times, first, end, len(tokens) * _BETWEEN_WORDS)
    phones: list[Placed] = [UNKNOWN] * len(tokens)
    new_times = np.linspace(start, stop, len(tokens) + 1)
    if not sounds and stop - start > (len(tokens) + 1) * _IN_A_PAUSE:
        # They stand next to the word before them or, at the very start, the word after them.
        moments = _IN_A_PAUSE * np.arange(len(tokens) + 1)
        leads = gap.first == 0 and gap.end < len(alignment.phones)
        phones = [QUIET, *phones] if leads else [*phones, QUIET]
        new_times = np.r_[start, stop - moments[::-1]] if leads else np.r_[start + moments, stop]
    frames = np.interp(new_times, (start, stop), alignment.starts[[first, end]]).round().astype(int)

    added = len(phones) - (end - first)
    places = range(gap.tokens.start, gap.tokens.stop)
    phone_places = (first + i for i, phone in enumerate(phones) if phone == UNKNOWN)
    words = [word for word in alignment.words if word.end <= first]
    later = alignment.words[len(words) :]
    for token, place, i in zip(tokens, places, phone_places, strict=True):
        words.append(AlignedWord(token, (), i, i + 1, place, token in notes))
    words += (word._replace(first=word.first + added, end=word.end + added) for word in later)
    return replace(
        alignment,
        phones=[*alignment.phones[:first], *phones, *alignment.phones[end:]],
        starts=np.r_[alignment.starts[:first], frames, alignment.starts[end + 1 :]],
        times=np.r_[times[:first], new_times, times[end + 1 :]],
        words=words,
    )


def _widened(times: np.ndarray, first: int, end: int, seconds: float) -> tuple[float, float]:
    """The span of the phones `first:end`, with what it needs of its neighbours to last so long."""
    before = times[first] - times[max(first - 1, 0)]
    after = times[min(end + 1, len(times) - 1)] - times[end]
    lacking = max(seconds - (times[end] - times[first]), 0)
    share = lacking / (bool(before) + bool(after) or 1)
    return times[first] - min(share, before / 2), times[end] + min(share, after / 2)
