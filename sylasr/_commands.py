"""What each command does. Each imports what it needs when it runs, so that help is quick."""

import argparse
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sylasr._errors import Problem, Problems, SylasrError, log, require

if TYPE_CHECKING:
    from sylasr.experiments._config import Config

_PLACES = "engine", "device", "corpus.part", "cache_dir"


def _rank() -> int:
    """Under torchrun, the first process writes the results."""
    return int(os.environ.get("RANK", "0")) if "WORLD_SIZE" in os.environ else 0


def _config(options: argparse.Namespace, *groups: str) -> "Config":
    """Refuses a setting that the command would ignore."""
    from sylasr.experiments._config import Config

    if not options.overrides:  # hydra takes a third of a second
        return Config()
    from sylasr.experiments._overrides import load_config

    config = load_config(options.overrides)
    for override in options.overrides:
        key = override.partition("=")[0].lstrip("+~")
        require(
            key in groups or key.split(".")[0] in groups,
            f"{key} has no effect on this command, which takes: {', '.join(groups)}.",
        )
    return config


def train_command(options: argparse.Namespace) -> list[Problem]:
    from sylasr.features._cache import cache_folder
    from sylasr.models._storage import check_destination
    from sylasr.tasks._train import train

    shapes = () if options.source else ("features", "units", "model")
    config = _config(options, *shapes, "train", "neural", *_PLACES)
    source = options.source or config.train.adapt
    output = Path(options.output).resolve()
    replaced = output, output / "lexicon.txt", output / "variant_rules.txt"
    for each in (source, options.lexicon, config.train.variant_rules, config.train.align_with):
        require(
            not each or Path(each).resolve() not in replaced,
            f"{each} is an input. Give -o another folder.",
        )
    check_destination(Path(options.output))
    trained = train(
        options.corpora,
        lang=options.lang,
        lexicon=options.lexicon,
        part=config.corpus.part,
        features=config.features,
        units=config.units,
        hmms=config.model,
        options=replace(config.train, adapt=source),
        neural=config.neural,
        distributed=True,
        engine=config.engine.name,
        device=config.device,
        cache_dir=config.cache_dir,
    )
    if _rank():
        return []
    try:
        trained.model.save(options.output)
    except SylasrError as error:
        spare = cache_folder(config.cache_dir) / "unsaved" / f"{output.name}-{os.getpid()}"
        trained.model.save(spare)
        raise SylasrError(f"{error} The model is kept in {spare}.") from error
    log.info("Saved. Next: sylasr decode CORPUS -m %s", options.output)
    return trained.problems


def decode_command(options: argparse.Namespace) -> list[Problem]:
    from sylasr._files import file_name, write_text
    from sylasr.tasks._decode import decode

    modular = options.modular or options.lattices is not None
    config = _config(options, "decode", *["modular"] * modular, *_PLACES)
    search = config.decode if options.nbest is None else replace(config.decode, nbest=options.nbest)
    if options.output:
        output = Path(options.output)
        inputs = [Path(each).resolve() for each in (options.corpus, options.lm) if each]
        require(not output.is_dir(), f"{output} is a folder. Give -o a file.")
        require(output.resolve() not in inputs, f"{output} is an input. Give -o another file.")
    decoded = decode(
        options.corpus,
        options.model,
        lm=options.lm,
        part=config.corpus.part,
        options=search,
        distributed=True,
        modular=config.modular if modular else None,
        engine=config.engine.name,
        device=config.device,
        cache_dir=config.cache_dir,
    )
    if _rank():
        return []
    require(decoded.hypotheses, "no utterance could be decoded. Mend the problems above.")
    for name, lattice in decoded.lattices.items() if options.lattices else []:
        lattice.save(Path(options.lattices, f"{file_name(name)}.json"))
    text = decoded.nbest_text() if options.nbest or search.nbest > 1 else decoded.to_text()
    if options.output:
        write_text(options.output, text)
    else:
        print(text, end="", flush=True)
    return decoded.problems


def align_command(options: argparse.Namespace) -> list[Problem]:
    from sylasr.tasks._align import align

    config = _config(options, "align", *_PLACES)
    done = align(
        options.corpus,
        options.model,
        output=options.output,
        lexicon=options.lexicon,
        part=config.corpus.part,
        options=config.align,
        engine=config.engine.name,
        device=config.device,
        cache_dir=config.cache_dir,
    )
    require(done.annotations, "no utterance could be aligned. Mend the problems above.")
    log.info("Aligned %d utterance(s) into %s.", len(done.annotations), options.output)
    return done.problems


