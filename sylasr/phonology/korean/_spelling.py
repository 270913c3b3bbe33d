"""From written Hangul to Hangul as it is pronounced."""

import re
from collections.abc import Mapping
from functools import cache, lru_cache

from sylasr._base import read_text
from .._rules import EDGE, Rules
from ._hangul import BLOCKS, DATA, block, letters

# What may stand between two syllables. No rule crosses FIXED.
INSIDE, TENSE, FIXED, SPACE = ".!= "
_MARKS = re.compile(r"([.=#-])")
_FIXED_BLOCKS = re.compile(f"[가-힣]+({FIXED}[가-힣]+)*")


def _symbols(written: str) -> tuple[str, ...]:
    """The letters and marks that Hangul blocks stand for, in a rule or in a word."""
    return tuple(BLOCKS.sub(lambda run: INSIDE.join("".join(letters(b)) for b in run[0]), written))


@cache
def _rules() -> Rules:
    path = DATA / "korean_rules.txt"
    return Rules(read_text(path), path, spell=_symbols)


def pronounce(
    text: str, exceptions: Mapping[str, str] | None = None, marked: bool = False
) -> str | None:
    """The pronounced spelling of words that are said in one breath. None if one is not Hangul.

    Args:
        exceptions: The pronounced spelling of words in lower case. It holds before a particle too.
        marked: Whether the text may have one of the marks above between two blocks.
    """
    words = [_respelt(word, exceptions or {}) for word in text.split()]
    if not marked and (not words or FIXED in text or not all(map(_FIXED_BLOCKS.fullmatch, words))):
        return None
    return _by_rule(EDGE.join(words))


@lru_cache(2**17)
def _by_rule(text: str) -> str:
    pieces = _MARKS.split("".join(_rules().apply(_symbols(text))))
    marks = [SPACE if mark == EDGE else "" for mark in pieces[1::2]]
    blocks = [block(each[0], each[1], each[2:]) for each in pieces[::2]]
    return "".join(each + mark for each, mark in zip(blocks, [*marks, ""], strict=True))


def _respelt(word: str, exceptions: Mapping[str, str]) -> str:
    for end in range(len(word), 0, -1):
        if said := exceptions.get(word[:end].casefold()):
            # The written coda comes back before a vowel: 꽃잎 is 꼰닙, but 꽃잎이 is 꼰니피.
            onset, vowel, coda = letters(said[-1])
            if (alone := pronounce(word[end - 1])) and letters(alone)[2] == coda:
                coda = letters(word[end - 1])[2]
            return FIXED.join([*said[:-1], block(onset, vowel, coda)]) + word[end:]
    return word
