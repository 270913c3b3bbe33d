"""The search for transcripts that may not quite match their recordings."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sylasr._progress import track
from sylasr.features._store import Stored
from sylasr.models._compiler import Mismatch
from sylasr.phonology._language import Language
from sylasr.search._alignment import Alignment
from sylasr.search._anchors import BEAM, Anchors
from sylasr.search._session import Session
from sylasr.search._timing import with_times
from sylasr.search._transcripts import Transcripts, vocabulary_of
from sylasr.units._inventory import QUIET, UNKNOWN

_FEWEST_WORDS_A_SECOND = 1
_MOST_WORDS_A_SECOND = 5
_GARBAGE_BONUS = 0.35  # as a share of the usual margin
_STRICT = Mismatch(600.0, 0.0)
_FAINT_DB = 25


def search_transcripts(
    session: Session, language: Language, texts: Mapping[str, list[str]], penalty: float
) -> Iterator[tuple[Stored, list[Alignment]]]:
    """Give each utterance that could be aligned, with its timed stretches in order."""
    store = session.store
    usual = Mismatch(penalty, 0.0)
    shared = session.compiler(vocabulary_of(texts), language, usual)
    anchors = Anchors(session, shared)
    stretches = {
        i: anchors.stretches(i, texts[i.utterance.id]) for i in track(store.items, "Cutting")
    }
    said = {part: words for parts in stretches.values() for part, words in parts.items()}

    def search(parts: list[Stored], mismatch: Mismatch, beam: float) -> dict[Stored, Alignment]:
        chosen = {part: said[part] for part in parts}
        compiler = shared
        if mismatch != usual:
            compiler = session.compiler(vocabulary_of(chosen), language, mismatch)
        # Adapting to words that were forced on the speech would make them seem to fit.
        return Transcripts.of_words(session, chosen, compiler).align(beam, mismatch != _STRICT)

    by_pace = defaultdict(list)
    for part, words in said.items():
        by_pace[_pace(len(words), part.frames * store.options.shift_ms / 1000)].append(part)
    aligned = search(by_pace["ordinary"], usual, BEAM)
    # In heavy noise garbage fits as well as words do, and the transcript is the better guide.
    aligned |= search([p for p, each in aligned.items() if _mostly_unsaid(each)], _STRICT, math.inf)
    bonus = _GARBAGE_BONUS * session.model.usual_margin(session.emissions_for(None))
    aligned |= search(by_pace["sparse"], Mismatch(penalty, bonus), math.inf)
    # A beam would lose the path that passes over a long passage which was never said.
    aligned |= search(by_pace["crowded"], usual, math.inf)

    for item, parts in stretches.items():
        audible = store.loudness(item).audible(_FAINT_DB)
        for part in parts.keys() & aligned.keys():
            aligned[part] = _without_faint_garbage(aligned[part], audible[part.first :])
    timed = with_times(session, aligned)
    for item, parts in stretches.items():
        done = [timed[part] for part in parts if part in timed]
        if any(alignment.words for alignment in done):
            yield item, done


def _pace(words: int, seconds: float) -> str:
    if words > 10 + _MOST_WORDS_A_SECOND * seconds:
        return "crowded"
    return "sparse" if words < _FEWEST_WORDS_A_SECOND * seconds - 5 else "ordinary"


def _mostly_unsaid(alignment: Alignment) -> bool:
    """Whether garbage stood for many words and took their time, as no word that is extra does."""
    starts = alignment.starts
    replaced = sum(starts[w.end] - starts[w.first] > 5 for w in alignment.words if not w.variant)
    return replaced > max(1, len(alignment.words) / 5) or 0 < replaced == len(alignment.words)


def _without_faint_garbage(alignment: Alignment, audible: np.ndarray) -> Alignment:
    """A breath, or a silence unlike training's, is a pause and not untranscribed speech."""
    phones = list(alignment.phones)
    in_words = {word.first for word in alignment.words}
    for i, (start, end) in enumerate(pairwise(alignment.starts)):
        if phones[i] == UNKNOWN and i not in in_words and not audible[start:end].any():
            phones[i] = QUIET
    return replace(alignment, phones=phones)
