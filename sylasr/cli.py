"""The `sylasr` command: its arguments, its messages and its exit status."""

import argparse
import atexit
import ctypes
import gc
import io
import logging
import os
import re
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

import sylasr
from sylasr import _commands, experiments
from sylasr._base import SylasrError, guarding_inputs, log, require
from sylasr.phonology import LANGUAGES

__all__ = ["main"]

_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_OVERRIDE = re.compile(r"\+*[\w./@]+=|~[\w./@]+(=|$)")
_MODEL = "default: the English model that comes with sylasr"
_LANG = "any ISO 639 code, such as swa; und if there is none; ipa for text in IPA"
_SPELLING = "lines of: letters phone ...; or an orthography profile"
_CORPUS = (
    "a folder tree of audio or video (with same-named transcripts, such as .txt, .TextGrid, "
    ".eaf or .srt), "
    "a Kaldi data folder, a Sphinx corpus, a lhotse manifest, or one audio file"
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 if all was done, 1 if some utterances failed, 2 if nothing was."""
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
            os.environ.get("WORLD_SIZE", "1") == "1" or options.command in ("train", "decode"),
            "only train and decode share their work among processes. Run this without torchrun.",
        )
        # These two keep stages and checkpoints, which they read and then replace.
        with nullcontext() if options.command in ("train", "run") else guarding_inputs():
            problems = getattr(_commands, f"{options.command}_command")(options)
        if problems and options.command != "validate":
            log.warning("%d problem(s), listed above. The rest was done.", len(problems))
        return 1 if problems else 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (SylasrError, OSError) as error:
        log.error("%s", experiments.memory_advice(error) or error)
    except (MemoryError, RuntimeError) as error:
        if not (advice := experiments.memory_advice(error)):
            raise
        log.error("%s", advice)
    except KeyboardInterrupt:
        return 130
    finally:
        log.removeHandler(handler)
        log.propagate = True
    return 2


def _tune_memory() -> None:
    """Stop Python from walking torch's objects, and glibc from mapping each large array anew."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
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
    parser.add_argument("--version", action="version", version=sylasr.__version__)
    commands = parser.add_subparsers(metavar="COMMAND", required=True)

    def command(name: str, summary: str, example: str = "") -> argparse.ArgumentParser:
        epilog = example and f"Trailing key=value arguments change settings, as in: {example}"
        subparser = commands.add_parser(name, help=summary, description=summary, epilog=epilog)
        subparser.set_defaults(command=name, parser=subparser, takes_overrides=bool(example))
        if example:
            subparser.add_argument("-cd", "--config-dir", metavar="DIR", help="your own configs")
            subparser.add_argument("-cn", "--config-name", metavar="NAME", help="one to start from")
        return subparser

    train = command("train", "Train a recogniser.", "units=allophone train.max_gaussians=8")
    train.add_argument("corpora", nargs="+", metavar="CORPUS", help=_CORPUS)
    train.add_argument("-o", "--output", required=True, metavar="MODEL", help="a folder to write")
    train.add_argument("--lang", metavar="CODE", help=_LANG)
    train.add_argument("--lexicon", metavar="FILE", help="lines of: word phone phone ...")
    train.add_argument("--from", dest="source", metavar="MODEL", help="one to adapt, or english")

    decode = command("decode", "Recognise speech.", "decode.graph=exact_syllables")
    decode.add_argument("corpus", metavar="CORPUS", help=_CORPUS)
    decode.add_argument("-m", "--model", metavar="MODEL", help=_MODEL)
    decode.add_argument("--lm", metavar="ARPA_OR_TEXT", help="default: the model's own bigram")
    decode.add_argument("--lexicon", metavar="FILE", help="more words, or other ways to say some")
    summary = (
        "plain text, by default on standard output; a timed file such as talk.TextGrid, .eaf, "
        ".srt or .ctm; or, with decode.formats=[textgrid,...], a folder"
    )
    decode.add_argument("-o", "--output", metavar="OUT", help=summary)
    decode.add_argument("--nbest", type=int, metavar="N", help="lines of: ID RANK SCORE words")
    decode.add_argument("--modular", action="store_true", help="use the modular recogniser")
    decode.add_argument("--lattices", metavar="DIR", help="save its phoneme lattices")

    summary = "Find words and phrases in speech that has no transcript."
    search = command("search", summary, "search.min_score=0")
    search.add_argument("corpus", metavar="CORPUS", help=_CORPUS)
    search.add_argument("-m", "--model", metavar="MODEL", help=_MODEL)
    search.add_argument("--queries", required=True, metavar="FILE", help="one on each line")
    search.add_argument("-o", "--output", required=True, metavar="CSV", help="the hits")
    search.add_argument("--listen", metavar="DIR", help="also write the surer hits as tiers")
    search.add_argument("--lexicon", metavar="FILE", help="how to say words of the queries")

    for each in (train, decode, search):
        summary = "import and run the network class that the model names"
        each.add_argument("--trust-network", action="store_true", help=summary)

    summary = "Time a transcript's words, syllables and phones."
    align = command("align", summary, "align.formats=[textgrid,csv]")
    summary = "Find syllables with no transcript."
    syllabify = command("syllabify", summary, "syllabify.method=hull_f1")
    for each in (align, syllabify):
        each.add_argument("corpus", metavar="CORPUS", help=_CORPUS)
        summary = "default: the English model or, with another --lang, the multilingual one"
        each.add_argument("-m", "--model", metavar="MODEL", help=summary)
        each.add_argument("-o", "--output", required=True, metavar="DIR", help="for the results")
        summary = "any ISO 639 code, und if there is none, or ipa for text in IPA"
        each.add_argument("--lang", metavar="CODE", help=summary)
    for each in (decode, align, syllabify):
        summary = "write one file for each recording, at its audio's own path below the folder"
        each.add_argument("--by-recording", action="store_true", help=summary)
    align.add_argument("--lexicon", metavar="FILE", help="more words, or other ways to say some")
    align.add_argument("--spelling", metavar="FILE", help="lines of: letters, a tab, their sounds")
    syllabify.add_argument("--draw", metavar="FILE", help="a picture of the trained template")

    check = command("check", "List labelled syllables, the likeliest mistakes first.")
    check.add_argument("textgrids", metavar="TEXTGRIDS", help="with the tiers syllables and phones")
    check.add_argument("-m", "--model", metavar="MODEL", help=f"for its phone set; {_MODEL}")
    check.add_argument("-o", "--output", required=True, metavar="CSV")

    plot = command("plot", "Draw a spectrogram with F0 and a TextGrid's tiers.")
    plot.add_argument("audio", metavar="AUDIO")
    plot.add_argument("textgrid", nargs="?", metavar="TEXTGRID", help="default: one beside AUDIO")
    plot.add_argument("-o", "--output", required=True, metavar="FILE", help=".png, .svg or .pdf")
    plot.add_argument("--start", type=float, default=0.0, metavar="SECONDS")
    plot.add_argument("--end", type=float, metavar="SECONDS", help="default: ten after the start")

    score = command("score", "Count word, syllable or letter errors.", "corpus.part=train")
    score.add_argument("reference", metavar="REF", help="a corpus, or a file like HYP")
    score.add_argument("hypotheses", metavar="HYP", help="lines of: ID word word ...")
    score.add_argument("--against", metavar="HYP", help="other hypotheses, for a sign test")
    score.add_argument("--unit", choices=["auto", "word", "syllable", "letter"], default="auto")
    score.add_argument("--lang", metavar="CODE", help="reads digits out; by default a guess")

    g2p = command("g2p", "Pronounce the words on standard input, one on each line.")
    g2p.add_argument("--lang", metavar="CODE", help=_LANG)
    g2p.add_argument("--lexicon", metavar="FILE", help="replaces CMUdict, or lists exceptions")
    forms = g2p.add_mutually_exclusive_group()
    summaries = {form: text for each in LANGUAGES.values() for form, text in each.forms.items()}
    del summaries["phones"]
    for form, summary in summaries.items():
        forms.add_argument(f"--{form}", action="store_const", const=form, dest="form", help=summary)

    prepare = command("prepare", "Write a corpus's lhotse manifests.", "corpus.tiers=[Ann,Bob]")
    prepare.add_argument("layout", metavar="LAYOUT", help="tree, kaldi, sphinx, librispeech, ...")
    prepare.add_argument("source", metavar="SOURCE")
    prepare.add_argument("-o", "--output", required=True, metavar="DIR")
    prepare.add_argument(
        "--run-commands", action="store_true", help="run those in a wav.scp or manifest you trust"
    )

    validate = command("validate", "List a corpus's problems.", "corpus.part=train")
    validate.add_argument("corpus", metavar="CORPUS", help=_CORPUS)
    validate.add_argument("--lang", metavar="CODE", help=_LANG)
    validate.add_argument("--lexicon", metavar="FILE", help="default: the corpus's, or CMUdict")
    validate.add_argument("-m", "--model", metavar="MODEL", help="check against its lexicon")

    for each in (train, g2p, validate):
        each.add_argument("--spelling", metavar="FILE", help=_SPELLING)

    run = command("run", "Run a recipe.", "recipe=an4 corpus.dir=DIR exp_dir=DIR")
    run.add_argument("-m", "--multirun", action="store_true", help="sweep over each key=a,b,c")

    report = command("report", "Make one HTML page of a run or a sweep.")
    report.add_argument("folder", metavar="DIR", help="its exp_dir")
    report.add_argument("-o", "--output", metavar="FILE", help="default: DIR/report.html")

    options, rest = parser.parse_known_args(arguments)
    if "corpora" in options:
        loose = [*options.corpora, *(each for each in rest if not each.startswith("-"))]
        options.corpora = [arg for arg in loose if not _OVERRIDE.match(arg) or Path(arg).exists()]
        rest = [each for each in [*loose, *rest] if each not in options.corpora]
    if strays := [each for each in rest if not (options.takes_overrides and _OVERRIDE.match(each))]:
        options.parser.error(f"unrecognised arguments: {' '.join(strays)}")
    options.overrides = list(dict.fromkeys(rest))
    return options
