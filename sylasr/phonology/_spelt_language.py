"""Any language whose unlisted words are said from their spelling."""

import re
import unicodedata
from collections import ChainMap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

from ._ipa import TONE_ACCENTS, TYPED_LETTERS
from ._ipa_text import ipa_words, without_brackets
from ._language import Language
from ._learning import learn_syllabifier, warn_of_missing_vowels
from ._letter_sounds import letter_ipa
from ._lexicon import Lexicon
from ._likeness import distance, nearest_parts
from ._marks import DIGITS
from ._phone_set import english_alphabet
from ._pronunciation import Entries, pronounced
from ._rules import Symbols
from ._sounds import sounds_of
from ._text import HAN, UNSPACED, core, folded, without_punctuation
from .spelling import IPA, UNNAMED, Speller, read_numbers

_LONGEST_WORD = 1000  # letters
_HAN = re.compile(f"([{HAN}])")
_PLAINLY_IPA = re.compile("[\u0250-\u02b8ːŋ\u0361]")


@dataclass(frozen=True)
class SpeltLanguage(Language):
    """Its lexicon has the user's words, and those that the speller has added.

    Attributes:
        spelt: The headwords that the speller has added since the language was made or read.
    """

    remedy = "Correct the spelling, write any number out"

    speller: Speller = field(default_factory=lambda: Speller(UNNAMED))
    spelt: frozenset[str] = frozenset()

    @property
    def code(self) -> str:  # type: ignore[override]
        return self.speller.code

    @property
    def is_transcribed(self) -> bool:
        return self.code == IPA

    def learnt(
        self,
        texts: Iterable[str],
        vowels: Sequence[str] | None,
        onsets: Sequence[str] | None,
        transcribed: Iterable[Symbols] = (),
    ) -> "SpeltLanguage":
        """Give a copy with the words of the texts, and with the phones and syllables of them all.

        Args:
            transcribed: More pronunciations to learn from.
        """
        words = () if self.speller.is_last_resort else self._words_of(texts)
        language = self._with_spelt(self._entries(words, self._in_own_alphabet))
        said = [*(each.written for each in language.lexicon.pronunciations()), *transcribed]
        tones = TONE_ACCENTS if self.speller.accents_are_tones else ""
        tones += DIGITS if tones and self.speller.keeps_digits and not self.lexicon.entries else ""
        syllabifier = learn_syllabifier(said, vowels, onsets, tones)
        warn_of_missing_vowels(said, syllabifier)
        return replace(language, syllabifier=syllabifier)

    def ipa(self, phone: str) -> str:
        phone_set = self.phone_set
        typed = phone.translate(str.maketrans(TYPED_LETTERS))
        if self.code == IPA and sounds_of(typed):
            return typed
        if self.speller.in_ipa or _PLAINLY_IPA.search(phone):
            return super().ipa(phone)
        has_glide_y = "y" in phone_set.phones and "y" not in phone_set.vowels
        is_glide = phone == "j" and not has_glide_y and phone not in phone_set.vowels
        return phone if is_glide else letter_ipa(phone, phone in phone_set.vowels)

    def words(self, text: str) -> list[str]:
        return [word for word in self.words_and_notes(text) if not self.is_note(word)]

    def words_and_notes(self, text: str) -> list[str]:
        if self.code == IPA:
            text = without_brackets(text, self.lexicon)
        tokens = []
        for stretch, is_note in self.reader.stretches(text):
            if stretch:
                tokens += [stretch] if is_note else self.spoken(stretch)
        return tokens

    def spoken(self, speech: str) -> list[str]:
        if self.code == IPA:
            return ipa_words(self.reader.tokens(speech), self.lexicon)
        words: list[str] = []
        pending: list[str] = []
        for token in self.reader.tokens(speech):
            if word := self._spelt_with_marks(token):
                words += [*self.reader.words(" ".join(pending)), word]
                pending = []
            else:
                pending.append(token)
        words += self.reader.words(" ".join(pending))
        return [part for word in words for part in self._characters_apart(word)]

    def read_out(self, text: str) -> str:
        return read_numbers(text, self.code, not self.speller.has_digits)

    def is_whole_word(self, stem: str) -> bool | None:
        if self.speller.is_last_resort:
            return super().is_whole_word(stem)
        # IPA writes what was said. In spelling, nothing tells a word from its start.
        return True if self.code == IPA else None

    def is_meant(self, written: str, headword: str, is_piece: bool) -> bool:
        """Words that were spelt must not cut up others, or a text would read differently later."""
        if is_piece and UNSPACED.match(headword):  # only a lexicon can find words there
            return headword not in self.spelt
        return not (is_piece and self._is_as_spelt(headword))

    def with_spelt_words(self, texts: Iterable[str]) -> Language:
        if self.speller.is_last_resort:
            return self
        return self._with_spelt(self._entries(self._words_of(texts), self._in_own_phones))

    def with_guesses(self, words: Iterable[str]) -> tuple[Language, Entries]:
        """Give a copy with the unknown words, and those of them that are not simply as spelt.

        A sound that the phone set lacks becomes the nearest that it has.
        """
        words = list(dict.fromkeys(words))
        guessed = super().with_guesses(words)[1] if self.speller.is_last_resort else {}
        entries = self._entries(
            (each for each in words if each not in guessed), self._in_own_phones
        )
        guesses = dict(guessed)
        for word, variants in entries.items():
            if self.speller.is_last_resort or variants[0].written != self._spell(word):
                guesses[word] = variants
        return self._with_spelt(entries).with_words(guessed), guesses

    def _spelt_with_marks(self, token: str) -> str:
        """Give the word in a token, if some of its punctuation stands for sounds."""
        marks = self.speller.marks
        if not any(each in token for each in marks):
            return ""
        word = token[slice(*core(token, marks))]
        bare = without_punctuation(word)
        is_quoted = not self.speller.table and word[:1] in "'‘" and word[-1:] in "'’"
        if is_quoted or self._spell(word) == self._spell(bare):
            word = bare
        return word if any(each in word for each in marks) and self._spell(word) else ""

    def _characters_apart(self, word: str) -> list[str]:
        """Give each Chinese character of an unlisted word as a word, since no spaces show them."""
        if not _HAN.search(word) or self.lexicon.find(word):
            return [word]
        return list(filter(None, _HAN.split(word)))

    def _words_of(self, texts: Iterable[str]) -> list[str]:
        words = {word for text in texts for word in self.words(text)}
        return sorted(words, key=lambda word: (folded(word), word))

    def _spell(self, word: str) -> Symbols:
        return self.speller.spell(word).symbols if len(word) <= _LONGEST_WORD else ()

    def _is_as_spelt(self, headword: str) -> bool:
        if headword in self.spelt:
            return True
        said = [each.written for each in self.lexicon.entries[headword]]
        return not self.speller.is_last_resort and said == [self._spell(headword)]

    def _entries(self, words: Iterable[str], fitted: Callable[[Symbols], Symbols]) -> Entries:
        """Spell the unlisted words. A capital stays only where it changes the sounds."""
        entries: Entries = {}
        for word in words:
            headword = self.lexicon.find(word)
            if headword == word or self.is_note(word):
                continue
            said = self._spell(word)
            if headword and (not self._is_as_spelt(headword) or self._spell(headword) == said):
                continue
            lower = word.lower()
            is_same = not headword and folded(lower) == folded(word) and self._spell(lower) == said
            if said := fitted(said):
                entries[lower if is_same else word] = [pronounced(said)]
        return entries

    def _with_spelt(self, entries: Entries) -> "SpeltLanguage":
        if not entries:
            return self
        lexicon = Lexicon(ChainMap(entries, cast(dict, self.lexicon.entries)))
        return replace(self, lexicon=lexicon, spelt=self.spelt | entries.keys())

    @cached_property
    def _readings(self) -> dict[str, str]:
        return {phone: ipa for phone in self.phone_set.phones if (ipa := self.ipa(phone))}

    def _sound(self, phone: str) -> str:
        is_ipa = self.speller.in_ipa or _PLAINLY_IPA.search(phone)
        return phone if is_ipa and sounds_of(phone) else letter_ipa(phone)

    def _in_own_alphabet(self, symbols: Symbols) -> Symbols:
        """Write each sound that the user's lexicon has as that does. A table is left as it is."""
        speller = self.speller
        if not self.lexicon.entries or speller.table or not speller.in_ipa or self.code == IPA:
            return symbols
        if english_alphabet(self.phone_set.phones):  # which can take no more phones
            return self._in_own_phones(symbols)

        def label(symbol: str) -> str:
            if self._readings.get(symbol) == symbol or _accents(symbol):
                return symbol
            same = (phone for phone, ipa in self._readings.items() if not distance(symbol, ipa))
            return next(same, symbol)

        return tuple(map(label, symbols))

    def _in_own_phones(self, symbols: Symbols) -> Symbols:
        """Give the nearest that the phone set has. Empty if nothing is known of some sound."""
        phone_set = self.phone_set
        fitted: list[str] = []
        for symbol in symbols:
            phone = phone_set.base(symbol)
            if not phone or phone in phone_set.phones:
                fitted.append(symbol)
            elif (sound := self._sound(phone)) and self._readings:
                first, *others = nearest_parts(sound, self._readings)
                toned = unicodedata.normalize("NFC", first + _accents(symbol))
                fitted += [toned if phone_set.base(toned) == first else first, *others]
            elif not phone.isdigit():
                return ()
        return tuple(fitted)


def _accents(symbol: str) -> str:
    return "".join(each for each in unicodedata.normalize("NFD", symbol) if each in TONE_ACCENTS)
