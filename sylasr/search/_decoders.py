"""The three ways to decode: in one search, by looking up phone strings, and by modules."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from pathlib import Path
from typing import NamedTuple

import torch

from sylasr._base import PathLike, Problem, Problems, SylasrError, require
from sylasr._base.threads import own_threads
from sylasr.engines import BestPath, Engine, Pruning
from sylasr.graphs import Graph, NgramModel, PackedNgrams
from sylasr.models import WORD_WEIGHT, GraphCompiler, Model
from sylasr.phonology import Word
from ._alignment import with_phone_outputs
from ._frame_rescoring import Rescorer
from ._grammars import PHONE_GRAPHS, DecodeOptions, Grammar, grammar_with_words
from ._graph_cache import GraphCache, as_arrays
from ._large_ngrams import split_if_large
from ._recognised import Recognised, Searched, timed_results
from ._recognition import Recogniser
from ._session import Session
from ._vocabulary import chosen_graph, with_lexicon
from .modular._confusions import Confusions
from .modular._front_end import FrontEnd, ModularOptions
from .modular._lattice import PhoneLattice
from .modular._lexical_access import EditCompiler

_PHONE_WEIGHT = 8.0
_LOOK_UP_WEIGHT = 24.0
_RANKING_WEIGHT = 4.0


class Hypothesis(NamedTuple):
    """Words or phones, and their log score. A word that was looked up has its `homophones`."""

    tokens: list[str]
    score: float
    homophones: tuple[str, ...] = ()


class Decoded(NamedTuple):
    """By utterance id, the hypotheses with the best first, and any phoneme lattices.

    Attributes:
        searched: The paths, if they can be timed.
    """

    lists: dict[str, list[Hypothesis]]
    lattices: dict[str, PhoneLattice]
    searched: Searched | None = None


@dataclass(frozen=True)
class Decoding:
    """Words or phones by utterance id, in the corpus's order, and the utterances that gave none.

    Attributes:
        nbest: By id, up to `DecodeOptions.nbest` hypotheses, the best first.
        lattices: By id, those of the modular recogniser.
    """

    hypotheses: dict[str, list[str]]
    problems: list[Problem]
    nbest: dict[str, list[Hypothesis]] = field(default_factory=dict)
    lattices: dict[str, PhoneLattice] = field(default_factory=dict)

    def to_text(self) -> str:
        """Lines of `id word word ...`."""
        return "".join(f"{name} {' '.join(words)}\n" for name, words in self.hypotheses.items())

    def nbest_text(self) -> str:
        """Lines of id, rank, score and words, with tabs between. A bar parts homophones."""
        return "".join(
            f"{name}\t{rank}\t{score:.2f}\t{'|'.join([' '.join(tokens), *homophones])}\n"
            for name, hypotheses in self.nbest.items()
            for rank, (tokens, score, homophones) in enumerate(hypotheses, 1)
        )


class SessionDecoder:
    """Chooses a way to decode. `grammar` is None where no grammar of words is searched.

    Graphs are kept in the folder `cache`, if there is one.
    """

    def __init__(
        self,
        model: Model,
        options: DecodeOptions,
        engine: Engine,
        lm: PathLike | NgramModel | None = None,
        modular: ModularOptions | None = None,
        cache: Path | None = None,
        lexicon: PathLike | None = None,
        problems: Problems | None = None,
    ) -> None:
        given = lm is not None, lexicon is not None, modular is not None
        options = replace(options, graph=chosen_graph(model, options.graph, *given))
        phones = options.graph in PHONE_GRAPHS
        require(
            lm is None or not phones,
            f"decode.graph={options.graph} uses no language model. Leave out --lm.",
        )
        model, added = with_lexicon(model, lexicon, problems)
        kept = GraphCache(cache)
        whole = None
        if modular is None:
            lm, whole = split_if_large(lm, model, options, kept)
        self.grammar: Grammar | None = None
        if not phones:
            grammar, model = grammar_with_words(model, options, lm, added, kept)
            self.grammar = grammar if whole is None else replace(grammar, ngrams=None)
        self._search: Callable[[Session], Decoded]
        if modular is not None:
            if self.grammar is None:
                raise SylasrError("the modular recogniser gives words. Leave out decode.graph.")
            self._search = ModularDecoder(model, engine, modular, self.grammar, options.nbest)
        elif options.look_up:
            self._search = LookUpDecoder(model, engine, options)
        else:
            self._search = IntegratedDecoder(model, engine, options, self.grammar, kept, whole)

    def decode(self, session: Session) -> Decoding:
        return self._checked(session, self._search(session))

    def decode_with_times(self, session: Session) -> tuple[Decoding, dict[str, Recognised]]:
        """Also give each utterance's tiers, by its id. The session needs the extra `fine`."""
        decoded = self._search(session)
        assert decoded.searched is not None
        timed = timed_results(session, decoded.searched)
        return self._checked(session, decoded), timed

    def _checked(self, session: Session, decoded: Decoded) -> Decoding:
        lists, lattices, _ = decoded
        heard = {}
        for item in session.store.items:
            if (hypotheses := lists.get(item.utterance.id)) and hypotheses[0].tokens:
                heard[item.utterance.id] = hypotheses
                continue
            session.problems.report(
                item.utterance.name,
                "nothing was recognised. It may be silent, too short or too long for its grammar "
                f"({item.utterance.supervision.duration:.2f} s), or unlike the training speech. "
                "Listen to it.",
            )
        best = {name: each[0].tokens for name, each in heard.items()}
        return Decoding(best, list(session.problems), heard, lattices)


