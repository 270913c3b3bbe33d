"""The search for transcripts of any length, which may not quite match their recordings."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch

from sylasr._base import track
from sylasr.engines import Pruning
from sylasr.features import Stored
from sylasr.graphs import Graph
from sylasr.models import CompactGraph, GraphCompiler, Mismatch, with_transitions
from sylasr.phonology import Language
from sylasr.units import QUIET, UNKNOWN
from ._alignment import Alignment, read_words
from ._session import Session
from ._timing import over_garbage, with_times
from ._transcripts import Transcripts, vocabulary_of

_FEWEST_WORDS_A_SECOND = 1
_MOST_WORDS_A_SECOND = 5
_GARBAGE_BONUS = 0.35  # as a share of the usual margin
_STRICT = Mismatch(600.0, 0.0)
_FAINT_DB = 25
BEAM = 1000.0  # wide enough to pass over a dozen words that were not said
_QUICK = Pruning(300.0, 1500)
_LOST = Pruning(BEAM, 20_000)
_WINDOW_SECONDS = 30
_UNSURE_SECONDS = 2
_SHORTEST_SECONDS = 4
_MOST_WORD_SECONDS = 50_000  # words times seconds, for one search
_WINDOW_WORDS = 110
_LOST_WORDS = 1200
# Words on each side of a cut, and their least margin. Noisy speech fits less well, so needs more.
_ANCHORS = (3, 0.55), (8, 0.25)
_LEADING_MARGIN = 0.3
_SHORTEST_ANCHOR_SECONDS = 1.2
_SLOWEST_WORD_SECONDS = 1.0


def search_transcripts(
    session: Session,
    language: Language,
    texts: Mapping[str, list[str]],
    penalty: float,
    trust: bool = False,
) -> Iterator[tuple[Stored, list[Alignment]]]:
    """Give each utterance that could be aligned, with its timed stretches in order.

    Args:
        texts: Words and notes by id. The session's other items are left alone.
        trust: Whether every word that has a pronunciation must get its phones.
    """
    store = session.store
    usual = _STRICT if trust else Mismatch(penalty, 0.0)
    shared = session.compiler(vocabulary_of(texts), language, usual)
    anchors = Anchors(session, shared)
    items = track([item for item in store.items if item.utterance.id in texts], "Cutting")
    stretches = {item: anchors.stretches(item, texts[item.utterance.id]) for item in items}
    said = {part: words for parts in stretches.values() for part, words in parts.items()}

    def search(parts: list[Stored], mismatch: Mismatch, beam: float) -> dict[Stored, Alignment]:
        chosen = {part: said[part] for part in parts}
        compiler = shared
        if mismatch != usual:
            compiler = session.compiler(vocabulary_of(chosen), language, mismatch)
        # Adapting to words that were forced on the speech would make them seem to fit.
        return Transcripts.of_words(session, chosen, compiler).align(beam, mismatch != _STRICT)

    by_pace = defaultdict(list)
    for part, words in said.items():
        by_pace[_pace(len(words), part.frames * store.options.shift_ms / 1000)].append(part)
    aligned = search(by_pace["ordinary"], usual, BEAM)
    # In heavy noise garbage fits as well as words do, and the transcript is the better guide.
    aligned |= search([p for p, each in aligned.items() if _mostly_unsaid(each)], _STRICT, math.inf)
    bonus = _GARBAGE_BONUS * session.model.usual_margin(session.emissions_for(None))
    aligned |= search(by_pace["sparse"], Mismatch(penalty, bonus), math.inf)
    # A beam would lose the path that passes over a long passage which was never said.
    aligned |= search(by_pace["crowded"], usual, math.inf)

    for item, parts in stretches.items():
        audible = store.loudness(item).audible(_FAINT_DB)
        for part in parts.keys() & aligned.keys():
            aligned[part] = _without_faint_garbage(aligned[part], audible[part.first :])
    timed = with_times(session, aligned)
    for item, parts in stretches.items():
        done = [timed[part] for part in parts if part in timed]
        if any(alignment.words for alignment in done):
            yield item, done


def _pace(words: int, seconds: float) -> str:
    if words > 10 + _MOST_WORDS_A_SECOND * seconds:
        return "crowded"
    return "sparse" if words < _FEWEST_WORDS_A_SECOND * seconds - 5 else "ordinary"


def _mostly_unsaid(alignment: Alignment) -> bool:
    """Whether garbage stood for many words and took their time, as no word that is extra does."""
    starts = alignment.starts
    replaced = sum(starts[w.end] - starts[w.first] > 5 for w in alignment.words if not w.variant)
    return replaced > max(1, len(alignment.words) / 5) or 0 < replaced == len(alignment.words)


def _without_faint_garbage(alignment: Alignment, audible: np.ndarray) -> Alignment:
    """A breath, or a silence unlike training's, is a pause and not untranscribed speech."""
    phones = list(alignment.phones)
    in_words = {word.first for word in alignment.words}
    for i, (start, end) in enumerate(pairwise(alignment.starts)):
        if phones[i] == UNKNOWN and i not in in_words and not audible[start:end].any():
            phones[i] = QUIET
    return replace(alignment, phones=phones)


class _Cut(NamedTuple):
    """A frame, and the count of words before it."""

    frame: int
    word: int


