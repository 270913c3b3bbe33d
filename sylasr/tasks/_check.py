"""Mislabelled syllables, found by the template over binary phonological features."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sylasr._errors import Problem, Problems, SylasrError, require
from sylasr._files import PathLike
from sylasr.corpus._entry import walk
from sylasr.corpus._labels import read_textgrid
from sylasr.models._model import Model
from sylasr.models._storage import load_model
from sylasr.models._template import Template
from sylasr.phonology._lexicon import SILENCE_LABELS
from sylasr.units._inventory import UNKNOWN

_ITERATIONS = 5
_LEAST_CHANCE = 1e-4  # of a feature's unexpected value


class CheckedSyllable(NamedTuple):
    """`score` is the log probability for each phone, and `fits` whether the slots allow them."""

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
    """Score the tier `syllables` by the tier `phones`, in a TextGrid or a folder of them.

    The model gives the phone set and the language. The template learns from the corpus itself.
    """
    pronouncer = (model if isinstance(model, Model) else load_model(model)).pronouncer
    phone_set, problems, found = pronouncer.phone_set, Problems(), []
    spellings = {form(p): p for form in (str.lower, str.upper, str) for p in phone_set.phones}
    source, strange = Path(textgrids), []
    require(source.exists(), f"{source} does not exist. Give a TextGrid, or a folder of them.")
    for path in (
        [p for p in walk(source) if p.suffix.lower() == ".textgrid"]
        if source.is_dir()
        else [source]
    ):
        try:
            tiers = read_textgrid(path)
            require(
                {"syllable", "phone"} <= tiers.keys(), "it needs the tiers syllables and phones."
            )
        except SylasrError as error:
            problems.report(path, error)
            continue
        phones = [
            p for p in tiers["phone"] if p.symbol.lower() not in {*SILENCE_LABELS, UNKNOWN[0]}
        ]
        middles = [(phone.start + phone.end) / 2 for phone in phones]
        for text, start, end in tiers["syllable"]:
            own = [
                phone_set.base(p.symbol)
                for p in phones[slice(*np.searchsorted(middles, [start, end]))]
            ]
            if text.lower() in SILENCE_LABELS:
                continue
            if own and set(own) <= spellings.keys():
                found.append((str(path), start, end, tuple(map(spellings.__getitem__, own))))
            else:
                fault = (
                    f"the phones {' '.join(own)}, not all of them the model's"
                    if own
                    else "no phones"
                )
                strange.append((path, f"the syllable at {start:.3f} s has {fault}. Correct it."))
    require(
        len(strange) <= len(found),
        f"most syllables of {source} have phones that the model lacks. Give -m their model.",
    )
    for name, cause in strange:
        problems.report(name, cause)
    require(found, f"{source} has no labelled syllable to check.")
    scores = _scores(Template(pronouncer.language, phone_set), Counter(each[3] for each in found))
    rows = [
        CheckedSyllable(name, start, end, " ".join(own), *scores[own])
        for name, start, end, own in found
    ]
    return Checking(sorted(rows, key=lambda row: (row.fits, row.score)), list(problems))


def _scores(
    template: Template, counts: Counter[tuple[str, ...]]
) -> dict[tuple[str, ...], tuple[float, bool]]:
    """Each slot emits a phone's features independently, so no phone is impossible in it."""
    syllables, weights = list(counts), np.array(list(counts.values()), float)
    fits = np.isfinite(template.parse(syllables, weights, template.log_fillers)[0])
    heard = prior = template.fillers
    for _ in range(_ITERATIONS):
        chances = (heard @ template.features / heard.sum(1)[:, None]).clip(
            _LEAST_CHANCE, 1 - _LEAST_CHANCE
        )
        logs = np.log(chances) @ template.features.T + np.log(1 - chances) @ (
            1 - template.features.T
        )
        # The mistakes must not teach it that they are usual.
        totals, uses = template.parse(syllables, weights * np.maximum(fits, 1e-3), logs)
        heard = prior + uses
    lengths = [len(each) for each in syllables]
    return dict(
        zip(syllables, zip((totals / lengths).tolist(), fits.tolist(), strict=True), strict=True)
    )
