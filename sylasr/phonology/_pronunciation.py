"""One way to say a word, and the labels that stand for no phone."""

from collections.abc import Sequence
from typing import NamedTuple

SILENCE_LABELS = frozenset({"", "sil", "sp", "pau", "h#", "##", "<sil>", "<sp>", "<eps>", "epi"})
NOISE_LABELS = frozenset({"spn", "nsn"})  # spoken and other noise, in Kaldi and MFA


class Pronunciation(NamedTuple):
    phones: tuple[str, ...]
    probability: float = 1.0


class Noise(Pronunciation):
    """Stands for a sound that has no phones, and yet is no silence."""


Entries = dict[str, list[Pronunciation]]


def spoken(phones: Sequence[str]) -> tuple[str, ...]:
    """The phones, or none if they are just a label for silence."""
    return () if len(phones) == 1 and phones[0].lower() in SILENCE_LABELS else tuple(phones)


def is_noise(variant: Pronunciation) -> bool:
    is_label = len(variant.phones) == 1 and variant.phones[0].lower() in NOISE_LABELS
    return is_label or isinstance(variant, Noise)
