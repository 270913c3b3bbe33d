"""Pronunciations for the words that a lexicon lacks."""

import unicodedata
from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import cast

from sylasr._errors import Problems, require
from sylasr._files import PathLike
from sylasr.phonology._letter_to_sound import LetterToSound
from sylasr.phonology._lexicon import Lexicon, Pronunciation
from sylasr.phonology._pronouncer import Pronouncer
from sylasr.phonology._rules import Symbols

_LONGEST_WORD = 60
_FEWEST_ENTRIES = 200  # for a lexicon to teach its spelling


def with_words(pronouncer: Pronouncer, words: Mapping[str, list[Pronunciation]]) -> Pronouncer:
    """New words, or new pronunciations in place of a word's own."""
    if not words:
        return pronouncer
    added = {pronouncer.headword(word): each for word, each in words.items()}
    learned = {key: each for key, each in pronouncer.variation.learned.items() if key not in added}
    return replace(
        pronouncer,
        lexicon=Lexicon(ChainMap(added, cast(dict, pronouncer.lexicon.entries))),
        variation=replace(pronouncer.variation, learned=learned),
    )


def with_lexicon(
    pronouncer: Pronouncer, path: PathLike | None, problems: Problems | None = None
) -> Pronouncer:
    """A trained model's pronouncer, with a user's words."""
    if not path:
        return pronouncer
    phone_set = pronouncer.phone_set

    def spelt(symbol: str) -> str:
        cases = symbol, symbol.upper(), symbol.lower()
        return next((each for each in cases if phone_set.base(each) in phone_set.phones), symbol)

    entries = {
        word: [each._replace(phones=tuple(map(spelt, each.phones))) for each in forms]
        for word, forms in Lexicon.read(path, problems).entries.items()
    }
    extended = with_words(pronouncer, entries)
    strangers = " ".join(extended.strangers())
    require(not strangers, f"{path} uses phones that the model lacks: {strangers}. Respell them.")
    return extended


def guess_unknown(pronouncer: Pronouncer, words: Iterable[str]) -> dict[str, list[Pronunciation]]:
    """Those of `words` that the pronouncer lacks and that can be guessed."""
    guesser = _Guesser(pronouncer)
    unknown = (word for word in dict.fromkeys(words) if not pronouncer.base_forms(word))
    guesses = {word: guesser.guess(word) for word in unknown}
    return {word: [Pronunciation(phones)] for word, phones in guesses.items() if phones}


class _Guesser:
    def __init__(self, pronouncer: Pronouncer) -> None:
        self._pronouncer, self._entries = pronouncer, pronouncer.lexicon.entries

    def _listed(self, word: str) -> Symbols:
        variants = self._entries.get(self._pronouncer.headword(word))
        return variants[-1 if word.lower() == "a" else 0].phones if variants else ()

    def guess(self, word: str) -> Symbols:
        if len(word) > _LONGEST_WORD or self._pronouncer.language == "ko":
            return ()
        parts = unicodedata.normalize("NFKD", word)
        plain = "".join(each for each in parts if not unicodedata.combining(each))
        if self._pronouncer.is_english and (phones := self._listed(plain) or self._derived(plain)):
            return phones
        if len(self._entries) < _FEWEST_ENTRIES or not any(map(str.isalpha, word)):
            return ()
        return self._model.guess(word.casefold()) or self._model.guess(plain.casefold())

    def _derived(self, word: str) -> Symbols:
        """From English words that are listed."""
        lower = word.lower()
        if lower.endswith("in'") and (stem := self._listed(word[:-1] + "g"))[-1:] == ("NG",):
            return (*stem[:-1], "N")
        if lower.endswith("'s") and (stem := self._listed(word[:-2])):
            classes = self._pronouncer.phone_set.classes
            voiceless = stem[-1] in classes["voiceless"]
            return stem + (
                ("IH0", "Z") if stem[-1] in classes["sibilant"] else ("S" if voiceless else "Z",)
            )
        if not set(lower) & set("aeiouy") or (word.isupper() and len(word) <= 3):
            names = [self._listed(letter) for letter in lower]
            return sum(names, ()) if all(names) else ()
        return ()

    @cached_property
    def _model(self) -> LetterToSound:
        return LetterToSound(
            [(word.casefold(), each[0].phones) for word, each in self._entries.items()]
        )
