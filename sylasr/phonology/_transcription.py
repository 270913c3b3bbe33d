"""Phone transcriptions with alternatives and optional phones, as words with their own entries."""

import math
import re
from collections.abc import Iterable
from itertools import accumulate, product

from sylasr._base import SylasrError, require
from ._ipa import STRESS_MARKS, SYLLABLE_BREAK
from ._language import Language
from ._pronunciation import NOISE_LABELS, SILENCE_LABELS, Pronunciation, pronounced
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
    words = [_with_marks_joined(word, language) for word in words]
    marked = "#" in text.split()
    for n in reversed(range(len(words))):
        # A word that may be left out whole goes with its neighbour.
        if len(words) > 1 and not any(map(all, words[n])):
            first = max(n - 1, 0)
            words[first : first + 2] = [words[first] + words[first + 1]]
    groups = [g for word in words if word for g in _groups(word, language, marked)]
    forms = [list(dict.fromkeys(map(_joined, product(*group)))) for group in groups]
    said = filter(None, ([form for form in group if form] for group in forms))
    return [(" | ".join(map(" ".join, each)), list(map(pronounced, each))) for each in said]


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
    if not all(map(language.phone_set.find, language.phone_set.plain([symbol]))):
        phones = " ".join(language.phone_set.phones)
        raise SylasrError(f"{symbol!r} is not one of the model's phones: {phones}. Correct it.")
    return language.phone_set.respelt(symbol)


def _with_marks_joined(slots: list[Slot], language: Language) -> list[Slot]:
    """Put a tone that stands alone with the phone before it, and any other mark with the next."""
    joined: list[Slot] = []
    waiting: Symbols = ()
    for slot in slots:
        first = slot[0]
        if any(map(language.phone_set.plain, slot)) or not first:
            joined.append([each and waiting + each for each in slot])
            waiting = ()
        elif joined and not waiting and first[0] not in STRESS_MARKS + SYLLABLE_BREAK:
            joined[-1] = [each and each + first for each in joined[-1]]
        else:
            waiting += first
    return joined


def _joined(choices: Iterable[Symbols]) -> Symbols:
    symbols = tuple(symbol for choice in choices for symbol in choice)
    return symbols[1:] if symbols[:1] == (SYLLABLE_BREAK,) else symbols


def _groups(slots: list[Slot], language: Language, is_word: bool) -> list[list[Slot]]:
    if is_word and math.prod(map(len, slots)) <= _MOST_FORMS:
        return [slots]
    first = [symbol for slot in slots for symbol in slot[0]]
    sizes = (len(language.phone_set.plain(slot[0])) for slot in slots)
    syllables = language.syllabifier.split(first) if first else ()
    ends = set(accumulate(len(list(syllable.placed())) for syllable in syllables))
    groups: list[list[Slot]] = [[]]
    for slot, end in zip(slots, accumulate(sizes), strict=True):
        if math.prod(map(len, [*groups[-1], slot])) > _MOST_FORMS:
            groups.append([])
        groups[-1].append(slot)
        if end in ends and any(map(all, groups[-1])):
            groups.append([])
    # What may be left out whole goes with the syllable before it.
    if len(groups) > 1 and not any(map(all, groups[-1])):
        groups[-2:] = [groups[-2] + groups[-1]]
    return [group for group in groups if group]
