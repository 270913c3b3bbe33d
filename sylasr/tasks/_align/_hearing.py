"""Turns aligned a few at a time, with results that do not depend on the order of asking."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from sylasr.phonology import Language
from sylasr.search import QUICK_SPEAKER_FRAMES, Session, speaker_samples
from ._fresh import align_afresh
from ._options import AlignOptions
from ._revision import revise
from ._turns import Outcome, Turn, seconds_of

_SMALL_SECONDS = 300  # of a speaker whose turns are all aligned at once
_LONG_SECONDS = 40  # of a turn that has speech enough to be adapted to alone


def with_own_voice(turn: Turn) -> Turn:
    """Make a long turn a speaker of its own, since a folder of stories is seldom of one voice."""
    if turn.seconds <= _LONG_SECONDS:
        return turn
    segment = replace(turn.utterance.supervision, speaker=f"{turn.speaker} {turn.id}")
    return replace(turn, utterance=replace(turn.utterance, supervision=segment))


class Hearing:
    """Aligns turns on request.

    The model adapts to a speaker in the first search that has them. So that search is always of
    the same turns, wherever in the corpus a run begins.

    Args:
        session: Has every turn of these speakers, and problems that are not yet told.
    """

    def __init__(
        self, session: Session, turns: Sequence[Turn], language: Language, options: AlignOptions
    ) -> None:
        self._session = session
        self._language = language
        self._options = options
        self._items = {item.utterance.id: item for item in session.store.items}
        self._done: dict[str, Outcome] = {}
        self._faults: dict[str, list[str]] = defaultdict(list)
        by_speaker = defaultdict(list)
        for turn in turns:
            if turn.id in self._items:
                by_speaker[self._items[turn.id].speaker].append(turn)
        self._openings = {name: self._opening(theirs) for name, theirs in by_speaker.items()}

    def _opening(self, turns: list[Turn]) -> list[Turn]:
        """Choose the turns of one speaker that are searched first."""
        if not self._session.adapts:
            return []
        if len(turns) == 1 or seconds_of(turns) <= _SMALL_SECONDS:
            return turns
        by_item = {self._items[turn.id]: turn for turn in turns}
        samples = speaker_samples(by_item, QUICK_SPEAKER_FRAMES)
        self._session.sampled.update(samples)
        return [by_item[item] for sample in samples.values() for item in sample]

    def outcomes(self, turns: Sequence[Turn]) -> dict[str, Outcome]:
        """Give each turn's by its id. One that could not be aligned has only faults."""
        readable = [turn for turn in turns if turn.id in self._items]
        speakers = dict.fromkeys(self._items[turn.id].speaker for turn in readable)
        self._search([turn for speaker in speakers for turn in self._openings.pop(speaker, [])])
        self._search([turn for turn in readable if turn.id not in self._done])
        while self._session.problems:
            problem = self._session.problems.pop()
            self._faults[problem.name].insert(0, problem.cause)
        return {turn.id: self._with_faults(turn) for turn in turns}

    def _search(self, turns: list[Turn]) -> None:
        if readable := [(turn, self._items[turn.id]) for turn in turns]:
            search = revise if self._options.revises else align_afresh
            self._done |= dict.fromkeys((turn.id for turn in turns), Outcome())
            self._done |= search(self._session, self._language, readable, self._options)

    def _with_faults(self, turn: Turn) -> Outcome:
        outcome = self._done.pop(turn.id, Outcome())
        reported = self._faults[turn.id] + self._faults[turn.utterance.name]
        return replace(outcome, faults=list(dict.fromkeys(reported + outcome.faults)))
