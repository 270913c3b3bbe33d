"""Alignment and syllabification against a corpus's own timed labels, as a recipe's stages."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate, groupby, pairwise
from pathlib import Path
from shutil import which
from typing import Any

import numpy as np

from sylasr import AlignOptions, SyllabifyOptions, align, syllabify
from sylasr._base import Problems, content_hash, read_text, require, write_text
from sylasr.corpus import SYLLABIC, Entry, Label, open_corpus, open_utterances, read_phone_labels
from sylasr.features import fingerprint
from sylasr.models import model_folder, open_model
from sylasr.phonology import SILENCE_LABELS, Syllabifier
from sylasr.scoring import SyllableScore, matched_errors
from sylasr.search import TIERS
from .._config import Config
from .._overrides import changed
from .._stages import Stages

Tiers = Mapping[str, Sequence[Label]]


def run_segmenters(
    config: Config, problems: Problems
) -> tuple[list[tuple[str, str, str, float]], str]:
    """The rows of results, and the final system's syllables as lines of `id start:end ...`."""
    recipe = config.recipe
    source = config.corpus.dir or ""
    require(source, "this recipe needs its corpus: add corpus.dir=DIR")
    require(
        recipe.final in recipe.segmenters, f"recipe.final must be one of {[*recipe.segmenters]}"
    )
    folder = Path(str(config.exp_dir))
    model = open_model(recipe.model, config.device)
    unlogged = Problems()
    unlogged.logged = False  # each system reports them
    entries = open_corpus(source, unlogged, config.corpus.part, tiers=config.corpus.tiers).entries
    entries = [entry for entry in entries if "phone" in entry.labels]
    require(entries, f"{source} has no timed phone labels to score against. See docs/corpora.md.")
    utterances = open_utterances(entries, unlogged, need_text=False)
    durations = {each.id: each.supervision.duration for each in utterances}
    syllabifier = model.language.syllabifier
    references = {e.id: reference_tiers(e, syllabifier) for e in entries if e.id in durations}
    inputs = [fingerprint(utterances), content_hash(model_folder(recipe.model)), config.engine]
    places: dict[str, Any] = {"part": config.corpus.part, "engine": config.engine.name}
    places["cache_dir"] = config.cache_dir or folder / "cache"

    def segment(options: AlignOptions | SyllabifyOptions, output: Path, reported: Problems) -> None:
        done: Any
        if isinstance(options, AlignOptions):
            done = align(source, model, output=output, options=options, **places)
        else:
            picture = output / f"template.{'svg' if which('dot') else 'dot'}"
            run = partial(syllabify, drawing=picture if options.method == "template" else None)
            done = run(source, model, output=output, options=options, **places)
        reported.extend(done.problems)
        heard = {key: each.tiers for key, each in done.annotations.items()}
        figures = alignment_figures(references, heard) if isinstance(options, AlignOptions) else {}
        figures |= syllable_figures(references, heard, durations)
        spans = {k: [f"{a:.3f}:{b:.3f}" for _, a, b in t["syllables"]] for k, t in heard.items()}
        write_text(output / "result.json", json.dumps({"figures": figures, "spans": spans}))

    systems = {name: changed(config.syllabify, keys) for name, keys in recipe.segmenters.items()}
    stages = Stages(folder / "stages", problems)
    results = {}
    for name, options in {"aligned": replace(config.align, tiers=list(TIERS)), **systems}.items():
        output = folder / "systems" / name
        stages.run(name, [inputs, options], output, partial(segment, options, output))
        results[name] = json.loads(read_text(output / "result.json"))
    rows = [
        (name, "test", metric, value)
        for name, each in results.items()
        for metric, value in each["figures"].items()
    ]
    spans = results[recipe.final]["spans"]
    return rows, "".join(f"{' '.join([key, *each])}\n" for key, each in spans.items())


def reference_tiers(entry: Entry, syllabifier: Syllabifier) -> dict[str, list[Label]]:
    """Words, phones and syllables. If none are labelled, syllables are the labelled phones of each
    word, split by maximal onset."""
    words, syllables = (
        [each for each in entry.labels.get(tier, []) if each.symbol.lower() not in SILENCE_LABELS]
        for tier in ("word", "syllable")
    )
    phone_set = syllabifier.phone_set
    labels = (each.label for each in read_phone_labels(entry.labels["phone"], phone_set))
    said = [each for each in labels if each.symbol.lower() not in SILENCE_LABELS]

    def word_of(phone: Label) -> int:
        """A phone that two words share is the later one's."""
        middle = (phone.start + phone.end) / 2
        return max((n for n, word in enumerate(words) if word.start <= middle), default=0)

    if not syllables:
        for phones in (list(group) for _, group in groupby(said, word_of)):
            # A syllabic consonant is a vowel here.
            symbols = ["AH" if p.symbol in SYLLABIC else phone_set.base(p.symbol) for p in phones]
            if syllables and phone_set.vowels.isdisjoint(symbols):
                syllables[-1] = syllables[-1]._replace(end=phones[-1].end)
                continue
            sizes = (len(list(syllable.placed())) for syllable in syllabifier.split(symbols))
            for first, end in pairwise(accumulate(sizes, initial=0)):
                syllables.append(Label("syllable", phones[first].start, phones[end - 1].end))
    plain = [each._replace(symbol=SYLLABIC.get(each.symbol, each.symbol)) for each in said]
    return {"words": words, "phones": plain, "syllables": syllables}


def alignment_figures(
    references: Mapping[str, Tiers], heard: Mapping[str, Tiers]
) -> dict[str, float]:
    """Measure the errors of boundaries. Case and stress marks do not count."""
    figures = {"aligned": 100 * len(heard.keys() & references.keys()) / len(references)}
    for tier in ("phones", "words"):
        errors: list[float] = []
        for key in heard.keys() & references.keys():
            sides = references[key][tier], heard[key][tier]
            plain = ([(s.rstrip("012").casefold(), a, b) for s, a, b in side] for side in sides)
            errors += matched_errors(*plain)
        if errors:
            figures[f"{tier[:-1]}_boundary_error_ms"] = 1000 * float(np.mean(sorted(errors)))
            figures[f"{tier}_within_20_ms"] = 100 * float(np.mean(np.array(errors) <= 0.02))
    return figures


def syllable_figures(
    references: Mapping[str, Tiers], heard: Mapping[str, Tiers], durations: Mapping[str, float]
) -> dict[str, float]:
    score = SyllableScore()
    for key, tiers in references.items():
        score.add(tiers["syllables"], heard.get(key, {}).get("syllables", []), durations[key])
    return score.figures()
