"""Timed phones as syllables, their constituents and their halves."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from sylasr.corpus._entry import Label
from sylasr.phonology._demisyllables import CLOSING, OPENING, demisyllables
from sylasr.phonology._syllables import CODA, INITIAL, NUCLEUS, ONSET, Placed


def syllable_spans(phones: Sequence[Placed]) -> list[range]:
    """The places of each syllable's phones. Pauses and garbage are in none."""
    spans: list[range] = []
    for i, (before, position) in enumerate(pairwise(["", *(each[1] for each in phones)])):
        if position and before and (position == CODA or before in (ONSET, INITIAL)):
            spans[-1] = range(spans[-1].start, i + 1)
        elif position:
            spans.append(range(i, i + 1))
    return spans


def joined(symbols: Sequence[str], times: Sequence[float], span: range) -> Label:
    return Label(" ".join(symbols[span.start : span.stop]), times[span.start], times[span.stop])


def constituents(phones: Sequence[Placed], times: Sequence[float]) -> Iterator[Label]:
    for span in syllable_spans(phones):
        for position, own in groupby(span, lambda i: phones[i][1].replace(INITIAL, ONSET)):
            places = list(own)
            yield Label(position, times[places[0]], times[places[-1] + 1])


def halves(
    phones: Sequence[Placed], times: Sequence[float], obstruents: frozenset[str]
) -> Iterator[Label]:
    for span in syllable_spans(phones):
        place, start = span.start, times[span.start]
        for unit in demisyllables(phones[span.start : span.stop], obstruents):
            place += len(unit.phones) - (unit.kind == CLOSING)
            inside = unit.kind == OPENING and phones[place - 1][1] == NUCLEUS
            end = (times[place - 1] + times[place]) / 2 if inside else times[place]
            yield Label(str(unit._replace(word_initial=False)), start, end)
            start = end
