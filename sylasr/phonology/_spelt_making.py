"""Chooses how a language's words are to be said, from what the user has given."""

from collections.abc import Sequence
from dataclasses import replace

from sylasr._base import PathLike
from ._learning import learn_syllabifier
from ._lexicon import Lexicon
from ._spelt_language import SpeltLanguage
from ._transcription import transcribed_words
from .spelling import IPA, Speller

_MOST_COMPARED = 500  # words
_LEAST_IN_LETTERS = 0.8
_LEAST_AGREEMENT = 0.9  # of a lexicon's words, for it to be written as the speller writes


def spelt_language(
    code: str,
    lexicon: Lexicon,
    table: PathLike | None,
    texts: Sequence[str],
    vowels: Sequence[str] | None,
    onsets: Sequence[str] | None,
    written_as: str,
) -> SpeltLanguage:
    tokens = {token for text in texts for token in text.split()}
    speller = Speller.of(code, table, tokens)
    if not _is_in_letters(lexicon):
        speller = replace(speller, in_ipa=True)
    listed = learn_syllabifier([each.written for each in lexicon.pronunciations()])
    language = SpeltLanguage(lexicon, listed, speller=speller)
    if language.can_teach and not table and code != IPA and not _agrees(speller, lexicon):
        language = replace(language, speller=replace(speller, is_last_resort=True))
    if written_as == "phones":
        transcribed = dict.fromkeys(word for text in texts for word in transcribed_words(text))
        return language.learnt((), vowels, onsets, transcribed)
    return language.learnt(texts, vowels, onsets)


def _sample(lexicon: Lexicon) -> list[str]:
    words = [word for word, variants in lexicon.entries.items() if variants[0].phones]
    return words[:: 1 + len(words) // _MOST_COMPARED]


def _is_in_letters(lexicon: Lexicon) -> bool:
    """Tell whether most of its words have their own letters as phones, as an empty one's do."""
    words = _sample(lexicon)
    same = sum("".join(lexicon.entries[word][0].phones) == word.lower() for word in words)
    return same >= _LEAST_IN_LETTERS * len(words)


def _agrees(speller: Speller, lexicon: Lexicon) -> bool:
    """Tell whether the speller says nearly all of a lexicon's words as that does.

    If not, the lexicon has conventions of its own, which only guesses from it would keep.
    """
    words = _sample(lexicon)
    same = sum(
        any(each.written == speller.spell(word).symbols for each in lexicon.entries[word])
        for word in words
    )
    return same >= _LEAST_AGREEMENT * len(words)