def syllabify_command(options: argparse.Namespace) -> list[Problem]:
    from sylasr.tasks._syllabify import syllabify

    config = _config(options, "syllabify", *_PLACES)
    done = syllabify(
        options.corpus,
        options.model,
        output=options.output,
        drawing=options.draw,
        part=config.corpus.part,
        options=config.syllabify,
        engine=config.engine.name,
        device=config.device,
        cache_dir=config.cache_dir,
    )
    require(done.annotations, "no utterance could be read. Mend the problems above.")
    log.info("Syllabified %d utterance(s) into %s.", len(done.annotations), options.output)
    return done.problems


def check_command(options: argparse.Namespace) -> list[Problem]:
    from sylasr._files import write_csv
    from sylasr.tasks._check import CheckedSyllable, check_syllables

    require(options.output.lower().endswith(".csv"), f"{options.output}: end its name in .csv.")
    done = check_syllables(options.textgrids, options.model)
    write_csv(options.output, CheckedSyllable._fields, done.syllables)
    misfits = sum(not each.fits for each in done.syllables)
    log.info("%d of %d syllables do not fit the template.", misfits, len(done.syllables))
    return done.problems


def plot_command(options: argparse.Namespace) -> list[Problem]:
    from sylasr.tasks._plot import plot

    plot(
        options.audio,
        options.output,
        textgrid=options.textgrid,
        start=options.start,
        end=options.end,
    )
    return []


def score_command(options: argparse.Namespace) -> list[Problem]:
    from sylasr.scoring._tables import score_table
    from sylasr.tasks._score import score

    part = _config(options, "corpus.part").corpus.part if options.overrides else None
    scored = score(options.reference, options.hypotheses, part=part, unit=options.unit)
    other = options.against and score(
        options.reference, options.against, part=part, unit=scored.unit
    )
    print(score_table(scored.total, scored.by_speaker, scored.unit, scored.interval), flush=True)
    if not other:
        return scored.problems
    better, worse, p = scored.sign_test(other)
    print(
        f"Against {options.against} ({other.total.error_rate:.2f}%): better on {better} "
        f"utterances, worse on {worse}; sign test p = {p:.2g}"
    )
    return scored.problems + other.problems


def g2p_command(options: argparse.Namespace) -> list[Problem]:
    from sylasr._files import decode_text
    from sylasr.tasks._g2p import g2p

    lines = decode_text(sys.stdin.buffer.read(), "standard input", compose=False).split("\n")
    words = [" ".join(line.split()) for line in lines if line.strip()]
    found = g2p(words, options.lang, form=options.form or "phones", lexicon=options.lexicon)
    require(found.rows, "no word could be pronounced. Give one on each line of standard input.")
    print("".join(f"{word}\t{said}\n" for word, said in found.rows), end="", flush=True)
    return found.problems


def prepare_command(options: argparse.Namespace) -> list[Problem]:
    from sylasr.tasks._prepare import prepare

    problems = prepare(
        options.layout, options.source, options.output, run_commands=options.run_commands
    )
    log.info("Wrote manifests to %s.", options.output)
    return problems


def run_command(options: argparse.Namespace) -> list[Problem]:
    from sylasr.experiments._run import run
    from sylasr.scoring._tables import results_table

    if not options.multirun:
        finished = run(options.overrides)
        print(results_table(finished.results), flush=True)
        return finished.problems
    from sylasr.experiments._sweep import sweep

    runs, problems = sweep(options.overrides), Problems()
    for problem in dict.fromkeys(each for own in runs.values() for each in own.problems):
        problems.report(problem.name, problem.cause)
    rows = [
        r | {"system": f"{r['system']} {name}"} for name, own in runs.items() for r in own.results
    ]
    require(rows, "no run of the sweep finished. Mend the problems above.")
    print(results_table(rows), flush=True)
    return problems


def report_command(options: argparse.Namespace) -> list[Problem]:
    from sylasr.experiments._report import report

    log.info("Wrote %s.", report(options.folder, options.output))
    return []


def validate_command(options: argparse.Namespace) -> list[Problem]:
    from sylasr.tasks._validate import validate

    part = _config(options, "corpus.part").corpus.part if options.overrides else None
    found = validate(
        options.corpus, options.model, lang=options.lang, lexicon=options.lexicon, part=part
    )
    print(found.to_text(), end="", flush=True)
    return found.problems
