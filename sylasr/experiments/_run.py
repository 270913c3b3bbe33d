"""The one recipe runner: train each model, decode with each system, and score."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sylasr._base import PathLike, Problem, Problems, require, write_text
from sylasr.scoring import ErrorCounts, bootstrap_interval, sign_test
from ._config import Config
from ._experiment import BASE_MODEL, DETAILS, Experiment, Outcome, System
from ._overrides import changed, load_config, to_yaml
from .studies._f0 import run_study
from .studies._modular import run_modular
from .studies._modular_figures import Figures, Row
from .studies._pooling import run_pooled
from .studies._segmentation import run_segmenters

_CLOSED = "closed_vocabulary"
_TOPS = (1, 5, 20, 100)


@dataclass(frozen=True)
class Run:
    """The rows of results.json, and the utterances that failed."""

    results: list[dict[str, Any]]
    problems: list[Problem]


def run(
    overrides: Sequence[str], *, config_dir: PathLike | None = None, config_name: str | None = None
) -> Run:
    """Run a recipe, given overrides such as `["recipe=an4", "exp_dir=exp/an4"]`.

    Args:
        config_dir: A folder of your own configs, such as `recipe/mine.yaml`.
        config_name: A file there whose settings and defaults list the overrides start from.
    """
    return run_config(load_config(overrides, config_dir, config_name))


def run_config(config: Config) -> Run:
    recipe = config.recipe
    require(
        recipe.systems or recipe.segmenters or recipe.modular or recipe.pool,
        "choose a recipe, as in: sylasr run recipe=an4 exp_dir=exp/an4",
    )
    require(config.exp_dir, "say where the results go: add exp_dir=DIR")
    for name in [*recipe.systems, *recipe.models, *recipe.segmenters]:
        require(re.fullmatch(r"\w+", name), f"name the system {name!r} with letters, digits and _")
    folder = Path(str(config.exp_dir))
    problems = Problems()
    if recipe.modular:
        rows, hypotheses = run_modular(config, problems)
    elif recipe.pool:
        rows = run_pooled(config, recipe.pool, problems)
        hypotheses = ""
    elif recipe.segmenters:
        rows, hypotheses = run_segmenters(config, problems)
    else:
        rows, hypotheses = _run_recognisers(config, problems)
    results = [dict(zip(("system", "set", "metric", "value"), row, strict=True)) for row in rows]
    write_text(folder / "config.yaml", to_yaml(config))
    write_text(folder / "hyp.txt", hypotheses)
    write_text(folder / "results.json", json.dumps(results, indent=1) + "\n")
    return Run(results, list(dict.fromkeys(problems)))


def _run_recognisers(config: Config, problems: Problems) -> tuple[list[Row], str]:
    recipe = config.recipe
    systems = list(_systems(config))
    names = list(dict.fromkeys(system.name for system in systems))
    require(recipe.final in names, f"recipe.final must be one of {names}")
    experiment = Experiment(config, problems)
    outcomes = {system: experiment.evaluate(system) for system in systems}
    by_pair = {(system.model, system.search): outcome for system, outcome in outcomes.items()}
    rows = []
    details = []
    for system, outcome in outcomes.items():
        against = recipe.models.get(system.model, {}).get("against")
        figures = _rank_figures if outcome.ranks else _error_figures
        rival = by_pair.get((against, system.search))
        rows += [(system.name, *row) for row in figures(outcome, rival)]
        for title, (said, heard) in outcome.tokens.items():
            heading = {"system": system.name, "set": title, "unit": outcome.unit}
            details.append(heading | {"references": said, "hypotheses": heard})
    write_text(experiment.folder / DETAILS, json.dumps(details, ensure_ascii=False))
    if recipe.study is not None:
        rows += run_study(experiment, recipe.study)
    final = next(outcome for system, outcome in outcomes.items() if system.name == recipe.final)
    return rows, final.hypotheses


def _systems(config: Config) -> Iterator[System]:
    """Each model with each search. Searches that give unlike units go under their model's name."""
    recipe = config.recipe
    searches = {
        search: {key: value for key, value in keys.items() if key != _CLOSED}
        for search, keys in recipe.systems.items()
    }
    graphs = {changed(config.decode, keys).graph for keys in searches.values()}
    named_by_model = len(searches) in (1, len(graphs & {"words", "syllables"}))
    models = list(recipe.models or [BASE_MODEL])
    for model in models:
        # A model's own keys of `decode` come first, and a system's change them.
        decode = changed(config.decode, recipe.models.get(model, {}).get("decode", {}))
        for search, keys in searches.items():
            name = search
            if recipe.models:
                name = model if named_by_model else f"{model}_{search}"
            closed = bool(recipe.systems[search].get(_CLOSED))
            yield System(name, model, search, changed(decode, keys), closed, models[0])


def _error_figures(outcome: Outcome, rival: Outcome | None) -> Figures:
    metric = {"word": "wer", "phone": "per", "syllable": "syllable_error_rate"}[outcome.unit]
    for name, counts in outcome.counts.items():
        total = sum(counts.values(), ErrorCounts())
        low, high = bootstrap_interval(counts)
        figures = {metric: total.error_rate, f"{metric}_low": low, f"{metric}_high": high}
        if rival is not None:
            figures[f"{metric}_sign_test_p"] = sign_test(counts, rival.counts[name])[2]
        if outcome.unit == "word":
            figures["word_accuracy"] = 100 - total.error_rate
            figures["sentence_error_rate"] = total.sentence_error_rate
        if name in outcome.perplexities:
            figures[f"{outcome.unit}_perplexity"] = outcome.perplexities[name]
        yield from ((name, *each) for each in figures.items())


def _rank_figures(outcome: Outcome, rival: Outcome | None) -> Figures:
    def misses(ranks: dict[str, int], top: int) -> dict[str, ErrorCounts]:
        hit = ErrorCounts(1, 0)
        miss = ErrorCounts(0, 1)
        return {key: hit if 0 < rank <= top else miss for key, rank in ranks.items()}

    for name, ranks in outcome.ranks.items():
        for top in _TOPS:
            total = sum(misses(ranks, top).values(), ErrorCounts())
            yield name, f"top{top}", 100 - total.error_rate
        if rival is not None:
            for top in (_TOPS[0], _TOPS[-1]):
                _, _, p = sign_test(misses(ranks, top), misses(rival.ranks[name], top))
                yield name, f"top{top}_sign_test_p", p
        yield name, "words", len(ranks)
