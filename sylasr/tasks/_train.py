"""From corpora to a model."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sylasr._errors import Problems, log, require
from sylasr._files import PathLike
from sylasr._processes import choose_device, process_group
from sylasr.corpus._corpus import Utterance, open_utterances
from sylasr.corpus._layouts import choose_part, list_corpus
from sylasr.engines._search import get_engine
from sylasr.features._cache import cache_folder
from sylasr.features._options import FeatureOptions
from sylasr.models._network import NetworkFactory, NeuralOptions
from sylasr.training._job import Training, TrainingJob
from sylasr.training._options import TrainOptions
from sylasr.units._options import HmmOptions, UnitOptions


def train(
    corpora: PathLike | Sequence[PathLike],
    *,
    lang: str = "en",
    lexicon: PathLike | None = None,
    part: str | None = None,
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
        lang: `ko` pronounces Hangul by rule. `en` looks words up, and serves any other language
            when it is given a lexicon.
        lexicon: A pronouncing dictionary. By default the corpus's own if it has one, else CMUdict.
            For Korean, a list of exceptions.
        part: Of a corpus that has parts. By default `train`.
        neural: Given, a network is trained after the Gaussians.
        network: In place of the TDNN, a function from the sizes of the input and the output to a
            module. That maps (batch, frames, inputs) to (batch, frames / `neural.subsampling`
            rounded up, outputs).
        distributed: Whether the processes that torchrun started share the work.
        cache_dir: For features and checkpoints. By default $SYLASR_CACHE, else ~/.cache/sylasr.
    """
    if isinstance(corpora, str) or not isinstance(corpora, Sequence):
        corpora = [corpora]
    require(corpora, "train needs at least one corpus")
    job = TrainingJob(
        lang=lang,
        lexicon=lexicon,
        features=features or FeatureOptions(),
        units=units or UnitOptions(),
        hmms=hmms or HmmOptions(),
        options=options or TrainOptions(),
        neural=neural or (network and NeuralOptions()),
        factory=network,
        engine=get_engine(engine, choose_device(device)),
        device=choose_device(device),
    )
    with process_group(distributed):
        problems = Problems()
        utterances, shared = _open(corpora, part, problems)
        if lexicon is None and shared:
            log.info("Using the corpus's lexicon, %s.", shared)
            job.lexicon = shared
        return job.run(utterances, cache_folder(cache_dir), problems)


def _open(
    sources: Sequence[PathLike], part: str | None, problems: Problems
) -> tuple[list[Utterance], Path | None]:
    """The utterances, and the lexicon that the corpora share."""
    utterances = []
    listings = [list_corpus(source) for source in sources]
    for number, (source, listing) in enumerate(zip(sources, listings, strict=True)):
        # Two corpora may use one name for different speakers.
        entries = choose_part(listing, source, part, "train")
        entries = [replace(entry, speaker=f"{number}/{entry.speaker}") for entry in entries]
        utterances += open_utterances(entries, problems, need_text=True)
        for stray in listing.strays:
            problems.report(stray.name, stray.cause)
    own = {listing.lexicon for listing in listings}
    return utterances, own.pop() if len(own) == 1 else None
