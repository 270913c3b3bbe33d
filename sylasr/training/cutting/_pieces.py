"""A long transcript followed through its recording, and cut into pieces at pauses."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
import torch

from sylasr.engines import Pruning
from sylasr.features import Stored
from sylasr.models import CompactGraph, Mismatch, with_transitions
from sylasr.phonology import Language
from sylasr.search import Alignment, Session, advantage, read_words
from sylasr.units import UNKNOWN

_WINDOW_SECONDS = 90
_KEPT_SHARE = 0.5  # of a window. Nothing after it holds the rest in place
_WORDS_AHEAD = 2.0  # times those that a window holds on average
_PENALTY = 30.0  # nats, for a word that was not said or speech that is not written
_GARBAGE_BONUS = 0.15  # as a share of the usual margin
_LONGEST_SECONDS = 10.0
_SHORTEST_SECONDS = 2.0  # on each side of a cut that is made only for length
_KEPT_PAUSE = 0.5  # seconds at each end of a piece
_LONG_GARBAGE = 1.0  # seconds
_LEAST_ADVANTAGE = 0.05
_LEAST_USUAL_ADVANTAGE = 0.16  # over a piece and its neighbours
_NEIGHBOURS = 5
_FEWEST_WORDS = 3  # whose order can be judged


class Piece(NamedTuple):
    """Words, their span and each one's, in seconds from the start of the long utterance."""

    start: float
    end: float
    words: list[str]
    spans: list[tuple[float, float]]

    def of(self, item: Stored, shift: float) -> Stored:
        """Give its stretch of an item whose frames are `shift` seconds apart."""
        first = max(round(self.start / shift) - item.first, 0)
        return item.stretch(first, min(round(self.end / shift) - item.first, item.frames))


class _Heard(NamedTuple):
    """A word in seconds. Its text is None for speech that cannot be trained on."""

    text: str | None
    start: float
    end: float
    columns: np.ndarray = np.zeros(0, int)


class _Phrase(NamedTuple):
    """A piece, and for each of its words the (frames,) columns that it read."""

    piece: Piece
    columns: list[np.ndarray]


def find_pieces(
    session: Session, language: Language, item: Stored, words: list[str]
) -> list[Piece]:
    """Give the pieces of a long item whose words fit their sound."""
    shift = session.store.options.shift_ms / 1000
    start = item.first * shift
    end = start + item.frames * shift
    followed = _follow(session, language, item, words)
    heard = [_Heard(None, start, start), *followed, _Heard(None, end, end)]
    phrases: list[_Phrase] = []
    for usable, run in groupby(range(len(heard)), lambda place: heard[place].text is not None):
        places = list(run)
        if usable:
            span = heard[places[0] - 1].end, heard[places[-1] + 1].start
            phrases += _at_pauses(*span, [heard[place] for place in places])
    return _fitting(session, item, phrases)


@torch.no_grad()
def _follow(
    session: Session, language: Language, item: Stored, words: list[str]
) -> Iterator[_Heard]:
    """Align a window at a time, and go on from its middle.

    `Anchors` goes on only from words that fit well, which a first, rough model cannot tell.
    """
    model = session.model
    emissions = session.emissions_for(None)
    mismatch = Mismatch(_PENALTY, _GARBAGE_BONUS * model.usual_margin(emissions))
    compiler = session.compiler(sorted(set(words)), language, mismatch)
    transitions = model.hmms()
    score = session.scorer(emissions)
    shift = session.store.options.shift_ms / 1000
    window = round(_WINDOW_SECONDS / shift)
    ahead = 10 + round(_WORDS_AHEAD * len(words) * min(window / item.frames, 1))
    frame = done = 0
    while frame < item.frames and done < len(words):
        stretch = item.stretch(frame, min(frame + window, item.frames))
        excerpt = compiler.loose_transcript(words[done : done + ahead], any_end=True)
        graph, columns = CompactGraph.of(excerpt)
        graph = with_transitions(graph, transitions)
        scores = score([stretch], [columns]).scores
        (path,) = session.engine.best_paths([graph], scores, [stretch.frames], Pruning())
        if not path.labels:
            return
        alignment = read_words(compiler, model.hmms, graph, path.arcs)
        is_last = frame + window >= item.frames
        kept = stretch.frames if is_last else _between_words(alignment, _KEPT_SHARE * window)
        for text, start, end in _spans(alignment, language, kept, _LONG_GARBAGE / shift):
            times = (stretch.first + start) * shift, (stretch.first + end) * shift
            yield _Heard(text, *times, alignment.columns[start:end])
        frame += kept
        done += sum(alignment.starts[word.end] <= kept for word in alignment.words)


