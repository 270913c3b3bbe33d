"""The stretches of an alignment that a person should listen to, and why.

Low confidence makes a stretch doubtful. Bad sound gives that too, so a stretch is a problem only
when enough of it is shown to be wrong: words with no time, speech with no words, or words that fit
no better than decoys.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sylasr.features import Stored
from sylasr.units import UNKNOWN
from ._alignment import Alignment
from ._decoys import advantage
from ._overlap import OtherTurns
from ._session import Session
from ._tiers import EVEN_MARGIN, confidence

BAD_FIT = "words fit badly"
NOT_SAID = "words not said"
NOT_TRANSCRIBED = "speech not transcribed"
PAST_THE_END = "transcript runs past the audio"
BEFORE_THE_START = "transcript starts before the audio"
TOO_SHORT = "too short for its words"
NO_SPEECH = "no speech"
_MESSAGES = {
    BAD_FIT: "its words fit badly {span}: {words}. The text may be another's, or the sound may be "
    "music or another language. Listen to it.",
    NOT_SAID: "{count} word(s) seem not to be said, {span}: {words}. Take them out of the text.",
    NOT_TRANSCRIBED: "the speech {span} is not transcribed. Write it in, or put a note such as "
    "[noise] in its place.",
    PAST_THE_END: "its transcript runs past the audio. At {end:.2f} s, {count} word(s) are left "
    "over: {words}. Check that the audio is whole, and that any times are right.",
    BEFORE_THE_START: "its transcript starts before the audio. At {start:.2f} s, {count} word(s) "
    "are left over: {words}. Check that the audio is whole, and that any times are right.",
    TOO_SHORT: "the time {span} is too short for its transcript of {count} word(s): {words}. "
    "Check that they match.",
    NO_SPEECH: "its words fit badly {span}, where the recording seems to be silent, or a steady "
    "noise. Listen to it.",
}
_QUOTED_WORDS = 6  # at each end of a long run

_WORD_SECONDS = 0.3  # what a word that was not said counts as
_NO_TIME_SECONDS = 0.06
_SLOWEST_WORD_SECONDS = 1.0
_LEAST_MISFIT = 0.02  # seconds times margin, for a stretch to be listed
_MISFIT_BRIDGE = 0.4  # the good fit, in the same unit, that ends a stretch
_PROBLEM_SECONDS = 1.15  # of what is shown to be wrong
_WORST_MINOR = 0.99
# An utterance's usual fit is the upper quartile of its words' margins, since many may be wrong.
# Where that is high, more is expected of right words: these are for a low one and a high one.
_USUAL_FITS = 0.75, 1.05
_SUSPECT_MARGINS = 0.4, 0.6  # below which words are tested against decoys
_EVEN_SUPPORTS = 0.29, 0.52  # at which they are as likely wrong as right
_SUPPORT_SCALE = 0.1  # the step from there to being surely wrong
_LOST_WORDS_COST = 0.3  # of support, times the share of a run's words that lack phones
_FEWEST_TESTED = 3  # words
_MOST_TESTED = 12
_IN_OVERLAP = 0.25  # the weight of a bad fit under another's turn
_AT_A_TURNS_EDGE = 0.4  # that of speech before or after a turn's words
_LEAST_MEAN_CONFIDENCE = 0.4
_SENTENCE_SECONDS = 10.0  # at most
_SHORTEST_STEADY_SECONDS = 1.0


class Doubt(NamedTuple):
    """A stretch where the transcript and the sound may differ.

    Attributes:
        start, end: Seconds in the utterance, as in its tiers. Equal for words that got no time.
        cause: One of this module's phrases.
        severity: For sorting, worst highest. From 1 up, the stretch is a problem.
        words: Those of the transcript, in it, without notes.
    """

    start: float
    end: float
    cause: str
    severity: float
    words: tuple[str, ...]

    @property
    def is_problem(self) -> bool:
        return self.severity >= 1

    def message(self) -> str:
        """The cause and the remedy, for a `Problem`."""
        words = self.words
        if len(words) > 2 * _QUOTED_WORDS:
            words = (*words[:_QUOTED_WORDS], "...", *words[-_QUOTED_WORDS:])
        return _MESSAGES.get(self.cause, "{cause} {span}.").format(
            cause=self.cause,
            start=self.start,
            end=self.end,
            span=f"from {self.start:.2f} to {self.end:.2f} s",
            count=len(self.words),
            words=f'"{" ".join(words)}"',
        )


class _Heard(NamedTuple):
    """A word's first frame in its item, and the (frames,) columns that it reads."""

    start: int
    columns: np.ndarray


