"""English: its dictionary, and how numbers, signs and abbreviations are read aloud."""

import re
from collections.abc import Callable
from functools import cache
from typing import ClassVar

from sylasr._base import read_text
from ._language import Language
from ._lexicon import CMUDICT, Lexicon
from ._phone_set import DATA, read_classes
from ._rules import Symbols
from ._text import HYPHENS, folded, plain_apostrophes

_WORDS = read_classes("english_readings.txt")
_ORDINALS, _SIGNS, _ABBREVIATIONS, _CURRENCIES, _MEASURES = (
    dict(each.rsplit("=", 1) for each in _WORDS[name])
    for name in ("ordinals", "signs", "abbreviations", "currencies", "measures")
)
_NUMBER = re.compile(
    r"(?P<minus>(?<![\w.])[-−])?(?P<currency>[$£€])?"
    r"(?P<whole>\d{1,3}(?:,\d{3})+(?!\d)|\d+|(?<![\w.])(?=\.\d))(?P<fraction>(?:\.\d+)*)"
    r"(?P<ending>(?:st|nd|rd|th|'?s)\b)?(?P<scale> (?:thousand|million|billion|trillion)\b)?",
    re.IGNORECASE,
)
_TIME = re.compile(r"\b(\d{1,2}):([0-5]\d)(?!\d)( ?[AaPp]\.?[Mm]\b)?")
_ROMAN = {name: str(n) for n, name in enumerate(_WORDS["roman"], 2)}
_OCLOCK = "o'clock"
NUMBER_WORDS = frozenset([*_WORDS["small"], *_WORDS["tens"], *_WORDS["scales"]])
SHORT_WORDS = frozenset(_WORDS["short"])
_ODD_HEADWORD = re.compile(r"[a-z]+\.|[a-z]\.s|'s|o'", re.IGNORECASE)
_ROADS = {"St": "Street", "Dr": "Drive"}
_FRACTIONS = {"1/2": "a half", "1/4": "a quarter", "3/4": "three quarters", "1/3": "a third"}
Rewrites = list[tuple[str, Callable[[re.Match[str]], str] | str]]
_FIGURES: Rewrites = [
    # FAVE marks a word with +, and conversation analysts join two turns with =.
    (r"(?<!\S)[+=](?=[A-Za-z]{2})|(?<=[A-Za-z]{2})=(?!\S)", ""),
    (r"(?<![\d/])(1/[234]|3/4)(?![\d/])", lambda m: _FRACTIONS[m[0]]),
    (r"\b(\d{3}-)+\d{4}\b", lambda m: _digits(m[0].replace("-", ""))),
    (r"(?:\bNo\. ?|#)(?=\d)", "number "),
    (r"([$£€][\d.,]+)(k|m|bn)\b", lambda m: f"{m[1]} {_MEASURES['$' + m[2]]}"),
    (r"(?<=\d) ?(kg|km|cm|mm|mph|ml|lb)\b", lambda m: " " + _MEASURES[m[1]].replace("_", " ")),
]
_SHORT_FORMS: Rewrites = [
    (r"(?<=[a-z] )(?:[IVX]{2,5})\b", lambda m: _ROMAN.get(m[0], m[0])),
    # After a name these are a street and a drive.
    (r"\b([A-Z][a-z]+ )(St|Dr)\.(?= [a-z]|$)", lambda m: m[1] + _ROADS[m[2]]),
    (r"\bSt\b\.?(?= +[A-Z])", "Saint"),
    (r"\b(\w+)\.", lambda m: _ABBREVIATIONS.get(m[1].lower(), m[0])),
]


def _in_full() -> dict[str, list[str]]:
    pairs = [*_ABBREVIATIONS.items(), *_ROADS.items(), *_MEASURES.items()]
    pairs += [each.partition("=")[::2] for each in _WORDS["in_full"]]
    # V and X are far more often letters.
    numbers = (*_WORDS["small"], "twenty")
    pairs += [(name, numbers[int(value)]) for name, value in _ROMAN.items() if len(name) > 1]
    forms: dict[str, list[str]] = {}
    for short, long in pairs:
        forms.setdefault(short.lower(), []).append(long.lower().replace("_", " "))
    return forms


