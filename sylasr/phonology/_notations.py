"""The IPA of a phone set's labels, whatever alphabet they are in."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping

from ._letter_sounds import letter_ipa, read_pairs
from ._phone_set import PhoneSet
from ._pronunciation import NOISE_LABELS, SILENCE_LABELS
from ._sounds import sounds_of

_LEAST_SHARE = 0.8  # of the labels, for them to be of one alphabet
_PINYIN_ALONE = frozenset({"zh", "x", "q", "ang", "eng", "ong", "iang", "ian", "iao", "uo", "ing"})
_XSAMPA_SIGN = re.compile(r"[@{}&?\\`~]|_[<>hwj]|^\d:?$")
_DIGRAPHS = frozenset({"ch", "sh", "zh", "ng", "ny"})
_ONLY_IN_IPA = re.compile("[ʃʒɡɾːʰ\u0361]")


def phones_in_ipa(phone_set: PhoneSet) -> dict[str, str]:
    """Each phone's best reading in IPA, or "" where there is no telling."""
    no_phones = NOISE_LABELS | SILENCE_LABELS
    phones = [each for each in phone_set.phones if each.lower() not in no_phones]
    read = _notation(phones, phone_set.vowels)

    def reading(phone: str) -> str:
        sound = read(phone)
        is_ipa = sound and sounds_of(sound)
        return sound if is_ipa else letter_ipa(phone, phone in phone_set.vowels)

    return {phone: reading(phone) for phone in phones}


def _notation(phones: Collection[str], vowels: Collection[str]) -> Callable[[str], str]:
    """What reads these labels. It gives no IPA for those that are best read as letters."""
    tables = read_pairs("notations.txt")
    toneless = {phone.rstrip("012345") for phone in phones}
    capitals = {phone.upper() for phone in toneless}

    def mostly(labels: Collection[str], known: Collection[str]) -> bool:
        return sum(each in known for each in labels) > _LEAST_SHARE * len(labels)

    if mostly(capitals, tables["arpabet"]) and capitals.isdisjoint("AEIOU"):
        return lambda phone: tables["arpabet"].get(phone.upper().rstrip("012"), "")
    if {"@", "ii"} <= toneless and mostly(phones, {*tables["mrpa"], *"ptkbdszfvhmnlw"}):
        return lambda phone: tables["mrpa"].get(phone, phone)
    if len(toneless & _PINYIN_ALONE) >= 3 and len(toneless & _PINYIN_ALONE - {"zh", "x", "q"}):
        return lambda phone: tables["pinyin"].get(bare := phone.rstrip("012345"), bare)
    if all(map(str.isascii, phones)):
        has_both_cases = any(map(str.islower, phones)) and any(p != p.lower() for p in phones)
        if has_both_cases or any(map(_XSAMPA_SIGN.search, phones)):
            return lambda phone: _from_xsampa(phone, tables["xsampa"])
    if any(unicodedata.name(each[0], "").startswith("GREEK") for each in vowels):
        return lambda phone: ""
    # In IPA, y is a vowel and j is the glide.
    has_glide_y = "y" in phones and "y" not in vowels
    is_ipa = any(map(_ONLY_IN_IPA.search, phones))
    if not is_ipa and (has_glide_y or not _DIGRAPHS.isdisjoint(phones)):
        return lambda phone: "j" if phone == "j" and not has_glide_y else ""
    return lambda phone: _as_ipa(phone, phone in vowels)


def _as_ipa(phone: str, is_vowel: bool) -> str:
    """The label itself, unless it is plainly a letter such as č, or y for a glide."""
    letters = unicodedata.normalize("NFD", phone)
    has_hook = not is_vowel and any(mark in letters for mark in "\u030c\u0323\u0328")
    is_letter = has_hook or phone in (*_DIGRAPHS, *"ñäöü") or (phone == "y" and not is_vowel)
    return "" if is_letter else phone


def _from_xsampa(phone: str, table: Mapping[str, str]) -> str:
    symbols = "|".join(map(re.escape, sorted(table, key=len, reverse=True)))
    return re.sub(symbols, lambda match: table[match[0]], phone.lstrip('"%'))
