"""The steps of a training job: rounds for likelihood or else MAP, then MMI, then the network."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import torch

from sylasr._base import SylasrError, log, require
from sylasr._base.processes import all_count, all_gather, all_reduce
from sylasr.features import Stored
from sylasr.models import DiscreteEmissions, NeuralOptions, open_encoder
from sylasr.phonology import Language, Variation, phones_of
from sylasr.search import Alignment, Session, Transcripts, update_mllt
from sylasr.units import (
    TIED_KINDS,
    UNIT_SETS,
    Phones,
    Triphones,
    UnitOptions,
    Units,
    UnitSet,
    needs_releases,
)
from ._chunks import Chunk, cut_into_chunks
from ._em import Occupancies, fit, fit_by_map
from ._fitting import fit_to_speech
from ._labelled import in_frames, read_labelled
from ._mmi import train_mmi
from ._neural import NetworkTrainer
from ._options import TrainOptions
from ._start import aligned_columns, start_from_alignments, start_from_corpus, usual_phones
from ._tones import learn_tones
from ._tying import UntiedStatistics, cluster_demisyllables, grow_triphones

if TYPE_CHECKING:
    from ._job import TrainingJob

Alignments = dict[Stored, Alignment]
NOTHING_LEFT = "no utterance is left to train on. Mend the problems above."
_TRIPHONE_MINUTES = 10
_FIRST_MODEL_MINUTES = 60
_SMALL_GAUSSIANS = 4
_MLLT_UPDATES = 2
_FITTING_PASSES = 2
_UNIT_THRESHOLDS = ("min_count", "min_frames", "min_gain")
_NETWORK_SIZES = ("subsampling", "width", "layers", "encoder", "encoder_layer")


class Step(NamedTuple):
    """`work` changes the job's model, and returns each pass's figure.

    `measure` then gives the like figure for the held-out speech, in a job that has some.
    """

    name: str
    work: Callable[[], list[float]]
    for_likelihood: bool = True
    measure: Callable[[], float | None] | None = None


def training_steps(job: TrainingJob) -> list[Step]:
    source = job.session and job.session.model
    require(
        not (source.units.options if source else job.hmms).codebook
        or not (job.options.mmi_iterations or source),
        "MMI and adaptation are for Gaussians, and this model is discrete.",
    )
    steps = [Step("adaptation", partial(_adapt, job))] if source else _rounds(job)
    steps = [step._replace(measure=partial(_held_out_likelihood, job)) for step in steps]
    if job.options.mmi_iterations:
        steps.append(
            Step("MMI", lambda: train_mmi(*_chunks(job), job.options), for_likelihood=False)
        )
    if job.hears_tones:
        steps.append(Step("tones", partial(_tones, job), for_likelihood=False))
    if job.neural is None:
        return steps
    open_encoder(job.neural, job.store, torch.device("cpu"))  # fails now, if it is to
    old = source and source.network and source.network.options
    require(
        not old or all(getattr(old, name) == getattr(job.neural, name) for name in _NETWORK_SIZES),
        f"{job.options.adapt} has a network of another shape. Keep its "
        f"neural.{', '.join(_NETWORK_SIZES)}.",
    )
    neural = job.neural
    if old and neural.network is None:
        neural = replace(neural, network=old.network)
    require(
        not old or old.network == neural.network,
        f"{job.options.adapt} has another network than _target_ names. To train its own network "
        "on, leave _target_ and its arguments out.",
    )
    return steps + _epochs(job, neural)


def _held_out_likelihood(job: TrainingJob) -> float | None:
    assert job.held_out is not None
    figure = job.held_out.log_likelihood(job.go_on_with(job.model), job.options.beam)
    if figure is not None:
        log.info("Held-out loss %.3f a frame (log likelihood %.3f).", -figure, figure)
    return figure


def _adapt(job: TrainingJob) -> list[float]:
    data = _checked(Transcripts.of_words(job.go_on_with(job.model), job.texts))
    data.adapt_speakers(job.options.beam)
    if job.is_lent and job.options.adapt_iterations:

        def search() -> dict[Stored, np.ndarray]:
            return {item: each.columns for item, each in data.align(job.options.beam).items()}

        fit_to_speech(data.session, search, _FITTING_PASSES)
    return fit_by_map(data, job.options) if job.options.adapt_iterations else []


def _tones(job: TrainingJob) -> list[float]:
    model = job.model
    if not isinstance(model.units, Phones | Triphones):
        log.warning("These units cannot hear tones. For that, choose phones or triphones.")
        return []
    session = job.go_on_with(model)
    model.tones = learn_tones(session, job.align(session, model.language)) or model.tones
    if model.tones is None:
        log.info("Too few syllables have tones to learn them from. They are still labelled.")
    else:
        log.info("Learnt the F0 of %d tones.", len({tone for tone, _ in model.tones.bearers}))
    return []


def _checked(data: Transcripts) -> Transcripts:
    require(all_reduce(len(data.items)), NOTHING_LEFT)
    return data


def _chunks(job: TrainingJob) -> tuple[Session, list[Chunk]]:
    session = job.go_on_with(job.model)
    return session, cut_into_chunks(job.align(session, job.model.language))


def _epochs(job: TrainingJob, neural: NeuralOptions) -> list[Step]:
    @cache
    def trainer() -> NetworkTrainer:
        if job.model.network is None and neural.subsampling > 1:
            job.model.allow_skips()
        return NetworkTrainer(*_chunks(job), job.options, neural, job.factory, job.optimiser)

    def epoch(number: int) -> list[float]:
        loss, skipped = trainer().epoch(number)
        job.optimiser = trainer().optimiser_state()
        job.skipped_steps += skipped
        return [loss]

    @cache
    def held_out() -> tuple[Session, list[Chunk]]:
        assert job.held_out is not None
        return job.held_out.chunks(job.go_on_with(job.model), job.options.beam)

    def measure(number: int) -> float | None:
        return trainer().held_out_loss(*held_out(), number)

    names = ["cross-entropy"] * neural.epochs + [f"{neural.loss} loss"] * neural.sequence_epochs
    return [
        Step(name, partial(epoch, number), False, partial(measure, number))
        for number, name in enumerate(names)
    ]


def _rounds(job: TrainingJob) -> list[Step]:
    """Phones first, then variants, then the units asked for."""
    units, options = _settled(job)
    if options.transcripts == "phones" or needs_releases(units.kind):
        return [Step("labelled", lambda: _round(job, _labelled(job), job.language, units, options))]
    transforms = options.lda or options.speaker_adaptive
    plain = units.kind in ("phone", "allophone") and not job.hmms.codebook
    if plain and not (job.aligner or options.variants or transforms):
        return [Step("round 1", lambda: _from_corpus(job, job.texts, units, options))]
    count = options.rounds or (2 if transforms and not job.aligner else 1)
    rules = job.language.optional_rules(options.variant_rules) if options.variants else None
    small = replace(options, max_gaussians=min(options.max_gaussians, _SMALL_GAUSSIANS))
    one_in = max(round(job.minutes() / _FIRST_MODEL_MINUTES), 1)

    def phones() -> list[float]:
        log.info("Training phones, to align with.")
        some = {i: w for i, w in job.texts.items() if i.utterance.stable_hash % one_in == 0}
        return _from_corpus(job, some, replace(units, kind="allophone", word_initial=True), small)

    def one_round(number: int) -> list[float]:
        session = job.aligner if job.aligner and number == 1 else job.go_on_with(job.model)
        language = job.language
        # Variants are counted last, by the best model that there is to count with.
        trying = Variation(rules if number == count else None)
        alignments = job.align(session, replace(language, variation=trying))
        if options.variants and number == count:
            language = _with_variants(language, trying, alignments, options.variant_threshold)
        return _round(job, alignments, language, units, options if number == count else small)

    rounds = [Step(f"round {n}", partial(one_round, n)) for n in range(1, count + 1)]
    return rounds if job.aligner else [Step("phones", phones), *rounds]


def _settled(job: TrainingJob) -> tuple[UnitOptions, TrainOptions]:
    """Give the job's options, with all that they leave open decided."""
    options = job.options
    require(
        not (job.hmms.codebook and options.speaker_adaptive),
        "discrete HMMs cannot adapt to speakers. Leave out train.speaker_adaptive.",
    )
    # Copies at other speeds say nothing new. A model that grew for them would overfit.
    copies = 1 + len(options.speeds)
    units = replace(job.units, **{k: copies * getattr(job.units, k) for k in _UNIT_THRESHOLDS})
    options = replace(options, frames_per_gaussian=copies * options.frames_per_gaussian)
    if units.kind == "auto":
        enough = job.minutes() / copies >= _TRIPHONE_MINUTES
        units = replace(units, kind="triphone" if enough else "phone")
    tied = units.kind in TIED_KINDS
    if options.lda is None:
        options = replace(options, lda=tied)
    if options.speaker_adaptive is None:
        options = replace(options, speaker_adaptive=tied and not job.hmms.codebook)
    return units, options