@dataclass
class _Sign:
    """A word, a run of words with no time, or a sound with no words.

    Attributes:
        cause: What is wrong with it, if anything is.
        seconds: How much it counts for.
        margin: Its fit, as in `Alignment`.
        wrong: From 1 if it is surely wrong, through 0, to -1 if it is surely right.
        heard: A word's path, if it has phones.
    """

    start: float
    end: float
    words: tuple[str, ...]
    cause: str
    seconds: float
    margin: float = 0.0
    wrong: float = 1.0
    heard: _Heard | None = None

    @property
    def misfit(self) -> float:
        return self.seconds * (EVEN_MARGIN - self.margin)

    @property
    def wrong_seconds(self) -> float:
        return self.seconds * self.wrong


def doubtful_stretches(
    session: Session, item: Stored, stretches: Sequence[Alignment]
) -> list[Doubt]:
    """Give the doubts about one result of `search_transcripts`, in order of time.

    The session's other turns of the same recording account for the speech that they overlap.
    """
    signs = list(_signs(session, item, stretches))
    if whole := _doubt_of_the_whole(session, item, stretches, signs):
        return [whole]
    every_sign = list(signs)
    doubts = list(_left_over(signs))
    usual_fit = np.percentile([sign.margin for sign in signs if sign.heard] or 0, 75)
    suspect = float(np.interp(usual_fit, _USUAL_FITS, _SUSPECT_MARGINS))
    even = float(np.interp(usual_fit, _USUAL_FITS, _EVEN_SUPPORTS))
    for run in _runs([sign.seconds * (suspect - sign.margin) for sign in signs], _MISFIT_BRIDGE):
        _weigh(session, item, signs[run], even)

    misfits = np.array([sign.misfit for sign in signs])
    for run in _runs([sign.wrong_seconds for sign in signs], _PROBLEM_SECONDS):
        severity = sum(sign.wrong_seconds for sign in signs[run]) / _PROBLEM_SECONDS
        if severity >= 1:
            doubts.append(_doubt(signs[run], severity))
            misfits[run] = -np.inf
    if _is_anothers(every_sign) if doubts else _is_all_wrong(item, stretches, signs):
        return [_doubt(every_sign, 1 + sum(max(sign.misfit, 0) for sign in every_sign), BAD_FIT)]
    for run in _runs(misfits.tolist(), _MISFIT_BRIDGE):
        if (misfit := float(misfits[run].sum())) >= _LEAST_MISFIT:
            # What is likely wrong comes before what is only hard to hear.
            weight = misfit + sum(max(sign.wrong_seconds, 0) for sign in signs[run])
            doubts.append(_doubt(signs[run], _WORST_MINOR * weight / (1 + weight)))
    for alignment in (each for each in stretches if each.too_short):
        start, end = alignment.times[[0, -1]].tolist()
        if not any(each.is_problem and start <= each.end and each.start <= end for each in doubts):
            inside = [sign for sign in signs if start <= sign.start and sign.end <= end]
            doubts.append(Doubt(start, end, TOO_SHORT, 1.0, _words(inside)))
    return sorted(doubts)


