"""A model's training and decoding graphs."""

from collections import defaultdict
from collections.abc import Sequence

import torch

from sylasr.engines._interface import Engine
from sylasr.graphs._algebra import merge_prefixes, remove_epsilon
from sylasr.graphs._grammar import free_loop, transcript_graph
from sylasr.graphs._graph import Graph, take_weights
from sylasr.graphs._lexicon import Spellings, lexicon_graph, looped
from sylasr.graphs._syllable_network import syllable_network
from sylasr.graphs._topology import HMM_ARC
from sylasr.models._model import Model
from sylasr.phonology._pronouncer import Word
from sylasr.phonology._syllables import CODA, NUCLEUS, ONSET


class GraphCompiler:
    """Builds H o L o G. Its graphs lack the transition weights until `with_transitions`.

    Word i of `vocabulary` has the output i + 1, as has phone i of the model's phone set in the
    graphs that give phones.
    """

    def __init__(self, model: Model, engine: Engine, vocabulary: Sequence[str] = ()) -> None:
        self._model, self._engine = model, engine
        self._pauses = model._hmm_options.pauses(model._units)
        self._word_labels = {word: label for label, word in enumerate(vocabulary, 1)}
        self._lexicon = lexicon_graph([self._spellings(word) for word in vocabulary], self._pauses)

    def _spellings(self, word: str) -> dict[tuple[int, ...], float]:
        variants = self._model._pronouncer.variants(word)
        return {self._model._units.spell(each): chance for each, chance in variants.items()}

    def transcript(self, words: Sequence[str]) -> Graph:
        grammar = transcript_graph([self._word_labels[word] for word in words])
        return self._expand(self._engine.compose(self._lexicon, grammar))

    def words(self, grammar: Graph, weight: float, penalty: float) -> Graph:
        """`weight` scales everything but the HMMs, and each word costs `penalty` more."""
        network = _scaled(self._engine.compose(self._lexicon, grammar), weight, penalty)
        return self._expand(merge_prefixes(network))

    def phone_loop(self, weight: float, penalty: float) -> Graph:
        units, phones = self._model._units, self._model._pronouncer.phone_set.phones
        spellings: list[Spellings] = [
            {(units.label(phone, position),): 1.0 for position in (ONSET, NUCLEUS, CODA)}
            for phone in phones
        ]
        network = self._engine.compose(
            lexicon_graph(spellings, self._pauses), free_loop(len(phones))
        )
        return self._expand(_scaled(network, weight, penalty))

    def syllable_loop(self, kind: str, weighted: bool, weight: float, penalty: float) -> Graph:
        units, phones = self._model._units, self._model._pronouncer.phone_set.phones

        def label(phone: str, position: str) -> tuple[int, int]:
            return units.label(phone, position), phones.index(phone) + 1

        network = syllable_network(kind, self._pronunciation_counts(), label, weighted)
        return self._expand(_scaled(looped(network, self._pauses), weight, penalty))

    def _pronunciation_counts(self) -> dict[Word, float]:
        """Training counts, and as many more as it had distinct words, spread over the lexicon."""
        pronouncer, seen = self._model._pronouncer, self._model._word_counts
        entries = pronouncer.lexicon.entries
        counts: dict[Word, float] = defaultdict(float)
        for word, count in [*seen.items(), *((word, len(seen) / len(entries)) for word in entries)]:
            variants = pronouncer.variants(word)
            for syllables, chance in variants.items():
                counts[syllables] += count * chance / sum(variants.values())
        return counts

    def _expand(self, network: Graph) -> Graph:
        return self._engine.compose(self._model.hmms.structure, remove_epsilon(network))


def _scaled(graph: Graph, weight: float, penalty: float) -> Graph:
    return graph.with_weights(
        graph.weights * weight - penalty * torch.from_numpy(graph._outputs > 0)
    )


def with_transitions(graph: Graph, hmm_graph: Graph) -> Graph:
    """Add the weights of H to a graph from `GraphCompiler`. Differentiable."""
    transitions = take_weights(hmm_graph.weights, graph.attributes[HMM_ARC])
    return graph.with_weights(graph.weights.to(transitions.device) + transitions)
