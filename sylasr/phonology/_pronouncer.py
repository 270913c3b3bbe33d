"""From text to words, and from words to syllables."""

from collections.abc import Sequence
from dataclasses import dataclass

from sylasr.phonology._lexicon import Lexicon
from sylasr.phonology._phone_set import PhoneSet
from sylasr.phonology._syllables import Syllabifier, Syllable
from sylasr.phonology._text import tokens, without_punctuation

Word = tuple[Syllable, ...]


@dataclass(frozen=True)
class Pronouncer:
    lexicon: Lexicon
    phone_set: PhoneSet
    syllabifier: Syllabifier

    @classmethod
    def learn(cls, lexicon: Lexicon, vowels: Sequence[str] | None = None) -> "Pronouncer":
        words = [each.phones for each in lexicon.pronunciations()]
        symbols = {symbol for word in words for symbol in word}
        phone_set = PhoneSet.infer(symbols, vowels)
        base = {symbol: phone_set.base(symbol) for symbol in symbols}
        plain = ([base[symbol] for symbol in word] for word in words)
        return cls(lexicon, phone_set, Syllabifier.learn(plain, phone_set.vowels))

    def words(self, text: str) -> list[str]:
        """The spoken words of a transcript. Punctuation stays only where the lexicon needs it."""
        found = []
        for token in tokens(text):
            bare = without_punctuation(token)
            readings = [[bare], [token], bare.strip("'").split("-")]
            known = (each for each in readings if all(map(self.lexicon.find, each)))
            found += next(known, [bare] if bare else [])
        return [word for word in found if not self._is_silence(word)]

    def _is_silence(self, word: str) -> bool:
        headword = self.lexicon.find(word)
        return headword is not None and not any(p.phones for p in self.lexicon.entries[headword])

    def variants(self, word: str) -> dict[Word, float]:
        """The word's syllabified pronunciations and their probabilities. Empty if it is unknown."""
        found: dict[Word, float] = {}
        for phones, probability in self.lexicon.entries.get(self.lexicon.find(word) or "", []):
            if phones:
                syllables = self.syllabifier.split([self.phone_set.base(each) for each in phones])
                found[syllables] = max(probability, found.get(syllables, 0.0))
        return found
