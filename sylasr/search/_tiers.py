"""Alignments as tiers: words, phones, syllables, their constituents and their halves."""

import math
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import groupby, pairwise

from sylasr import phonology
from sylasr.corpus import Label
from sylasr.phonology import CLOSING, CODA, INITIAL, NUCLEUS, ONSET, OPENING, Language, Placed
from sylasr.units import QUIET, UNKNOWN
from ._alignment import Alignment
from ._clitics import with_clitics_joined

TIERS = ("words", "syllables", "phones", "demisyllables", "constituents")
UNTRANSCRIBED = "<unk>"
EVEN_MARGIN = 0.3  # gives a confidence of 0.5
_MARGIN_SCALE = 0.08  # the step from there to 0.73


def aligned_tiers(
    stretches: Sequence[Alignment], language: Language, stress: bool, written_as: str
) -> tuple[dict[str, list[Label]], list[float]]:
    """Give all the tiers, and each word's confidence. A text is `written_as` words or phones."""
    tiers: dict[str, list[Label]] = {name: [] for name in TIERS}
    confidences = []
    for alignment in stretches:
        phones = alignment.phones
        times = alignment.times.tolist()
        symbols = _with_stress(alignment, language) if stress else alignment.symbols
        symbols, marked = _with_marks(alignment, language, symbols, stress, written_as)
        spans = {i: (UNTRANSCRIBED, i + 1) for i, phone in enumerate(phones) if phone == UNKNOWN}
        spans |= {word.first: (word.text, word.end) for word in alignment.words}
        for first, (text, end) in sorted(spans.items()):
            if written_as == "phones" and phones[first] != UNKNOWN:
                text = " ".join(marked[first:end])
            tiers["words"].append(Label(text, times[first], times[end]))
            confidences.append(round(confidence(alignment, first, end), 3))
        spoken = (i for i, phone in enumerate(phones) if phone != QUIET)
        tiers["phones"] += (Label(symbols[i], times[i], times[i + 1]) for i in spoken)
        places, phones = with_clitics_joined(alignment, language)
        times = [*(times[place] for place in places), times[-1]]
        marked = [marked[place] for place in places]
        tiers["syllables"] += (joined(marked, times, span) for span in syllable_spans(phones))
        tiers["constituents"] += constituents(phones, times)
        tiers["demisyllables"] += halves(phones, times, language.phone_set.obstruents)
    return tiers, confidences


def confidence(alignment: Alignment, first: int, end: int) -> float:
    """From 0 to 1, how well the phones `first:end` fit. Garbage has 0."""
    if alignment.phones[first] == UNKNOWN:
        return 0.0
    margin = alignment.margins[alignment.starts[first] : alignment.starts[end]].mean()
    return (1 + math.tanh((margin - EVEN_MARGIN) / _MARGIN_SCALE / 2)) / 2


def _with_stress(alignment: Alignment, language: Language) -> list[str]:
    """Give its phones the stress marks of the entry that is most like them."""
    symbols = alignment.symbols
    base = language.phone_set.base
    vowels = language.phone_set.vowels
    if not language.phone_set.stress_marks:
        return symbols
    for word in alignment.words:
        entries = [p.phones for p in language.lexicon.entries.get(language.headword(word.text), [])]
        if not (word.variant and entries):
            continue
        said = phonology.phones_of(word.variant)
        if (entry := next((e for e in entries if tuple(map(base, e)) == said), None)) is None:
            entry = max(entries, key=lambda e: SequenceMatcher(None, [*map(base, e)], said).ratio())
        marks = [each[len(base(each)) :] for each in entry if base(each) in vowels]
        nuclei = [i for i in range(word.first, word.end) if alignment.phones[i][1] == NUCLEUS]
        if len(marks) != len(nuclei):  # a rule dropped an unstressed vowel
            marks = [mark for mark in marks if mark != "0"] + ["0"] * len(nuclei)
        for i, mark in zip(nuclei, marks, strict=False):
            if symbols[i] in vowels:
                symbols[i] += mark
    return symbols


def _with_marks(
    alignment: Alignment, language: Language, symbols: list[str], stress: bool, written_as: str
) -> tuple[list[str], list[str]]:
    """Give each phone's label in its own tier, and in its syllable's, where the tone shows."""
    is_as_written = written_as == "phones" or language.is_transcribed
    alone = list(symbols)
    marked = list(symbols)
    for word in alignment.words:
        segments = language.segments(word.text, word.variant)
        if len(segments) != word.end - word.first:  # garbage, or a word that a neighbour changed
            continue
        for place, segment in enumerate(segments, word.first):
            if segment.tone or segment.is_stressed:
                alone[place] = segment.alone(stress, tone=is_as_written)
                marked[place] = segment.written(stress)
    return alone, marked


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
        for position, run in groupby(span, lambda i: phones[i][1].replace(INITIAL, ONSET)):
            places = list(run)
            yield Label(position, times[places[0]], times[places[-1] + 1])


def halves(
    phones: Sequence[Placed], times: Sequence[float], obstruents: frozenset[str]
) -> Iterator[Label]:
    for span in syllable_spans(phones):
        place = span.start
        start = times[place]
        for unit in phonology.demisyllables(phones[span.start : span.stop], obstruents):
            place += len(unit.phones) - 1 if unit.kind == CLOSING else len(unit.phones)
            inside = unit.kind == OPENING and phones[place - 1][1] == NUCLEUS
            end = (times[place - 1] + times[place]) / 2 if inside else times[place]
            yield Label(str(unit._replace(word_initial=False)), start, end)
            start = end
