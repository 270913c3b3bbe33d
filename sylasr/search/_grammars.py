"""What a decoder searches: its settings, and the model's grammar or one from a user's file."""

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path

from sylasr import graphs
from sylasr._base import PathLike, log, read_text, require
from sylasr._base.limits import ALTERNATIVES, NGRAMS, within
from sylasr.corpus import read_table
from sylasr.graphs import Graph, NgramModel, Piece
from sylasr.models import Model, one_spelling, word_model, written_syllable_model
from sylasr.phonology import LANGUAGES, Language, SpeltLanguage
from . import _vocabulary
from ._fragments import Fragments
from ._graph_cache import GraphCache
from ._vocabulary import SPELLING_GRAPHS

LIST_GRAPHS = ("word_pair", "word_classes", "sentences")
WORD_GRAPHS = ("words", "word_loop", *LIST_GRAPHS)
SYLLABLE_GRAPHS = tuple(f"{k}_syllables" for k in ("exact", "factored", "position", "lexicon"))
PHONE_GRAPHS = ("phone_loop", *SYLLABLE_GRAPHS)


@dataclass(frozen=True)
class DecodeOptions:
    """The search.

    Attributes:
        graph: `words` (through a language model) and `word_loop` give words. `syllables` gives
            written syllables. `phone_loop`, `exact_syllables`, `factored_syllables`,
            `position_syllables` and `lexicon_syllables` give phones. `open` gives the words of
            `words`, and spells any others in syllables. `letters` spells every word.
            `auto` is `syllables` for a language that writes them, `open` with no `lm` for a model
            that says words from their spelling and has seen many only once, and else `words`.
            `word_pair`, `word_classes` and `sentences` give words, as the text of `lm` allows.
        weighted: Whether a syllable network is weighted by the training text's counts.
        lm_weight: Scales the grammar against the HMMs. None is 14 for words and 8 for phones.
        insertion_penalty: Nats that each word or phone costs, besides.
        beam: Nats by which a path may fall behind before it is dropped.
        max_active: About the most states kept at a frame.
        network_weight, gaussian_weight: Of the two kinds of score, in a model with a network.
        nbest: How many distinct hypotheses are given for each utterance.
        look_up: For words said alone: so many of the best phone strings through a syllable network
            are looked up in the lexicon, with no language model.
        classes: For `word_classes`, a file with lines of `word class`, or how many to induce.
        formats: As in `AlignOptions`. With any, the results have times and confidences.
        whole_ngrams: The most n-grams of `lm` that go into the graph whole. With more, the graph
            holds the words and a fifth as many bigrams, and the whole model rescores its lattices.
        spelling_penalty: For `open`, nats that a spelt word costs, before `lm_weight` scales them.
    """

    graph: str = "auto"
    weighted: bool = True
    lm_weight: float | None = None
    insertion_penalty: float = 0.0
    beam: float = 200.0
    max_active: int = 5000
    nbest: int = 1
    look_up: int = 0
    classes: int | str = 100
    network_weight: float = 1.5
    gaussian_weight: float = 0.0
    formats: list[str] = field(default_factory=list, hash=False)
    whole_ngrams: int = 150_000
    spelling_penalty: float = 0.0

    def __post_init__(self) -> None:
        names = ("auto", "syllables", *WORD_GRAPHS, *SPELLING_GRAPHS, *PHONE_GRAPHS)
        require(self.graph in names, f"decode.graph must be one of {', '.join(names)}")
        require(self.beam > 0 and self.max_active > 0, "decode.beam and max_active must be above 0")
        require(0 <= (self.lm_weight or 0) < math.inf, "decode.lm_weight must be 0 or more")
        require(math.isfinite(self.insertion_penalty), "decode.insertion_penalty must be finite")
        require(self.whole_ngrams >= 0, "decode.whole_ngrams must be 0 or more")
        require(math.isfinite(self.spelling_penalty), "decode.spelling_penalty must be finite")
        weights = self.network_weight, self.gaussian_weight
        require(
            min(weights) >= 0 and sum(weights) < math.inf,
            "decode.network_weight and gaussian_weight must be 0 or more",
        )
        require(
            1 <= self.nbest <= ALTERNATIVES and 0 <= self.look_up <= ALTERNATIVES,
            f"decode.nbest must be 1 to {ALTERNATIVES}, and decode.look_up no more than that",
        )
        require(
            not self.look_up or self.graph in SYLLABLE_GRAPHS,
            f"decode.look_up needs decode.graph to be one of {', '.join(SYLLABLE_GRAPHS)}",
        )
        require(
            isinstance(self.classes, str) or 1 <= self.classes <= 2000,
            "decode.classes must be a file, or 1 to 2000",
        )


