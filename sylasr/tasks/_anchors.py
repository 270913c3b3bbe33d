"""A long recording and its transcript, cut into short stretches that match."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import torch

from sylasr.engines._interface import Engine, Pruning
from sylasr.features._store import FeatureStore, Stored
from sylasr.models._alignment import Alignment, read_alignment
from sylasr.models._compiler import GraphCompiler, compact, with_transitions
from sylasr.models._gaussian import Scorer
from sylasr.models._model import Model
from sylasr.tasks._timing import usual_margin
from sylasr.training._data import Example

BEAM = 1000.0  # wide enough to pass over a dozen words that were not said
_WINDOW_SECONDS, _UNSURE_SECONDS, _SHORTEST_SECONDS = 30, 2, 4
_WINDOW_WORDS, _LOST_WORDS = 110, 1200
# Words on each side of a cut, and their least margin. Noisy speech fits less well, so needs more.
_ANCHORS = (3, 0.5), (8, 0.25)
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
        self._scorer, self._hmms = Scorer(mixtures), model.hmms()
        self._usual = usual_margin(model, mixtures)
        self._second = round(1000 / store.options.shift_ms)

    def stretches(self, item: Stored, words: list[str]) -> list[Example]:
        window = _WINDOW_SECONDS * self._second
        cuts, cursor = [(0, 0)], 0
        while item.frames - cursor > window and cuts[-1][1] < len(words):
            frame, word = cuts[-1]
            heard = item.stretch(cursor, cursor + window)
            found = (
                self._cuts(heard, words[word:][:_WINDOW_WORDS], False) if cursor == frame else []
            )
            found = found or self._cuts(heard, words[word:][:_LOST_WORDS], True)
            cuts += [(cursor + frames, word + count) for frames, count in found]
            cursor = cuts[-1][0] if found else cursor + 2 * window // 3
        cuts.append((item.frames, len(words)))
        return [
            example
            for (start, first), (end, last) in pairwise(cuts)
            for example in self._shared_out(item.stretch(start, end), words[first:last])
        ]

    def _shared_out(self, item: Stored, words: list[str]) -> Iterator[Example]:
        """A stretch with no cut is searched whole if it can be, and otherwise in even parts."""
        seconds = item.frames / self._second
        parts = 1 + int((seconds * max(len(words), 20) / (180 * 300)) ** 0.5)
        for part in range(parts):
            start, end = (each * item.frames // parts for each in (part, part + 1))
            own = words[part * len(words) // parts : (part + 1) * len(words) // parts]
            yield Example(item.stretch(start, end), own)

    @torch.no_grad()
    def _cuts(self, item: Stored, words: list[str], lost: bool) -> list[tuple[int, int]]:
        """Frames of a window, each with the count of words before it."""
        graph, columns = compact(self._compiler.excerpt(words, any_start=lost))
        graph = with_transitions(graph, self._hmms)
        scores = self._scorer([self._store.load(item)], [columns])
        (path,) = self._engine.best_paths([graph], scores, [item.frames], Pruning(BEAM, 20_000))
        if not path.labels:
            return []
        alignment = read_alignment(self._model, self._compiler, graph, path.arcs)
        table = scores[0].cpu().numpy()
        garbage = table[:, np.searchsorted(columns, self._model._units.garbage_column)]
        places = [label - 1 for label in path.aux_labels]
        return self._choose(alignment, table[np.arange(item.frames), path.labels] - garbage, places)

    def _choose(
        self, alignment: Alignment, margins: np.ndarray, places: list[int]
    ) -> list[tuple[int, int]]:
        starts, ends = (
            alignment.starts[[getattr(word, edge) for word in alignment.words]]
            for edge in ("first", "end")
        )
        running = np.cumsum([0, *margins]) / self._usual
        gains, lengths = running[ends] - running[starts], ends - starts
        last = len(margins) - _UNSURE_SECONDS * self._second
        said = np.array([bool(word.variant) for word in alignment.words])

        def fits(words: slice, least: float) -> bool:
            frames = lengths[words].sum()
            return bool(
                ends[words][-1] <= last
                and said[words].all()
                and gains[words].sum() > least * frames
                and frames > _SHORTEST_ANCHOR_SECONDS * self._second
                and np.ptp(ends[words]) < _SLOWEST_WORD_SECONDS * self._second * len(said[words])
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
