"""From audio and a model to words or phones."""

import math
from dataclasses import dataclass

import torch

from sylasr._errors import Problem, Problems, log, require
from sylasr._files import PathLike
from sylasr._threads import own_threads
from sylasr.corpus._corpus import open_utterances
from sylasr.corpus._layouts import choose_part, list_corpus
from sylasr.engines._interface import BestPath, Engine, Pruning
from sylasr.engines._search import get_engine
from sylasr.features._cache import cache_folder
from sylasr.features._store import FeatureStore
from sylasr.graphs._grammar import free_loop, ngram_graph
from sylasr.graphs._graph import Graph
from sylasr.graphs._ngram import NgramModel
from sylasr.models._alignment import phone_starts
from sylasr.models._compiler import GraphCompiler
from sylasr.models._model import Model
from sylasr.models._storage import load_model
from sylasr.phonology.korean._morphemes import BOUND, join_particles
from sylasr.tasks._language_models import read_language_model
from sylasr.tasks._recognition import Recogniser, model_features

WORD_GRAPHS = ("words", "word_loop")
PHONE_GRAPHS = ("phone_loop", "exact_syllables", "factored_syllables", "position_syllables")


@dataclass(frozen=True)
class DecodeOptions:
    """The search.

    Attributes:
        graph: `words` (through a language model) and `word_loop` give words. `syllables` gives
            Hangul syllables. `phone_loop`, `exact_syllables`, `factored_syllables` and
            `position_syllables` give phones. `auto` is `syllables` for Korean, else `words`.
        weighted: Whether a syllable network is weighted by the training text's counts.
        lm_weight: Scales the grammar against the HMMs. None is 14 for words and 8 for phones.
        insertion_penalty: Nats that each word or phone costs, besides.
        beam: Nats by which a path may fall behind before it is dropped.
        max_active: About the most states kept at a frame.
    """

    graph: str = "auto"
    weighted: bool = True
    lm_weight: float | None = None
    insertion_penalty: float = 0.0
    beam: float = 200.0
    max_active: int = 5000

    def __post_init__(self) -> None:
        names = ("auto", "syllables", *WORD_GRAPHS, *PHONE_GRAPHS)
        require(self.graph in names, f"decode.graph must be one of {', '.join(names)}")
        require(self.beam > 0 and self.max_active > 0, "decode.beam and max_active must be above 0")
        require(0 <= (self.lm_weight or 0) < math.inf, "decode.lm_weight must be 0 or more")
        require(math.isfinite(self.insertion_penalty), "decode.insertion_penalty must be finite")


@dataclass(frozen=True)
class Decoding:
    """Words or phones by utterance id, in the corpus's order, and the utterances that gave none."""

    hypotheses: dict[str, list[str]]
    problems: list[Problem]

    def to_text(self) -> str:
        """Lines of `id word word ...`."""
        return "".join(f"{name} {' '.join(words)}\n" for name, words in self.hypotheses.items())


def decode(
    corpus: PathLike,
    model: Model | PathLike | None = None,
    *,
    lm: PathLike | None = None,
    part: str | None = None,
    options: DecodeOptions | None = None,
    engine: str = "auto",
    cache_dir: PathLike | None = None,
) -> Decoding:
    """Recognise a corpus, which needs no transcripts.

    Args:
        model: A model or its folder. By default the English one.
        lm: An ARPA file, or text with a sentence on each line. By default the model's bigram.
        part: Of a corpus that has parts. By default `test`.
        cache_dir: As for `train`.
    """
    problems = Problems()
    entries = choose_part(list_corpus(corpus), corpus, part, "test")
    loaded = model if isinstance(model, Model) else load_model(model)
    decoder = Decoder(loaded, options or DecodeOptions(), get_engine(engine), lm)
    utterances = open_utterances(entries, problems, need_text=False)
    store = model_features(loaded, utterances, cache_folder(cache_dir), problems)
    return Decoding(decoder.decode(store, problems), list(problems))


