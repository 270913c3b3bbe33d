"""The scripts of India and their kin, in which a consonant has a vowel unless a sign says not."""

import re
import unicodedata
from functools import cache

from anyascii import anyascii

from .._ipa import split_ipa
from .._letter_sounds import letter_ipa, read_pairs
from .._rules import Symbols
from ._codes import DATA
from ._table import is_vowel_letter

_NAME = re.compile(
    r"(.+?) (LETTER|VOWEL|INDEPENDENT VOWEL|SUBJOINED|CONSONANT|SIGN|A[IU] LENGTH)\b"
)
_SIGNS_OF_I = ("VOWEL SIGN I", "VOWEL SIGN KETTI IS-PILLA", "VOWEL SIGN WULU", "VOWEL SIGN ULU")
_VOWELS_IN_FULL = ("LAO",)
_DROPS_VOWELS = ("DEVANAGARI", "BENGALI", "GURMUKHI", "GUJARATI", "KHMER", "TIBETAN")
_INHERENT = {"DEVANAGARI": "ə", "GURMUKHI": "ə", "GUJARATI": "ə", "BENGALI": "ɔ", "ORIYA": "ɔ"}
_UNWRITTEN = ""  # stands for the inherent vowel until it is known to be said
_VIRAMA = 9  # combining classes
_NUKTA = 7


def _script(character: str) -> str:
    name = _NAME.match(unicodedata.name(character, ""))
    return name[1] if name else ""


@cache
def is_brahmic(character: str) -> bool:
    script = _script(character)
    for sign in _SIGNS_OF_I:
        try:
            unicodedata.lookup(f"{script} {sign}")
        except KeyError:
            continue
        return script not in _VOWELS_IN_FULL
    return False


def read_brahmic(text: str) -> Symbols:
    """Give the phones in IPA."""
    tables = read_pairs(DATA / "brahmic.txt")
    phones: list[str] = []
    for character in text:
        name = unicodedata.name(character, "")
        last = name.split()[-1] if name else ""
        is_open = phones[-1:] == [_UNWRITTEN]
        combining = unicodedata.combining(character)
        latin = letter_ipa(re.sub("[^a-z]", "", anyascii(character).lower()))
        if combining == _NUKTA and is_open:
            phones[-2] = tables["nukta"].get(phones[-2], phones[-2])
        elif combining == _VIRAMA:
            phones = phones[: len(phones) - is_open]
        elif "VOWEL SIGN" in name:
            phones[len(phones) - is_open :] = split_ipa(tables["vowels"].get(last, latin))
        elif re.search("ANUSVARA|BINDI|TIPPI|CHILLU|KHANDA|VISARGA", name):
            phones.append("n" if re.search("ANUSVARA|BINDI|TIPPI", name) else latin)
        elif re.search("SUBJOINED|CONSONANT SIGN", name) and latin:
            phones[len(phones) - is_open :] = [*split_ipa(latin), _UNWRITTEN]
        elif character.isalpha() and latin:
            phones += split_ipa(tables["vowels"].get(last) or tables["consonants"].get(last, latin))
            if not is_vowel_letter(phones[-1]):
                phones.append(_UNWRITTEN)
    script = _script(text[0])
    if script in _DROPS_VOWELS:
        phones = _without_silent_vowels(phones)
    return tuple(each or _INHERENT.get(script, "a") for each in phones)


def _without_silent_vowels(phones: list[str]) -> list[str]:
    """Drop the inherent vowel at the end of a word, and between two open syllables."""

    def shape(part: list[str]) -> str:
        return "".join("V" if not each or is_vowel_letter(each) else "C" for each in part)

    phones = list(phones)
    for place in reversed(range(2, len(phones))):
        if phones[place] == _UNWRITTEN:
            is_last = place == len(phones) - 1 and "V" in shape(phones[:place])
            if is_last or shape(phones[place - 2 : place + 3]) == "VCVCV":
                del phones[place]
    return phones
