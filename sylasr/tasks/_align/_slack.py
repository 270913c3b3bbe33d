"""Turns with rough times, moved to where their words are.

A turn that was only widened would take in its neighbours' speech, and its own words would stretch
over that. So neighbours are first aligned together, where each one's words hold their own sound.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import pairwise

from sylasr.corpus import Label, Utterance
from sylasr.phonology import Language
from sylasr.search import Alignment, Session, search_transcripts
from sylasr.units import UNKNOWN
from ._options import AlignOptions
from ._records import Records
from ._turns import Turn

Span = tuple[float, float]
_MARGIN = 0.3  # seconds of pause that a turn keeps around its words
_TOUCHING = 0.1  # seconds between two speakers' words, below which they may truly overlap
_AT_THE_EDGE = 0.02  # seconds
_POOR_CONFIDENCE = 0.5


def is_cut(words: Sequence[Label], confidences: Sequence[float], seconds: float) -> bool:
    """Whether a turn of so many seconds starts or ends in sound that its words do not fit."""
    if not words:
        return False
    starts_badly = words[0].start < _AT_THE_EDGE and confidences[0] < _POOR_CONFIDENCE
    ends_badly = words[-1].end > seconds - _AT_THE_EDGE and confidences[-1] < _POOR_CONFIDENCE
    return bool(starts_badly or ends_badly)


def retimed(
    turns: Mapping[str, Turn],
    language: Language,
    options: AlignOptions,
    records: Records,
    open_session: Callable[[Sequence[Utterance]], Session],
) -> dict[str, Turn]:
    """Give each turn the times of its words, within the slack of those that it has."""
    by_recording = defaultdict(list)
    for turn in turns.values():
        is_part = turn.entry.start > 0 or turn.entry.end is not None
        if is_part and not turn.utterance.tracks and turn.utterance.has_audio:
            by_recording[turn.utterance.recording.id].append(turn)
    keys = {name: records.key(theirs) for name, theirs in by_recording.items()}
    spans = {name: records.recall("times", name, key) for name, key in keys.items()}
    chains = {
        name: {_as_one(chain, options.slack): chain for chain in _chains(theirs, options.slack)}
        for name, theirs in by_recording.items()
        if spans[name] is None
    }
    if chains:
        session = open_session([whole for own in chains.values() for whole in own])
    for name, own in chains.items():
        texts = {
            w.id: [token for turn in chain for token in turn.tokens] for w, chain in own.items()
        }
        spans[name] = {}
        for item, stretches in search_transcripts(
            session, language, texts, options.mismatch_penalty
        ):
            start = item.utterance.supervision.start
            spans[name] |= _spans(own[item.utterance], stretches, start, options.slack)
        records.keep("times", name, keys[name], spans[name])
    moved = {
        name: _from_audio(turns[name].between(*span))
        for own in spans.values()
        for name, span in own.items()
    }
    return {**turns, **moved}


def _from_audio(turn: Turn) -> Turn:
    """Stored features may not reach as far as its new times."""
    return replace(turn, utterance=replace(turn.utterance, stored=()))


def _chains(turns: list[Turn], slack: float) -> Iterator[list[Turn]]:
    """Runs of turns on one channel that follow one another within reach of the slack.

    One that overlaps the turn before it by more than rough times explain starts another run.
    """
    chains: list[list[Turn]] = []
    for turn in sorted(turns, key=lambda each: (each.start, each.end)):
        yield from (chain for chain in chains if turn.start - chain[-1].end > 2 * slack)
        chains = [chain for chain in chains if turn.start - chain[-1].end <= 2 * slack]
        for chain in chains:
            last = chain[-1]
            reach = 2 * slack if last.speaker == turn.speaker else slack
            follows = last.end - turn.start <= reach and turn.end > last.end
            if follows and last.utterance.channels == turn.utterance.channels:
                chain.append(turn)
                break
        else:
            chains.append([turn])
    yield from chains


def _as_one(chain: list[Turn], slack: float) -> Utterance:
    first = chain[0]
    recording = first.utterance.recording
    voices = " ".join([recording.id, *sorted({turn.speaker for turn in chain})])
    start = max(first.start - slack, 0.0)
    end = min(chain[-1].end + slack, recording.duration)
    return _from_audio(first.between(start, end, speaker=voices)).utterance


def _spans(
    chain: list[Turn], stretches: Sequence[Alignment], offset: float, slack: float
) -> dict[str, Span]:
    """Part a run's time among its turns. One whose words were not found keeps its own times."""
    heard, others = _heard(chain, stretches, offset)
    limits = {}
    for turn in chain:
        if turn.id in heard:
            first, last = heard[turn.id]
            # Speech that no text has is the turn's own only if it lies well inside its times.
            foreign = [(a, b) for a, b in others if a < turn.start or b > turn.end]
            earliest = max((b for _, b in foreign if b <= first), default=0.0)
            latest = min((a for a, _ in foreign if a >= last), default=math.inf)
            start = max(min(first - _MARGIN, turn.start), turn.start - slack, earliest)
            end = min(max(last + _MARGIN, turn.end), turn.end + slack, latest)
            limits[turn.id] = [start, min(end, turn.utterance.recording.duration)]
    for before, after in pairwise(turn for turn in chain if turn.id in heard):
        last = heard[before.id][1]
        first = heard[after.id][0]
        overlap = max(before.end - after.start, 0.0)
        if before.speaker == after.speaker or first - last > _TOUCHING:
            overlap = 0.0
        border = min(max((last + first) / 2, after.start - slack), before.end + slack)
        limits[before.id][1] = min(limits[before.id][1], border + overlap)
        limits[after.id][0] = max(limits[after.id][0], border - overlap)
    rounded = {name: (_up(start), -_up(-end)) for name, (start, end) in limits.items()}
    return {name: (start, end) for name, (start, end) in rounded.items() if end - start > _TOUCHING}


def _up(seconds: float) -> float:
    return math.ceil(round(seconds * 1000, 6)) / 1000


def _heard(
    chain: list[Turn], stretches: Sequence[Alignment], offset: float
) -> tuple[dict[str, Span], list[Span]]:
    """The seconds of each turn's words by its id, and those of the speech that is in no text."""
    words = []
    others = []
    for alignment in stretches:
        times = (offset + alignment.times).tolist()
        words += [Label(w.text, times[w.first], times[w.end]) for w in alignment.words]
        in_words = {word.first for word in alignment.words}
        places = (i for i, phone in enumerate(alignment.phones) if phone == UNKNOWN)
        others += [(times[i], times[i + 1]) for i in places if i not in in_words]
    owners = [turn.id for turn in chain for _ in turn.tokens]
    if len(words) < len(owners):
        tokens = [token for turn in chain for token in turn.tokens]
        blocks = SequenceMatcher(None, tokens, [w.symbol for w in words]).get_matching_blocks()
        owners = [owner for i, _, size in blocks for owner in owners[i : i + size]]
        words = [word for _, i, size in blocks for word in words[i : i + size]]
    heard: dict[str, Span] = {}
    for owner, (_, start, end) in zip(owners, words, strict=True):
        heard[owner] = heard.get(owner, (start,))[0], end
    return heard, others
