"""From speech to phoneme lattices: the segmenter, segmentation repair, and the classifier."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import torch

from sylasr._errors import require
from sylasr.engines._interface import Engine, Pruning
from sylasr.features._store import FeatureStore, Stored
from sylasr.graphs._graph import Graph
from sylasr.models._alignment import phone_starts
from sylasr.models._compiler import GraphCompiler, with_transitions
from sylasr.models._model import Model
from sylasr.tasks._recognition import Recogniser, scored_batches
from sylasr.tasks.modular._classifier import Classifier, Segments
from sylasr.tasks.modular._confusions import Confusions
from sylasr.tasks.modular._lattice import PhoneLattice
from sylasr.tasks.modular._lexical_access import NO_PHONE, LexicalAccess
from sylasr.tasks.modular._options import ModularOptions

Segmentation = dict[Stored, Segments]
_SEGMENTER = Pruning(150.0, 3000)


class FrontEnd:
    """`vocabulary` is for the word-assisted segmenter."""

    def __init__(
        self, model: Model, engine: Engine, options: ModularOptions, vocabulary: Sequence[str] = ()
    ) -> None:
        self._model, self._engine, self._penalty = model, engine, options.segment_penalty
        self.compiler = GraphCompiler(model, engine, vocabulary)
        self._classifier = Classifier(model, engine)
        pruning = Pruning(options.beam, options.max_active)
        self.access = LexicalAccess(model, engine, options.sharpness, pruning)

    def segment(
        self, store: FeatureStore, kind: str, confusions: Confusions | None = None
    ) -> Segmentation:
        """A long utterance comes in pieces. One that is too short for any unit is left out."""
        require(
            kind in ("free", "word") or self._model.pronouncer.phone_set.vowels,
            "the model knows no vowels. Train it with units.vowels=[a,e,...].",
        )
        if kind == "repaired":
            free = self.segment(store, "free")
            return free | self._repaired(store, free, confusions)
        if kind == "free":
            graph = self.compiler.unit_loop(self._penalty)
        elif kind == "syllable":
            graph = self.compiler.syllable_loop("exact", False, 0.0, self._penalty)
        else:
            graph = self.compiler.word_loop_by_phone(self._penalty)
        recogniser = Recogniser(self._model, graph, self._engine, _SEGMENTER, lambda p: p.labels)
        return {
            piece: self._read(graph, path.arcs)
            for pieces in recogniser.run(store).values()
            for piece, path in pieces.items()
            if path.labels
        }

    def _read(self, graph: Graph, arcs: np.ndarray) -> Segments:
        """Pauses in a row are one."""
        phones, starts = phone_starts(self._model, graph, arcs[:-1])
        kept = [i for i, phone in enumerate(phones) if phone or not i or phones[i - 1]]
        kept = [i for i in kept if starts[i] < starts[i + 1]]
        return Segments([phones[i] for i in kept], starts[[*kept, len(phones)]])

    def _repaired(
        self, store: FeatureStore, free: Segmentation, confusions: Confusions | None
    ) -> Segmentation:
        access, lattices = self.access, self.classify(store, free)
        syllables = access.compiler.syllable_loop("exact", False, 0.0, 0.0)
        segments = [access.probabilities(each) for each in lattices.values()]
        confusions = confusions or Confusions.untrained(access.phonemes)
        paths = access.search([syllables] * len(segments), segments, confusions)
        strings = ([access.compiler.phones[k] for k in p.labels if k != NO_PHONE] for p in paths)
        graphs = map(self.compiler.phone_string, strings)
        found = self.force(store, dict(zip(lattices, graphs, strict=True)))
        return {item: self._read(*each) for item, each in found}

    @torch.no_grad()
    def force(
        self, store: FeatureStore, graphs: Mapping[Stored, Graph]
    ) -> Iterator[tuple[Stored, tuple[Graph, np.ndarray]]]:
        """Each item that has a path through its graph, with that graph and the path's arcs."""
        hmms = self._model.hmms()
        for items, scores in scored_batches(self._model, store, list(graphs)):
            own = [with_transitions(graphs[item], hmms) for item in items]
            paths = self._engine.best_paths(own, scores, [i.frames for i in items], Pruning())
            for item, graph, path in zip(items, own, paths, strict=True):
                if path.labels:
                    yield item, (graph, path.arcs)

    def classify(self, store: FeatureStore, found: Segmentation) -> dict[Stored, PhoneLattice]:
        lattices, names = {}, (self._classifier.units, self._classifier.phonemes)
        for items, scores in scored_batches(self._model, store, list(found)):
            rows = [own[: item.frames] for item, own in zip(items, scores, strict=True)]
            tables = self._classifier(rows, [found[item] for item in items])
            for item, table in zip(items, tables, strict=True):
                times = (item.first + found[item].starts) * store.options.shift_ms / 1000
                lattices[item] = PhoneLattice(*names, times, table.round(4))
        return {item: lattices[item] for item in found}

    def lattices(self, store: FeatureStore, found: Segmentation) -> dict[str, PhoneLattice]:
        """By utterance id, with the pieces of each joined."""
        whole: dict[str, PhoneLattice] = {}
        for item, own in self.classify(store, found).items():
            if (before := whole.get(item.utterance.id)) is not None:
                times, scores = np.r_[before.times, own.times[1:]], [before.scores, own.scores]
                own = PhoneLattice(own.units, own.phonemes, times, np.vstack(scores))
            whole[item.utterance.id] = own
        return whole
