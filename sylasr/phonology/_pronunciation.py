"""One way to say a word, and the labels that stand for no phone."""

from collections.abc import Sequence
from typing import NamedTuple

SILENCE_LABELS = frozenset({"", "sil", "sp", "pau", "h#", "##", "<sil>", "<sp>", "<eps>", "epi"})
NOISE_LABELS = frozenset({"spn", "nsn"})  # spoken and other noise, in Kaldi and MFA
_NO_SOUNDS = frozenset(".ˈˌ‿")  # syllables' edges, stress and linking, each standing alone


class Pronunciation(NamedTuple):
    phones: tuple[str, ...]
    probability: float = 1.0

    @property
    def written(self) -> tuple[str, ...]:
        """Its symbols as they were given, with any dots and stress marks among them."""
        return getattr(self, "symbols", self.phones)


class _Marked(Pronunciation):
    """Keeps the marks that stood alone among its phones, and is still a pair."""

    symbols: tuple[str, ...]


def pronounced(symbols: Sequence[str], probability: float = 1.0) -> Pronunciation:
    """The pronunciation that is written so. A dot or a stress mark is none of its `phones`."""
    if _NO_SOUNDS.isdisjoint(symbols) or _NO_SOUNDS.issuperset(symbols):
        return Pronunciation(spoken(symbols), probability)
    marked = _Marked(spoken([each for each in symbols if each not in _NO_SOUNDS]), probability)
    marked.symbols = tuple(symbols) if marked.phones else ()
    return marked


class Noise(Pronunciation):
    """Stands for a sound that has no phones, and yet is no silence."""


Entries = dict[str, list[Pronunciation]]


def spoken(phones: Sequence[str]) -> tuple[str, ...]:
    """The phones, or none if they are just a label for silence."""
    return () if len(phones) == 1 and phones[0].lower() in SILENCE_LABELS else tuple(phones)


def is_noise(variant: Pronunciation) -> bool:
    is_label = len(variant.phones) == 1 and variant.phones[0].lower() in NOISE_LABELS
    return is_label or isinstance(variant, Noise)