def _from_corpus(
    job: TrainingJob, texts: dict[Stored, list[str]], units: UnitOptions, options: TrainOptions
) -> list[float]:
    """Train phones with no model to align for them."""
    language = job.language
    spoken = usual_phones(all_count(chain(*texts.values())), language)
    phones = Phones.choose(language.phone_set, replace(job.hmms, codebook=0), units, spoken)
    session = job.go_on_with(job.new_model(phones, language, None))
    data = _checked(Transcripts.of_words(session, texts))
    return fit(data, options, aligned=start_from_corpus(data, options))


def _round(
    job: TrainingJob,
    alignments: Alignments,
    language: Language,
    unit_options: UnitOptions,
    options: TrainOptions,
) -> list[float]:
    """Choose units from alignments, and train a new model of them."""
    units = _choose_units(job, alignments, unit_options)
    projection = job.model.projection if job.session else None
    turns = 0
    if options.lda and projection is None:
        classes = ((item, aligned_columns(units, each)) for item, each in alignments.items())
        projection = job.store.projection(
            classes, units.num_columns, options.lda_dimensions, options.lda_reach
        )
        turns = _MLLT_UPDATES
    log.info("Training %s units with %d states.", unit_options.kind, units.num_columns)
    session = job.go_on_with(job.new_model(units, language, projection))
    if isinstance(session.model.emissions, DiscreteEmissions):
        session.model.emissions.train_codebook(list(alignments), session.load)
    texts = {item: job.texts[item] for item in alignments}
    if any(each.words for each in alignments.values()):
        data = Transcripts.of_words(session, texts)
    else:
        heard = {item: units.spell_heard(a.phones, a.unreleased) for item, a in alignments.items()}
        data = Transcripts(session, heard, session.compiler().unit_string).fitting(texts)

    def transform(occupancies: Occupancies) -> bool:
        nonlocal turns
        if turns:
            update_mllt(session.model, session.load, occupancies)
            turns -= 1
        # Speakers' transforms would not survive a later turn.
        if options.speaker_adaptive and not turns:
            session.adapt(occupancies)
        return turns > 0

    fallback = start_from_alignments(_checked(data), alignments, options.variance_floor)
    transforms = options.lda or options.speaker_adaptive
    return fit(data, options, True, fallback, transform if transforms else None)


