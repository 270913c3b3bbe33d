"""Particles split from their nouns, by kiwipiepy."""

from functools import cache
from itertools import accumulate, pairwise
from typing import Any

from sylasr._base import SylasrError
from ._hangul import BLOCKS

BOUND = "+"


@cache
def _analyser() -> Any:
    try:
        from kiwipiepy import Kiwi
    except ImportError as error:
        raise SylasrError("Korean morphemes need kiwipiepy: pip install kiwipiepy") from error
    return Kiwi()


def split_particles(words: list[str]) -> list[str]:
    """["학교에는"] becomes ["학교", "+에", "+는"]. Verbs stay whole, since their parts fuse."""
    cuts = set()
    end = 0
    for token in _analyser().tokenize(" ".join(words)):
        # A particle that shares a block with its noun, as in 난 for 나는, cannot be cut off.
        if token.tag.startswith(("J", "VCP")) and token.len and token.start >= end:
            cuts.add(token.start)
        end = max(end, token.start + token.len)
    tokens = []
    for word, start in zip(words, accumulate((len(w) + 1 for w in words), initial=0), strict=False):
        inside = [i for i in range(1, len(word)) if start + i in cuts and BLOCKS.fullmatch(word)]
        tokens += [(BOUND if i else "") + word[i:j] for i, j in pairwise([0, *inside, len(word)])]
    return tokens
