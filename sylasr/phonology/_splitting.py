"""Cutting what the lexicon does not list into what it does: compounds, clitics, unspaced text."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from ._headwords import Headwords
from ._text import APOSTROPHE_MARKS, JOINERS, SOUTH_EAST_ASIAN, UNSPACED, is_mark, plain_apostrophes

# These stand inside words, as in Catalan l·l, Hebrew acronyms and Armenian questions.
_INNER_MARKS = APOSTROPHE_MARKS + JOINERS + "·״՛՜՞"
_NEVER_LAST = "เแโใไເແໂໃໄ\u17d2\u1039"  # vowels that are written first, and signs that stack
_NEVER_FIRST = "ะาำๅະາຳ" + JOINERS
_LONE_LETTER = re.compile(f"[{SOUTH_EAST_ASIAN}]")
_INSIDE_INITIALS = re.compile(r"\.?[^\W\d_](?:\.|$)")


class Piece(NamedTuple):
    start: int
    end: int
    is_listed: bool


def split(token: str, headwords: Headwords, is_word: Callable[[str], bool]) -> list[Piece]:
    """The pieces that leave the fewest letters unlisted, and then the fewest and longest of them.

    A script with spaces is cut only at its punctuation. The marks between pieces are left out.

    Args:
        is_word: Whether the lexicon lists a piece, and it may stand inside a token.
    """
    parting = [_parts_words(each, headwords.letters) for each in token]
    cuts = [0, *(i for i in range(1, len(token)) if _may_cut(token, i, parting)), len(token)]
    # From each cut to the end: unlisted letters, pieces and dropped marks; the next cut; a piece.
    best: dict[int, tuple[tuple[int, int, int], int, Piece | None]] = {}
    best[len(token)] = (0, 0, 0), len(token), None
    for place in reversed(range(len(cuts) - 1)):
        start = cuts[place]
        following = cuts[place + 1]
        unlisted, count, dropped = best[following][0]
        if parting[start]:
            best[start] = (unlisted, count, dropped + 1), following, None
        else:
            cost = unlisted + following - start, count + 1, dropped
            best[start] = cost, following, Piece(start, following, False)
        for end in _listed_ends(token, cuts, place, headwords, is_word):
            unlisted, count, dropped = best[end][0]
            if (cost := (unlisted, count + 1, dropped)) <= best[start][0]:
                best[start] = cost, end, Piece(start, end, True)
    pieces = []
    start = 0
    while start < len(token):
        _, start, piece = best[start]
        if piece:
            pieces.append(piece)
    return _merged(token, pieces)


def _parts_words(character: str, letters: str) -> bool:
    return is_mark(character) and character not in _INNER_MARKS and character not in letters


def _may_cut(token: str, place: int, parting: list[bool]) -> bool:
    before = token[place - 1]
    after = token[place]
    if parting[place - 1] or parting[place]:
        return True
    if before in _NEVER_LAST or after in _NEVER_FIRST or unicodedata.category(after)[0] == "M":
        return False
    is_at_apostrophe = "'" in plain_apostrophes(before + after, letters_too=True)
    return is_at_apostrophe or bool(UNSPACED.search(before + after))


def _listed_ends(
    token: str, cuts: list[int], place: int, headwords: Headwords, is_word: Callable[[str], bool]
) -> Iterator[int]:
    """The ends of the listed words that begin at a cut, the nearest first."""
    start = cuts[place]
    for later in range(place + 1, len(cuts)):
        end = cuts[later]
        piece = token[start:end]
        if not headwords.any_begins(piece):
            return
        if all(map(is_mark, piece)) or ("." in piece and _is_among_initials(token, start, end)):
            continue
        if is_word(piece):
            yield end


def _is_among_initials(token: str, start: int, end: int) -> bool:
    """Whether a piece is only some of them, as "B.C." is of "B.B.C."."""
    before = token[max(start - 3, 0) : start][::-1]
    return bool(_INSIDE_INITIALS.match(token, end) or re.match(r"\.[^\W\d_](?!\w)", before))


def _merged(token: str, pieces: list[Piece]) -> list[Piece]:
    """Join up the unlisted pieces, and take back the cuts that would make nonsense of them."""
    unlisted_edges = {edge for each in pieces if not each.is_listed for edge in each[:2]}
    # An apostrophe parts two words only if it belongs to a listed clitic.
    doubtful = {
        each.start if is_first else each.end
        for each in pieces
        if not each.is_listed
        for is_first, letter in ((True, token[each.start]), (False, token[each.end - 1]))
        if plain_apostrophes(letter, letters_too=True) == "'"
    }
    inner = {before.end for before, after in pairwise(pieces) if before.end == after.start}
    merged: list[Piece] = []
    for start, end, is_listed in pieces:
        # Thai and Khmer lexicons list their letters, which would be found in any unknown word.
        is_letter = _LONE_LETTER.fullmatch(token, start, end) and {start, end} & unlisted_edges
        is_torn = any(
            edge in doubtful and edge in inner and _is_in_word(token, edge) for edge in (start, end)
        )
        piece = Piece(start, end, is_listed and not is_letter and not is_torn)
        if merged and merged[-1].end == start and not (merged[-1].is_listed or piece.is_listed):
            piece = piece._replace(start=merged.pop().start)
        merged.append(piece)
    return merged


def _is_in_word(token: str, place: int) -> bool:
    """Whether the apostrophe beside a cut is no quote, being a letter or between letters."""
    around = token[max(place - 2, 0) : place + 2]
    is_letter = token[place - 1 : place + 1].isalpha()
    is_between = re.search(r"\w'\w", plain_apostrophes(around))
    return bool(is_letter or is_between) and not UNSPACED.search(around)
