"""Which letters of a word stand for which of its phones."""

from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from ._rules import Symbols
from ._text import letters_of


class Span(NamedTuple):
    """Letters, and the places at which their phones start and end in the word."""

    letters: str
    start: int
    end: int


def spans_of(words: Sequence[tuple[str, Symbols]]) -> list[list[Span]]:
    """Cut each word into its shortest stretches of letters that have phones, as all of them teach.

    A silent letter joins the neighbour that it is more often beside, as the c of "ch" does. A word
    whose letters cannot hold its phones has no spans.
    """
    from .guessing import shared_out  # numba would slow --help

    spellings = [letters_of(word) for word, _ in words]
    shares = shared_out(spellings, [phones for _, phones in words])
    paired = [
        (spelling, phones, [0, *accumulate(taken)])
        for spelling, (_, phones), taken in zip(spellings, words, shares, strict=True)
    ]
    before: Counter[tuple[str, Symbols]] = Counter()
    after: Counter[tuple[str, Symbols]] = Counter()
    for spelling, phones, places in paired:
        for letter, (start, end) in zip(spelling, pairwise(places), strict=False):
            if start == end:
                before[letter, phones[start : start + 1]] += 1
                after[letter, phones[:start][-1:]] += 1

    def cut(spelling: list[str], phones: Symbols, places: list[int]) -> list[Span]:
        texts = {0: ""}  # by the place of their first phone
        for letter, (start, end) in zip(spelling, pairwise(places), strict=True):
            leads = before[letter, phones[start : start + 1]] > after[letter, phones[:start][-1:]]
            if start < end or (leads and start < len(phones)):
                texts.setdefault(start, "")
            texts[max(texts)] += letter
        return [Span(texts[start], start, end) for start, end in pairwise([*texts, len(phones)])]

    return [cut(*each) if taken else [] for each, taken in zip(paired, shares, strict=True)]
