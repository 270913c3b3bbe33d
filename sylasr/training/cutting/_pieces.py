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
from sylasr.search import Alignment, Session, Transcripts, read_words
from sylasr.units import UNKNOWN

_WINDOW_SECONDS = 90
_KEPT_SHARE = 0.5  # of a window. Nothing after it holds the rest in place
_WORDS_AHEAD = 2.0  # times those that a window holds on average
_PENALTY = 30.0  # nats, for a word that was not said or speech that is not written
_GARBAGE_BONUS = 0.15  # as a share of the usual margin
_LONGEST_SECONDS = 12.0
_SHORTEST_SECONDS = 2.0  # on each side of a cut that is made only for length
_KEPT_PAUSE = 0.5  # seconds at each end of a piece
_LONG_GARBAGE = 1.0  # seconds
# A frame's gain by the written order of words over the reverse, as a share of the usual margin.
_LEAST_GAIN = 0.05
_LEAST_USUAL_GAIN = 0.16
_NEIGHBOURS = 5
_FEWEST_WORDS = 3


class Piece(NamedTuple):
    """Words, and their span in seconds from the start of the long utterance."""

    start: float
    end: float
    words: list[str]

    def of(self, item: Stored, shift: float) -> Stored:
        """Give its stretch of an item whose frames are `shift` seconds apart."""
        first = max(round(self.start / shift) - item.first, 0)
        return item.stretch(first, min(round(self.end / shift) - item.first, item.frames))


class _Heard(NamedTuple):
    """A word in seconds. Its text is None for speech that cannot be trained on."""

    text: str | None
    start: float
    end: float


def find_pieces(
    session: Session, language: Language, item: Stored, words: list[str]
) -> list[Piece]:
    """Give the pieces of a long item whose words fit their sound."""
    shift = session.store.options.shift_ms / 1000
    ends = (_Heard(None, *[frame * shift] * 2) for frame in (item.first, item.first + item.frames))
    heard = [next(ends), *_follow(session, language, item, words), next(ends)]
    pieces = []
    for usable, run in groupby(range(len(heard)), lambda place: heard[place].text is not None):
        places = list(run)
        if usable:
            span = heard[places[0] - 1].end, heard[places[-1] + 1].start
            pieces += _at_pauses(*span, [heard[place] for place in places])
    return _fitting(session, language, item, pieces)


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
        excerpt = compiler.excerpt(words[done : done + ahead], any_start=False)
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
            yield _Heard(text, (stretch.first + start) * shift, (stretch.first + end) * shift)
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


def _at_pauses(start: float, end: float, words: list[_Heard]) -> Iterator[Piece]:
    """Cut a span at its longest pause, and the halves in turn, until all are short."""
    waiting = [(start, end, words)]
    while waiting:
        start, end, words = waiting.pop()
        first = words[0].start
        last = words[-1].end
        if last - first <= _LONGEST_SECONDS or len(words) == 1:
            texts = [each.text for each in words if each.text]
            yield Piece(max(start, first - _KEPT_PAUSE), min(end, last + _KEPT_PAUSE), texts)
            continue
        ends = np.array([each.end for each in words[:-1]])
        pauses = np.array([each.start for each in words[1:]]) - ends
        room = np.minimum(ends - first, last - ends - pauses)
        # Among equal pauses the middle one wins, and only a long one may leave a short piece.
        merits = pauses + room / (last - first) / 100 - np.where(room < _SHORTEST_SECONDS, 1, 0)
        place = int(merits.argmax())
        cut = float(ends[place] + pauses[place] / 2)
        waiting += [(cut, end, words[place + 1 :]), (start, cut, words[: place + 1])]


def _fitting(
    session: Session, language: Language, item: Stored, pieces: list[Piece]
) -> list[Piece]:
    """Keep the pieces whose words fit clearly better in their order than in reverse.

    Any words can be bent to beat garbage, so that is no test of a rough model's work.
    """
    shift = session.store.options.shift_ms / 1000
    stretches = [piece.of(item, shift) for piece in pieces]
    texts = {stretch: piece.words for stretch, piece in zip(stretches, pieces, strict=True)}
    forward = _best_scores(session, language, texts)
    backward = _best_scores(session, language, {key: words[::-1] for key, words in texts.items()})
    usual = session.model.usual_margin(session.emissions_for(None))
    gains = np.full(len(pieces), np.nan)  # where there are too few words to tell
    for place, stretch in enumerate(stretches):
        if stretch in forward and stretch in backward and len(set(texts[stretch])) >= _FEWEST_WORDS:
            speaking = max(session.store.loudness(stretch).speaking().sum(), 1)
            gains[place] = (forward[stretch] - backward[stretch]) / usual / speaking
    (judged,) = np.nonzero(~np.isnan(gains))
    kept = []
    for place, stretch in enumerate(stretches):
        # One wrong piece may fit by chance, but not a run of them.
        nearest = judged[np.abs(judged - place).argsort(kind="stable")[:_NEIGHBOURS]]
        among_good = not len(nearest) or np.median(gains[nearest]) >= _LEAST_USUAL_GAIN
        if stretch in forward and among_good and not gains[place] < _LEAST_GAIN:
            kept.append(pieces[place])
    return kept


@torch.no_grad()
def _best_scores(
    session: Session, language: Language, texts: dict[Stored, list[str]]
) -> dict[Stored, float]:
    vocabulary = sorted({word for words in texts.values() for word in words})
    data = Transcripts.of_words(session, texts, session.compiler(vocabulary, language))
    scores = {}
    for batch, graphs in data.scored(data.items, "Checking", session.emissions_for(None)):
        paths = session.engine.best_paths(graphs, batch.scores, batch.lengths, Pruning())
        scores |= {item: path.score for item, path in zip(batch.items, paths, strict=True)}
    return scores
