"""A model for a language that it has not heard, with each phone's sound from the nearest it has."""

from dataclasses import replace
from functools import partial

import torch

from sylasr._base import require
from sylasr.phonology import Language, nearest_parts, sounds_of
from sylasr.units import borrowed_units
from ._gaussian import GaussianMixtures
from ._language_models import word_model
from ._model import Model

_ANY_VOWEL = "ə"


def lenders_of(language: Language, source: Language) -> dict[str, tuple[str, ...]]:
    """For each of a language's phones, those of `source` that sound most like it, in order.

    A consonant whose sound cannot be told from its label has none.
    """
    among = {p: ipa for p in source.phone_set.phones if sounds_of(ipa := source.ipa(p))}
    require(
        among, "the sounds of the model's phones cannot be told from their labels. Leave out -m."
    )
    lenders: dict[str, tuple[str, ...]] = {}
    for phone in language.phone_set.phones:
        ipa = language.ipa(phone)
        if not sounds_of(ipa):
            ipa = _ANY_VOWEL if phone in language.phone_set.vowels else ""
        if among.get(phone) == ipa:  # though another label may have the same sound
            lenders[phone] = (phone,)
        else:
            lenders[phone] = nearest_parts(ipa, among) if ipa else ()
    return lenders


@torch.no_grad()
def borrowed_model(source: Model, language: Language, pitch: bool = False) -> Model:
    """Make a model of `language` from the Gaussians and transitions of `source`.

    Args:
        pitch: Whether it is to hear tones through F0, though it has yet to learn how.
    """
    require(
        isinstance(source.emissions, GaussianMixtures),
        "only a model with Gaussians can serve another language. Leave out -m.",
    )
    lenders = lenders_of(language, source.language)
    units, copied = borrowed_units(source.units, language.phone_set, lenders)
    tonal = replace(source.features, pitch=True, keep_slope=True)
    model = Model(
        features=tonal if pitch else source.features,
        feature_prior=source.feature_prior,
        pronouncer=language,
        units=units,
        language_model=partial(word_model, [], 2),
        syllable_model=None,
        word_counts={},
        projection=source.projection,
        telephone=source.heard_telephone,
    ).to(source.device)
    # The last leaves may be for neighbours that the language lacks, and then they are no columns.
    columns = torch.from_numpy(copied[: units.num_columns]).to(source.device)

    def copied_from(gaussians: GaussianMixtures) -> GaussianMixtures:
        chosen = gaussians.of_columns(columns)
        return chosen.with_pitch() if pitch else chosen

    model.emissions = copied_from(source.gaussians)
    model.unadapted = source.unadapted and copied_from(source.unadapted)
    # Row 0 of the transitions is the short pause's, and each other is a column's.
    model.hmms.logits[0] = source.hmms.logits[0]
    model.hmms.logits[1:] = source.hmms.logits[1:][columns]
    return model
