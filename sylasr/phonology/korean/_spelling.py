"""From written Hangul to Hangul as it is pronounced.

First each gap between two syllables gets a mark, from the morphemes and from `korean_seams.txt`.
Then `korean_rules.txt` gives the sounds.
"""

import re
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from itertools import islice

from sylasr._base import read_text
from .._rules import EDGE, Rules, Symbols
from . import _morphemes
from ._hangul import BLOCKS, DATA, FIXED, INSIDE, SPACE, block, letters

_OR = "|"
_SYMBOL = re.compile(r".\|.|.")
_MARKS = re.compile(r"([.=#-])")
_FIXED_BLOCKS = re.compile(f"[가-힣]+({FIXED}[가-힣]+)*")
# Before a particle, the names of letters sound as if they were spelt so (article 16).
_NAMES = {"디귿": "디긋", "지읒": "지읏", "치읓": "치읏", "키읔": "키윽"}
_NAMES |= {"티읕": "티읏", "피읖": "피읍", "히읗": "히읏"}
_NAME = re.compile("|".join(_NAMES))
# The gaps whose sound depends on the morphemes.
_IN_DOUBT = re.compile(
    r"[ㄴㄹㅁㅇㅅ]\.[ㄱㄷㅂㅅㅈ]|(ㄴㅈ|ㄹ[ㅂㅌ])\.[ㄱㄷㅅㅈ]|ㄹ#[ㄱㄷㅂㅅㅈ]|ㄴ\.ㄹ"
    r"|[ㄱ-ㅎ]\.ㅇ[ㅣㅑㅒㅕㅖㅛㅠ]|([ㅅㅈㅊㅋㅌㅍ]|ㄹㄱ)\.ㅇ"
)
_AGREEMENT = 2.0  # added to the score of an analysis that sounds as the spelling suggests
_MOST_READINGS = 4


def _symbols(written: str) -> Symbols:
    """The letters and marks that Hangul blocks stand for, in a rule or in a word."""
    spelt = BLOCKS.sub(lambda run: INSIDE.join("".join(letters(b)) for b in run[0]), written)
    return tuple(_SYMBOL.findall(spelt))


@cache
def _rules(name: str) -> Rules:
    return Rules(read_text(DATA / name), DATA / name, spell=_symbols)


def pronounce(text: str, exceptions: Mapping[str, str] | None = None) -> str | None:
    """The pronounced spelling of words that are said in one breath. None if one is not Hangul.

    Args:
        exceptions: The pronounced spelling of words in lower case. It holds before a particle too.
    """
    ways = _markings(text, exceptions or {})
    return pronounce_marked(SPACE.join(each[0] for each in ways)) if ways else None


def readings(word: str, exceptions: Mapping[str, str] | None = None) -> list[str]:
    """Each way to `pronounce` a word whose neighbours are not known, the usual one first."""
    ways = _markings(word, exceptions or {})
    if len(ways) != 1:
        return []
    said = (_sounds(choice) for marked in ways[0] for choice in _choices(marked))
    return list(dict.fromkeys(islice(said, 4 * _MOST_READINGS)))[:_MOST_READINGS]


def pronounce_marked(text: str) -> str:
    """The pronounced spelling of Hangul that may have a mark before any block but its first."""
    return _sounds(next(_choices(text)))


def with_spoken_names(word: str) -> str:
    """The word with each letter's name respelt as a vowel after it shows it: 디귿 is 디긋."""
    return _NAME.sub(lambda name: _NAMES[name[0]], word)


def _markings(text: str, exceptions: Mapping[str, str]) -> list[list[str]]:
    """Each word with the marks of its morphemes, the likeliest way first and the bare one last."""
    written = text.split()
    words = [with_spoken_names(_respelt(word, exceptions)) for word in written]
    if FIXED in text or not all(map(_FIXED_BLOCKS.fullmatch, words)):
        return []
    if not (_is_in_doubt(EDGE.join(words)) and _morphemes.is_installed()):
        return [[word] for word in words]
    ways = []
    analysed = _morphemes.likely_marks(tuple(written))
    for word, as_written, scores in zip(words, written, analysed, strict=True):
        ranked = []
        for marks, score in scores.items():
            inside = dict(marks)
            before = inside.pop(0, "")
            marked = word
            if word == as_written:
                marked = "".join(inside.get(i, "") + each for i, each in enumerate(word))
            if len(scores) > 1 and pronounce_marked(marked) == pronounce_marked(word):
                score += _AGREEMENT
            ranked.append((score, before + SPACE + marked if before else marked))
        ranked.sort(key=lambda way: -way[0])
        ways.append([*(marked for _, marked in ranked), word])
    return ways


@lru_cache(2**17)
def _is_in_doubt(text: str) -> bool:
    return bool(_IN_DOUBT.search("".join(_symbols(text))))


@lru_cache(2**17)
def _with_seams(text: str) -> Symbols:
    return _rules("korean_seams.txt").apply(_symbols(text.replace(SPACE, EDGE)))


def _choices(text: str) -> Iterator[Symbols]:
    """The letters with their usual marks, and then with the other mark at each gap that has two."""
    symbols = _with_seams(text)
    usual = tuple(symbol[0] for symbol in symbols)
    yield usual
    for place, symbol in enumerate(symbols):
        if _OR in symbol:
            yield *usual[:place], symbol[-1], *usual[place + 1 :]


@lru_cache(2**17)
def _sounds(symbols: Symbols) -> str:
    pieces = _MARKS.split("".join(_rules("korean_rules.txt").apply(symbols)))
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
