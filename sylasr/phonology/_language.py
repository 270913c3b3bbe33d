"""All that depends on the language: from text to words, and from words to syllables."""

import re
import unicodedata
from collections import ChainMap
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache, partial
from typing import ClassVar, NamedTuple, cast

from sylasr._base import PathLike, Problems, SylasrError, read_text, require
from ._learning import learn_syllabifier, warn_of_missing_vowels, with_onsets
from ._lexicon import Lexicon
from ._marks import Segment, has_marks
from ._notations import phones_in_ipa
from ._phone_set import DATA, PhoneSet, named_vowels
from ._pronunciation import Entries, Pronunciation, pronounced
from ._reader import Reader
from ._rules import Rules, Symbols, read_rules
from ._syllabifier import Syllabifier, unlisted_segments
from ._syllables import Placed, Word, demisyllables, phones_of, placed, with_tones_of
from ._text import HYPHENS, folded, plain_apostrophes
from ._variants import Forms, Variation

Phones = tuple[Placed, ...]
# A note may have several tokens, and only the next one shows whether a word was cut off.
_NEEDS_CONTEXT = re.compile(rf"[]}}>)*］｝＞】〕]|[{HYPHENS}–—](?![^\W_])")
_LONGEST_GUESS = 60  # letters
_FEWEST_ENTRIES = 200  # for a lexicon to teach its spelling


class Cut(NamedTuple):
    """A pronunciation as it is said alone, cut where its neighbours may change it."""

    onset: Phones
    body: Phones
    coda: Phones
    head: Hashable = None  # what `Language.join` needs to know of its start. None if that is fixed
    tail: Hashable = None  # the same of its end


