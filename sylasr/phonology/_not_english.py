"""Tells text that is plainly not English, where English is only the default."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from typing import TypeVar

from sylasr._base import SylasrError
from ._english import SHORT_WORDS, cmudict_words
from ._language import Language
from ._languages import language_of
from ._text import folded, without_punctuation

Item = TypeVar("Item")
_NO_WORD = re.compile(r"\[[^][]*\]|<[^<>]*>|\{[^{}]*\}|[-‐‑–—=/_]")  # notes, and what parts words
# The letters and marks of IPA, less those that many alphabets have taken up.
_ONLY_IPA = re.compile("(?![ɓɔɖɗəɛɣɨɩɲʉʊʋʒʹʻʼ])[\u0250-\u02ff\u0361\u1d00-\u1dbf]")
_LITTLE_WORD = re.compile("(?=.*[aeiouy])[a-z]{2,3}")
_ONLY_ENGLISH = re.compile("the|and|that|this|with|you|they|have|from|what|which|were|would|been")
_MOST_TEXTS = 1000
_MOST_WORDS = 200  # of one text, so that one long file does not outvote the others
_FEWEST_SIGNS = 4  # words that point away from English
_FEWEST_WORDS = 10  # different ones, to judge text that is mostly in plain letters
_FEWEST_PLAIN_WORDS = 25  # the same, where it has few accents and few little words
_SHORTEST_SENTENCE = 3  # words
_LISTED_IN_A_TEXT = 0.9  # the share of its words that CMUdict has, if it is surely English
_LISTED_IN_ALL = 0.75  # the same of the different words. Of Spanish ones it has up to half
_LITTLE_IN_ENGLISH = 0.12  # of the words. English sentences have about 0.35
_SURELY_ENGLISH = 0.08  # of the words, in `_ONLY_ENGLISH`. English sentences have about 0.15
_SIGNS_IN_TEXT = 0.06
_SIGNS_IN_A_LIST = 0.12
_LEAST_IPA = 0.15  # of the words
_ENGLISH_SURPRISE = 3.25  # nats a letter. Rare words have about 2.4, and surnames 2.9
_ENGLISH_ENDINGS = ("ing", "ed", "ly", "ness", "tion", "ous", "ic", "al", "ity", "able")
_NEXT_LETTERS = 27  # with the word's end
_UNSEEN_COUNT = 0.1
_MOST_NAMED = 4


def require_english(texts: Iterable[str], source: object, option: str = "--lang ") -> None:
    """Refuse texts that, taken as a whole, are plainly not English. A doubtful case passes.

    Call it only where no language, lexicon or model was given.

    Args:
        texts: Transcripts in words, or the lines of a word list.
        source: What the message calls them, such as a corpus's path.
        option: What the user writes before a language's code.
    """
    sample = list(filter(None, map(_words, _spread(list(texts), _MOST_TEXTS))))
    words = [word for text in sample for word in text]
    if not _is_foreign(words, sample):
        return
    unlisted = Counter(word for word in words if word not in cmudict_words())
    examples = ", ".join(repr(word[:30]) for word, _ in unlisted.most_common(_MOST_NAMED))
    raise SylasrError(
        f"the text of {source} does not look like English: it has words such as {examples}. "
        f"{_remedy(words, option)} To go on as English, pass {option}en."
    )


def _spread(items: Sequence[Item], most: int) -> Sequence[Item]:
    """Take no more than so many, evenly."""
    return items[:: 1 + len(items) // (most + 1)]


def _words(text: str) -> list[str]:
    """Give a sample of its words in lower case, without notes and numbers."""
    tokens = _spread(_NO_WORD.sub(" ", text).split(), _MOST_WORDS)
    words = (without_punctuation(folded(token)) for token in tokens)
    return [word for word in words if any(map(str.isalpha, word))]


def _is_foreign(words: list[str], texts: list[list[str]]) -> bool:
    sentences = [each for each in texts if len(each) >= _SHORTEST_SENTENCE]
    is_list = 2 * sum(map(len, sentences)) <= len(words)
    voters = texts if is_list else sentences  # in any language, CMUdict has most "mm" and "no"
    english_texts = sum(_listed_share(each) >= _LISTED_IN_A_TEXT for each in voters)
    if 2 * english_texts >= len(voters) or _listed_share(set(words)) >= _LISTED_IN_ALL:
        return False
    if sum(bool(_ONLY_ENGLISH.fullmatch(word)) for word in words) >= _SURELY_ENGLISH * len(words):
        return False
    if 2 * sum(map(_is_in_another_script, words)) > len(words):
        return True
    counts = Counter(words)
    accented = sum(not word.isascii() for word in words)
    if len(counts) < _FEWEST_WORDS:
        return accented >= _FEWEST_SIGNS and 2 * accented > len(words)

    def are_many(signs: int, share: float) -> bool:
        return signs >= max(_FEWEST_SIGNS, share * len(words))

    # Names and jargon leave English its little words, and another language has its own.
    english = sum(word in SHORT_WORDS for word in words)
    little = sum(word not in SHORT_WORDS for word in words if _LITTLE_WORD.fullmatch(word))
    signs = accented if is_list else accented + little
    if 2 * signs > english and are_many(signs, _SIGNS_IN_A_LIST if is_list else _SIGNS_IN_TEXT):
        return True
    if len(counts) < _FEWEST_PLAIN_WORDS or english >= _LITTLE_IN_ENGLISH * len(words):
        return False
    recurring = sum(n for word, n in counts.items() if n > 1 and word not in cmudict_words())
    if not is_list and are_many(signs + recurring, _SIGNS_IN_TEXT):
        return True
    return _surprise(words) > _ENGLISH_SURPRISE


def _listed_share(words: Collection[str]) -> float:
    return sum(word in cmudict_words() for word in words) / len(words)


def _is_in_another_script(word: str) -> bool:
    if word.isascii():
        return False
    names = (unicodedata.name(letter, "") for letter in word if letter.isalpha())
    return bool(_ONLY_IPA.search(word)) or not any("LATIN" in name for name in names)


def _trigrams(word: str) -> list[str]:
    padded = f"^{word}$"
    return [padded[start : start + 3] for start in range(len(word))]


@cache
def _english_spelling() -> tuple[Counter[str], Counter[str]]:
    """Count the triples of letters in words with English endings, and the pairs that begin them.

    Most of CMUdict's other words are names, from every language.
    """
    listed = cmudict_words()
    native = (
        word
        for word in listed
        if word.endswith(_ENGLISH_ENDINGS) or f"{word}ed" in listed or f"{word}s" in listed
    )
    triples = Counter(triple for word in native for triple in _trigrams(word))
    pairs: Counter[str] = Counter()
    for triple, count in triples.items():
        pairs[triple[:2]] += count
    return triples, pairs


def _surprise(words: list[str]) -> float:
    """Give the nats that a letter costs, by English spelling.

    Initials, and words with digits, follow no language's spelling, and cost nothing.
    """
    triples, pairs = _english_spelling()
    cost = 0.0
    for word in words:
        if len(word) > 4 and word.isalpha():
            for triple in _trigrams(word):
                total = pairs[triple[:2]] + _NEXT_LETTERS * _UNSEEN_COUNT
                cost -= math.log((triples[triple] + _UNSEEN_COUNT) / total)
    return cost / max(sum(len(word) for word in words if len(word) > 4), 1)


def _remedy(words: list[str], option: str) -> str:
    likely, count = Counter(map(language_of, words)).most_common(1)[0]
    if likely is not Language and 2 * count > len(words):
        return f"For {likely.name}, pass {option}{likely.code}."
    any_code = f"{option}CODE with its language's ISO 639 code, or {option}und if you know none."
    if sum(bool(_ONLY_IPA.search(word)) for word in words) >= _LEAST_IPA * len(words):
        return f"If it is IPA, pass {option}ipa. Otherwise pass {any_code}"
    return f"Pass {any_code} For text in IPA, pass {option}ipa."
