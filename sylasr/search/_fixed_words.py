"""Phones fitted inside words whose boundaries are given."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sylasr.features import Stored
from sylasr.graphs import FINAL, Graph, frames_to_finish
from sylasr.phonology import Language, Placed, placed
from sylasr.units import QUIET
from ._alignment import AlignedWord, Alignment, read_words
from ._doubts import Doubt, doubtful_stretches
from ._session import Session
from ._timing import with_times
from ._transcripts import Transcripts


class FixedWord(NamedTuple):
    """A label's words, which all have pronunciations, and its seconds in the utterance."""

    words: tuple[str, ...]
    start: float
    end: float


def fit_inside_words(
    session: Session, language: Language, labels: Mapping[Stored, Sequence[FixedWord]]
) -> dict[Stored, list[Alignment | None]]:
    """Search each label's own frames. Its phones fill it, unless it has several words to part.

    An alignment's times run exactly from its label's start to its end. A label with fewer frames
    than its phones' HMMs need has None.
    """
    shift = session.store.options.shift_ms / 1000
    vocabulary = sorted({word for own in labels.values() for label in own for word in label.words})
    compiler = session.compiler(vocabulary, language)
    first_speech = session.model.units.first_speech_column

    @cache
    def graph_of(words: tuple[str, ...]) -> Graph:
        graph = compiler.transcript(words)
        if len(words) > 1:
            return graph
        spoken = (graph.labels >= first_speech) | (graph.labels == FINAL)
        return graph.take_arcs(np.flatnonzero(spoken))

    @cache
    def frames_needed(words: tuple[str, ...]) -> int:
        return int(frames_to_finish(graph_of(words))[0])

    def frames_of(item: Stored, label: FixedWord) -> Stored:
        first, end = np.clip(np.rint([label.start / shift, label.end / shift]), 0, item.frames)
        return item.stretch(int(first), int(end))

    parts = {item: [(frames_of(item, each), each) for each in own] for item, own in labels.items()}
    said = {
        part: label.words
        for own in parts.values()
        for part, label in own
        if part.frames >= frames_needed(label.words)
    }
    transcripts = Transcripts(session, said, graph_of, partial(read_words, compiler))
    alone = transcripts.fitting(said).align()
    rows = [[part for part, _ in own] for own in parts.values()]
    timed = with_times(session, alone | _in_context(session, rows, alone))
    return {
        item: [_stretched(timed[part], label) if part in timed else None for part, label in own]
        for item, own in parts.items()
    }


def _in_context(
    session: Session, rows: list[list[Stored]], alone: Mapping[Stored, Alignment]
) -> dict[Stored, Alignment]:
    """Search again the words whose first or last HMM depends on a word that touches them.

    Args:
        rows: Each utterance's words in order.
        alone: Their alignments as if between pauses, which have chosen their pronunciations.
    """
    units = session.model.units
    phones = {part: each.phones for part, each in alone.items() if QUIET not in each.phones}
    said = {}
    for row in rows:
        lefts = {b: phones.get(a, []) for a, b in pairwise(row) if a.first + a.frames >= b.first}
        rights = {a: phones.get(b, []) for a, b in pairwise(row) if b in lefts}
        for part in filter(phones.__contains__, row):
            left = lefts.get(part, [])
            spelt = units.spell([*left, *phones[part], *rights.get(part, [])])
            own = spelt[len(left) :][: len(phones[part])]
            has_one_each = [units.hmms[label - 1].phones for label in own] == [
                (symbol,) for symbol in alone[part].symbols
            ]
            if has_one_each and own != units.spell(phones[part]):
                said[part] = own
    found = Transcripts(session, said, session.compiler().unit_string).align(adapt=False)
    return {
        part: replace(each, phones=alone[part].phones, words=alone[part].words)
        for part, each in found.items()
    }


def _stretched(alignment: Alignment, label: FixedWord) -> Alignment:
    """Move its ends from the frames' edges to the label's, which are at most half a frame away."""
    times = np.interp(alignment.times, alignment.times[[0, -1]], [label.start, label.end])
    return replace(alignment, times=times)


def doubts_of_words(session: Session, item: Stored, words: Sequence[Alignment]) -> list[Doubt]:
    """Give the doubts about some results of `fit_inside_words`. What lies between is a pause."""
    shift = session.store.options.shift_ms / 1000
    stretches = []
    reached = 0
    for word in words:
        first = max(round(word.times[0] / shift), 0)
        if first > reached:
            times = np.array([reached, first]) * shift
            stretches.append(Alignment([QUIET], np.array([0, first - reached]), times=times))
        if first >= reached:
            stretches.append(word)
            reached = first + int(word.starts[-1])
    return doubtful_stretches(session, item, stretches) if stretches else []


def shared_evenly(language: Language, label: FixedWord) -> Alignment:
    """Give a label its words' likeliest phones, all of one length and with no confidence."""
    phones: list[Placed] = []
    words = []
    for word in label.words:
        variants = language.variants(word)
        variant = max(variants, key=variants.__getitem__)
        first = len(phones)
        phones += placed(variant)
        words.append(AlignedWord(word, variant, first, len(phones)))
    return Alignment(
        phones,
        np.arange(len(phones) + 1),
        words,
        times=np.linspace(label.start, label.end, len(phones) + 1),
        margins=np.full(len(phones), -1.0),
    )
