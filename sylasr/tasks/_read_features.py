"""A corpus's features in memory, for a training loop of the user's own."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch

from sylasr._base import PathLike, Problems
from sylasr.corpus import CorpusLike, open_corpus
from sylasr.engines import get_engine
from sylasr.features import FeatureOptions, FeatureStore, Stored, cache_folder, suited_options
from sylasr.models import Model
from sylasr.search import Session


class Sample(NamedTuple):
    """An utterance's (frames, dimensions) features, and its transcript, which may be empty."""

    id: str
    features: torch.Tensor
    text: str


def read_features(
    corpus: CorpusLike,
    front_end: FeatureOptions | Model | None = None,
    *,
    part: str | None = None,
    tiers: Sequence[str] | None = None,
    cache_dir: PathLike | None = None,
) -> list[Sample]:
    """Normalised features, in memory. An utterance that cannot be read is logged and left out.

    Args:
        front_end: Options, or a model whose own input is wanted. That is not adapted to speakers.
            By default MFCCs or, for cuts that have no audio, their stored fbanks.
    """
    problems = Problems()
    cache = cache_folder(cache_dir)
    utterances = open_corpus(corpus, problems, part, tiers=tiers).utterances(need_text=False)
    load: Callable[[Stored], np.ndarray]
    if isinstance(front_end, Model):
        session = Session.open(front_end, utterances, get_engine("cpu"), cache, problems)
        store = session.store
        load = session.load_unadapted
    else:
        store = FeatureStore(utterances, suited_options(utterances, front_end), cache, problems)
        load = store.load
    return [
        Sample(item.utterance.id, torch.tensor(load(item)), item.utterance.supervision.text or "")
        for item in store.items
    ]
