"""Turns with rough times, moved to where their words are.

A turn that was only widened would take in its neighbours' speech, and its own words would stretch
over that. So neighbours are first aligned together, where each one's words hold their own sound.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sylasr.corpus import Label, Utterance
from sylasr.phonology import Language
from sylasr.search import UNTRANSCRIBED, Alignment, Session, confidence, search_transcripts
from sylasr.units import UNKNOWN
from ._options import AlignOptions
from ._records import Records
from ._turns import LONGEST_BACKCHANNEL, Outcome, Turn

Span = tuple[float, float]
_MARGIN = 0.3  # seconds of pause that a turn keeps around its words
_TOUCHING = 0.1  # seconds between two speakers' words, below which they may truly overlap
_SHORTEST = 0.03  # seconds of a turn
_AT_THE_EDGE = 0.02  # seconds
_GRAZING = 0.001  # seconds that two words may share by rounding
_POOR_CONFIDENCE = 0.5
_CUT_SHARE = 0.3  # of a recording's turns
_FEWEST_CUT = 2


def seem_shifted(turns: Sequence[Turn], outcomes: Mapping[str, Outcome]) -> bool:
    """Whether many of a recording's turns start or end in sound that their words do not fit."""
    timed = [(turn, outcomes[turn.id]) for turn in turns if turn.entry.end is not None]
    placed = _placed_words(outcome for _, outcome in timed)

    def is_cut(word: Label, sure: float, room: float) -> bool:
        if room >= _AT_THE_EDGE or sure >= _POOR_CONFIDENCE:
            return False
        # A word that is spoken over fits badly, however exact the times are.
        shared = np.minimum(placed[:, 1], word.end) - np.maximum(placed[:, 0], word.start)
        return bool((shared > _GRAZING).sum() <= (word.symbol != UNTRANSCRIBED))

    cut = []
    for turn, outcome in timed:
        words = outcome.tiers.get("words")
        if words and outcome.words + outcome.words_left_out > LONGEST_BACKCHANNEL:
            starts_badly = is_cut(words[0], outcome.confidences[0], words[0].start - turn.start)
            ends_badly = is_cut(words[-1], outcome.confidences[-1], turn.end - words[-1].end)
            cut.append(starts_badly or ends_badly)
    return sum(cut) >= max(_FEWEST_CUT, _CUT_SHARE * len(cut))


def _placed_words(outcomes: Iterable[Outcome]) -> np.ndarray:
    """The (words, 2) starts and ends of all but untranscribed speech."""
    words = [label for each in outcomes for label in each.tiers.get("words", [])]
    return np.array([w[1:] for w in words if w.symbol != UNTRANSCRIBED]).reshape(-1, 2)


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
        found: dict[str, _Heard] = {}
        for item, aligned in search_transcripts(session, language, texts, options.mismatch_penalty):
            found |= _heard(own[item.utterance], aligned, item.utterance.supervision.start)
        spans[name] = _spans(list(own.values()), found, options.slack)
        records.keep("times", name, keys[name], spans[name])
    moved = {
        name: _from_audio(turns[name].between(*span))
        for own in spans.values()
        for name, span in own.items()
    }
    return {**turns, **moved}


def without_neighbours(outcomes: Mapping[str, Outcome]) -> dict[str, Outcome]:
    """Take from one recording's turns the untranscribed speech that is another turn's words."""
    placed = _placed_words(outcomes.values())

    def is_anothers(start: float, end: float) -> bool:
        shared = np.minimum(placed[:, 1], end) - np.maximum(placed[:, 0], start)
        return bool(shared.clip(0).sum() > (end - start) / 2)

    def cleared(outcome: Outcome) -> Outcome:
        own = outcome.tiers.get("words", [])
        spans = {w[1:] for w in own if w.symbol == UNTRANSCRIBED and is_anothers(w.start, w.end)}
        scored = zip(own, outcome.confidences, strict=True)
        return replace(
            outcome,
            tiers={k: [x for x in tier if x[1:] not in spans] for k, tier in outcome.tiers.items()},
            confidences=[sure for word, sure in scored if word[1:] not in spans],
            doubts=[d for d in outcome.doubts if d.words or not is_anothers(d.start, d.end)],
        )

    return {name: cleared(outcome) for name, outcome in outcomes.items()}


def _from_audio(turn: Turn) -> Turn:
    """Stored features may not reach as far as its new times."""
    return replace(turn, utterance=replace(turn.utterance, stored=()))


def _chains(turns: list[Turn], slack: float) -> Iterator[list[Turn]]:
    """Runs of turns on one channel that follow one another within reach of the slack.

    A turn that lies within another speaker's, or overlaps more than rough times explain, starts
    another run.
    """
    chains: list[list[Turn]] = []
    for turn in sorted(turns, key=lambda each: (each.start, each.end)):
        yield from (chain for chain in chains if turn.start - _end(chain) > 2 * slack)
        chains = [chain for chain in chains if turn.start - _end(chain) <= 2 * slack]
        for chain in chains:
            last = chain[-1]
            follows = turn.end > last.end or turn.speaker == last.speaker
            is_near = last.end - turn.start <= 2 * slack
            if follows and is_near and last.utterance.channels == turn.utterance.channels:
                chain.append(turn)
                break
        else:
            chains.append([turn])
    yield from chains


