"""Settings that plainly do not suit the text, each told once and before any work."""

import re
from collections.abc import Iterable

from sylasr._base import PathLike, SylasrError, log, require
from sylasr.phonology import SILENCE_LABELS, Language, Lexicon, SpeltLanguage, sounds_of

_SYMBOL = re.compile(r"[^][{}|#\s]+")
_FEWEST_SOUNDS = 3  # of a label that may be a whole word


def require_spaced_phones(language: Language, texts: Iterable[str], source: object) -> None:
    """Refuse transcriptions in which most labels are whole syllables or words."""
    labels = language.phone_set.plain(_symbols(texts))
    whole = {label for label in set(labels) if _is_word(language.ipa(label))}
    words = [label for label in labels if label in whole]
    if 2 * len(words) > len(labels):
        raise SylasrError(
            f"the text in {source} has words such as {words[0][:30]!r}, and align.input=phones "
            "would take each for one phone. Leave that out, or put spaces between the phones."
        )


def require_english_phones(english: Language, texts: Iterable[str], source: object) -> None:
    """Refuse transcriptions in IPA, where no language was named."""
    require(
        not _is_ipa(set(_symbols(texts)), english),
        f"the phones in {source} are not the English model's ARPAbet. For IPA, pass --lang ipa.",
    )


def with_english_lexicon(english: Language, lexicon: PathLike | None) -> Language:
    """Add the user's words, where no language was named. If they are in IPA, say what to do."""
    try:
        return english.with_lexicon(lexicon)
    except SylasrError as error:
        if lexicon and _is_ipa(set(Lexicon.read(lexicon).symbols()), english):
            raise SylasrError(
                f"the phones in {lexicon} are not the English model's ARPAbet. To use them, pass "
                "--lang CODE with their language's ISO 639 code, or --lang und."
            ) from error
        raise


def say_if_table_is_idle(language: Language, lexicon: PathLike, spelling: PathLike) -> None:
    """Warn where the lexicon has every word, as the one that an earlier run wrote does."""
    if isinstance(language, SpeltLanguage) and not language.spelt:
        log.warning(
            "No word is said by %s, since %s comes first. Keep only your corrections in it.",
            spelling,
            lexicon,
        )


def _symbols(texts: Iterable[str]) -> list[str]:
    """Give those of transcriptions, without their pauses and the signs of their choices."""
    found = (symbol for text in texts for symbol in _SYMBOL.findall(text))
    return [symbol for symbol in found if symbol.lower() not in SILENCE_LABELS]


def _is_word(ipa: str) -> bool:
    are_vowels = [sound.manner == "vowel" for sound in sounds_of(ipa)]
    return len(are_vowels) >= _FEWEST_SOUNDS and len(set(are_vowels)) == 2


def _is_ipa(symbols: set[str], english: Language) -> bool:
    """Tell whether some are vowels of IPA and none of ARPAbet. The two share many consonants."""
    phone_set = english.phone_set
    if any(phone_set.find(symbol) in phone_set.vowels for symbol in symbols):
        return False
    unknown = (symbol for symbol in symbols if not phone_set.find(symbol))
    return any(sound.manner == "vowel" for symbol in unknown for sound in sounds_of(symbol))