def _signs(session: Session, item: Stored, stretches: Sequence[Alignment]) -> Iterator[_Sign]:
    """Give them in order. Notes, and words that have no pronunciation, are no sign."""
    shift = session.store.options.shift_ms / 1000
    levels = session.store.loudness(item).levels
    # Garbage also takes steady noise, which lies nearer to the floor than speech does.
    is_loud = levels >= np.percentile(levels, [2, 99.8]).mean()
    offset = 0
    for alignment in stretches:
        times = alignment.times.tolist()
        starts = alignment.starts
        signs = [
            _Sign(time, time, words, NOT_SAID, len(words) * _WORD_SECONDS)
            for time, words in alignment.left_out
        ]
        in_words = {word.first for word in alignment.words}
        for i, phone in enumerate(alignment.phones):
            if phone == UNKNOWN and i not in in_words:
                seconds = shift * float(is_loud[offset + starts[i] : offset + starts[i + 1]].sum())
                signs.append(_Sign(times[i], times[i + 1], (), NOT_TRANSCRIBED, seconds))
        for word in alignment.words:
            if word.is_note or word.is_unknown:
                continue
            start, end = times[word.first], times[word.end]
            sign = _Sign(start, end, (word.text,), BAD_FIT, end - start)
            frames = slice(starts[word.first], starts[word.end])
            if word.variant:
                sign.margin = float(alignment.margins[frames].mean())
                sign.heard = _Heard(offset + int(frames.start), alignment.columns[frames])
                sign.wrong = -1.0
            elif end - start < _NO_TIME_SECONDS:
                sign.cause = NOT_SAID
                sign.seconds = _WORD_SECONDS
            signs.append(sign)
        yield from sorted(signs, key=lambda sign: (sign.start, sign.end))
        offset += int(starts[-1])


def _doubt_of_the_whole(
    session: Session, item: Stored, stretches: Sequence[Alignment], signs: list[_Sign]
) -> Doubt | None:
    """The one doubt about an utterance that has no speech, or no time for its words."""
    words = _words(signs)
    fitting = sum(sign.margin > EVEN_MARGIN for sign in signs)
    if not words or fitting >= _FEWEST_TESTED:
        return None
    start = float(stretches[0].times[0])
    end = float(stretches[-1].times[-1])
    severity = 1 + len(words) * _WORD_SECONDS / _PROBLEM_SECONDS
    if all(alignment.too_short for alignment in stretches):
        return Doubt(start, end, TOO_SHORT, severity, words)
    # A short "mm" is steady too.
    is_steady = end - start >= _SHORTEST_STEADY_SECONDS and session.store.loudness(item).is_steady()
    if not fitting and (is_steady or session.store.is_digital_silence(item)):
        return Doubt(start, end, NO_SPEECH, severity, words)
    return None


def _left_over(signs: list[_Sign]) -> Iterator[Doubt]:
    """Take from `signs` the unsaid words that come before or after all of those that were said."""
    if not any(sign.heard for sign in signs):
        return
    for cause, way in ((BEFORE_THE_START, 1), (PAST_THE_END, -1)):
        worded = [place for place, sign in enumerate(signs) if sign.words][::way]
        count = next(n for n, place in enumerate(worded) if signs[place].cause != NOT_SAID)
        places = sorted(worded[:count])
        unsaid = [signs[place] for place in places]
        if (severity := sum(sign.seconds for sign in unsaid) / _PROBLEM_SECONDS) >= 1:
            yield _doubt(unsaid, severity, cause)
            for place in reversed(places):
                del signs[place]