@dataclass(frozen=True)
class Language:
    """Any language, pronounced by its lexicon. A subclass overrides what it knows better."""

    code: ClassVar[str] = "und"  # ISO 639
    name: ClassVar[str] = "an unnamed language"
    remedy: ClassVar[str] = "Correct the spelling"  # for a word with no pronunciation
    default_lexicon: ClassVar[PathLike | None] = None
    variant_rules: ClassVar[str] = ""  # the text of its optional rules
    template: ClassVar[str] = read_text(DATA / "template_en.txt")  # of its syllables' slots
    script: ClassVar[str] = "(?!)"  # a pattern for one letter that only this language writes
    writes_syllables: ClassVar[bool] = False  # whether each such letter is a syllable
    fonts: ClassVar[Sequence[str]] = ()  # those that can draw the script
    bound: ClassVar[str] = ""  # marks a token that is written together with the one before it
    in_full: ClassVar[Mapping[str, Sequence[str]]] = {}  # what an abbreviation may stand for
    forms: ClassVar[Mapping[str, str]] = {  # what `write` can give
        "phones": "the usual phones",
        "syllables": "the phones with a dot between syllables",
        "demisyllables": "demisyllables in place of phones",
    }

    lexicon: Lexicon
    syllabifier: Syllabifier
    variation: Variation = field(default_factory=Variation)
    morphemes: bool = False  # whether `words` splits off bound tokens

    @property
    def phone_set(self) -> PhoneSet:
        return self.syllabifier.phone_set

    @classmethod
    def learn(
        cls,
        lexicon: Lexicon,
        vowels: Sequence[str] | None = None,
        onsets: Sequence[str] | None = None,
    ) -> "Language":
        """The language with this lexicon, which shows its phones, its vowels and its onsets."""
        words = [each.written for each in lexicon.pronunciations()]
        syllabifier = learn_syllabifier(words, vowels, onsets)
        warn_of_missing_vowels(words, syllabifier)
        return cls(lexicon, syllabifier)

    def ipa(self, phone: str) -> str:
        """The likeliest IPA of one of its phones. Empty if there is no telling."""
        return self._phones_in_ipa.get(phone, "")

    @cached_property
    def _phones_in_ipa(self) -> dict[str, str]:
        return phones_in_ipa(self.phone_set)

    @property
    def can_teach(self) -> bool:
        """Whether its lexicon is large enough to guess from."""
        return len(self.lexicon.entries) >= _FEWEST_ENTRIES

    @property
    def is_transcribed(self) -> bool:
        """Whether its texts spell out their phones, whose labels then stay as they are written."""
        return False

    @cached_property
    def has_tones(self) -> bool:
        """Whether its lexicon marks any."""
        parts = map(self.phone_set.marking.parts, self.lexicon.symbols())
        return any(part.tone for each in parts for part in each)

    def require_vowels(self) -> None:
        message = "the model knows no vowels. Train it with units.vowels=[a,e,...]."
        require(self.phone_set.vowels, message)

    def unknown_phones(self) -> list[str]:
        """The symbols of the lexicon that are not in the phone set."""
        symbols = self.lexicon.symbols()
        symbols |= {s for forms in self.variation.learned.values() for each in forms for s in each}
        return sorted(set(self.phone_set.plain(symbols)) - set(self.phone_set.phones))

    @cached_property
    def reader(self) -> Reader:
        return Reader(self)

    def words(self, text: str) -> list[str]:
        """The spoken words of a transcript. Punctuation stays only where the lexicon has it.

        A phrase that the lexicon lists is one word, with its spaces.
        """
        stretches = (each for each, is_note in self.reader.stretches(text) if each and not is_note)
        words = (word for speech in stretches for word in self.spoken(speech))
        return [word for word in words if not self.is_note(word)]

    def words_and_notes(self, text: str) -> list[str]:
        """Its `words`, and among them the notes, laughter and cut-off words, as written."""
        # A language that overrides `words` is still read by it.
        read = self.spoken if type(self).words is Language.words else self.words
        tokens = []
        for stretch, is_note in self.reader.stretches(text):
            if stretch:
                tokens += [stretch] if is_note else read(stretch)
        return tokens

    def words_of_entry(self, text: str) -> list[str]:
        """The `words` of a line in a word list, where one that can be guessed is left whole."""
        words = self.words(text)
        return ["".join(words)] if self.can_teach and self.reader.is_torn(text, words) else words

    def is_note(self, token: str) -> bool:
        """Whether one of `words_and_notes` is no word. It may hold spaces, and has no phones."""
        return self.reader.is_note(token)

    def spoken(self, speech: str) -> list[str]:
        """The words of a stretch of text that has no notes."""
        return self.reader.words(speech)

    def read_out(self, text: str) -> str:
        """The text with its numbers and signs as words."""
        return text

    def is_meant(self, written: str, headword: str, is_piece: bool) -> bool:
        """Whether a headword that is spelt so is the word. `is_piece` if it is part of a token."""
        return True

    def is_whole_word(self, stem: str) -> bool | None:
        """Whether what stands before a final hyphen is a whole word. None if nothing tells."""
        return not self.unknown(self.spoken(stem))

    def joined(self, words: list[str]) -> list[str]:
        """Recognised words as they are written, with each bound token joined to its host."""
        if not self.morphemes:
            return words
        return " ".join(words).replace(f" {self.bound}", "").removeprefix(self.bound).split()

    @classmethod
    def written_syllables(cls, words: Iterable[str]) -> list[str]:
        """The letters of the script, for a language that `writes_syllables`."""
        return re.findall(cls.script, " ".join(words))

    @staticmethod
    def scored_words(text: str) -> list[str]:
        """The words in which errors are counted, without notes, case or punctuation."""
        if _NEEDS_CONTEXT.search(text):
            return _scored(text)
        return [word for words in map(_scored_token, text.split()) for word in words]

    @staticmethod
    def romanise(text: str) -> str:
        """The text with the language's script in Latin letters."""
        return text

    def headword(self, word: str) -> str:
        return self.lexicon.find(word) or word

    def base_forms(self, word: str) -> Forms:
        """The word's phones and their probabilities, before variation. Empty if it is unknown."""
        forms: Forms = {}
        for phones, probability in self.lexicon.entries.get(self.headword(word), []):
            if plain := self.phone_set.plain(phones):
                forms[plain] = max(probability, forms.get(plain, 0.0))
        return forms

    def unknown(self, words: Iterable[str]) -> list[str]:
        """Those of the words that have no pronunciation, each once."""
        return [word for word in dict.fromkeys(words) if not self.base_forms(word)]

    def variants(self, word: str) -> dict[Word, float]:
        """The word's syllabified pronunciations and their probabilities. Empty if it is unknown."""
        forms = self.variation.learned.get(self.headword(word))
        forms = forms or self.variation.vary(self.base_forms(word))
        return self.syllabified(word, forms)

    def syllabified(self, word: str, forms: Forms) -> dict[Word, float]:
        """Forms of a word in syllables, with the breaks and the tones that its entries mark."""
        entries = [
            each for each in self.lexicon.entries.get(self.headword(word), []) if each.phones
        ]
        if not any(has_marks(each.written, self.phone_set.marking) for each in entries):
            return {self.syllabifier.split(phones): chance for phones, chance in forms.items()}
        listed = [(self.syllabifier.split(each.written), each.probability) for each in entries]
        variants: dict[Word, float] = {}
        for phones, chance in forms.items():
            alike = [(said, weight) for said, weight in listed if phones_of(said) == phones]
            # A form that a rule has made keeps the word's tones.
            alike = alike or [(with_tones_of(listed[0][0], self.syllabifier.split(phones)), 1.0)]
            best = max(weight for _, weight in alike)
            for said, weight in alike:
                variants[said] = max(chance * weight / best, variants.get(said, 0.0))
        return variants

    def segments(self, word: str, variant: Word) -> list[Segment]:
        """The phones of one of a word's `variants`, with their marks as its entry writes them."""
        marking = self.phone_set.marking
        for entry in self.lexicon.entries.get(self.headword(word), []):
            if (
                has_marks(entry.written, marking)
                and self.syllabifier.split(entry.written) == variant
            ):
                return marking.segments(entry.written)
        return unlisted_segments(variant)

    def optional_rules(self, path: PathLike | None) -> Rules | None:
        """The rules in a user's file, or else the language's. The path `none` gives none."""
        if path == "none" or not (path or self.variant_rules):
            return None
        text = read_text(path) if path else self.variant_rules
        return read_rules(text, path or f"the rules of {self.name}", self.phone_set, not path)

    def cut(self, word: str, pronunciation: Word) -> Cut:
        return Cut((), placed(pronunciation), ())

    def join(self, tail: Hashable, head: Hashable) -> dict[Phones, float]:
        """What a coda and the next onset may become in one breath, besides staying as they are."""
        return {}

    def usual_phones(self, words: list[str]) -> list[Symbols]:
        """How each word of a phrase is usually said, with the lexicon's marks."""
        entries = (self.lexicon.entries[self.headword(word)] for word in words)
        return [next(each.written for each in variants if each.phones) for variants in entries]

    def write(self, words: list[str], form: str) -> str:
        """A phrase's usual pronunciation, in one of the `forms`."""
        said = self.usual_phones(words)
        if form == "phones":
            return " ".join(phone for word in said for phone in word)
        if form == "syllables":
            return " # ".join(" . ".join(self.syllabifier.written(word)) for word in said)
        split = map(self.syllabifier.split, said)
        halves = (demisyllables(placed(word), self.phone_set.obstruents) for word in split)
        return " ".join(str(half._replace(word_initial=False)) for word in halves for half in word)

    def with_words(self, words: Entries) -> "Language":
        """A copy with new words, or with new pronunciations in place of a word's own."""
        if not words:
            return self
        added: Entries = {}
        # Of words that differ only in case, one alone replaces the headword. Where most are not in
        # capitals, those that are stand apart, as "US" does from "us".
        has_acronyms = 2 * sum(map(str.isupper, words)) <= sum(map(str.isalpha, words))
        for word, variants in words.items():
            headword = self.headword(word)
            is_taken = headword in added or headword in words
            is_taken |= has_acronyms and word.isupper() and headword.islower() and len(word) > 1
            added[word if is_taken else headword] = variants
        learned = {key: each for key, each in self.variation.learned.items() if key not in added}
        lexicon = Lexicon(ChainMap(added, cast(dict, self.lexicon.entries)))
        return replace(self, lexicon=lexicon, variation=replace(self.variation, learned=learned))

    def with_lexicon(self, path: PathLike | None, problems: Problems | None = None) -> "Language":
        """A copy of a trained model's language with a user's words, their phones in any case."""
        if not path:
            return self
        entries = {
            word: list(map(self.respelt, forms))
            for word, forms in Lexicon.read(path, problems).entries.items()
        }
        given = Lexicon(entries)
        known = {
            s for s in given.symbols() if all(map(self.phone_set.find, self.phone_set.plain([s])))
        }
        extended = self.with_words(dict(given.without_noise_phones(known).entries))
        if lacking := extended.unknown_phones():
            used = ((w, p) for w, forms in entries.items() for each in forms for p in each.phones)
            word = next((w for w, phone in used if self.phone_set.base(phone) in lacking), "")
            raise SylasrError(
                f"{path} uses phones that the model lacks: {' '.join(lacking)}. Respell them, "
                f"first in {word!r}."
            )
        return extended

    def respelt(self, variant: Pronunciation) -> Pronunciation:
        """A pronunciation with each phone in the case that the phone set has."""
        if not variant.phones:
            return variant
        return pronounced([*map(self.phone_set.respelt, variant.written)], variant.probability)

    def with_spelt_words(self, texts: Iterable[str]) -> "Language":
        """A copy with the texts' unlisted words, if it says words from their spelling."""
        return self

    def with_guesses(self, words: Iterable[str]) -> tuple["Language", Entries]:
        """A copy that has guessed what it can of the unknown words, and those guesses."""
        from .guessing import Guesser  # numba would slow --help

        guesser = cache(partial(Guesser, self.lexicon))  # made only if it is needed
        guesses = {}
        for word in self.unknown(word for word in words if len(word) <= _LONGEST_GUESS):
            if self.is_note(word):
                continue
            parts = unicodedata.normalize("NFKD", plain_apostrophes(word, letters_too=True))
            plain = "".join(each for each in parts if not unicodedata.combining(each))
            phones = self.derive(plain)
            teachable = self.can_teach and any(map(str.isalpha, word))
            if teachable and not phones:
                phones = guesser().guess(word)
            if phones:
                guesses[word] = [Pronunciation(phones)]
        return self.with_words(guesses), guesses

    def derive(self, word: str) -> Symbols:
        """A guess at a word with no accents, from listed words. Empty if there is none."""
        return ()


