"""A corpus's own phone labels, checked and placed in syllables."""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from sylasr._errors import SylasrError, require
from sylasr.corpus._corpus import Utterance
from sylasr.corpus._entry import Label, place_of
from sylasr.corpus._labels import check_times
from sylasr.corpus._timit import SYLLABIC, UNRELEASED, broad_labels, is_timit
from sylasr.features._store import Stored
from sylasr.models._alignment import Alignment
from sylasr.phonology._lexicon import SILENCE_LABELS
from sylasr.phonology._syllables import Placed, Syllabifier, placed
from sylasr.units._inventory import QUIET

_SHORTEST_GAP = 0.1  # seconds with no label that count as a pause
_WORD_END = "#"


@dataclass(frozen=True)
class Labelled:
    """What was said, with a pause at each end.

    Attributes:
        starts: (phones,) seconds in the utterance, if the labels have times.
        unreleased: The places of the stops that are marked so.
    """

    phones: list[Placed]
    starts: np.ndarray | None
    unreleased: frozenset[int]

    def frames(self, item: Stored, shift_ms: float) -> np.ndarray:
        """(phones + 1,) first frames in `item`, and its end. Each phone has one at least."""
        assert self.starts is not None
        places = np.arange(len(self.starts) + 1)
        require(item.frames >= len(self.starts), "it has more labels than frames. Check its times.")
        starts = np.rint(1000 * self.starts[1:] / shift_ms).astype(int) - item.first
        spare = (np.r_[0, starts, item.frames] - places).clip(0, item.frames - places[-1])
        return np.maximum.accumulate(spare) + places

    def alignment(self, item: Stored, shift_ms: float) -> Alignment:
        unknown = np.zeros(item.frames, np.uint8)
        starts = self.frames(item, shift_ms)
        return Alignment(self.phones, starts, [], unknown, unknown, self.unreleased)


def read_labelled(utterance: Utterance, syllabifier: Syllabifier) -> Labelled:
    """From its timed phone labels, or else its phone string."""
    segment, timed = utterance.supervision, bool(utterance.labels.get("phone"))
    labels = utterance.labels.get("phone") or utterance.phone_string
    if not labels:
        raise SylasrError("it has no phone labels. Put them in a .lab beside its .txt.")
    if timed:
        check_times(labels, segment.start, segment.start + segment.duration)
    word_starts = sorted(each.start for each in utterance.labels.get("word", []) if timed)
    said, words, held, breaks = [Label("", segment.start, segment.start)], defaultdict(list), [], 0

    def pause(time: float) -> None:
        if said[-1].symbol:
            said.append(Label("", time, time))

    for index, label in (
        broad_labels(labels) if is_timit(labels) else dict(enumerate(labels))
    ).items():
        if label.start - said[-1].end >= _SHORTEST_GAP:
            pause(said[-1].end)
        if label.symbol.lower() in SILENCE_LABELS:
            pause(label.start)
        if label.symbol == _WORD_END or label.symbol.lower() in SILENCE_LABELS:
            breaks += 1
            continue
        symbol = label.symbol.removeprefix(UNRELEASED)
        phone_set = syllabifier.phone_set
        if (phone := phone_set.find(symbol) or phone_set.find(SYLLABIC.get(symbol, ""))) is None:
            raise SylasrError(
                f"{place_of(labels, index)}: {labels[index].symbol!r} is not one of the lexicon's "
                f"phones, {' '.join(phone_set.phones)}. Correct it, or add a word that has it."
            )
        word = bisect_right(word_starts, (label.start + label.end) / 2) if word_starts else breaks
        words[word].append(len(said))
        held += [len(said)] * (symbol != label.symbol)
        said.append(label._replace(symbol=phone))
    require(words, f"{place_of(labels, 0)}: its labels are all silence. Write its phones in.")
    pause(said[-1].end)
    phones = [QUIET] * len(said)
    for places in words.values():
        syllables = syllabifier.split([said[place].symbol for place in places])
        for place, own in zip(places, placed(syllables), strict=True):
            phones[place] = own
    starts = np.array([label.start - segment.start for label in said]) if timed else None
    return Labelled(phones, starts, frozenset(held))
