"""Word errors of guessed pronunciations, as `sylasr g2p --lexicon` gives them.

The words are those of SIGMORPHON 2021, in `$SYLASR_CORPORA/lexicons/sigmorphon`, and of CMUdict.
"""

import argparse
import logging
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean

from measuring import corpus, missed, show

import sylasr

AIMS = {800: 27.0, 8000: 13.0}  # mean word errors in percent, by the number of training words
_ONE_IN = 8  # of the training words are held out
_ONE_IN_ENGLISH = 100


def word_errors(taught: list[str], tested: list[str]) -> float:
    """The percentage of the tested lines that come out otherwise, or not at all."""
    expected = [tuple(line.split("\t")) for line in tested]
    with tempfile.TemporaryDirectory() as folder:
        lexicon = Path(folder, "lexicon.tsv")
        lexicon.write_text("\n".join(taught), encoding="utf-8")
        said = dict(sylasr.g2p([word for word, _ in expected], lexicon=lexicon).rows)
    return 100 * mean(said.get(word) != phones for word, phones in expected)


def show_errors(language: str, taught: list[str], tested: list[str]) -> float:
    start = time.process_time()
    errors = word_errors(taught, tested)
    seconds = time.process_time() - start
    show(f"{language}, from {len(taught)} words, % wrong", errors, f"{seconds:.0f} s")
    return errors


def english_lines() -> tuple[list[str], list[str]]:
    """CMUdict's plain words with their first variants, as those to teach and those to test."""
    entries = sylasr.Lexicon.english().entries
    taught = [f"{word}\t{' '.join(entries[word][0].phones)}" for word in entries if word.isalpha()]
    tested = taught[::_ONE_IN_ENGLISH]
    del taught[::_ONE_IN_ENGLISH]
    return taught, tested


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("languages", nargs="*", help="such as ice and kor. By default, all")
    parser.add_argument(
        "--held-out", action="store_true", help="score some of the training words, for tuning"
    )
    args = parser.parse_args()
    logging.getLogger("sylasr").setLevel(logging.ERROR)
    folder = corpus("lexicons/sigmorphon", Path("sigmorphon"))
    present = sorted(path.name.removesuffix("_train.tsv") for path in folder.glob("*_train.tsv"))
    if not present or not set(args.languages) <= set(present):
        parser.error(f"{folder} has {', '.join(present) or 'no words. Set SYLASR_CORPORA'}.")

    errors: dict[int, list[float]] = {}
    for language in args.languages or present:
        taught = (folder / f"{language}_train.tsv").read_text(encoding="utf-8").splitlines()
        size = len(taught)
        if args.held_out:
            tested = taught[::_ONE_IN]
            del taught[::_ONE_IN]
        else:
            tested = (folder / f"{language}_dev.tsv").read_text(encoding="utf-8").splitlines()
        errors.setdefault(size, []).append(show_errors(language, taught, tested))
    if not (args.languages or args.held_out):
        for size, aim in AIMS.items():
            show(f"Mean word errors from {size} words, %", mean(errors[size]), most=aim)
        show_errors("CMUdict", *english_lines())
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
