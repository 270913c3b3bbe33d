"""What each command does. What it needs is imported when it runs, so that help is quick."""

import os
import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import sylasr
from sylasr import _base, experiments
from sylasr._base import Problem, Problems, SylasrError, log, require
from sylasr.phonology import SpeltLanguage, require_english

Result = TypeVar("Result")
_PLACES = "engine", "device", "corpus.part", "corpus.tiers", "cache_dir"


def _rank() -> int:
    """This process's number under torchrun. The first writes the results."""
    return int(os.environ.get("RANK", "0")) if "WORLD_SIZE" in os.environ else 0


def _has_settings(args: Namespace) -> bool:
    return bool(args.overrides or args.config_dir or args.config_name)


def _config(args: Namespace, *groups: str) -> "experiments.Config":
    """The command's settings. One outside `groups` is refused, as it would be ignored."""
    if not _has_settings(args):  # hydra takes a third of a second
        return experiments.Config()
    config = experiments.load_config(args.overrides, args.config_dir, args.config_name)
    for override in args.overrides:
        key = override.partition("=")[0].lstrip("+~")
        group = key.split(".")[0]
        require(
            key != "corpus.held_out" or args.command != "train",
            "corpus.held_out is for recipes. Here, hold speech out with train.held_out=0.25.",
        )
        # Any other group is hydra's or the user's own.
        require(
            key in groups or group in groups or group not in vars(config),
            f"{key} has no effect on this command, which takes: {', '.join(groups)}.",
        )
    return config


def _placed(
    task: Callable[..., Result], config: "experiments.Config", **more: Any
) -> Callable[..., Result]:
    """The task, given the settings that `_PLACES` names."""
    task = partial(task, engine=config.engine.name, device=config.device, **more)
    return partial(
        task, part=config.corpus.part, tiers=config.corpus.tiers, cache_dir=config.cache_dir
    )


def _chosen(args: Namespace) -> dict[str, Any]:
    """The part and the tiers of the corpus, as a task's arguments."""
    if not _has_settings(args):
        return {}
    corpus = _config(args, "corpus.part", "corpus.tiers").corpus
    return {"part": corpus.part, "tiers": corpus.tiers}


def train_command(args: Namespace) -> list[Problem]:
    from sylasr.features import cache_folder
    from sylasr.models import check_destination, named_network

    shapes = () if args.source else ("features", "units", "model")
    config = _config(args, *shapes, "train", "neural", *_PLACES)
    source = args.source or config.train.adapt
    output = Path(args.output).resolve()
    replaced = output, output / "lexicon.txt", output / "variant_rules.txt"
    files = args.lexicon, args.spelling, config.train.variant_rules
    for each in (source, *files, config.train.align_with):
        require(
            not each or Path(each).resolve() not in replaced,
            f"{each} is an input. Give -o another folder.",
        )
    check_destination(Path(args.output))
    if args.trust_network and source and (network := named_network(source)):
        network.trust()
    trained = _placed(sylasr.train, config)(
        args.corpora,
        lang=args.lang,
        lexicon=args.lexicon,
        spelling=args.spelling,
        features=config.features,
        units=config.units,
        hmms=config.model,
        options=replace(config.train, adapt=source),
        neural=config.neural,
        distributed=True,
    )
    if _rank():
        return []
    try:
        trained.model.save(args.output)
    except SylasrError as error:
        spare = cache_folder(config.cache_dir) / "unsaved" / f"{output.name}-{os.getpid()}"
        trained.model.save(spare)
        raise SylasrError(f"{error} The model is kept in {spare}.") from error
    if isinstance(trained.model.language, SpeltLanguage):
        log.info(
            "The pronunciations are in %s. To correct them, edit a copy and give it to --lexicon.",
            Path(args.output, "lexicon.txt"),
        )
    log.info("Saved. Next: sylasr decode CORPUS -m %s", args.output)
    return trained.problems