class Decoder:
    """`kind` is the graph that was chosen, and `ngrams` its language model if it has one."""

    @own_threads()
    @torch.no_grad()
    def __init__(
        self,
        model: Model,
        options: DecodeOptions,
        engine: Engine,
        lm: PathLike | NgramModel | None = None,
    ) -> None:
        require(
            lm is None or options.graph not in PHONE_GRAPHS,
            f"decode.graph={options.graph} uses no language model. Leave out --lm.",
        )
        self._model, self._options, self._engine = model, options, engine
        self.kind, self.ngrams = options.graph, None
        if self.kind in PHONE_GRAPHS:
            graph = _phone_graph(model, options, engine)
        else:
            self.kind, self.ngrams = _choose_language_model(model, self.kind, lm)
            name = "the language model" if lm is None or isinstance(lm, NgramModel) else lm
            self._words = _known_words(model, self.ngrams, name)
            graph = self._word_graph(self.ngrams, name)
        pruning = Pruning(options.beam, options.max_active)
        self._recogniser = Recogniser(model, graph, engine, pruning, self._read)
        self._graph = self._recogniser.graph

    def _word_graph(self, ngrams: NgramModel, name: object) -> Graph:
        words, options = self._words, self._options
        grammar = free_loop(len(words)) if self.kind == "word_loop" else ngram_graph(ngrams, words)
        tokens = [BOUND + word for word in words] if self.kind == "syllables" else words
        weight = 14.0 if options.lm_weight is None else options.lm_weight
        compiler = GraphCompiler(self._model, self._engine, tokens)
        graph = compiler.words(grammar, weight, options.insertion_penalty)
        require((graph._outputs > 0).any(), f"{name} allows no sentence of the model's words.")
        return graph

    def _read(self, path: BestPath) -> list[str]:
        if not path.labels:
            return []
        if self.ngrams is None:
            return list(filter(None, phone_starts(self._model, self._graph, path.arcs[:-1])[0]))
        words = [self._words[label - 1] for label in path.aux_labels]
        return join_particles(words) if self._model._pronouncer.morphemes else words

    def decode(self, store: FeatureStore, problems: Problems) -> dict[str, list[str]]:
        hypotheses = {}
        for item, paths in self._recogniser.run(store).items():
            if heard := [word for path in paths.values() for word in self._read(path)]:
                hypotheses[item.utterance.id] = heard
                continue
            problems.report(
                item.utterance.name,
                "nothing was recognised, even with a wider beam. It may be silent, "
                f"too short ({item.utterance.supervision.duration:.2f} s), or unlike the training "
                "speech. Listen to it.",
            )
        return hypotheses


def _choose_language_model(
    model: Model, kind: str, lm: PathLike | NgramModel | None
) -> tuple[str, NgramModel]:
    require(
        kind != "syllables" or model._syllable_model,
        "decode.graph=syllables is for a model trained with --lang ko. Use decode.graph=words.",
    )
    syllables = model._syllable_model if kind in ("auto", "syllables") else None
    if lm is None:
        ngrams = (syllables or model._language_model)()
    elif isinstance(lm, NgramModel):
        ngrams = lm
    else:
        ngrams = read_language_model(lm, model._pronouncer, syllables is not None)
    if kind == "auto":
        single = syllables is not None and all(len(word) == 1 for word in ngrams.vocabulary)
        kind = "syllables" if single else "words"
    return kind, ngrams


def _known_words(model: Model, ngrams: NgramModel, name: object) -> list[str]:
    pronouncer = model._pronouncer
    words = [word for word in ngrams.vocabulary if pronouncer.base_forms(word)]
    require(words, f"no word of {name} is in the model's lexicon. Check its language and spelling.")
    others = set(ngrams.vocabulary) - set(words)
    if unknown := sorted(word for word in others if pronouncer.lexicon.find(word) is None):
        log.warning(
            "%d word(s) of %s have no pronunciation and cannot be recognised: %s. "
            "Add them to the model's lexicon.txt.",
            *(len(unknown), name, " ".join(unknown[:20]) + (" ..." if len(unknown) > 20 else "")),
        )
    return words


def _phone_graph(model: Model, options: DecodeOptions, engine: Engine) -> Graph:
    compiler, phone_set = GraphCompiler(model, engine), model._pronouncer.phone_set
    weights = 8.0 if options.lm_weight is None else options.lm_weight, options.insertion_penalty
    if options.graph == "phone_loop":
        return compiler.phone_loop(*weights)
    require(phone_set.vowels, "the model knows no vowels. Train it with units.vowels=[a,e,...].")
    return compiler.syllable_loop(
        options.graph.removesuffix("_syllables"), options.weighted, *weights
    )
