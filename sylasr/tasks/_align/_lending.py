"""The fitting of a lent model to the corpus that it is to align."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from sylasr._base import log
from sylasr.corpus import Corpus, Utterance
from sylasr.features import Stored
from sylasr.phonology import Language
from sylasr.search import Session, search_transcripts
from sylasr.training import fit_to_speech
from ._hearing import with_own_voice
from ._turns import Corrected, Turn, seconds_of

_PASSES = 2
_MOST_SECONDS = 900  # of speech that is fitted to
_PENALTY = 200.0  # nats. A phone that is not yet learnt must not be taken for garbage


def written_texts(corpus: Corpus, corrections: Mapping[str, Corrected] | None) -> list[str]:
    """Give all that is to be read, from which a language's phones are learnt."""
    corrected = (word for each in (corrections or {}).values() for word in each.words)
    return [*corpus.texts, *(word.label.symbol for word in corrected)]


def fit_to_turns(
    turns: Iterable[Turn],
    language: Language,
    open_session: Callable[[Sequence[Utterance]], Session],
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