@dataclass(frozen=True)
class Grammar:
    """A `graph` that accepts strings of `words`, from 1, and its language model if it has one."""

    kind: str
    words: list[str]
    graph: Graph
    ngrams: NgramModel | None = None
    bound: str = ""  # the language's mark, if the words are syllables
    fragments: Fragments | None = None  # of spelt words, whose labels follow those of `words`

    @property
    def tokens(self) -> list[str]:
        """The words as the language takes them."""
        return [self.bound + word for word in self.words]

    @property
    def outputs(self) -> list[str]:
        """A word for each label. That of a fragment is empty, so no language model has it."""
        return self.words + [""] * (self.fragments.num_labels if self.fragments else 0)

    @property
    def pieces(self) -> list[Piece]:
        """What L needs besides the words."""
        return self.fragments.pieces() if self.fragments else []

    def read(self, labels: Sequence[int], model: Model) -> list[str]:
        if self.fragments is None:
            return model.language.joined([self.words[label - 1] for label in labels])
        words = [self.written(each, model) for each in self.fragments.by_word(labels)]
        return model.language.joined(words)

    def written(self, labels: Sequence[int], model: Model) -> str:
        """The word of one label, or of its fragments. A spelt word may be one of `words`."""
        if self.fragments is None or labels[0] <= len(self.words):
            return self.words[labels[0] - 1]
        spelt = self.fragments.written(labels)
        return self._in_own_case.get(spelt.lower(), spelt)

    @cached_property
    def _in_own_case(self) -> dict[str, str]:
        return {word.lower(): word for word in self.words}


def with_words_of(lm: PathLike | NgramModel | None, model: Model) -> Model:
    """Give a model that has spelt the new words of a language model, if its language can."""
    if lm is None or not isinstance(model.language, SpeltLanguage):
        return model
    if isinstance(lm, NgramModel):
        texts: Iterable[str] = lm.vocabulary
    elif graphs.is_arpa(text := read_text(lm)):
        texts = NgramModel.from_arpa(text, lm).vocabulary
    else:
        texts = text.split("\n")
    extended = copy.copy(model)
    extended.language = model.language.with_spelt_words(texts)
    return extended


def choose_grammar(
    model: Model, options: DecodeOptions, lm: PathLike | NgramModel | None
) -> Grammar:
    """Give the grammar for a model as it stands, with no word added or guessed."""
    return _grammar_and_model(model, options, lm, (), False, GraphCache())[0]


def grammar_with_words(
    model: Model,
    options: DecodeOptions,
    lm: PathLike | NgramModel | None,
    added: Sequence[str],
    cache: GraphCache,
) -> tuple[Grammar, Model]:
    """Give a grammar that has the `added` words too, and a model that can say those of `lm`."""
    return _grammar_and_model(with_words_of(lm, model), options, lm, added, lm is not None, cache)


def _grammar_and_model(
    model: Model,
    options: DecodeOptions,
    lm: PathLike | NgramModel | None,
    added: Sequence[str],
    guesses: bool,
    cache: GraphCache,
) -> tuple[Grammar, Model]:
    name = "the language model" if lm is None or isinstance(lm, NgramModel) else lm
    if options.graph == "letters":
        require(lm is None, "decode.graph=letters uses no language model. Leave out --lm.")
        graph, fragments = _vocabulary.spelt_alone(model)
        return Grammar("letters", [], graph, fragments=fragments), model
    if options.graph in LIST_GRAPHS:
        text = "" if lm is None or isinstance(lm, NgramModel) else read_text(lm)
        fault = f"decode.graph={options.graph} needs --lm to be text with a sentence on each line."
        require(text and not graphs.is_arpa(text), fault)
        sentences = _text_sentences(text, name, model.language)
        if guesses:
            model = _vocabulary.with_guesses(model, chain(*sentences), name, cache)
        return listed_grammar(model, options, sentences, name), model
    kind, ngrams = choose_language_model(model, options.graph, lm)
    if guesses:
        model = _vocabulary.with_guesses(model, ngrams.vocabulary, name, cache)
    ngrams = _vocabulary.with_added(ngrams, added, model)
    words = _known_words(model, ngrams.vocabulary, name)
    if kind == "word_loop":
        return Grammar(kind, words, graphs.free_loop(len(words))), model
    if kind == "open":
        graph, fragments = _vocabulary.spelt_beside(model, ngrams, words, options.spelling_penalty)
        return Grammar(kind, words, graph, ngrams, fragments=fragments), model
    bound = model.language.bound if kind == "syllables" else ""
    return Grammar(kind, words, graphs.ngram_graph(ngrams, words), ngrams, bound), model


