"""What the analyser of the extra `korean` tells of words: their particles, endings and seams."""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import accumulate, pairwise
from typing import Any

from sylasr._base import SylasrError, log
from ._hangul import BLOCKS, ENDING, NOUNS, TENSE, TENSED, letters

BOUND = "+"
Marks = tuple[tuple[int, str], ...]  # each with the place of the block that follows it

_ANALYSES = 5
# Scores are log probabilities. An analysis so far behind the best is still a way to say a word.
_MARGIN = 3.5
_NASAL_CODAS = "ㄴ", "ㅁ"
_TENSING_CODAS = *_NASAL_CODAS, "ㄴㅈ", "ㄹㅁ", "ㄹㅂ", "ㄹㅌ"
# As an ending's form has them, where it shares the stem's block.
_FINAL_L = "\u11af"
_FINAL_N = "\u11ab"
# The beginnings of the Sejong tags.
_VERBS = "VV", "VA", "VX"
_PARTICLES = "J", "VCP"
_INFLECTIONS = "E", *_PARTICLES
_FIRST_PARTS = "NNG", "NNP", "NR", "XPN", "XSN", "MM"
_SECOND_PARTS = "NNG", "NR", "XSN"


@cache
def is_installed() -> bool:
    """Loads the analyser if there is one that works. If not, it says so once."""
    guessed = "Korean endings and compounds are guessed from the spelling"
    try:
        _analyser()
    except SylasrError:
        log.info(f"{guessed}. To have them analysed: pip install kiwipiepy")
    except Exception as error:  # an old version, or a damaged model, raises any kind
        log.warning(f"{guessed}, since kiwipiepy failed: {error}. Try: pip install -U kiwipiepy")
    else:
        return True
    return False


@cache
def _analyser(with_names: bool = False) -> Any:
    """The analyser. Its dictionaries of proper names take most of the time to load."""
    try:
        from kiwipiepy import Kiwi
    except ImportError as error:
        raise SylasrError("Korean morphemes need kiwipiepy: pip install kiwipiepy") from error
    if with_names:
        return Kiwi()
    return Kiwi(num_workers=1, load_default_dict=False, load_typo_dict=False, load_multi_dict=False)


def split_particles(words: list[str]) -> list[str]:
    """["학교에는"] becomes ["학교", "+에", "+는"]. Verbs stay whole, since their parts fuse."""
    cuts = set()
    end = 0
    for token in _analyser(with_names=True).tokenize(" ".join(words)):
        # A particle that shares a block with its noun, as in 난 for 나는, cannot be cut off.
        if token.tag.startswith(_PARTICLES) and token.len and token.start >= end:
            cuts.add(token.start)
        end = max(end, token.start + token.len)
    tokens = []
    for word, start in zip(words, _starts(words), strict=False):
        inside = [i for i in range(1, len(word)) if start + i in cuts and BLOCKS.fullmatch(word)]
        tokens += [(BOUND if i else "") + word[i:j] for i, j in pairwise([0, *inside, len(word)])]
    return tokens


def may_modify(word: str) -> bool:
    """Whether a word that ends in l may be a verb before its noun. With no analyser, any may."""
    return not is_installed() or _may_modify(word)


@lru_cache(2**16)
def _may_modify(word: str) -> bool:
    analyses = _analyses(f"{word} 것")
    return any(t.tag == "ETM" and t.end == len(word) for tokens, _ in analyses for t in tokens)


@lru_cache(2**17)
def likely_marks(words: tuple[str, ...]) -> list[dict[Marks, float]]:
    """For each word of a phrase, the ways to mark it, with their scores. The best scores 0.

    A mark at place 0 stands between the word and the one before it.
    """
    text = " ".join(words)
    analyses = [(dict(_marks(text, tokens)), score) for tokens, score in _analyses(text)]
    after_stem = [
        place
        for marks, _ in analyses
        for place, mark in marks.items()
        if mark == TENSE and _coda(text[place - 1]) in _NASAL_CODAS
    ]
    ways: list[dict[Marks, float]] = [{} for _ in words]
    for marks, score in analyses:
        # Where another analysis has a verb and this one a noun, the rules must not guess a verb.
        known = dict.fromkeys(after_stem, ENDING) | marks
        for word, start, scores in zip(words, _starts(words), ways, strict=False):
            own = tuple((i, known[start + i]) for i in range(len(word)) if start + i in known)
            scores.setdefault(own, score)
    return ways


