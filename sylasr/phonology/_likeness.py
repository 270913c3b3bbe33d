"""How alike two phones sound, by their phonological features."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

from ._sounds import PLACES, Sound, sounds_of

# Neighbours on this scale sound alike, whatever lies between them in the mouth.
_PLACE_SCALE = dict(
    zip(PLACES, (0.0, 0.3, 1.5, 1.8, 2.5, 2.4, 2.7, 3.2, 4.2, 4.6, 5.7, 6.2), strict=True)
)
_BETWEEN_MANNERS = {
    frozenset(("stop", "affricate")): 1.5,
    frozenset(("affricate", "fricative")): 1.5,
    frozenset(("stop", "fricative")): 2.5,
    frozenset(("liquid", "glide")): 1.5,
    frozenset(("fricative", "glide")): 1.5,
    frozenset(("fricative", "liquid")): 2.5,
    frozenset(("nasal", "liquid")): 2.5,
    frozenset(("stop", "liquid")): 3.0,
}
_OTHER_MANNERS = 4.0
_VOICING = 2.2
_FEATURES = {"sibilant": 1.2, "lateral": 1.0, "rhotic": 1.0, "aspirated": 0.8, "tapped": 0.4}
_OTHER_FEATURE = 0.3
_FOR_A_VOWEL = {"rounded": 0.9, "rhotic": 1.5}
_HEIGHT = 0.6
_BACKNESS = 0.6
_GLIDE_TO_VOWEL = 2.0
_CONSONANT_TO_VOWEL = 8.0
_MORE_PARTS = 0.5
_UNKNOWN = 100.0


def nearest(ipa: str, among: Mapping[str, str]) -> str:
    """Give the label whose sound is most like a phone's. `among` has each label's IPA.

    Of labels that are as near, one written just so wins, and then the first.
    """
    return min(among, key=lambda label: (distance(ipa, among[label]), among[label] != ipa))


def nearest_parts(ipa: str, among: Mapping[str, str]) -> tuple[str, ...]:
    """Like `nearest`, but a phone such as `aɪ` or `ᵑɡ` may take a label for each of its sounds."""
    whole = nearest(ipa, among)
    sounds = sounds_of(ipa)
    if len(sounds) < 2:
        return (whole,)

    def gap(sound: Sound, label: str) -> float:
        return _between_phones((sound,), sounds_of(among[label]))

    parts = tuple(min(among, key=lambda label: gap(sound, label)) for sound in sounds)
    apart = sum(map(gap, sounds, parts)) / len(sounds) + _MORE_PARTS
    is_as_long = len(sounds_of(among[whole])) == len(sounds)
    return (whole,) if is_as_long and distance(ipa, among[whole]) <= apart else parts


@cache
def distance(one: str, other: str) -> float:
    """Give 0 for the same sound, about 1 for a near one, and 4 or more for another kind."""
    return _between_phones(sounds_of(one), sounds_of(other))


def _between_phones(one: Sequence[Sound], other: Sequence[Sound]) -> float:
    if not (one and other):
        return _UNKNOWN
    ends = _between(one[0], other[0]) + _between(one[-1], other[-1])
    return ends / 2 + _MORE_PARTS * abs(len(one) - len(other))


def _between(one: Sound, other: Sound) -> float:
    vowel, rest = (one, other) if one.manner == "vowel" else (other, one)
    if vowel.manner != "vowel":
        return _between_consonants(one, other)
    if rest.manner == "vowel":
        return _between_vowels(one, other)
    if rest.manner == "glide":
        gap = 0.0 if "nonsyllabic" in vowel.features else _GLIDE_TO_VOWEL
        return gap + _between_vowels(vowel, _as_vowel(rest))
    return _CONSONANT_TO_VOWEL


def _as_vowel(glide: Sound) -> Sound:
    backness = 0 if PLACES[glide.place] == "palatal" else 4
    return replace(glide, manner="vowel", place=backness, height=6)


def _between_vowels(one: Sound, other: Sound) -> float:
    gap = _HEIGHT * abs(one.height - other.height) + _BACKNESS * abs(one.place - other.place)
    differing = sorted(one.features ^ other.features)
    return gap + sum(_FOR_A_VOWEL.get(each, _OTHER_FEATURE) for each in differing)


def _between_consonants(one: Sound, other: Sound) -> float:
    gap = min(abs(_PLACE_SCALE[PLACES[one.place]] - _PLACE_SCALE[PLACES[other.place]]), 2.5)
    if {one.manner, other.manner} & {"glide"} and _is_labial(one) and _is_labial(other):
        gap = min(gap, 0.5)
    if one.manner != other.manner:
        gap += _BETWEEN_MANNERS.get(frozenset((one.manner, other.manner)), _OTHER_MANNERS)
    if one.voiced != other.voiced:
        gap += _VOICING
    differing = sorted(one.features ^ other.features)
    return gap + sum(_FEATURES.get(each, _OTHER_FEATURE) for each in differing)


def _is_labial(sound: Sound) -> bool:
    return PLACES[sound.place] in ("bilabial", "labiodental") or "rounded" in sound.features
