"""Finding a lexicon's headword for a word in another case, composition or typography."""

from bisect import bisect_left
from collections.abc import Collection
from functools import cached_property, lru_cache

from ._notes import is_bracketed
from ._text import folded, plain, turkic_lower

# Buckwalter's Arabic, X-SAMPA and many field orthographies spell with these.
_MARKS_USED_AS_LETTERS = ":!?*<>{}|~^\\"
_LEAST_SHARE = 0.001  # of the headwords. A few may just name the mark, as in `!EXCLAMATION-POINT`


def _key(word: str) -> str:
    """What all the spellings of a word share. The capital I may be of i or of ı."""
    return folded(word).replace("ı", "i")


_recent_key = lru_cache(maxsize=2**14)(_key)  # splitting asks for the same pieces again and again


class Headwords:
    """An index of a lexicon's words, of which each part is built when it is first needed."""

    def __init__(self, words: Collection[str]) -> None:
        self._words = words

    def find(self, word: str) -> str | None:
        """The headword that is spelt most like `word`, if any differs only in form."""
        if word in self._words:
            return word
        if not self._words:
            return None
        alike = self._by_key.get(_recent_key(word))
        if alike is None:
            is_joined = "_" in word.strip("_") and self.has_phrases
            return self.find(word.replace("_", " ")) if is_joined else None
        if "\n" not in alike and word.isascii() and alike.isascii():
            return alike
        return _nearest(word, alike.split("\n"))

    def any_begins(self, prefix: str) -> bool:
        """Whether some headword may begin so."""
        key = _recent_key(prefix)
        place = bisect_left(self._sorted_keys, key)
        return place < len(self._sorted_keys) and self._sorted_keys[place].startswith(key)

    @cached_property
    def has_phrases(self) -> bool:
        return " " in self._text or "\xa0" in self._text

    @cached_property
    def longest(self) -> int:
        return max(map(len, self._words), default=0)

    @cached_property
    def letters(self) -> str:
        """The marks of punctuation with which the lexicon spells its words."""
        marks = {mark for mark in _MARKS_USED_AS_LETTERS if mark in self._text}
        if not marks:
            return ""
        marked = [word for word in self._words if not marks.isdisjoint(word)]
        spelt = "".join(w for w in marked if not is_bracketed(w) and w.upper() != "!SIL")
        least = _LEAST_SHARE * len(self._words)
        return "".join(mark for mark in sorted(marks) if spelt.count(mark) > least)

    @cached_property
    def _text(self) -> str:
        return "\n".join(self._words)

    @cached_property
    def _by_key(self) -> dict[str, str]:
        """Headwords that share a key have a line each, since lists would slow every start."""
        keys = folded(self._text).split("\n") if self._text.isascii() else map(_key, self._words)
        table: dict[str, str] = {}
        for key, word in zip(keys, self._words, strict=False):
            table[key] = f"{table[key]}\n{word}" if key in table else word
        return table

    @cached_property
    def _sorted_keys(self) -> list[str]:
        return sorted(self._by_key)


def _nearest(word: str, headwords: list[str]) -> str | None:
    """The first of the headwords that differ least from the word."""
    written = plain(word)
    is_turkic = any("ı" in each or "İ" in each for each in (written, *map(plain, headwords)))
    lower = turkic_lower if is_turkic else lambda each: plain(each).lower()
    # A capital that begins a sentence makes no acronym: "Us" is "us" rather than "US".
    uncapitalised = lower(written[:1]) + written[1:]

    def likeness(headword: str) -> tuple[bool, ...]:
        return (
            plain(headword) == written,
            plain(headword) == uncapitalised,
            lower(headword) == lower(word),  # which keeps ß and ss apart
            folded(headword) == folded(word),
        )

    best = max(headwords, key=likeness)
    return best if any(likeness(best)) else None
