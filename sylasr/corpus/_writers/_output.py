"""The output folder, and the table of the formats that are written in it."""

import gzip
import os
import tempfile
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from sylasr import _base
from sylasr._base import PathLike, Problems, SylasrError, log, replacing, require, write_text
from .._opening import Corpus
from ._annotation import Annotation
from ._elan import elan
from ._json import json_text
from ._places import Place, places
from ._subtitles import srt, vtt
from ._tables import Files, csv_files, ctm_files, lhotse_files
from ._textgrid import textgrid


class Output:
    """A folder for results. What could not be written there is refused at once.

    Attributes:
        written: The files that were written, each once.
        backups: Where old files that differed from the new ones are kept.
    """

    def __init__(
        self,
        folder: PathLike,
        corpus: Corpus | None,
        formats: Sequence[str],
        by_recording: bool = False,
    ) -> None:
        require(set(formats) <= set(WRITERS), f"the formats are {', '.join(WRITERS)}")
        self.folder = Path(folder)
        self.problems = Problems() if corpus is None else corpus.problems
        self.written: list[Path] = []
        self.backups: list[Path] = []
        writers = [writer for name, writer in WRITERS.items() if name in formats]
        self._own = [writer for writer in writers if isinstance(writer, PerFile)]
        self._tables = [writer for writer in writers if not isinstance(writer, PerFile)]
        self._places = {} if corpus is None else places(corpus, by_recording).by_id
        self._inputs: set[Path] = set()
        self._revised: set[Path] = set()
        self._seen: set[Path] = set()
        self._by_inode: dict[tuple[int, int], Path] = {}
        _try_writing(self.folder)
        if corpus is not None:
            self._guard_inputs(corpus)
            self._check_places(corpus, by_recording)

    def own_files(self, name: str) -> list[Path]:
        """The files that `write_own_files` gives the result with this id."""
        return [self.folder / f"{self._places[name].stem}{each.suffix}" for each in self._own]

    def earlier_file(self, name: str, suffix: str) -> Path | None:
        """A result's file, if it is there. It may be read, and still be replaced with a backup."""
        path = self.folder / f"{self._places[name].stem}{suffix}"
        self._revised.add(path)
        return path if os.path.isfile(path) else None  # noqa: PTH113 (pathlib may raise)

    def write_own_files(self, annotation: Annotation) -> bool:
        """Write a result in the formats that have a file for each. False if any was reported."""
        reported = len(self.problems)
        # Corrections are read from the newer file. That is to be the TextGrid, whose times are
        # exact, until someone saves the ELAN file.
        for writer in sorted(self._own, key=lambda each: each.suffix != ".eaf"):
            writer([annotation], self)
        return len(self.problems) == reported

    def write_tables(self, annotations: Mapping[str, Annotation]) -> None:
        """Write the formats that hold all the results together."""
        for writer in self._tables:
            writer(list(annotations.values()), self)

    def write_formats(self, annotations: Mapping[str, Annotation]) -> None:
        for annotation in annotations.values():
            self.write_own_files(annotation)
        self.write_tables(annotations)

    def add_words(self, name: str, words: Mapping[str, Sequence[str]]) -> None:
        """Add to a lexicon, and keep the lines that it has, which the user may have corrected."""
        path = self.folder / name
        lines = [line for _, line in _base.read_lines(path)] if path.exists() else []
        listed = {line.split()[0].casefold() for line in lines}
        if new := [" ".join([w, *said]) for w, said in words.items() if w.casefold() not in listed]:
            _base.release_input(path)
            write_text(path, "".join(f"{line}\n" for line in lines + new))
            self._record(path)

    def write(self, name: str, content: str | bytes) -> None:
        """Write a file. An old one that differs may have been corrected by hand, so it is kept."""
        path = self.folder / name
        # A name that is not UTF-8 may stand in the text.
        data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
        require(
            not self._inputs or path.resolve() not in self._inputs,
            f"{path} is an input, and was left as it is. Choose another place for the output.",
        )
        if path in self._revised:
            _base.release_input(path)
        with replacing(path) as draft:
            draft.write_bytes(data)
            if path.is_file():
                self._require_no_twin(path)
                if _unpacked(old := path.read_bytes()) != _unpacked(data):
                    self._back_up(path, old)
        self._record(path)

    def _require_no_twin(self, path: Path) -> None:
        """Two names may be one file, through a link or on a disk that ignores letter case."""
        status = path.stat()
        twin = self._by_inode.get((status.st_dev, status.st_ino), path)
        require(
            twin == path or not status.st_ino,
            f"{path} is the same file as {twin}, which holds another result. Rename one recording.",
        )

    def _back_up(self, path: Path, old: bytes) -> None:
        names = (path.with_name(f"{path.name}.~{number}~") for number in count(1))
        backup = next(each for each in names if not each.exists() or each.read_bytes() == old)
        with replacing(backup) as draft:
            draft.write_bytes(old)
        self.backups.append(backup)

    def _record(self, path: Path) -> None:
        status = path.stat()
        self._by_inode[status.st_dev, status.st_ino] = path
        if path not in self._seen:
            self._seen.add(path)
            self.written.append(path)

    def _guard_inputs(self, corpus: Corpus) -> None:
        """Refuse a folder in which a result would take the place of a timed transcript."""
        grids = {grid.resolve() for grid in {each.textgrid for each in corpus.entries} if grid}
        timed = {each.timed_file for each in corpus.entries}
        self._inputs = grids | {path.resolve() for path in timed if path}
        if not self._inputs:
            return
        folder = self.folder.resolve()
        targets = {path.resolve() for name in self._places for path in self.own_files(name)}
        at_risk = (self._inputs & targets) | {grid for grid in grids if folder in grid.parents[:2]}
        if at_risk:
            danger = f"writing in {self.folder} could replace {min(at_risk)}, which is an input."
            raise SylasrError(f"{danger} Choose another folder.")

    def _check_places(self, corpus: Corpus, by_recording: bool) -> None:
        """Try the folders that are there, and say if results will not pair with their audio."""
        if not self._own:
            return
        for folder in sorted({place.stem.parent for place in self._places.values()}):
            if folder.parts and os.path.isdir(self.folder / folder):  # noqa: PTH112 (may raise)
                _try_writing(self.folder / folder)
        paired = places(corpus, True).by_entry

        def pairs(place: Place) -> bool:
            if place.audio is None:
                return True
            if by_recording:
                return place.stem.name == place.audio.stem
            return place.stem == paired[place.entries[0].id].stem

        if unpaired := [place for place in self._places.values() if not pairs(place)]:
            first = unpaired[0]
            log.warning(
                _SHARED_STEMS if by_recording else _UNPAIRED,
                len(unpaired),
                self.own_files(first.id)[0],
                first.audio,
            )


