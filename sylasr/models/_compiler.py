"""Training and decoding graphs, from a lexicon and units."""

import copy
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import torch

from sylasr import graphs
from sylasr.engines import Engine
from sylasr.graphs import FINAL, HMM_ARC, Graph, Piece
from sylasr.phonology import INITIAL, ONSET, POSITIONS, Language, Phones, Placed, Word, toneless
from sylasr.units import FIRST_PHONE, GARBAGE, PAUSE, QUIET, SILENCE, UNKNOWN, Units
from ._mismatch import Extras, Mismatch, hurried, loose_grammar

_LARGE_LEXICON = 20_000
_ENOUGH_WORDS = 1000
_TIE_BREAK = 0.01  # nats; above float32's rounding once it is scaled by the grammar's weight
_GARBAGE_FOR_A_LETTER = 2  # frames at least. A phone has three
_GARBAGE_FOR_A_WORD = 6, 30  # the bounds of that least length
_KEPT_ARCS = 12_000_000  # about 1 GB


class Spelling(NamedTuple):
    """A piece, its phones, and the variant of its word. A pending coda said alone has none."""

    piece: Piece
    phones: Phones
    variant: Word = ()


def spellings(vocabulary: Sequence[str], language: Language, units: Units) -> list[Spelling]:
    cuts = [
        (number, variant, chance, language.cut(word, variant))
        for number, word in enumerate(vocabulary, 1)
        for variant, chance in language.variants(word).items()
    ]
    heads = list(dict.fromkeys(cut.head for *_, cut in cuts if cut.head is not None))
    codas = {cut.tail: cut.coda for *_, cut in cuts if cut.tail is not None}
    # Tails that join every head alike need only one state.
    joins: dict[Hashable, dict[Hashable, dict[Phones, float]]] = {}
    pending: dict[Hashable, Hashable] = {None: None}
    for tail, coda in codas.items():
        row = {head: language.join(tail, head) for head in heads}
        pending[tail] = next((t for t in joins if (joins[t], codas[t]) == (row, coda)), tail)
        joins.setdefault(pending[tail], row)

    likeliest: dict[tuple, Spelling] = {}

    def add(phones: Phones, variant: Word, piece: Piece) -> None:
        piece = piece._replace(labels=units.word_labels(phones, variant))
        key = piece.word, piece.labels, piece.follows, piece.leaves
        if key not in likeliest or likeliest[key].piece.probability < piece.probability:
            likeliest[key] = Spelling(piece, phones, variant)

    for tail in joins:
        add(codas[tail], (), Piece(0, (), follows=tail))
    for number, variant, chance, cut in cuts:
        leaves = pending[cut.tail]
        add(cut.onset + cut.body, variant, Piece(number, (), chance, None, leaves))
        for tail, row in joins.items():
            for said, weight in row.get(cut.head, {}).items():
                add(said + cut.body, variant, Piece(number, (), chance * weight, tail, leaves))
    return list(likeliest.values())


