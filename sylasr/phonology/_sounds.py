"""What an IPA symbol sounds like, as phonological features, and how alike two sounds are."""

import unicodedata
from dataclasses import dataclass, replace
from functools import cache

from ._ipa import PRENASALS
from ._phone_set import read_classes

PLACES = (
    *("bilabial", "labiodental", "dental", "alveolar", "postalveolar", "retroflex"),
    *("alveolopalatal", "palatal", "velar", "uvular", "pharyngeal", "glottal"),
)
_ADDED_BY_MARK = {
    **dict.fromkeys("ːˑ:", "long"),
    **dict.fromkeys("ʰʱ", "aspirated"),
    **dict.fromkeys("ʼ'’ˀ\u0330", "glottalised"),
    **dict.fromkeys("ˠˤ\u0334", "velarised"),
    **dict.fromkeys("\u0329\u030d", "syllabic"),
    **dict.fromkeys("\u032f\u0311^", "nonsyllabic"),
    "ʷ": "rounded",
    "ʲ": "palatalised",
    "˞": "rhotic",
    "\u0303": "nasalised",
    "\u0324": "breathy",
    "\u031a": "unreleased",
}
_VOICING_BY_MARK = {"\u0325": False, "\u030a": False, "\u032c": True}
_NASALS = dict(zip(PRENASALS, "mɱnɳɲŋɴ", strict=True))


@dataclass(frozen=True)
class Sound:
    """One steady sound.

    Attributes:
        manner: One of `MANNERS`.
        place: A consonant's, as an index of `PLACES`. A vowel's backness, from 0 to 4.
        height: A vowel's, from 0 (open) to 6 (close).
        features: Any more, such as `rounded`, `lateral`, `long` and `syllabic`.
    """

    manner: str
    place: int
    voiced: bool = True
    height: int = 0
    features: frozenset[str] = frozenset()


@cache
def _letters() -> dict[str, Sound]:
    letters = {}
    for letter, (manner, first, second, *more) in read_classes("ipa.txt").items():
        if manner == "vowel":
            letters[letter] = Sound(manner, int(second), True, int(first), frozenset(more))
        else:
            voiced = second == "voiced"
            letters[letter] = Sound(manner, PLACES.index(first), voiced, 0, frozenset(more))
    return letters


@cache
def sounds_of(symbol: str) -> tuple[Sound, ...]:
    """Give a phone's sounds in order: one, or more as in `aɪ` and `ᵑɡ`. Empty if it is not IPA.

    A stop and a fricative together are one affricate, with or without a tie.
    """
    letters = _letters()
    sounds: list[Sound] = []
    for character in unicodedata.normalize("NFD", symbol).replace("c\u0327", "ç"):
        if not sounds:
            character = _NASALS.get(character, character)
        if sound := letters.get(character):
            if sounds and _make_affricate(sounds[-1], sound):
                stop = sounds.pop()
                sound = replace(sound, manner="affricate", features=stop.features | sound.features)
            sounds.append(sound)
        elif sounds and character in _ADDED_BY_MARK:
            features = sounds[-1].features | {_ADDED_BY_MARK[character]}
            sounds[-1] = replace(sounds[-1], features=features)
        elif sounds and character in _VOICING_BY_MARK:
            sounds[-1] = replace(sounds[-1], voiced=_VOICING_BY_MARK[character])
        elif unicodedata.category(character) in ("Ll", "Lu", "Lo"):
            return ()
    return tuple(sounds)


def _make_affricate(first: Sound, second: Sound) -> bool:
    is_glottal = second.place == PLACES.index("glottal")
    return first.manner == "stop" and second.manner == "fricative" and not is_glottal
