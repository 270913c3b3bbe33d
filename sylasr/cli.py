"""The `sylasr` command. Each command imports what it needs when it runs, so that help is quick."""

import argparse
import ctypes
import gc
import io
import logging
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sylasr._errors import Problem, Problems, SylasrError, log, require

if TYPE_CHECKING:
    from sylasr.experiments._config import Config

__all__ = ["main"]

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_OVERRIDE = re.compile(r"\+*[\w./]+=|~[\w.]+(=|$)")
_PLACES = "engine", "device", "corpus.part", "cache_dir"
_MODEL = "default: the English model that comes with sylasr"
_CORPUS = (
    "a folder tree of audio (with same-named .txt, .lab or .TextGrid transcripts), "
    "a Kaldi data folder, a Sphinx corpus, a lhotse manifest, or one audio file"
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0 all done, 1 some utterances failed, 2 nothing could be done."""
    options = _parse(sys.argv[1:] if arguments is None else arguments)
    _tune_memory()
    if isinstance(sys.stdout, io.TextIOWrapper):  # results are UTF-8, as in a file, in any locale
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    handler = _ToStandardError()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        require(
            os.environ.get("WORLD_SIZE", "1") == "1" or options.work in (_train, _decode),
            "only train and decode share their work among processes. Run this without torchrun.",
        )
        if problems := options.work(options):
            log.warning("%d problem(s), listed above. The rest was done.", len(problems))
        return 1 if problems else 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (SylasrError, OSError) as error:
        log.error("%s", error)
    except MemoryError:
        log.error("out of memory. Cut long recordings into sentences, or use a smaller graph.")
    except KeyboardInterrupt:
        return 130
    finally:
        log.removeHandler(handler)
        log.propagate = True
    return 2


def _tune_memory() -> None:
    """Python would keep walking torch's objects, and glibc would map each large array anew."""
    gc.set_threshold(200_000)
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "mallopt"):
        library.mallopt(_M_MMAP_THRESHOLD, 2**25)
        library.mallopt(_M_TRIM_THRESHOLD, 2**27)


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, since a progress bar swaps the stream while it runs.
        level = "" if record.levelno == logging.INFO else f"{record.levelname.lower()}: "
        print(level + record.getMessage(), file=sys.stderr)


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "sylasr",
        description="Syllable-aware speech recognition.",
        epilog="Exit status: 0 all done; 1 some utterances failed; 2 nothing could be done.",
    )
    commands = parser.add_subparsers(metavar="COMMAND", required=True)

    def command(
        work: object, name: str, summary: str, example: str = ""
    ) -> argparse.ArgumentParser:
        epilog = example and f"Trailing key=value arguments change settings, as in: {example}"
        own = commands.add_parser(name, help=summary, description=summary, epilog=epilog)
        own.set_defaults(work=work, parser=own, takes_overrides=bool(example))
        return own

    train = command(_train, "train", "Train a recogniser.", "units=allophone train.max_gaussians=8")
    train.add_argument("corpora", nargs="+", metavar="CORPUS", help=_CORPUS)
    train.add_argument("-o", "--output", required=True, metavar="MODEL", help="a folder to write")
    train.add_argument("--lang", choices=["en", "ko"], default="en", help="ko needs no lexicon")
    train.add_argument("--lexicon", metavar="FILE", help="lines of: word phone phone ...")
    train.add_argument(
        "--from", dest="source", metavar="MODEL", help="a model to adapt, or english"
    )

    decode = command(_decode, "decode", "Recognise speech.", "decode.graph=exact_syllables")
    decode.add_argument("corpus", metavar="CORPUS", help=_CORPUS)
    decode.add_argument("-m", "--model", metavar="MODEL", help=_MODEL)
    decode.add_argument("--lm", metavar="ARPA_OR_TEXT", help="default: the model's own bigram")
    decode.add_argument("-o", "--output", metavar="FILE", help="default: standard output")
    decode.add_argument("--nbest", type=int, metavar="N", help="lines of: ID RANK SCORE words")
    decode.add_argument("--modular", action="store_true", help="use the modular recogniser")
    decode.add_argument("--lattices", metavar="DIR", help="save its phoneme lattices")

    align = command(
        _align,
        "align",
        "Time a transcript's words, syllables and phones.",
        "align.formats=[textgrid,csv]",
    )
    syllabify = command(
        _syllabify, "syllabify", "Find syllables with no transcript.", "syllabify.method=hull_f1"
    )
    for own in (align, syllabify):
        own.add_argument("corpus", metavar="CORPUS", help=_CORPUS)
        own.add_argument("-m", "--model", metavar="MODEL", help=_MODEL)
        own.add_argument("-o", "--output", required=True, metavar="DIR", help="for the TextGrids")
    align.add_argument("--lexicon", metavar="FILE", help="more words, or other ways to say some")
    syllabify.add_argument("--draw", metavar="FILE", help="a picture of the trained template")

    check = command(_check, "check", "List labelled syllables, the likeliest mistakes first.")
    check.add_argument("textgrids", metavar="TEXTGRIDS", help="with the tiers syllables and phones")
    check.add_argument("-m", "--model", metavar="MODEL", help=f"for its phone set; {_MODEL}")
    check.add_argument("-o", "--output", required=True, metavar="CSV")

    plot = command(_plot, "plot", "Draw a spectrogram with F0 and a TextGrid's tiers.")
    plot.add_argument("audio", metavar="AUDIO")
    plot.add_argument("textgrid", nargs="?", metavar="TEXTGRID", help="default: one beside AUDIO")
    plot.add_argument("-o", "--output", required=True, metavar="FILE", help=".png, .svg or .pdf")
    plot.add_argument("--start", type=float, default=0.0, metavar="SECONDS")
    plot.add_argument("--end", type=float, metavar="SECONDS", help="default: ten after the start")

    score = command(_score, "score", "Count word or syllable errors.", "corpus.part=train")
    score.add_argument("reference", metavar="REF", help="a corpus, or a file like HYP")
    score.add_argument("hypotheses", metavar="HYP", help="lines of: ID word word ...")
    score.add_argument("--against", metavar="HYP", help="other hypotheses, for a sign test")
    score.add_argument("--unit", choices=["auto", "word", "syllable"], default="auto")

    g2p = command(_g2p, "g2p", "Pronounce the words on standard input, one on each line.")
    g2p.add_argument("--lang", choices=["en", "ko"], default="en")
    g2p.add_argument("--lexicon", metavar="FILE", help="in place of CMUdict; for ko, exceptions")
    forms = g2p.add_mutually_exclusive_group()
    for form, summary in {
        "hangul": "the pronounced spelling",
        "romanised": "the written spelling in Latin letters",
        "demisyllables": "demisyllables in place of phones",
    }.items():
        forms.add_argument(f"--{form}", action="store_const", const=form, dest="form", help=summary)

    prepare = command(_prepare, "prepare", "Write a corpus's lhotse manifests.")
    prepare.add_argument("layout", metavar="LAYOUT", help="tree, kaldi, sphinx, librispeech, ...")
    prepare.add_argument("source", metavar="SOURCE")
    prepare.add_argument("-o", "--output", required=True, metavar="DIR")

    run = command(_run, "run", "Run a recipe.", "recipe=an4 corpus.dir=DIR exp_dir=DIR")
    run.add_argument("-m", "--multirun", action="store_true", help="sweep over each key=a,b,c")

    report = command(_report, "report", "Make one HTML page of a run or a sweep.")
    report.add_argument("folder", metavar="DIR", help="its exp_dir")
    report.add_argument("-o", "--output", metavar="FILE", help="default: DIR/report.html")

    options, rest = parser.parse_known_args(arguments)
    if "corpora" in options:
        loose = [*options.corpora, *(each for each in rest if not each.startswith("-"))]
        options.corpora = [each for each in loose if not _is_override(each)]
        rest = [each for each in [*loose, *rest] if each not in options.corpora]
    if strays := [each for each in rest if not (options.takes_overrides and _OVERRIDE.match(each))]:
        options.parser.error(f"unrecognised arguments: {' '.join(strays)}")
    options.overrides = list(dict.fromkeys(rest))
    return options


