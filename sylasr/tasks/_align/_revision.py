"""Turns aligned again around what a person has corrected."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sylasr.corpus import DECIMALS, Label
from sylasr.features import Stored
from sylasr.phonology import Language
from sylasr.search import (
    TIERS,
    TOO_SHORT,
    UNTRANSCRIBED,
    Alignment,
    Doubt,
    FixedWord,
    Session,
    aligned_tiers,
    doubts_of_words,
    fit_inside_words,
    shared_evenly,
)
from ._fresh import align_afresh
from ._options import AlignOptions
from ._turns import NO_PHONES, Outcome, Tiers, Turn, Word, in_recording, spoken

_NEAR = 0.006  # seconds by which a time that was typed with two decimals may miss a boundary
_SLIVER = 0.001  # seconds
# Of a word that is too short for a search: if it still got its phones, and if it did not.
_HURRIED_SEVERITY = 0.05
_TOO_SHORT_SEVERITY = 0.5
_NO_ROOM = "its words from {:.2f} to {:.2f} s could not be aligned again, and are as they were."


class _Fitted(NamedTuple):
    """A corrected word, and what lies inside it."""

    word: Word
    tiers: Tiers
    confidence: float = 0.0
    is_word: bool = False
    has_phones: bool = False
    is_too_short: bool = False
    searched: Alignment | None = None


def is_inside(label: Label, span: Sequence[float] | None) -> bool:
    """Whether a label is to be redone. One that reaches out of the span is not."""
    return span is None or (span[0] - _NEAR <= label.start and label.end <= span[1] + _NEAR)


def _region(turn: Turn, span: Sequence[float] | None) -> tuple[float, float]:
    """The seconds that are redone: the span, without the words that reach out of it."""
    if span is None or turn.corrected is None:
        return -math.inf, math.inf
    start, end = span
    for label in (word.label for word in turn.corrected.words):
        if is_inside(label, span):
            start, end = min(start, label.start), max(end, label.end)
        elif label.start < span[0] - _NEAR:
            start = max(start, label.end)
        else:
            end = min(end, label.start)
    return start, max(start, end)


def loose_part(turn: Turn, options: AlignOptions) -> Turn | None:
    """The part of a turn in which words are placed anew, as a turn of its own."""
    corrected = turn.corrected
    if corrected is None or options.span is None or options.keep:
        return None
    inside = [word for word in corrected.words if is_inside(word.label, options.span)]
    tokens = turn.tokens if corrected.is_new else [t for word in inside for t in word.tokens]
    start, end = _region(turn, options.span)
    start = max(start, corrected.room[0], 0)
    end = min(end, corrected.room[1], turn.utterance.recording.duration)
    if not tokens or end <= start:
        return None
    return replace(turn.between(start, end, id=f"{turn.id} in the span"), tokens=tokens)


def revise(
    session: Session,
    language: Language,
    turns: Sequence[tuple[Turn, Stored]],
    options: AlignOptions,
) -> dict[str, Outcome]:
    """Give the outcomes by id. The session must also have each turn's `loose_part`."""
    # Words outside a span are searched too, since the model adapts to the speaker by them.
    fitted = _fit(session, language, turns, options)
    items = {item.utterance.id: item for item in session.store.items} if options.span else {}
    parts = {turn.id: part for turn, _ in turns if (part := loose_part(turn, options))}
    readable = [(part, items[part.id]) for part in parts.values() if part.id in items]
    afresh = align_afresh(session, language, readable, options) if readable else {}
    outcomes = {}
    for turn, item in turns:
        words = fitted[turn.id]
        inside = [each for each in words if is_inside(each.word.label, options.span)]
        outside = [each for each in words if not is_inside(each.word.label, options.span)]
        region = _region(turn, options.span)
        part = parts.get(turn.id)
        if part is None:
            pieces = [_as_corrected(turn, outside, region), _with_new_phones(inside)]
        elif part.id in afresh:
            redone = _clipped(afresh[part.id], part)
            pieces = [_as_corrected(turn, outside, region), redone]
        else:
            faults = [_NO_ROOM.format(part.start, part.end)]
            pieces = [replace(_as_corrected(turn, words, (0, 0)), faults=faults)]
        unmoved = outside if part and part.id in afresh else words
        doubts = doubts_of_words(session, item, [w.searched for w in unmoved if w.searched])
        outcomes[turn.id] = _joined(pieces, in_recording(doubts, turn))
    return outcomes


