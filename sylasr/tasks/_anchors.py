"""A long recording and its transcript, cut into short stretches that match."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import torch

from sylasr.engines._interface import Engine, Pruning
from sylasr.features._store import FeatureStore, Stored
from sylasr.graphs._graph import Graph
from sylasr.models._alignment import Alignment, read_alignment
from sylasr.models._compiler import GraphCompiler, compact, with_transitions
from sylasr.models._model import Model
from sylasr.tasks._timing import over_garbage, usual_margin
from sylasr.training._data import Example
from sylasr.units._inventory import UNKNOWN

BEAM = 1000.0  # wide enough to pass over a dozen words that were not said
_WINDOW_SECONDS, _UNSURE_SECONDS, _SHORTEST_SECONDS = 30, 2, 4
_MOST_WORD_SECONDS = 50_000  # words times seconds, for one search
_QUICK = Pruning(300.0, 1500)
_WINDOW_WORDS, _LOST_WORDS = 110, 1200
# Words on each side of a cut, and their least margin. Noisy speech fits less well, so needs more.
_ANCHORS = (3, 0.55), (8, 0.25)
_LEADING_MARGIN = 0.3
_SHORTEST_ANCHOR_SECONDS, _SLOWEST_WORD_SECONDS = 1.2, 1.0


class Anchors:
    """Aligns a window at a time, and cuts where the words on both sides fit well.

    Time and memory are linear in the recording's length. Where a window has no such place, the
    next may start far ahead in the transcript, so a passage that either side lacks is passed over.
    """

    @torch.no_grad()
    def __init__(
        self, model: Model, engine: Engine, compiler: GraphCompiler, store: FeatureStore
    ) -> None:
        self._model, self._engine, self._compiler, self._store = model, engine, compiler, store
        mixtures = model.unadapted or model.emissions
        self._scorer, self._hmms = mixtures.scorer(), model.hmms()
        self._usual = usual_margin(model, mixtures)
        self._last: tuple[object, Graph, np.ndarray] | None = None
        self._second = round(1000 / store.options.shift_ms)

    def stretches(self, item: Stored, words: list[str]) -> list[Example]:
        window = _WINDOW_SECONDS * self._second
        cuts, cursor = [(0, 0)], 0
        while item.frames - cursor > window * (cursor == cuts[-1][0]) and cuts[-1][1] < len(words):
            frame, word = cuts[-1]
            heard = item.stretch(cursor, min(cursor + window, item.frames))
            found = (
                self._cuts(heard, words[word:][:_WINDOW_WORDS], False) if cursor == frame else []
            )
            found = found or self._cuts(heard, words[word:][:_LOST_WORDS], True)
            if found:
                cuts += self._around_gap(
                    item, cuts[-1], (cursor + found[0][0], word + found[0][1]), words
                )
            cuts += [(cursor + frames, word + count) for frames, count in found]
            cursor = cuts[-1][0] if found else cursor + 2 * window // 3
        cuts += self._around_gap(item, cuts[-1], (item.frames, len(words)), words)
        cuts.append((item.frames, len(words)))
        return [
            example
            for (start, first), (end, last) in pairwise(cuts)
            for example in self._shared_out(item.stretch(start, end), words[first:last])
        ]

    def _around_gap(
        self, item: Stored, before: tuple[int, int], after: tuple[int, int], words: list[str]
    ) -> list[tuple[int, int]]:
        """Cuts that leave the middle of a long, sparse stretch with no words, for garbage alone.

        The few words on either side of such a gap lie near their own ends of it.
        """
        (start, first), (end, last), window = before, after, _WINDOW_SECONDS * self._second
        if end - start < 4 * window or last - first > 2 * _WINDOW_WORDS:
            return []
        inside = 0
        if first and last < len(words):
            inside = self._leading_words(item.stretch(start, start + window), words[first:last])
        elif first:
            inside = last - first
        edges = range(start + window, end - 2 * window + 1, window)
        return [(frame, first + inside) for frame in (*edges, end - window)]

    def _leading_words(self, item: Stored, words: list[str]) -> int:
        """How many of the words fit well, one after another, from the start of a window."""
        if not words or (found := self._align(item, words, False)) is None:
            return 0
        alignment, margins, _ = found
        ends = [alignment.starts[word.end] for word in alignment.words]
        # The pause before a word counts against it, so words strewn over other speech fail.
        running = np.cumsum([0, *(margins - _LEADING_MARGIN)])
        return int(running[[0, *ends]].argmax())

    def _shared_out(self, item: Stored, words: list[str]) -> Iterator[Example]:
        """A stretch with no cut is searched whole if it can be, and otherwise in even parts."""
        seconds = item.frames / self._second
        parts = 1 + int((seconds * len(words) / _MOST_WORD_SECONDS) ** 0.5)
        for part in range(parts):
            start, end = (each * item.frames // parts for each in (part, part + 1))
            own = words[part * len(words) // parts : (part + 1) * len(words) // parts]
            yield Example(item.stretch(start, end), own)

    def _cuts(self, item: Stored, words: list[str], lost: bool) -> list[tuple[int, int]]:
        """Frames of a window, each with the count of words before it."""
        found = self._align(item, words, lost)
        return self._choose(*found) if found else []

    @torch.no_grad()
    def _align(
        self, item: Stored, words: list[str], lost: bool
    ) -> tuple[Alignment, np.ndarray, list[int]] | None:
        """With the (frames,) margins over garbage, and the aligned words' places."""
        if self._last is None or self._last[0] != (words, lost):
            graph, columns = compact(self._compiler.excerpt(words, any_start=lost))
            self._last = (words, lost), with_transitions(graph, self._hmms), columns
        _, graph, columns = self._last
        scores = self._scorer([self._store.load(item)], [columns], halved=True)
        (path,) = self._engine.best_paths(
            [graph], scores, [item.frames], Pruning(BEAM, 20_000) if lost else _QUICK
        )
        if not path.labels:
            return None
        alignment = read_alignment(self._model, self._compiler, graph, path.arcs)
        places = [label - 1 for label in path.aux_labels]
        margins = over_garbage(self._model, scores[0], columns, path.labels)
        return alignment, margins / self._usual, places

    def _choose(
        self, alignment: Alignment, margins: np.ndarray, places: list[int]
    ) -> list[tuple[int, int]]:
        starts, ends = (
            alignment.starts[[getattr(word, edge) for word in alignment.words]]
            for edge in ("first", "end")
        )
        running = np.cumsum([0, *margins])
        gains, lengths = running[ends] - running[starts], ends - starts
        last = len(margins) - _UNSURE_SECONDS * self._second

        def fits(words: slice, least: float) -> bool:
            """Words that were picked to fit other speech have garbage among them."""
            frames, own = lengths[words].sum(), alignment.words[words]
            return bool(
                ends[words][-1] <= last
                and UNKNOWN not in alignment.phones[own[0].first : own[-1].end]
                and gains[words].sum() > least * frames
                and frames > _SHORTEST_ANCHOR_SECONDS * self._second
                and np.ptp(ends[words]) < _SLOWEST_WORD_SECONDS * self._second * len(own)
            )

        sure: list[int] = []
        for half, least in _ANCHORS:
            middles = range(half, len(places) - half + 1)
            sure = sure or [i for i in middles if fits(slice(i - half, i + half), least)]
        cuts: list[tuple[int, int]] = []
        # A cut in a pause leaves both neighbours' contexts as they were.
        for i in [i for i in sure if starts[i] - ends[i - 1] >= self._second / 10] or sure[-1:]:
            frame = int(ends[i - 1] + starts[i]) // 2
            if frame - (cuts[-1][0] if cuts else 0) >= _SHORTEST_SECONDS * self._second:
                cuts.append((frame, places[i]))
        return cuts
