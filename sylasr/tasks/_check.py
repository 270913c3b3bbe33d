"""Mislabelled syllables, found by the template over binary phonological features."""

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sylasr._base import PathLike, Problem, Problems, SylasrError, require
from sylasr.corpus import Label, labels_by_speaker, read_tiers, walk
from sylasr.models import Model, open_model
from sylasr.phonology import SILENCE_LABELS
from sylasr.units import UNKNOWN
from ._template import Template

_NO_PHONES = {*SILENCE_LABELS, UNKNOWN[0]}
_ITERATIONS = 5
_LEAST_CHANCE = 1e-4  # of a feature's unexpected value


class CheckedSyllable(NamedTuple):
    """A syllable, its log probability for each phone, and whether the slots allow its phones."""

    file: str
    start: float
    end: float
    phones: str
    score: float
    fits: bool


@dataclass(frozen=True)
class Checking:
    """Every labelled syllable, the likeliest mistakes first."""

    syllables: list[CheckedSyllable]
    problems: list[Problem]


def check_syllables(textgrids: PathLike, model: Model | PathLike | None = None) -> Checking:
    """Score the tier `syllables` by the tier `phones`, in a TextGrid, an ELAN file or a folder.

    The model gives the phone set and the language. The template learns from the corpus itself.
    """
    language = open_model(model, None).language
    source = Path(textgrids)
    require(source.exists(), f"{source} does not exist. Give a TextGrid, or a folder of them.")
    paths = [source]
    if source.is_dir():
        paths = [path for path in walk(source) if path.suffix.lower() in (".textgrid", ".eaf")]
        # `align` can write one result in both formats.
        grids = {path.with_suffix("") for path in paths if path.suffix.lower() == ".textgrid"}
        paths = [p for p in paths if p.suffix.lower() != ".eaf" or p.with_suffix("") not in grids]
    problems = Problems()
    syllables = []
    strange = []
    for path, tiers in _labelled(paths, problems):
        name = os.fsencode(path).decode(errors="backslashreplace")  # the list is in UTF-8
        labels = [p for p in tiers["phone"] if p.symbol.lower() not in _NO_PHONES]
        middles = [(label.start + label.end) / 2 for label in labels]
        for text, start, end in tiers["syllable"]:
            if text.lower() in SILENCE_LABELS:
                continue
            inside = labels[slice(*np.searchsorted(middles, [start, end]))]
            symbols = [language.phone_set.base(label.symbol) for label in inside]
            phones = tuple(filter(None, map(language.phone_set.find, symbols)))
            if phones and len(phones) == len(symbols):
                syllables.append((name, start, end, phones))
                continue
            fault = f"the phones {' '.join(symbols)}, not all of them the model's"
            fault = fault if symbols else "no phones"
            strange.append((path, f"the syllable at {start:.3f} s has {fault}. Correct it."))
    mismatch = f"most syllables of {source} have phones that the model lacks. Give -m their model."
    require(len(strange) <= len(syllables), mismatch)
    for path, cause in strange:
        problems.report(path, cause)
    require(syllables, f"{source} has no labelled syllable to check.")
    scores = _scores(Template(language), Counter(phones for *_, phones in syllables))
    rows = [
        CheckedSyllable(name, start, end, " ".join(phones), *scores[phones])
        for name, start, end, phones in syllables
    ]
    return Checking(sorted(rows, key=lambda row: (row.fits, row.score)), list(problems))


def _labelled(
    paths: list[Path], problems: Problems
) -> Iterator[tuple[Path, dict[str, list[Label]]]]:
    """Give the tiers of each speaker who has syllables and phones, with their file."""
    for path in paths:
        faults: list[Problem] = []
        try:
            speakers = labels_by_speaker(read_tiers(path, faults=faults))
        except SylasrError as error:
            problems.report(path, error)
            continue
        problems.report_new(faults)
        complete = [tiers for tiers in speakers.values() if {"syllable", "phone"} <= set(tiers)]
        if not complete:
            problems.report(path, "it needs the tiers syllables and phones.")
        for speaker, tiers in speakers.items():
            if complete and "syllable" in tiers and "phone" not in tiers:
                problems.report(path, f"the syllables of {speaker} need a tier of phones.")
        yield from ((path, tiers) for tiers in complete)


def _scores(
    template: Template, counts: Counter[tuple[str, ...]]
) -> dict[tuple[str, ...], tuple[float, bool]]:
    """Each syllable's score and fit. A slot emits features independently, so it bars no phone."""
    syllables = list(counts)
    weights = np.array(list(counts.values()), float)
    fits = np.isfinite(template.parse(syllables, weights, template.log_fillers)[0])
    features = template.features
    heard = prior = template.fillers
    for _ in range(_ITERATIONS):
        chances = heard @ features / heard.sum(1)[:, None]
        chances = chances.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
        logs = np.log(chances) @ features.T + np.log(1 - chances) @ (1 - features.T)
        # The mistakes must not teach it that they are usual.
        totals, uses = template.parse(syllables, weights * np.maximum(fits, 1e-3), logs)
        heard = prior + uses
    rows = zip(syllables, totals.tolist(), fits.tolist(), strict=True)
    return {phones: (total / len(phones), fit) for phones, total, fit in rows}
