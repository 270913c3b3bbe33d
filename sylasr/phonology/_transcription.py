"""Phone transcriptions with alternatives and optional phones, as words with their own entries."""

import math
import re
from itertools import accumulate, product

from sylasr._base import SylasrError, require
from ._language import Language
from ._pronunciation import NOISE_LABELS, SILENCE_LABELS, Pronunciation
from ._rules import Symbols

Slot = list[Symbols]
_ITEM = re.compile(r"\{([^][{}#]*)\}|\[([^][{}#]*)\]|([^][\s{}|]+)|(\S)")
_MOST_FORMS = 256


def read_transcription(text: str, language: Language) -> list[tuple[str, list[Pronunciation]]]:
    """Named entries for a string of phones, in which `{A | B C}` is a choice and `[A]` is optional.

    `#` parts words. Where there is none, a pause may come between any two syllables.
    """
    words: list[list[Slot]] = [[]]
    for match in _ITEM.finditer(text):
        choice, optional, single, stray = match.groups()
        fault = f"its transcription has a stray or nested {stray!r}. Write {{A | B}} or [A]."
        require(not stray, fault)
        if single is not None and (single == "#" or single.lower() in SILENCE_LABELS):
            words.append([])
            continue
        readings = ((single or choice or "") if optional is None else f"{optional}|").split("|")
        words[-1].append([tuple(_phone(p, language) for p in each.split()) for each in readings])
    marked = "#" in text.split()
    for n in reversed(range(len(words))):
        # A word that may be left out whole goes with its neighbour.
        if len(words) > 1 and not any(map(all, words[n])):
            first = max(n - 1, 0)
            words[first : first + 2] = [words[first] + words[first + 1]]
    groups = [g for word in words if word for g in _groups(word, language, marked)]
    forms = [list(dict.fromkeys(sum(each, ()) for each in product(*group))) for group in groups]
    said = filter(None, ([form for form in group if form] for group in forms))
    return [(" | ".join(map(" ".join, each)), list(map(Pronunciation, each))) for each in said]


def transcribed_words(text: str) -> list[Symbols]:
    """The symbols of each word of a transcription, with all its choices in a row."""
    words: list[list[str]] = [[]]
    for symbol in re.sub(r"[][{}|]", " ", text).split():
        if symbol == "#" or symbol.lower() in SILENCE_LABELS | NOISE_LABELS:
            words.append([])
        else:
            words[-1].append(symbol)
    return [tuple(word) for word in words if word]


def _phone(symbol: str, language: Language) -> str:
    if not language.phone_set.find(symbol):
        phones = " ".join(language.phone_set.phones)
        raise SylasrError(f"{symbol!r} is not one of the model's phones: {phones}. Correct it.")
    return language.phone_set.respelt(symbol)


def _groups(slots: list[Slot], language: Language, is_word: bool) -> list[list[Slot]]:
    if is_word and math.prod(map(len, slots)) <= _MOST_FORMS:
        return [slots]
    first = [language.phone_set.base(phone) for slot in slots for phone in slot[0]]
    syllables = language.syllabifier.split(first) if first else ()
    ends = set(accumulate(len(list(syllable.placed())) for syllable in syllables))
    groups: list[list[Slot]] = [[]]
    for slot, end in zip(slots, accumulate(len(slot[0]) for slot in slots), strict=True):
        if math.prod(map(len, [*groups[-1], slot])) > _MOST_FORMS:
            groups.append([])
        groups[-1].append(slot)
        if end in ends and any(map(all, groups[-1])):
            groups.append([])
    # What may be left out whole goes with the syllable before it.
    if len(groups) > 1 and not any(map(all, groups[-1])):
        groups[-2:] = [groups[-2] + groups[-1]]
    return [group for group in groups if group]