class _Unlisted(Language):
    """Any language where there is no lexicon, and so no telling a word from its start."""

    def is_whole_word(self, stem: str) -> bool | None:
        return None


@cache
def _without_lexicon() -> Language:
    return _Unlisted.learn(Lexicon({}))


def _scored(text: str) -> list[str]:
    return folded(" ".join(_without_lexicon().words(text))).split()


_scored_token = lru_cache(maxsize=200_000)(_scored)


class RuleLanguage(Language):
    """A language that is pronounced from its spelling. Its lexicon lists only exceptions."""

    phones: ClassVar[PhoneSet]
    onsets: ClassVar[Sequence[str]]  # each with spaces between its phones
    spelling: ClassVar[Rules]  # from letters in lower case to phones
    foreign_symbols: ClassVar[str] = "not among the language's phones"

    @classmethod
    def learn(
        cls,
        lexicon: Lexicon,
        vowels: Sequence[str] | None = None,
        onsets: Sequence[str] | None = None,
    ) -> Language:
        phone_set = cls.phones
        if vowels is not None:
            named = named_vowels(vowels, phone_set.phones)
            phone_set = phone_set.with_phones(phone_set.phones, named)
        own = frozenset(tuple(onset.split()) for onset in cls.onsets)
        return cls(lexicon, with_onsets(Syllabifier(phone_set, own), onsets))

    def by_rule(self, word: str) -> Symbols:
        """The phones of a word that is not listed. Empty if it has no reading."""
        for spelt in dict.fromkeys([word.casefold(), folded(word)]):
            said = self.spelling.apply(spelt)
            if set(said) <= set(self.phone_set.phones):
                return said
        return ()

    def base_forms(self, word: str) -> Forms:
        return super().base_forms(word) or ({said: 1.0} if (said := self.by_rule(word)) else {})

    def usual_phones(self, words: list[str]) -> list[Symbols]:
        return [next(iter(self.base_forms(word))) for word in words]

    def with_guesses(self, words: Iterable[str]) -> tuple[Language, Entries]:
        """Guesses nothing, since exceptions would teach the wrong spelling."""
        return self, {}
