"""All the results in one file, whose name says its format."""

from collections.abc import Mapping
from pathlib import Path

from sylasr._base import PathLike, require
from .._opening import Corpus
from ._annotation import Annotation
from ._output import WRITERS, Output, PerFile
from ._places import output_groups
from ._tables import csv_files, ctm_files

_TABLES = {"ctm": ctm_files, "csv": csv_files}  # the first file of each has the words
_ONLY_READ = (".stm", ".cha", ".trs", ".jsonl", ".jsonl.gz")


def format_named_by(path: PathLike) -> str | None:
    """The timed format that a file's name promises. One that no lone file is given is refused."""
    name = Path(path).name.lower()
    suffixes = {each.suffix: kind for kind, each in WRITERS.items() if isinstance(each, PerFile)}
    suffixes |= {f".{kind}": kind for kind in _TABLES}
    require(
        not name.endswith((*_ONLY_READ, *(f"{suffix.lower()}.gz" for suffix in suffixes))),
        f"{path} names a format that is not written as one file. End it in .txt for plain text, "
        f"or in one of {', '.join(suffixes)}; or give -o a folder and add decode.formats=[...].",
    )
    return next((kind for suffix, kind in suffixes.items() if name.endswith(suffix.lower())), None)


class OneFile(Output):
    """A file for the results by recording. It is refused at once if it could not hold them."""

    def __init__(self, path: PathLike, corpus: Corpus, kind: str) -> None:
        self._path = Path(path)
        self._kind = kind
        remedy = f"Give -o a folder, and add decode.formats=[{kind}]."
        count = len(output_groups(corpus, by_recording=True))
        require(
            kind in _TABLES or count <= 1,
            f"{path} can hold one recording, and {corpus.source} has {count}. {remedy}",
        )
        require(
            not self._path.is_dir(),
            f"{path} is a folder. To write in it, add decode.formats=[{kind}].",
        )
        inputs = {file for each in corpus.entries for file in (each.timed_file, each.textgrid)}
        require(
            self._path.resolve() not in {file.resolve() for file in inputs if file},
            f"{path} is an input. Give -o another file.",
        )
        super().__init__(self._path.parent, None, [])

    def write_formats(self, annotations: Mapping[str, Annotation]) -> None:
        results = list(annotations.values())
        if isinstance(writer := WRITERS[self._kind], PerFile):
            content = writer.content(results[0], self._path)
        else:
            _, content = next(_TABLES[self._kind](results))
        self.write(self._path.name, content)
