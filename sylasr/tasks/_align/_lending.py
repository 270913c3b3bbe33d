"""The fitting of a lent model to the corpus that it is to align."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from sylasr._base import log
from sylasr.corpus import Utterance
from sylasr.features import Stored
from sylasr.phonology import Language
from sylasr.search import Alignment, Session, doubtful_stretches, search_transcripts
from sylasr.training import fit_to_speech
from ._hearing import with_own_voice
from ._options import MOST_PENALTY, AlignOptions
from ._turns import Turn, seconds_of

_MORE_TRUST = 2
_PASSES = 2
_MOST_SECONDS = 900  # of speech that is fitted to
_FEWEST_JUDGED = 4  # words. Fewer may fit badly only because their phones are new
_PENALTY = 200.0  # nats. A phone that is not yet learnt must not be taken for garbage


def for_lent_model(options: AlignOptions) -> AlignOptions:
    """Trust the text further, since a model fits the words of a strange language less well."""
    penalty = min(_MORE_TRUST * options.mismatch_penalty, MOST_PENALTY)
    return replace(options, mismatch_penalty=penalty)


def fit_to_turns(
    turns: Iterable[Turn],
    language: Language,
    open_session: Callable[[Sequence[Utterance]], Session],
) -> None:
    """Change the model that `open_session` listens with, by a sample of the turns."""
    sample = list(map(with_own_voice, _sample(turns)))
    if not sample:
        return
    seconds = seconds_of(sample)
    amount = f"{seconds:.1f} seconds" if seconds < 60 else f"{seconds / 60:.1f} minutes"
    log.info("Adapting the model to %s of this speech.", amount)
    session = open_session([turn.utterance for turn in sample])
    texts = {turn.id: turn.tokens for turn in sample}

    shift = session.store.options.shift_ms / 1000

    def search() -> dict[Stored, np.ndarray]:
        found = search_transcripts(session, language, texts, _PENALTY)
        return {
            item: _columns(stretches, shift)
            for item, stretches in found
            if not _is_mostly_wrong(session, item, stretches)
        }

    fit_to_speech(session, search, _PASSES)


def _is_mostly_wrong(session: Session, item: Stored, stretches: Sequence[Alignment]) -> bool:
    """Tell whether its text seems another's. A model that learnt from it would find it right."""
    if sum(len(stretch.words) for stretch in stretches) < _FEWEST_JUDGED:
        return False
    doubts = doubtful_stretches(session, item, stretches)
    wrong = sum(doubt.end - doubt.start for doubt in doubts if doubt.is_problem)
    return 2 * wrong > item.utterance.supervision.duration


def _columns(stretches: Sequence[Alignment], shift: float) -> np.ndarray:
    """Give each frame's column, with each phone's states stretched over its sharpened times.

    The search's own boundaries drift, and a model that learnt them would drift further.
    """
    columns = []
    first = 0
    for stretch in stretches:
        frames = len(stretch.columns)
        places = np.interp(first + 0.5 + np.arange(frames), stretch.times / shift, stretch.starts)
        columns.append(stretch.columns[places.astype(int).clip(max=frames - 1)])
        first += frames
    return np.concatenate(columns)


def _sample(turns: Iterable[Turn]) -> list[Turn]:
    sample = []
    seconds = 0.0
    for turn in sorted(turns, key=lambda turn: turn.utterance.stable_hash):
        if turn.tokens and seconds < _MOST_SECONDS:
            sample.append(turn)
            seconds += turn.seconds
    return sample
