"""The modular recogniser's experiments: each unit set's front end, and one's back end."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from sylasr import search
from sylasr._base import Problems, content_hash, file_name, log, require
from sylasr._base.threads import own_threads
from sylasr.corpus import Utterance
from sylasr.graphs import Graph
from sylasr.models import Model, one_spelling, word_model
from sylasr.phonology import Placed
from sylasr.search import Confusions, FrontEnd, Grammar, Segmentation, Session
from sylasr.training import in_frames, read_labelled
from sylasr.units import needs_releases
from .._config import Config, ModularStudy
from .._experiment import Experiment
from ._labelled_data import labelled_data
from ._modular_figures import Measures, Row, modular_figures, syllable_perplexity

GRAMMARS = ("none", "bigram", *search.LIST_GRAPHS)


def run_modular(config: Config, problems: Problems) -> tuple[list[Row], str]:
    recipe = config.recipe
    study = recipe.modular
    assert study is not None
    require(study.model in recipe.models, f"recipe.modular.model must be one of {[*recipe.models]}")
    require(all(0 < each < 1 for each in study.shares), "recipe.modular.shares lie between 0 and 1")
    experiment = Experiment(config, problems, labelled_data(config, study, problems))
    syllabifier = experiment.model(study.model).language.syllabifier
    releases = any(read_labelled(each, syllabifier).unreleased for each in experiment.train)
    fronts = {}
    back = {}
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
        fronts[name] = experiment.stages.recorded(f"front_{name}", inputs, trial.front_end)
        if name == study.model:
            back = experiment.stages.recorded(f"back_{name}", inputs, trial.back_end)
    ((title, tests),) = experiment.tests.items()
    require(recipe.final in back["words"], f"recipe.final must be one of {[*back['words']]}")
    rows = modular_figures(title, fronts, back, {each.id: each.supervision.text for each in tests})
    return rows, search.Decoding(back["words"][recipe.final]["heard"], []).to_text()


class _Speech:
    """One set as a model hears it. Its segmentations and lattices are made when first used."""

    def __init__(self, session: Session, front_end: FrontEnd) -> None:
        self.session = session
        self._front_end = front_end
        syllabifier = session.model.language.syllabifier
        utterances = (item.utterance for item in session.store.items)
        self.said = {each.id: read_labelled(each, syllabifier) for each in utterances}
        self.segmentations: dict[str, Segmentation] = {}
        self._heard: dict[str, dict[str, np.ndarray]] = {}

    def segmentation(self, kind: str) -> Segmentation:
        if kind not in self.segmentations:
            self.segmentations[kind] = self._front_end.segment(self.session, kind)
        return self.segmentations[kind]

    def heard(self, kind: str) -> dict[str, np.ndarray]:
        """Give (segments, phonemes) probabilities by id."""
        if kind not in self._heard:
            lattices = self._front_end.lattices(self.session, self.segmentation(kind))
            probabilities = self._front_end.access.probabilities
            self._heard[kind] = {key: probabilities(each) for key, each in lattices.items()}
        return self._heard[kind]

    def beside_labels(self, kind: str) -> tuple[list[np.ndarray], list[list[Placed]]]:
        heard = self.heard(kind)
        return list(heard.values()), [self.said[key].phones for key in heard]

    def oversegmentation(self, kind: str) -> Measures:
        """Compare the counts of segments and of labels, without pauses."""
        heard: Counter[str] = Counter()
        for item, segments in self.segmentation(kind).items():
            heard[item.utterance.id] += sum(map(bool, segments.symbols))
        said = {key: sum(map(bool, each.symbols)) for key, each in self.said.items()}
        return {key: (100 * (heard[key] - count), count) for key, count in said.items()}

    def entropy(self, kind: str) -> Measures:
        bits = self._front_end.access.entropies(*self.beside_labels(kind))
        keys = list(self.heard(kind))[1::2]
        return {key: each for key, each in zip(keys, bits, strict=True) if math.isfinite(each[0])}


class _Trial:
    """One model's stages."""

    def __init__(self, experiment: Experiment, name: str, study: ModularStudy) -> None:
        self._experiment = experiment
        self._name = name
        self._study = study
        self._settings = experiment.settings[name]
        (self._tests,) = experiment.tests.values()
        self._sets: tuple[_Speech, _Speech] | None = None

    @cached_property
    def model(self) -> Model:
        return self._experiment.model(self._name)

    @cached_property
    def _sentences(self) -> tuple[list[list[str]], list[list[str]]]:
        """The words of training, and those of the test."""
        train = self._experiment.train
        texts = [self.model.language.words(u.supervision.text) for u in train + self._tests]
        texts = one_spelling(texts, self.model.language)
        return texts[: len(train)], texts[len(train) :]

    @cached_property
    def modules(self) -> FrontEnd:
        words = self._grammar("none").words
        return FrontEnd(self.model, self._experiment.engine, self._settings.modular, words)

    def _speech(self, problems: Problems) -> tuple[_Speech, _Speech]:
        def hear(utterances: Sequence[Utterance]) -> _Speech:
            return _Speech(self._experiment.session(self._name, utterances, problems), self.modules)

        if self._sets is None:
            train = hear(self._experiment.train)
            self._sets = train, hear(self._tests) if self._study.open else train
        return self._sets

    def _grammar(self, kind: str) -> Grammar:
        """Only the bigram counts anything, and it counts the training text alone."""
        train, test = self._sentences
        options = self._settings.decode
        if kind in search.LIST_GRAPHS:
            return search.listed_grammar(
                self.model, replace(options, graph=kind), test, "the test's text"
            )
        ngrams = word_model(train, 2, (word for words in test for word in words))
        graph = "words" if kind == "bigram" else "word_loop"
        return search.choose_grammar(self.model, replace(options, graph=graph), ngrams)

    def _edit_graph(self, grammar: Grammar) -> Graph:
        compiler = search.EditCompiler(self.model, self._experiment.engine, grammar.words)
        options = self._settings.modular
        return compiler.words(grammar.graph, options.lm_weight, options.word_penalty)

    def _words(
        self, grammar: Grammar, graph: Graph, heard: dict[str, np.ndarray], confusions: Confusions
    ) -> dict[str, Any]:
        paths = self.modules.access.search([graph] * len(heard), list(heard.values()), confusions)
        words = (grammar.read(path.aux_labels, self.model) for path in paths)
        by_id = dict(zip(heard, words, strict=True))
        return {"heard": by_id, "repair_interval": search.repair_interval(paths)}

    def _integrated(self, grammar: Grammar, test: _Speech) -> dict[str, Any]:
        options = replace(self._settings.decode, nbest=1)
        decoder = search.IntegratedDecoder(self.model, self._experiment.engine, options, grammar)
        return {"heard": {key: each[0].tokens for key, each in decoder(test.session).lists.items()}}

    @own_threads()
    def front_end(self, problems: Problems) -> dict[str, Any]:
        train, test = self._speech(problems)
        grammar = self._grammar("none")
        measures = {
            **self._against_times(test),
            "oversegmentation": test.oversegmentation("free"),
            "oversegmentation_with_syllables": test.oversegmentation("syllable"),
            "entropy": test.entropy("free"),
        }
        confusions = self.modules.access.train(*train.beside_labels("free"))
        syllables = self.modules.compiler.pronunciation_counts()
        graph = self._edit_graph(grammar)
        return {
            "units": len(self.model.units.candidates([""])),
            "network_perplexity": syllable_perplexity(self.model, syllables),
            "measures": measures,
            "modular": self._words(grammar, graph, test.heard("free"), confusions),
            "integrated": self._integrated(grammar, test),
        }

    def _against_times(self, speech: _Speech) -> dict[str, Measures]:
        """Take the measures that need the labels' times."""
        shift = speech.session.store.options.shift_ms
        said = {item: speech.said[item.utterance.id] for item in speech.session.store.items}
        labelled = {i: in_frames(each, i, shift) for i, each in said.items() if len(each.times)}
        if len(labelled) < 2:
            return {}
        spell = self.model.units.spell_heard
        units = {item: spell(each.phones, each.unreleased) for item, each in labelled.items()}
        forced = search.Transcripts(speech.session, units, self.modules.compiler.unit_string)
        errors = {}
        for item, alignment in forced.align(adapt=False).items():
            heard = (item.first + alignment.starts[1:-1]) * shift
            errors[item.utterance.id] = np.abs(heard - 1000 * said[item].times[1:-1])
        speech.segmentations["labels"] = labelled
        return {
            "end_point_difference_ms": {key: (float(e.sum()), 1) for key, e in errors.items()},
            "boundary_error_ms": {key: (float(e.sum()), len(e)) for key, e in errors.items()},
            "entropy_on_labelled_segments": speech.entropy("labels"),
        }

    @own_threads()
    def back_end(self, problems: Problems) -> dict[str, Any]:
        train, test = self._speech(problems)
        folder = self._experiment.folder
        trained = list(self._matrices(train))
        matrices = {name: confusions for name, confusions, _ in trained}
        for name in ("single", "position"):
            matrices[name].save(folder / "confusions" / f"{name}.json")
        for key, lattice in self.modules.lattices(test.session, test.segmentation("free")).items():
            lattice.save(folder / "lattices" / f"{file_name(key)}.json")
        repaired = self.modules.segment(test.session, "repaired", matrices["single"])
        test.segmentations["repaired"] = repaired
        segmenters = {
            kind: {"oversegmentation": test.oversegmentation(kind), "entropy": test.entropy(kind)}
            for kind in search.SEGMENTERS
        }
        words = {}
        for kind in GRAMMARS:
            grammar = self._grammar(kind)
            words_of = partial(self._words, grammar, self._edit_graph(grammar))
            for name, confusions, rival in trained:
                heard = test.heard("syllable" if name == "assisted" else "free")
                words[f"{kind}_{name}"] = words_of(heard, confusions) | {"rival": f"{kind}_{rival}"}
            integrated = self._integrated(grammar, test)
            words[f"{kind}_integrated"] = integrated | {"rival": f"{kind}_single"}
        return {"segmenters": segmenters, "words": words}

    def _matrices(self, train: _Speech) -> Iterator[tuple[str, Confusions, str]]:
        """Train each kind of matrix, and name the kind that it is tested against."""
        segments, said = train.beside_labels("free")
        estimate = self.modules.access.train
        for share in (1, *self._study.shares):
            count = math.ceil(share * len(said))
            ending = f"_{100 * share:.0f}" if share < 1 else ""
            yield f"single{ending}", estimate(segments[:count], said[:count]), "single"
            by_position = estimate(segments[:count], said[:count], by_part=True)
            yield f"position{ending}", by_position, f"single{ending}"
        yield "assisted", estimate(*train.beside_labels("syllable")), "single"
