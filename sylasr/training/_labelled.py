"""A corpus's own phone labels, checked and placed in syllables."""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import replace

import numpy as np

from sylasr._base import SylasrError, require
from sylasr.corpus import Label, Utterance, check_times, place_of, read_phone_labels
from sylasr.features import Stored
from sylasr.phonology import SILENCE_LABELS, Syllabifier, placed
from sylasr.search import Alignment
from sylasr.units import QUIET

_SHORTEST_GAP = 0.1  # seconds with no label that count as a pause
_WORD_END = "#"


def read_labelled(utterance: Utterance, syllabifier: Syllabifier) -> Alignment:
    """Read its timed phone labels, or else its phone string, and put a pause at each end."""
    segment = utterance.supervision
    timed = bool(utterance.labels.get("phone"))
    labels = utterance.labels.get("phone") or utterance.phone_string
    if not labels:
        raise SylasrError("it has no phone labels. Put them in a .lab beside its .txt.")
    if timed:
        check_times(labels, segment.start, segment.start + segment.duration)
    word_starts = sorted(each.start for each in utterance.labels.get("word", []) if timed)
    said = [Label("", segment.start, segment.start)]
    words = defaultdict(list)
    unreleased_places = set()
    breaks = 0

    def pause(time: float) -> None:
        if said[-1].symbol:
            said.append(Label("", time, time))

    for index, label, phone, unreleased in read_phone_labels(labels, syllabifier.phone_set):
        if label.start - said[-1].end >= _SHORTEST_GAP:
            pause(said[-1].end)
        if silent := label.symbol.lower() in SILENCE_LABELS:
            pause(label.start)
        if silent or label.symbol == _WORD_END:
            breaks += 1
            continue
        if not syllabifier.phone_set.base(label.symbol):  # a tone, a stress mark or a dot
            continue
        if phone is None:
            raise SylasrError(
                f"{place_of(labels, index)}: {labels[index].symbol!r} is not one of the lexicon's "
                f"phones, {' '.join(syllabifier.phone_set.phones)}. Correct it, or add a word "
                "that has it."
            )
        word = bisect_right(word_starts, (label.start + label.end) / 2) if word_starts else breaks
        words[word].append(len(said))
        if unreleased:
            unreleased_places.add(len(said))
        said.append(label._replace(symbol=phone))
    require(words, f"{place_of(labels, 0)}: its labels are all silence. Write its phones in.")
    pause(said[-1].end)
    phones = [QUIET] * len(said)
    for places in words.values():
        syllables = syllabifier.split([said[place].symbol for place in places])
        for place, each in zip(places, placed(syllables), strict=True):
            phones[place] = each
    times = [*(label.start - segment.start for label in said), segment.duration] if timed else []
    return Alignment(phones, times=np.array(times), unreleased=frozenset(unreleased_places))


def in_frames(labelled: Alignment, item: Stored, shift_ms: float) -> Alignment:
    """Give labelled phones their first frames in `item`. Each has one frame at least."""
    require(len(labelled.times), "its phone labels have no times. Add them.")
    require(item.frames >= len(labelled.phones), "it has more labels than frames. Check its times.")
    places = np.arange(len(labelled.times))
    starts = np.rint(1000 * labelled.times[1:-1] / shift_ms).astype(int) - item.first
    spare = (np.r_[0, starts, item.frames] - places).clip(0, item.frames - places[-1])
    starts = np.maximum.accumulate(spare) + places
    return replace(labelled, starts=starts, states=np.zeros(item.frames, np.uint8))
