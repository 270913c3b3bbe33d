"""A model's training and decoding graphs."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import torch

from sylasr.engines._interface import Engine
from sylasr.graphs._algebra import merge_arcs, merge_prefixes, remove_epsilon
from sylasr.graphs._grammar import excerpt_graph, free_loop, transcript_graph
from sylasr.graphs._graph import FINAL, Graph, take_weights
from sylasr.graphs._lexicon import Piece, between_pauses, lexicon_graph, looped
from sylasr.graphs._syllable_network import Labeller, syllable_network
from sylasr.graphs._topology import HMM_ARC
from sylasr.models._model import Model
from sylasr.models._spelling import Spelling, spellings
from sylasr.phonology._pronouncer import Pronouncer
from sylasr.phonology._syllables import INITIAL, ONSET, POSITIONS, Placed, Word
from sylasr.units._inventory import FIRST_PHONE, GARBAGE, SILENCE, UNKNOWN

_LARGE_LEXICON, _ENOUGH_WORDS = 20_000, 1000
_TIE_BREAK = 0.01  # nats; above float32's rounding once it is scaled by the grammar's weight


class Mismatch(NamedTuple):
    """Lets garbage stand for a word or come between words, in nats.

    Garbage fits speech worse than wrong words do, so without a `bonus` for each frame, words
    would stretch over speech that the transcript lacks.
    """

    penalty: float
    bonus: float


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
        mismatch: Mismatch | None = None,
    ) -> None:
        self._model, self._engine, self._units = model, engine, model.units
        self._pronouncer = pronouncer or model.pronouncer
        self.vocabulary, self._mismatch = list(vocabulary), mismatch
        self._word_labels = {word: label for label, word in enumerate(vocabulary, 1)}

    @cached_property
    def spellings(self) -> list[Spelling]:
        """A transcript's graph names them, from 1, in its attribute `piece`."""
        found = spellings(self.vocabulary, self._pronouncer, self._units)
        if self._mismatch is not None:
            known = {0} | {each.piece.word for each in found}
            for word in range(len(self.vocabulary) + 1):
                chance = math.exp(-self._mismatch.penalty * (word in known))
                found.append(Spelling(Piece(word, (GARBAGE,), chance), (UNKNOWN,)))
        return found

    @cached_property
    def _lexicon(self) -> Graph:
        return lexicon_graph((each.piece for each in self.spellings), self._units.pauses)

    def transcript(self, words: Sequence[str]) -> Graph:
        return self.expand(self.spoken(words))

    def phone_string(self, phones: Sequence[Placed]) -> Graph:
        return self.expand(transcript_graph(self._units.labels(phones)))

    def unit_string(self, labels: Sequence[int]) -> Graph:
        """Of HMM labels."""
        return self._engine.compose(self._model.hmms.structure, transcript_graph(labels))

    def unit_loop(self, penalty: float) -> Graph:
        """Any unit after any other, as far as their contexts allow. Each costs `penalty`."""
        if not self._units.free_order:
            return self.phone_loop(0.0, penalty)
        loop = _scaled(free_loop(len(self._units.hmms)), 0.0, penalty)
        kept = (loop.labels <= SILENCE) | (loop.labels >= FIRST_PHONE)
        return self._engine.compose(
            self._model.hmms.structure, loop.take_arcs(np.flatnonzero(kept))
        )

    def word_loop_by_phone(self, penalty: float) -> Graph:
        """Any string of the vocabulary, in which each phone costs `penalty` and a word nothing."""
        lexicon = merge_prefixes(replace(self._lexicon, attributes={}))
        spelt = replace(lexicon, aux_labels=lexicon.labels * (lexicon.labels != SILENCE))
        return self._phones(spelt, 0.0, penalty)

    def excerpt(self, words: Sequence[str], any_start: bool) -> Graph:
        """Like `transcript`, for part of one. The outputs are the words' places, from 1."""
        grammar = excerpt_graph([self._word_labels[word] for word in words], any_start)
        return self.expand(self._engine.compose(self._lexicon, grammar))

    def words(self, grammar: Graph, weight: float, penalty: float) -> Graph:
        """`weight` scales everything but the HMMs, and each word costs `penalty` more."""
        return self.expand(self.word_phones(grammar, weight, penalty))

    def word_phones(self, grammar: Graph, weight: float, penalty: float) -> Graph:
        """Like `words`, for `expand`."""
        lexicon = replace(lexicon_graph(self._untied(), self._units.pauses), attributes={})
        return merge_prefixes(_scaled(self._engine.compose(lexicon, grammar), weight, penalty))

    def _untied(self) -> Iterator[Piece]:
        """Of homophones that a grammar scores alike, the commonest in training wins."""
        counts = [0, *(self._model.word_counts.get(word, 0) for word in self.vocabulary)]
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
        counts = self.pronunciation_counts()
        return self.loop(
            partial(syllable_network, kind, counts, weighted=weighted), weight, penalty
        )

    def spoken_syllables(self, weight: float, penalty: float) -> Graph:
        """Words of any syllables that the training text has in like places."""
        network = syllable_network("edges", self.pronunciation_counts(False), self._label, True)
        return self._phones(looped(network, self._units.pauses), weight, penalty)

    def loop(self, build: Callable[[Labeller], Graph], weight: float, penalty: float) -> Graph:
        """Of a network of syllables, in which any onset may also be a word's."""
        network = self._with_initials(build(self._label))
        return self._phones(looped(network, self._units.pauses), weight, penalty)

    def one_word(self, kind: str, words: Mapping[Word, float], weight: float) -> Graph:
        """Syllables of `words` with no pause among them. Its weights are the network's alone."""
        network = syllable_network(kind, words, self._label, weight > 0)
        if kind != "lexicon":
            network = self._with_initials(network if kind == "position" else looped(network, {}))
        network = _scaled(network, weight, 0.0)
        return self._phones(between_pauses(network, SILENCE), 1.0, 0.0)

    def spoken(self, words: Sequence[str]) -> Graph:
        """A transcript's phones, with no epsilons, for `expand`."""
        grammar = transcript_graph([self._word_labels[word] for word in words])
        return remove_epsilon(self._engine.compose(self._lexicon, grammar))

    def syllables(self, kind: str, words: Mapping[Word, float]) -> Graph:
        """A weighted loop of their syllables' phones, for `expand`."""
        network = self._with_initials(syllable_network(kind, words, self._label, weighted=True))
        return looped(network, self._units.pauses)

    def _with_initials(self, network: Graph) -> Graph:
        initial = np.arange(FIRST_PHONE + len(self._units.placements) + 1, dtype=np.int32)
        for phone in self._pronouncer.phone_set.phones:
            initial[self._label(phone, ONSET)[0]] = self._label(phone, INITIAL)[0]
        initial[FINAL] = FINAL
        twins = network.take_arcs(np.flatnonzero(initial[network.labels] != network.labels))
        return merge_arcs(network, replace(twins, labels=initial[twins.labels]))

    def _label(self, phone: str, position: str) -> tuple[int, int]:
        phones = self._pronouncer.phone_set.phones
        return self._units.labels([(phone, position)])[0], phones.index(phone) + 1

    def _phones(self, network: Graph, weight: float, penalty: float) -> Graph:
        scaled = _scaled(network, weight, penalty)
        return self.expand(replace(scaled, aux_labels=np.minimum(scaled.labels, 0)))

    def pronunciation_counts(self, whole_lexicon: bool = True) -> dict[Word, float]:
        """Training counts, and as many more as it had distinct words, spread over the lexicon.

        Without `whole_lexicon`, a large one is left out.
        """
        pronouncer, seen = self._pronouncer, self._model.word_counts
        entries = pronouncer.lexicon.entries
        if not whole_lexicon and len(entries) > _LARGE_LEXICON and len(seen) > _ENOUGH_WORDS:
            entries = {}
        counts: dict[Word, float] = defaultdict(float)
        for word, count in [*seen.items(), *((word, len(seen) / len(entries)) for word in entries)]:
            # Variation over a whole dictionary would take minutes.
            forms = pronouncer.variation.learned.get(pronouncer.headword(word))
            forms = forms or pronouncer.base_forms(word)
            for phones, chance in forms.items():
                counts[pronouncer.syllabifier.split(phones)] += count * chance / sum(forms.values())
        return counts

    def expand(self, network: Graph) -> Graph:
        """From a network of phones to one of columns."""
        hmms = self._units.expand(remove_epsilon(network), self._engine.compose)
        graph = self._engine.compose(self._model.hmms.structure, hmms)
        if self._mismatch is None:
            return graph
        garbage = torch.from_numpy(graph.labels == self._units.garbage_column)
        return graph.with_weights(graph.weights + self._mismatch.bonus * garbage)


