"""Transcribed utterances with their graphs, a batch at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from sylasr._errors import Problems
from sylasr._progress import track
from sylasr.engines._interface import Engine, Pruning
from sylasr.features._batches import batches
from sylasr.features._store import FeatureStore, Stored
from sylasr.graphs._algebra import frames_to_finish
from sylasr.graphs._graph import Graph
from sylasr.models._alignment import Alignment, read_alignment
from sylasr.models._compiler import GraphCompiler, compact, with_transitions
from sylasr.models._model import Emissions, Model
from sylasr.training._adaptation import adapt_speakers, adaptation_sample, mixtures_for
from sylasr.training._statistics import along

_KEPT_ARCS = 12_000_000  # about 1 GB; past it, graphs are compiled again on each pass
_MOST_STATE_FRAMES = 2**28  # 2 GB of forward scores, or about three minutes of speech
NOTHING_LEFT = "no utterance is left to train on. Mend the problems above."


@dataclass(frozen=True, eq=False)
class Example:
    """`units` are HMM labels that take the place of the words."""

    stored: Stored
    words: list[str]
    units: tuple[int, ...] = ()


def _batched(examples: Sequence[Example]) -> list[list[Example]]:
    groups = batches([each.stored.frames for each in examples])
    return [[examples[index] for index in group] for group in groups]


@dataclass(frozen=True)
class Batch:
    """A transcript needs few of the model's columns, so each graph's labels index its own.

    Attributes:
        features: For each utterance, (frames, dimensions).
        columns: For each utterance, the model's column for each label.
        scores: (batch, most frames, most columns used).
    """

    examples: list[Example]
    graphs: list[Graph]
    lengths: list[int]
    features: list[np.ndarray]
    columns: list[np.ndarray]
    scores: torch.Tensor


def vocabulary_of(examples: Sequence[Example]) -> list[str]:
    return sorted({word for example in examples for word in example.words})


class TranscribedSet:
    """The examples that fit their transcripts. The others are reported."""

    def __init__(
        self,
        model: Model,
        engine: Engine,
        store: FeatureStore,
        examples: Sequence[Example],
        problems: Problems,
        compiler: GraphCompiler | None = None,
    ) -> None:
        self.model, self.engine, self.store = model, engine, store
        self._compiler = compiler or GraphCompiler(model, engine, vocabulary_of(examples))
        self._kept: dict[tuple, tuple[Graph, np.ndarray]] = {}
        self._kept_arcs = 0
        self.examples = []
        for example in examples:
            if fault := self._fault(example):
                problems.report(example.stored.utterance.name, fault)
            else:
                self.examples.append(example)
        self.batches = _batched(self.examples)

    def _fault(self, example: Example) -> str | None:
        frames, seconds = example.stored.frames, self.model.features.shift_ms / 1000
        # A word takes a frame and a state at least, which can spare building a huge graph.
        needed = states = len(example.words)
        if needed <= frames and frames * states <= _MOST_STATE_FRAMES:
            graph = self._graph(example)[0]
            needed, states = int(frames_to_finish(graph)[0]), graph.num_states
        if needed > frames:
            return (
                f"too short for its transcript: it lasts {frames * seconds:.2f} s, and its "
                f"{len(example.words)} word(s) need {needed * seconds:.2f} s or more. "
                "Check they match."
            )
        if frames * states > _MOST_STATE_FRAMES:
            return f"too long for one search, at {frames * seconds:.0f} s. Cut it into sentences."
        return None

    def _graph(self, example: Example) -> tuple[Graph, np.ndarray]:
        key = (*example.units, *example.words)
        if key in self._kept:
            return self._kept[key]
        if example.units:
            compiled = compact(self._compiler.unit_string(example.units))
        else:
            compiled = compact(self._compiler.transcript(example.words))
        if self._kept_arcs < _KEPT_ARCS:
            self._kept[key] = compiled
            self._kept_arcs += compiled[0].num_arcs
        return compiled

    def __len__(self) -> int:
        return len(self.batches)

    def __iter__(self) -> Iterator[Batch]:
        return self._scored(self.model.emissions, self.batches)

    def _scored(self, mixtures: Emissions, groups: list[list[Example]]) -> Iterator[Batch]:
        """Batches scored by the model as it stands now."""
        with torch.no_grad():
            hmm_graph, scorer = self.model.hmms(), mixtures.scorer()
        for examples in groups:
            graphs, used = zip(*map(self._graph, examples), strict=True)
            lengths = [example.stored.frames for example in examples]
            features = self.store.load_all([example.stored for example in examples])
            weighted = [with_transitions(graph, hmm_graph) for graph in graphs]
            yield Batch(examples, weighted, lengths, features, list(used), scorer(features, used))

    def alignments(self, beam: float, adapt: bool = True) -> dict[Example, Alignment]:
        """Forced alignment. A speaker-adaptive model first adapts to speakers new to it."""
        found = self.adapt_speakers(beam) if adapt else {}
        return found | dict(self._aligned([e for e in self.examples if e not in found], beam))

    def adapt_speakers(self, beam: float) -> dict[Example, Alignment]:
        """Returns the alignments that stand, since their speakers said too little to adapt to."""
        new = {e.stored: e for e in self.examples if e.stored.speaker not in self.store.adaptations}
        if self.model.unadapted is None or not new:
            return {}
        first = dict(
            self._aligned([new[i] for i in adaptation_sample(list(new), quick=True)], beam)
        )
        heard = {example.stored: along(each.columns) for example, each in first.items()}
        adapt_speakers(self.model, self.store, heard, rounds=2)
        return {e: a for e, a in first.items() if e.stored.speaker not in self.store.adaptations}

    def _aligned(self, wanted: list[Example], beam: float) -> Iterator[tuple[Example, Alignment]]:
        """A search that loses every path is done again with no beam."""
        examples = {each.stored: each for each in wanted}
        for mixtures, items in mixtures_for(self.model, self.store, list(examples)):
            groups = _batched([examples[item] for item in items])
            for batch in track(self._scored(mixtures, groups), "Aligning", len(groups)):
                inputs = batch.graphs, batch.scores, batch.lengths
                paths = self.engine.best_paths(*inputs, Pruning(beam))
                if not all(path.labels for path in paths):
                    paths = self.engine.best_paths(*inputs, Pruning())
                for example, graph, path in zip(batch.examples, batch.graphs, paths, strict=True):
                    yield example, read_alignment(self.model, self._compiler, graph, path.arcs)
