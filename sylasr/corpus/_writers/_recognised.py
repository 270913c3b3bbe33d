"""Recognised speech as turns that a person can correct."""

from bisect import bisect_left
from dataclasses import replace

from .._entry import Label
from ..timed._turns import runs_of_words
from ._annotation import Annotation

_WHOLE = 0.01  # seconds by which an utterance may fall short of its recording, and be all of it


def with_own_text(turn: Annotation) -> Annotation:
    """Put what was recognised in the place of any transcript."""
    text = " ".join(label.symbol for label in turn.tiers.get(turn.main_tier, []))
    segment = replace(turn.utterance.supervision, text=text, alignment=None)
    return replace(turn, utterance=replace(turn.utterance, supervision=segment))


def in_turns(result: Annotation, uncut: set[str]) -> Annotation:
    """Give a result of `gathered` its turns. Speech that fills its recording is cut at pauses.

    Args:
        uncut: The ids that are turns already, however long they are.
    """
    turns = []
    for turn in result.turns or [result]:
        is_whole = turn.duration > turn.utterance.recording.duration - _WHOLE
        turns += (
            _cut(turn) if is_whole and turn.id not in uncut and any(turn.tiers.values()) else [turn]
        )
    return replace(result, turns=turns, shows_turns=True)


def _cut(whole: Annotation) -> list[Annotation]:
    runs = list(runs_of_words(whole.tiers[whole.main_tier], []))
    names = [f"{whole.id}-{number:04}" for number in range(1, len(runs) + 1)]
    named = zip(names if len(runs) > 1 else [whole.id], runs, strict=True)
    return [_part(whole, name, run) for name, run in named]


def _part(whole: Annotation, name: str, run: Label) -> Annotation:
    """The labels whose middles lie in a run."""

    def middle(label: Label) -> float:
        return (label.start + label.end) / 2

    places = {
        tier: slice(*(bisect_left(labels, time, key=middle) for time in (run.start, run.end)))
        for tier, labels in whole.tiers.items()
    }
    segment = whole.utterance.supervision
    duration = min(run.end, segment.start + segment.duration) - run.start
    segment = replace(segment, id=name, start=run.start, duration=duration, text=run.symbol)
    return replace(
        whole,
        id=name,
        tiers={tier: labels[places[tier]] for tier, labels in whole.tiers.items()},
        confidences=whole.confidences[places.get("words", slice(0))],
        other_confidences={
            tier: values[places[tier]] for tier, values in whole.other_confidences.items()
        },
        utterance=replace(whole.utterance, supervision=segment),
        duration=duration,
    )
