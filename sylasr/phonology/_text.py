"""What Unicode says of written text: its marks, its cases, and its scripts that have no spaces."""

import re
import unicodedata
from functools import cache

SENTENCE_MARKS = frozenset({"<s>", "</s>", "<sil>"})
ZERO_WIDTH_SPACE = "\u200b"
JOINERS = "\u200c\u200d"  # they shape the letters of Persian and Indic words
HYPHENS = "-‐‑"
APOSTROPHE_LETTERS = "ʼʻʽʹꞌꞋ"  # letters to Unicode, so never stripped as quotes
APOSTROPHE_MARKS = "'’‘‛`´′＇׳"
# Thai and Lao, Burmese, and Khmer.
SOUTH_EAST_ASIAN = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff"
HAN = "\u3400-\u9fff\uf900-\ufaff\U00020000-\U000323af"  # the Chinese characters
# Those, the Tai scripts, Balinese, Javanese, Yi, kana and the Chinese characters.
UNSPACED = re.compile(
    f"[{SOUTH_EAST_ASIAN}\u1950-\u19df\u1a20-\u1aaf\u1b00-\u1b7f\ua980-\ua9df\ua000-\ua48f"
    "\u3005-\u3007\u3040-\u312f\u31f0-\u31ff\uff66-\uff9f"
    f"{HAN}]"
)

_SPOKEN_SIGNS = "%‰٪％&＆@#§"  # punctuation to Unicode, but people say them
_SILENT_SYMBOLS = "`´<>＜＞|~～^=♪♫"  # and the reverse
_INVISIBLE = re.compile("[\xad\u061c\u200e\u200f\u202a-\u202e\u2060-\u2069\ufeff]")
_PLAIN_MARKS = str.maketrans(dict.fromkeys(APOSTROPHE_MARKS, "'"))
_PLAIN_APOSTROPHES = str.maketrans(dict.fromkeys(APOSTROPHE_MARKS + APOSTROPHE_LETTERS, "'"))
# Armenian puts its question and stress marks inside the word, and Arabic may stretch one.
_UNSPELT = re.compile(f"[{JOINERS}{ZERO_WIDTH_SPACE}՛՜՞ـ\ufe00-\ufe0f]|{_INVISIBLE.pattern}")
_LOOK_ALIKES = _PLAIN_APOSTROPHES | str.maketrans("‐‑״\xa0\u2007\u202f", '--"   ')
_TURKIC_CAPITALS = str.maketrans("Iİ", "ıi")


def cleaned(text: str) -> str:
    """The text composed, and without soft hyphens and marks of direction."""
    return text if text.isascii() else unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def tokens(text: str) -> list[str]:
    """What stands between spaces, as written, without sentence marks."""
    return [word for word in cleaned(text).split() if word.lower() not in SENTENCE_MARKS]


@cache
def is_mark(character: str) -> bool:
    """Whether a character is punctuation, in any script, that is not said."""
    if character in _SILENT_SYMBOLS + JOINERS + ZERO_WIDTH_SPACE:
        return True
    return unicodedata.category(character)[0] == "P" and character not in _SPOKEN_SIGNS


def core(token: str, letters: str = "") -> tuple[int, int]:
    """Where a token starts and ends without the marks around it. `letters` are no marks."""
    start = 0
    end = len(token)
    while start < end and is_mark(token[start]) and token[start] not in letters:
        start += 1
    while start < end and is_mark(token[end - 1]) and token[end - 1] not in letters:
        end -= 1
    # In Malayalam and Marathi, a final joiner is part of the last letter.
    return start, end + 1 if start < end and token[end : end + 1] == "\u200d" else end


def without_punctuation(token: str) -> str:
    return token[slice(*core(token))]


def plain_apostrophes(text: str, letters_too: bool = False) -> str:
    """The text with `'` for each mark that looks like it."""
    return text.translate(_PLAIN_APOSTROPHES if letters_too else _PLAIN_MARKS)


def plain(word: str) -> str:
    """A word without the differences that a reader does not see. Its case is kept."""
    return unicodedata.normalize("NFC", _UNSPELT.sub("", word)).translate(_LOOK_ALIKES)


def folded(word: str) -> str:
    """A word in `plain` form and no case. The Turkish İ is i, and the dotless ı stays apart."""
    if word.isascii():
        return word.lower().replace("`", "'")
    caseless = unicodedata.normalize("NFD", plain(word)).casefold().replace("i\u0307", "i")
    return unicodedata.normalize("NFC", caseless)


def turkic_lower(word: str) -> str:
    """A word in `plain` form, in lower case as Turkish and Azeri have it."""
    return plain(word).translate(_TURKIC_CAPITALS).lower()


def longest_word(text: str) -> int:
    """The most characters in a row that only spaces could part into words."""
    if not text.isascii():
        # Tibetan and Ethiopic have marks of their own in place of spaces.
        text = re.sub(f"{UNSPACED.pattern}|[{ZERO_WIDTH_SPACE}་፡]", " ", text)
    return max(map(len, text.split()), default=0)


def letters_of(word: str) -> list[str]:
    """Each letter of a word, together with the marks that are written on it."""
    letters: list[str] = []
    for character in unicodedata.normalize("NFC", word):
        if letters and (unicodedata.category(character)[0] == "M" or character in "\u200c\u200d"):
            letters[-1] += character
        else:
            letters.append(character)
    return letters
