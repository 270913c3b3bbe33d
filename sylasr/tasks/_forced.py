"""Forced alignment of short transcribed utterances, for recipes."""

import math

from sylasr._errors import Problems
from sylasr._threads import own_threads
from sylasr.engines._interface import Engine
from sylasr.features._store import FeatureStore
from sylasr.models._alignment import Alignment
from sylasr.models._compiler import GraphCompiler
from sylasr.models._model import Model
from sylasr.phonology._pronouncer import Pronouncer
from sylasr.tasks._train import spoken_words
from sylasr.training._data import Example, TranscribedSet, vocabulary_of


@own_threads()
def force_align(
    model: Model,
    engine: Engine,
    store: FeatureStore,
    problems: Problems,
    pronouncer: Pronouncer | None = None,
) -> dict[str, Alignment]:
    """By utterance id, with the pronunciation variants that fit best."""
    pronouncer = pronouncer or model.pronouncer
    examples = [
        Example(item, words)
        for item in store.items
        if (words := spoken_words(item.utterance, pronouncer, problems))
    ]
    compiler = GraphCompiler(model, engine, vocabulary_of(examples), pronouncer)
    found = TranscribedSet(model, engine, store, examples, problems, compiler).alignments(math.inf)
    return {example.stored.utterance.id: alignment for example, alignment in found.items()}
