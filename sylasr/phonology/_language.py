"""From text to words, and from words to syllables."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple

from sylasr.phonology._english import read_out
from sylasr.phonology._lexicon import Lexicon
from sylasr.phonology._phone_set import PhoneSet
from sylasr.phonology._syllables import Placed, Syllabifier, Word, placed
from sylasr.phonology._text import tokens, without_punctuation
from sylasr.phonology._variants import Forms, Variation

Phones = tuple[Placed, ...]
_JOINS = re.compile(r"[-‐‑–—/…,;:.!?*\"“”()]+")
_WITH_SIGN = re.compile(r"(?<!\S)(\S*[\d&+%@_=]\S*)")
_DROPPED_G = re.compile(r"^\w{2,}in'$", re.IGNORECASE)


class Cut(NamedTuple):
    """A pronunciation, cut where its neighbours may change it.

    Attributes:
        onset, body, coda: Its phones when it is said alone.
        head, tail: What `Pronouncer.join` needs to know of its ends. None for a fixed end.
    """

    onset: Phones
    body: Phones
    coda: Phones
    head: Hashable = None
    tail: Hashable = None


@dataclass(frozen=True)
class Pronouncer:
    """Looks words up in a lexicon. A language with pronunciation rules has a subclass."""

    language: ClassVar[str] = "en"

    lexicon: Lexicon
    syllabifier: Syllabifier
    variation: Variation = field(default_factory=Variation)
    morphemes: bool = False

    @property
    def phone_set(self) -> PhoneSet:
        return self.syllabifier.phone_set

    @classmethod
    def learn(cls, lexicon: Lexicon, vowels: Sequence[str] | None = None) -> "Pronouncer":
        words = [each.phones for each in lexicon.pronunciations()]
        symbols = {symbol for word in words for symbol in word}
        phone_set = PhoneSet.infer(symbols, vowels)
        base = {symbol: phone_set.base(symbol) for symbol in symbols}
        plain = ([base[symbol] for symbol in word] for word in words)
        return cls(lexicon, Syllabifier.learn(plain, phone_set))

    def words(self, text: str) -> list[str]:
        """The spoken words of a transcript. Punctuation stays only where the lexicon needs it."""
        written = " ".join(tokens(text))
        if self.is_english:
            # A listed word with a digit or a sign in it, such as AT&T, keeps its own entry.
            pieces = _WITH_SIGN.split(written)
            kept = [
                i
                for i in range(1, len(pieces), 2)
                if self.lexicon.find(without_punctuation(pieces[i]))
            ]
            for i in kept:
                pieces[i] = f"\0{pieces[i]}\0"
            runs = "".join(pieces).split("\0")
            written = " ".join(run if i % 2 else read_out(run) for i, run in enumerate(runs))
        found = (word for token in written.split() for word in self._readings(token))
        return [word for word in found if not self._is_silence(word)]

    def _readings(self, token: str) -> list[str]:
        bare = without_punctuation(token)
        unquoted = without_punctuation(bare.strip("'"))
        # A closing quote looks the same, but "begin'" has no "beging".
        dropped = _DROPPED_G.search(bare) and self.lexicon.find(bare[:-1] + "g")
        for reading in (
            [bare] if dropped else (bare, token, bare.lstrip("'"), bare.rstrip("'"), unquoted)
        ):
            if dropped or self.lexicon.find(reading):
                return [reading]
        if len(parts := _JOINS.split(bare)) > 1:
            return [word for part in parts for word in self._readings(part)]
        return [unquoted] if unquoted else []

    @cached_property
    def is_english(self) -> bool:
        """Whether the lexicon is in ARPAbet, and has the words that numbers are read with."""
        return "AH" in self.phone_set.vowels and bool(self.lexicon.find("thousand"))

    def _is_silence(self, word: str) -> bool:
        headword = self.lexicon.find(word)
        return headword is not None and not any(p.phones for p in self.lexicon.entries[headword])

    def headword(self, word: str) -> str:
        return self.lexicon.find(word) or word

    def base_forms(self, word: str) -> Forms:
        """The word's phones and their probabilities, before variation. Empty if it is unknown."""
        found: Forms = {}
        for phones, probability in self.lexicon.entries.get(self.headword(word), []):
            if plain := tuple(map(self.phone_set.base, phones)):
                found[plain] = max(probability, found.get(plain, 0.0))
        return found

    def variants(self, word: str) -> dict[Word, float]:
        """The word's syllabified pronunciations and their probabilities. Empty if it is unknown."""
        forms = self.variation.learned.get(self.headword(word))
        forms = forms or self.variation.vary(self.base_forms(word))
        return {self.syllabifier.split(phones): chance for phones, chance in forms.items()}

    def cut(self, word: str, pronunciation: Word) -> Cut:
        return Cut((), placed(pronunciation), ())

    def join(self, tail: Hashable, head: Hashable) -> dict[Phones, float]:
        """What a coda and the next onset may become in one breath, besides staying as they are."""
        return {}

    def strangers(self) -> list[str]:
        """The symbols of the lexicon that are not in the phone set."""
        symbols = self.lexicon.symbols()
        symbols |= {s for forms in self.variation.learned.values() for each in forms for s in each}
        return sorted({self.phone_set.base(each) for each in symbols} - set(self.phone_set.phones))
