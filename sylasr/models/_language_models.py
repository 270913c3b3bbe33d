"""Language models from a training text."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from sylasr.graphs import NgramModel
from sylasr.phonology import Language

_SHORTEST_PROMPT = 4  # words


def word_model(
    sentences: Iterable[Sequence[str]], order: int = 2, vocabulary: Iterable[str] = ()
) -> NgramModel:
    """An n-gram model of words. `vocabulary` adds words that the sentences lack, to a bigram."""
    if order > 2:
        return NgramModel.kneser_ney(_prompts_once(sentences), order)
    return NgramModel.bigram(_prompts_once(sentences), vocabulary)


def written_syllable_model(
    language: Language, sentences: Iterable[Sequence[str]], order: int = 2
) -> NgramModel:
    """An n-gram model of written syllables, with no regard for spaces."""
    syllables = map(language.written_syllables, _prompts_once(sentences))
    return NgramModel.kneser_ney(syllables, order) if order > 2 else NgramModel.bigram(syllables)


def _prompts_once(sentences: Iterable[Sequence[str]]) -> list[tuple[str, ...]]:
    """The sentences, each long one once: it recurs as a prompt, and is no likelier for that."""
    counts = Counter(map(tuple, sentences))
    return [s for s, n in counts.items() for _ in range(n if len(s) < _SHORTEST_PROMPT else 1)]


def one_spelling(sentences: list[list[str]], language: Language) -> list[list[str]]:
    """Write each word in the case that the text most often gives it: "The" and "the" are one."""
    forms: dict[str, Counter[str]] = defaultdict(Counter)
    for word, count in Counter(word for words in sentences for word in words).items():
        forms[language.headword(word)][word] = count
    usual = {word: each.most_common(1)[0][0] for each in forms.values() for word in each}
    return [[usual[word] for word in words] for words in sentences]
