"""A recipe's training and test sets."""

from dataclasses import dataclass
from pathlib import Path

from sylasr._errors import Problems, SylasrError, require
from sylasr.corpus._corpus import Utterance
from sylasr.corpus._entry import Entry
from sylasr.corpus._layouts import choose_part, list_corpus
from sylasr.experiments._config import CorpusOptions
from sylasr.experiments._download import download
from sylasr.features._store import audio_identity
from sylasr.phonology._lexicon import CMUDICT

FOLDS = 4


@dataclass(frozen=True)
class RecipeData:
    train: list[Entry]
    test: list[Entry]
    test_name: str
    lexicon: Path
    lm: Path | None


def recipe_data(options: CorpusOptions, cache: Path, problems: Problems) -> RecipeData:
    """The parts `train` and `test`, or the folders of those names.

    With `held_out`, every fourth training speaker stands in for the test part, which is not read.
    """
    require(options.dir or options.url, "this recipe needs its corpus: add corpus.dir=DIR")
    folder = Path(options.dir) if options.dir else download(str(options.url), cache)

    def part(name: str) -> tuple[list[Entry], Path | None]:
        nested = (folder / name).is_dir()
        listing = list_corpus(folder / name if nested else folder)
        require(nested or name in listing.parts, f"{folder} has no part or folder named {name!r}.")
        for stray in listing.strays:
            problems.report(stray.name, stray.cause)
        return choose_part(listing, folder, None if nested else name, name), listing.lexicon

    def locate(name: str) -> Path:
        path = folder / name if (folder / name).exists() else Path(name)
        require(path.is_file(), f"{name} is neither in {folder} nor here. Correct the path.")
        return path

    train, own_lexicon = part("train")
    if options.held_out is None:
        test, test_name = part("test")[0], "test"
    else:
        require(0 <= options.held_out < FOLDS, f"corpus.held_out must be 0 to {FOLDS - 1}")
        held = set(sorted({entry.speaker for entry in train})[options.held_out :: FOLDS])
        test, test_name = [each for each in train if each.speaker in held], "held_out"
        train = [each for each in train if each.speaker not in held]
        require(train and test, f"{folder} has too few speakers for corpus.held_out.")
    lexicon = locate(options.lexicon) if options.lexicon else own_lexicon or CMUDICT
    return RecipeData(train, test, test_name, lexicon, locate(options.lm) if options.lm else None)


def fingerprint(utterances: list[Utterance]) -> list[object]:
    """All that a stage's result can depend on."""
    found: list[object] = []
    for utterance in utterances:
        try:
            found.append([audio_identity(utterance), utterance.supervision.to_dict()])
        except SylasrError as error:
            found.append(str(error))
    return found
