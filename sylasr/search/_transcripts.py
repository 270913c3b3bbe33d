"""Speech with a graph of what was said in it, and forced alignment."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch

from sylasr import models
from sylasr._base import Problems
from sylasr._base.threads import own_threads
from sylasr.corpus import Utterance
from sylasr.engines import Pruning
from sylasr.features import Stored
from sylasr.graphs import Graph, frames_to_finish
from sylasr.models import CompactGraph, Emissions, GraphCompiler, HmmSet, TranscriptCache
from sylasr.phonology import Language, no_pronunciation
from ._adaptation import QUICK_SPEAKER_FRAMES
from ._alignment import Alignment, read_phones, read_words
from ._session import Scored, Session, with_retry

Texts = Mapping[Stored, Sequence[str]]
_MOST_STATE_FRAMES = 2**28  # 2 GB of forward scores, or about three minutes of speech
_ADAPTATION_ROUNDS = 2
_NO_PATH = "no path through its words has a finite score. Check the model's emissions."


class Transcripts:
    """A session's items, each with a graph of what was said.

    Args:
        said: For each item, what `compile_graph` takes: words, phones or HMM labels.
        read: Makes an alignment of a best path.
    """

    def __init__(
        self,
        session: Session,
        said: Mapping[Stored, Sequence],
        compile_graph: Callable[[tuple], Graph],
        read: Callable[[HmmSet, Graph, np.ndarray], Alignment] = read_phones,
    ) -> None:
        self.session = session
        self.items = list(said)
        self._said = said
        self._graphs = TranscriptCache(lambda each: CompactGraph.of(compile_graph(each)))
        self._read = read

    @classmethod
    def of_words(
        cls, session: Session, texts: Texts, compiler: GraphCompiler | None = None
    ) -> "Transcripts":
        """The items that fit their transcripts. The others are reported.

        Garbage stands for a word that has no pronunciation.
        """
        compiler = (compiler or session.compiler(vocabulary_of(texts))).with_garbage()
        read = partial(read_words, compiler)
        return cls(session, texts, compiler.transcript, read).fitting(texts)

    def fitting(self, texts: Texts) -> "Transcripts":
        """Report and drop the items that no search can take. `texts` has their words."""
        faults = {item: self._fault(item, len(texts[item])) for item in self.items}
        for item in filter(faults.get, self.items):
            self.session.problems.report(item.utterance.name, faults[item])
        self.items = [item for item in self.items if not faults[item]]
        return self

    def _fault(self, item: Stored, words: int) -> str | None:
        shift = self.session.store.options.shift_ms / 1000
        # A word takes a frame and a state at least, which can spare building a huge graph.
        needed = states = words
        if needed <= item.frames and item.frames * states <= _MOST_STATE_FRAMES:
            graph = self._graphs[self._said[item]].graph
            needed = int(frames_to_finish(graph)[0])
            states = graph.num_states
        seconds = item.frames * shift
        if needed > item.frames:
            return (
                f"too short for its transcript: it lasts {seconds:.2f} s, and its {words} word(s) "
                f"need {needed * shift:.2f} s or more. Check they match."
            )
        if item.frames * states > _MOST_STATE_FRAMES:
            return f"too long for one search, at {seconds:.0f} s. Cut it into sentences."
        return None

    def scored(
        self, items: Iterable[Stored], label: str, emissions: Emissions | None = None
    ) -> Iterator[tuple[Scored, list[Graph]]]:
        """Give batches with their graphs, whose labels index each item's own columns."""
        with torch.no_grad():
            transitions = self.session.model.hmms()
        transitions = transitions.with_weights(transitions.weights.cpu())  # once for all the graphs
        graphs = {}

        def columns_of(item: Stored) -> np.ndarray:
            graph, columns = self._graphs[self._said[item]]
            graphs[item] = models.with_transitions(graph, transitions)
            return columns

        for batch in self.session.scored(items, label, emissions, columns_of):
            yield batch, [graphs.pop(item) for item in batch.items]

    def align(self, beam: float = math.inf, adapt: bool = True) -> dict[Stored, Alignment]:
        """Align the items, after adapting to new speakers. Words with no path are reported."""
        aligned = self.adapt_speakers(beam) if adapt else {}
        return aligned | self._align([item for item in self.items if item not in aligned], beam)

    def adapt_speakers(self, beam: float) -> dict[Stored, Alignment]:
        """Make the session's first pass, and return the alignments that stand."""
        search = partial(self._align, beam=beam)
        return self.session.first_pass(
            self.items, search, lambda each: each.columns, QUICK_SPEAKER_FRAMES, _ADAPTATION_ROUNDS
        )

    def _align(self, items: list[Stored], beam: float) -> dict[Stored, Alignment]:
        results = with_retry(self._search, items, (Pruning(beam), Pruning()), lambda _, each: each)
        for item, alignment in results.items():
            if alignment is None and self._read is not read_phones:
                self.session.problems.report(item.utterance.name, _NO_PATH)
        return {item: each for item, each in results.items() if each}

    def _search(self, items: list[Stored], pruning: Pruning) -> dict[Stored, Alignment | None]:
        hmms = self.session.model.hmms
        results = {}
        for batch, graphs in self.scored(items, "Aligning"):
            paths = self.session.engine.best_paths(graphs, batch.scores, batch.lengths, pruning)
            for item, graph, path in zip(batch.items, graphs, paths, strict=True):
                results[item] = self._read(hmms, graph, path.arcs) if path.labels else None
        return results


def vocabulary_of(texts: Mapping[Any, Sequence[str]]) -> list[str]:
    return sorted({word for words in texts.values() for word in words})


@own_threads()
def force_align(session: Session, language: Language | None = None) -> dict[str, Alignment]:
    """Align short utterances with their own transcripts, by id.

    These serve as references, so one that would lack a word's phones is reported and left out.
    """
    language = language or session.model.language
    texts = {
        item: words
        for item in session.store.items
        if (words := spoken_words(item.utterance, language, session.problems))
    }
    compiler = session.compiler(vocabulary_of(texts), language)
    aligned = Transcripts.of_words(session, texts, compiler).align()
    return {item.utterance.id: alignment for item, alignment in aligned.items()}


def spoken_words(
    utterance: Utterance, language: Language, problems: Problems, uses_garbage: bool = False
) -> list[str]:
    """Give its words. Without `uses_garbage`, an unknown one is reported and none are given.

    A turn of only a laugh or another note has none, and that is no fault.
    """
    words = language.words(utterance.supervision.text)
    unknown = [] if uses_garbage else language.unknown(words)
    if unknown:
        problems.report(utterance.name, no_pronunciation(language, unknown, ", so it is left out"))
    elif not (words or language.words_and_notes(utterance.supervision.text)):
        problems.report(utterance.name, "its transcript has no words. Write them in.")
    return [] if unknown else words