class GraphCompiler:
    """Builds H o C o L o G. Its graphs lack the transition weights until `with_transitions`.

    Word i of `vocabulary` has the output i + 1. The graphs that give phones have no outputs: their
    phones are those of the HMMs that a path enters. A method named `..._phones` stops before C and
    H, and `expand` finishes its work.

    Args:
        word_counts: Of the training text. They part homophones and weigh syllables.
    """

    def __init__(
        self,
        language: Language,
        units: Units,
        engine: Engine,
        vocabulary: Iterable[str] = (),
        word_counts: Mapping[str, int] | None = None,
        mismatch: Mismatch | None = None,
    ) -> None:
        self.language = language
        self.units = units
        self.vocabulary = list(vocabulary)
        self.engine = engine
        self.compose = engine.compose
        self._word_counts = word_counts or {}
        self._mismatch = mismatch
        self._word_labels = {word: label for label, word in enumerate(self.vocabulary, 1)}
        self._extras = Extras(len(self.vocabulary) + 1, len(self.vocabulary) + 2)

    @cached_property
    def spellings(self) -> list[Spelling]:
        """The pieces of L. A transcript's graph names them, from 1, in its attribute `piece`."""
        pieces = spellings(self.vocabulary, self.language, self.units)
        if self._mismatch is None:
            return pieces
        penalty = self._mismatch.penalty
        word_penalty = self._mismatch.word_penalty or penalty
        costs = {each.piece.word: word_penalty for each in pieces} | {0: penalty}
        for word in range(len(self.vocabulary) + 1):
            if chance := math.exp(-costs.get(word, 0.0)):
                pieces.append(Spelling(Piece(word, (GARBAGE,), chance), (UNKNOWN,)))
        pieces.append(Spelling(Piece(self._extras.note, (GARBAGE,)), (UNKNOWN,)))
        pieces.append(Spelling(Piece(self._extras.passing, (PAUSE,)), (QUIET,)))
        return pieces

    def with_chances(self, probabilities: Iterable[float]) -> "GraphCompiler":
        """Make a copy whose `spellings` have other probabilities."""
        other = copy.copy(self)
        vars(other).pop("_lexicon", None)
        other.spellings = [
            each._replace(piece=each.piece._replace(probability=probability))
            for each, probability in zip(self.spellings, probabilities, strict=True)
        ]
        return other

    def with_pieces(self, pieces: Iterable[Piece]) -> "GraphCompiler":
        """Make a copy that also says pieces of words, whose outputs follow the vocabulary's."""
        other = copy.copy(self)
        vars(other).pop("_lexicon", None)
        other.spellings = [*self.spellings, *(Spelling(piece, ()) for piece in pieces)]
        return other

    def with_garbage(self) -> "GraphCompiler":
        """Make a copy in which garbage stands for the words that have no phones."""
        spelt = {each.piece.word for each in self.spellings}
        lacking = {label: word for word, label in self._word_labels.items() if label not in spelt}
        if not lacking:
            return self
        other = copy.copy(self)
        vars(other).pop("_lexicon", None)
        other.spellings = list(self.spellings)
        fewest, most = _GARBAGE_FOR_A_WORD
        for label, word in lacking.items():
            # A flat start shares time out by states, so it needs about as many as phones would.
            states = min(max(_GARBAGE_FOR_A_LETTER * len(word), fewest), most)
            piece = Piece(label, (GARBAGE,) * states)
            other.spellings.append(Spelling(piece, (UNKNOWN,) * states))
        return other

    @cached_property
    def _hmms(self) -> Graph:
        hmms = graphs.hmm_graph(self.units.hmms)[0]
        if self._mismatch is None or self._mismatch.hurry == math.inf:
            return hmms
        return hurried(hmms, self.units, self._mismatch.hurry)

    @cached_property
    def _lexicon(self) -> Graph:
        return graphs.lexicon_graph((each.piece for each in self.spellings), self.units.pauses)

    def expand(self, network: Graph) -> Graph:
        """Turn a network of phones into one of columns."""
        return self.to_columns(self.to_units(network))

    def to_units(self, network: Graph) -> Graph:
        """C o `network`, with no epsilons."""
        return self.units.expand(graphs.remove_epsilon(network), self.compose)

    def to_columns(self, units: Graph) -> Graph:
        """H o `units`."""
        graph = self.compose(self._hmms, units)
        if self._mismatch is None:
            return graph
        garbage = torch.from_numpy(graph.labels == self.units.garbage_column)
        return graph.with_weights(graph.weights + self._mismatch.bonus * garbage)

    def transcript(self, words: Sequence[str]) -> Graph:
        return self.expand(self.transcript_phones(words))

    def transcript_phones(self, words: Sequence[str]) -> Graph:
        grammar = graphs.transcript_graph([self._word_labels[word] for word in words])
        return graphs.remove_epsilon(self.compose(self._lexicon, grammar))

    def loose_transcript(
        self, tokens: Sequence[str], any_start: bool = False, any_end: bool = False
    ) -> Graph:
        """Like `transcript`, for a compiler with a `Mismatch`. See `loose_grammar`.

        A token that the vocabulary lacks is a note.
        """
        assert self._mismatch is not None
        labels = [self._word_labels.get(token, self._extras.note) for token in tokens]
        grammar = loose_grammar(labels, self._extras, self._mismatch, any_start, any_end)
        return self.expand(self.compose(self._lexicon, grammar))

    def phone_string(self, phones: Sequence[Placed]) -> Graph:
        return self.expand(graphs.transcript_graph(self.units.labels(phones)))

    def unit_string(self, hmm_labels: Sequence[int]) -> Graph:
        return self.compose(self._hmms, graphs.transcript_graph(hmm_labels))

    def words(self, grammar: Graph, weight: float, penalty: float) -> Graph:
        """A grammar's sentences. `weight` scales all but the HMMs, and a word costs `penalty`."""
        return self.expand(self.word_phones(grammar, weight, penalty))

    def word_phones(self, grammar: Graph, weight: float, penalty: float) -> Graph:
        lexicon = replace(graphs.lexicon_graph(self._untied(), self.units.pauses), attributes={})
        return graphs.merge_prefixes(graphs.scaled(self.compose(lexicon, grammar), weight, penalty))

    def named_lexicon(self) -> Graph:
        """L for users: with its symbols, and the edges of its words."""
        pauses = self.units.pauses
        lexicon = graphs.with_word_edges(graphs.lexicon_graph(self._untied(), pauses), pauses)
        words = graphs.SymbolTable(self.vocabulary)
        return replace(lexicon, symbols=self.units.phone_symbols(), aux_symbols=words)

    def _untied(self) -> Iterator[Piece]:
        """Of homophones that a grammar scores alike, the commonest in training wins."""
        counts = Counter({n: self._word_counts.get(w, 0) for n, w in enumerate(self.vocabulary, 1)})
        rivals: Counter[tuple] = Counter()
        for piece in sorted((each.piece for each in self.spellings), key=lambda p: -counts[p.word]):
            sound = piece.labels, piece.follows, piece.leaves
            handicap = math.exp(-_TIE_BREAK * rivals[sound])
            yield piece._replace(probability=piece.probability * handicap)
            rivals[sound] += 1

    def word_loop_by_phone(self, penalty: float) -> Graph:
        """Any string of the vocabulary, in which each phone costs `penalty` and a word nothing."""
        lexicon = graphs.merge_prefixes(replace(self._lexicon, attributes={}))
        spelt = replace(lexicon, aux_labels=np.where(lexicon.labels == SILENCE, 0, lexicon.labels))
        return self._without_outputs(spelt, 0.0, penalty)

    def unit_loop(self, penalty: float) -> Graph:
        """Any unit after any other, as far as their contexts allow. Each costs `penalty`."""
        if not self.units.free_order:
            return self.phone_loop(0.0, penalty)
        loop = graphs.scaled(graphs.free_loop(len(self.units.hmms)), 0.0, penalty)
        kept = (loop.labels <= SILENCE) | (loop.labels >= FIRST_PHONE)
        return self.compose(self._hmms, loop.take_arcs(np.flatnonzero(kept)))

    def phone_loop(self, weight: float, penalty: float) -> Graph:
        phones = self.units.phone_set.phones
        pieces = [
            Piece(number, (label,))
            for number, phone in enumerate(phones, 1)
            for label in sorted(set(self.units.labels((phone, each) for each in POSITIONS)))
        ]
        lexicon = replace(graphs.lexicon_graph(pieces, self.units.pauses), attributes={})
        loop = self.compose(lexicon, graphs.free_loop(len(phones)))
        return self._without_outputs(loop, weight, penalty)

    def syllable_loop(self, kind: str, weighted: bool, weight: float, penalty: float) -> Graph:
        """Any string of the syllables in a network of the lexicon's."""
        network = graphs.syllable_graph(kind, self.pronunciation_counts(), self.label, weighted)
        return self.loop(network, weight, penalty)

    def spoken_syllables(self, weight: float, penalty: float) -> Graph:
        """Words of any syllables that the training text has in like places."""
        counts = self.pronunciation_counts(whole_lexicon=False)
        network = graphs.syllable_graph("edges", counts, self.label, weighted=True)
        return self._without_outputs(graphs.looped(network, self.units.pauses), weight, penalty)

    def any_syllables(self, weight: float, penalty: float, bonus: float) -> Graph:
        """Any onset, nucleus and coda of the training text, for a language that it is not in.

        Args:
            bonus: Nats for a syllable with an onset. Strange sounds fit no phone clearly, so
                without it a search runs them together into few syllables.
        """
        counts = self.pronunciation_counts(whole_lexicon=False)
        network = graphs.syllable_graph("factored", counts, self.label, weighted=True)
        has_onset = network.attributes[graphs.SYLLABLE] * (network.labels != graphs.EPSILON)
        network = graphs.scaled(network, weight, 0.0)
        network = network.with_weights(network.weights + bonus * torch.from_numpy(has_onset))
        return self.loop(network, 1.0, penalty)

    def loop(self, syllables: Graph, weight: float, penalty: float) -> Graph:
        """Any string of a network's syllables. The network is spelt by `label`."""
        return self._without_outputs(self.loop_phones(syllables), weight, penalty)

    def loop_phones(self, syllables: Graph) -> Graph:
        return graphs.looped(self._with_initials(syllables), self.units.pauses)

    def one_word(self, kind: str, words: Mapping[Word, float], weight: float) -> Graph:
        """Syllables of `words` with no pause among them. Its weights are the network's alone."""
        network = graphs.syllable_graph(kind, words, self.label, weight > 0)
        if kind != "lexicon":
            network = network if kind == "position" else graphs.looped(network, {})
            network = self._with_initials(network)
        network = graphs.between_pauses(graphs.scaled(network, weight, 0.0), SILENCE)
        return self._without_outputs(network, 1.0, 0.0)

    def label(self, phone: str, position: str) -> tuple[int, int]:
        """A phone's input and output in a syllable network."""
        output = self.units.phone_set.phones.index(phone) + 1
        return self.units.labels([(phone, position)])[0], output

    def _with_initials(self, network: Graph) -> Graph:
        """Let any onset also be a word's."""
        initial = np.arange(FIRST_PHONE + len(self.units.placements) + 1, dtype=np.int32)
        for phone in self.units.phone_set.phones:
            initial[self.label(phone, ONSET)[0]] = self.label(phone, INITIAL)[0]
        initial[FINAL] = FINAL
        twins = network.take_arcs(np.flatnonzero(initial[network.labels] != network.labels))
        return graphs.merge_arcs(network, replace(twins, labels=initial[twins.labels]))

    def _without_outputs(self, network: Graph, weight: float, penalty: float) -> Graph:
        scaled = graphs.scaled(network, weight, penalty)
        return self.expand(replace(scaled, aux_labels=np.minimum(scaled.labels, 0)))

    def pronunciation_counts(self, whole_lexicon: bool = True) -> dict[Word, float]:
        """Give the training counts, and one more for each distinct word, spread over the lexicon.

        Without `whole_lexicon`, a large one is left out.
        """
        language = self.language
        seen = self._word_counts
        entries = language.lexicon.entries
        if not whole_lexicon and len(entries) > _LARGE_LEXICON and len(seen) > _ENOUGH_WORDS:
            entries = {}
        counts: dict[Word, float] = defaultdict(float)
        for word, count in [*seen.items(), *((word, len(seen) / len(entries)) for word in entries)]:
            # Variation over a whole dictionary would take minutes.
            forms = language.variation.learned.get(language.headword(word))
            forms = forms or language.base_forms(word)
            variants = language.syllabified(word, forms)
            for variant, chance in variants.items():
                counts[toneless(variant)] += count * chance / sum(variants.values())
        return counts


