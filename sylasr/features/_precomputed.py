"""When the fbanks that lhotse stored with the cuts stand in for the front end."""

from collections.abc import Sequence
from dataclasses import replace

from sylasr._base import log
from sylasr.corpus import FBANK_TYPES, NoAudioError, Utterance
from ._options import FeatureOptions

_USUAL = FeatureOptions()


def stored_mismatch(utterance: Utterance, options: FeatureOptions) -> str | None:
    """Why its stored features are not those that the options describe. None if they are."""
    stored = utterance.stored_features
    if stored is None:
        return "it has no stored features for this speed or augmentation"
    if stored.type not in FBANK_TYPES:
        return f"its stored features are of the type {stored.type}, and only lhotse's Fbank is read"
    if options.kind != "fbank":
        return f"its stored features are fbanks, where features.kind is {options.kind}"
    # A manifest does not record the window, so it is taken to be lhotse's default.
    settings = {
        "filters": stored.num_features,
        "shift_ms": round(1000 * stored.frame_shift, 6),
        "window_ms": _USUAL.window_ms,
        "sample_rate": stored.sampling_rate,
    }
    for key, theirs in settings.items():
        if (ours := getattr(options, key)) not in (None, theirs):
            return f"its stored fbanks have {key}={theirs:g}, where features.{key} is {ours:g}"
    return None


def unserved(utterance: Utterance, options: FeatureOptions) -> str | None:
    """Why an utterance that lacks audio cannot give these features. None if it can."""
    if utterance.no_audio is None:
        return None
    cause = stored_mismatch(utterance, options)
    if options.pitch or options.endpoints:
        cause = cause or "features.pitch and features.endpoints need audio"
    if cause is None:
        return None
    if not isinstance(utterance.no_audio, NoAudioError):
        return str(utterance.no_audio)
    remedy = "Use cuts that have their recordings, or a model and settings for these features."
    return f"it has no audio, and {cause}. {remedy}"


def suited_options(utterances: Sequence[Utterance], given: FeatureOptions | None) -> FeatureOptions:
    """The front end for some speech. Where audio lacks, stored fbanks replace the defaults.

    A model keeps the result, so it computes the same fbanks from any audio that it hears later.
    """
    options = given or _USUAL
    having = [u for u in utterances if u.stored_features and u.stored_features.type in FBANK_TYPES]
    if not having:
        return options
    lacking = [each for each in having if each.no_audio]
    if not lacking and not any(each.has_audio for each in utterances):
        lacking = having
    stored = (lacking or having)[0].stored_features
    assert stored is not None
    suited = options
    cepstral = "kind", "filters", "cepstra", "energy", "formants"
    if lacking and all(getattr(options, key) == getattr(_USUAL, key) for key in cepstral):
        deltas = 0 if options.deltas == _USUAL.deltas else options.deltas
        suited = replace(options, kind="fbank", deltas=deltas)
    if suited.kind != "fbank":
        return options
    if lacking and suited.filters == _USUAL.filters:
        suited = replace(suited, filters=stored.num_features)
    if lacking and suited.shift_ms == _USUAL.shift_ms:
        suited = replace(suited, shift_ms=round(1000 * stored.frame_shift, 6))
    if suited != options:
        say = log.info if given is None else log.warning
        say(f"The cuts have no audio, so the features are their {suited.filters} stored fbanks.")
    # Otherwise training would choose a rate of its own, which the stored ones might not have.
    rates = {each.recording.sampling_rate for each in utterances}
    if suited.sample_rate is None and (lacking or rates == {stored.sampling_rate}):
        suited = replace(suited, sample_rate=stored.sampling_rate)
    return suited
