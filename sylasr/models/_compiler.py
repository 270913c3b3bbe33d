"""A model's training and decoding graphs."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import torch

from sylasr.engines._interface import Engine
from sylasr.graphs._algebra import concatenate, merge_prefixes, remove_epsilon
from sylasr.graphs._grammar import free_loop, transcript_graph
from sylasr.graphs._graph import Graph, take_weights
from sylasr.graphs._lexicon import Piece, lexicon_graph, looped
from sylasr.graphs._syllable_network import syllable_network
from sylasr.graphs._topology import HMM_ARC
from sylasr.models._model import Model
from sylasr.models._spelling import Spelling, spellings
from sylasr.phonology._pronouncer import Pronouncer
from sylasr.phonology._syllables import INITIAL, ONSET, POSITIONS, Word

_TIE_BREAK = 0.01  # nats; above float32's rounding once it is scaled by the grammar's weight


class GraphCompiler:
    """Builds H o C o L o G. Its graphs lack the transition weights until `with_transitions`.

    Word i of `vocabulary` has the output i + 1. The graphs that give phones have no outputs: their
    phones are those of the HMMs that a path enters.
    """

    def __init__(
        self,
        model: Model,
        engine: Engine,
        vocabulary: Sequence[str] = (),
        pronouncer: Pronouncer | None = None,
    ) -> None:
        self._model, self._engine, self._units = model, engine, model._units
        self._pronouncer = pronouncer or model._pronouncer
        self.vocabulary = list(vocabulary)
        self._word_labels = {word: label for label, word in enumerate(vocabulary, 1)}

    @cached_property
    def spellings(self) -> list[Spelling]:
        """A transcript's graph names them, from 1, in its attribute `piece`."""
        return spellings(self.vocabulary, self._pronouncer, self._units)

    @cached_property
    def _lexicon(self) -> Graph:
        return lexicon_graph((each.piece for each in self.spellings), self._units.pauses)

    def transcript(self, words: Sequence[str]) -> Graph:
        grammar = transcript_graph([self._word_labels[word] for word in words])
        return self._expand(self._engine.compose(self._lexicon, grammar))

    def words(self, grammar: Graph, weight: float, penalty: float) -> Graph:
        """`weight` scales everything but the HMMs, and each word costs `penalty` more."""
        lexicon = replace(lexicon_graph(self._untied(), self._units.pauses), attributes={})
        network = _scaled(self._engine.compose(lexicon, grammar), weight, penalty)
        return self._expand(merge_prefixes(network))

    def _untied(self) -> Iterator[Piece]:
        """Of homophones that a grammar scores alike, the commonest in training wins."""
        counts = [0, *(self._model._word_counts.get(word, 0) for word in self.vocabulary)]
        rivals: Counter[tuple] = Counter()
        for piece in sorted((each.piece for each in self.spellings), key=lambda p: -counts[p.word]):
            sound = piece.labels, piece.follows, piece.leaves
            yield piece._replace(
                probability=piece.probability * math.exp(-_TIE_BREAK * rivals[sound])
            )
            rivals[sound] += 1

    def phone_loop(self, weight: float, penalty: float) -> Graph:
        phones = self._pronouncer.phone_set.phones
        pieces = [
            Piece(number, (label,))
            for number, phone in enumerate(phones, 1)
            for label in sorted(set(self._units.labels((phone, each) for each in POSITIONS)))
        ]
        lexicon = replace(lexicon_graph(pieces, self._units.pauses), attributes={})
        return self._phones(self._engine.compose(lexicon, free_loop(len(phones))), weight, penalty)

    def syllable_loop(self, kind: str, weighted: bool, weight: float, penalty: float) -> Graph:
        units, phones = self._units, self._pronouncer.phone_set.phones

        def label(phone: str, position: str) -> tuple[int, int]:
            return units.labels([(phone, position)])[0], phones.index(phone) + 1

        network = syllable_network(kind, self._pronunciation_counts(), label, weighted)
        # Any onset may be a word's, where the units tell the two apart.
        initial = np.arange(len(units.placements) + 4, dtype=np.int32)
        for phone in phones:
            initial[label(phone, ONSET)[0]] = label(phone, INITIAL)[0]
        initial[-1] = -1
        twins = network._take(np.flatnonzero(initial[network.labels] != network.labels))
        network = concatenate(network, replace(twins, labels=initial[twins.labels]))
        return self._phones(looped(network, units.pauses), weight, penalty)

    def _phones(self, network: Graph, weight: float, penalty: float) -> Graph:
        scaled = _scaled(network, weight, penalty)
        return self._expand(replace(scaled, aux_labels=np.minimum(scaled.labels, 0)))

    def _pronunciation_counts(self) -> dict[Word, float]:
        """Training counts, and as many more as it had distinct words, spread over the lexicon."""
        pronouncer, seen = self._pronouncer, self._model._word_counts
        entries = pronouncer.lexicon.entries
        counts: dict[Word, float] = defaultdict(float)
        for word, count in [*seen.items(), *((word, len(seen) / len(entries)) for word in entries)]:
            # Variation over a whole dictionary would take minutes.
            forms = pronouncer.variation.learned.get(pronouncer.headword(word))
            forms = forms or pronouncer.base_forms(word)
            for phones, chance in forms.items():
                counts[pronouncer.syllabifier.split(phones)] += count * chance / sum(forms.values())
        return counts

    def _expand(self, network: Graph) -> Graph:
        hmms = self._units.expand(remove_epsilon(network), self._engine.compose)
        return self._engine.compose(self._model.hmms.structure, hmms)


def _scaled(graph: Graph, weight: float, penalty: float) -> Graph:
    return graph.with_weights(
        graph.weights * weight - penalty * torch.from_numpy(graph._outputs > 0)
    )


def with_transitions(graph: Graph, hmm_graph: Graph) -> Graph:
    """Add the weights of H to a graph from `GraphCompiler`. Differentiable."""
    transitions = take_weights(hmm_graph.weights, graph.attributes[HMM_ARC])
    return graph.with_weights(graph.weights.to(transitions.device) + transitions)


def entered_hmms(model: Model, graph: Graph, arcs: np.ndarray) -> np.ndarray:
    """For each arc of a compiled graph, the label of the HMM that it enters, or 0."""
    return model.hmms.structure._outputs[graph.attributes[HMM_ARC][arcs]]
