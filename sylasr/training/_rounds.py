"""Training for likelihood: phones first, then variants, then the units asked for."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from sylasr._errors import Problems, SylasrError, log, require
from sylasr._processes import all_gather, all_reduce
from sylasr.engines._interface import Engine
from sylasr.features._store import FeatureStore
from sylasr.models._alignment import Alignment
from sylasr.models._compiler import GraphCompiler
from sylasr.models._discrete import DiscreteEmissions
from sylasr.models._model import Model
from sylasr.phonology._languages import optional_rules
from sylasr.phonology._pronouncer import Pronouncer
from sylasr.phonology._rules import Symbols
from sylasr.phonology._syllables import phones_of, placed
from sylasr.phonology._variants import Variation
from sylasr.training._adaptation import adapt_speakers, estimate_lda, update_mllt
from sylasr.training._clusters import cluster_demisyllables
from sylasr.training._codebook import train_codebook
from sylasr.training._contexts import UntiedStatistics
from sylasr.training._data import NOTHING_LEFT, Example, TranscribedSet, vocabulary_of
from sylasr.training._labelled import read_labelled
from sylasr.training._loop import Occupancies, fit
from sylasr.training._options import TrainOptions
from sylasr.training._start import aligned_columns, start_from_alignments, start_from_corpus
from sylasr.training._trees import grow_triphones
from sylasr.units._inventory import Units
from sylasr.units._options import TIED_KINDS, UNIT_SETS, HmmOptions, UnitOptions
from sylasr.units._phones import Phones
from sylasr.units._unit_sets import UnitSet, needs_releases

_TRIPHONE_MINUTES = 10
_FIRST_MODEL_MINUTES = 60
_SMALL_GAUSSIANS = 4
_MLLT_UPDATES = 2
_UNIT_THRESHOLDS = ("min_count", "min_frames", "min_gain")


def _small(options: TrainOptions) -> TrainOptions:
    """For a model that only aligns."""
    return replace(options, max_gaussians=min(options.max_gaussians, _SMALL_GAUSSIANS))


Trained = tuple[Model, list[float]]  # with each pass's figure
Step = tuple[str, Callable[[Model | None], Trained]]  # its name, and the work from the model so far


@dataclass
class Rounds:
    """`new_model` makes an untrained model that has all but its units and its pronouncer."""

    new_model: Callable[[Units, Pronouncer], Model]
    pronouncer: Pronouncer
    store: FeatureStore
    examples: Sequence[Example]
    units: UnitOptions
    hmms: HmmOptions
    options: TrainOptions
    engine: Engine
    problems: Problems

    def __post_init__(self) -> None:
        # Copies at other speeds say nothing new. A model that grew for them would overfit.
        self._copies = copies = 1 + len(self.options.speeds)
        sizes = {name: copies * getattr(self.units, name) for name in _UNIT_THRESHOLDS}
        self.units = replace(self.units, **sizes)
        frames = copies * self.options.frames_per_gaussian
        self.options = replace(self.options, frames_per_gaussian=frames)

    def steps(self, aligner: tuple[Model, FeatureStore] | None) -> list[Step]:
        """An `aligner` comes with its own features."""
        minutes = self._minutes(self.examples)
        if self.units.kind == "auto":
            kind = "triphone" if minutes / self._copies >= _TRIPHONE_MINUTES else "phone"
            self.units = replace(self.units, kind=kind)
        tied, options, discrete = self.units.kind in TIED_KINDS, self.options, self.hmms.codebook
        require(
            not (discrete and options.speaker_adaptive),
            "discrete HMMs cannot adapt to speakers. Leave out train.speaker_adaptive.",
        )
        lda = tied if options.lda is None else options.lda
        adaptive = (
            tied and not discrete if options.speaker_adaptive is None else options.speaker_adaptive
        )
        if options.transcripts == "phones" or needs_releases(self.units.kind):
            return [("labelled", lambda _: self._round(self._labelled(), options, lda, adaptive))]
        plain = self.units.kind in ("phone", "allophone") and not discrete
        if plain and not (aligner or options.variants or lda or adaptive):
            return [("round 1", lambda _: self._from_corpus(self.units, options, self.examples))]
        count = options.rounds or (2 if (lda or adaptive) and not aligner else 1)
        rules = optional_rules(self.pronouncer, options.variant_rules) if options.variants else None

        def one_round(number: int, before: Model | None) -> Trained:
            model, features = aligner if aligner and number == 1 else (before, self.store)
            assert model is not None
            # Variants are counted last, by the best model that there is to count with.
            variation = Variation(rules if number == count else None)
            alignments = self.align(model, features, replace(self.pronouncer, variation=variation))
            if options.variants and number == count:
                self._count_variants(variation, alignments)
            return self._round(
                alignments, options if number == count else _small(options), lda, adaptive
            )

        first: list[Step] = [] if aligner else [("phones", lambda _: self._first_model(minutes))]
        return first + [(f"round {n}", partial(one_round, n)) for n in range(1, count + 1)]

    def _round(
        self, alignments: dict[Example, Alignment], options: TrainOptions, lda: bool, adaptive: bool
    ) -> Trained:
        store, units = self.store, self._choose_units(alignments)
        turns = 0
        if lda and store.projection is None:
            classes = ((e.stored, aligned_columns(units, each)) for e, each in alignments.items())
            sizes = units.num_columns, options.lda_dimensions, options.lda_reach
            store.projection = estimate_lda(store, classes, *sizes)
            turns = _MLLT_UPDATES
        log.info("Training %s units with %d states.", self.units.kind, units.num_columns)
        model = self.new_model(units, self.pronouncer)
        if isinstance(model.emissions, DiscreteEmissions):
            items = [each.stored for each in alignments]
            model.emissions.codebook.copy_(train_codebook(store, items, self.hmms.codebook))
        alignments = {
            e
            if own.words
            else replace(e, units=tuple(units.spell_heard(own.phones, own.unreleased))): own
            for e, own in alignments.items()
        }
        data = self.transcribed(model, list(alignments))

        def transform(occupancies: Occupancies) -> bool:
            nonlocal turns
            if turns:
                update_mllt(data.model, store, occupancies)
                turns -= 1
            # Speakers' transforms would not survive a later turn.
            if adaptive and not turns:
                adapt_speakers(data.model, store, occupancies)
            return turns > 0

        steady = start_from_alignments(data, alignments, options.variance_floor)
        return data.model, fit(data, options, True, steady, transform if lda or adaptive else None)

    def _minutes(self, examples: Sequence[Example]) -> float:
        return (
            all_reduce(sum(each.stored.frames for each in examples))
            * self.store.options.shift_ms
            / 60_000
        )

    def transcribed(self, model: Model, examples: Sequence[Example]) -> TranscribedSet:
        data = TranscribedSet(model, self.engine, self.store, examples, self.problems)
        require(all_reduce(len(data.examples)), NOTHING_LEFT)
        return data

    def _from_corpus(
        self,
        units: UnitOptions,
        options: TrainOptions,
        examples: Sequence[Example],
    ) -> Trained:
        counts = _pooled(word for example in examples for word in example.words)
        usual = {word: placed(next(iter(self.pronouncer.variants(word)))) for word in counts}
        spoken = (phone for word in counts.elements() for phone in usual[word])
        phones = Phones.choose(
            self.pronouncer.phone_set, replace(self.hmms, codebook=0), units, spoken
        )
        data = self.transcribed(self.new_model(phones, self.pronouncer), examples)
        labelled = start_from_corpus(data, options)
        return data.model, fit(data, options, aligned=labelled)

    def _first_model(self, minutes: float) -> Trained:
        log.info("Training phones, to align with.")
        units = replace(self.units, kind="allophone", word_initial=True)
        step = max(round(minutes / _FIRST_MODEL_MINUTES), 1)
        some = [each for each in self.examples if each.stored.utterance.stable_hash % step == 0]
        return self._from_corpus(units, _small(self.options), some)

    def _labelled(self) -> dict[Example, Alignment]:
        """Alignments from the corpus's own labels. They have no words."""
        kind, found = self.units.kind, {}
        timed = all_reduce(sum(bool(e.stored.utterance.labels.get("phone")) for e in self.examples))
        for each in self.examples if timed else []:
            try:
                labelled = read_labelled(each.stored.utterance, self.pronouncer.syllabifier)
                require(labelled.starts is not None, "its phone labels have no times. Add them.")
                found[each] = labelled.alignment(each.stored, self.store.options.shift_ms)
            except SylasrError as error:
                self.problems.report(each.stored.utterance.name, error)
        require(
            not needs_releases(kind)
            or all_reduce(sum(len(each.unreleased) for each in found.values())),
            f"units={kind} needs timed phone labels that mark unreleased stops, as TIMIT's do or "
            "as in u-t, and this corpus has none. Choose std, stdp, ext02, ext05, ext07 or ext08.",
        )
        require(timed, "train.transcripts=phones needs timed phone labels. See docs/corpora.md.")
        require(all_reduce(len(found)), NOTHING_LEFT)
        return found

    def align(
        self, model: Model, features: FeatureStore, pronouncer: Pronouncer
    ) -> dict[Example, Alignment]:
        stored = {id(item.utterance): item for item in features.items}
        ours = {
            Example(stored[id(each.stored.utterance)], each.words): each for each in self.examples
        }
        compiler = GraphCompiler(model, self.engine, vocabulary_of(self.examples), pronouncer)
        data = TranscribedSet(model, self.engine, features, list(ours), self.problems, compiler)
        found = data.alignments(self.options.beam)
        require(all_reduce(len(found)), NOTHING_LEFT)
        return {example: found[theirs] for theirs, example in ours.items() if theirs in found}

    def _count_variants(self, variation: Variation, alignments: dict[Example, Alignment]) -> None:
        counts: dict[str, Counter[Symbols]] = defaultdict(Counter)
        words = (word for alignment in alignments.values() for word in alignment.words)
        said = _pooled((self.pronouncer.headword(w.text), phones_of(w.variant)) for w in words)
        for (headword, phones), count in said.items():
            counts[headword][phones] = count
        threshold = self.options.variant_threshold
        learned = variation.learn(counts, self.pronouncer.base_forms, threshold)
        self.pronouncer = replace(self.pronouncer, variation=learned)
        kept = sum(map(len, learned.learned.values()))
        log.info("Kept %d pronunciations of %d words.", kept, len(counts))

    def _choose_units(self, alignments: dict[Example, Alignment]) -> Units:
        def aligned() -> Iterator[tuple[Alignment, np.ndarray]]:
            return ((own, self.store.load(each.stored)) for each, own in alignments.items())

        settings, features = (self.pronouncer.phone_set, self.hmms, self.units), self.store.options
        untied = UntiedStatistics(
            self.store.dimensions, features.pitch, self.options.variance_floor
        )
        if self.units.kind in ("triphone", "demidiphone"):
            return grow_triphones(*settings, aligned(), untied)
        if self.units.kind == "demisyllable":
            return cluster_demisyllables(*settings, aligned, untied)
        if self.units.kind in UNIT_SETS:
            heard = all_gather([(each.phones, each.unreleased) for each in alignments.values()])
            return UnitSet.choose(*settings, chain(*heard))
        spoken = _pooled(phone for each in alignments.values() for phone in each.phones)
        return Phones.choose(*settings, spoken.elements())


def _pooled(items: Iterable[Any]) -> Counter[Any]:
    """Counts over all the processes, in an order that does not depend on how many they are."""
    return Counter(dict(sorted(sum(all_gather(Counter(items)), Counter()).items())))
