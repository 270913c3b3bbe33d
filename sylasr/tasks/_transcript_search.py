"""The search for transcripts that may not quite match their recordings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sylasr._errors import Problems
from sylasr._progress import track
from sylasr.engines._interface import Engine
from sylasr.features._store import FeatureStore, Stored
from sylasr.models._alignment import Alignment
from sylasr.models._compiler import GraphCompiler, Mismatch
from sylasr.models._model import Model
from sylasr.phonology._pronouncer import Pronouncer
from sylasr.tasks._anchors import BEAM, Anchors
from sylasr.tasks._timing import PhonePath, Timing, time_paths, usual_margin
from sylasr.training._data import Example, TranscribedSet
from sylasr.units._inventory import QUIET, UNKNOWN

_FEWEST_WORDS_A_SECOND, _MOST_WORDS_A_SECOND = 1, 5
_GARBAGE_BONUS = 0.35  # as a share of the usual margin
_STRICT = Mismatch(600.0, 0.0)
_FAINT_DB = 25


def search_transcripts(
    model: Model,
    engine: Engine,
    pronouncer: Pronouncer,
    store: FeatureStore,
    texts: Mapping[str, list[str]],
    penalty: float,
    problems: Problems,
) -> Iterator[tuple[Stored, list[tuple[Alignment, Timing]]]]:
    """Each utterance that could be aligned, with its stretches in order."""

    def compiler(lines: Sequence[list[str]], mismatch: Mismatch) -> GraphCompiler:
        vocabulary = sorted({word for words in lines for word in words})
        return GraphCompiler(model, engine, vocabulary, pronouncer, mismatch)

    def search(
        examples: list[Example], mismatch: Mismatch, beam: float
    ) -> dict[Example, Alignment]:
        own = compiler([each.words for each in examples], mismatch) if mismatch != usual else shared
        data = TranscribedSet(model, engine, store, examples, problems, own)
        # Adapting to words that were forced on the speech would make them seem to fit.
        return data.alignments(beam, adapt=mismatch != _STRICT) if data.examples else {}

    usual = Mismatch(penalty, 0.0)
    shared = compiler(list(texts.values()), usual)
    anchors = Anchors(model, engine, shared, store)
    stretches = {
        i: anchors.stretches(i, texts[i.utterance.id]) for i in track(store.items, "Cutting")
    }
    ordinary, sparse, crowded = list[Example](), list[Example](), list[Example]()
    for each in (example for own in stretches.values() for example in own):
        seconds, words = each.stored.frames * store.options.shift_ms / 1000, len(each.words)
        if words > 10 + _MOST_WORDS_A_SECOND * seconds:
            crowded.append(each)
        elif words < _FEWEST_WORDS_A_SECOND * seconds - 5:
            sparse.append(each)
        else:
            ordinary.append(each)

    found = search(ordinary, usual, BEAM)
    # In heavy noise garbage fits as well as words do, and the transcript is the better guide.
    found |= search([each for each, own in found.items() if _mostly_unsaid(own)], _STRICT, math.inf)
    bonus = _GARBAGE_BONUS * usual_margin(model, model.unadapted or model.emissions)
    found |= search(sparse, Mismatch(penalty, bonus), math.inf)
    # A beam would lose the path that passes over a long passage which was never said.
    found |= search(crowded, usual, math.inf)

    for item, own in stretches.items():
        audible = store.loudness(item).audible(_FAINT_DB)
        for each in filter(found.__contains__, own):
            found[each] = _without_faint_garbage(found[each], audible[each.stored.first :])
    paths = {
        example.stored: PhonePath(each.columns, each.starts, [phone for phone, _ in each.phones])
        for example, each in found.items()
    }
    timings = time_paths(model, engine, store, paths)
    for item, own in stretches.items():
        done = [(found[each], timings[each.stored]) for each in own if each in found]
        if any(alignment.words for alignment, _ in done):
            yield item, done


def _mostly_unsaid(alignment: Alignment) -> bool:
    """Whether garbage stood for many words and took their time, as no word that is extra does."""
    lengths = (
        np.diff(alignment.starts[[w.first, w.end]]) for w in alignment.words if not w.variant
    )
    replaced = sum(int(length[0]) > 5 for length in lengths)
    return replaced > max(1, len(alignment.words) / 5) or 0 < replaced == len(alignment.words)


def _without_faint_garbage(alignment: Alignment, audible: np.ndarray) -> Alignment:
    """A breath, or a silence unlike training's, is a pause and not untranscribed speech."""
    phones, in_words = list(alignment.phones), {word.first for word in alignment.words}
    for i, (start, end) in enumerate(pairwise(alignment.starts)):
        if phones[i] == UNKNOWN and i not in in_words and not audible[start:end].any():
            phones[i] = QUIET
    return replace(alignment, phones=phones)
