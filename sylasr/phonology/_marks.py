"""The marks among a pronunciation's phones: syllable breaks, stress and tone."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ._ipa import STRESS_MARKS, SYLLABLE_BREAK, TONE_LETTERS

DIGITS = "0123456789"
XSAMPA_TONE = "_"  # among a lexicon's tone marks, it stands for _H, _1 and the like
PHONE, BREAK, STRESS, TONE = "phone", "break", "stress", "tone"
# These are never anything but tone. The last five are Zhuyin's.
SURE_TONES = "".join(each for each in TONE_LETTERS if each not in DIGITS) + "ˉˊˇˋ˙"
_LINK = "‿"
_GLOTTALISED_TONE = re.compile(f"[{SURE_TONES}][{SURE_TONES}ʔˀ]+")  # as Vietnamese ˧˨ʔ
# X-SAMPA's marks of stress are " and %, but after _ they are diacritics.
_STRESSES = f'{STRESS_MARKS}"%'
_BETWEEN_PHONES = re.compile(f'([{SYLLABLE_BREAK}{STRESS_MARKS}{_LINK}]|(?<!_)["%])')


class Part(NamedTuple):
    """A symbol or, where it holds several things as `a.ˈt` does, one of them.

    Attributes:
        text: As it is written. A phone's has its tone, and any stress mark that is joined to it.
    """

    kind: str
    text: str
    phone: str = ""
    tone: str = ""


@dataclass
class Segment:
    """A phone with its marks.

    Attributes:
        label: Its symbol as it is written.
        before, after: The stress marks and the tones that are symbols of their own beside it.
        is_parted: Whether a dot, or a tone that ends a syllable, comes before it.
        is_dotted: Whether that is a dot.
    """

    phone: str
    label: str
    tone: str = ""
    before: tuple[str, ...] = ()
    after: tuple[str, ...] = ()
    is_parted: bool = False
    is_dotted: bool = False
    is_stressed: bool = False

    @property
    def has_accent(self) -> bool:
        """Whether its tone is written on it, and so says nothing of where a syllable ends."""
        return bool(self.tone) and bool(unicodedata.combining(self.tone[0]))

    def written(self, stress: bool = True) -> str:
        """Its symbols, with or without the marks that begin a stressed syllable."""
        symbols = [*self.before, self.label, *self.after]
        if not stress and self.is_stressed:
            symbols = [each.lstrip(_STRESSES) for each in symbols]
        return " ".join(filter(None, symbols))

    def alone(self, stress: bool, tone: bool) -> str:
        """Its own symbol, with or without the stress and the tone that are written on it."""
        bare = self.label.lstrip(_STRESSES) if self.is_stressed else self.label
        return (self.label.removesuffix(bare) if stress else "") + (bare if tone else self.phone)


@dataclass(frozen=True)
class Marking:
    """How a lexicon writes its marks.

    Attributes:
        phones: Symbols that are phones, whatever they look like.
        stress_marks: The characters that may follow a vowel, as ARPAbet's digits do.
        tone_marks: The digits and combining accents that are tones. Tone letters always are.
        tones_last: Whether a tone is written at its syllable's end, after any coda.
    """

    phones: frozenset[str] = frozenset()
    stress_marks: str = ""
    tone_marks: str = ""
    tones_last: bool = False
    _parts: dict[str, tuple[Part, ...]] = field(default_factory=dict, compare=False, repr=False)

    def parts(self, symbol: str) -> tuple[Part, ...]:
        if (parts := self._parts.get(symbol)) is None:
            parts = self._parts[symbol] = tuple(self._cut(symbol))
        return parts

    def plain(self, symbols: Iterable[str]) -> tuple[str, ...]:
        """The phones alone."""
        return tuple(part.phone for each in symbols for part in self.parts(each) if part.phone)

    def is_plain(self, symbol: str) -> bool:
        """Whether it is one phone, with nothing that bears on syllables."""
        first, *others = self.parts(symbol) or (Part(BREAK, ""),)
        return first.kind == PHONE and not (others or first.tone)

    def segments(self, symbols: Iterable[str]) -> list[Segment]:
        """A pronunciation's phones, each with its marks."""
        segments: list[Segment] = []
        coming = Segment("", "")  # gathers what stands before the next phone
        for part in (part for symbol in symbols for part in self.parts(symbol)):
            if part.kind == BREAK:
                coming.is_parted = coming.is_dotted = bool(segments)
            elif part.kind == STRESS:
                coming.is_stressed = True
                coming.before += (part.text,) if part.text else ()
            elif part.kind == TONE and segments and not (coming.is_dotted or coming.is_stressed):
                segments[-1].tone += part.tone
                segments[-1].after += (part.text,)
            elif part.kind == TONE:
                coming.tone += part.tone
                coming.before += (part.text,)
            else:
                if self.tones_last and segments and segments[-1].tone:
                    coming.is_parted |= not segments[-1].has_accent
                coming.phone = part.phone
                coming.label = part.text
                coming.tone += part.tone
                segments.append(coming)
                coming = Segment("", "")
        if segments:
            segments[-1].tone += coming.tone
            segments[-1].after += coming.before
        return segments

    def _cut(self, symbol: str) -> Iterable[Part]:
        if (phone := symbol.rstrip(self.stress_marks)) in self.phones:
            yield Part(PHONE, symbol, phone)
            return
        pieces = [each for each in _BETWEEN_PHONES.split(symbol) if each]
        joined = ""  # a stress mark that is written together with the next phone
        for piece, following in zip(pieces, [*pieces[1:], SYLLABLE_BREAK], strict=False):
            if piece == SYLLABLE_BREAK:
                yield Part(BREAK, piece)
            elif piece == _LINK:
                continue
            elif _BETWEEN_PHONES.fullmatch(piece):
                joined = "" if _BETWEEN_PHONES.fullmatch(following) else piece
                yield Part(STRESS, "" if joined else piece)
            else:
                phone, tone = self._without_tone(piece.rstrip(self.stress_marks) or piece)
                yield Part(PHONE if phone else TONE, joined + piece, phone, tone)
                joined = ""

    def _without_tone(self, text: str) -> tuple[str, str]:
        """The phone and the tone. Either may be empty."""
        if text in self.phones:
            return text, ""
        if _GLOTTALISED_TONE.fullmatch(text):
            return "", text
        suffixes = "".join(each for each in self.tone_marks if each in DIGITS)
        pattern = f"[{SURE_TONES}]|[{SURE_TONES}{suffixes}]+(?=[ːˑ:]?$)"
        if XSAMPA_TONE in self.tone_marks:
            pattern = rf"_[HMLRFTB\d]|{pattern}"
        letters = unicodedata.normalize("NFD", re.sub(pattern, "", text))
        accents = [c for c in letters if unicodedata.combining(c) and c in self.tone_marks]
        tone = "".join([*accents, *re.findall(pattern, text)])
        if not tone:
            return text, ""
        phone = unicodedata.normalize("NFC", "".join(c for c in letters if c not in accents))
        return phone, tone


def has_marks(symbols: Sequence[str], marking: Marking) -> bool:
    return not all(map(marking.is_plain, symbols))
