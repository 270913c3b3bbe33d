"""Which entries make each result, and where its files lie below the output folder."""

import os
import weakref
from collections import Counter
from collections.abc import Container, Iterable
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from sylasr._base import SylasrError, file_name
from .._audio import transforms_of
from .._entry import Entry, token
from .._opening import Corpus

_RETIMING = ("Speed", "Tempo")  # lhotse's transforms, after which times are not the file's


@dataclass(frozen=True, eq=False)
class Place:
    """One result.

    Attributes:
        stem: The path of its files below the output folder, without their suffix.
        audio: Its file, if one holds it.
        is_recording: Whether it spans the recording, with its entries as turns.
    """

    id: str
    entries: list[Entry]
    stem: Path
    audio: Path | None
    is_recording: bool


class Places:
    """The results of a corpus, by their own ids and by those of their entries."""

    def __init__(self, results: Iterable[Place]) -> None:
        self.by_id = {place.id: place for place in results}
        self.by_entry = {each.id: place for place in self.by_id.values() for each in place.entries}


_known: dict[tuple[int, bool], Places] = {}


def places(corpus: Corpus, by_recording: bool) -> Places:
    """Place every result. This is done once for a corpus, and forgotten with it."""
    key = id(corpus), by_recording
    if key not in _known:
        _known[key] = Places(_by_recording(corpus) if by_recording else _by_id(corpus))
        weakref.finalize(corpus, _known.pop, key)
    return _known[key]


def output_groups(corpus: Corpus, by_recording: bool = False) -> dict[str, list[Entry]]:
    """The entries that make each result, by the result's id."""
    return {name: place.entries for name, place in places(corpus, by_recording).by_id.items()}


def free_name(name: str, taken: Container[str], joint: str = " ") -> str:
    """The name, with the first number that it needs to be new."""
    numbered = (name if number == 1 else f"{name}{joint}{number}" for number in count(1))
    return next(each for each in numbered if each not in taken)


def utterance_stem(entry: Entry, audio: Path, source: Path) -> Path:
    """An utterance's id, in a folder named after its speaker."""
    # Audio that lies directly in the corpus's folder, or has no speaker listed, names none.
    loose = entry.speaker == entry.recording_id
    if entry.recording_id is None:
        loose = _lies_in(source, audio)
    folder = "" if loose else _as_on_disk(entry.speaker, audio.parent.name)
    return Path(folder, _as_on_disk(entry.id, audio.stem))


def _by_id(corpus: Corpus) -> Iterable[Place]:
    """A result for each recording with turns, and for each other utterance."""
    groups: dict[tuple[bool, str], list[Entry]] = {}
    for entry in corpus.entries:
        name = (entry.is_turn and entry.recording_id) or entry.id
        groups.setdefault((entry.is_turn, name), []).append(entry)
    taken = {name for has_turns, name in groups if not has_turns}
    for (has_turns, name), entries in groups.items():
        audio = next(filter(None, map(_file, entries)), None)
        if has_turns:
            name = free_name(name, taken, "-")
            taken.add(name)
            stem = _stem_with_turns(name, audio, corpus.source)
        else:
            stem = utterance_stem(entries[0], _first_source(entries[0]), corpus.source)
        yield Place(name, entries, stem, audio, has_turns)


def _stem_with_turns(name: str, audio: Path | None, source: Path) -> Path:
    """Where the result would lie if the file had no turns, and its folder named the speaker."""
    if audio is None:
        return Path(file_name(name))
    folder = audio.parent if audio.parent.name not in ("", "..") else audio.parent.resolve()
    return utterance_stem(Entry(name, token(folder.name) or "speaker", audio, ""), audio, source)


def _by_recording(corpus: Corpus) -> Iterable[Place]:
    """A result for each audio file, at its path. A recording with no file goes by its id."""
    files = [_file(entry) for entry in corpus.entries]
    pairs = list(zip(corpus.entries, files, strict=True))
    # An entry that failed before it had audio still belongs with its recording's others.
    of_recording = {entry.recording_id: file for entry, file in pairs if file}
    groups: dict[Path | str, list[Entry]] = {}
    for entry, file in pairs:
        if isinstance(entry.audio, SylasrError) and entry.recording_id:
            file = of_recording.get(entry.recording_id)
        groups.setdefault(_absolute(file) if file else _recording_id(entry), []).append(entry)
    paths = _below_root([key for key in groups if isinstance(key, Path)], corpus.source)
    stems = {key: Path(file_name(key)) for key in groups if isinstance(key, str)}
    stems_of_files = {key: path.parent / path.stem for key, path in paths.items()}
    uses = Counter([*stems.values(), *stems_of_files.values()])
    ids: set[str] = set()
    taken: set[str] = set()
    for key, entries in groups.items():
        if isinstance(key, str):
            stem = stems[key]
        else:
            # Files that differ only in their suffix keep it.
            stem = stems_of_files[key] if uses[stems_of_files[key]] == 1 else paths[key]
        name = free_name(_recording_id(entries[0]), ids, "-")
        stem = Path(free_name(str(stem), taken, "-"))
        ids.add(name)
        taken.add(str(stem))
        yield Place(name, entries, stem, key if isinstance(key, Path) else None, True)


def _below_root(files: list[Path], source: Path) -> dict[Path, Path]:
    """Paths below the corpus's folder or, if some lie outside it, the nearest that holds all."""
    # A path that leads nowhere gives no result, and must not move those of the others.
    found = [file for file in files if os.path.exists(file)]  # noqa: PTH110 (pathlib may raise)
    roots = []
    if os.path.exists(source):  # noqa: PTH110
        folder = source if source.is_dir() else source.parent
        roots = [_absolute(folder), folder.resolve()]
    if not all(any(map(file.is_relative_to, roots)) for file in found):
        roots = [Path(os.path.commonpath([file.parent for file in found]))]
    return {
        file: file.relative_to(next(filter(file.is_relative_to, roots), file.parent))
        for file in files
    }


def _absolute(path: Path) -> Path:
    """A path without `..`. Links are not followed, since a link's name is the one people see."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def _recording_id(entry: Entry) -> str:
    return entry.recording_id or getattr(entry.audio, "id", entry.id)


def _first_source(entry: Entry) -> Path:
    if isinstance(entry.audio, Path):
        return entry.audio
    if isinstance(entry.audio, SylasrError) or not isinstance(entry.audio.sources[0].source, str):
        return Path(_recording_id(entry))
    return Path(entry.audio.sources[0].source)


def _file(entry: Entry) -> Path | None:
    """The audio file whose times are the entry's, if there is one."""
    audio = entry.audio
    if isinstance(audio, SylasrError):
        return None
    if isinstance(audio, Path):
        return audio
    changes = transforms_of(audio)
    if audio.sources[0].type != "file" or any(each["name"] in _RETIMING for each in changes):
        return None
    return Path(audio.sources[0].source)


def _lies_in(source: Path, audio: Path) -> bool:
    """Whether the audio is the whole corpus, or lies directly in its folder."""
    try:
        return source.resolve() in (audio.parent.resolve(), audio.resolve())
    except (OSError, RuntimeError, ValueError):  # a path that cannot be, which fails when opened
        return False


def _as_on_disk(listed: str, on_disk: str) -> str:
    """A file's name with its spaces back, since Praat scripts pair files by name."""
    return file_name(on_disk if "_".join(on_disk.split()) == listed else listed)
