"""One model's training, as a list of steps with a checkpoint after any of them."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import torch

from sylasr import graphs, models
from sylasr._base import PathLike, Problem, Problems, SylasrError, content_hash, log, require
from sylasr._base.processes import all_merge, all_reduce, share_problems
from sylasr._base.threads import own_threads
from sylasr.corpus import Utterance, own_share
from sylasr.engines import Engine
from sylasr.features import FeatureOptions, FeatureStore, Stored, fingerprint
from sylasr.models import Model, NetworkFactory, NeuralOptions, Target, load_model, model_folder
from sylasr.phonology import Language, make_language, report_inventory, report_sources
from sylasr.search import Alignment, Session, Transcripts, spoken_words, vocabulary_of
from sylasr.units import HmmOptions, UnitOptions, Units
from ._board import Curves, open_board
from ._checkpoints import Checkpoints, Progress
from ._held_out import HELD_OUT, HeldOut, split_speech
from ._lending import helpful_model, is_best_adapted, must_be_lent
from ._neural import DivergedError
from ._options import TrainOptions
from ._steps import NOTHING_LEFT, Step, training_steps
from ._unknown import with_guesses, with_unknown_marked
from .cutting import Cutter, is_long

_HIGHEST_RATE = 16000
_AUGMENTED_ONE_IN = 5
_ADDRESS = re.compile(r" at 0x[0-9a-f]+")  # in a function's repr, where it differs at each run


@dataclass(frozen=True)
class Training:
    """The model, each search's log likelihood for a frame, and the utterances left out.

    Attributes:
        log_likelihoods: Those of the last round.
        curves: Each step's figures by its name, such as `round 1` or `cross-entropy`. With held-out
            speech, `held-out NAME` has the figure after each round or epoch.
        skipped_steps: The network's steps whose scores or gradients were not finite.
    """

    model: Model
    log_likelihoods: list[float]
    problems: list[Problem]
    curves: dict[str, list[float]] = field(default_factory=dict)
    skipped_steps: int = 0


@dataclass(kw_only=True)
class TrainingJob:
    """Owns the settings, the speech and the model so far. `sylasr.train` makes one.

    Each step follows from the model before it and the speakers' transforms, so a run that resumes
    gives the same result.

    Attributes:
        tiers: Those that hold speech, in a held-out corpus.
        texts: The words of this process's items that have not failed.
        session: Of the model so far, once there is one.
        aligner: Of `options.align_with`, which has its own features.
        is_lent: Whether it starts from a model of other languages.
        optimiser: The state of the network's, with the keys `PARAMETER.NAME`.
        held_out: The speech to measure on, if there is any.
    """

    lang: str
    lexicon: PathLike | None
    features: FeatureOptions
    units: UnitOptions
    hmms: HmmOptions
    options: TrainOptions
    neural: NeuralOptions | None
    factory: NetworkFactory | None = None
    tiers: Sequence[str] | None = None
    spelling: PathLike | None = None
    engine: Engine
    device: torch.device
    session: Session | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        if self.neural and self.neural.network:
            require(not self.factory, "give the network by network= or by _target_, and not both")
            Target(self.neural.network).trust()

    def identity(self) -> list[object]:
        """List all but the speech that the result depends on, with files by their contents."""
        options = self.options
        folders = (each and model_folder(each) for each in (options.align_with, options.adapt))
        paths = self.lexicon, options.variant_rules, *folders
        files = [each and content_hash(Path(each)) for each in paths]
        files += [content_hash(Path(self.spelling))] if self.spelling else []
        options = replace(options, align_with=None, adapt=None, checkpoint_seconds=0)
        options = replace(options, held_out_corpus=None, tensorboard=None)
        network = self.neural, self._network_identity()
        shapes = self.features, self.units, self.hmms
        return [self.lang, files, shapes, options, network, self.engine.name, self.device.type]

    def _network_identity(self) -> list[object]:
        """Describe a network of the user's own, by its layers, its arguments and its source."""
        inherited = self.options.adapt and models.named_network(self.options.adapt)
        identity: list[object] = [inherited and inherited.source_hash()]
        factory = self.factory
        if self.neural and self.neural.network:
            factory = models.network_factory(self.neural)
            identity.append(Target(self.neural.network).source_hash())
        if factory is None:
            return identity
        with torch.random.fork_rng([]):
            size = (self.session.model if self.session else self.features).dimensions
            module = factory(size, size)
        # Arguments that leave no mark on the layers are usually kept as plain attributes.
        settings = [
            (name, value)
            for layer in module.modules()
            for name, value in vars(layer).items()
            if isinstance(value, int | float | str)
        ]
        source = models.source_hash(type(layer).__module__ for layer in module.modules())
        return [*identity, _ADDRESS.sub("", repr(module)), settings, source]

    @own_threads()
    def run(
        self,
        utterances: Sequence[Utterance],
        cache: Path,
        problems: Problems,
        spare: Sequence[Utterance] = (),
    ) -> Training:
        """Train. `spare` speech is measured on, unless the options choose other speech."""
        self.problems = problems
        self.session = None
        self.aligner: Session | None = None
        self.optimiser: dict[str, torch.Tensor] = {}
        self.skipped_steps = 0
        if self.neural:
            self.neural.check_device(self.device)
        source = self._source()
        self.is_lent = source is not None and must_be_lent(self, source)
        self.language = self._language(utterances, None if self.is_lent else source)
        report_sources(self.language, (each.supervision.text for each in utterances))
        report_inventory(self.language)
        if self.options.guess:
            self.language = with_guesses(self.language, utterances, problems)
        helper = helpful_model(self, utterances)
        if helper and is_best_adapted(self, utterances):
            source = helper
            self.is_lent = True
        if source and self.is_lent:
            source = models.borrowed_model(source, self.language, self._wants_tones())
        if any(map(is_long, utterances)):
            guide = source or (helper and models.borrowed_model(helper, self.language))
            utterances = self._cut(utterances, guide, cache)
        utterances, held = split_speech(utterances, self.options, spare, self.tiers)
        with open_board(self.options.tensorboard) as show:
            used = self._open(utterances, source, cache)
            self.held_out = self._open_held_out(held)
            key = fingerprint(used), fingerprint(held), self.identity()
            steps = training_steps(self)
            checkpoints = Checkpoints(cache, key, self.options.checkpoint_seconds, self.factory)
            curves = self._take(steps, checkpoints, show)
        share_problems(problems)
        last_round = [step.name for step in steps if step.for_likelihood][-1]
        distinct = list(dict.fromkeys(problems))
        return Training(self.model, curves[last_round], distinct, curves, self.skipped_steps)

    @property
    def model(self) -> Model:
        assert self.session is not None
        return self.session.model

    @property
    def hears_tones(self) -> bool:
        return self._wants_tones() and self.store.options.pitch

    def _wants_tones(self) -> bool:
        return self.options.tones and not self.hmms.codebook and self.language.has_tones

    def new_model(self, units: Units, language: Language, projection: np.ndarray | None) -> Model:
        """Make an untrained model with the language of the job's text."""
        order = self.options.lm_order
        syllables = partial(models.written_syllable_model, language, self._sentences, order)
        counts = Counter(w for words in self._sentences for w in words if w != graphs.UNKNOWN)
        return Model(
            features=self.store.options,
            feature_prior=self.store.prior,
            pronouncer=language,
            units=units,
            language_model=partial(models.word_model, self._sentences, order),
            syllable_model=syllables if language.writes_syllables else None,
            word_counts=dict(counts.most_common()),
            projection=projection,
            telephone="telephone" in self.options.augment,
        ).to(self.device)

    def go_on_with(self, model: Model) -> Session:
        """Make this the model so far. The speakers keep their transforms."""
        self.session = self.session or Session(model, self.store, self.engine, self.problems)
        self.session.model = model
        return self.session

    def align(self, session: Session, language: Language) -> dict[Stored, Alignment]:
        """Align the texts in a session, which may have other features than the job's."""
        theirs = {item.utterance: item for item in session.store.items}
        texts = {theirs[item.utterance]: words for item, words in self.texts.items()}
        compiler = session.compiler(vocabulary_of(texts), language)
        aligned = Transcripts.of_words(session, texts, compiler).align(self.options.beam)
        require(all_reduce(len(aligned)), NOTHING_LEFT)
        ours = zip(self.texts, texts, strict=True)
        return {item: aligned[other] for item, other in ours if other in aligned}

    def _cut(
        self, utterances: Sequence[Utterance], guide: Model | None, cache: Path
    ) -> list[Utterance]:
        """Cut the long utterances into short ones."""
        guide = guide or self._aligning_model()
        rate = _sample_rate(utterances)
        cutter = Cutter(
            self.language, guide, rate, self.engine, cache, self.problems, self.options.guess
        )
        return cutter.cut(utterances)

    def _source(self) -> Model | None:
        """Read the model that is to be adapted."""
        if not self.options.adapt:
            return None
        return load_model(self.options.adapt, network=self.factory).to(self.device)

    def _open(
        self, utterances: Sequence[Utterance], source: Model | None, cache: Path
    ) -> list[Utterance]:
        """Read the models, the texts and the audio. Returns the utterances that can be said."""
        options = self.options
        first = self._aligning_model()
        utterances = _augmented(utterances, options.augment)
        said = {
            each: words
            for each in utterances
            if (words := spoken_words(each, self.language, self.problems, options.guess))
        }
        require(said, NOTHING_LEFT)
        utterances = list(said)
        sentences = models.one_spelling(list(said.values()), self.language)
        places = {utterance: place for place, utterance in enumerate(utterances)}
        copies = {u.played_at(speed): places[u] for speed in options.speeds for u in utterances}
        share = own_share([*places, *copies])
        if source is None:
            rate = self.features.sample_rate or _sample_rate(utterances)
            features = replace(self.features, sample_rate=rate)
            if self._wants_tones() and not any(each.no_audio for each in utterances):
                features = replace(features, pitch=True, keep_slope=True)
            self.store = FeatureStore(share, features, cache, self.problems, device=self.device)
        else:
            self.session = Session.open(source, share, self.engine, cache, self.problems)
            self.store = self.session.store
        items = list(filter(self._has_sound, self.store.items))
        read = all_merge({places.get(item.utterance): True for item in items})
        readable_texts = [words for place, words in enumerate(sentences) if place in read]
        self._sentences = with_unknown_marked(readable_texts, self.language)
        require(self._sentences, NOTHING_LEFT)
        places |= copies
        self.texts = {item: sentences[places[item.utterance]] for item in items}
        log.info(
            "Training on %d utterances: %.1f minutes at %d Hz, %d distinct words.",
            all_reduce(len(items)),
            self.minutes(),
            self.store.options.sample_rate,
            len({word for words in self._sentences for word in words} - {graphs.UNKNOWN}),
        )
        if first is not None:
            readable = [item.utterance for item in items]
            self.aligner = Session.open(first, readable, self.engine, cache, self.problems)
        if source is not None:
            self._take_sounds_of(source)
        return utterances

    def _open_held_out(self, utterances: list[Utterance]) -> HeldOut | None:
        uses_garbage = self.options.guess
        held_out = (
            HeldOut(utterances, self.language, self.store, uses_garbage) if utterances else None
        )
        if held_out and held_out.count:
            return held_out
        require(not self.options.holds_out, "no held-out utterance can be used. Mend the above.")
        if self.options.held_out_corpus is None:
            log.info("For a held-out loss, add train.held_out=0.1 or train.held_out_corpus=CORPUS.")
        return None

    def minutes(self) -> float:
        frames = all_reduce(sum(item.frames for item in self.texts))
        return frames * self.store.options.shift_ms / 60_000

    def _language(self, utterances: Sequence[Utterance], source: Model | None) -> Language:
        texts = [each.supervision.text for each in utterances]
        if source is not None:
            require(
                not self.spelling,
                "a model that is adapted keeps its own spelling. Leave out --spelling, or --from.",
            )
            return source.language.with_lexicon(self.lexicon).with_spelt_words(texts)
        return make_language(
            self.lang,
            self.lexicon,
            self.units.vowels,
            self.options.morphemes,
            spelling=self.spelling,
            texts=texts,
            onsets=self.units.onsets,
        )

    def _aligning_model(self) -> Model | None:
        if not (name := self.options.align_with):
            return None
        model = models.open_model(name, None).to(self.device)
        if model.is_multilingual:
            model = models.borrowed_model(model, self.language)
        require(
            model.language.phone_set.phones == self.language.phone_set.phones
            and model.features.shift_ms == self.features.shift_ms,
            f"{name} has other phones or another frame shift, so it cannot align for this model. "
            "Leave out train.align_with.",
        )
        return model

    def _has_sound(self, item: Stored) -> bool:
        if silent := self.store.is_digital_silence(item):
            cause = "it is digital silence. Record or copy it again."
            self.problems.report(item.utterance.name, cause)
        return not silent

    def _take_sounds_of(self, source: Model) -> None:
        """Start from a trained model, with the job's words in place of its own."""
        model = self.new_model(source.units, self.language, source.projection)
        for name, module in source.named_children():
            setattr(model, name, module)
        model.tones = source.tones
        model.heard_telephone |= source.heard_telephone
        self.go_on_with(model)

    def _take(
        self, steps: list[Step], checkpoints: Checkpoints, show: Callable[[Curves], None]
    ) -> dict[str, list[float]]:
        """Take the steps that no checkpoint has. Returns their curves, by name."""
        problems = self.problems
        curves: dict[str, list[float]] = {}
        done = 0
        if progress := checkpoints.load():
            log.info("Resuming from %s.", checkpoints.folder)
            self._resume(progress)
            curves = progress.curves
            done = progress.steps

        def save() -> None:
            speakers = self.go_on_with(self.model).transforms
            state = speakers, self.optimiser, self.skipped_steps
            checkpoints.save(Progress(done, self.model, curves, problems, *state))

        for step in steps[done:]:
            failed = {problem.name for problem in self.problems}
            self.texts = {i: w for i, w in self.texts.items() if i.utterance.name not in failed}
            try:
                curve = step.work()
            except DivergedError as error:
                save()
                raise SylasrError(
                    f"training diverged in the step after {checkpoints.folder}, which is its "
                    f"last good checkpoint and a whole model: {error}. Lower neural.learning_rate, "
                    "and go on from it with `sylasr train --from` and train.adapt_iterations=0."
                ) from None
            curves.setdefault(step.name, []).extend(curve)
            if self.held_out and step.measure and (figure := step.measure()) is not None:
                curves.setdefault(HELD_OUT + step.name, []).append(figure)
            show(curves)
            done += 1
            if done < len(steps) and checkpoints.due():
                save()
        checkpoints.remove()
        return curves

    def _resume(self, progress: Progress) -> None:
        speakers = {item.speaker for item in self.texts}
        session = self.go_on_with(progress.model.to(self.device))
        session.transforms = {k: v for k, v in progress.transforms.items() if k in speakers}
        self.optimiser = progress.optimiser
        self.skipped_steps = progress.skipped_steps
        self.problems.report_new(progress.problems)


def _augmented(utterances: Sequence[Utterance], kinds: list[str]) -> list[Utterance]:
    """A speaker on the telephone is a speaker of their own, as far as normalisation goes."""
    changed = []
    turns: Counter[str] = Counter()
    totals = Counter(each.supervision.speaker for each in utterances)
    for each in utterances:
        speaker = each.supervision.speaker
        # Those who speak only once are counted together, or each would get the first kind.
        group = speaker if totals[speaker] > 1 else ""
        turns[group] += 1
        if (turn := turns[group] % _AUGMENTED_ONE_IN - 1) in range(len(kinds)):
            segment = replace(each.supervision, speaker=f"{speaker}/{kinds[turn]}")
            each = replace(each, supervision=segment, augmentation=kinds[turn])
        changed.append(each)
    return changed


def _sample_rate(utterances: Sequence[Utterance]) -> int:
    """The highest rate that nine tenths of the utterances reach, so that few lack its top band."""
    rates = sorted(each.recording.sampling_rate for each in utterances)
    return min(rates[len(rates) // 10], _HIGHEST_RATE)
