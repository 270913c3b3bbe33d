"""Cuts a long recording and its transcript into stretches that can be searched one by one."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
import torch

from sylasr.engines import Pruning
from sylasr.features import Stored
from sylasr.graphs import Graph
from sylasr.models import CompactGraph, GraphCompiler, with_transitions
from sylasr.units import QUIET, UNKNOWN
from ._alignment import Alignment, read_words
from ._session import Session
from ._timing import over_garbage, usual_margin

BEAM = 1000.0  # wide enough to pass over a dozen words that were not said
_FASTEST_WORDS_A_SECOND = 8
_USUAL_WORDS_A_SECOND = 3
_QUICK = Pruning(300.0, 1500)
_LOST = Pruning(BEAM, 20_000)
_WINDOW_SECONDS = 30
_UNSURE_SECONDS = 2
_SHORTEST_SECONDS = 4
_MOST_WORD_SECONDS = 50_000  # words times seconds, for one search
_WINDOW_WORDS = 110
_LOST_WORDS = 1200
_FAR_LOOKS = 3  # windows in a row that are sought in all the words that the sound has no time for
# Words on each side of a cut, and their least margin. Noisy speech fits less well, so needs more.
_ANCHORS = (3, 0.55), (8, 0.25)
_LEADING_MARGIN = 0.3
_SHORTEST_ANCHOR_SECONDS = 1.2
_SLOWEST_WORD_SECONDS = 1.0


def most_words(seconds: float) -> int:
    """More words than anyone says in that time."""
    return 10 + int(_FASTEST_WORDS_A_SECOND * seconds)


class _Cut(NamedTuple):
    """A frame, and the count of words and notes before it."""

    frame: int
    word: int


class Anchors:
    """Aligns a window at a time, and cuts where the words on both sides fit well.

    Time and memory are linear in the recording's length. Where a window has no such place, the
    next may start far ahead in the transcript, so a passage that either side lacks is passed over.
    """

    @torch.no_grad()
    def __init__(self, session: Session, compiler: GraphCompiler) -> None:
        self._session = session
        self._compiler = compiler
        self._vocabulary = set(compiler.vocabulary)
        self._scorer = cache(session.scorer)
        self._transitions = session.model.hmms()
        self._last: tuple[object, Graph, np.ndarray] | None = None
        self._second = round(1000 / session.store.options.shift_ms)

    def stretches(self, item: Stored, tokens: list[str]) -> dict[Stored, list[str]]:
        """Cut an item, and give each stretch's words and notes in order."""
        window = _WINDOW_SECONDS * self._second
        cuts = [_Cut(0, 0)]
        cursor = 0
        misses = 0
        while count := self._count(ahead := tokens[cuts[-1].word :]):
            seconds = (item.frames - cursor) / self._second
            is_last = not misses and seconds <= _WINDOW_SECONDS
            # In a last window, only a great surplus of words needs cuts, to find those that fit.
            if seconds <= 0 or (is_last and (len(cuts) > 1 or count <= 2 * most_words(seconds))):
                break
            heard = item.stretch(cursor, min(cursor + window, item.frames))
            new = [] if misses else self._cuts(heard, self._first(ahead, _WINDOW_WORDS), lost=False)
            surplus = count - int(seconds) if misses < _FAR_LOOKS else 0
            is_crowded = count > _USUAL_WORDS_A_SECOND * seconds
            new = new or self._cuts_ahead(heard, ahead, surplus if is_crowded else 0)
            if new := [_Cut(cursor + each.frame, cuts[-1].word + each.word) for each in new]:
                cuts += [*self._around_gap(item, cuts[-1], new[0], tokens), *new]
            cursor = cuts[-1].frame if new else cursor + 2 * window // 3
            misses = 0 if new else misses + 1
        end = _Cut(item.frames, len(tokens))
        cuts += [*self._around_gap(item, cuts[-1], end, tokens), end]
        spans = ((item.stretch(a, b), tokens[i:j]) for (a, i), (b, j) in pairwise(cuts))
        return dict(part for span in spans for part in self._shared_out(*span))

    def _count(self, tokens: list[str]) -> int:
        """How many of the tokens are words, and not notes."""
        return sum(map(self._vocabulary.__contains__, tokens))

    def _first(self, tokens: list[str], words: int) -> list[str]:
        """The tokens that hold the first so many words."""
        places = (place for place, token in enumerate(tokens) if token in self._vocabulary)
        return tokens[: next(islice(places, words, None), len(tokens))]

    def _cuts_ahead(self, item: Stored, tokens: list[str], surplus: int) -> list[_Cut]:
        """Seek a window among the next words, and then on through `surplus` more."""
        for words_passed in range(0, surplus + 1, _LOST_WORDS - _WINDOW_WORDS):
            passed = len(self._first(tokens, words_passed)) if words_passed else 0
            if cuts := self._cuts(item, self._first(tokens[passed:], _LOST_WORDS), lost=True):
                return [_Cut(frame, passed + word) for frame, word in cuts]
        return []

    def _around_gap(self, item: Stored, before: _Cut, after: _Cut, words: list[str]) -> list[_Cut]:
        """Cuts that leave the middle of a long, sparse stretch with no words, for garbage alone.

        The few words on either side of such a gap lie near their own ends of it.
        """
        start, first = before
        end, last = after
        window = _WINDOW_SECONDS * self._second
        if end - start < 4 * window or self._count(words[first:last]) > 2 * _WINDOW_WORDS:
            return []
        inside = 0
        if first and last < len(words):
            inside = self._leading_words(item.stretch(start, start + window), words[first:last])
        elif first:
            inside = last - first
        edges = range(start + window, end - 2 * window + 1, window)
        return [_Cut(frame, first + inside) for frame in (*edges, end - window)]

    def _leading_words(self, item: Stored, words: list[str]) -> int:
        """How many of the words fit well, one after another, from the start of a window."""
        if not words or (alignment := self._align(item, words, lost=False)) is None:
            return 0
        ends = [alignment.starts[word.end] for word in alignment.words]
        # The pause before a word counts against it, so words strewn over other speech fail.
        running = np.cumsum([0, *(alignment.margins - _LEADING_MARGIN)])
        counts = [0, *(word.place + 1 for word in alignment.words)]
        return counts[running[[0, *ends]].argmax()]

    def _shared_out(self, item: Stored, words: list[str]) -> Iterator[tuple[Stored, list[str]]]:
        """A stretch with no cut is searched whole if it can be, and otherwise in even parts."""
        seconds = item.frames / self._second
        # Of more words than these, only the first and the last are searched for.
        searched = min(self._count(words), 2 * most_words(seconds))
        parts = 1 + int((seconds * searched / _MOST_WORD_SECONDS) ** 0.5)
        for part in range(parts):
            start, end = (each * item.frames // parts for each in (part, part + 1))
            said = words[part * len(words) // parts : (part + 1) * len(words) // parts]
            yield item.stretch(start, end), said

    def _cuts(self, item: Stored, words: list[str], lost: bool) -> list[_Cut]:
        alignment = self._align(item, words, lost)
        return self._choose(alignment) if alignment else []

    @torch.no_grad()
    def _align(self, item: Stored, words: list[str], lost: bool) -> Alignment | None:
        """Align a window with the first of the words or, if `lost`, with any run of them."""
        model = self._session.model
        if self._last is None or self._last[0] != (words, lost):
            excerpt = self._compiler.loose_transcript(words, any_start=lost, any_end=True)
            graph, columns = CompactGraph.of(excerpt)
            self._last = (words, lost), with_transitions(graph, self._transitions), columns
        _, graph, columns = self._last
        emissions = self._session.emissions_for(item.speaker)
        scores = self._scorer(emissions)([item], [columns], halved=True).scores
        pruning = _LOST if lost else _QUICK
        (path,) = self._session.engine.best_paths([graph], scores, [item.frames], pruning)
        if not path.labels:
            return None
        alignment = read_words(self._compiler, model.hmms, graph, path.arcs)
        garbage = np.searchsorted(columns, model.units.garbage_column)
        margins = over_garbage(scores[0], path.labels, garbage)
        return replace(alignment, margins=margins / usual_margin(self._session, emissions))

    def _choose(self, alignment: Alignment) -> list[_Cut]:
        words = alignment.words
        starts = alignment.starts[[word.first for word in words]]
        ends = alignment.starts[[word.end for word in words]]
        running = np.cumsum([0, *alignment.margins])
        gains = running[ends] - running[starts]
        last = len(alignment.margins) - _UNSURE_SECONDS * self._second
        is_garbage = np.array([phone == UNKNOWN for phone in alignment.phones])
        for before, after in pairwise(words):
            if after.place > before.place + 1:  # a note accounts for what lies between them
                is_garbage[before.end : after.first] = False

        def fits(span: slice, least: float) -> bool:
            """Words that were picked to fit other speech have garbage among them."""
            frames = (ends[span] - starts[span]).sum()
            return bool(
                ends[span][-1] <= last
                and not is_garbage[words[span][0].first : words[span][-1].end].any()
                and gains[span].sum() > least * frames
                and frames > _SHORTEST_ANCHOR_SECONDS * self._second
                and np.ptp(ends[span]) < _SLOWEST_WORD_SECONDS * self._second * len(words[span])
            )

        sure: list[int] = []
        for half, least in _ANCHORS:
            middles = range(half, len(words) - half + 1)
            sure = sure or [i for i in middles if fits(slice(i - half, i + half), least)]
        # The frames of the pause before each of those words.
        durations = np.diff(alignment.starts)
        priors = {i: words[i].first - 1 for i in sure}
        pauses = {i: durations[p] if alignment.phones[p] == QUIET else 0 for i, p in priors.items()}
        cuts: list[_Cut] = []
        # A cut in a pause leaves both neighbours' contexts as they were.
        for i in [i for i in sure if pauses[i] >= self._second / 10] or sure[-1:]:
            frame = int(2 * starts[i] - pauses[i]) // 2
            if frame - (cuts[-1].frame if cuts else 0) >= _SHORTEST_SECONDS * self._second:
                cuts.append(_Cut(frame, words[i].place))
        return cuts