def _weight(options: DecodeOptions, usual: float) -> float:
    return usual if options.lm_weight is None else options.lm_weight


def _recogniser(
    session: Session, graph: Graph, options: DecodeOptions, rescorer: Rescorer | None = None
) -> Recogniser:
    pruning = Pruning(options.beam, options.max_active)
    weights = options.network_weight, options.gaussian_weight
    return Recogniser(session, graph, pruning, *weights, rescorer=rescorer)


def _word_graph(compiler: GraphCompiler, grammar: Grammar, weight: float, penalty: float) -> Graph:
    graph = compiler.with_pieces(grammar.pieces).words(grammar.graph, weight, penalty)
    require((graph.outputs > 0).any(), "the grammar allows no sentence of the model's words.")
    return graph


class IntegratedDecoder:
    """Gives words through a `grammar`, and phones with none.

    Args:
        whole: The language model that rescores, if the grammar is only a part of it.
    """

    @own_threads()
    @torch.no_grad()
    def __init__(
        self,
        model: Model,
        engine: Engine,
        options: DecodeOptions,
        grammar: Grammar | None,
        cache: GraphCache | None = None,
        whole: PackedNgrams | None = None,
    ) -> None:
        self._model = model
        self._grammar = grammar
        self._options = options
        self._rescorer = None
        cache = cache or GraphCache()
        ingredients = [model.language, model.units, model.word_counts, engine.name]
        ingredients += [options.lm_weight, options.insertion_penalty]
        if grammar is None:
            ingredients += [options.graph, options.weighted]
            graph = cache.graph(ingredients, partial(self._phone_graph, model.compiler(engine)))
            self._graph, self._phones = with_phone_outputs(model.hmms, graph)
        else:
            compiler = model.compiler(engine, grammar.tokens)
            weight = _weight(options, WORD_WEIGHT)
            if whole is not None:
                self._rescorer = Rescorer(whole, grammar, Pruning(options.beam, options.max_active))
                grammar = replace(grammar, graph=self._rescorer.marked(grammar.graph))
            build = partial(_word_graph, compiler, grammar, weight, options.insertion_penalty)
            ingredients += [grammar.tokens, as_arrays(grammar.graph), grammar.pieces]
            self._graph = cache.graph(ingredients, build)

    def _phone_graph(self, compiler: GraphCompiler) -> Graph:
        options = self._options
        weight = _weight(options, _PHONE_WEIGHT)
        if options.graph == "phone_loop":
            return compiler.phone_loop(weight, options.insertion_penalty)
        compiler.language.require_vowels()
        kind = options.graph.removesuffix("_syllables")
        return compiler.syllable_loop(kind, options.weighted, weight, options.insertion_penalty)

    def _read(self, path: BestPath) -> list[str]:
        if self._grammar is None:
            return [phone for label in path.aux_labels for phone in self._phones[label - 1]]
        return self._grammar.read(path.aux_labels, self._model)

    def __call__(self, session: Session) -> Decoded:
        recogniser = _recogniser(session, self._graph, self._options, self._rescorer)
        searched = None
        if self._options.nbest > 1:
            paths = recogniser.nbest(self._options.nbest, lambda each: self._read(each[0]))
        else:
            best = recogniser.best(self._read)
            paths = {item: [[path] for path in each.values()] for item, each in best.items()}
            pieces = {piece: path for each in best.values() for piece, path in each.items()}
            searched = Searched(
                self._model, self._grammar, self._graph, pieces, self._read, recogniser.draws
            )
        start = [Hypothesis([], 0.0)]
        lists = {i.utterance.id: reduce(self._extended, each, start) for i, each in paths.items()}
        return Decoded(lists, {}, searched)

    def _extended(self, so_far: list[Hypothesis], paths: list[BestPath]) -> list[Hypothesis]:
        """The best ways to go on through one more piece of a recording."""
        count = self._options.nbest
        endings = [Hypothesis(self._read(path), path.score) for path in paths if path.labels]
        # The pair (i, j) has (i + 1) * (j + 1) - 1 others ahead of it.
        pairs = [(a, b) for i, a in enumerate(so_far) for b in endings[: count // (i + 1)]]
        best: dict[tuple[str, ...], float] = {}
        for a, b in heapq.nlargest(count, pairs, lambda pair: pair[0].score + pair[1].score):
            best.setdefault((*a.tokens, *b.tokens), a.score + b.score)
        return [Hypothesis(list(tokens), score) for tokens, score in best.items()] or so_far


class LookUpDecoder:
    """Looks the best phone strings up in the lexicon.

    Heavy weights keep the strings close to the lexicon's syllables. Light ones rank them.
    """

    @own_threads()
    @torch.no_grad()
    def __init__(self, model: Model, engine: Engine, options: DecodeOptions) -> None:
        language = model.language
        self._options = options
        language.require_vowels()
        require(language.lexicon.entries, "decode.look_up needs a model with a lexicon.")
        self._uses = Counter({language.headword(w): n for w, n in model.word_counts.items()})
        self._words: dict[tuple[str, ...], list[str]] = defaultdict(list)
        for word in language.lexicon.entries:
            for phones in language.base_forms(word):
                self._words[phones].append(word)
        counts: dict[Word, float] = dict.fromkeys(map(language.syllabifier.split, self._words), 1)
        kind = options.graph.removesuffix("_syllables")
        weight = _weight(options, _RANKING_WEIGHT if kind == "lexicon" else _LOOK_UP_WEIGHT)
        graph = model.compiler(engine).one_word(kind, counts, weight if options.weighted else 0.0)
        self._graph, self._phones = with_phone_outputs(model.hmms, graph)
        self._excess = graph.numpy_weights * (1 - _RANKING_WEIGHT / max(weight, _RANKING_WEIGHT))

    def __call__(self, session: Session) -> Decoded:
        recogniser = _recogniser(session, self._graph, self._options)
        paths = recogniser.nbest(self._options.look_up, lambda each: any(map(self._spelt, each)))
        whole = {item: pieces[0] if len(pieces) == 1 else [] for item, pieces in paths.items()}
        return Decoded({item.utterance.id: self._look_up(each) for item, each in whole.items()}, {})

    def _spelt(self, path: BestPath) -> list[str]:
        phones = tuple(phone for label in path.aux_labels for phone in self._phones[label - 1])
        return self._words.get(phones, [])

    def _look_up(self, paths: Iterable[BestPath]) -> list[Hypothesis]:
        hypotheses = []
        listed: set[str] = set()
        scored = [(p.score - float(self._excess[p.arcs].sum()), p) for p in paths]
        for score, path in sorted(scored, key=lambda each: -each[0]):
            if words := [word for word in self._spelt(path) if word not in listed]:
                words.sort(key=lambda word: -self._uses[word])
                hypotheses.append(Hypothesis(words[:1], score, tuple(words[1:])))
                listed.update(words)
        unknown = [Hypothesis(["<unk>"], score) for score, _ in scored[:1]]
        return hypotheses[: self._options.nbest] or unknown


class ModularDecoder:
    """Makes phoneme lattices, and then finds `count` strings of words in each."""

    @own_threads()
    def __init__(
        self, model: Model, engine: Engine, options: ModularOptions, grammar: Grammar, count: int
    ) -> None:
        self._grammar = grammar
        self._count = count
        self._segmenter = options.segmenter
        self._front_end = FrontEnd(model, engine, options, grammar.tokens)
        self._confusions = Confusions.untrained(self._front_end.access.phonemes)
        if options.confusions is not None:
            self._confusions = Confusions.load(options.confusions)
        compiler = EditCompiler(model, engine, grammar.tokens)
        self._graph = _word_graph(compiler, grammar, options.lm_weight, options.word_penalty)

    @own_threads()
    def __call__(self, session: Session) -> Decoded:
        access = self._front_end.access
        segmentation = self._front_end.segment(session, self._segmenter, self._confusions)
        lattices = self._front_end.lattices(session, segmentation)
        segments = [access.probabilities(each) for each in lattices.values()]
        if self._count > 1:
            paths = access.lists(self._graph, segments, self._confusions, self._count)
        else:
            best = access.search([self._graph] * len(segments), segments, self._confusions)
            paths = [[path] for path in best]
        read = partial(self._grammar.read, model=session.model)
        lists = ([Hypothesis(read(path.aux_labels), path.score) for path in each] for each in paths)
        return Decoded(dict(zip(lattices, lists, strict=True)), lattices)