def _weigh(session: Session, item: Stored, signs: list[_Sign], even: float) -> None:
    """Set how surely each of a run of suspect signs is wrong.

    A group of words has the support of its margin over garbage and of its advantage over decoys.
    With `even` support it is as likely wrong as right.
    """
    heard = [(sign, sign.heard) for sign in signs if sign.heard]
    for sign, _ in heard:
        sign.wrong = 0.0
    lost_share = 1 - len(heard) / max(len(_words(signs)), 1)
    groups = math.ceil(len(heard) / _MOST_TESTED) if len(heard) >= _FEWEST_TESTED else 0
    for group in range(groups):
        tested = heard[group * len(heard) // groups : (group + 1) * len(heard) // groups]
        paths = [path for _, path in tested]
        stretch = item.stretch(paths[0].start, paths[-1].start + len(paths[-1].columns))
        found = advantage(session, stretch, [path.columns for path in paths])
        margins, seconds = zip(*((sign.margin, sign.seconds) for sign, _ in tested), strict=True)
        support = (found + np.average(margins, weights=seconds)) / 2 - _LOST_WORDS_COST * lost_share
        for sign, _ in tested:
            sign.wrong = float(np.clip((even - support) / _SUPPORT_SCALE, -1, 1))
    if sum(max(sign.wrong_seconds, 0) for sign in signs) >= _PROBLEM_SECONDS and _is_turn(item):
        _excuse_other_voices(session, item, signs)


def _excuse_other_voices(session: Session, item: Stored, signs: list[_Sign]) -> None:
    others = OtherTurns(session, item)
    last = item.utterance.supervision.duration - _WORD_SECONDS
    for sign in signs:
        if sign.wrong <= 0 or sign.cause == NOT_SAID:
            continue
        if sign.words:
            sign.wrong *= 1 - others.share(sign.start, sign.end) * (1 - _IN_OVERLAP)
            continue
        # A voice on another channel is heard in the pauses, though not over the words.
        sign.wrong *= 1 - others.share(sign.start, sign.end, any_channel=True)
        if sign.start < _WORD_SECONDS or sign.end > last:
            sign.wrong *= _AT_A_TURNS_EDGE


def _is_turn(item: Stored) -> bool:
    return item.utterance.supervision.duration < item.utterance.recording.duration - _WORD_SECONDS


def _is_anothers(signs: list[_Sign]) -> bool:
    """Whether a short utterance's text and sound share so little that finer causes mislead."""
    right = [sign for sign in signs if sign.wrong < 0]
    sounded = sum(sign.seconds for sign in signs if sign.cause != NOT_SAID)
    is_little_text = 2 * len(right) < len(_words(signs))
    is_little_sound = 2 * sum(sign.seconds for sign in right) < sounded
    return is_little_text and is_little_sound and sounded < _SENTENCE_SECONDS


def _is_all_wrong(item: Stored, stretches: Sequence[Alignment], signs: list[_Sign]) -> bool:
    """Whether a recording with too little evidence in any one place fits badly throughout."""
    if not _words(signs) or _is_turn(item):
        return False
    confidences = [
        confidence(alignment, word.first, word.end)
        for alignment in stretches
        for word in alignment.words
        if not (word.is_note or word.is_unknown)
    ]
    is_only_noisy = sum(sign.wrong_seconds for sign in signs if sign.misfit > 0) < 0
    return bool(np.mean(confidences or 0) < _LEAST_MEAN_CONFIDENCE and not is_only_noisy)


def _runs(values: Sequence[float], bridge: float) -> Iterator[slice]:
    """The runs with the highest sums. Values that sum to less than `-bridge` end one."""
    start = 0
    while start < len(values):
        total = 0.0
        best = 0.0
        stop = start
        for place in range(start, len(values)):
            total += values[place]
            if total > best:
                best = total
                stop = place + 1
            if total <= max(best - bridge, 0):
                break
        if stop > start:
            yield slice(start, stop)
        start = max(stop, start + 1)


def _words(signs: Sequence[_Sign]) -> tuple[str, ...]:
    return tuple(word for sign in signs for word in sign.words)


def _doubt(signs: list[_Sign], severity: float, cause: str | None = None) -> Doubt:
    """By default its cause is the one that counts for most."""
    seconds: dict[str, float] = defaultdict(float)
    for sign in signs:
        # A word that lasts too long has stretched over speech that the text lacks.
        is_stretched = sign.cause == BAD_FIT and sign.seconds > _SLOWEST_WORD_SECONDS
        seconds[NOT_TRANSCRIBED if is_stretched else sign.cause] += sign.seconds
    cause = cause or max(seconds, key=seconds.__getitem__)
    return Doubt(signs[0].start, signs[-1].end, cause, round(severity, 3), _words(signs))
