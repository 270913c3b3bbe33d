"""The modular recogniser's experiments: each unit set's front end, and one's back end."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from sylasr._errors import Problems, log, require
from sylasr._files import content_hash, file_name
from sylasr._threads import own_threads
from sylasr.corpus._corpus import Utterance
from sylasr.experiments._config import Config, ModularStudy
from sylasr.experiments._experiment import Experiment
from sylasr.experiments._labelled_data import labelled_data
from sylasr.experiments._modular_figures import Measures, Row, modular_figures
from sylasr.features._store import FeatureStore
from sylasr.graphs._graph import Graph
from sylasr.models._alignment import phone_starts
from sylasr.models._language_models import one_spelling, word_model
from sylasr.models._model import Model
from sylasr.phonology._syllables import Placed
from sylasr.tasks._decode import Decoding
from sylasr.tasks._decode_options import LIST_GRAPHS
from sylasr.tasks._decoders import IntegratedDecoder
from sylasr.tasks._grammars import Grammar, choose_grammar, listed_grammar
from sylasr.tasks._recognition import model_features
from sylasr.tasks.modular._classifier import Segments
from sylasr.tasks.modular._confusions import Confusions
from sylasr.tasks.modular._front_end import FrontEnd, Segmentation
from sylasr.tasks.modular._lexical_access import EditCompiler
from sylasr.tasks.modular._measures import repair_interval, syllable_perplexity
from sylasr.tasks.modular._options import SEGMENTERS
from sylasr.training._labelled import read_labelled
from sylasr.units._unit_sets import needs_releases

GRAMMARS = ("none", "bigram", *LIST_GRAPHS)


def run_modular(config: Config, problems: Problems) -> tuple[list[Row], str]:
    recipe, study = config.recipe, config.recipe.modular
    assert study is not None
    require(study.model in recipe.models, f"recipe.modular.model must be one of {[*recipe.models]}")
    require(all(0 < each < 1 for each in study.shares), "recipe.modular.shares lie between 0 and 1")
    experiment = Experiment(config, problems, labelled_data(config, study, problems))
    syllabifier = experiment.model(study.model).pronouncer.syllabifier
    releases = any(read_labelled(each, syllabifier).unreleased for each in experiment.train)
    fronts, back = {}, {}
    for name in recipe.models:
        settings = experiment.settings[name]
        if needs_releases(settings.units.kind) and not releases:
            log.info("Leaving out %s: the labels do not mark unreleased stops.", name)
            continue
        inputs = [experiment.trained(name), experiment.train_inputs, experiment.test_inputs, study]
        inputs += [settings.modular, settings.decode]
        if isinstance(settings.decode.classes, str):
            inputs.append(content_hash(Path(settings.decode.classes)))
        trial = _Trial(experiment, name, study)
        fronts[name] = experiment.recorded(f"front_{name}", inputs, trial.front_end)
        if name == study.model:
            back = experiment.recorded(f"back_{name}", inputs, trial.back_end)
    ((title, tests),) = experiment.tests.items()
    require(recipe.final in back["words"], f"recipe.final must be one of {[*back['words']]}")
    rows = modular_figures(title, fronts, back, {each.id: each.supervision.text for each in tests})
    return rows, Decoding(back["words"][recipe.final]["heard"], []).to_text()


class _Speech:
    """One set as a model hears it. Its segmentations and lattices are made when first used."""

    def __init__(
        self, trial: "_Trial", utterances: Sequence[Utterance], problems: Problems
    ) -> None:
        self._front_end, syllabifier = trial.modules, trial.model.pronouncer.syllabifier
        self.store: FeatureStore = model_features(trial.model, utterances, trial.cache, problems)
        self.said = {
            i.utterance.id: read_labelled(i.utterance, syllabifier) for i in self.store.items
        }
        self.segmentations: dict[str, Segmentation] = {}
        self._heard: dict[str, dict[str, np.ndarray]] = {}

    def segmentation(self, kind: str) -> Segmentation:
        if kind not in self.segmentations:
            self.segmentations[kind] = self._front_end.segment(self.store, kind)
        return self.segmentations[kind]

    def heard(self, kind: str) -> dict[str, np.ndarray]:
        """By id, (segments, phonemes) probabilities."""
        if kind not in self._heard:
            lattices = self._front_end.lattices(self.store, self.segmentation(kind))
            self._heard[kind] = {
                k: self._front_end.access.probabilities(v) for k, v in lattices.items()
            }
        return self._heard[kind]

    def beside_labels(self, kind: str) -> tuple[list[np.ndarray], list[list[Placed]]]:
        heard = self.heard(kind)
        return list(heard.values()), [self.said[key].phones for key in heard]

    def oversegmentation(self, kind: str) -> Measures:
        """Pauses do not count."""
        counts = {key: [0, sum(bool(p) for p, _ in own.phones)] for key, own in self.said.items()}
        for item, found in self.segmentation(kind).items():
            counts[item.utterance.id][0] += sum(map(bool, found.phones))
        return {key: (100 * (found - true), true) for key, (found, true) in counts.items()}

    def entropy(self, kind: str) -> Measures:
        bits = self._front_end.access.entropies(*self.beside_labels(kind))
        keys = list(self.heard(kind))[1::2]
        return {key: each for key, each in zip(keys, bits, strict=True) if math.isfinite(each[0])}


class _Trial:
    """One model's stages."""

    def __init__(self, experiment: Experiment, name: str, study: ModularStudy) -> None:
        self._experiment, self._name, self._study = experiment, name, study
        self._settings, self.cache = experiment.settings[name], experiment.cache
        self._sets: tuple[_Speech, _Speech] | None = None

    @cached_property
    def model(self) -> Model:
        return self._experiment.model(self._name)

    @cached_property
    def _sentences(self) -> tuple[list[list[str]], list[list[str]]]:
        """Of training, and of the test."""
        (tests,), train = self._experiment.tests.values(), self._experiment.train
        pronouncer = self.model.pronouncer
        every = one_spelling(
            [pronouncer.words(u.supervision.text) for u in train + tests], pronouncer
        )
        return every[: len(train)], every[len(train) :]

    @cached_property
    def modules(self) -> FrontEnd:
        engine, options = self._experiment.engine, self._settings.modular
        return FrontEnd(self.model, engine, options, self._grammar("none").words)

    def _speech(self, problems: Problems) -> tuple[_Speech, _Speech]:
        if self._sets is None:
            train, (tests,) = (
                _Speech(self, self._experiment.train, problems),
                self._experiment.tests.values(),
            )
            self._sets = train, _Speech(self, tests, problems) if self._study.open else train
        return self._sets

    def _grammar(self, kind: str) -> Grammar:
        """Only the bigram counts anything, and it counts the training text alone."""
        (train, test), options = self._sentences, self._settings.decode
        if kind in LIST_GRAPHS:
            return listed_grammar(self.model, replace(options, graph=kind), test, "the test's text")
        ngrams = word_model(train, 2, (word for words in test for word in words))
        graph = "words" if kind == "bigram" else "word_loop"
        return choose_grammar(self.model, replace(options, graph=graph), ngrams)

    def _edit_graph(self, grammar: Grammar) -> Graph:
        compiler = EditCompiler(self.model, self._experiment.engine, grammar.words)
        options = self._settings.modular
        return compiler.words(grammar.graph, options.lm_weight, options.word_penalty)

    def _words(
        self, grammar: Grammar, graph: Graph, heard: dict[str, np.ndarray], confusions: Confusions
    ) -> dict[str, Any]:
        paths = self.modules.access.search([graph] * len(heard), list(heard.values()), confusions)
        words = {
            k: grammar.read(p.aux_labels, self.model) for k, p in zip(heard, paths, strict=True)
        }
        return {"heard": words, "repair_interval": repair_interval(paths)}

    def _integrated(self, grammar: Grammar, test: _Speech) -> dict[str, Any]:
        options = replace(self._settings.decode, nbest=1)
        lists = IntegratedDecoder(self.model, self._experiment.engine, options, grammar)(test.store)
        return {"heard": {key: own[0].tokens for key, own in lists.items()}}

    @own_threads()
    def front_end(self, problems: Problems) -> dict[str, Any]:
        (train, test), grammar = self._speech(problems), self._grammar("none")
        measures = {
            **self._against_times(test),
            "oversegmentation": test.oversegmentation("free"),
            "oversegmentation_with_syllables": test.oversegmentation("syllable"),
            "entropy": test.entropy("free"),
        }
        confusions = self.modules.access.train(*train.beside_labels("free"))
        syllables = self.modules.compiler.pronunciation_counts()
        return {
            "units": len(self.model.units.candidates([""])),
            "network_perplexity": syllable_perplexity(self.model, syllables),
            "measures": measures,
            "modular": self._words(
                grammar, self._edit_graph(grammar), test.heard("free"), confusions
            ),
            "integrated": self._integrated(grammar, test),
        }

    def _against_times(self, speech: _Speech) -> dict[str, Measures]:
        """The measures that need the labels' times."""
        labelled, graphs, shift = {}, {}, speech.store.options.shift_ms
        for item in speech.store.items:
            if (own := speech.said[item.utterance.id]).starts is not None:
                labelled[item] = Segments([p for p, _ in own.phones], own.frames(item, shift))
                units = self.model.units.spell_heard(own.phones, own.unreleased)
                graphs[item] = self.modules.compiler.unit_string(units)
        if len(labelled) < 2:
            return {}
        errors = {}
        for item, (graph, arcs) in self.modules.force(speech.store, graphs):
            found = (item.first + phone_starts(self.model, graph, arcs[:-1])[1][1:-1]) * shift
            true = speech.said[item.utterance.id].starts
            errors[item.utterance.id] = np.abs(found - 1000 * np.array(true)[1:])
        speech.segmentations["labels"] = labelled
        return {
            "end_point_difference_ms": {key: (float(e.sum()), 1) for key, e in errors.items()},
            "boundary_error_ms": {key: (float(e.sum()), len(e)) for key, e in errors.items()},
            "entropy_on_labelled_segments": speech.entropy("labels"),
        }

    @own_threads()
    def back_end(self, problems: Problems) -> dict[str, Any]:
        (train, test), folder = self._speech(problems), self._experiment.folder
        matrices = dict(self._matrices(train))
        for name in ("single", "position"):
            matrices[name].save(folder / "confusions" / f"{name}.json")
        for key, lattice in self.modules.lattices(test.store, test.segmentation("free")).items():
            lattice.save(folder / "lattices" / f"{file_name(key)}.json")
        test.segmentations["repaired"] = self.modules.segment(
            test.store, "repaired", matrices["single"]
        )
        segmenters = {
            kind: {"oversegmentation": test.oversegmentation(kind), "entropy": test.entropy(kind)}
            for kind in SEGMENTERS
        }
        words = {}
        for kind in GRAMMARS:
            grammar = self._grammar(kind)
            search = partial(self._words, grammar, self._edit_graph(grammar))
            for name, confusions in matrices.items():
                heard = test.heard("syllable" if name == "assisted" else "free")
                words[f"{kind}_{name}"] = search(heard, confusions)
            words[f"{kind}_integrated"] = self._integrated(grammar, test)
        return {"segmenters": segmenters, "words": words}

    def _matrices(self, train: _Speech) -> Iterator[tuple[str, Confusions]]:
        segments, said = train.beside_labels("free")
        for share in (1, *self._study.shares):
            count, ending = math.ceil(share * len(said)), f"_{100 * share:.0f}" * (share < 1)
            for name in ("single", "position"):
                inputs = segments[:count], said[:count], name == "position"
                yield name + ending, self.modules.access.train(*inputs)
        yield "assisted", self.modules.access.train(*train.beside_labels("syllable"))
