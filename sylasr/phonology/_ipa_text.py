"""The words of a text in IPA, whose punctuation is not that of spelling."""

import re
from collections.abc import Iterable

from ._ipa import TONE_LETTERS, TYPED_LETTERS
from ._lexicon import Lexicon
from ._notes import is_event
from ._text import HYPHENS, core

_MARKS_OF_PHONES = "'’:"
_IN_BRACKETS = re.compile(r"\[([^][]*)\]")
_PLAIN_NOTE = re.compile(r"[A-Z_ ]+|[a-z_]*(noise|laugh|unk|unintel|inaud|sil)[a-z_]*")
_PARTLY_OPTIONAL = re.compile(r"\w[^()]*\([^()]+\)|\([^()]+\)[^()]*\w")  # as nɔŋ(ə) is
_BETWEEN_WORDS = re.compile(r"[\s|‖/,;…–—]+")


def without_brackets(text: str, lexicon: Lexicon) -> str:
    """Take off the square brackets that hold IPA, and leave those that hold a note."""

    def opened(match: re.Match[str]) -> str:
        is_note = is_event(match[1]) or _PLAIN_NOTE.fullmatch(match[1])
        return match[0] if is_note or lexicon.find(match[0]) else f" {match[1]} "

    return _IN_BRACKETS.sub(opened, text)


def ipa_words(tokens: Iterable[str], lexicon: Lexicon) -> list[str]:
    """Give the words among tokens that are no notes. A tone that stands alone joins its word."""
    words: list[str] = []
    for token in tokens:
        for part in [token] if lexicon.find(token) else _BETWEEN_WORDS.split(token):
            brackets = "()" if _PARTLY_OPTIONAL.search(part) else ""
            start, end = core(part, _MARKS_OF_PHONES + brackets)
            if start and part[start - 1] in TYPED_LETTERS:
                start -= 1
            word = part[start:end].strip(HYPHENS)
            if words and word and not word.strip(TONE_LETTERS) and not word.isdecimal():
                words[-1] += word
            elif any(map(str.isalnum, word)) and not lexicon.is_silence(word):
                words.append(word)
    return words