def _rank() -> int:
    """Under torchrun, the first process writes the results."""
    return int(os.environ.get("RANK", "0")) if "WORLD_SIZE" in os.environ else 0


def _is_override(argument: str) -> bool:
    return bool(_OVERRIDE.match(argument)) and not Path(argument).exists()


def _config(options: argparse.Namespace, *groups: str) -> "Config":
    """Refuses a setting that the command would ignore."""
    from sylasr.experiments._config import load_config

    config = load_config(options.overrides)
    for override in options.overrides:
        key = override.partition("=")[0].lstrip("+~")
        require(
            key in groups or key.split(".")[0] in groups,
            f"{key} has no effect on this command, which takes: {', '.join(groups)}.",
        )
    return config


def _train(options: argparse.Namespace) -> list[Problem]:
    from sylasr.models._storage import check_destination
    from sylasr.tasks._train import train

    shapes = () if options.source else ("features", "units", "model")
    config = _config(options, *shapes, "train", "neural", *_PLACES)
    source = options.source or config.train.adapt
    require(
        not source or Path(source).resolve() != Path(options.output).resolve(),
        f"{source} is an input. Give -o another folder.",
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
    trained.model.save(options.output)
    log.info("Saved. Next: sylasr decode CORPUS -m %s", options.output)
    return trained.problems


def _decode(options: argparse.Namespace) -> list[Problem]:
    from sylasr._files import write_text
    from sylasr.tasks._annotations import file_name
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


def _align(options: argparse.Namespace) -> list[Problem]:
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


def _syllabify(options: argparse.Namespace) -> list[Problem]:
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


def _check(options: argparse.Namespace) -> list[Problem]:
    from sylasr._files import write_csv
    from sylasr.tasks._check import CheckedSyllable, check_syllables

    require(options.output.lower().endswith(".csv"), f"{options.output}: end its name in .csv.")
    done = check_syllables(options.textgrids, options.model)
    write_csv(options.output, CheckedSyllable._fields, done.syllables)
    misfits = sum(not each.fits for each in done.syllables)
    log.info("%d of %d syllables do not fit the template.", misfits, len(done.syllables))
    return done.problems


def _plot(options: argparse.Namespace) -> list[Problem]:
    from sylasr.tasks._plot import plot

    plot(
        options.audio,
        options.output,
        textgrid=options.textgrid,
        start=options.start,
        end=options.end,
    )
    return []


def _score(options: argparse.Namespace) -> list[Problem]:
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


def _g2p(options: argparse.Namespace) -> list[Problem]:
    from sylasr._files import decode_text
    from sylasr.tasks._g2p import g2p

    lines = decode_text(sys.stdin.buffer.read(), "standard input", compose=False).split("\n")
    words = [" ".join(line.split()) for line in lines if line.strip()]
    found = g2p(words, options.lang, form=options.form or "phones", lexicon=options.lexicon)
    require(found.rows, "no word could be pronounced. Give one on each line of standard input.")
    print("".join(f"{word}\t{said}\n" for word, said in found.rows), end="", flush=True)
    return found.problems


def _prepare(options: argparse.Namespace) -> list[Problem]:
    from sylasr.tasks._prepare import prepare

    problems = prepare(options.layout, options.source, options.output)
    log.info("Wrote manifests to %s.", options.output)
    return problems


def _run(options: argparse.Namespace) -> list[Problem]:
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


def _report(options: argparse.Namespace) -> list[Problem]:
    from sylasr.experiments._report import report

    log.info("Wrote %s.", report(options.folder, options.output))
    return []
