"""The timed words of a corrected file, whoever made them, with the tiers that go with them."""

from collections.abc import Sequence
from typing import NamedTuple

from .._entry import Label, Tier
from .._own_tiers import earlier_results
from ._speech import find_speech, labels_by_speaker

WordTiers = dict[str | None, dict[str, list[Label]]]


class TimedWords(NamedTuple):
    """What a file has to keep.

    Attributes:
        tiers: By speaker's name or None, and then by kind: `words`, and any others.
        has_turns: Whether a tier gives the turns. If none does, they are only runs of these words.
    """

    tiers: WordTiers
    has_turns: bool


def timed_words(tiers: Sequence[Tier], wanted: Sequence[str] = ()) -> TimedWords:
    """Take sylasr's own results, or else the tiers named as words, or else speech given by word."""
    voices = find_speech(tiers, wanted).voices
    has_turns = not all(voice.by_word for voice in voices)
    found = {
        speaker: {kind: tier.labels for kind, tier in kinds.items()}
        for speaker, kinds in earlier_results(tiers).items()
        if "words" in kinds
    }
    if not found:
        theirs = {} if has_turns else {voice.speaker: voice.labels for voice in voices}
        named = labels_by_speaker(tiers)
        for speaker, kinds in (theirs or named).items():
            if _are_words(kinds.get("word", [])):
                found[speaker] = {f"{kind}s": labels for kind, labels in kinds.items()}
    is_empty = not any(label.symbol for kinds in found.values() for label in kinds["words"])
    return TimedWords({} if is_empty else found, has_turns)


def _are_words(labels: list[Label]) -> bool:
    """A tier named `words` may hold whole sentences."""
    texts = [label.symbol for label in labels if label.symbol]
    return 2 * sum(" " not in text for text in texts) > len(texts)
