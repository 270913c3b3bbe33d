"""Korean words pronounced by rule, alone and beside their neighbours."""

from collections.abc import Hashable, Mapping
from functools import cache, cached_property
from typing import ClassVar, cast

from sylasr._base import read_text
from .._language import Cut, Language, Phones, RuleLanguage
from .._lexicon import Lexicon
from .._phone_set import PhoneSet
from .._rules import Symbols
from .._syllables import CODA, INITIAL, ONSET, Word, placed
from .._variants import Forms
from ._hangul import (
    BLOCKS,
    DATA,
    INSIDE,
    IPA,
    SPACE,
    TENSE,
    TENSED,
    block,
    letters,
    phones,
    romanise,
)
from ._morphemes import BOUND, may_modify, split_particles
from ._reading import read_out
from ._spelling import pronounce, pronounce_marked, readings, with_spoken_names

# The marks that may stand before a word, and before a bound token, with their weights. A syllable
# of the syllable bigram is a bound token, and spelling does not show which mark it follows.
_MARKS = {False: {SPACE: 0.5}, True: {INSIDE: 1.0, SPACE: 0.5, TENSE: 0.2}}
_N_INSERTION = 0.1
_AFTER_MODIFIER = 1.0  # a verb's -l tenses the next word unless there is a break
_OTHER_READING = 0.3
# At a join, the obligatory rules tell only these vowels apart.
_VOWEL_KINDS = {"ㅣ": "ㅣ", "ㅕ": "ㅕ", **dict.fromkeys("ㅑㅒㅖㅛㅠ", "ㅛ")}


