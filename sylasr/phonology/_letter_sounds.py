"""What the letters of any alphabet usually sound like, where nothing is known of the language."""

import re
import unicodedata
from functools import cache
from pathlib import Path

from anyascii import anyascii

from ._ipa import TONE_ACCENTS
from ._text import plain_apostrophes

_FILE = "letter_sounds.txt"
_AS_VOWELS = "vowels"
_IPA_LETTER = re.compile("[a-zæðøħŋœǀ-ǃ\u0250-\u02af]")
_KEPT_MARKS = "\u0303\u0325\u0329\u032a\u032fʰʲʷː"  # they mean in spelling what they mean in IPA
_MOST_LETTERS = 8  # of one sound
_MARKS_IN_IPA = {":": "ː", "꞉": "ː", "ь": "ʲ", "ӏ": "ʼ", "ъ": ""}
GREEK_UNSTRESSED = str.maketrans("ύί", "υι")  # a vowel of two letters has its stress on the second
_EJECTIVE_LETTERS = "ptkqsʃxɬ"


@cache
def read_pairs(name: str | Path) -> dict[str, dict[str, str]]:
    """The rows of a data file by their first words, each as a table of its `key=value` pairs."""
    from ._phone_set import read_classes  # which imports this module

    rows = read_classes(name).items()
    return {title: dict(each.rsplit("=", 1) for each in pairs) for title, pairs in rows}


@cache
def letter_sounds() -> dict[str, str]:
    """The IPA of the letters and digraphs whose sound is listed."""
    rows = (row for title, row in read_pairs(_FILE).items() if title != _AS_VOWELS)
    return {letter: sound for row in rows for letter, sound in row.items()}


def clusters(text: str) -> list[str]:
    """Each letter with its combining marks, composed."""
    found: list[str] = []
    for character in unicodedata.normalize("NFC", text):
        if found and unicodedata.category(character)[0] == "M":
            found[-1] += character
        else:
            found.append(character)
    return found


@cache
def letter_ipa(label: str, is_vowel: bool = False) -> str:
    """The likeliest IPA of a letter, or of a few that make one sound. Empty if there is no telling.

    Args:
        is_vowel: Whether it is known to be one, which decides letters such as y and w.
    """
    label = plain_apostrophes(unicodedata.normalize("NFC", label.lower()), letters_too=True)
    letters = clusters(label)
    if len(letters) < 2:
        return _one_letter(label, is_vowel) if label else ""
    if len(letters) > _MOST_LETTERS:
        return ""
    if (digraph := label.translate(GREEK_UNSTRESSED)) in letter_sounds():
        return letter_sounds()[digraph]
    first = letter_ipa("".join(letters[:-1]), is_vowel)
    last = letters[-1]
    if not first:
        return ""
    if last == letters[-2]:
        return first + "ː"
    if last in _MARKS_IN_IPA or last in _KEPT_MARKS:
        return first + _MARKS_IN_IPA.get(last, last)
    if last == "'":
        return first + "ʼ" if first[-1] in _EJECTIVE_LETTERS else first
    if last == "h" and not is_vowel:
        return first + "ʰ"
    # In ngw and nch, the digraph may come last.
    if (ending := "".join(letters[-2:])) in letter_sounds():
        return letter_ipa("".join(letters[:-2]), is_vowel) + letter_sounds()[ending]
    return first + _one_letter(last, is_vowel)


def _one_letter(letter: str, is_vowel: bool) -> str:
    base, *marks = list(unicodedata.normalize("NFD", letter))
    as_vowel = read_pairs(_FILE)[_AS_VOWELS]
    if is_vowel and letter in as_vowel:
        return as_vowel[letter]
    toneless = base + "".join(each for each in marks if each not in TONE_ACCENTS)
    for form in (letter, unicodedata.normalize("NFC", toneless)):
        if form != base and form in letter_sounds():
            return letter_sounds()[form]
    if marks:
        sound = _one_letter(base, is_vowel)
        return sound and sound + "".join(each for each in marks if each in _KEPT_MARKS)
    if base in letter_sounds() or _IPA_LETTER.fullmatch(base):
        return letter_sounds().get(base, base)
    is_letter = unicodedata.category(base)[0] in "LM"
    latin = anyascii(base).lower().replace("`", "'") if is_letter else ""
    return letter_ipa(latin, is_vowel) if re.fullmatch("[a-z']+", latin) else ""