def _labelled(job: TrainingJob) -> Alignments:
    """Read alignments from the corpus's own labels. They have no words."""
    alignments = {}
    if timed := all_reduce(sum(bool(item.utterance.labels.get("phone")) for item in job.texts)):
        for item in job.texts:
            try:
                labelled = read_labelled(item.utterance, job.language.syllabifier)
                alignments[item] = in_frames(labelled, item, job.store.options.shift_ms)
            except SylasrError as error:
                job.problems.report(item.utterance.name, error)
    unreleased = all_reduce(sum(len(each.unreleased) for each in alignments.values()))
    require(
        unreleased or not needs_releases(job.units.kind),
        f"units={job.units.kind} needs timed phone labels that mark unreleased stops, as TIMIT's "
        "do or as in u-t, and this corpus has none. Choose std, stdp, ext02, ext05, ext07 or "
        "ext08.",
    )
    require(timed, "train.transcripts=phones needs timed phone labels. See docs/corpora.md.")
    require(all_reduce(len(alignments)), NOTHING_LEFT)
    return alignments


def _with_variants(
    language: Language, trying: Variation, alignments: Alignments, threshold: float
) -> Language:
    counts: dict[str, Counter[tuple[str, ...]]] = defaultdict(Counter)
    words = (word for alignment in alignments.values() for word in alignment.words if word.variant)
    said = all_count((language.headword(word.text), phones_of(word.variant)) for word in words)
    for (headword, phones), count in said.items():
        counts[headword][phones] = count
    variation = trying.learn(counts, language.base_forms, threshold)
    kept = sum(map(len, variation.learned.values()))
    log.info("Kept %d pronunciations of %d words.", kept, len(counts))
    return replace(language, variation=variation)


def _choose_units(job: TrainingJob, alignments: Alignments, options: UnitOptions) -> Units:
    def aligned() -> Iterator[tuple[Alignment, np.ndarray]]:
        load = (job.session or job.store).load
        return ((each, load(item)) for item, each in alignments.items())

    phone_set = job.language.phone_set
    features = job.store.options
    dimensions = job.model.dimensions if job.session else features.dimensions
    untied = UntiedStatistics(dimensions, features.pitch, job.options.variance_floor)
    if options.kind in ("triphone", "demidiphone"):
        return grow_triphones(phone_set, job.hmms, options, aligned(), untied)
    if options.kind == "demisyllable":
        return cluster_demisyllables(phone_set, job.hmms, options, aligned, untied)
    if options.kind in UNIT_SETS:
        heard = all_gather([(each.phones, each.unreleased) for each in alignments.values()])
        return UnitSet.choose(phone_set, job.hmms, options, chain(*heard))
    spoken = all_count(phone for each in alignments.values() for phone in each.phones)
    return Phones.choose(phone_set, job.hmms, options, spoken.elements())
