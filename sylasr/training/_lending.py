"""When a training job starts from a model of other languages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from sylasr._base import log
from sylasr.corpus import Utterance
from sylasr.features import FeatureOptions
from sylasr.models import MULTILINGUAL, SEVERAL_LANGUAGES, Model, load_model
from sylasr.phonology import English, is_same_code, language_code, sounds_of
from sylasr.units import HmmOptions, UnitOptions

if TYPE_CHECKING:
    from ._job import TrainingJob

_LITTLE_MINUTES = 20  # below which an adapted model makes fewer errors than a new one
_LEAST_KNOWN = 0.8  # of the phones, whose sounds can be told


def must_be_lent(job: TrainingJob, source: Model) -> bool:
    """Tell whether a model to adapt is of another language than the job's."""
    # `en` is also what no language at all gives.
    is_named = job.lang != English.code or source.is_multilingual
    return is_named and not is_same_code(job.lang, source.language.code)


def helpful_model(job: TrainingJob, utterances: Sequence[Utterance]) -> Model | None:
    """Give the multilingual model, if it can be lent to the job's language and nothing forbids."""
    options = job.options
    language = job.language
    phones = language.phone_set.phones
    known = sum(bool(sounds_of(language.ipa(phone))) for phone in phones)
    is_wanted = options.start == "auto" and not (options.adapt or options.align_with)
    is_heard = known >= _LEAST_KNOWN * len(phones) and all(each.has_audio for each in utterances)
    # A new multilingual model must owe nothing to the old, which may have heard its test language.
    is_other = language_code(job.lang) not in (English.code, SEVERAL_LANGUAGES)
    if not (is_wanted and is_heard and is_other):
        return None
    return load_model(MULTILINGUAL).to(job.device)


def is_best_adapted(job: TrainingJob, utterances: Sequence[Utterance]) -> bool:
    """Tell whether the speech is too little for a new model, and no setting asks for one."""
    options = job.options
    units = replace(job.units, vowels=None, onsets=None)
    has_shape = (job.features, units, job.hmms) != (FeatureOptions(), UnitOptions(), HmmOptions())
    transforms = options.lda, options.speaker_adaptive, options.rounds
    has_rounds = options.variants or options.transcripts == "phones" or transforms != (None,) * 3
    minutes = sum(each.supervision.duration for each in utterances) / 60
    if has_shape or has_rounds or minutes >= _LITTLE_MINUTES:
        return False
    log.info(
        "There are only %.1f minutes of speech, so the multilingual model is adapted to them. To "
        "start from nothing, add train.start=flat.",
        minutes,
    )
    return True
