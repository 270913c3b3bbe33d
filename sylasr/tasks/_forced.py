"""Forced alignment of short transcribed utterances, for recipes."""

import math

from sylasr._errors import Problems
from sylasr._threads import own_threads
from sylasr.engines._interface import Engine
from sylasr.features._store import FeatureStore
from sylasr.models._alignment import Alignment
from sylasr.models._model import Model
from sylasr.tasks._train import spoken_words
from sylasr.training._data import Example, TranscribedSet


@own_threads()
def force_align(
    model: Model, engine: Engine, store: FeatureStore, problems: Problems
) -> dict[str, Alignment]:
    """By utterance id, with the pronunciation variants that fit best."""
    examples = [
        Example(item, words)
        for item in store.items
        if (words := spoken_words(item.utterance, model._pronouncer, problems))
    ]
    found = TranscribedSet(model, engine, store, examples, problems).alignments(math.inf)
    return {example.stored.utterance.id: alignment for example, alignment in found.items()}
