"""What phone recognition is scored against, for a corpus that has only words."""

import numpy as np

from sylasr._errors import Problems
from sylasr.engines._interface import Engine, Pruning
from sylasr.features._store import FeatureStore
from sylasr.graphs._topology import HMM_ARC
from sylasr.models._model import Model
from sylasr.tasks._train import pronounceable
from sylasr.training._data import Example, TranscribedSet


def spoken_phones(
    model: Model, engine: Engine, store: FeatureStore, problems: Problems
) -> dict[str, list[str]]:
    """Each transcript's phones, with the pronunciation variants that forced alignment prefers."""
    pronouncer, units = model._pronouncer, model._units
    examples = [
        Example(item, pronouncer.words(item.utterance.supervision.text))
        for item in store.items
        if pronounceable(item.utterance, pronouncer, problems)
    ]
    phone_of = {
        units.labels[unit]: phone
        for phone, each in units.by_position.items()
        for unit in each.values()
    }
    found = {}
    for batch in TranscribedSet(model, engine, store, examples, problems):
        paths = engine.best_paths(batch.graphs, batch.scores, batch.lengths, Pruning())
        for example, graph, path in zip(batch.examples, batch.graphs, paths, strict=True):
            entered = model.hmms.structure._outputs[graph.attributes[HMM_ARC][path.arcs]]
            spoken = entered[np.isin(entered, list(phone_of))].tolist()
            found[example.stored.utterance.id] = [phone_of[unit] for unit in spoken]
    return found
