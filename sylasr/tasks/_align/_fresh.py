"""Turns aligned from their texts."""

from collections.abc import Sequence
from pathlib import Path

from sylasr.corpus import annotate
from sylasr.features import Stored
from sylasr.phonology import Language
from sylasr.search import Session, aligned_tiers, doubtful_stretches, search_transcripts
from ._options import AlignOptions
from ._turns import Outcome, Turn, in_recording, spoken


def align_afresh(
    session: Session,
    language: Language,
    turns: Sequence[tuple[Turn, Stored]],
    options: AlignOptions,
) -> dict[str, Outcome]:
    """Give the outcomes by id, with every kind of tier. A turn with no path has none."""
    by_id = {turn.id: turn for turn, _ in turns}
    texts = {name: turn.tokens for name, turn in by_id.items()}
    penalty = options.mismatch_penalty
    outcomes = {}
    for item, stretches in search_transcripts(session, language, texts, penalty, options.trust):
        turn = by_id[item.utterance.id]
        tiers, confidences = aligned_tiers(stretches, language, options.stress, options.input)
        words = [word for each in stretches for word in each.words if not word.is_note]
        outcomes[turn.id] = Outcome(
            annotate(turn.utterance, turn.entry, Path(), tiers).tiers,
            confidences,
            in_recording(doubtful_stretches(session, item, stretches), turn),
            words=len(words),
            words_without_phones=sum(not word.variant for word in words),
            words_left_out=len(spoken(turn.tokens, language)) - len(words),
        )
    return outcomes
