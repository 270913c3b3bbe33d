"""How F0 depends on the consonant before a vowel: statistics, a plot and a classifier."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np
import scipy

from sylasr._errors import require
from sylasr._files import replacing, write_csv
from sylasr.tasks._vowels import CLASSES, HEIGHTS, Vowel

_MEASURES = ("onset_f0", "normalised_f0", "tilt", "slope")
_POSITIONS = ("initial", "medial")
_TASKS = {"lax_aspirated": ("lax", "aspirated"), "three_way": CLASSES}
_FEWEST = 3


def write_study(
    train: Sequence[Vowel], tests: Mapping[str, Sequence[Vowel]], folder: Path
) -> list[tuple[str, str, float]]:
    """Statistics of `train`, and a classifier from it tried on `tests`. Returns the main figures
    as set, metric and value."""
    initial = _by_class(train, "onset_f0", "initial")
    require(
        all(len(each) >= _FEWEST for each in initial.values()),
        "the F0 study needs Korean words that begin with each of lax, tense and aspirated "
        "consonants. Give it more speech, or leave it out with recipe.study=null.",
    )
    rows = [(name, *vowel) for name, each in {"train": train, **tests}.items() for vowel in each]
    write_csv(folder / "vowels.csv", ("set", *Vowel._fields), rows)
    header: tuple[str, ...] = (
        "measure",
        "position",
        "height",
        "class",
        "vowels",
        "mean",
        "deviation",
    )
    write_csv(folder / "means.csv", header, _means(train))
    header = "measure", "position", "test", "between", "statistic", "p"
    write_csv(folder / "tests.csv", header, _tests(train))
    _plot(train, folder / "f0.png")
    figures = [("train", f"initial_f0_{name}", float(f0.mean())) for name, f0 in initial.items()]
    for name, vowels in tests.items():
        heard = _by_class(vowels, "onset_f0", "initial")
        figures += [
            (name, f"initial_f0_{c}", float(f0.mean())) for c, f0 in heard.items() if f0.size
        ]
        for task, classes in _TASKS.items():
            if any(heard[each].size for each in classes):
                right, majority = classify(*([own[c] for c in classes] for own in (initial, heard)))
                figures += [(name, f"{task}_correct", right), (name, f"{task}_majority", majority)]
    return figures


def classify(train: Sequence[np.ndarray], test: Sequence[np.ndarray]) -> tuple[float, float]:
    """Bayes' rule with a Gaussian for each class's F0. Returns the percentage that it gets right,
    and that for always naming training's commonest class."""
    f0, truth = np.concatenate(test), np.repeat(range(len(test)), [len(each) for each in test])
    scores = [
        scipy.stats.norm.logpdf(f0, each.mean(), each.std()) + math.log(len(each)) for each in train
    ]
    guesses = np.argmax(scores, 0), np.argmax([len(each) for each in train])
    return float(100 * np.mean(guesses[0] == truth)), float(100 * np.mean(guesses[1] == truth))


def _by_class(
    vowels: Sequence[Vowel], measure: str, position: str, height: str = "all"
) -> dict[str, np.ndarray]:
    own = [each for each in vowels if each.position == position and height in ("all", each.height)]
    values = {
        c: np.array([getattr(v, measure) for v in own if v.consonant_class == c]) for c in CLASSES
    }
    return {name: each[np.isfinite(each)] for name, each in values.items()}


def _means(vowels: Sequence[Vowel]) -> Iterator[tuple]:
    for measure in _MEASURES:
        for position in _POSITIONS:
            for height in ("all", *HEIGHTS):
                for name, own in _by_class(vowels, measure, position, height).items():
                    if len(own) > 1:
                        yield measure, position, height, name, len(own), own.mean(), own.std(ddof=1)


def _tests(vowels: Sequence[Vowel]) -> Iterator[tuple]:
    for measure in _MEASURES:
        for position in _POSITIONS:
            heights = {
                height: np.concatenate([*_by_class(vowels, measure, position, height).values()])
                for height in HEIGHTS
            }
            for groups in (_by_class(vowels, measure, position), heights):
                if min(map(len, groups.values())) < _FEWEST:
                    continue
                yield (
                    measure,
                    position,
                    "anova",
                    " ".join(groups),
                    *scipy.stats.f_oneway(*groups.values()),
                )
                tukey = scipy.stats.tukey_hsd(*groups.values())
                for (i, one), (j, other) in combinations(enumerate(groups), 2):
                    found = tukey.statistic[i, j], tukey.pvalue[i, j]
                    yield measure, position, "tukey", f"{one} {other}", *found


def _plot(vowels: Sequence[Vowel], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.5), layout="constrained")
    for axes, position in zip(figure.subplots(1, 2, sharey=True), _POSITIONS, strict=True):
        for name, f0 in _by_class(vowels, "onset_f0", position).items():
            if len(f0):
                label = f"{name}: {f0.mean():.0f} Hz, {len(f0)} vowels"
                axes.hist(f0, range(50, 225, 5), density=True, histtype="step", label=label)
        axes.set(
            title=f"Word-{position} syllables", xlabel="Normalised F0 after the consonant (Hz)"
        )
        axes.legend(fontsize="small", loc="upper left")
        axes.margins(y=0.3)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=130)