def decode_command(args: Namespace) -> list[Problem]:
    from sylasr.corpus import format_named_by
    from sylasr.models import named_network

    groups = ["decode", "modular"] if args.modular or args.lattices is not None else ["decode"]
    config = _config(args, *groups, *_PLACES)
    modular = config.modular if "modular" in groups else None
    search = config.decode if args.nbest is None else replace(config.decode, nbest=args.nbest)
    is_timed = bool(search.formats or (args.output and format_named_by(args.output)))
    require(args.output or not is_timed, "decode.formats needs a folder to write in. Add -o DIR.")
    require(
        is_timed or not args.by_recording,
        "--by-recording is for timed results. Give -o a folder, and add decode.formats=[textgrid].",
    )
    if args.output and not search.formats:
        output = Path(args.output)
        inputs = [Path(each).resolve() for each in (args.corpus, args.lm, args.lexicon) if each]
        require(
            not output.is_dir(),
            f"{output} is a folder. Give -o a file, or add decode.formats=[textgrid].",
        )
        require(output.resolve() not in inputs, f"{output} is an input. Give -o another file.")
    decode = _placed(sylasr.decode, config, options=search, modular=modular, distributed=True)
    model = args.model
    if model and search.network_weight and not modular and named_network(model):
        # It is refused now if it is to be, and not once the speech has been read.
        model = sylasr.load_model(model, trust_network=args.trust_network)
    if is_timed:
        decode = partial(decode, output=args.output, by_recording=args.by_recording)
    decoded = decode(args.corpus, model, lm=args.lm, lexicon=args.lexicon)
    if _rank():
        return []
    require(decoded.hypotheses, "no utterance could be decoded. Mend the problems above.")
    if isinstance(decoded, sylasr.TimedDecoding):
        require(decoded.written, "no result could be written. Mend the problems above.")
        log.info("%s", decoded.summary(args.output))
        return decoded.problems
    if args.lattices:
        for name, lattice in decoded.lattices.items():
            lattice.save(Path(args.lattices, f"{_base.file_name(name)}.json"))
    text = decoded.nbest_text() if args.nbest or search.nbest > 1 else decoded.to_text()
    if args.output:
        _base.write_text(args.output, text)
        log.info("Decoded %d utterance(s) into %s.", len(decoded.hypotheses), args.output)
    else:
        print(text, end="", flush=True)
    return decoded.problems


def search_command(args: Namespace) -> list[Problem]:
    from sylasr.models import named_network

    config = _config(args, "search", *_PLACES)
    require(
        args.listen or not any(each.startswith("search.formats") for each in args.overrides),
        "search.formats is for tiers of hits. Name their folder with --listen DIR.",
    )
    if args.trust_network and args.model and (network := named_network(args.model)):
        network.trust()
    find = _placed(sylasr.find, config, options=config.search, lexicon=args.lexicon)
    find = partial(find, queries=args.queries, output=args.output, listen=args.listen)
    done = find(args.corpus, args.model)
    log.info("%s", done.summary())
    return done.problems


def align_command(args: Namespace) -> list[Problem]:
    config = _config(args, "align", *_PLACES)
    align = _placed(sylasr.align, config, output=args.output, options=config.align)
    align = partial(align, lang=args.lang, lexicon=args.lexicon, spelling=args.spelling)
    done = align(args.corpus, args.model, by_recording=args.by_recording)
    require(done.annotations, "no utterance could be aligned. Mend the problems above.")
    require(done.counts.results, "no result could be written. Mend the problems above.")
    log.info("%s", done.summary(args.output))
    return done.problems