class Korean(RuleLanguage):
    """Korean. Each exception in its lexicon is in pronounced Hangul or in phones."""

    code = "ko"
    name = "Korean"
    remedy = "Write it in Hangul"
    foreign_symbols = "neither Hangul nor Korean phones"
    phones = PhoneSet.from_data(DATA / "korean.txt")
    onsets = tuple(set(phones.phones) - phones.vowels - {"ng"})
    variant_rules = read_text(DATA / "variants_ko.txt")
    template = read_text(DATA / "template_ko.txt")
    script = "[가-힣]"
    writes_syllables = True
    fonts = "Noto Sans CJK KR", "Noto Sans CJK JP", "NanumGothic", "Malgun Gothic", "AppleGothic"
    romanise = staticmethod(romanise)
    bound = BOUND
    forms: ClassVar[Mapping[str, str]] = {
        **RuleLanguage.forms,
        "hangul": "the pronounced spelling",
        "romanised": "the written spelling in Latin letters",
    }

    def spoken(self, speech: str) -> list[str]:
        said = read_out(self.reader.tokens(speech), self.reader.listed)
        words = [word for word in said if not self.lexicon.is_silence(word)]
        return split_particles(words) if self.morphemes else words

    @staticmethod
    def scored_words(text: str) -> list[str]:
        return [word.casefold() for word in _scorer().words(text)]

    def ipa(self, phone: str) -> str:
        """The phone in broad IPA, with a glide as part of its vowel. Empty if it is not Korean."""
        return IPA.get(phone, "")

    @cached_property
    def _respellings(self) -> dict[str, str]:
        firsts = {word: "".join(each[0].phones) for word, each in self.lexicon.entries.items()}
        return {word.casefold(): said for word, said in firsts.items() if BLOCKS.fullmatch(said)}

    def by_rule(self, word: str) -> Symbols:
        return phones(pronounce(word.removeprefix(BOUND), self._respellings) or "")

    def base_forms(self, word: str) -> Forms:
        if listed := Language.base_forms(self, word):
            return {
                phones(spelt) if BLOCKS.fullmatch(spelt := "".join(form)) else form: chance
                for form, chance in listed.items()
            }
        said = readings(word.removeprefix(BOUND), self._respellings)
        return {phones(each): _OTHER_READING if n else 1.0 for n, each in enumerate(said)}

    def usual_phones(self, words: list[str]) -> list[Symbols]:
        if len(words) > 1 and (hangul := pronounce(" ".join(words), self._respellings)):
            return [phones(word) for word in hangul.split()]
        return super().usual_phones(words)

    def write(self, words: list[str], form: str) -> str:
        text = " ".join(words)
        if form == "hangul":
            return pronounce(text, self._respellings) or text
        return romanise(text) if form == "romanised" else super().write(words, form)

    def cut(self, word: str, pronunciation: Word) -> Cut:
        """Leaves an end open to change only where it sounds as its letter does alone."""
        text = word.removeprefix(BOUND)
        whole = placed(pronunciation)
        said = [phone for phone, _ in whole]
        rules = self.variation.rules
        head = tail = None
        start = 0
        end = len(whole)
        if BLOCKS.fullmatch(text[0]):
            onset, vowel, _ = letters(text[0])
            if _onset_alone(onset) == pronunciation[0].onset:
                start = len(pronunciation[0].onset)
                after = rules.context("right", said[start:]) if rules else ()
                head = word != text, onset, _VOWEL_KINDS.get(vowel, "ㅏ"), after
        if BLOCKS.fullmatch(text[-1]):
            coda = letters(with_spoken_names(text)[-1])[2]
            if _coda_alone(coda) == pronunciation[-1].coda:
                end -= len(pronunciation[-1].coda)
                before = rules.context("left", said[:end]) if rules else ()
                is_modifier = coda == "ㄹ" and (word != text or may_modify(text))
                tail = coda, is_modifier, before
        return Cut(whole[:start], whole[start:end], whole[end:], head, tail)

    def join(self, tail: Hashable, head: Hashable) -> dict[Phones, float]:
        coda, is_modifier, before = cast(tuple[str, bool, Symbols], tail)
        is_bound, onset, vowel, after = cast(tuple[bool, str, str, Symbols], head)
        ways = [(mark, onset, weight) for mark, weight in _MARKS[is_bound].items()]
        if coda and onset == "ㅇ" and vowel != "ㅏ":
            ways.append((SPACE, "ㄴ", _N_INSERTION))
        if is_modifier and not is_bound and onset in TENSED:
            ways.append((SPACE, TENSED[onset], _AFTER_MODIFIER))
        joins: dict[Phones, float] = {}
        for mark, letter, weight in ways:
            start = INITIAL if mark == SPACE and onset != "ㅇ" else ONSET
            consonants = {_between(coda, mark, letter, vowel): 1.0}
            for form, chance in self.variation.vary(consonants, (before, after)).items():
                # Any two vowels share out the consonants alike.
                first, *others = self.syllabifier.split(("a", *form, "a"))
                if len(others) == 1:
                    said = _placed_join(first.coda, others[0].onset, start)
                    joins[said] = max(weight * chance, joins.get(said, 0.0))
        joins.pop(_placed_join(_coda_alone(coda), _onset_alone(onset), INITIAL), None)
        return joins

    def unknown_phones(self) -> list[str]:
        return [symbol for symbol in super().unknown_phones() if not BLOCKS.fullmatch(symbol)]


@cache
def _scorer() -> Language:
    return Korean.learn(Lexicon({}))


def _placed_join(coda: Symbols, onset: Symbols, start: str) -> Phones:
    return (*((phone, CODA) for phone in coda), *((phone, start) for phone in onset))


def _onset_alone(onset: str) -> Symbols:
    return phones(block(onset, "ㅏ"))[:-1]


@cache
def _coda_alone(coda: str) -> Symbols:
    return phones(pronounce(block("ㅇ", "ㅒ", coda)) or "")[1:]


@cache
def _between(coda: str, mark: str, onset: str, vowel: str) -> Symbols:
    """The consonants of a join. No rule about particular words fits a first vowel of ㅒ."""
    said = pronounce_marked(block("ㅇ", "ㅒ", coda) + mark + block(onset, vowel))
    return phones(said.replace(" ", ""))[1:-1]