def with_transitions(graph: Graph, hmms: Graph) -> Graph:
    """Add the weights of H to a graph from `GraphCompiler`, on the CPU. Differentiable."""
    transitions = graphs.take_weights(hmms.weights.cpu(), graph.attributes[HMM_ARC])
    return graph.with_weights(graph.weights + transitions)


class CompactGraph(NamedTuple):
    """A transcript needs few of a model's columns. The graph's label i reads `columns[i]`."""

    graph: Graph
    columns: np.ndarray

    @classmethod
    def of(cls, graph: Graph) -> "CompactGraph":
        columns = np.flatnonzero(np.bincount(graph.labels + 1)[1:])
        places = np.full(columns.max(initial=0) + 2, FINAL, np.int32)
        places[columns] = np.arange(len(columns))
        return cls(replace(graph, labels=places[graph.labels]), columns)

    @property
    def num_arcs(self) -> int:
        return self.graph.num_arcs


Compiled = TypeVar("Compiled", Graph, CompactGraph)


class TranscriptCache(Generic[Compiled]):
    """Keeps transcripts' graphs up to a size. Past it, they are compiled again on each pass."""

    def __init__(self, compile_graph: Callable[[tuple], Compiled]) -> None:
        self._compile: Callable[[tuple], Compiled] = compile_graph
        self._kept: dict[tuple, Compiled] = {}
        self._arcs = 0

    def __getitem__(self, said: Sequence) -> Compiled:
        if (graph := self._kept.get(key := tuple(said))) is None:
            graph = self._compile(key)
            if self._arcs < _KEPT_ARCS:
                self._kept[key] = graph
                self._arcs += graph.num_arcs
        return graph
