"""Chooses a model to follow long transcripts with, and makes utterances of their pieces."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from sylasr._base import Problems, log, track
from sylasr._base.processes import all_gather
from sylasr.corpus import Label, Utterance
from sylasr.engines import Engine
from sylasr.features import FeatureOptions, FeatureStore, Stored
from sylasr.models import Model, open_model
from sylasr.phonology import Language, no_pronunciation
from sylasr.search import Session
from ._pieces import Piece, find_pieces
from ._rough_model import Texts, retrain, rough_model

Pieces = dict[Utterance, list[Piece]]
_LONG_SECONDS = 60
_WHOLE_SECONDS = 240  # that a rough model can start on in one piece
_END_SECONDS = 90  # that it starts on at each end of a longer recording
_SEED_SECONDS = 180, 360  # the least that it wants, and the most that it takes
_RETRAINING_SECONDS = 1200
# Untranscribed speech in a recording, or words that were not said, mislead about its pace.
_PACES = 1.0, 1.15, 0.87, 1.3
_MOST_ROUNDS = 4
_ENOUGH = 0.95  # of the words
_LEAST_PROGRESS = 0.02
_REPORTED_LOSS = 0.1
_UNCUT_SECONDS = 150  # that one search can take


def is_long(utterance: Utterance) -> bool:
    return utterance.supervision.duration > _LONG_SECONDS and utterance.has_audio


@dataclass
class Cutter:
    """Cuts long utterances at pauses. What it leaves out is reported.

    Attributes:
        guide: A trained model of the same phones. Without one, the English model serves for its
            own phones, and otherwise a rough model is trained on the speech itself.
        sample_rate: Of the rough model's features.
        uses_garbage: Whether training keeps utterances with unknown words, and names those itself.
    """

    language: Language
    guide: Model | None
    sample_rate: int
    engine: Engine
    cache: Path
    problems: Problems
    uses_garbage: bool = False
    _words: dict[Utterance, list[str]] = field(init=False)

    def cut(self, utterances: Sequence[Utterance]) -> list[Utterance]:
        """Give the utterances with each long one's pieces in its place."""
        utterances = [_own_speaker(each) if is_long(each) else each for each in utterances]
        self._words = {u: self.language.words(u.supervision.text or "") for u in utterances}
        long = [each for each in utterances if is_long(each) and self._words[each]]
        log.info("Cutting %d long recording(s) into utterances.", len(long))
        pieces: Pieces = {each: [] for each in long}
        if guide := self.guide or self._english():
            pieces = self._find(
                Session.open(guide, long, self.engine, self.cache, _quiet()), pieces
            )
        if self._share(pieces) < 1 - _REPORTED_LOSS:
            pieces = self._without_model(pieces)
        # Processes may round differently, and all must have the same utterances.
        pieces = dict(zip(long, all_gather([pieces[each] for each in long])[0], strict=True))
        cut = {each: self._utterances(each, pieces[each]) for each in long}
        return [piece for each in utterances for piece in cut.get(each, [each])]

    def _english(self) -> Model | None:
        model = open_model(None, None)
        is_english = set(self.language.phone_set.phones) <= set(model.language.phone_set.phones)
        return model if is_english else None

    def _share(self, pieces: Pieces) -> float:
        """Give the share of all the words that lie in a piece or a short utterance."""
        lost = sum(len(self._sayable(each)) - _count(pieces[each]) for each in pieces)
        return 1 - lost / max(sum(map(len, self._words.values())), 1)

    def _sayable(self, utterance: Utterance) -> list[str]:
        unknown = set(self.language.unknown(self._words[utterance]))
        return [word for word in self._words[utterance] if word not in unknown]

    def _barring(self, utterance: Utterance) -> list[str]:
        """Give the words for which training would leave it out, if it were not cut."""
        return [] if self.uses_garbage else self.language.unknown(self._words[utterance])

    def _find(self, session: Session, known: Pieces) -> Pieces:
        """Search again where words are missing. The result with more words stands."""
        pieces = dict(known)
        for item in track([i for i in session.store.items if i.utterance in known], "Cutting"):
            whole = item.utterance
            if _count(known[whole]) < _ENOUGH * len(self._sayable(whole)):
                found = find_pieces(session, self.language, item, self._words[whole])
                pieces[whole] = max(found, known[whole], key=_count)
        return pieces

    def _without_model(self, pieces: Pieces) -> Pieces:
        """Start on a few minutes, then train on the pieces that are found while they grow."""
        short = [
            each
            for each, words in self._words.items()
            if words and each.has_audio and not (is_long(each) or self._barring(each))
        ]
        short = _first_seconds(sorted(short, key=lambda each: each.stable_hash), _SEED_SECONDS[1])
        options = FeatureOptions(sample_rate=self.sample_rate)
        store = FeatureStore([*short, *pieces], options, self.cache, _quiet())
        items = [item for item in store.items if self._sayable(item.utterance)]
        if not items:
            return pieces
        starts = [
            rough_model(store, s, self.language, self.engine) for s in self._seeds(store, items)
        ]
        session, _ = max(starts, key=lambda start: start[1])
        shift = options.shift_ms / 1000
        for _ in range(_MOST_ROUNDS):
            before = self._share(pieces)
            pieces = self._find(session, pieces)
            if (share := self._share(pieces)) >= _ENOUGH or share < before + _LEAST_PROGRESS:
                break
            found = [(i, piece) for i in items for piece in pieces.get(i.utterance, [])]
            seconds = sum(piece.end - piece.start for _, piece in found)
            if seconds < _SEED_SECONDS[0]:  # it would learn so few by heart, right or wrong
                break
            some = found[:: 1 + int(seconds / _RETRAINING_SECONDS)]
            retrain(session, {piece.of(item, shift): piece.words for item, piece in some})
        return pieces

    def _seeds(self, store: FeatureStore, items: list[Stored]) -> list[Texts]:
        """Choose speech whose words are known well enough to start on, in one way or several."""
        least, most = _SEED_SECONDS
        by_length = sorted(items, key=lambda item: item.frames)
        fitting = (i.utterance for i in by_length if _seconds([i.utterance]) <= _WHOLE_SECONDS)
        chosen = _first_seconds(fitting, most)
        words_of = self._words.__getitem__ if self.uses_garbage else self._sayable
        whole = {item: words_of(item.utterance) for item in items if item.utterance in chosen}
        longer = [item for item in by_length if item not in whole][:2]
        if _seconds(chosen) >= least or not longer:
            return [whole]
        return [
            whole | {end: words for item in longer for end, words in self._ends(store, item, pace)}
            for pace in _PACES
        ]

    def _ends(
        self, store: FeatureStore, item: Stored, pace: float
    ) -> list[tuple[Stored, list[str]]]:
        """Give its two ends, each with as large a share of the syllables as it has of the peaks."""
        frames = round(1000 * _END_SECONDS / store.options.shift_ms)
        peaks = store.loudness(item).peaks()
        words = self._sayable(item.utterance)
        sizes = {word: len(next(iter(self.language.variants(word)))) for word in set(words)}
        syllables = np.array([sizes[word] for word in words])
        for_a_peak = pace * syllables.sum() / max(len(peaks), 1)
        leading = np.searchsorted(syllables.cumsum(), for_a_peak * np.sum(peaks < frames))
        last = item.frames - frames
        trailing = np.searchsorted(syllables[::-1].cumsum(), for_a_peak * np.sum(peaks >= last))
        return [
            (item.stretch(0, frames), words[: leading + 1]),
            (item.stretch(last, item.frames), words[-trailing - 1 :]),
        ]

    def _utterances(self, whole: Utterance, pieces: list[Piece]) -> list[Utterance]:
        """Make utterances of the pieces, and say what is left out."""
        words = self._sayable(whole)
        lost = len(words) - _count(pieces)
        unknown = self._barring(whole)
        if lost > len(words) / 2 and _seconds([whole]) <= _UNCUT_SECONDS and not unknown:
            cause = "its words were not found in its sound, so it is trained on uncut."
            self.problems.report(whole.id, f"{cause} Check that the recording says them.")
            return [whole]
        if unknown:
            effect = ", so the speech of those is left out"
            self.problems.report(whole.name, no_pronunciation(self.language, unknown, effect))
        if lost > _REPORTED_LOSS * len(words):
            start, end = _longest_gap(whole, pieces)
            self.problems.report(
                whole.name,
                f"{lost} of its {len(words)} words were not found in its sound, so they are left "
                f"out. The longest stretch with none is from {start:.1f} to {end:.1f} s. Check "
                "the transcript there, or give times to a few minutes of its sentences.",
            )
        elif lost:
            log.info("%s: %d of %d words fit badly, and are left out.", whole.id, lost, len(words))
        return [_as_utterance(whole, piece, self.language) for piece in pieces]


