"""Phones in syllables and demisyllables."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ._phone_set import PhoneSet

# INITIAL is an onset's first phone at the start of a word.
ONSET, NUCLEUS, CODA, INITIAL = POSITIONS = "onset", "nucleus", "coda", "initial"
Placed = tuple[str, str]  # a phone and its position

_SCHWAS = ("AH0", "AX", "@")
OPENING, CLOSING, AFFIX = "opening", "closing", "affix"


class Syllable(NamedTuple):
    onset: tuple[str, ...]
    nucleus: str
    coda: tuple[str, ...]
    tone: str = ""  # its marks, without the phone that they are written on

    def placed(self) -> Iterator[Placed]:
        yield from ((phone, ONSET) for phone in self.onset)
        yield self.nucleus, NUCLEUS
        yield from ((phone, CODA) for phone in self.coda)


Word = tuple[Syllable, ...]


def placed(word: Word) -> tuple[Placed, ...]:
    first, *rest = (each for syllable in word for each in syllable.placed())
    return ((first[0], INITIAL) if first[1] == ONSET else first, *rest)


def phones_of(word: Word) -> tuple[str, ...]:
    return tuple(phone for phone, _ in placed(word))


def toneless(word: Word) -> Word:
    return tuple(each._replace(tone="") if each.tone else each for each in word)


def with_tones_of(model: Word, word: Word) -> Word:
    """A word with another's tones, if they have as many syllables."""
    if len(model) != len(word):
        return word
    return tuple(each._replace(tone=other.tone) for each, other in zip(word, model, strict=True))


def absorbed_schwas(symbols: Sequence[str], phone_set: PhoneSet) -> list[int]:
    """Where a word's unstressed schwa gives way to a syllabic consonant, as in "bottle"."""
    phones = [*map(phone_set.base, symbols), ""]
    return [
        i
        for i in range(1, len(symbols) - 1)
        if symbols[i] in _SCHWAS
        and phones[i - 1] in phone_set.obstruents
        and phones[i + 1] in phone_set.members("nasal", "liquid")
        and phones[i + 2] not in phone_set.members("vowel", "glide")
    ]


class Demisyllable(NamedTuple):
    """Half a syllable. An opening half ends with the nucleus, and a closing half starts with it.

    Going out from the nucleus, a half ends at its first obstruent. Each phone beyond is an affix.
    """

    kind: str
    phones: tuple[str, ...]
    word_initial: bool = False

    def __str__(self) -> str:
        """Such as `k+a-`, `-a+n` and `(s)`."""
        form = {OPENING: "{}-", CLOSING: "-{}", AFFIX: "({})"}[self.kind]
        return ("^" if self.word_initial else "") + form.format("+".join(self.phones))


def demisyllables(phones: Iterable[Placed], obstruents: frozenset[str]) -> Iterator[Demisyllable]:
    """The halves and affixes of phones. One that begins a word with a consonant is marked."""
    onset: list[Placed] = []
    rhyme: list[str] = []
    for phone, position in phones:
        if rhyme and position == CODA:
            rhyme.append(phone)
            if phone in obstruents:
                yield Demisyllable(CLOSING, tuple(rhyme))
                rhyme = []
            continue
        if rhyme:
            yield Demisyllable(CLOSING, tuple(rhyme))
            rhyme = []
        if phone in obstruents:
            yield from (Demisyllable(AFFIX, (each,)) for each, _ in onset)
            onset = []
        if position == CODA or (position == NUCLEUS and phone in obstruents):
            yield Demisyllable(AFFIX, (phone,))
            continue
        onset.append((phone, position))
        if position == NUCLEUS:
            yield Demisyllable(OPENING, tuple(each for each, _ in onset), onset[0][1] == INITIAL)
            onset = []
            rhyme = [phone]
    if rhyme:
        yield Demisyllable(CLOSING, tuple(rhyme))