class Anchors:
    """Aligns a window at a time, and cuts where the words on both sides fit well.

    Time and memory are linear in the recording's length. Where a window has no such place, the
    next may start far ahead in the transcript, so a passage that either side lacks is passed over.
    """

    @torch.no_grad()
    def __init__(self, session: Session, compiler: GraphCompiler) -> None:
        emissions = session.emissions_for(None)
        self._session = session
        self._compiler = compiler
        self._score = session.scorer(emissions)
        self._transitions = session.model.hmms()
        self._usual = session.model.usual_margin(emissions)
        self._last: tuple[object, Graph, np.ndarray] | None = None
        self._second = round(1000 / session.store.options.shift_ms)

    def stretches(self, item: Stored, words: list[str]) -> dict[Stored, list[str]]:
        """Cut an item, and give each stretch's words in order."""
        window = _WINDOW_SECONDS * self._second
        cuts = [_Cut(0, 0)]
        cursor = 0
        while (word := cuts[-1].word) < len(words):
            on_track = cursor == cuts[-1].frame
            if item.frames - cursor <= (window if on_track else 0):
                break
            heard = item.stretch(cursor, min(cursor + window, item.frames))
            new = self._cuts(heard, words[word:][:_WINDOW_WORDS], lost=False) if on_track else []
            new = new or self._cuts(heard, words[word:][:_LOST_WORDS], lost=True)
            if new := [_Cut(cursor + each.frame, word + each.word) for each in new]:
                cuts += [*self._around_gap(item, cuts[-1], new[0], words), *new]
            cursor = cuts[-1].frame if new else cursor + 2 * window // 3
        end = _Cut(item.frames, len(words))
        cuts += [*self._around_gap(item, cuts[-1], end, words), end]
        spans = ((item.stretch(a, b), words[i:j]) for (a, i), (b, j) in pairwise(cuts))
        return dict(part for span in spans for part in self._shared_out(*span))

    def _around_gap(self, item: Stored, before: _Cut, after: _Cut, words: list[str]) -> list[_Cut]:
        """Cuts that leave the middle of a long, sparse stretch with no words, for garbage alone.

        The few words on either side of such a gap lie near their own ends of it.
        """
        start, first = before
        end, last = after
        window = _WINDOW_SECONDS * self._second
        if end - start < 4 * window or last - first > 2 * _WINDOW_WORDS:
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
        if not words or (aligned := self._align(item, words, lost=False)) is None:
            return 0
        alignment, _ = aligned
        ends = [alignment.starts[word.end] for word in alignment.words]
        # The pause before a word counts against it, so words strewn over other speech fail.
        running = np.cumsum([0, *(alignment.margins - _LEADING_MARGIN)])
        return int(running[[0, *ends]].argmax())

    def _shared_out(self, item: Stored, words: list[str]) -> Iterator[tuple[Stored, list[str]]]:
        """A stretch with no cut is searched whole if it can be, and otherwise in even parts."""
        seconds = item.frames / self._second
        parts = 1 + int((seconds * len(words) / _MOST_WORD_SECONDS) ** 0.5)
        for part in range(parts):
            start, end = (each * item.frames // parts for each in (part, part + 1))
            said = words[part * len(words) // parts : (part + 1) * len(words) // parts]
            yield item.stretch(start, end), said

    def _cuts(self, item: Stored, words: list[str], lost: bool) -> list[_Cut]:
        aligned = self._align(item, words, lost)
        return self._choose(*aligned) if aligned else []

    @torch.no_grad()
    def _align(
        self, item: Stored, words: list[str], lost: bool
    ) -> tuple[Alignment, list[int]] | None:
        """Align a window with some of the words, and give their places among them."""
        model = self._session.model
        if self._last is None or self._last[0] != (words, lost):
            graph, columns = CompactGraph.of(self._compiler.excerpt(words, any_start=lost))
            self._last = (words, lost), with_transitions(graph, self._transitions), columns
        _, graph, columns = self._last
        scores = self._score([item], [columns], halved=True).scores
        pruning = _LOST if lost else _QUICK
        (path,) = self._session.engine.best_paths([graph], scores, [item.frames], pruning)
        if not path.labels:
            return None
        alignment = read_words(self._compiler, model.hmms, graph, path.arcs)
        garbage = np.searchsorted(columns, model.units.garbage_column)
        margins = over_garbage(scores[0], path.labels, garbage) / self._usual
        return replace(alignment, margins=margins), [label - 1 for label in path.aux_labels]

    def _choose(self, alignment: Alignment, places: list[int]) -> list[_Cut]:
        starts = alignment.starts[[word.first for word in alignment.words]]
        ends = alignment.starts[[word.end for word in alignment.words]]
        running = np.cumsum([0, *alignment.margins])
        gains = running[ends] - running[starts]
        last = len(alignment.margins) - _UNSURE_SECONDS * self._second

        def fits(span: slice, least: float) -> bool:
            """Words that were picked to fit other speech have garbage among them."""
            frames = (ends[span] - starts[span]).sum()
            words = alignment.words[span]
            return bool(
                ends[span][-1] <= last
                and UNKNOWN not in alignment.phones[words[0].first : words[-1].end]
                and gains[span].sum() > least * frames
                and frames > _SHORTEST_ANCHOR_SECONDS * self._second
                and np.ptp(ends[span]) < _SLOWEST_WORD_SECONDS * self._second * len(words)
            )

        sure: list[int] = []
        for half, least in _ANCHORS:
            middles = range(half, len(places) - half + 1)
            sure = sure or [i for i in middles if fits(slice(i - half, i + half), least)]
        cuts: list[_Cut] = []
        # A cut in a pause leaves both neighbours' contexts as they were.
        for i in [i for i in sure if starts[i] - ends[i - 1] >= self._second / 10] or sure[-1:]:
            frame = int(ends[i - 1] + starts[i]) // 2
            if frame - (cuts[-1].frame if cuts else 0) >= _SHORTEST_SECONDS * self._second:
                cuts.append(_Cut(frame, places[i]))
        return cuts
