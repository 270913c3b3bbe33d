"""Alignment and syllabification against a corpus's own timed labels, as a recipe's stages."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from shutil import which
from typing import Any

from sylasr._errors import Problems, require
from sylasr._files import content_hash, read_text, write_text
from sylasr.corpus._corpus import open_utterances
from sylasr.corpus._layouts import choose_part, list_corpus
from sylasr.experiments._config import Config
from sylasr.experiments._overrides import changed
from sylasr.experiments._stages import run_stage
from sylasr.features._cache import fingerprint
from sylasr.models._storage import ENGLISH, open_model
from sylasr.tasks._align import TIERS, Aligning, AlignOptions, align
from sylasr.tasks._references import alignment_figures, reference_tiers, syllable_figures
from sylasr.tasks._syllabify import Syllabifying, SyllabifyOptions, syllabify


def run_segmenters(
    config: Config, problems: Problems
) -> tuple[list[tuple[str, str, str, float]], str]:
    """The rows of results, and the final system's syllables as lines of `id start:end ...`."""
    recipe, source, part = config.recipe, config.corpus.dir or "", config.corpus.part
    require(source, "this recipe needs its corpus: add corpus.dir=DIR")
    require(
        recipe.final in recipe.segmenters, f"recipe.final must be one of {[*recipe.segmenters]}"
    )
    folder, model = Path(str(config.exp_dir)), open_model(recipe.model, config.device)
    entries = [
        e for e in choose_part(list_corpus(source), source, part, None) if "phone" in e.labels
    ]
    require(entries, f"{source} has no timed phone labels to score against. See docs/corpora.md.")
    utterances = open_utterances(entries, Problems(), need_text=False)
    durations = {each.id: each.supervision.duration for each in utterances}
    syllabifier = model.pronouncer.syllabifier
    references = {e.id: reference_tiers(e, syllabifier) for e in entries if e.id in durations}
    inputs = [fingerprint(utterances), content_hash(Path(recipe.model or ENGLISH)), config.engine]
    cache, engine = config.cache_dir or folder / "cache", config.engine.name

    def segment(options: AlignOptions | SyllabifyOptions, output: Path, own: Problems) -> None:
        common: dict[str, Any] = {
            "output": output,
            "part": part,
            "engine": engine,
            "cache_dir": cache,
        }
        done: Aligning | Syllabifying
        if isinstance(options, AlignOptions):
            done = align(source, model, options=options, **common)
        else:
            picture = output / f"template.{'svg' if which('dot') else 'dot'}"
            drawing = picture if options.method == "template" else None
            done = syllabify(source, model, options=options, drawing=drawing, **common)
        own.extend(done.problems)
        found = {key: each.tiers for key, each in done.annotations.items()}
        figures = alignment_figures(references, found) if isinstance(done, Aligning) else {}
        figures |= syllable_figures(references, found, durations)
        spans = {k: [f"{a:.3f}:{b:.3f}" for _, a, b in t["syllables"]] for k, t in found.items()}
        write_text(output / "result.json", json.dumps({"figures": figures, "spans": spans}))

    systems = {name: changed(config.syllabify, keys) for name, keys in recipe.segmenters.items()}
    results = {}
    for name, options in {"aligned": replace(config.align, tiers=list(TIERS)), **systems}.items():
        output, stamp = folder / "systems" / name, folder / "stages" / f"{name}.json"
        run_stage(stamp, [inputs, options], output, partial(segment, options, output), problems)
        results[name] = json.loads(read_text(output / "result.json"))
    rows = [
        (name, "test", metric, value)
        for name, each in results.items()
        for metric, value in each["figures"].items()
    ]
    spans = results[recipe.final]["spans"]
    return rows, "".join(f"{' '.join([key, *own])}\n" for key, own in spans.items())