def listed_grammar(
    model: Model, options: DecodeOptions, sentences: Sequence[Sequence[str]], name: object
) -> Grammar:
    """Make one of `LIST_GRAPHS`. It allows what the sentences show, and counts nothing."""
    headword = model.language.headword
    classes = {}
    spellings = {headword(word): word for each in sentences for word in each}
    if options.graph == "word_classes" and isinstance(options.classes, str):
        table = read_table(Path(options.classes))
        classes = {spellings.setdefault(headword(word), word): kind for word, kind in table.items()}
    words = _known_words(model, list(spellings.values()), name)
    labels = {word: label for label, word in enumerate(words, 1)}
    strings = [[labels.get(spellings[headword(w)], 0) for w in each] for each in sentences]
    strings = [each for each in strings if all(each)]
    if options.graph == "sentences":
        return Grammar(options.graph, words, graphs.sentence_graph(strings))
    numbered: dict = {labels[w]: kind for w, kind in classes.items() if w in labels and kind}
    if options.graph == "word_classes" and isinstance(options.classes, int):
        numbered = graphs.induce_classes(strings, options.classes)
    return Grammar(options.graph, words, graphs.pair_graph(strings, numbered))


def choose_language_model(
    model: Model, kind: str, lm: PathLike | NgramModel | None
) -> tuple[str, NgramModel]:
    codes = ", ".join(each.code for each in LANGUAGES.values() if each.writes_syllables)
    fault = f"decode.graph=syllables is for a model trained with --lang {codes}."
    require(kind != "syllables" or model.syllable_model, f"{fault} Use decode.graph=words.")
    syllables = model.syllable_model if kind in ("auto", "syllables") else None
    if lm is None:
        ngrams = (syllables or model.language_model)()
    elif isinstance(lm, NgramModel):
        ngrams = lm
    else:
        ngrams = _read_language_model(lm, model.language, syllables is not None)
    if kind == "auto":
        single = syllables is not None and all(len(word) == 1 for word in ngrams.vocabulary)
        kind = "syllables" if single else "words"
    return kind, ngrams


def _known_words(model: Model, vocabulary: Sequence[str], name: object) -> list[str]:
    language = model.language
    words = [word for word in vocabulary if language.base_forms(word)]
    require(words, f"no word of {name} is in the model's lexicon. Check its language and spelling.")
    others = set(vocabulary) - set(words)
    if unknown := sorted(word for word in others if language.lexicon.find(word) is None):
        names = " ".join(unknown[:20]) + (" ..." if len(unknown) > 20 else "")
        log.warning(
            f"{len(unknown)} word(s) of {name} have no pronunciation and cannot be recognised: "
            f"{names}. Give them to --lexicon, or add them to the model's lexicon.txt."
        )
    return words


def _read_language_model(path: PathLike, language: Language, syllables: bool) -> NgramModel:
    """An ARPA file as it is, or a bigram of the words or `syllables` of a text."""
    text = read_text(path)
    if graphs.is_arpa(text):
        return NgramModel.from_arpa(text, path)
    sentences = _text_sentences(text, path, language)
    return written_syllable_model(language, sentences) if syllables else word_model(sentences)


def _text_sentences(text: str, name: object, language: Language) -> list[list[str]]:
    within(text.count(" ") + text.count("\n"), NGRAMS, name, "words", "Give part of it.")
    sentences = [words for line in text.split("\n") if (words := language.words(line))]
    require(sentences, f"{name} holds no words. Give an ARPA file, or a sentence on each line.")
    return one_spelling(sentences, language)
