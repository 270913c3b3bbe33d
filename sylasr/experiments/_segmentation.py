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
from sylasr.corpus._layouts import open_corpus
from sylasr.experiments._config import Config
from sylasr.experiments._overrides import changed
from sylasr.experiments._stages import run_stage
from sylasr.features._cache import fingerprint
from sylasr.models._storage import ENGLISH, open_model
from sylasr.tasks._align import Aligning, AlignOptions, align
from sylasr.tasks._references import alignment_figures, reference_tiers, syllable_figures
from sylasr.tasks._syllabify import Syllabifying, SyllabifyOptions, syllabify
from sylasr.tasks._tiers import TIERS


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
    entries = open_corpus(source, unlogged, config.corpus.part).entries
    entries = [entry for entry in entries if "phone" in entry.labels]
    require(entries, f"{source} has no timed phone labels to score against. See docs/corpora.md.")
    utterances = open_utterances(entries, unlogged, need_text=False)
    durations = {each.id: each.supervision.duration for each in utterances}
    syllabifier = model.language.syllabifier
    references = {e.id: reference_tiers(e, syllabifier) for e in entries if e.id in durations}
    inputs = [fingerprint(utterances), content_hash(Path(recipe.model or ENGLISH)), config.engine]
    places: dict[str, Any] = {"part": config.corpus.part, "engine": config.engine.name}
    places["cache_dir"] = config.cache_dir or folder / "cache"

    def segment(options: AlignOptions | SyllabifyOptions, output: Path, reported: Problems) -> None:
        done: Aligning | Syllabifying
        if isinstance(options, AlignOptions):
            done = align(source, model, output=output, options=options, **places)
        else:
            picture = output / f"template.{'svg' if which('dot') else 'dot'}"
            drawing = picture if options.method == "template" else None
            done = syllabify(
                source, model, output=output, options=options, drawing=drawing, **places
            )
        reported.extend(done.problems)
        heard = {key: each.tiers for key, each in done.annotations.items()}
        figures = alignment_figures(references, heard) if isinstance(done, Aligning) else {}
        figures |= syllable_figures(references, heard, durations)
        spans = {k: [f"{a:.3f}:{b:.3f}" for _, a, b in t["syllables"]] for k, t in heard.items()}
        write_text(output / "result.json", json.dumps({"figures": figures, "spans": spans}))

    systems = {name: changed(config.syllabify, keys) for name, keys in recipe.segmenters.items()}
    results = {}
    for name, options in {"aligned": replace(config.align, tiers=list(TIERS)), **systems}.items():
        output = folder / "systems" / name
        stamp = folder / "stages" / f"{name}.json"
        run_stage(stamp, [inputs, options], output, partial(segment, options, output), problems)
        results[name] = json.loads(read_text(output / "result.json"))
    rows = [
        (name, "test", metric, value)
        for name, each in results.items()
        for metric, value in each["figures"].items()
    ]
    spans = results[recipe.final]["spans"]
    return rows, "".join(f"{' '.join([key, *each])}\n" for key, each in spans.items())
