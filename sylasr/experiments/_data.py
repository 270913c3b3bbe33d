"""A recipe's training and test sets, downloaded if need be."""

import hashlib
import shutil
import tarfile
import tempfile
import zlib
from dataclasses import dataclass, field, replace
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from urllib.request import urlopen

from sylasr._base import Problems, SylasrError, log, replacing, require
from sylasr._base.limits import ARCHIVE_BYTES, ARCHIVE_FILES
from sylasr.corpus import Corpus, Entry, open_corpus, require_tiers
from sylasr.phonology import Language
from ._config import CorpusOptions

FOLDS = 4
_TIMEOUT_SECONDS = 60
_FAILURES = (OSError, ValueError, EOFError, zlib.error, tarfile.TarError, HTTPException)


@dataclass(frozen=True)
class RecipeData:
    """The sets, and where speech to measure on during training can be had.

    Attributes:
        unused: What the training corpora hold that is neither trained nor tested on.
        sources: The training corpora, which may have a `dev` part.
    """

    train: list[Entry]
    tests: dict[str, list[Entry]]
    lexicon: Path | None
    lm: Path | None
    unused: list[Entry] = field(default_factory=list)
    sources: list[Path] = field(default_factory=list)
    spelling: Path | None = None


def recipe_data(options: CorpusOptions, cache: Path, problems: Problems) -> RecipeData:
    """The sets that `options` names or, in a folder that lacks them, its `train` and `test`.

    With `held_out`, every fourth training speaker stands in for the test sets, which are not read.
    """
    require(options.dir or options.url, "this recipe needs its corpus: add corpus.dir=DIR")
    folder = Path(options.dir) if options.dir else download(str(options.url), cache)
    present = any((folder / Path(name).parts[0]).exists() for name in options.train)
    if options.train != ["train"] and not present:
        options = replace(options, train=["train"], test={})

    opened: list[Corpus] = []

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
        corpus = open_corpus(
            source,
            problems,
            named,
            path.name,
            if_no_part=missing,
            tiers=options.tiers,
            has_every_tier=False,
        )
        opened.append(corpus)
        return corpus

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
    require_tiers(options.tiers, opened)
    tests = {title: entries for title, entries in tests.items() if entries}
    require(train and tests, f"{folder} has too few speakers for corpus.held_out.")
    if options.unseen_text:
        train = _without_sentences(train, [entry for each in tests.values() for entry in each])
    shared_lexicon = lexicons.pop() if len(lexicons) == 1 else None
    lexicon = locate(options.lexicon) if options.lexicon else shared_lexicon
    require(options.one_in >= 1, "corpus.one_in must be 1 or more")
    unused = [entry for place, entry in enumerate(train) if place % options.one_in]
    paths = (folder / name for name in options.train)
    sources = list(dict.fromkeys(path if path.is_dir() else path.parent for path in paths))
    lm = locate(options.lm) if options.lm else None
    spelling = locate(options.spelling) if options.spelling else None
    return RecipeData(train[:: options.one_in], tests, lexicon, lm, unused, sources, spelling)


def _without_sentences(train: list[Entry], test: list[Entry]) -> list[Entry]:
    def sentence(entry: Entry) -> object:
        text = entry.text
        return "".join(Language.scored_words(text)) if isinstance(text, str) else text

    barred = set(map(sentence, test))
    kept = [entry for entry in train if sentence(entry) not in barred]
    log.info("Left out %d training utterances that say a test sentence.", len(train) - len(kept))
    return kept


def download(url: str, cache: Path) -> Path:
    """Fetch and unpack an archive once, and give its top folder, which appears only when whole."""
    folder = cache / "downloads" / hashlib.sha256(url.encode()).hexdigest()[:16]
    if not folder.is_dir():
        log.info("Downloading %s", url)
        with replacing(folder) as draft, tempfile.TemporaryFile(dir=draft.parent) as archive:
            try:
                with urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
                    shutil.copyfileobj(response, archive)
                    require(not getattr(response, "length", 0), "the connection closed early")
                archive.seek(0)
                with tarfile.open(fileobj=archive) as members:
                    _unpack(members, draft)
            except _FAILURES as error:
                raise SylasrError(
                    f"cannot fetch {url}: {str(error).splitlines()[0]}. Try again, or unpack it "
                    "yourself and pass corpus.dir=DIR."
                ) from error
    inside = list(folder.iterdir())
    return inside[0] if len(inside) == 1 and inside[0].is_dir() else folder


def _unpack(archive: tarfile.TarFile, folder: Path) -> None:
    """Unpack plain files only, so that no link can lead outside the folder."""
    folder.mkdir()
    room = min(ARCHIVE_BYTES, shutil.disk_usage(folder).free)
    for count, member in enumerate(archive):
        room -= member.size
        require(room >= 0 and count < ARCHIVE_FILES, "unpacked, it is past the limit or the disk")
        target = folder / PurePosixPath(member.name)
        is_inside = target.resolve().is_relative_to(folder)
        require(is_inside, f"it holds the unsafe path {member.name!r}")
        if member.isfile() and (content := archive.extractfile(member)):
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("wb") as file:
                shutil.copyfileobj(content, file)