def _between_words(alignment: Alignment, frame: float) -> int:
    """Give this frame or, if it lies inside a word, the word's end."""
    spans = (alignment.starts[[word.first, word.end]] for word in alignment.words)
    return int(next((end for start, end in spans if start < frame < end), frame))


def _spans(
    alignment: Alignment, language: Language, frames: int, long_garbage: float
) -> Iterator[tuple[str | None, int, int]]:
    """Give the words of the first frames, and None for long garbage or a word with no phones."""
    starts = alignment.starts.tolist()
    words = {word.first: word for word in alignment.words}
    for place, phone in enumerate(alignment.phones):
        word = words.get(place)
        start = starts[place]
        end = starts[word.end if word else place + 1]
        if start >= frames:
            return
        is_garbage = phone == UNKNOWN and end - start > long_garbage
        if word and language.base_forms(word.text) and not is_garbage:
            yield word.text, start, end
        elif word or is_garbage:
            yield None, start, min(end, frames)


def _at_pauses(start: float, end: float, words: list[_Heard]) -> Iterator[_Phrase]:
    """Cut a span at its longest pause, and the halves in turn, until all are short."""
    waiting = [(start, end, words)]
    while waiting:
        start, end, words = waiting.pop()
        first = words[0].start
        last = words[-1].end
        if last - first <= _LONGEST_SECONDS or len(words) == 1:
            span = max(start, first - _KEPT_PAUSE), min(end, last + _KEPT_PAUSE)
            texts = [each.text for each in words if each.text]
            piece = Piece(*span, texts, [(each.start, each.end) for each in words])
            yield _Phrase(piece, [each.columns for each in words])
            continue
        ends = np.array([each.end for each in words[:-1]])
        pauses = np.array([each.start for each in words[1:]]) - ends
        room = np.minimum(ends - first, last - ends - pauses)
        # Among equal pauses the middle one wins, and only a long one may leave a short piece.
        merits = pauses + room / (last - first) / 100 - np.where(room < _SHORTEST_SECONDS, 1, 0)
        place = int(merits.argmax())
        cut = float(ends[place] + pauses[place] / 2)
        waiting += [(cut, end, words[place + 1 :]), (start, cut, words[: place + 1])]


def _fitting(session: Session, item: Stored, phrases: list[_Phrase]) -> list[Piece]:
    """Keep the pieces whose words fit clearly better in their order than in others."""
    shift = session.store.options.shift_ms / 1000
    advantages = {
        place: advantage(session, piece.of(item, shift), columns)
        for place, (piece, columns) in enumerate(phrases)
        if len(set(piece.words)) >= _FEWEST_WORDS
    }
    kept = []
    for place, (piece, _) in enumerate(phrases):
        # One wrong piece may fit by chance, but not a run of them.
        nearest = sorted(advantages, key=lambda other: abs(other - place))[:_NEIGHBOURS]
        usual = np.median([advantages[other] for other in nearest]) if nearest else np.inf
        if usual >= _LEAST_USUAL_ADVANTAGE and advantages.get(place, usual) >= _LEAST_ADVANTAGE:
            kept.append(piece)
    return kept
