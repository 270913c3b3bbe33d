"""The classes of phones in an alphabet with no table, from their sounds and how they pattern."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from itertools import pairwise

from ._letter_sounds import letter_ipa
from ._notations import phones_in_ipa
from ._phone_set import MANNERS, MODIFIER, OFFGLIDE, PhoneSet
from ._sounds import PLACES, Sound, sounds_of

Words = Collection[Sequence[str]]

_EITHER_WAY = frozenset("yYVQMъويیויאע")  # letters that are vowels in some alphabets
_SELDOM_VOWELS = frozenset("wvj")
_FEWEST_PAIRS = 4  # of neighbours, to show a pattern
_LEAST_USES = 10  # for one of those to be taken for a vowel
_VOWEL_APART = 0.6  # the least share of a vowel's uses with no other vowel beside it
_Y_APART = 0.35  # a glide nearly always has one, and Finnish y often does
_OBSTRUENTS = ("stop", "affricate", "fricative")
_PLACE_CLASSES = {
    "labial": PLACES[:2],
    "coronal": PLACES[2:7],
    "alveolar": PLACES[2:4],
    "retroflex": ("retroflex",),
    "palatal": ("postalveolar", "alveolopalatal", "palatal"),
    "velar": ("velar", "uvular"),
    "guttural": PLACES[9:],
    "glottal": ("glottal",),
}


@cache
def looks_like_vowel(symbol: str) -> bool:
    """A first guess from a symbol alone, whatever marks it has."""
    letters = unicodedata.normalize("NFD", symbol.rstrip("0123456789"))
    first = next((each for each in letters if unicodedata.category(each) in ("Ll", "Lu", "Lo")), "")
    sounds = sounds_of(letters) or sounds_of(letter_ipa(first))
    if letters[1:] == "y" or (first.isupper() and first in "AEIOU"):
        return first in "aeiouAEIOU"
    return letters[:1] in tuple("@{}&") or (letters != "y" and any(map(_is_syllabic, sounds)))


def infer_classes(
    phones: Sequence[str], vowels: Collection[str] | None, words: Words, toned: Collection[str] = ()
) -> dict[str, list[str]]:
    """Give the manners, and those other classes that have members.

    Args:
        vowels: If they are known.
        words: Pronunciations in these phones.
        toned: The phones that mostly bear a tone with no vowel before them.
    """
    if vowels is None:
        vowels = _find_vowels(phones, words, toned)
    classes: dict[str, list[str]] = {manner: [] for manner in MANNERS}
    for phone, sounds in _sounds(phones, vowels).items():
        names = _vowel_classes(sounds) if phone in vowels else _consonant_classes(phone, sounds)
        for name in sorted(names):
            classes.setdefault(name, []).append(phone)
    return classes


def _sounds(phones: Sequence[str], vowels: Collection[str]) -> dict[str, tuple[Sound, ...]]:
    readings = phones_in_ipa(PhoneSet(tuple(phones), {"vowel": list(vowels)}))
    return {phone: sounds_of(readings.get(phone, "")) for phone in phones}


def _is_syllabic(sound: Sound) -> bool:
    if sound.manner == "vowel":
        return "nonsyllabic" not in sound.features
    return "syllabic" in sound.features


def _is_modifier(phone: str, sounds: Sequence[Sound]) -> bool:
    """Whether it only changes the phone before it, as the soft sign does."""
    is_mark = all(unicodedata.category(each) in ("Lm", "Mn", "Sk") for each in phone)
    return phone in ("ь", "ъ") or (is_mark and not sounds)


def _find_vowels(phones: Sequence[str], words: Words, toned: Collection[str]) -> set[str]:
    sounds = _sounds(phones, ())
    uses = Counter(phone for word in words if len(word) > 1 for phone in word)
    vowels = {phone for phone in phones if any(map(_is_syllabic, sounds[phone])) and phone != "y"}
    vowels |= {p for p in toned if not sounds[p] or sounds[p][0].manner not in ("nasal", "liquid")}
    if "y" in phones and not uses["y"] and "j" in phones:
        vowels.add("y")
    # A number, as in p12, makes a name of a letter.
    unknown = {p for p in uses if not sounds[p] or re.fullmatch(r"[^\W\daeiou]+\d+", p)}
    unknown -= {
        p for p in unknown if p.lower() in ("sil", "sp", "spn") or p in ("ʲ", "ʰ", "ʷ", "ː")
    }
    doubtful = unknown | {
        phone
        for phone, count in uses.items()
        if phone.rstrip(":ː") in _EITHER_WAY
        or (phone in _SELDOM_VOWELS and count >= _LEAST_USES)
        or re.fullmatch("[b-df-hj-np-tv-z]+y|[qg]u", phone)
    }
    doubtful -= set(toned)
    if not vowels - doubtful and len(unknown) > 1:
        patterned = _alternating(words, unknown)
        vowels |= patterned
        if not patterned:
            doubtful -= unknown
    return _settled(vowels, doubtful, words, uses) if doubtful else vowels


def _alternating(words: Words, phones: Collection[str]) -> set[str]:
    """The likely vowels among phones of which nothing is known.

    Vowels and consonants take turns, so the graph of neighbours is nearly bipartite, and the signs
    of its last eigenvector part them. Vowels are the side with the fewer and commoner phones.
    """
    import numpy as np  # it would slow --help

    pairs = Counter(pair for word in words for pair in pairwise(word) if pair[0] != pair[1])
    numbers = {phone: n for n, phone in enumerate(sorted({p for pair in pairs for p in pair}))}
    if pairs.total() < _FEWEST_PAIRS:
        return set()
    beside = np.zeros((len(numbers), len(numbers)))
    for (first, second), count in pairs.items():
        beside[numbers[first], numbers[second]] += count
    beside += beside.T
    # A faint link between all the phones keeps a few that meet only each other from deciding.
    totals = beside.sum(1)
    scale = 1 / np.sqrt(totals + 0.1 * totals.mean())
    signs = np.linalg.eigh(beside * scale * scale[:, None])[1][:, 0] > 0
    sides = [{phone for phone, n in numbers.items() if signs[n] == side} for side in (True, False)]

    def vowel_likeness(side: set[str]) -> tuple[int, int]:
        return -len(side), sum(word[-1] in side for word in words if word)

    return max(sides, key=vowel_likeness).intersection(phones)


def _settled(
    vowels: set[str], doubtful: set[str], words: Words, uses: Mapping[str, int]
) -> set[str]:
    """Decide each doubtful phone, the commonest first, by how often it has no vowel beside it."""
    contexts: dict[str, Counter[tuple[str, str]]] = {phone: Counter() for phone in doubtful}
    for word in words:
        if len(word) > 1 and not doubtful.isdisjoint(word):
            for before, phone, after in zip(["", *word], word, [*word[1:], ""], strict=False):
                if phone in doubtful:
                    contexts[phone][before, after] += 1
    vowels = set(vowels)
    for phone in 2 * sorted(doubtful, key=lambda each: (-uses[each], each)):
        was_vowel = phone in vowels
        vowels.discard(phone)
        apart = sum(n for pair, n in contexts[phone].items() if vowels.isdisjoint(pair))
        if apart >= (_Y_APART if was_vowel or phone == "y" else _VOWEL_APART) * uses[phone]:
            vowels.add(phone)
    return vowels


def _vowel_classes(sounds: Sequence[Sound]) -> set[str]:
    names = {"vowel"}
    vocalic = [each for each in sounds if each.manner == "vowel"]
    if not vocalic:
        return names | ({"syllabic"} if any(map(_is_syllabic, sounds)) else set())
    first = vocalic[0]
    names |= first.features & {"rounded", "long", "nasalised", "rhotic", "breathy", "glottalised"}
    names.add("high" if first.height >= 5 else "mid" if first.height >= 2 else "low")
    names.add("front" if first.place <= 1 else "central" if first.place == 2 else "back")
    if len(vocalic) > 1:
        names |= {"long", "ends_front" if vocalic[-1].place <= 1 else "ends_back"}
    elif first.height == 5 and first.features <= {"rounded", "nasalised"}:
        names.add("near_close")
    return names


def _consonant_classes(phone: str, sounds: Sequence[Sound]) -> set[str]:
    if _is_modifier(phone, sounds):
        return {MODIFIER}
    if not sounds:
        return set()
    main = sounds[0]
    if main.manner == "vowel":
        is_marked = "nonsyllabic" in main.features
        return {"glide", "voiced", "front" if main.place <= 1 else "back"} | (
            {OFFGLIDE} if is_marked else set()
        )
    names = set()
    if main.manner == "nasal" and sounds[1:] and sounds[1].manner in _OBSTRUENTS:
        main = sounds[1]
        names.add("prenasalised")
    names |= {main.manner, "voiced" if main.voiced else "voiceless"}
    names |= main.features - {"syllabic", "nonsyllabic"}
    names |= {name for name, places in _PLACE_CLASSES.items() if PLACES[main.place] in places}
    return names
