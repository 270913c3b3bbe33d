"""Language models from a training text, or from a user's file."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import partial

from sylasr._errors import require
from sylasr._files import PathLike, read_text
from sylasr._limits import NGRAMS, within
from sylasr.graphs._ngram import NgramModel, is_arpa
from sylasr.phonology._pronouncer import Pronouncer
from sylasr.phonology.korean._hangul import syllable_blocks

_SHORTEST_PROMPT = 4  # words


def word_model(
    sentences: Iterable[Sequence[str]], order: int = 2, vocabulary: Iterable[str] = ()
) -> NgramModel:
    """`vocabulary` adds words that the sentences lack, to a bigram."""
    if order > 2:
        return NgramModel.kneser_ney(_prompts_once(sentences), order)
    return NgramModel.bigram(_prompts_once(sentences), vocabulary)


def syllable_model(sentences: Iterable[Sequence[str]], order: int = 2) -> NgramModel:
    """Of Hangul blocks, with no regard for spaces."""
    estimate = partial(NgramModel.kneser_ney, order=order) if order > 2 else NgramModel.bigram
    return estimate(map(syllable_blocks, _prompts_once(sentences)))


def _prompts_once(sentences: Iterable[Sequence[str]]) -> list[tuple[str, ...]]:
    """A long sentence that recurs is a prompt that many read, and is no likelier for that."""
    counts = Counter(map(tuple, sentences))
    return [s for s, n in counts.items() for _ in range(n if len(s) < _SHORTEST_PROMPT else 1)]


def one_spelling(sentences: list[list[str]], pronouncer: Pronouncer) -> list[list[str]]:
    """Write each word in the case that the text most often gives it: "The" and "the" are one."""
    forms: dict[str, Counter[str]] = defaultdict(Counter)
    for word, count in Counter(word for words in sentences for word in words).items():
        forms[pronouncer.headword(word)][word] = count
    usual = {word: each.most_common(1)[0][0] for each in forms.values() for word in each}
    return [[usual[word] for word in words] for words in sentences]


def read_language_model(path: PathLike, pronouncer: Pronouncer, syllables: bool) -> NgramModel:
    """An ARPA file as it is, or a bigram of the words or `syllables` of a text."""
    text = read_text(path)
    if is_arpa(text):
        return NgramModel.from_arpa(text, path)
    return (syllable_model if syllables else word_model)(text_sentences(text, path, pronouncer))


def text_sentences(text: str, name: object, pronouncer: Pronouncer) -> list[list[str]]:
    within(text.count(" ") + text.count("\n"), NGRAMS, name, "words", "Give part of it.")
    sentences = [words for line in text.split("\n") if (words := pronouncer.words(line))]
    require(sentences, f"{name} holds no words. Give an ARPA file, or a sentence on each line.")
    return one_spelling(sentences, pronouncer)
