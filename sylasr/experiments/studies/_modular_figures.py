"""The modular experiments' figures and their significance, from what each utterance gave."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from sylasr import scoring
from sylasr.models import Model
from sylasr.phonology import Language, Word
from sylasr.scoring import ErrorCounts

Measures = dict[str, tuple[float, int]]  # by id, a sum and what it is divided by
Row = tuple[str, str, str, float]
Figures = Iterator[tuple[str, str, float]]


def modular_figures(
    title: str, fronts: Mapping[str, Any], back: Mapping[str, Any], texts: Mapping[str, str]
) -> list[Row]:
    rows = [*_unit_sets(fronts, texts), *_segmenters(back["segmenters"])]
    rows += _back_ends(back["words"], texts)
    return [(system, title, metric, value) for system, metric, value in rows]


def _overall(measures: Measures) -> float:
    return sum(each[0] for each in measures.values()) / max(sum(n for _, n in measures.values()), 1)


def _sums(measures: Measures) -> dict[str, float]:
    return {key: each[0] for key, each in measures.items()}


def _counts(system: Mapping[str, Any], texts: Mapping[str, str]) -> ErrorCounts:
    heard = {key: " ".join(words) for key, words in system["heard"].items()}
    counts = scoring.count_all(*scoring.scored_tokens(texts, heard, "word"))
    return sum(counts.values(), ErrorCounts())


def _weighted_errors(heard: Mapping[str, list[str]], texts: Mapping[str, str]) -> dict[str, float]:
    words = Language.scored_words
    return {
        k: scoring.weighted_error(words(v), words(" ".join(heard.get(k, []))))
        for k, v in texts.items()
    }


def _unit_sets(fronts: Mapping[str, Any], texts: Mapping[str, str]) -> Figures:
    groups = {}
    for metric in next(iter(fronts.values()))["measures"]:
        sums = {name: _sums(front["measures"][metric]) for name, front in fronts.items()}
        groups[metric] = scoring.rank_groups(sums)
    for name, front in fronts.items():
        yield name, "units", front["units"]
        yield name, "network_perplexity", front["network_perplexity"]
        for metric, measures in front["measures"].items():
            yield name, metric, _overall(measures)
            yield name, f"{metric}_group", groups[metric][name]
        for decoder in ("modular", "integrated"):
            yield name, f"{decoder}_wer", _counts(front[decoder], texts).error_rate


def _segmenters(segmenters: Mapping[str, dict[str, Measures]]) -> Figures:
    free = segmenters["free"]
    for name, metrics in segmenters.items():
        for metric, measures in metrics.items():
            yield name, metric, _overall(measures)
            if name != "free":
                yield name, f"{metric}_p", scoring.t_test(_sums(measures), _sums(free[metric]))


def _back_ends(systems: Mapping[str, Any], texts: Mapping[str, str]) -> Figures:
    """Each back end's figures, and a test against its grammar's single matrix on as much data."""
    errors = {name: _weighted_errors(system["heard"], texts) for name, system in systems.items()}
    for name, system in systems.items():
        counts = _counts(system, texts)
        yield name, "words_correct", 100 * counts.correct / max(counts.tokens, 1)
        yield name, "wer", counts.error_rate
        yield name, "sentences_correct", 100 - counts.sentence_error_rate
        yield name, "weighted_error", sum(errors[name].values()) / len(texts)
        if (rival := system["rival"]) != name:
            yield name, "weighted_error_p", scoring.t_test(errors[name], errors[rival])
        if "repair_interval" in system:
            yield name, "repair_interval", system["repair_interval"]


def network_perplexity(strings: Iterable[Sequence[int]]) -> float:
    """Measure a prefix tree whose branches are equally likely: e to the mean log of the branches
    at a node, weighted by the chance of getting there. Ending is a branch."""
    tree: dict = {}
    for string in strings:
        node = tree
        for label in string:
            node = node.setdefault(label, {})
        node[None] = {}
    nats = mass = 0.0
    waiting = [(tree, 1.0)]
    while waiting:
        node, chance = waiting.pop()
        nats += chance * math.log(len(node))
        mass += chance
        waiting += [(child, chance / len(node)) for child in node.values() if child]
    return math.exp(nats / mass)


def syllable_perplexity(model: Model, words: Iterable[Word]) -> float:
    syllables = sorted({syllable for word in words for syllable in word})
    return network_perplexity(model.units.spell(list(each.placed())) for each in syllables)
