"""The times of spoken words, laid on the transcript as it was written."""

import unicodedata
from bisect import bisect_right
from itertools import pairwise

from .._entry import Label

_REACH = 30  # words, and written tokens, over which a number or a sign may differ from its reading
_OPENING = ("Ps", "Pi")  # Unicode's categories of opening brackets and quotes


def as_written(words: list[Label], text: str) -> list[Label]:
    """Cut a transcript into timed pieces that, joined, give it back, with its spaces.

    A piece is a word with its case and punctuation, or all that a number was read out as. If the
    words do not spell the text, as when it is phones with choices, they stand in for it.
    """
    text = " ".join(text.split())
    places = [place for place, character in enumerate(text) for _ in _letters(character)]
    anchors = _anchors([_letters(word.symbol) for word in words], text, places)
    if not anchors:
        return [word._replace(symbol=f"{word.symbol} ") for word in words]
    inner = (_cut(text, places[letter - 1], places[letter]) for _, letter in anchors[1:])
    cuts = pairwise([0, *inner, len(text)])
    spans = pairwise([*(word for word, _ in anchors), len(words)])
    return [
        Label(text[slice(*cut)], words[first].start, words[end - 1].end)
        for cut, (first, end) in zip(cuts, spans, strict=True)
    ]


def _letters(text: str) -> str:
    """Just the letters and digits, with no case or accent."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def _anchors(words: list[str], text: str, places: list[int]) -> list[tuple[int, int]]:
    """Each piece's first word and first letter. `places` has each letter's place in the text."""
    letters = "".join(map(_letters, text))
    steps = enumerate(pairwise(places), 1)
    tokens = [0, *(letter for letter, (a, b) in steps if b > a + 1), len(letters)]
    token_edges = set(tokens)

    def resumes(word: int, letter: int) -> bool:
        if word >= len(words) or letter == len(letters):
            return word == len(words) and letter == len(letters)
        if not words[word] or not letters.startswith(words[word], letter):
            return False
        is_whole = letter + len(words[word]) in token_edges
        return is_whole or letters.startswith("".join(words[word : word + 2]), letter)

    anchors = [(0, 0)]
    word = letter = spelt = 0
    while word < len(words):
        if word > anchors[-1][0] and anchors[-1][1] < letter < len(letters):
            anchors.append((word, letter))
        if letters.startswith(words[word], letter):
            letter += len(words[word])
            word += 1
            spelt += 1
            continue
        following = bisect_right(tokens, letter)
        starts = [letter, *tokens[following : following + _REACH]]
        # The nearest place where the two agree again, in words and tokens passed over.
        ways = (
            (word + passed - skipped, starts[skipped])
            for passed in range(1, 2 * _REACH)
            for skipped in range(min(passed + 1, len(starts)))
        )
        if (way := next((each for each in ways if resumes(*each)), None)) is None:
            return []
        word, letter = way
    return anchors if spelt or any(map(str.isdigit, letters)) else []


def _cut(text: str, before: int, after: int) -> int:
    """Where to part the text between two letters, so that marks stay with their word."""
    if (space := text.rfind(" ", before, after)) >= 0:
        return space + 1
    while after > before + 1 and unicodedata.category(text[after - 1]) in _OPENING:
        after -= 1
    return after
