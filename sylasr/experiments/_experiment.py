"""A recipe's stages: its models, and their output on its test sets."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Any

from sylasr._base import Problems, content_hash, require, write_text
from sylasr._base.processes import choose_device
from sylasr.corpus import Utterance, open_utterances
from sylasr.engines import get_engine
from sylasr.features import cache_folder, fingerprint
from sylasr.graphs import NgramModel
from sylasr.models import Model, check_destination, open_model, save_model, word_model
from sylasr.phonology import require_english
from sylasr.scoring import ErrorCounts, count_all, scored_tokens
from sylasr.search import (
    PHONE_GRAPHS,
    DecodeOptions,
    Decoding,
    Session,
    SessionDecoder,
    force_align,
)
from sylasr.training import (
    TrainingJob,
    TrainOptions,
    apart_from,
    development_speech,
    has_tensorboard,
    split_speech,
)
from ._config import Config
from ._data import RecipeData, recipe_data
from ._overrides import changed
from ._stages import Stages

BASE_MODEL = "model"
CURVES = "curves.json"
DETAILS = "details.json"
_BOARDS = "tensorboard"
_MOST_UNUSED = 2000  # utterances whose headers are read, to sample held-out speech from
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
    """A system's results, each table by test set. `unit` is `word`, `syllable` or `phone`.

    Attributes:
        ranks: The place of each isolated word in its list from 1, or 0 if it is not there.
        tokens: The references and the hypotheses, by id.
    """

    unit: str
    hypotheses: str
    counts: dict[str, dict[str, ErrorCounts]]
    perplexities: dict[str, float]
    ranks: dict[str, dict[str, int]]
    tokens: dict[str, tuple[dict[str, list[str]], dict[str, list[str]]]]


class Experiment:
    def __init__(self, config: Config, problems: Problems, data: RecipeData | None = None) -> None:
        self._config = config
        self.engine = get_engine(config.engine.name, choose_device(config.device))
        self.folder = Path(str(config.exp_dir))
        self.cache = Path(config.cache_dir or self.folder / "cache")
        self.settings = {name: self._model_settings(name) for name in config.recipe.models}
        self.data = data or recipe_data(config.corpus, cache_folder(config.cache_dir), problems)
        self.tests = {k: open_utterances(v, problems, True) for k, v in self.data.tests.items()}
        require(all(self.tests.values()), "no test utterance can be used. Mend the problems above.")
        self.train = open_utterances(self.data.train, problems, need_text=True)
        self.test_inputs = [list(map(fingerprint, self.tests.values())), config.engine]
        self.train_inputs = fingerprint(self.train)
        shared = self.cache / "stages" if config.share_stages else None
        self.stages = Stages(self.folder / "stages", problems, shared)
        self._hashes: dict[str, str] = {}
        self._loaded: dict[str, Model] = {}
        self._phones: dict[str, dict[str, dict[str, list[str]]]] = {}

    def _model_settings(self, name: str) -> Config:
        models = self._config.recipe.models
        keys = dict(models[name])
        earlier = list(models)[: list(models).index(name)]
        for key in (*_SOURCES, "against"):
            require(
                keys.pop(key, None) in (None, BASE_MODEL, *earlier),
                f"recipe.models.{name}.{key} must name a model above it",
            )
        return changed(self._config, keys)

    def _model_folder(self, name: str) -> Path:
        return self.folder / (name if name == BASE_MODEL else f"models/{name}")

    @cached_property
    def _spare(self) -> list[Utterance]:
        """Find speech to measure on in training. A true test set never serves."""
        tested = list(chain(*self.tests.values()))
        if self._config.corpus.held_out is not None:
            return tested
        if found := apart_from(
            development_speech(self.data.sources, self._config.corpus.tiers), tested
        ):
            return found
        problems = Problems()
        problems.logged = False
        unused = self.data.unused[:: len(self.data.unused) // _MOST_UNUSED + 1]
        return apart_from(open_utterances(unused, problems, True), tested) if unused else []

    def _board(self, name: str, options: TrainOptions) -> str | None:
        """Choose the folder for a model's curves, which is apart from every other model's."""
        if options.tensorboard is None:
            return str(self.folder / _BOARDS / name) if has_tensorboard() else None
        if options.tensorboard == "none":
            return None
        run = self.folder.name if self._config.share_stages else ""
        return str(Path(options.tensorboard, run, name))

    def trained(self, name: str) -> str:
        """Trains the model if need be. Returns its hash."""
        if name in self._hashes:
            return self._hashes[name]
        config = self.settings.get(name, self._config)
        output = self._model_folder(name)
        check_destination(output)
        options = config.train
        for key in _SOURCES:
            if first := config.recipe.models.get(name, {}).get(key):
                self.trained(first)
                options = changed(options, {key: str(self._model_folder(first))})
        options = replace(options, tensorboard=self._board(name, options))
        if options.holds_out and options.held_out_corpus and config.corpus.dir:
            inside = Path(config.corpus.dir, options.held_out_corpus)
            options = replace(options, held_out_corpus=str(inside)) if inside.exists() else options
        spare = self._spare if options.seeks_held_out else []
        device = choose_device(config.device)
        job = TrainingJob(
            tiers=self._config.corpus.tiers,
            lang=config.corpus.lang or "en",
            lexicon=self.data.lexicon,
            spelling=self.data.spelling,
            features=config.features,
            units=config.units,
            hmms=config.model,
            options=options,
            neural=config.neural,
            engine=get_engine(config.engine.name, device),
            device=device,
        )

        def work(problems: Problems) -> None:
            if not (config.corpus.lang or job.lexicon or job.spelling or options.adapt):
                texts = (each.supervision.text for each in self.train)
                require_english(texts, "the training corpus", "corpus.lang=")
            for old in (self.folder / _BOARDS / name).glob("events.out.tfevents.*"):
                old.unlink()  # TensorBoard would join the replaced model's curves to the new
            trained = job.run(self.train, self.cache, problems, spare)
            save_model(trained.model, output, {CURVES: json.dumps(trained.curves).encode()})

        inputs = [self.train_inputs, job.identity()]
        # Its curves depend on the held-out speech, which a share takes from those inputs.
        held = [] if options.held_out else split_speech(self.train, options, spare, job.tiers)[1]
        inputs.append(fingerprint(held))
        self._hashes[name] = self.stages.run(f"train_{name}", inputs, output, work)
        return self._hashes[name]

    def model(self, name: str) -> Model:
        if name not in self._loaded:
            self.trained(name)
            self._loaded = {name: open_model(self._model_folder(name), self._config.device)}
        return self._loaded[name]

    def session(self, name: str, utterances: Sequence[Utterance], problems: Problems) -> Session:
        return Session.open(self.model(name), utterances, self.engine, self.cache, problems)

    def _phone_references(self, name: str) -> dict[str, dict[str, list[str]]]:
        def work(problems: Problems) -> dict[str, dict[str, list[str]]]:
            phones = {}
            language = self.model(name).language
            if self._config.train.guess:
                texts = " ".join(text for each in self._texts().values() for text in each.values())
                language, _ = language.with_guesses(language.words(texts))
            for title, utterances in self.tests.items():
                aligned = force_align(self.session(name, utterances, problems), language)
                phones[title] = {k: list(filter(None, each.symbols)) for k, each in aligned.items()}
            return phones

        if name not in self._phones:
            inputs = [self.trained(name), self.test_inputs]
            self._phones[name] = self.stages.recorded(f"phones_{name}", inputs, work)
        return self._phones[name]

    def _texts(self) -> dict[str, dict[str, str]]:
        """Take them from the listing, so that an utterance whose audio failed counts as deleted."""
        return {
            title: {each.id: each.text for each in entries if isinstance(each.text, str)}
            for title, entries in self.data.tests.items()
        }

    def _decode(self, system: System, problems: Problems) -> dict[str, Any]:
        model = self.model(system.model).hearing_tones()
        words = model.language.words
        sentences = {key: list(map(words, each.values())) for key, each in self._texts().items()}
        lm: Path | NgramModel | None = self.data.lm
        if system.options.graph in PHONE_GRAPHS:
            lm = None
        if system.closed_vocabulary:
            vocabulary = (word for each in sentences.values() for line in each for word in line)
            lm = word_model([words(each.supervision.text) for each in self.train], 2, vocabulary)
        decoder = SessionDecoder(model, system.options, self.engine, lm)
        grammar = decoder.grammar
        unit = "word" if grammar or system.options.look_up else "phone"
        if grammar is not None and grammar.kind == "syllables":
            unit = "syllable"
            syllables = model.language.written_syllables
            sentences = {key: list(map(syllables, each)) for key, each in sentences.items()}
        heard = {}
        perplexities = {}
        ranks = {}
        for title, utterances in self.tests.items():
            session = Session.open(model, utterances, self.engine, self.cache, problems)
            decoded = decoder.decode(session)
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
        result = self.stages.recorded(f"decode_{name}", inputs, partial(self._decode, system))
        unit = result["unit"]
        heard = result["heard"]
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
            all(any(each.tokens for each in by_id.values()) for by_id in counts.values()),
            "no test transcript can be used. Mend the problems above.",
        )
        return Outcome(unit, text, counts, result["perplexities"], result["ranks"], tokens)


def _ranks(model: Model, texts: dict[str, str], decoded: Decoding) -> dict[str, int]:
    """Rank the words that the lexicon has. Any that can be said alike is right."""
    language = model.language
    ranks = {}
    for name, text in texts.items():
        words = language.words(text)
        if len(words) == 1 and language.base_forms(words[0]):
            listed = ((*each.tokens, *each.homophones) for each in decoded.nbest.get(name, []))
            right = (n for n, row in enumerate(listed, 1) if language.headword(words[0]) in row)
            ranks[name] = next(right, 0)
    require(ranks, "no test utterance is one word of the lexicon, as decode.look_up needs.")
    return ranks
