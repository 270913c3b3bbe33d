"""From corpora to a model."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from sylasr._base import PathLike, Problems, log, require
from sylasr._base.processes import choose_device, process_group
from sylasr.corpus import CorpusLike, Utterance, is_in_memory, open_corpus, require_tiers
from sylasr.engines import get_engine
from sylasr.features import FeatureOptions, cache_folder, suited_options
from sylasr.models import MULTILINGUAL, NetworkFactory, NeuralOptions, model_folder
from sylasr.phonology import UNNAMED, require_english
from sylasr.training import Training, TrainingJob, TrainOptions, development_speech
from sylasr.units import HmmOptions, UnitOptions


def train(
    corpora: "CorpusLike | Sequence[CorpusLike]",
    *,
    lang: str | None = None,
    lexicon: PathLike | None = None,
    spelling: PathLike | None = None,
    part: str | None = None,
    tiers: Sequence[str] | None = None,
    features: FeatureOptions | None = None,
    units: UnitOptions | None = None,
    hmms: HmmOptions | None = None,
    options: TrainOptions | None = None,
    neural: NeuralOptions | None = None,
    network: NetworkFactory | None = None,
    engine: str = "auto",
    device: str = "cpu",
    distributed: bool = False,
    cache_dir: PathLike | None = None,
) -> Training:
    """Train a recogniser on one corpus or several.

    Args:
        lang: Any ISO 639 code, `und` for a language that has none, or `ipa` for text in IPA. `en`
            looks words up, and serves any other language when it is given a lexicon. None is `en`,
            but refuses text that is plainly not English.
        lexicon: A pronouncing dictionary. By default the corpus's own if it has one, else CMUdict.
            For a language that is pronounced by rule, a list of exceptions.
        spelling: A table of letters and their sounds, for the words that are in no lexicon.
        part: Of a corpus that has parts. By default `train`.
        tiers: As for `align`.
        features: By default MFCCs or, for cuts that have no audio, their stored fbanks.
        neural: Given, a network is trained after the Gaussians.
        network: In place of the TDNN, a function from the sizes of the input and the output to a
            module. That maps (batch, frames, inputs) to (batch, frames / `neural.subsampling`
            rounded up, outputs).
        distributed: Whether the processes that torchrun started share the work.
        cache_dir: For features and checkpoints. By default $SYLASR_CACHE, else ~/.cache/sylasr.
    """
    sources: Sequence[Any] = [corpora]
    if isinstance(corpora, Sequence) and not isinstance(corpora, str) and not is_in_memory(corpora):
        sources = corpora
    require(sources, "train needs at least one corpus")
    if lang is None and options and options.adapt and model_folder(options.adapt) == MULTILINGUAL:
        lang = UNNAMED
    job = TrainingJob(
        lang=lang or "en",
        lexicon=lexicon,
        spelling=spelling,
        features=features or FeatureOptions(),
        units=units or UnitOptions(),
        hmms=hmms or HmmOptions(),
        options=options or TrainOptions(),
        neural=neural or (network and NeuralOptions()),
        factory=network,
        tiers=tiers,
        engine=get_engine(engine, choose_device(device)),
        device=choose_device(device),
    )
    with process_group(distributed):
        problems = Problems()
        own_labels = job.options.start == "labels"
        reading = partial(open_corpus, tiers=tiers, has_every_tier=False, own_labels=own_labels)
        opened = [reading(source, problems, part, "train") for source in sources]
        require_tiers(tiers, opened)
        if lexicon is None and opened[0].lexicon and len({each.lexicon for each in opened}) == 1:
            job.lexicon = opened[0].lexicon
            log.info("Using the corpus's lexicon, %s.", job.lexicon)
        if not (lang or spelling or job.lexicon or job.options.adapt):
            for each in opened:
                require_english(each.texts, each.source)
        utterances = [u for n, each in enumerate(opened) for u in each.utterances(True, f"{n}/")]
        if not job.options.adapt:
            job.features = suited_options(utterances, features)
        _require_audio(job, utterances)
        spare = development_speech(sources, tiers) if job.options.seeks_held_out else []
        return job.run(utterances, cache_folder(cache_dir), problems, spare)


def _require_audio(job: TrainingJob, utterances: list[Utterance]) -> None:
    """Refuse at the start what stored features alone cannot give."""
    needs = {
        "train.speeds": job.options.speeds,
        "train.augment": job.options.augment,
        "neural.encoder": job.neural and job.neural.encoder,
    }
    lacking = next((each.id for each in utterances if each.no_audio), None)
    for key, wanted in needs.items():
        require(
            not wanted or lacking is None,
            f"{key} needs audio, and {lacking} has only stored features. Leave the setting out, "
            "or use cuts that have their recordings.",
        )
