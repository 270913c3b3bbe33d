"""A spelling table: the sounds of letters, with contexts where they are needed."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from .._ipa import STRESS_MARKS, SYLLABLE_BREAK, TONE_ACCENTS, TONE_LETTERS
from .._letter_sounds import clusters, letter_ipa
from .._rules import EDGE, Symbols
from .._sounds import sounds_of
from .._text import plain, plain_apostrophes

Context = Sequence[Sequence[str]]  # the choices at each place. An empty choice makes it optional

WORD_EDGE = " "
_ACCENT = re.compile("[\u0300-\u036f\u1dc0-\u1dff]")
_TILDE = "\u0303"
_NASAL_TONES = "\u0300\u0301\u0304"


class Row(NamedTuple):
    letters: str
    sounds: Symbols
    left: Context = ()
    right: Context = ()


class Piece(NamedTuple):
    """A stretch of a word, and how it is said."""

    start: int
    end: int
    sounds: Symbols


def decomposed(text: str) -> str:
    """Give the form in which letters are matched. Each kind of apostrophe stays as it is."""
    parts = (each if _is_apostrophe(each) else plain(each) for each in text)
    return unicodedata.normalize("NFD", "".join(parts))


def _is_apostrophe(character: str) -> bool:
    return plain_apostrophes(character, letters_too=True) == "'"


class Table:
    """Reads a word from left to right.

    The row with the most letters wins, then one in the word's own case, then the one with the most
    context, and then the first.
    """

    def __init__(self, rows: Iterable[Row]) -> None:
        self.rows = list(rows)
        self.characters = frozenset(decomposed("".join(row.letters for row in self.rows)))
        self._tells_apostrophes = sum(map(_is_apostrophe, self.characters)) > 1
        self._spellings = {self._key(row.letters).lower() for row in self.rows}

    def pieces(self, word: str, lower: str, taken: Sequence[Piece] = ()) -> list[Piece]:
        """Give what the rows match, outside the pieces that are taken.

        Args:
            word: Decomposed.
            lower: The same in lower case, and as long.
        """
        loose = self._loose_accents(lower)
        places = [place for place in range(len(word)) if place not in loose]
        written = self._key("".join(word[place] for place in places))
        text = self._key("".join(lower[place] for place in places))
        places.append(len(word))
        closed = {place for piece in taken for place in range(piece.start, piece.end)}
        pieces = []
        start = 0
        while start < len(text):
            end = start + 1
            for size, row in self._matches(written, text, start):
                span = range(places[start], places[start + size])
                accents = [place for place in span if place in loose]
                # Two letters with a tone each are two sounds.
                is_one = not accents or accents[-1] - accents[0] < len(accents)
                is_one &= not any(lower[p - 1] in "mn" and p - 1 > span.start for p in accents)
                if closed.isdisjoint(span) and is_one:
                    sounds = _accented(row.sounds, "".join(lower[place] for place in accents))
                    pieces.append(Piece(span.start, span.stop, sounds))
                    end = start + size
                    break
            start = end
        return pieces

    def _key(self, text: str) -> str:
        text = text if text.isascii() else decomposed(text)
        return text if self._tells_apostrophes else plain_apostrophes(text, letters_too=True)

    def _loose_accents(self, word: str) -> set[int]:
        """Find the tones and tildes that the table does not list, which pass to the sounds."""
        loose = set()
        base = ""
        for place, character in enumerate(word):
            if not _ACCENT.match(character):
                base = character
            elif character in self._spellings or self._is_spelt(base + character):
                base += character
            elif character in _accents_borne_by(base[:1]):
                loose.add(place)
            else:
                base += character
        return loose

    def _is_spelt(self, letter: str) -> bool:
        return any(letter in each for each in self._spellings)

    def _matches(self, written: str, text: str, start: int) -> Iterable[tuple[int, Row]]:
        """Give the rows that fit at a place, the best first, with their lengths."""
        before = WORD_EDGE + text[:start]
        found = []
        for letters, left, right, row in self._by_first.get(text[start], ()):
            end = start + len(letters)
            if not text.startswith(letters.lower(), start):
                continue
            following = text[end : end + 1]
            if _ACCENT.match(following) and following not in self._spellings:
                continue
            if left.search(before) and right.match(text[end:] + WORD_EDGE):
                case = written.startswith(letters, start), letters.islower()
                found.append(((len(letters), *case, len(row.left) + len(row.right)), row))
        found.sort(key=lambda each: each[0], reverse=True)
        return [(rank[0], row) for rank, row in found]

    @cached_property
    def _by_first(self) -> dict[str, list[tuple[str, re.Pattern[str], re.Pattern[str], Row]]]:
        index = defaultdict(list)
        for row in self.rows:
            letters = self._key(row.letters)
            left = re.compile(self._pattern(row.left) + r"\Z")
            right = re.compile(self._pattern(row.right))
            index[letters.lower()[0]].append((letters, left, right, row))
        return index

    def _pattern(self, context: Context) -> str:
        def choice(letters: str) -> str:
            return WORD_EDGE if letters == EDGE else re.escape(self._key(letters).lower())

        return "".join(f"(?:{'|'.join(map(choice, choices))})" for choices in context)


def is_vowel_letter(letter: str) -> bool:
    return any(each.manner == "vowel" for each in sounds_of(letter_ipa(letter)))


def _accents_borne_by(letter: str) -> str:
    if letter in ("m", "n", "ŋ"):
        return _NASAL_TONES
    return TONE_ACCENTS + _TILDE if is_vowel_letter(letter) else ""


def _accented(sounds: Symbols, accents: str) -> Symbols:
    """Put accents on the first vowel, or else on the first phone."""
    if not accents:
        return sounds
    marks = TONE_LETTERS + STRESS_MARKS + SYLLABLE_BREAK
    phones = [place for place, each in enumerate(sounds) if each.strip(marks)]
    vowels = [p for p in phones if any(each.manner == "vowel" for each in sounds_of(sounds[p]))]
    if not phones:
        return sounds
    place = (vowels or phones)[0]
    letters = clusters(sounds[place])
    bearer = next((n for n, each in enumerate(letters) if is_vowel_letter(each)), 0)
    letters[bearer] += accents
    symbol = unicodedata.normalize("NFC", "".join(letters))
    return (*sounds[:place], symbol, *sounds[place + 1 :])