def _starts(words: Sequence[str]) -> Iterator[int]:
    return accumulate((len(word) + 1 for word in words), initial=0)


def _analyses(text: str) -> list[tuple[list[Any], float]]:
    found = _analyser().analyze(text, top_n=_ANALYSES)
    best = found[0][1]
    return [(tokens, score - best) for tokens, score in found if score >= best - _MARGIN]


def _coda(character: str) -> str:
    if BLOCKS.fullmatch(character):
        return letters(character)[2]
    return "ㄹ" if character == _FINAL_L else ""


def _is_lax(character: str) -> bool:
    return bool(BLOCKS.fullmatch(character)) and letters(character)[0] in TENSED


def _marks(text: str, tokens: list[Any]) -> Iterator[tuple[int, str]]:
    """The marks that one analysis gives, each with the place of the block that follows it."""
    inflections = _inflections(text, tokens)
    for ending in (token for token in tokens if token.tag[0] == "E" and token.len > 1):
        rest = ending.start + 1
        if (
            ending.form[0] in (_FINAL_L, "을")
            and ending.start in inflections
            and _is_lax(text[rest])
        ):
            yield rest, TENSE
        elif ending.form[0] == _FINAL_N and " " in text:
            # 안다 "knows" is lax. Alone, it is more often the headword "to hug", which is tense.
            yield rest, ENDING
    for first, second in pairwise(tokens):
        # An unwritten copula is often the analyser's way to end a verb that it does not know.
        if first.len and second.len and second.start >= first.end:
            is_apart = second.start > first.end
            is_misread = second.tag.startswith(_INFLECTIONS) and second.start not in inflections
            mark = _mark_between(first, second, text[second.start], is_apart)
            if mark and not is_misread:
                yield second.start, mark


def _inflections(text: str, tokens: list[Any]) -> set[int]:
    """Where the endings and particles begin that no noun follows in the same word.

    The others are mostly the analyser's attempts at a rare word.
    """
    starts = set()
    is_tail = True
    for token in reversed(tokens):
        is_tail |= text[token.end : token.end + 1] == " "
        if token.tag.startswith(_INFLECTIONS) and is_tail:
            starts.add(token.start)
        is_tail &= token.tag.startswith((*_INFLECTIONS, "VX", "NNB")) and token.len > 0
    return starts


def _mark_between(first: Any, second: Any, block: str, is_apart: bool) -> str:
    """The mark before `block`, which begins the second morpheme. Empty if nothing is known."""
    coda = _coda(first.form[-1])
    if first.tag == "ETM" and _is_lax(block):
        return TENSE if coda == "ㄹ" and (is_apart or second.tag == "NNB") else ""
    if is_apart:
        return ENDING if coda == "ㄹ" and _is_lax(block) else ""
    if second.tag.startswith("E"):
        is_tense = first.tag.startswith(_VERBS) and coda in _TENSING_CODAS and _is_lax(block)
        return TENSE if is_tense else ENDING
    if second.tag.startswith(_PARTICLES):
        return ENDING
    if first.len > 1 and second.tag.startswith(_VERBS) and _is_lax(block):
        return ENDING if first.tag == "NNG" else ""
    if first.tag.startswith((*_FIRST_PARTS, "ETM")) and second.tag in _SECOND_PARTS:
        # Two lone syllables are more often one Sino-Korean word that the analyser lacks.
        return NOUNS if first.len + second.len > 2 else ""
    return ""