def _fit(
    session: Session,
    language: Language,
    turns: Sequence[tuple[Turn, Stored]],
    options: AlignOptions,
) -> dict[str, list[_Fitted]]:
    """Fit phones inside every corrected word."""
    shift = session.store.options.shift_ms / 1000
    fixed: dict[Stored, dict[Word, FixedWord]] = {}
    for turn, item in turns:
        fixed[item] = {}
        for word in turn.corrected.words if turn.corrected else []:
            said = tuple(spoken(word.tokens, language))
            if said and not language.unknown(said):
                _, start, end = word.label
                fixed[item][word] = FixedWord(said, start - turn.start, end - turn.start)
    found = fit_inside_words(session, language, {i: [*own.values()] for i, own in fixed.items()})

    def fitted(word: Word, label: FixedWord | None, alignment: Alignment | None) -> _Fitted:
        is_word = bool(spoken(word.tokens, language))
        is_too_short = label is not None and alignment is None
        if label and is_too_short:
            evenly = shared_evenly(language, label)
            # A word that was not said has no time to speak of, and should not seem to have phones.
            alignment = evenly if np.diff(evenly.times).min() >= shift * 0.999 else None
        if alignment is None:
            is_sound = word.tokens or word.label.symbol in (UNTRANSCRIBED, NO_PHONES)
            phones = [word.label._replace(symbol=NO_PHONES)] if is_sound else []
            return _Fitted(word, {"phones": phones}, 0.0, is_word, False, is_too_short)
        tiers, confidences = aligned_tiers([alignment], language, options.stress, "words")
        del tiers["words"]
        placed = _placed(tiers, alignment.times[[0, -1]].tolist(), word.label)
        confidence = round(float(np.mean(confidences)), 3)
        searched = None if is_too_short else alignment
        return _Fitted(word, placed, confidence, is_word, True, is_too_short, searched)

    results = {}
    for turn, item in turns:
        alignments = dict(zip(fixed[item], found[item], strict=True))
        words = turn.corrected.words if turn.corrected else []
        results[turn.id] = [fitted(w, fixed[item].get(w), alignments.get(w)) for w in words]
    return results


def _placed(tiers: Tiers, ends: list[float], word: Label) -> Tiers:
    """Move tiers that run between two times onto a word, whose own times stay exact."""
    exact = dict(zip(ends, (word.start, word.end), strict=True))

    def moved(time: float) -> float:
        return exact.get(time, round(word.start + time - ends[0], DECIMALS))

    return {
        kind: [Label(symbol, moved(start), moved(end)) for symbol, start, end in labels]
        for kind, labels in tiers.items()
    }


def _with_new_phones(words: list[_Fitted]) -> Outcome:
    tiers = {kind: [label for w in words for label in w.tiers.get(kind, [])] for kind in TIERS}
    severities = {True: _HURRIED_SEVERITY, False: _TOO_SHORT_SEVERITY}
    too_short = [
        Doubt(start, end, TOO_SHORT, severities[each.has_phones], (symbol,))
        for each in words
        if each.is_too_short
        for symbol, start, end in [each.word.label]
    ]
    return Outcome(
        tiers | {"words": [each.word.label for each in words]},
        [each.confidence for each in words],
        too_short,
        words=sum(each.is_word for each in words),
        words_without_phones=sum(each.is_word and not each.has_phones for each in words),
    )


def _as_corrected(turn: Turn, words: list[_Fitted], region: tuple[float, float]) -> Outcome:
    """These words as the file has them, and all of its other tiers that lies outside a region."""
    others = turn.corrected.tiers if turn.corrected and region[0] > -math.inf else {}
    tiers = {kind: list(_outside(labels, *region)) for kind, labels in others.items()}
    sounds = [label for label in tiers.get("phones", []) if label.symbol != NO_PHONES]
    starts = np.array([(label.start + label.end) / 2 for label in sounds])
    labels = [each.word.label for each in words if each.is_word]
    without = sum(len(set(starts.searchsorted(label[1:]))) == 1 for label in labels)
    return Outcome(
        tiers | {"words": [each.word.label for each in words]},
        [w.confidence if w.word.confidence is None else w.word.confidence for w in words],
        words=len(labels),
        words_without_phones=without,
    )


def _outside(labels: Iterable[Label], start: float, end: float) -> Iterator[Label]:
    for label in labels:
        if start == end or label.end <= start or label.start >= end:
            yield label
            continue
        remnants = label._replace(end=start), label._replace(start=end)
        yield from (each for each in remnants if each.end - each.start > _SLIVER)


def _clipped(outcome: Outcome, part: Turn) -> Outcome:
    """Keep the rounding of new times from reaching into the corrected words beside them."""
    start = part.start
    end = round(part.end, 12)

    def clipped(time: float) -> float:
        return min(max(time, start), end)

    tiers = {
        kind: [Label(symbol, clipped(first), clipped(last)) for symbol, first, last in labels]
        for kind, labels in outcome.tiers.items()
    }
    return replace(outcome, tiers=tiers)


def _joined(pieces: list[Outcome], doubts: list[Doubt]) -> Outcome:
    tiers: Tiers = {}
    for piece in pieces:
        for kind, labels in piece.tiers.items():
            tiers[kind] = sorted([*tiers.get(kind, []), *labels], key=lambda label: label[1:])
    scored = [
        pair for each in pieces for pair in zip(each.tiers["words"], each.confidences, strict=True)
    ]
    return Outcome(
        tiers,
        [confidence for _, confidence in sorted(scored, key=lambda pair: pair[0][1:])],
        doubts + [doubt for piece in pieces for doubt in piece.doubts],
        [fault for piece in pieces for fault in piece.faults],
        sum(piece.words for piece in pieces),
        sum(piece.words_without_phones for piece in pieces),
        sum(piece.words_left_out for piece in pieces),
    )
