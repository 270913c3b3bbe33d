"""Chooses the model and the language, and fits a lent model to the corpus."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sylasr._base import PathLike, Problems, log
from sylasr.corpus import Utterance
from sylasr.features import Stored
from sylasr.models import MULTILINGUAL, Model, borrowed_model, open_model
from sylasr.phonology import Language, make_language, require_english
from sylasr.search import Session, search_transcripts
from sylasr.training import fit_to_speech
from ._hearing import with_own_voice
from ._turns import Turn, seconds_of

_PASSES = 2
_MOST_SECONDS = 900  # of speech that is fitted to
_PENALTY = 200.0  # nats. A phone that is not yet learnt must not be taken for garbage


def fit_to_turns(
    turns: Iterable[Turn], language: Language, open_session: Callable[[Sequence[Utterance]], Session]
) -> None:
    """Change the model that `open_session` listens with, by a sample of the turns."""
    sample = list(map(with_own_voice, _sample(turns)))
    if not sample:
        return
    log.info("Adapting the model to %.1f minutes of this speech.", seconds_of(sample) / 60)
    session = open_session([turn.utterance for turn in sample])
    texts = {turn.id: turn.tokens for turn in sample}

    def search() -> dict[Stored, np.ndarray]:
        found = search_transcripts(session, language, texts, _PENALTY)
        return {item: np.concatenate([each.columns for each in parts]) for item, parts in found}

    fit_to_speech(session, search, _PASSES)


def _sample(turns: Iterable[Turn]) -> list[Turn]:
    sample = []
    seconds = 0.0
    for turn in sorted(turns, key=lambda turn: turn.utterance.stable_hash):
        if turn.tokens and seconds < _MOST_SECONDS:
            sample.append(turn)
            seconds += turn.seconds
    return sample