class English(Language):
    """English, by a lexicon in ARPAbet."""

    code = "en"
    name = "English"
    default_lexicon = CMUDICT
    variant_rules = read_text(DATA / "variants_en.txt")
    in_full = _in_full()
    _rewrites: ClassVar[Rewrites] = _FIGURES + _SHORT_FORMS

    @property
    def _has_number_words(self) -> bool:
        """Without them the lexicon is a small task's, and its words are taken as they stand."""
        return bool(self.lexicon.find("thousand"))

    def read_out(self, text: str) -> str:
        if not self._has_number_words:
            return text
        return _read_out(plain_apostrophes(text).replace("ʼ", "'"), self._rewrites)

    def is_meant(self, written: str, headword: str, is_piece: bool) -> bool:
        """Passes over the entries of CMUdict that ordinary punctuation would hit by chance."""
        if is_piece and len(headword) > 3 and headword.endswith("'"):
            return False  # "rollin'" and "dogs'" are no clitics
        if not _ODD_HEADWORD.fullmatch(headword) or not self._is_as_in_cmudict(headword):
            return True
        if headword.endswith("."):  # "in." is an inch, but far more often it ends a sentence
            return not (self.lexicon.find(headword[:-1]) or headword[:-1].lower() in _ABBREVIATIONS)
        # "'s" is the letter's name, "o'" begins many names, and "p.s" is the plural of P.
        return not is_piece and not written.endswith(".S")

    def _is_as_in_cmudict(self, headword: str) -> bool:
        ours = {" ".join(each.phones) for each in self.lexicon.entries[headword]}
        stressless = {re.sub(r"\d", "", each).upper() for each in ours}
        return stressless == _odd_entries().get(headword.lower()) and self._has_number_words

    def is_whole_word(self, stem: str) -> bool | None:
        is_fragment = _is_short_fragment(stem) and self._has_number_words
        return not is_fragment and super().is_whole_word(stem)

    @staticmethod
    def scored_words(text: str) -> list[str]:
        """Hyphens and the dots of initials part words here, whether or not CMUdict has them."""
        return [folded(word) for word in _scorer().words(text)]

    def derive(self, word: str) -> Symbols:
        if not self._has_number_words:
            return ()
        if listed := self._listed(word):
            return listed
        lower = word.lower()
        if lower.endswith("in'") and (stem := self._listed(word[:-1] + "g"))[-1:] == ("NG",):
            return (*stem[:-1], "N")
        if lower.endswith("'s") and (stem := self._listed(word[:-2])):
            if stem[-1] in self.phone_set.classes["sibilant"]:
                return (*stem, "IH0", "Z")
            return (*stem, "S" if stem[-1] in self.phone_set.classes["voiceless"] else "Z")
        if not set(lower) & set("aeiouy") or (word.isupper() and len(word) <= 3):
            names = [self._listed(letter) for letter in lower]
            return sum(names, ()) if all(names) else ()
        return ()

    def _listed(self, word: str) -> Symbols:
        variants = self.lexicon.entries.get(self.headword(word))
        return variants[-1 if word.lower() == "a" else 0].phones if variants else ()


class _ScoredEnglish(English):
    """English with no lexicon, so that neither case nor CMUdict's choice of compounds counts."""

    _rewrites = _FIGURES  # `in_full` serves for abbreviations
    _has_number_words = True

    def is_whole_word(self, stem: str) -> bool:
        parts = re.split(f"[{HYPHENS}]", folded(stem))
        return not _is_short_fragment(stem) and cmudict_words().issuperset(parts)


@cache
def _scorer() -> Language:
    return _ScoredEnglish.learn(Lexicon({}))


def _is_short_fragment(stem: str) -> bool:
    """CMUdict lists nearly every string of up to three letters, as a name or as initials."""
    return len(stem) <= 3 and stem.isalpha() and stem.lower() not in SHORT_WORDS


