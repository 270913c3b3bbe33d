"""From a recording's chosen tiers to an entry for each turn."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

from .._entry import OVERRUN, Entry, Label, Labels, token
from ._building import TO_THE_END
from ._speech import Speech

# All in seconds.
_SHORT_FILE = 30.0
_ROOM_FOR_ANOTHER = 2.0  # a pause in which someone else may have spoken
_PAUSE = 0.5
_LEAST_PAUSE = 0.1
_MARGIN = 0.25  # of a pause, kept on each side of a run of words
_TURN_ID = re.compile(r"(.*[^-])-+(\d{4,})")


def is_one_utterance(speech: Speech) -> bool:
    """Whether it is a short file in which one speaker's every word is timed."""
    if len(speech.voices) != 1:
        return False
    (voice,) = speech.voices
    if voice.tier.channel is not None or not (voice.by_word or "word" in voice.labels):
        return False
    pauses = (second.start - first.end for first, second in pairwise(voice.said))
    is_short = max(label.end for label in voice.tier.labels) <= _SHORT_FILE
    return is_short and max(pauses, default=0.0) < _ROOM_FOR_ANOTHER


def turn_entries(whole: Entry, speech: Speech) -> list[Entry]:
    """Cut the entry of a whole recording. The turns have its id and speaker until `identified`."""
    entries = []
    for voice in speech.voices:
        tiers = {kind: _TimedLabels(labels) for kind, labels in voice.labels.items()}
        channel = voice.tier.channel
        others = [label for each in speech.voices if each is not voice for label in each.said]
        turns = runs_of_words(voice.said, others) if voice.by_word else voice.said
        for text, start, end in turns:
            start = 0.0 if -OVERRUN <= start < 0 else start
            labels = {kind: each.between(start, end) for kind, each in tiers.items()}
            entry = replace(
                whole,
                text=" ".join(text.split()),
                start=start,
                end=None if end == TO_THE_END else end,
                channels=None if channel is None else [channel],
                recording_id=whole.id,
                labels={kind: each for kind, each in labels.items() if any(x.symbol for x in each)},
                phone_string=None,
                is_turn=True,
                speaker_name=voice.speaker,
                side=voice.tier.side,
            )
            entries.append(entry)
    return sorted(entries, key=lambda entry: entry.start)


def identified(recordings: list[list[Entry]]) -> list[Entry]:
    """Give the turns of each recording their own ids, and speakers that are each one voice.

    A name means one voice only within its recording. Short files of one speaker are too short to
    stand alone, so they share their folder's voice, or one for each name in the folder.
    """
    names_in_folder: dict[str, set[str | None]] = {}
    for first, *_ in filter(_is_pooled, recordings):
        names_in_folder.setdefault(first.speaker, set()).add(first.speaker_name)
    taken = {entries[0].id for entries in recordings}
    folders = {entries[0].speaker for entries in recordings}
    result = []
    for entries in recordings:
        first = entries[0]
        if not first.is_turn:
            result += entries
            continue
        ids = [first.id] if len(entries) == 1 else _numbered(first.id, len(entries), taken)
        is_pooled = _is_pooled(entries)
        for entry, name in zip(entries, ids, strict=True):
            parts = [entry.speaker if is_pooled else first.id]
            if entry.speaker_name and not (
                is_pooled and len(names_in_folder[entry.speaker] - {None}) < 2
            ):
                parts.append(token(entry.speaker_name))
            elif not is_pooled and first.id in folders:
                parts.append("speaker")
            result.append(replace(entry, id=name, speaker="-".join(parts)))
    return result


def _is_pooled(entries: list[Entry]) -> bool:
    last = max(entry.start if entry.end is None else entry.end for entry in entries)
    is_short = last - entries[0].start <= _SHORT_FILE
    return is_short and len({entry.speaker_name for entry in entries}) == 1


def _numbered(recording: str, count: int, taken: set[str]) -> list[str]:
    """New ids, which are added to `taken`."""
    joint = "-"
    digits = max(len(str(count)), 4)
    while True:
        ids = [f"{recording}{joint}{number:0{digits}}" for number in range(1, count + 1)]
        if taken.isdisjoint(ids):
            taken.update(ids)
            return ids
        joint += "-"


def joined_turns(texts: Mapping[str, str], wanted: Container[str]) -> dict[str, str]:
    """Texts by id, with turns joined where the `wanted` ids have only their recording."""
    joined = {}
    turns: dict[str, dict[int, str]] = {}
    for name, text in texts.items():
        match = None if name in wanted else _TURN_ID.fullmatch(name)
        if match and match[1] in wanted and match[1] not in texts:
            turns.setdefault(match[1], {})[int(match[2])] = text
        else:
            joined[name] = text
    return joined | {name: " ".join(own[n] for n in sorted(own)) for name, own in turns.items()}


def runs_of_words(words: list[Label], others: list[Label]) -> Iterator[Label]:
    """Turns made of words: parted at pauses, and at shorter ones where a turn would be long.

    Each keeps a little of the pause around it, as far as the `others` leave that free.
    """
    their_ends = [0.0, *sorted(label.end for label in others)]
    their_starts = [*sorted(label.start for label in others), TO_THE_END]
    pauses = [second.start - first.end for first, second in pairwise(words)]
    cuts = [0, *(place for place, pause in enumerate(pauses, 1) if pause >= _PAUSE), len(words)]
    waiting = list(pairwise(cuts))[::-1]
    while waiting:
        first, last = waiting.pop()
        if words[last - 1].end - words[first].start > _SHORT_FILE and last - first > 1:
            middle = (first + last) / 2
            inner = range(first + 1, last)
            cut = max(inner, key=lambda place: (round(pauses[place - 1], 2), -abs(place - middle)))
            if pauses[cut - 1] >= _LEAST_PAUSE:
                waiting += [(cut, last), (first, cut)]
                continue
        before = min(pauses[first - 1] / 2, _MARGIN) if first else _MARGIN
        after = min(pauses[last - 1] / 2, _MARGIN) if last < len(words) else _MARGIN
        start = words[first].start
        end = max(word.end for word in words[first:last])
        start = max(start - before, their_ends[max(bisect_right(their_ends, start) - 1, 0)])
        end = min(end + after, their_starts[bisect_left(their_starts, end)])
        text = " ".join(word.symbol for word in words[first:last])
        yield Label(text, round(start, 6), round(end, 6))


class _TimedLabels:
    """A tier that turns take their labels from."""

    def __init__(self, labels: list[Label]) -> None:
        assert isinstance(labels, Labels)
        self._path = labels.path
        self._rows = sorted(zip(labels, labels.lines, strict=True), key=lambda row: row[0].start)
        self._starts = [label.start for label, _ in self._rows]

    def between(self, start: float, end: float) -> Labels:
        """The labels in a span, cut at its edges. A neighbour's word is left out."""
        labels = Labels(self._path)
        first = max(bisect_left(self._starts, start) - 1, 0)
        for label, line in self._rows[first : bisect_left(self._starts, end)]:
            is_inside = start <= (label.start + label.end) / 2 < end
            if is_inside or (not label.symbol and label.end > start):
                labels.add(Label(label.symbol, max(label.start, start), min(label.end, end)), line)
        return labels
