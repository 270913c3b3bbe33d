"""Korean words pronounced by rule, alone and beside their neighbours."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import ClassVar, cast

from sylasr.phonology._lexicon import Lexicon
from sylasr.phonology._phone_set import PhoneSet
from sylasr.phonology._pronouncer import Cut, Phones, Pronouncer
from sylasr.phonology._syllables import CODA, INITIAL, ONSET, Syllabifier, Word, placed
from sylasr.phonology._variants import Forms
from sylasr.phonology.korean._hangul import BLOCKS, block, letters, phones
from sylasr.phonology.korean._morphemes import BOUND, split_particles
from sylasr.phonology.korean._reading import read_out
from sylasr.phonology.korean._spelling import INSIDE, SPACE, TENSE, pronounce

# The marks that may stand before a word, and before a bound token, with their weights. A syllable
# of the syllable bigram is a bound token, and spelling does not show which mark it follows.
_MARKS = {False: {SPACE: 0.5}, True: {INSIDE: 1.0, SPACE: 0.5, TENSE: 0.2}}
_N_INSERTION = 0.1
# At a join, the rules tell only these vowels apart.
_VOWEL_KINDS = {"ㅣ": "ㅣ", "ㅕ": "ㅕ", **dict.fromkeys("ㅑㅒㅖㅛㅠ", "ㅛ")}


@dataclass(frozen=True)
class KoreanPronouncer(Pronouncer):
    """The lexicon is a list of exceptions, each in pronounced Hangul or in phones."""

    language: ClassVar[str] = "ko"

    @classmethod
    def learn(cls, lexicon: Lexicon, vowels: Sequence[str] | None = None) -> "KoreanPronouncer":
        phone_set = PhoneSet.from_data("korean.txt")
        onsets = frozenset((each,) for each in set(phone_set.phones) - phone_set.vowels - {"ng"})
        return cls(lexicon, Syllabifier(phone_set, onsets))

    def words(self, text: str) -> list[str]:
        found = [word for word in read_out(text, self.lexicon.find) if not self._is_silence(word)]
        return split_particles(found) if self.morphemes else found

    @cached_property
    def _respellings(self) -> dict[str, str]:
        firsts = {word: "".join(each[0].phones) for word, each in self.lexicon.entries.items()}
        return {word.casefold(): said for word, said in firsts.items() if BLOCKS.fullmatch(said)}

    def spoken(self, text: str) -> str | None:
        """The pronounced spelling of words. None if one has no reading."""
        return pronounce(text, self._respellings)

    def base_forms(self, word: str) -> Forms:
        if listed := super().base_forms(word):
            spelt = {form: "".join(form) for form in listed}
            return {
                phones(spelt[form]) if BLOCKS.fullmatch(spelt[form]) else form: chance
                for form, chance in listed.items()
            }
        said = self.spoken(word.removeprefix(BOUND))
        return {phones(said): 1.0} if said else {}

    def cut(self, word: str, pronunciation: Word) -> Cut:
        """An end is open to change only where it sounds as its letter does alone."""
        text, whole = word.removeprefix(BOUND), placed(pronunciation)
        onset, coda = pronunciation[0].onset, pronunciation[-1].coda
        head = tail = None
        if BLOCKS.fullmatch(text[0]):
            letter, vowel, _ = letters(text[0])
            if phones(block(letter, "ㅏ"))[:-1] == onset:
                head = word != text, letter, _VOWEL_KINDS.get(vowel, "ㅏ")
        if BLOCKS.fullmatch(text[-1]) and _alone(letters(text[-1])[2]) == coda:
            tail = letters(text[-1])[2]
        start, end = len(onset) * (head is not None), len(whole) - len(coda) * (tail is not None)
        return Cut(whole[:start], whole[start:end], whole[end:], head, tail)

    def join(self, tail: Hashable, head: Hashable) -> dict[Phones, float]:
        coda, (bound, onset, vowel) = cast(str, tail), cast(tuple[bool, str, str], head)
        found: dict[Phones, float] = {}
        ways = [(mark, onset, weight) for mark, weight in _MARKS[bound].items()]
        if coda and onset == "ㅇ" and vowel != "ㅏ":
            ways.append((SPACE, "ㄴ", _N_INSERTION))
        for mark, letter, weight in ways:
            start = INITIAL if mark == SPACE and onset != "ㅇ" else ONSET
            # Between two a's, only the optional rules that concern the join can apply.
            between = {("a", *_between(coda, mark, letter, vowel), "a"): 1.0}
            for form, chance in self.variation.vary(between).items():
                before, *others = self.syllabifier.split(form)
                if [each.nucleus for each in (before, *others)] == ["a", "a"]:
                    said = (
                        *((p, CODA) for p in before.coda),
                        *((p, start) for p in others[0].onset),
                    )
                    found[said] = max(weight * chance, found.get(said, 0.0))
        own_onset = phones(block(onset, "ㅏ"))[:-1]
        found.pop((*((p, CODA) for p in _alone(coda)), *((p, INITIAL) for p in own_onset)), None)
        return found

    def strangers(self) -> list[str]:
        return [symbol for symbol in super().strangers() if not BLOCKS.fullmatch(symbol)]


@cache
def _alone(coda: str) -> tuple[str, ...]:
    return phones(pronounce(block("ㅇ", "ㅒ", coda)) or "")[1:]


@cache
def _between(coda: str, mark: str, onset: str, vowel: str) -> tuple[str, ...]:
    """The consonants of a join. No rule about particular words fits a first vowel of ㅒ."""
    said = pronounce(block("ㅇ", "ㅒ", coda) + mark + block(onset, vowel), marked=True) or ""
    return phones(said.replace(" ", ""))[1:-1]
