"""A recipe's stages: its models, and their output on its test sets."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sylasr._errors import Problems, require
from sylasr._files import content_hash, write_text
from sylasr._processes import choose_device
from sylasr.corpus._corpus import open_utterances
from sylasr.engines._search import get_engine
from sylasr.experiments._config import Config
from sylasr.experiments._data import RecipeData, recipe_data
from sylasr.experiments._overrides import changed
from sylasr.experiments._stages import recorded_stage, run_stage
from sylasr.features._cache import cache_folder, fingerprint
from sylasr.graphs._ngram import NgramModel
from sylasr.models._language_models import word_model
from sylasr.models._model import Model
from sylasr.models._storage import check_destination, open_model, save_model
from sylasr.phonology._guessing import guess_unknown, with_words
from sylasr.phonology.korean._hangul import syllable_blocks
from sylasr.scoring._error_rate import ErrorCounts, count_all
from sylasr.tasks._decode import Decoder, Decoding
from sylasr.tasks._decode_options import PHONE_GRAPHS, DecodeOptions
from sylasr.tasks._forced import force_align
from sylasr.tasks._recognition import model_features
from sylasr.tasks._score import scored_tokens
from sylasr.tasks._train import Settings, train_on

BASE_MODEL = "model"
CURVES, DETAILS = "curves.json", "details.json"
_SOURCES = ("align_with", "adapt")


@dataclass(frozen=True)
class System:
    """A model and a search. A closed vocabulary has the test sets' words, but not their counts.

    `reference_model` chooses the pronunciations that phones are scored against.
    """

    name: str
    model: str
    search: str
    options: DecodeOptions
    closed_vocabulary: bool
    reference_model: str


@dataclass(frozen=True)
class Outcome:
    """`counts` and `perplexities` are by test set. `unit` is `word`, `syllable` or `phone`.

    So are `ranks`: the place of each isolated word in its list from 1, or 0 if it is not there.
    And `tokens`: the references and the hypotheses, by id.
    """

    unit: str
    hypotheses: str
    counts: dict[str, dict[str, ErrorCounts]]
    perplexities: dict[str, float]
    ranks: dict[str, dict[str, int]]
    tokens: dict[str, tuple[dict[str, list[str]], dict[str, list[str]]]]


class Experiment:
    def __init__(self, config: Config, problems: Problems, data: RecipeData | None = None) -> None:
        self._config, self.engine = (
            config,
            get_engine(config.engine.name, choose_device(config.device)),
        )
        self.folder, self.problems = Path(str(config.exp_dir)), problems
        self.cache = Path(config.cache_dir or self.folder / "cache")
        self.settings = {name: self._model_settings(name) for name in config.recipe.models}
        self.data = data or recipe_data(
            config.corpus, cache_folder(config.cache_dir), self.problems
        )
        self.tests = {
            name: open_utterances(entries, self.problems, need_text=True)
            for name, entries in self.data.tests.items()
        }
        require(all(self.tests.values()), "no test utterance can be used. Mend the problems above.")
        self.train = open_utterances(self.data.train, self.problems, need_text=True)
        self.test_inputs = [list(map(fingerprint, self.tests.values())), config.engine]
        self.train_inputs = fingerprint(self.train)
        self._shared = self.cache / "stages" if config.share_stages else None
        self._hashes: dict[str, str] = {}
        self._loaded: dict[str, Model] = {}
        self._phones: dict[str, dict[str, dict[str, list[str]]]] = {}

    def _model_settings(self, name: str) -> Config:
        models = self._config.recipe.models
        own, earlier = dict(models[name]), list(models)[: list(models).index(name)]
        for key in (*_SOURCES, "against"):
            require(
                own.pop(key, None) in (None, BASE_MODEL, *earlier),
                f"recipe.models.{name}.{key} must name a model above it",
            )
        return changed(self._config, own)

    def stage(
        self, name: str, inputs: object, output: Path, work: Callable[[Problems], None]
    ) -> str:
        return run_stage(
            self.folder / "stages" / f"{name}.json",
            inputs,
            output,
            work,
            self.problems,
            self._shared,
        )

    def _model_folder(self, name: str) -> Path:
        return self.folder / (name if name == BASE_MODEL else f"models/{name}")

    def trained(self, name: str) -> str:
        """Trains the model if need be. Returns its hash."""
        if name in self._hashes:
            return self._hashes[name]
        config, output = self.settings.get(name, self._config), self._model_folder(name)
        check_destination(output)
        options, lexicon = config.train, self.data.lexicon
        for key in _SOURCES:
            if first := config.recipe.models.get(name, {}).get(key):
                self.trained(first)
                options = changed(options, {key: str(self._model_folder(first))})
        shapes = config.features, config.units, config.model, options, config.neural
        settings = Settings(config.corpus.lang, *shapes, config.engine.name, config.device)

        def work(problems: Problems) -> None:
            trained = train_on(self.train, lexicon, settings, self.cache, problems)
            save_model(trained.model, output, {CURVES: json.dumps(trained.curves).encode()})

        inputs = [self.train_inputs, settings.identity(lexicon)]
        self._hashes[name] = self.stage(f"train_{name}", inputs, output, work)
        return self._hashes[name]

    def model(self, name: str) -> Model:
        if name not in self._loaded:
            self.trained(name)
            self._loaded = {name: open_model(self._model_folder(name), self._config.device)}
        return self._loaded[name]

    def recorded(self, name: str, inputs: object, work: Callable[[Problems], Any]) -> Any:
        return recorded_stage(
            self.folder / "stages", name, inputs, work, self.problems, self._shared
        )

    def _phone_references(self, name: str) -> dict[str, dict[str, list[str]]]:
        def work(problems: Problems) -> dict[str, dict[str, list[str]]]:
            found, model = {}, self.model(name)
            pronouncer = model.pronouncer
            if self._config.train.guess:
                texts = " ".join(text for each in self._texts().values() for text in each.values())
                pronouncer = with_words(
                    pronouncer, guess_unknown(pronouncer, pronouncer.words(texts))
                )
            for title, utterances in self.tests.items():
                store = model_features(model, utterances, self.cache, problems)
                aligned = force_align(model, self.engine, store, problems, pronouncer).items()
                found[title] = {key: [p for p, _ in each.phones if p] for key, each in aligned}
            return found

        if name not in self._phones:
            inputs = [self.trained(name), self.test_inputs]
            self._phones[name] = self.recorded(f"phones_{name}", inputs, work)
        return self._phones[name]

    def _texts(self) -> dict[str, dict[str, str]]:
        """From the listing, so that an utterance whose audio failed counts as deleted."""
        return {
            title: {each.id: each.text for each in entries if isinstance(each.text, str)}
            for title, entries in self.data.tests.items()
        }

    def _decode(self, system: System, problems: Problems) -> dict[str, Any]:
        model = self.model(system.model)
        words = model.pronouncer.words
        sentences = {
            title: list(map(words, each.values())) for title, each in self._texts().items()
        }
        lm: Path | NgramModel | None = (
            None if system.options.graph in PHONE_GRAPHS else self.data.lm
        )
        if system.closed_vocabulary:
            vocabulary = (word for each in sentences.values() for line in each for word in line)
            lm = word_model([words(each.supervision.text) for each in self.train], 2, vocabulary)
        decoder = Decoder(model, system.options, self.engine, lm)
        grammar = decoder.grammar
        unit = "word" if grammar or system.options.look_up else "phone"
        if grammar is not None and grammar.kind == "syllables":
            unit = "syllable"
            sentences = {key: list(map(syllable_blocks, each)) for key, each in sentences.items()}
        heard, perplexities, ranks = {}, {}, {}
        for title, utterances in self.tests.items():
            store = model_features(model, utterances, self.cache, problems)
            decoded = decoder.decode(store, problems)
            heard[title] = decoded.hypotheses
            if grammar is not None and grammar.ngrams is not None:
                perplexities[title] = grammar.ngrams.perplexity(sentences[title])
            if system.options.look_up:
                ranks[title] = _ranks(model, self._texts()[title], decoded)
        return {"unit": unit, "heard": heard, "perplexities": perplexities, "ranks": ranks}

    def evaluate(self, system: System) -> Outcome:
        name = system.search if system.model == BASE_MODEL else f"{system.model}_{system.search}"
        inputs = [self.trained(system.model), self.test_inputs, self._texts(), system.options]
        inputs += [system.closed_vocabulary, system.closed_vocabulary and self.train_inputs]
        inputs.append(self.data.lm and content_hash(self.data.lm))
        found = self.recorded(f"decode_{name}", inputs, lambda own: self._decode(system, own))
        unit, heard = found["unit"], found["heard"]
        text = "".join(Decoding(each, []).to_text() for each in heard.values())
        write_text(self.folder / "systems" / f"{name}.txt", text)
        if unit == "phone":
            references = self._phone_references(system.reference_model)
            tokens = {title: (references[title], each) for title, each in heard.items()}
        else:
            tokens = {
                title: scored_tokens(texts, {k: " ".join(v) for k, v in heard[title].items()}, unit)
                for title, texts in self._texts().items()
            }
        counts = {title: count_all(*sides) for title, sides in tokens.items()}
        require(
            all(any(each.tokens for each in own.values()) for own in counts.values()),
            "no test transcript can be used. Mend the problems above.",
        )
        return Outcome(unit, text, counts, found["perplexities"], found["ranks"], tokens)


def _ranks(model: Model, texts: dict[str, str], decoded: Decoding) -> dict[str, int]:
    """Of the words that the lexicon has. Any that can be said alike is right."""
    pronouncer, ranks = model.pronouncer, {}
    for name, text in texts.items():
        words = pronouncer.words(text)
        if len(words) == 1 and pronouncer.base_forms(words[0]):
            listed = ((*each.tokens, *each.homophones) for each in decoded.nbest.get(name, []))
            right = (n for n, own in enumerate(listed, 1) if pronouncer.headword(words[0]) in own)
            ranks[name] = next(right, 0)
    require(ranks, "no test utterance is one word of the lexicon, as decode.look_up needs.")
    return ranks
