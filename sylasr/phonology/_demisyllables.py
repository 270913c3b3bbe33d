"""Syllables cut at the middle of the nucleus."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sylasr.phonology._syllables import CODA, INITIAL, NUCLEUS, Placed

OPENING, CLOSING, AFFIX = "opening", "closing", "affix"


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