def _end(chain: list[Turn]) -> float:
    return max(turn.end for turn in chain[-2:])


def _as_one(chain: list[Turn], slack: float) -> Utterance:
    first = chain[0]
    recording = first.utterance.recording
    voices = " ".join([recording.id, *sorted({turn.speaker for turn in chain})])
    start = max(first.start - slack, 0.0)
    end = min(_end(chain) + slack, recording.duration)
    return _from_audio(first.between(start, end, speaker=voices)).utterance


class _Heard(NamedTuple):
    """Where a turn's words were found, and how far it may reach without another's speech.

    Attributes:
        starts_well, ends_well: Whether its first and its last word fit their sound.
    """

    first: float
    last: float
    starts_well: bool = False
    ends_well: bool = False
    earliest: float = 0.0
    latest: float = math.inf


def _heard(chain: list[Turn], stretches: Sequence[Alignment], offset: float) -> dict[str, _Heard]:
    """Find a run's turns in its alignment, by their ids. One with no word in it is left out."""
    words = []
    others = []
    for alignment in stretches:
        times = (offset + alignment.times).tolist()
        for word in alignment.words:
            fits = confidence(alignment, word.first, word.end) >= _POOR_CONFIDENCE
            words.append((Label(word.text, times[word.first], times[word.end]), fits))
        in_words = {word.first for word in alignment.words}
        places = (i for i, phone in enumerate(alignment.phones) if phone == UNKNOWN)
        others += [(times[i], times[i + 1]) for i in places if i not in in_words]
    owners = [turn.id for turn in chain for _ in turn.tokens]
    if len(words) != len(owners):
        tokens = [token for turn in chain for token in turn.tokens]
        found = [label.symbol for label, _ in words]
        blocks = SequenceMatcher(None, tokens, found).get_matching_blocks()
        owners = [owner for i, _, size in blocks for owner in owners[i : i + size]]
        words = [word for _, i, size in blocks for word in words[i : i + size]]
    firsts = dict(zip(owners[::-1], words[::-1], strict=True))
    lasts = dict(zip(owners, words, strict=True))
    heard = {}
    for turn in (each for each in chain if each.id in firsts):
        first, starts_well = firsts[turn.id]
        last, ends_well = lasts[turn.id]
        # Speech that no text has is the turn's own only if it lies inside the turn's times.
        foreign = [(start, end) for start, end in others if start < turn.start or end > turn.end]
        earliest = max((end for _, end in foreign if end <= first.start), default=0.0)
        latest = min((start for start, _ in foreign if start >= last.end), default=math.inf)
        heard[turn.id] = _Heard(first.start, last.end, starts_well, ends_well, earliest, latest)
    return heard


def _spans(chains: list[list[Turn]], found: Mapping[str, _Heard], slack: float) -> dict[str, Span]:
    """Part a recording's time among its turns. One whose words were not found stays in place."""
    turns = sorted((turn for chain in chains for turn in chain), key=lambda t: (t.start, t.end))
    heard = {turn.id: found.get(turn.id, _Heard(turn.start, turn.end)) for turn in turns}
    starts = {}
    ends = {}
    by_speaker = defaultdict(list)
    for turn in turns:
        own = heard[turn.id]
        start = min(own.first - _MARGIN, turn.start)
        end = max(own.last + _MARGIN, turn.end)
        starts[turn.id] = max(start, turn.start - slack, own.earliest)
        ends[turn.id] = min(end, turn.end + slack, own.latest, turn.utterance.recording.duration)
        by_speaker[turn.speaker].append(turn)
    for run in (*chains, *by_speaker.values()):
        for before, after in pairwise(run):
            overlap = max(before.end - after.start, 0.0)
            if overlap > 2 * slack:
                continue
            left = heard[before.id]
            right = heard[after.id]
            # Where two speakers truly overlap, the words at their border cannot both fit.
            is_clean = right.first - left.last > _TOUCHING or (left.ends_well and right.starts_well)
            if is_clean or before.speaker == after.speaker:
                overlap = 0.0
            border = min(
                max((left.last + right.first) / 2, after.start - slack), before.end + slack
            )
            ends[before.id] = min(ends[before.id], border + overlap)
            starts[after.id] = max(starts[after.id], border - overlap)
    spans = {name: (_up(starts[name]), -_up(-ends[name])) for name in starts}
    return {name: (start, end) for name, (start, end) in spans.items() if end - start > _SHORTEST}


def _up(seconds: float) -> float:
    """Round up to a millisecond."""
    return math.ceil(round(seconds * 1000, 6)) / 1000
