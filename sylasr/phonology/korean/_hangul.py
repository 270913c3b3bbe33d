"""Hangul blocks and their letters."""

import re
from collections.abc import Iterable
from pathlib import Path

from .._phone_set import read_classes

DATA = Path(__file__).parent / "data"
ONSETS = "ㄱㄲㄴㄷㄸㄹㅁㅂㅃㅅㅆㅇㅈㅉㅊㅋㅌㅍㅎ"
VOWELS = "ㅏㅐㅑㅒㅓㅔㅕㅖㅗㅘㅙㅚㅛㅜㅝㅞㅟㅠㅡㅢㅣ"
_CODAS = " ㄱ ㄲ ㄱㅅ ㄴ ㄴㅈ ㄴㅎ ㄷ ㄹ ㄹㄱ ㄹㅁ ㄹㅂ ㄹㅅ ㄹㅌ ㄹㅍ ㄹㅎ"
CODAS = f"{_CODAS} ㅁ ㅂ ㅂㅅ ㅅ ㅆ ㅇ ㅈ ㅊ ㅋ ㅌ ㅍ ㅎ".split(" ")
TENSED = dict(zip("ㄱㄷㅂㅅㅈ", "ㄲㄸㅃㅆㅉ", strict=True))
BLOCKS = re.compile("[가-힣]+")
# What may stand between two syllables: see data/korean_seams.txt. No rule crosses FIXED.
INSIDE, ENDING, NOUNS, TENSE, FIXED, SPACE = ".+~*= "

# For each letter: its phone, its romanisation, its name and the phone's IPA.
LETTERS = read_classes(DATA / "hangul_letters.txt")
IPA = {phone: ipa for phone, _, _, ipa in LETTERS.values()}


def letters(block: str) -> tuple[str, str, str]:
    """A block's onset, vowel and coda. A double coda is two letters."""
    rest, coda = divmod(ord(block) - ord("가"), len(CODAS))
    onset, vowel = divmod(rest, len(VOWELS))
    return ONSETS[onset], VOWELS[vowel], CODAS[coda]


def block(onset: str, vowel: str, coda: str = "") -> str:
    place = ONSETS.index(onset) * len(VOWELS) + VOWELS.index(vowel)
    return chr(ord("가") + place * len(CODAS) + CODAS.index(coda))


def _sounded(block: str) -> str:
    """The letters of a block, without a silent onset."""
    return "".join(letters(block)).removeprefix("ㅇ")


def phones(pronounced: Iterable[str]) -> tuple[str, ...]:
    """The phones of blocks that are spelt as they sound."""
    return tuple(LETTERS[letter][0] for each in pronounced for letter in _sounded(each))


def romanise(text: str) -> str:
    """The text letter for letter, with a hyphen between syllables: 귀사 is kwi-sa."""
    latin = {ord(letter): row[1] for letter, row in LETTERS.items()}
    return BLOCKS.sub(lambda word: "-".join(map(_sounded, word[0])).translate(latin), text)
