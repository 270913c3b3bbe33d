"""A model's phone set and syllabifier, as its description has them."""

from collections.abc import Iterable
from typing import Any

from sylasr.phonology import Language, PhoneSet, Syllabifier


def describe_syllables(syllabifier: Syllabifier) -> dict[str, Any]:
    """The description's fields. Those that format 1 lacks are left out where they say nothing."""
    phone_set = syllabifier.phone_set
    phones: dict[str, Any] = {
        "phones": phone_set.phones,
        "classes": phone_set.classes,
        "stress_marks": phone_set.stress_marks,
    }
    if phone_set.tone_marks or phone_set.tones_last:
        phones |= {"tone_marks": phone_set.tone_marks, "tones_last": phone_set.tones_last}
    description: dict[str, Any] = {"phone_set": phones, "onsets": _spaced(syllabifier.onsets)}
    if syllabifier.diphthongs:
        description["diphthongs"] = _spaced(syllabifier.diphthongs)
    if syllabifier.syllabic is not None:
        description["syllabic"] = sorted(syllabifier.syllabic)
    if syllabifier.syllabic_starts:
        description["syllabic_starts"] = _spaced(syllabifier.syllabic_starts)
    if syllabifier.spares_codas:
        description["spares_codas"] = True
    return description


def read_syllables(description: dict[str, Any]) -> Syllabifier:
    stored = description["phone_set"]
    marks = stored["stress_marks"], stored.get("tone_marks", "")
    tones_last = bool(stored.get("tones_last"))
    phone_set = PhoneSet(tuple(stored["phones"]), stored["classes"], *marks, tones_last)
    symbols = *phone_set.phones, *phone_set.members(*phone_set.classes), *marks
    if not all(isinstance(each, str) for each in symbols):
        raise ValueError("its phones are not text")
    return Syllabifier(
        phone_set,
        _clusters(description["onsets"]),
        _clusters(description.get("diphthongs", ())),
        frozenset(description["syllabic"]) if "syllabic" in description else None,
        _clusters(description.get("syllabic_starts", ())),
        bool(description.get("spares_codas")),
    )


def has_new_syllables(language: Language) -> bool:
    """Whether a reader of format 1 would refuse the lexicon's marks, or find other syllables."""
    syllabifier = language.syllabifier
    phone_set = syllabifier.phone_set
    old = Syllabifier(phone_set, syllabifier.onsets)
    symbols = {symbol for each in language.lexicon.pronunciations() for symbol in each.written}
    if not all(map(phone_set.marking.is_plain, symbols)):
        return True
    if old == syllabifier:
        return False
    words = (each.phones for each in language.lexicon.pronunciations())
    return any(old.split(word) != syllabifier.split(word) for word in words)


def _spaced(clusters: Iterable[tuple[str, ...]]) -> list[str]:
    return sorted(map(" ".join, clusters))


def _clusters(texts: Iterable[str]) -> frozenset[tuple[str, ...]]:
    return frozenset(tuple(text.split()) for text in texts)
