"""How F0 depends on the consonant before a vowel: statistics, a plot and a classifier."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatch
from itertools import combinations, product
from pathlib import Path

import numpy as np
import scipy

from sylasr._base import Problems, read_text, replacing, require, write_csv, write_text
from sylasr.corpus import Utterance
from sylasr.features import FeatureStore
from sylasr.search import force_align
from .._config import Study
from .._experiment import Experiment
from ._vowels import CLASSES, HEIGHTS, Vowel, measure_vowels

_MEASURES = ("onset_f0", "normalised_f0", "tilt", "slope")
_POSITIONS = ("initial", "medial")
_TASKS = {"lax_aspirated": ("lax", "aspirated"), "three_way": CLASSES}
_FEWEST = 3


def write_study(
    train: Sequence[Vowel], tests: Mapping[str, Sequence[Vowel]], folder: Path
) -> list[tuple[str, str, float]]:
    """Write statistics of `train`, and try a classifier from it on `tests`.

    Returns the main figures as set, metric and value.
    """
    initial = _by_class(train, "onset_f0", "initial")
    require(
        all(len(each) >= _FEWEST for each in initial.values()),
        "the F0 study needs words that begin with each of lax, tense and aspirated "
        "consonants. Give it more speech, or leave it out with recipe.study=null.",
    )
    rows = [(name, *vowel) for name, each in {"train": train, **tests}.items() for vowel in each]
    write_csv(folder / "vowels.csv", ("set", *Vowel._fields), rows)
    means = "measure", "position", "height", "class", "vowels", "mean", "deviation"
    write_csv(folder / "means.csv", means, _means(train))
    header = "measure", "position", "test", "between", "statistic", "p"
    write_csv(folder / "tests.csv", header, _tests(train))
    _plot(train, folder / "f0.png")
    figures = [("train", f"initial_f0_{name}", float(f0.mean())) for name, f0 in initial.items()]
    for name, vowels in tests.items():
        heard = _by_class(vowels, "onset_f0", "initial")
        present = [c for c in CLASSES if heard[c].size]
        figures += [(name, f"initial_f0_{c}", float(heard[c].mean())) for c in present]
        for task, classes in _TASKS.items():
            if set(classes) & set(present):
                right, majority = classify(*([f0[c] for c in classes] for f0 in (initial, heard)))
                figures += [(name, f"{task}_correct", right), (name, f"{task}_majority", majority)]
    return figures


def classify(train: Sequence[np.ndarray], test: Sequence[np.ndarray]) -> tuple[float, float]:
    """Classify by Bayes' rule, with a Gaussian for each class's F0.

    Returns the percentage right, and that for always naming training's commonest class.
    """
    f0 = np.concatenate(test)
    truth = np.repeat(range(len(test)), [len(each) for each in test])
    scores = [scipy.stats.norm.logpdf(f0, c.mean(), c.std()) + math.log(len(c)) for c in train]
    right = np.argmax(scores, 0) == truth
    commonest = np.argmax([len(each) for each in train])
    return float(100 * right.mean()), float(100 * np.mean(commonest == truth))


def _by_class(
    vowels: Sequence[Vowel], measure: str, position: str, height: str = "all"
) -> dict[str, np.ndarray]:
    """The finite values of a measure, by the class of the consonant before the vowel."""
    chosen = [v for v in vowels if v.position == position and height in ("all", v.height)]
    values = np.array([getattr(vowel, measure) for vowel in chosen])
    classes = np.array([vowel.consonant_class for vowel in chosen], str)
    return {name: values[(classes == name) & np.isfinite(values)] for name in CLASSES}


def _means(vowels: Sequence[Vowel]) -> Iterator[tuple]:
    for measure, position, height in product(_MEASURES, _POSITIONS, ("all", *HEIGHTS)):
        for name, group in _by_class(vowels, measure, position, height).items():
            if len(group) > 1:
                yield measure, position, height, name, len(group), group.mean(), group.std(ddof=1)


def _tests(vowels: Sequence[Vowel]) -> Iterator[tuple]:
    for measure, position in product(_MEASURES, _POSITIONS):
        heights = {
            height: np.concatenate([*_by_class(vowels, measure, position, height).values()])
            for height in HEIGHTS
        }
        for groups in (_by_class(vowels, measure, position), heights):
            if min(map(len, groups.values())) < _FEWEST:
                continue
            anova = scipy.stats.f_oneway(*groups.values())
            yield measure, position, "anova", " ".join(groups), anova.statistic, anova.pvalue
            tukey = scipy.stats.tukey_hsd(*groups.values())
            for (i, one), (j, other) in combinations(enumerate(groups), 2):
                between = f"{one} {other}"
                yield measure, position, "tukey", between, tukey.statistic[i, j], tukey.pvalue[i, j]


def _plot(vowels: Sequence[Vowel], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.5), layout="constrained")
    for axes, position in zip(figure.subplots(1, 2, sharey=True), _POSITIONS, strict=True):
        for name, f0 in _by_class(vowels, "onset_f0", position).items():
            if len(f0):
                label = f"{name}: {f0.mean():.0f} Hz, {len(f0)} vowels"
                axes.hist(f0, range(50, 225, 5), density=True, histtype="step", label=label)
        axes.set_title(f"Word-{position} syllables")
        axes.set_xlabel("Normalised F0 after the consonant (Hz)")
        axes.legend(fontsize="small", loc="upper left")
        axes.margins(y=0.3)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=130)


def run_study(experiment: Experiment, study: Study) -> list[tuple[str, str, str, float]]:
    """Writes `study/`, and returns its rows of results."""
    folder = experiment.folder / "study"

    def vowels(utterances: Sequence[Utterance], problems: Problems) -> list[Vowel]:
        names = {each: each.supervision.speaker.rpartition("/")[2] for each in utterances}
        kept = [u for u in utterances if not any(fnmatch(names[u], p) for p in study.exclude)]
        session = experiment.session(study.model, kept, problems)
        alignments = force_align(session)
        readable = [item.utterance for item in session.store.items]
        options = replace(session.model.features, pitch=True)
        pitches = FeatureStore(readable, options, experiment.cache, problems)
        return measure_vowels(pitches, alignments, session.model.language.phone_set)

    def work(problems: Problems) -> None:
        tests = {name: vowels(each, problems) for name, each in experiment.tests.items()}
        figures = write_study(vowels(experiment.train, problems), tests, folder)
        write_text(folder / "figures.json", json.dumps([["f0_study", *row] for row in figures]))

    inputs = experiment.trained(study.model), experiment.train_inputs, experiment.test_inputs, study
    experiment.stages.run("study", inputs, folder, work)
    return json.loads(read_text(folder / "figures.json"))
