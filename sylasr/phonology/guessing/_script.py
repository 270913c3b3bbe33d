"""How a lexicon's words are cut into the letters that the guesser learns from."""

import re
import unicodedata
from collections.abc import Container, Sequence
from functools import cache

from .._text import HAN, plain, turkic_lower

_END = " "  # a last letter, for what is said after each word of a phrase, such as its tone
_UNWRITTEN = "\0"  # a letter for the vowel that a script leaves out after a consonant
_INNER_CAPITAL = re.compile("[a-z][A-Z]")
_LEAST_WITH_CAPITALS = 0.1  # of the words, for capitals to be letters of their own
_LEAST_DOTLESS = 0.01  # for each word, if I is to be the capital of the dotless i
_MOST_PARTS = 0.7  # for each whole letter, if letters are to be taken apart


class Script:
    """The habits of a lexicon's spelling.

    Case counts only where capitals stand inside many words, as in Buckwalter's Arabic. Letters are
    taken apart where that leaves far fewer of them, as in Hangul and Vietnamese.
    """

    def __init__(self, headwords: Sequence[str]) -> None:
        text = plain(" ".join(headwords))
        with_capitals = 0 if text.islower() else len(_INNER_CAPITAL.findall(text))
        self._keeps_case = with_capitals > _LEAST_WITH_CAPITALS * len(headwords)
        self._is_turkic = text.count("ı") > _LEAST_DOTLESS * len(headwords)
        letters = set(self._cased(re.sub(f"[{HAN}]", "", "".join(sorted(set(text))))))
        parts = set(unicodedata.normalize("NFD", "".join(letters)))
        self._is_decomposed = len(parts) < _MOST_PARTS * len(letters)

    def letters(self, word: str) -> str:
        """A headword as the guesser reads it."""
        if word.isascii() and not self._is_turkic and "`" not in word:
            return (word if self._keeps_case else word.lower()) + _END
        return _with_unwritten(self._normal(word))

    def known_letters(self, word: str, alphabet: Container[str]) -> str:
        """The same for a new word, whose letters may lose accents to be in the alphabet.

        Empty if one is still unknown.
        """
        known = (
            each if each in alphabet else _plainer(each, alphabet) for each in self._normal(word)
        )
        letters = _with_unwritten("".join(known))
        return letters if all(each in alphabet for each in letters) else ""

    def _cased(self, text: str) -> str:
        if self._keeps_case:
            return text
        return turkic_lower(text) if self._is_turkic else text.replace("İ", "i").lower()

    def _normal(self, word: str) -> str:
        return unicodedata.normalize(
            "NFD" if self._is_decomposed else "NFC", self._cased(plain(word))
        )


def _plainer(letter: str, alphabet: Container[str]) -> str:
    """A letter with as many of its accents as the alphabet has, and with no case or ligature."""
    parts = unicodedata.normalize("NFKD", letter.casefold())
    for end in range(len(parts), 0, -1):
        whole = unicodedata.normalize("NFC", parts[:end])
        if whole in alphabet and all(map(unicodedata.combining, parts[end:])):
            return whole
    return "".join(each for each in parts if each in alphabet or not unicodedata.combining(each))


def _with_unwritten(word: str) -> str:
    """The word with its end, and with a place for a vowel after each bare consonant."""
    letters = []
    for letter, following in zip(word, word[1:] + _END, strict=False):
        is_bare = _may_hide_vowel(letter) and unicodedata.category(following)[0] != "M"
        letters.append(letter + _UNWRITTEN if is_bare else letter)
    return "".join(letters) + _END


@cache
def _may_hide_vowel(letter: str) -> bool:
    """Whether it is of a script such as Arabic, Devanagari or Thai, and not of a syllabary."""
    if unicodedata.category(letter) != "Lo" or unicodedata.east_asian_width(letter) == "W":
        return False
    return not {"LETTER", "CHARACTER"}.isdisjoint(unicodedata.name(letter, "").split())
