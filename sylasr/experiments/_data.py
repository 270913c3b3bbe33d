"""A recipe's training and test sets."""

from dataclasses import dataclass, replace
from pathlib import Path

from sylasr._errors import Problems, log, require
from sylasr.corpus._entry import Entry
from sylasr.corpus._layouts import Corpus, open_corpus
from sylasr.experiments._config import CorpusOptions
from sylasr.experiments._download import download
from sylasr.phonology._language import Language

FOLDS = 4


@dataclass(frozen=True)
class RecipeData:
    train: list[Entry]
    tests: dict[str, list[Entry]]
    lexicon: Path | None
    lm: Path | None


def recipe_data(options: CorpusOptions, cache: Path, problems: Problems) -> RecipeData:
    """The sets that `options` names or, in a folder that lacks them, its `train` and `test`.

    With `held_out`, every fourth training speaker stands in for the test sets, which are not read.
    """
    require(options.dir or options.url, "this recipe needs its corpus: add corpus.dir=DIR")
    folder = Path(options.dir) if options.dir else download(str(options.url), cache)
    present = any((folder / Path(name).parts[0]).exists() for name in options.train)
    if options.train != ["train"] and not present:
        options = replace(options, train=["train"], test={})

    def part(name: str) -> Corpus:
        """Open a folder, or a part of the corpus in the folder above."""
        path = folder / name
        source = path if path.is_dir() else path.parent
        # An undivided corpus must not serve as both the training and the test set.
        named = None if path.is_dir() or options.held_out is not None else path.name
        missing = (
            f"{path.parent} has no part or folder named {path.name!r}. Make one, or test on a "
            "quarter of the speakers with corpus.held_out=0."
        )
        return open_corpus(source, problems, named, path.name, if_no_part=missing)

    def locate(name: str) -> Path:
        path = folder / name if (folder / name).exists() else Path(name)
        require(path.is_file(), f"{name} is neither in {folder} nor here. Correct the path.")
        return path

    train = []
    tests = {}
    lexicons = set()
    for name in options.train:
        corpus = part(name)
        lexicons.add(corpus.lexicon)
        held = set()
        if options.held_out is not None:
            require(0 <= options.held_out < FOLDS, f"corpus.held_out must be 0 to {FOLDS - 1}")
            held = set(sorted({e.speaker for e in corpus.entries})[options.held_out :: FOLDS])
            title = f"{Path(name).parts[0]}_held_out" if len(options.train) > 1 else "held_out"
            tests[title] = [entry for entry in corpus.entries if entry.speaker in held]
        kept = (entry for entry in corpus.entries if entry.speaker not in held)
        # Two corpora may use one name for different speakers.
        train += [replace(entry, speaker=f"{name}/{entry.speaker}") for entry in kept]
    if options.held_out is None:
        names = options.test or {"test": "test"}
        tests = {title: part(name).entries for title, name in names.items()}
    tests = {title: entries for title, entries in tests.items() if entries}
    require(train and tests, f"{folder} has too few speakers for corpus.held_out.")
    if options.unseen_text:
        train = _without_sentences(train, [entry for each in tests.values() for entry in each])
    shared_lexicon = lexicons.pop() if len(lexicons) == 1 else None
    lexicon = locate(options.lexicon) if options.lexicon else shared_lexicon
    require(options.one_in >= 1, "corpus.one_in must be 1 or more")
    train = train[:: options.one_in]
    return RecipeData(train, tests, lexicon, locate(options.lm) if options.lm else None)


def _without_sentences(train: list[Entry], test: list[Entry]) -> list[Entry]:
    def sentence(entry: Entry) -> object:
        return (
            "".join(Language.scored_words(entry.text))
            if isinstance(entry.text, str)
            else entry.text
        )

    barred = set(map(sentence, test))
    kept = [entry for entry in train if sentence(entry) not in barred]
    log.info("Left out %d training utterances that say a test sentence.", len(train) - len(kept))
    return kept
