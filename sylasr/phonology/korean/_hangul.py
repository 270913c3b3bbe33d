"""Hangul blocks and their letters."""

import re
from collections.abc import Iterable

from sylasr.phonology._phone_set import read_classes

ONSETS = "ㄱㄲㄴㄷㄸㄹㅁㅂㅃㅅㅆㅇㅈㅉㅊㅋㅌㅍㅎ"
VOWELS = "ㅏㅐㅑㅒㅓㅔㅕㅖㅗㅘㅙㅚㅛㅜㅝㅞㅟㅠㅡㅢㅣ"
_CODAS = " ㄱ ㄲ ㄱㅅ ㄴ ㄴㅈ ㄴㅎ ㄷ ㄹ ㄹㄱ ㄹㅁ ㄹㅂ ㄹㅅ ㄹㅌ ㄹㅍ ㄹㅎ"
CODAS = f"{_CODAS} ㅁ ㅂ ㅂㅅ ㅅ ㅆ ㅇ ㅈ ㅊ ㅋ ㅌ ㅍ ㅎ".split(" ")
BLOCKS = re.compile("[가-힣]+")

# For each letter: its phone, its romanisation and its name.
LETTERS = read_classes("hangul_letters.txt")


def letters(block: str) -> tuple[str, str, str]:
    """Onset, vowel and coda. A double coda is two letters."""
    rest, coda = divmod(ord(block) - ord("가"), len(CODAS))
    onset, vowel = divmod(rest, len(VOWELS))
    return ONSETS[onset], VOWELS[vowel], CODAS[coda]


def block(onset: str, vowel: str, coda: str = "") -> str:
    place = ONSETS.index(onset) * len(VOWELS) + VOWELS.index(vowel)
    return chr(ord("가") + place * len(CODAS) + CODAS.index(coda))


def syllable_blocks(words: Iterable[str]) -> list[str]:
    return list("".join(BLOCKS.findall(" ".join(words))))


def phones(pronounced: Iterable[str]) -> tuple[str, ...]:
    """The phones of blocks that are spelt as they sound."""
    spoken = ("".join(letters(each)).removeprefix("ㅇ") for each in pronounced)
    return tuple(LETTERS[letter][0] for each in spoken for letter in each)


def romanise(text: str) -> str:
    """Letter for letter, with a hyphen between syllables: 귀사 is kwi-sa."""

    def syllable(each: str) -> str:
        return "".join(LETTERS[letter][1] for letter in "".join(letters(each)).removeprefix("ㅇ"))

    return BLOCKS.sub(lambda word: "-".join(map(syllable, word[0])), text)