@cache
def cmudict_words() -> frozenset[str]:
    """Its headwords, read in a fraction of the time that their phones would take."""
    return frozenset(line.partition(" ")[0] for line in read_text(CMUDICT).split("\n"))


@cache
def _odd_entries() -> dict[str, set[str]]:
    """CMUdict's pronunciations of its odd headwords, without stress."""
    entries: dict[str, set[str]] = {}
    text = read_text(CMUDICT)
    # Looking for their ends is several times quicker than trying every line.
    for match in re.finditer(r"[.']s?(?:\(\d\))? ", text):
        line = text[text.rfind("\n", 0, match.start()) + 1 : text.index("\n", match.end())]
        word, phones = re.split(r"(?:\(\d\))? ", line, maxsplit=1)
        if _ODD_HEADWORD.fullmatch(word):
            entries.setdefault(word, set()).add(re.sub(r"\d| #.*", "", phones))
    return entries


def _time(match: re.Match[str]) -> str:
    half = f" {match[3].strip()[0].lower()}.m. " if match[3] else ""
    return f"{match[1]} {_pair(match[2]) if int(match[2]) else '' if half else _OCLOCK}{half}"


def _read_out(text: str, rewrites: Rewrites) -> str:
    text = _TIME.sub(_time, text)
    for pattern, replacement in rewrites:
        text = re.sub(pattern, replacement, text)
    text = _NUMBER.sub(lambda match: f" {_number(match)} ", text)
    text = "".join(f" {_SIGNS[each]} " if each in _SIGNS else each for each in text)
    return text.replace("_", " ")


def _number(match: re.Match[str]) -> str:
    digits = match["whole"].replace(",", "")
    fractions = match["fraction"].split(".")[1:]
    ending = (match["ending"] or "").lower()
    unit = _CURRENCIES.get(match["currency"])
    year = len(digits) == 4 and (1100 <= int(digits) < 2000 or 2010 <= int(digits) < 2100)
    plain = digits == match["whole"] and not (fractions or unit or match["scale"] or match["minus"])
    if len(digits) > 15 or (len(digits) > 1 and int(digits[0]) == 0) or not digits:
        said = _digits(digits)
    elif plain and year and ending[-1:] in "s":
        said = f"{_cardinal(int(digits[:2]))} {_pair(digits[2:]) if int(digits[2:]) else 'hundred'}"
    else:
        said = _cardinal(int(digits))
    cents = ""
    if unit and len(fractions) == 1 and len(fractions[0]) == 2 and not match["scale"]:
        hundredths = int(fractions.pop())
        cents = f" {_cardinal(hundredths)}" if hundredths else ""
        if cents and not int(digits or 0):
            return f"{cents} {'pence' if unit == 'pound' else 'cents'}"
    said += "".join(f" point {_digits(each)}" for each in fractions)
    *words, last = said.split()
    if ending.endswith("s"):
        last = "sixes" if last == "six" else re.sub("y$", "ie", last) + "s"
    elif ending:
        last = _ORDINALS.get(last, re.sub("y$", "ie", last) + "th")
    said = ("minus " if match["minus"] else "") + " ".join([*words, last]) + (match["scale"] or "")
    return f"{said} {unit}{'' if said == 'one' else 's'}{cents}" if unit else said


def _digits(digits: str) -> str:
    return " ".join(_WORDS["small"][int(digit)] for digit in digits)


def _pair(digits: str) -> str:
    return ("oh " if int(digits) < 10 else "") + _cardinal(int(digits))


def _cardinal(number: int) -> str:
    if number < 20:
        return _WORDS["small"][number]
    if number < 100:
        size = 10
        head = _WORDS["tens"][number // size - 2]
    else:
        power = (len(str(number)) - 1) // 3
        size = 1000**power if power else 100
        head = f"{_cardinal(number // size)} {_WORDS['scales'][power]}"
    return f"{head} {_cardinal(number % size)}" if number % size else head
