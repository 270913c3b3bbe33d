"""Which words can come out: those of a language model, a user's own, and those that are spelt."""

import copy
import json
import math
from collections.abc import Iterable, Sequence

import numpy as np

from sylasr import graphs
from sylasr._base import PathLike, Problems, log, require
from sylasr.graphs import Graph, NgramModel
from sylasr.models import Model
from sylasr.phonology import Language, Lexicon, Pronunciation, SpeltLanguage
from ._fragments import Fragments
from ._graph_cache import Arrays, GraphCache

SPELLING_GRAPHS = ("open", "letters")
_SYLLABLE_ORDER = 3
_LETTER_ORDER = 4
_MOST_TAUGHT = 5000  # words, the commonest. More would only make the graph larger
_ONCE = math.log(1.5)  # times the least probability, up to which a word counts as seen once
_MOST_UNSEEN = 0.5
# `auto` spells only where training shows that words are often new, and has enough to learn from.
_OFTEN_UNSEEN = 0.1
_ENOUGH_WORDS = 500


def chosen_graph(model: Model, graph: str, has_lm: bool, has_lexicon: bool, modular: bool) -> str:
    """Give `graph`, or what `auto` stands for where that is not left to the language model."""
    require(
        not (modular and graph in SPELLING_GRAPHS),
        f"the modular recogniser cannot spell words. Leave out decode.graph={graph}.",
    )
    require(
        not (has_lexicon and graph in ("syllables", "letters")),
        f"decode.graph={graph} has no words for --lexicon to add to. Use decode.graph=open.",
    )
    if graph != "auto":
        return graph
    if has_lexicon and model.syllable_model:
        return "words" if modular else "open"
    return "open" if _gains_by_spelling(model) and not (has_lm or modular) else graph


def _gains_by_spelling(model: Model) -> bool:
    """Whether its words are written as they are said, and many in new speech will be unseen."""
    language = model.language
    if not isinstance(language, SpeltLanguage) or language.speller.is_last_resort:
        return False
    if language.is_transcribed or model.is_multilingual or len(model.word_counts) < _ENOUGH_WORDS:
        return False
    counts = model.word_counts.values()
    return sum(count == 1 for count in counts) >= _OFTEN_UNSEEN * sum(counts)


def with_lexicon(
    model: Model, path: PathLike | None, problems: Problems | None
) -> tuple[Model, list[str]]:
    """Give a model that says the words of a user's lexicon as that does, and those words."""
    if path is None:
        return model, []
    extended = copy.copy(model)
    extended.language = model.language.with_lexicon(path, problems)
    reported = Problems()
    reported.logged = False
    listed = Lexicon.read(path, reported).words
    words = [w for w in listed if w not in graphs.NOT_WORDS and extended.language.base_forms(w)]
    require(words, f"{path} has no word with phones. Give lines of: word phone phone ...")
    return extended, words


def with_guesses(model: Model, words: Iterable[str], name: object, cache: GraphCache) -> Model:
    """Give a model that has guessed the pronunciations that it lacks, as far as it can."""
    language = model.language
    unlisted = (word for word in language.unknown(words) if language.lexicon.find(word) is None)
    extended = copy.copy(model)
    extended.language, guesses = _kept_guesses(language, list(unlisted), cache)
    if guesses:
        log.warning(
            f"The pronunciations of {len(guesses)} word(s) of {name} were guessed: "
            f"{graphs.listed(list(guesses))}. To correct them, pass --lexicon."
        )
    return extended


def _kept_guesses(
    language: Language, words: list[str], cache: GraphCache
) -> tuple[Language, dict[str, list[Pronunciation]]]:
    """`Language.with_guesses`, through the cache where it would first learn from the lexicon."""
    if not words or type(language).with_guesses is not Language.with_guesses:
        return language.with_guesses(words)

    def guess() -> Arrays:
        said = {word: each[0].phones for word, each in language.with_guesses(words)[1].items()}
        return {"json": np.frombuffer(json.dumps(said).encode(), np.uint8)}

    kept = json.loads(cache.arrays([language, words], guess)["json"].tobytes())
    guesses = {word: [Pronunciation(tuple(phones))] for word, phones in kept.items()}
    return language.with_words(guesses), guesses


def with_added(ngrams: NgramModel, words: Sequence[str], model: Model) -> NgramModel:
    """Add the words that a language model lacks to its unigram, as if each had been seen once.

    A large model's rarest words are very rare, so an added word is as likely as one that training
    saw once if that is more. Very many words share `_MOST_UNSEEN` between them.
    """
    if not words:
        return ngrams
    headword = model.language.headword
    logs = _unigrams(ngrams)
    listed = set(map(headword, logs))
    spellings = {headword(word): word for word in [*words, *ngrams.vocabulary]}
    added = [spellings[each] for each in dict.fromkeys(map(headword, words)) if each not in listed]
    if not added:
        return ngrams
    once = max(min(logs.values(), default=0.0), -math.log(sum(model.word_counts.values()) or 1))
    each_log = min(once, math.log(_MOST_UNSEEN / len(added)))
    unigrams = {(word,): each_log for word in added}
    # A history that allows only what followed it would never back off to them.
    backoffs = {
        key: once if value == -math.inf else value for key, value in ngrams.backoffs.items()
    }
    return NgramModel(ngrams.log_probabilities | unigrams, backoffs)


def spelt_beside(
    model: Model, ngrams: NgramModel, words: Sequence[str], penalty: float
) -> tuple[Graph, Fragments]:
    """Give G for `words` and any others, which are spelt in syllables, and those syllables."""
    # A new word is like a rare one, so each teaches once however common it is.
    fragments = _fragments(model, len(words) + 1, by_letter=False)
    logs = _unigrams(ngrams).values()
    rarest = min(logs, default=0.0)
    seen_once = sum(math.exp(each) for each in logs if each <= rarest + _ONCE)
    unseen = math.log(min(seen_once or 1.0, _MOST_UNSEEN)) - penalty
    spellings = list(fragments.spellings.values())
    known = graphs.ngram_graph(ngrams, words)
    return graphs.open_grammar(
        known, unseen, spellings, _SYLLABLE_ORDER, fragments.parts
    ), fragments


def spelt_alone(model: Model) -> tuple[Graph, Fragments]:
    """Give G for words that are all spelt letter by letter, and those letters."""
    fault = "decode.graph=letters needs an HMM for each phone, and this model has demisyllables."
    require(not model.units.joins_phones, f"{fault} Use decode.graph=open.")
    fragments = _fragments(model, 1, by_letter=True)
    counts = model.word_counts
    spellings = [each for word, each in fragments.spellings.items() for _ in range(counts[word])]
    no_words = graphs.ngram_graph(NgramModel({}, {}), [])
    return graphs.open_grammar(no_words, 0.0, spellings, _LETTER_ORDER), fragments


def _fragments(model: Model, first_label: int, by_letter: bool) -> Fragments:
    counts = model.word_counts
    taught = sorted(filter(counts.get, counts), key=lambda word: -counts[word])[:_MOST_TAUGHT]
    fragments = Fragments(model, taught, first_label, by_letter)
    fault = "the model has no words from which to learn spelling. Use decode.graph=words."
    require(fragments.spellings, fault)
    return fragments


def _unigrams(ngrams: NgramModel) -> dict[str, float]:
    logs = {word: ngrams.log_probabilities[word,] for word in ngrams.vocabulary}
    return {word: value for word, value in logs.items() if value > -math.inf}