def syllabify_command(args: Namespace) -> list[Problem]:
    config = _config(args, "syllabify", *_PLACES)
    syllabify = _placed(sylasr.syllabify, config, output=args.output, options=config.syllabify)
    syllabify = partial(syllabify, lang=args.lang, drawing=args.draw)
    if not (args.model or args.lang) and config.syllabify.method in ("network", "template"):
        log.info("Listening for English. For another language, add --lang CODE.")
    done = syllabify(args.corpus, args.model, by_recording=args.by_recording)
    require(done.annotations, "no utterance could be read. Mend the problems above.")
    log.info("%s", done.summary(args.output))
    return done.problems


def check_command(args: Namespace) -> list[Problem]:
    require(args.output.lower().endswith(".csv"), f"{args.output}: end its name in .csv.")
    done = sylasr.check_syllables(args.textgrids, args.model)
    _base.write_csv(args.output, done.syllables[0]._fields, done.syllables)
    misfits = sum(not each.fits for each in done.syllables)
    log.info("%d of %d syllables do not fit the template.", misfits, len(done.syllables))
    return done.problems


def plot_command(args: Namespace) -> list[Problem]:
    sylasr.plot(args.audio, args.output, textgrid=args.textgrid, start=args.start, end=args.end)
    return []


def score_command(args: Namespace) -> list[Problem]:
    from sylasr.scoring import score_table

    score = partial(sylasr.score, args.reference, lang=args.lang, **_chosen(args))
    scored = score(hypotheses=args.hypotheses, unit=args.unit)
    other = score(hypotheses=args.against, unit=scored.unit) if args.against else None
    print(score_table(scored.total, scored.by_speaker, scored.unit, scored.interval), flush=True)
    if not other:
        return scored.problems
    better, worse, p = scored.sign_test(other)
    print(
        f"Against {args.against} ({other.total.error_rate:.2f}%): better on {better} "
        f"utterances, worse on {worse}; sign test p = {p:.2g}"
    )
    return scored.problems + other.problems


def g2p_command(args: Namespace) -> list[Problem]:
    lines = _base.decode_text(sys.stdin.buffer.read(), "standard input", compose=False).split("\n")
    words = [" ".join(line.split()) for line in lines if line.strip()]
    if not (args.lang or args.lexicon or args.spelling):
        require_english(words, "the word list")
    form = args.form or "phones"
    done = sylasr.g2p(words, args.lang, form=form, lexicon=args.lexicon, spelling=args.spelling)
    require(done.rows, "no word could be pronounced. Give one on each line of standard input.")
    print("".join(f"{word}\t{said}\n" for word, said in done.rows), end="", flush=True)
    return done.problems


def prepare_command(args: Namespace) -> list[Problem]:
    tiers = _config(args, "corpus.tiers").corpus.tiers if _has_settings(args) else None
    problems = sylasr.prepare(
        args.layout, args.source, args.output, run_commands=args.run_commands, tiers=tiers
    )
    log.info("Wrote manifests to %s.", args.output)
    return problems


def run_command(args: Namespace) -> list[Problem]:
    from sylasr.scoring import results_table

    sources = {"config_dir": args.config_dir, "config_name": args.config_name}
    if not args.multirun:
        finished = sylasr.run(args.overrides, **sources)
        print(results_table(finished.results), flush=True)
        return finished.problems
    runs = sylasr.sweep(args.overrides, **sources)
    problems = Problems()
    problems.report_new(each for run in runs.values() for each in run.problems)
    rows = []
    for name, run in runs.items():
        rows += [row | {"system": f"{row['system']} {name}"} for row in run.results]
    require(rows, "no run of the sweep finished. Mend the problems above.")
    print(results_table(rows), flush=True)
    return problems


def report_command(args: Namespace) -> list[Problem]:
    log.info("Wrote %s.", sylasr.report(args.folder, args.output))
    return []


def validate_command(args: Namespace) -> list[Problem]:
    chosen = _chosen(args)
    validate = partial(sylasr.validate, args.corpus, args.model, **chosen)
    done = validate(lang=args.lang, lexicon=args.lexicon, spelling=args.spelling)
    print(done.to_text(), end="", flush=True)
    return done.problems