def _quiet() -> Problems:
    """Make a list for problems that training itself will meet and report."""
    problems = Problems()
    problems.logged = False
    return problems


def _count(pieces: list[Piece]) -> int:
    return sum(len(piece.words) for piece in pieces)


def _seconds(utterances: Iterable[Utterance]) -> float:
    return sum(each.supervision.duration for each in utterances)


def _first_seconds(utterances: Iterable[Utterance], seconds: float) -> list[Utterance]:
    """Take utterances until they last that long."""
    taken = []
    for each in utterances:
        if seconds <= 0:
            break
        taken.append(each)
        seconds -= each.supervision.duration
    return taken


def _own_speaker(utterance: Utterance) -> Utterance:
    """A folder of long recordings is seldom of one voice, and each has enough to adapt to."""
    segment = utterance.supervision
    speaker = f"{segment.speaker}/{segment.recording_id}"
    return replace(utterance, supervision=replace(segment, speaker=speaker))


def _longest_gap(whole: Utterance, pieces: list[Piece]) -> tuple[float, float]:
    """Give the longest span that no piece has, in seconds of the recording."""
    ends = [0.0, *(piece.end for piece in pieces)]
    starts = [*(piece.start for piece in pieces), whole.supervision.duration]
    start, end = max(zip(ends, starts, strict=True), key=lambda gap: gap[1] - gap[0])
    return whole.supervision.start + start, whole.supervision.start + end


def _as_utterance(whole: Utterance, piece: Piece, language: Language) -> Utterance:
    """Make a piece an utterance, with the corpus's time labels or else its own words' times."""
    old = whole.supervision
    start = old.start + round(piece.start, 3)
    end = min(old.start + round(piece.end, 3), old.end)
    labels = {
        tier: [
            Label(symbol, max(first, start), min(last, end))
            for symbol, first, last in each
            if first < end and last > start
        ]
        for tier, each in whole.labels.items()
    }
    if not labels:
        edges = [start, *(old.start + time for span in piece.spans for time in span), end]
        symbols = [*(symbol for word in piece.words for symbol in ("sil", word)), "sil"]
        timed = (
            Label(symbol, *span) for symbol, span in zip(symbols, pairwise(edges), strict=True)
        )
        labels = {"word": [label for label in timed if label.end > label.start]}
    text = " ".join(language.joined(piece.words))
    segment = replace(old, id=f"{old.id}@{start:.2f}s", start=start, duration=end - start)
    segment = replace(segment, text=text, alignment=None)
    return replace(whole, supervision=segment, labels=labels, phone_string=None)
