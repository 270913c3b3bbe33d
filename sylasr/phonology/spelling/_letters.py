"""Letters of any script as phones, where nothing is known of the language."""

import re
import unicodedata
from functools import cache

from anyascii import anyascii

from .._ipa import TIES, split_ipa
from .._letter_sounds import GREEK_UNSTRESSED, clusters, letter_ipa, letter_sounds
from .._rules import Symbols
from .._text import is_mark, plain_apostrophes
from ._brahmic import is_brahmic, read_brahmic
from ._table import is_vowel_letter

_SYLLABARY = re.compile(r"SYLLAB|HIRAGANA|KATAKANA|CHEROKEE|HANGUL|BOPOMOFO|CJK|IDEOGRAPHIC")
_VOWELS_IN_LATIN = {"HANGUL": {"eo": "ʌ", "eu": "ɯ", "ae": "ɛ"}, "CJK": {"x": "ɕ", "q": "ch"}}
_WRITTEN_FIRST = re.compile("([เ-ไເ-ໄ])(.)")  # vowels that are said after their consonant
_ACCENTS = re.compile("[\u0300-\u036f\u1dc0-\u1dff]")
_SHADDA = "\u0651"
_JOINED_TO_CONSONANT = "ьӏ'"
_HARD_SIGN = "ъ"
_LONGEST_DIGRAPH = 3


def read_letters(text: str, in_ipa: bool) -> Symbols | None:
    """Give the phones of letters in lower case. None if any has no likely sound.

    Args:
        in_ipa: Whether to give the letters' sounds, and not the letters. A script whose letters
            are syllables is always given so.
    """
    text = unicodedata.normalize("NFC", text)
    phones: list[str] = []
    for kind, run in _runs(text):
        said: Symbols | None
        if kind == "brahmic":
            said = read_brahmic(run)
        elif kind == "syllabary":
            said = _read_alphabet(_in_latin(run), in_ipa=True) or None
        else:
            said = _read_alphabet(_WRITTEN_FIRST.sub(r"\2\1", run), in_ipa)
        if said is None:
            return None
        phones += said
    return tuple(phones)


@cache
def _kind(character: str) -> str:
    if _SYLLABARY.search(unicodedata.name(character, "")):
        return "syllabary"
    return "brahmic" if is_brahmic(character) else "alphabet"


def _runs(text: str) -> list[tuple[str, str]]:
    runs: list[tuple[str, str]] = []
    for letter in clusters(text):
        kind = _kind(letter[0])
        before = runs.pop()[1] if runs and runs[-1][0] == kind else ""
        runs.append((kind, before + letter))
    return runs


def _in_latin(syllables: str) -> str:
    text = ""
    for each in syllables:
        name = unicodedata.name(each, "")
        latin = re.sub("[^a-z']", "", anyascii(each).lower().replace("`", "'"))
        for letters, sound in _VOWELS_IN_LATIN.get(name.split()[0], {}).items():
            latin = latin.replace(letters, sound)
        if "PROLONGED" in name:
            latin = text[-1:]
        elif "SMALL Y" in name:
            text = text.removesuffix("i")
        elif "SMALL TU" in name:
            latin = ""
        text += latin
    return text


def _read_alphabet(text: str, in_ipa: bool) -> Symbols | None:
    phones: list[str] = []
    for label in _labels(text):
        sound = letter_ipa(label)
        if not sound:
            return None
        # A vowel that is written as a mark would not show alone.
        is_shown = not in_ipa and unicodedata.category(label[0])[0] != "M"
        phones += [label] if is_shown else split_ipa(sound)
    return tuple(phones)


def _labels(text: str) -> list[str]:
    """Group letters into those that likely make one sound."""
    letters = [part for each in clusters(text) for part in _parts(each)]
    labels: list[str] = []
    place = 0
    while place < len(letters):
        size = _digraph_size(letters[place : place + _LONGEST_DIGRAPH])
        label = "".join(letters[place : place + size])
        place += size
        if labels and _joins(labels[-1], label, "".join(letters[place : place + 1])):
            labels[-1] += label
        elif label == "'" or (letter_ipa(label) and not is_mark(label[0])) or not _is_silent(label):
            labels.append(label)
    return labels


def _parts(letter: str) -> list[str]:
    """Part a letter from the marks on it that are vowels, and drop those that say nothing."""
    base = letter[0] + "".join(_ACCENTS.findall(letter[1:]))
    marks = [each for each in letter[1:] if not _ACCENTS.match(each)]
    vowels = [each for each in marks if each in letter_sounds() or _is_vowel_sign(each)]
    base = plain_apostrophes(base)
    return [base] * (1 + (_SHADDA in marks)) + vowels


def _is_vowel_sign(mark: str) -> bool:
    return re.fullmatch("[aeiouy]+", anyascii(mark)) is not None


def _digraph_size(letters: list[str]) -> int:
    for size in range(len(letters), 1, -1):
        if _bare("".join(letters[:size])) in letter_sounds():
            return size
    return 1


def _bare(letters: str) -> str:
    return plain_apostrophes(letters.translate(GREEK_UNSTRESSED), letters_too=True)


def _joins(before: str, label: str, after: str) -> bool:
    """Tell whether a letter only changes the sound before it."""
    if before[-1] in TIES or label in ":꞉ːʰʲʷˠˤ":
        return True
    if is_vowel_letter(before):
        return label == before and len(label) == 1 and label.isascii()
    if label == _HARD_SIGN:  # which is a vowel between consonants
        return not after or is_vowel_letter(after)
    return _bare(label) in _JOINED_TO_CONSONANT


def _is_silent(label: str) -> bool:
    return is_mark(label[0]) or unicodedata.category(label[0]) in ("Lm", "Sk", "Mn", "Mc", "Cf")
