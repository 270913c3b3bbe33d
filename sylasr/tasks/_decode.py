"""From audio and a model to words or phones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import torch

from sylasr._errors import Problem, Problems, log, require
from sylasr._files import PathLike, read_text
from sylasr._progress import track
from sylasr.corpus._corpus import Utterance, open_utterances
from sylasr.corpus._layouts import choose_part, list_corpus
from sylasr.engines._interface import BestPath, Engine, Pruning
from sylasr.engines._search import get_engine
from sylasr.features._store import FeatureStore, batches, cache_folder
from sylasr.graphs._grammar import free_loop, ngram_graph
from sylasr.graphs._graph import Graph
from sylasr.graphs._ngram import NgramModel, is_arpa
from sylasr.models._compiler import GraphCompiler, with_transitions
from sylasr.models._gaussian import Scorer
from sylasr.models._model import Model
from sylasr.models._storage import load_model
from sylasr.tasks._train import one_spelling

WORD_GRAPHS = ("words", "word_loop")
PHONE_GRAPHS = ("phone_loop", "exact_syllables", "factored_syllables", "position_syllables")
_BATCH_FRAMES = 24_000
_RETRY_WIDER = 4


@dataclass(frozen=True)
class DecodeOptions:
    """The search.

    Attributes:
        graph: `words` (through a language model) and `word_loop` give words. `phone_loop`,
            `exact_syllables`, `factored_syllables` and `position_syllables` give phones.
        weighted: Whether a syllable network is weighted by the training text's counts.
        lm_weight: Scales the grammar against the HMMs. None is 14 for words and 8 for phones.
        insertion_penalty: Nats that each word or phone costs, besides.
        beam: Nats by which a path may fall behind before it is dropped.
        max_active: About the most states kept at a frame.
    """

    graph: str = "words"
    weighted: bool = True
    lm_weight: float | None = None
    insertion_penalty: float = 0.0
    beam: float = 200.0
    max_active: int = 5000

    def __post_init__(self) -> None:
        names = WORD_GRAPHS + PHONE_GRAPHS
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
    model: Model | PathLike,
    *,
    lm: PathLike | None = None,
    part: str | None = None,
    options: DecodeOptions | None = None,
    engine: str = "auto",
    cache_dir: PathLike | None = None,
) -> Decoding:
    """Recognise a corpus, which needs no transcripts.

    Args:
        model: A model, or its folder.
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


def model_features(
    model: Model, utterances: Sequence[Utterance], cache: Path, problems: Problems
) -> FeatureStore:
    rate = model._features.sample_rate or 0
    if narrow := [each for each in utterances if each.recording.sampling_rate < rate]:
        log.warning(
            "%d utterance(s), such as %s, are sampled below the model's %d Hz, so expect more "
            "errors. A model trained with features.sample_rate=%d suits them.",
            *(len(narrow), narrow[0].name, rate, narrow[0].recording.sampling_rate),
        )
    return FeatureStore(utterances, model._features, cache, problems, model._feature_prior)


class Decoder:
    @torch.no_grad()
    def __init__(
        self, model: Model, options: DecodeOptions, engine: Engine, lm: PathLike | None = None
    ) -> None:
        require(
            lm is None or options.graph in WORD_GRAPHS,
            f"decode.graph={options.graph} uses no language model. Leave out --lm.",
        )
        self._model, self._options, self._engine = model, options, engine
        if options.graph in WORD_GRAPHS:
            graph, self._symbols = _word_graph(model, options, engine, lm)
        else:
            graph, self._symbols = _phone_graph(model, options, engine)
        self._graph = with_transitions(graph, model.hmms())

    @torch.no_grad()
    def decode(self, store: FeatureStore, problems: Problems) -> dict[str, list[str]]:
        found: dict[int, BestPath] = {}
        scorer = Scorer(self._model.emissions)
        groups = list(batches([item.frames for item in store.items], _BATCH_FRAMES))
        for indexes in track(groups, "Decoding"):
            features = [store.load(store.items[index]) for index in indexes]
            paths = self._search(scorer(features), [len(each) for each in features])
            found.update(zip(indexes, paths, strict=True))
        hypotheses = {}
        for index, item in enumerate(store.items):
            if labels := found[index].aux_labels:
                hypotheses[item.utterance.id] = [self._symbols[label - 1] for label in labels]
                continue
            problems.report(
                item.utterance.name,
                "nothing was recognised, even with a wider beam. It may be silent, "
                f"too short ({item.utterance.supervision.duration:.2f} s), or unlike the training "
                "speech. Listen to it.",
            )
        return hypotheses

    def _search(self, scores: torch.Tensor, lengths: list[int]) -> list[BestPath]:
        beam, active = self._options.beam, self._options.max_active
        graphs = [self._graph] * len(lengths)
        paths = self._engine.best_paths(graphs, scores, lengths, Pruning(beam, active))
        if rows := [row for row, path in enumerate(paths) if not path.aux_labels]:
            wider = Pruning(
                _RETRY_WIDER * max(beam, DecodeOptions.beam),
                _RETRY_WIDER * max(active, DecodeOptions.max_active),
            )
            again = self._engine.best_paths(
                graphs[: len(rows)], scores[rows], [lengths[row] for row in rows], wider
            )
            for row, path in zip(rows, again, strict=True):
                paths[row] = path
        return paths


def _word_graph(
    model: Model, options: DecodeOptions, engine: Engine, lm: PathLike | None
) -> tuple[Graph, Sequence[str]]:
    ngrams = model._language_model if lm is None else _read_language_model(lm, model)
    words = [word for word in ngrams.vocabulary if model._pronouncer.variants(word)]
    lexicon, name = model._pronouncer.lexicon, lm or "the model's lm.arpa"
    require(words, f"no word of {name} is in the model's lexicon. Check its language and spelling.")
    if unknown := [word for word in ngrams.vocabulary if lexicon.find(word) is None]:
        log.warning(
            "%d word(s) of %s have no pronunciation and cannot be recognised: %s. "
            "Add them to the model's lexicon.txt.",
            *(len(unknown), name, " ".join(unknown[:20]) + (" ..." if len(unknown) > 20 else "")),
        )
    grammar = ngram_graph(ngrams, words) if options.graph == "words" else free_loop(len(words))
    weight = 14.0 if options.lm_weight is None else options.lm_weight
    graph = GraphCompiler(model, engine, words).words(grammar, weight, options.insertion_penalty)
    require((graph._outputs > 0).any(), f"{name} allows no sentence of the model's words.")
    return graph, words


def _phone_graph(
    model: Model, options: DecodeOptions, engine: Engine
) -> tuple[Graph, Sequence[str]]:
    compiler, phone_set = GraphCompiler(model, engine), model._pronouncer.phone_set
    weights = 8.0 if options.lm_weight is None else options.lm_weight, options.insertion_penalty
    if options.graph == "phone_loop":
        return compiler.phone_loop(*weights), phone_set.phones
    require(phone_set.vowels, "the model knows no vowels. Train it with units.vowels=[a,e,...].")
    kind = options.graph.removesuffix("_syllables")
    return compiler.syllable_loop(kind, options.weighted, *weights), phone_set.phones


def _read_language_model(path: PathLike, model: Model) -> NgramModel:
    text = read_text(path)
    if is_arpa(text):
        return NgramModel.from_arpa(text, path)
    sentences = [words for line in text.split("\n") if (words := model._pronouncer.words(line))]
    require(sentences, f"{path} holds no words. Give an ARPA file, or a sentence on each line.")
    return NgramModel.bigram(one_spelling(sentences, model._pronouncer.lexicon))