_UNPAIRED = (
    "The names of %d result(s) do not pair with their audio, as %s for %s. "
    "Add --by-recording for one file at each audio's own path and stem."
)
_SHARED_STEMS = (
    "%d recording(s) share their path and stem with another, so their results have longer names, "
    "as %s for %s."
)


def _try_writing(folder: Path) -> None:
    """Write a file where the folder is or would be, and leave nothing behind."""
    try:
        target = folder.resolve()
        nearest = next(path for path in (target, *target.parents) if path.exists())
        require(nearest.is_dir(), f"cannot write in {folder}: {nearest} is a file. Choose another.")
        with tempfile.TemporaryDirectory(prefix=".", dir=nearest) as trial:
            inside = Path(trial, target.relative_to(nearest))
            inside.mkdir(parents=True, exist_ok=True)
            (inside / "trial").write_bytes(b"\n")
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SylasrError(
            f"cannot write in {folder}: {cause}. Choose another folder, or make room."
        ) from error


def _unpacked(data: bytes) -> bytes:
    """The content without any gzip, whose header holds the time of writing."""
    try:
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error):
        return data


Writer = Callable[[Sequence[Annotation], Output], None]


@dataclass(frozen=True)
class PerFile:
    """A writer of one file for each result. `content` is also told the file's path."""

    suffix: str
    content: Callable[[Annotation, Path], str | bytes]

    def __call__(self, annotations: Sequence[Annotation], output: Output) -> None:
        for annotation in annotations:
            name = f"{annotation.stem}{self.suffix}"
            try:
                output.write(name, self.content(annotation, output.folder / name))
            except SylasrError as error:
                output.problems.report(annotation.id, error)


def per_utterance(suffix: str, content: Callable[[Annotation], str | bytes]) -> Writer:
    """A writer of one file for each utterance or recording. A failure costs only that file."""
    return PerFile(suffix, lambda annotation, _: content(annotation))


def _for_all(files: Callable[[Sequence[Annotation]], Files]) -> Writer:
    def write(annotations: Sequence[Annotation], output: Output) -> None:
        for name, content in files(annotations):
            output.write(name, content)

    return write


# By the names that `align.formats` and `syllabify.formats` take.
WRITERS: dict[str, Writer] = {
    "textgrid": per_utterance(".TextGrid", textgrid),
    "ctm": _for_all(ctm_files),
    "csv": _for_all(csv_files),
    "lhotse": _for_all(lhotse_files),
    "eaf": PerFile(".eaf", elan),
    "srt": per_utterance(".srt", srt),
    "vtt": per_utterance(".vtt", vtt),
    "json": per_utterance(".json", json_text),
}