def _scaled(graph: Graph, weight: float, penalty: float) -> Graph:
    return graph.with_weights(
        graph.weights * weight - penalty * torch.from_numpy(graph.outputs > 0)
    )


def with_transitions(graph: Graph, hmm_graph: Graph) -> Graph:
    """Add the weights of H to a graph from `GraphCompiler`. Differentiable."""
    transitions = take_weights(hmm_graph.weights, graph.attributes[HMM_ARC])
    return graph.with_weights(graph.weights.to(transitions.device) + transitions)


def compact(graph: Graph) -> tuple[Graph, np.ndarray]:
    """A transcript needs few of a model's columns. The graph reads only these, in this order."""
    columns = np.flatnonzero(np.bincount(graph.labels + 1)[1:])
    places = np.full(columns.max(initial=0) + 2, FINAL, np.int32)
    places[columns] = np.arange(len(columns))
    return replace(graph, labels=places[graph.labels]), columns


def with_phone_outputs(model: Model, graph: Graph) -> tuple[Graph, list[tuple[str, ...]]]:
    """For N-best lists of phones: the output i + 1 stands for the phones at i in the list."""
    begun = [tuple(filter(None, hmm.phones)) for hmm in model.hmms.hmms]
    numbers = {phones: number for number, phones in enumerate(dict.fromkeys([(), *begun]))}
    outputs = np.array([0, *map(numbers.get, begun), FINAL], np.int32)
    entered = entered_hmms(model, graph, np.arange(graph.num_arcs))
    return replace(graph, aux_labels=outputs[entered]), list(numbers)[1:]


def entered_hmms(model: Model, graph: Graph, arcs: np.ndarray) -> np.ndarray:
    """For each arc of a compiled graph, the label of the HMM that it enters, or 0."""
    return model.hmms.structure.outputs[graph.attributes[HMM_ARC][arcs]]
