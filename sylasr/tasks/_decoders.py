"""The three ways to decode: in one search, by looking up phone strings, and by modules."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from functools import reduce
from typing import NamedTuple

import torch

from sylasr._errors import require
from sylasr._threads import own_threads
from sylasr.engines._interface import BestPath, Engine, Pruning
from sylasr.features._store import FeatureStore
from sylasr.graphs._graph import Graph
from sylasr.models._compiler import GraphCompiler, with_phone_outputs
from sylasr.models._model import Model
from sylasr.phonology._syllables import Word
from sylasr.tasks._decode_options import DecodeOptions
from sylasr.tasks._grammars import Grammar
from sylasr.tasks._recognition import Recogniser
from sylasr.tasks.modular._confusions import Confusions
from sylasr.tasks.modular._front_end import FrontEnd
from sylasr.tasks.modular._lattice import PhoneLattice
from sylasr.tasks.modular._lexical_access import EditCompiler
from sylasr.tasks.modular._options import ModularOptions

_WORD_WEIGHT, _PHONE_WEIGHT = 14.0, 8.0
_LOOK_UP_WEIGHT, _RANKING_WEIGHT = 24.0, 4.0
_NO_VOWELS = "the model knows no vowels. Train it with units.vowels=[a,e,...]."


class Hypothesis(NamedTuple):
    """Words or phones, and their log score. A word that was looked up has its `homophones`."""

    tokens: list[str]
    score: float
    homophones: tuple[str, ...] = ()


Lists = dict[str, list[Hypothesis]]  # by utterance id, the best first


def _weight(options: DecodeOptions, usual: float) -> float:
    return usual if options.lm_weight is None else options.lm_weight


def _recogniser(
    model: Model,
    graph: Graph,
    engine: Engine,
    options: DecodeOptions,
    found: Callable[[BestPath], object],
) -> Recogniser:
    pruning, mix = (
        Pruning(options.beam, options.max_active),
        (options.network_weight, options.gaussian_weight),
    )
    return Recogniser(model, graph, engine, pruning, found, mix=mix)


def _word_graph(compiler: GraphCompiler, grammar: Grammar, weight: float, penalty: float) -> Graph:
    graph = compiler.words(grammar.graph, weight, penalty)
    require((graph.outputs > 0).any(), "the grammar allows no sentence of the model's words.")
    return graph


class IntegratedDecoder:
    """Gives words through a `grammar`, and phones with none."""

    @own_threads()
    @torch.no_grad()
    def __init__(
        self, model: Model, engine: Engine, options: DecodeOptions, grammar: Grammar | None
    ) -> None:
        self._model, self._grammar, self._count = model, grammar, options.nbest
        if grammar is None:
            graph, self._phones = with_phone_outputs(model, self._phone_graph(engine, options))
        else:
            compiler, weight = (
                GraphCompiler(model, engine, grammar.tokens),
                _weight(options, _WORD_WEIGHT),
            )
            graph = _word_graph(compiler, grammar, weight, options.insertion_penalty)
        self._recogniser = _recogniser(model, graph, engine, options, self._read)

    def _phone_graph(self, engine: Engine, options: DecodeOptions) -> Graph:
        compiler = GraphCompiler(self._model, engine)
        weights = _weight(options, _PHONE_WEIGHT), options.insertion_penalty
        if options.graph == "phone_loop":
            return compiler.phone_loop(*weights)
        require(self._model.pronouncer.phone_set.vowels, _NO_VOWELS)
        kind = options.graph.removesuffix("_syllables")
        return compiler.syllable_loop(kind, options.weighted, *weights)

    def _read(self, path: BestPath) -> list[str]:
        if self._grammar is None:
            return [phone for label in path.aux_labels for phone in self._phones[label - 1]]
        return self._grammar.read(path.aux_labels, self._model)

    def __call__(self, store: FeatureStore) -> Lists:
        if self._count > 1:
            found = self._recogniser.lists(store, self._count)
        else:
            found = {
                i: [[p] for p in own.values()] for i, own in self._recogniser.run(store).items()
            }
        return {
            item.utterance.id: reduce(self._extended, pieces, [Hypothesis([], 0.0)])
            for item, pieces in found.items()
        }

    def _extended(self, so_far: list[Hypothesis], paths: list[BestPath]) -> list[Hypothesis]:
        """The best ways to go on through one more piece of a recording."""
        endings = [Hypothesis(self._read(path), path.score) for path in paths if path.labels]
        # The pair (i, j) has (i + 1) * (j + 1) - 1 others ahead of it.
        pairs = [(a, b) for i, a in enumerate(so_far) for b in endings[: self._count // (i + 1)]]
        best: dict[tuple[str, ...], float] = {}
        for a, b in heapq.nlargest(self._count, pairs, lambda pair: pair[0].score + pair[1].score):
            best.setdefault((*a.tokens, *b.tokens), a.score + b.score)
        return [Hypothesis(list(tokens), score) for tokens, score in best.items()] or so_far


class LookUpDecoder:
    """Heavy weights keep the phone strings close to the lexicon's syllables. Light ones rank
    them."""

    @own_threads()
    @torch.no_grad()
    def __init__(self, model: Model, engine: Engine, options: DecodeOptions) -> None:
        pronouncer, self._options = model.pronouncer, options
        require(pronouncer.phone_set.vowels, _NO_VOWELS)
        require(pronouncer.lexicon.entries, "decode.look_up needs a model with a lexicon.")
        self._uses = Counter({pronouncer.headword(w): n for w, n in model.word_counts.items()})
        self._words: dict[tuple[str, ...], list[str]] = defaultdict(list)
        for word in pronouncer.lexicon.entries:
            for phones in pronouncer.base_forms(word):
                self._words[phones].append(word)
        counts: dict[Word, float] = dict.fromkeys(map(pronouncer.syllabifier.split, self._words), 1)
        kind = options.graph.removesuffix("_syllables")
        weight = _weight(options, _RANKING_WEIGHT if kind == "lexicon" else _LOOK_UP_WEIGHT)
        graph = GraphCompiler(model, engine).one_word(kind, counts, weight * options.weighted)
        graph, self._phones = with_phone_outputs(model, graph)
        self._excess = graph.numpy_weights * (1 - _RANKING_WEIGHT / max(weight, _RANKING_WEIGHT))
        self._recogniser = _recogniser(model, graph, engine, options, lambda path: path.labels)

    def __call__(self, store: FeatureStore) -> Lists:
        lists = self._recogniser.lists(store, self._options.look_up)
        return {
            item.utterance.id: self._look_up(pieces[0] if len(pieces) == 1 else [])
            for item, pieces in lists.items()
        }

    def _look_up(self, paths: Iterable[BestPath]) -> list[Hypothesis]:
        found, listed = [], set[str]()
        scored = [(p.score - float(self._excess[p.arcs].sum()), p) for p in paths]
        for score, path in sorted(scored, key=lambda each: -each[0]):
            phones = tuple(phone for label in path.aux_labels for phone in self._phones[label - 1])
            if words := [word for word in self._words.get(phones, ()) if word not in listed]:
                words.sort(key=lambda word: -self._uses[word])
                found.append(Hypothesis(words[:1], score, tuple(words[1:])))
                listed.update(words)
        unknown = [Hypothesis(["<unk>"], score) for score, _ in scored[:1]]
        return found[: self._options.nbest] or unknown


class ModularDecoder:
    """`lattices` are those of the last call."""

    @own_threads()
    def __init__(
        self, model: Model, engine: Engine, options: ModularOptions, grammar: Grammar, count: int
    ) -> None:
        self._model, self._grammar, self._count = model, grammar, count
        self._front_end = FrontEnd(model, engine, options, grammar.tokens)
        self._segmenter = options.segmenter
        self._confusions = Confusions.untrained(self._front_end.access.phonemes)
        if options.confusions is not None:
            self._confusions = Confusions.load(options.confusions)
        compiler = EditCompiler(model, engine, grammar.tokens)
        self._graph = _word_graph(compiler, grammar, options.lm_weight, options.word_penalty)
        self.lattices: dict[str, PhoneLattice] = {}

    @own_threads()
    def __call__(self, store: FeatureStore) -> Lists:
        front_end, access = self._front_end, self._front_end.access
        found = front_end.segment(store, self._segmenter, self._confusions)
        self.lattices = front_end.lattices(store, found)
        segments = [access.probabilities(each) for each in self.lattices.values()]
        if self._count > 1:
            lists = access.lists(self._graph, segments, self._confusions, self._count)
        else:
            paths = access.search([self._graph] * len(segments), segments, self._confusions)
            lists = [[path] for path in paths]
        return {
            name: [Hypothesis(self._grammar.read(p.aux_labels, self._model), p.score) for p in own]
            for name, own in zip(self.lattices, lists, strict=True)
        }
