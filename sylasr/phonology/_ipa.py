"""IPA cut into the symbols that a lexicon's line has: phones, tones, stress marks and breaks."""

import re
import unicodedata

TIES = "\u0361\u035c"
STRESS_MARKS = "ˈˌ"
SYLLABLE_BREAK = "."
TONE_LETTERS = "˥˦˧˨˩꜒꜓꜔꜕꜖ꜛꜜ↑↓↗↘⁰¹²³⁴⁵⁶⁷⁸⁹0123456789"
TONE_ACCENTS = "\u0300\u0301\u0302\u0304\u030b\u030c\u030f\u1dc4\u1dc5\u1dc6\u1dc7\u1dc8\u1dc9"
PRENASALS = "ᵐᶬⁿᶯᶮᵑᶰ"
TYPED_LETTERS = {"?": "ʔ", "!": "ǃ"}  # they are these where a letter follows
_APOSTROPHES = "'’:"  # typed for an ejective's mark and for length
_TONE = re.compile(f"[{TONE_LETTERS}]+")


def split_ipa(word: str) -> tuple[str, ...]:
    """Cut a word of unspaced IPA into symbols, each as it was written but composed.

    A phone keeps its diacritics, and a tie joins two letters. A run of tone letters, a stress mark
    and a dot are symbols of their own. Any other punctuation is left out.
    """
    symbols: list[str] = []
    waiting = ""  # marks that stand before their letter
    is_open = False  # whether the last symbol is a phone, which can take more marks
    last_phone = None
    text = unicodedata.normalize("NFC", word)
    for place, character in enumerate(text):
        is_before_letter = text[place + 1 : place + 2].isalpha()
        if character in TONE_LETTERS:
            if symbols and _TONE.fullmatch(symbols[-1]):
                symbols[-1] += character
            else:
                symbols.append(character)
            is_open = False
        elif character in STRESS_MARKS + SYLLABLE_BREAK:
            symbols.append(character)
            is_open = False
        elif _is_mark(character):
            leads = character in PRENASALS and is_before_letter
            if is_open and not leads:
                symbols[-1] += character
            elif unicodedata.combining(character) and last_phone is not None:
                symbols[last_phone] += character  # it was typed after the phone's tone
            else:
                waiting += character
        elif character.isalpha() or (character in TYPED_LETTERS and is_before_letter):
            if is_open and symbols[-1][-1] in TIES:
                symbols[-1] += character
            else:
                symbols.append(waiting + character)
            waiting = ""
            is_open = True
            last_phone = len(symbols) - 1
    return tuple(symbols)


def _is_mark(character: str) -> bool:
    return character in _APOSTROPHES or unicodedata.category(character) in ("Mn", "Lm", "Sk")
