"""A first model from speech that has no times, good enough to follow a transcript with.

A flat start fails on minutes of speech: the first pass settles on a wrong alignment, and the later
ones learn it. So vowels start on the loud frames, and the variances are narrowed only slowly.
"""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import scipy

from sylasr import models
from sylasr._base import Problems
from sylasr.engines import Engine
from sylasr.features import FeatureStore, Stored
from sylasr.graphs import Topology
from sylasr.models import Model, Occupancy
from sylasr.phonology import Language
from sylasr.search import Session, Transcripts
from sylasr.units import HmmOptions, Phones, UnitOptions
from .._em import fit
from .._options import TrainOptions
from .._start import usual_phones

Texts = dict[Stored, list[str]]
# Two states keep up with fast speech, in which three a phone do not fit.
_HMMS = HmmOptions(Topology(2), Topology(2), short_pause=False, pause_probability=0.2)
_VARIANCE_FLOORS = (6.0, 3.0, 2.0, 1.0)  # times the features' variance
_RETRAINING_FLOOR = 0.5
_PASSES = TrainOptions(max_gaussians=1, first_iterations=2)
_PHONE_FRAMES = 3
_SYLLABLE_FRAMES = 21
_CLASS_FRAMES = 200  # of each item


def rough_model(
    store: FeatureStore, texts: Texts, language: Language, engine: Engine
) -> tuple[Session, float]:
    """Train phones on a few minutes. Also gives their log likelihood for a frame."""
    counts = Counter(word for words in texts.values() for word in words)
    spoken = usual_phones(counts, language)
    model = Model(
        features=store.options,
        feature_prior=store.prior,
        pronouncer=language,
        units=Phones.choose(language.phone_set, _HMMS, UnitOptions("phone"), spoken),
        language_model=partial(models.word_model, list(texts.values()), 2),
        syllable_model=None,
        word_counts=dict(counts),
    )
    problems = Problems()
    problems.logged = False
    session = Session(model, store, engine, problems)
    _start_by_loudness(session, list(texts))
    data = Transcripts.of_words(session, texts)
    likelihood = -np.inf
    for floor in _VARIANCE_FLOORS if data.items else ():
        likelihood = fit(data, replace(_PASSES, variance_floor=floor), True, quiet=True)[-1]
    return session, likelihood


def retrain(session: Session, texts: Texts) -> None:
    """Train a rough model on, with the pieces that it has found."""
    data = Transcripts.of_words(session, texts)
    fit(data, replace(_PASSES, variance_floor=_RETRAINING_FLOOR), True, quiet=True)


def _start_by_loudness(session: Session, items: list[Stored]) -> None:
    """Give vowels the peaks of speech, obstruents its dips, sonorants both, and silence pauses."""
    units = session.model.units
    phone_set = units.phone_set
    statistics = session.model.emissions.statistics()
    mean = scipy.ndimage.uniform_filter1d
    for item in items:
        loudness = session.store.loudness(item)
        speaking = loudness.speaking()
        in_speech = mean(speaking.astype(float), _SYLLABLE_FRAMES)
        rise = mean(loudness.levels, _PHONE_FRAMES) - mean(loudness.levels, _SYLLABLE_FRAMES)
        is_peak = rise > (np.median(rise[speaking]) if speaking.any() else 0)
        frames = []
        columns = []
        for hmm in units.hmms:
            if hmm.columns[0] == units.garbage_column:
                chosen = np.ones(item.frames, bool)
            elif hmm.columns[0] < units.first_speech_column:
                chosen = in_speech < 0.1
            elif hmm.phones[0] in phone_set.vowels:
                chosen = speaking & is_peak
            elif hmm.phones[0] in phone_set.members("glide", "liquid", "nasal"):
                chosen = speaking
            else:
                chosen = (in_speech > 0.5) & ~is_peak
            sample = np.flatnonzero(chosen)[:: max(chosen.sum() // _CLASS_FRAMES, 1)]
            frames += [sample] * len(hmm.columns)
            columns += [np.full(len(sample), column) for column in hmm.columns]
        occupancy = Occupancy.hard(np.concatenate(columns), np.concatenate(frames))
        statistics.add([session.load(item)], [occupancy])
    statistics.update(_VARIANCE_FLOORS[0])
