"""Particles split from their nouns, by kiwipiepy."""

from functools import cache
from itertools import accumulate, pairwise
from typing import Any

from sylasr._errors import SylasrError
from sylasr.phonology.korean._hangul import BLOCKS

BOUND = "+"  # marks a token that is written together with the one before it


@cache
def _analyser() -> Any:
    try:
        from kiwipiepy import Kiwi
    except ImportError as error:
        raise SylasrError(
            "splitting Korean morphemes needs kiwipiepy: pip install kiwipiepy"
        ) from error
    return Kiwi()


def split_particles(words: list[str]) -> list[str]:
    """["학교에는"] becomes ["학교", "+에", "+는"]. Verbs stay whole, since their parts fuse."""
    text = " ".join(words)
    cuts, end = set(), 0
    for token in _analyser().tokenize(text):
        # A particle that shares a block with its noun, as in 난 for 나는, cannot be cut off.
        if token.tag.startswith(("J", "VCP")) and token.len and token.start >= end:
            cuts.add(token.start)
        end = max(end, token.start + token.len)
    found = []
    for word, start in zip(words, accumulate((len(w) + 1 for w in words), initial=0), strict=False):
        inside = [i for i in range(1, len(word)) if start + i in cuts and BLOCKS.fullmatch(word)]
        found += [BOUND * (i > 0) + word[i:j] for i, j in pairwise([0, *inside, len(word)])]
    return found


def join_particles(tokens: list[str]) -> list[str]:
    return " ".join(tokens).replace(f" {BOUND}", "").removeprefix(BOUND).split()
