"""The one recipe runner: train a model, decode with each system, and score."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from sylasr._errors import Problem, Problems, require
from sylasr._files import read_text, write_text
from sylasr.corpus._corpus import open_utterances
from sylasr.corpus._entry import read_table
from sylasr.engines._search import get_engine
from sylasr.experiments._config import Config, changed, load_config
from sylasr.experiments._data import fingerprint, recipe_data
from sylasr.experiments._stages import content_hash, run_stage
from sylasr.features._store import FeatureStore, cache_folder
from sylasr.models._model import Model
from sylasr.models._storage import check_destination, load_model
from sylasr.scoring._error_rate import ErrorCounts, count_all
from sylasr.tasks._decode import WORD_GRAPHS, DecodeOptions, Decoder, Decoding, model_features
from sylasr.tasks._phone_reference import spoken_phones
from sylasr.tasks._score import scored_words
from sylasr.tasks._train import train_on


@dataclass(frozen=True)
class Run:
    """The rows of results.json, and the utterances that failed."""

    results: list[dict[str, Any]]
    problems: list[Problem]


def run(overrides: Sequence[str]) -> Run:
    """Run a recipe, given overrides such as `["recipe=an4", "exp_dir=exp/an4"]`."""
    config = load_config(overrides)
    recipe = config.recipe
    require(recipe.systems, "choose a recipe, as in: sylasr run recipe=an4 exp_dir=exp/an4")
    require(config.exp_dir, "say where the results go: add exp_dir=DIR")
    require(recipe.final in recipe.systems, f"recipe.final must be one of {list(recipe.systems)}")
    for name in recipe.systems:
        require(re.fullmatch(r"\w+", name), f"name the system {name!r} with letters, digits and _")
    systems = {name: changed(config.decode, keys) for name, keys in recipe.systems.items()}

    experiment = _Experiment(config)
    results = []
    for name, options in systems.items():
        counts = experiment.evaluate(name, options)
        metrics = {
            "wer" if options.graph in WORD_GRAPHS else "per": counts.error_rate,
            "sentence_error_rate": counts.sentence_error_rate,
        }
        results += [
            {"system": name, "set": experiment.data.test_name, "metric": metric, "value": value}
            for metric, value in metrics.items()
        ]
    folder = experiment.folder
    write_text(folder / "config.yaml", config.to_yaml())
    write_text(folder / "hyp.txt", read_text(folder / "systems" / f"{recipe.final}.txt"))
    write_text(folder / "results.json", json.dumps(results, indent=1) + "\n")
    return Run(results, list(dict.fromkeys(experiment.problems)))


class _Experiment:
    def __init__(self, config: Config) -> None:
        self._config, self._engine = config, get_engine(config.engine.name)
        self.folder, self.problems = Path(str(config.exp_dir)), Problems()
        self._cache = Path(config.cache_dir or self.folder / "cache")
        check_destination(self.folder / "model")
        self.data = recipe_data(config.corpus, cache_folder(config.cache_dir), self.problems)
        self._test = open_utterances(self.data.test, self.problems, need_text=True)
        require(self._test, "no test utterance can be used. Mend the problems above.")
        self._test_inputs = [self._train(), fingerprint(self._test), config.engine]

    def _stamp(self, name: str) -> Path:
        return self.folder / "stages" / f"{name}.json"

    def _train(self) -> str:
        config, output = self._config, self.folder / "model"
        utterances = open_utterances(self.data.train, self.problems, need_text=True)
        settings = config.features, config.units, config.model, config.train, config.engine.name

        def work(problems: Problems) -> None:
            trained = train_on(utterances, self.data.lexicon, *settings, self._cache, problems)
            trained.model.save(output)

        inputs = [fingerprint(utterances), content_hash(self.data.lexicon), settings]
        return run_stage(self._stamp("train"), inputs, output, work, self.problems)

    @cached_property
    def _model(self) -> Model:
        return load_model(self.folder / "model")

    @cached_property
    def _features_and_problems(self) -> tuple[FeatureStore, Problems]:
        problems = Problems()
        return model_features(self._model, self._test, self._cache, problems), problems

    def _features(self, problems: Problems) -> FeatureStore:
        store, unreadable = self._features_and_problems
        problems.extend(unreadable)
        return store

    @cached_property
    def _phone_references(self) -> dict[str, list[str]]:
        output = self.folder / "reference_phones.txt"

        def work(problems: Problems) -> None:
            phones = spoken_phones(self._model, self._engine, self._features(problems), problems)
            write_text(output, Decoding(phones, []).to_text())

        run_stage(self._stamp("reference_phones"), self._test_inputs, output, work, self.problems)
        return {name: text.split() for name, text in read_table(output).items()}

    def evaluate(self, name: str, options: DecodeOptions) -> ErrorCounts:
        output = self.folder / "systems" / f"{name}.txt"
        lm = self.data.lm if options.graph in WORD_GRAPHS else None

        def work(problems: Problems) -> None:
            decoder = Decoder(self._model, options, self._engine, lm)
            write_text(
                output, Decoding(decoder.decode(self._features(problems), problems), []).to_text()
            )

        inputs = [self._test_inputs, options, lm and content_hash(lm)]
        run_stage(self._stamp(f"decode_{name}"), inputs, output, work, self.problems)
        if options.graph in WORD_GRAPHS:
            # From the listing, so that an utterance whose audio failed counts as deleted.
            texts = {each.id: each.text for each in self.data.test if isinstance(each.text, str)}
            references = {key: scored_words(text) for key, text in texts.items()}
            hypotheses = {key: scored_words(text) for key, text in read_table(output).items()}
        else:
            references = self._phone_references
            hypotheses = {key: text.split() for key, text in read_table(output).items()}
        require(
            any(references.values()), "no test transcript can be used. Mend the problems above."
        )
        return sum(count_all(references, hypotheses).values(), ErrorCounts())
