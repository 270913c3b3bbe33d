"""The LibriSpeech layout: SPEAKER/CHAPTER folders, each with audio and one NAME.trans.txt."""

from pathlib import Path

from sylasr._base import Problem, SylasrError
from .._entry import (
    AUDIO_SUFFIXES,
    SOUND_SUFFIXES,
    WHOLE,
    Entry,
    Listing,
    plain_name,
    read_table,
    walk,
)

_SUFFIX = ".trans.txt"


def is_librispeech(source: Path) -> bool:
    return source.is_dir() and any(plain_name(path).endswith(_SUFFIX) for path in walk(source))


def read_librispeech(source: Path) -> Listing:
    files = list(walk(source))
    texts = {
        path.parent / name: (text, path)
        for path in files
        if plain_name(path).endswith(_SUFFIX)
        for name, text in read_table(path).items()
    }
    parts: dict[str, list[Entry]] = {}
    sounds = {path.with_suffix("") for path in files if path.suffix.lower() in SOUND_SUFFIXES}
    for path in (each for each in files if each.suffix.lower() in AUDIO_SUFFIXES):
        if path.suffix.lower() not in SOUND_SUFFIXES and path.with_suffix("") in sounds:
            continue  # a video whose sound has been taken out and lies beside it
        missing = SylasrError(f"{path} is in no {_SUFFIX} file beside it. Add its words there.")
        text, _ = texts.pop(path.with_suffix(""), (missing, path))
        entry = Entry(path.stem, path.absolute().parent.parent.name, path, text)
        parts.setdefault(_part(path, source), []).append(entry)
    stray_parts = {}
    for stem, (_, path) in texts.items():
        cause = f"is in {path}, but has no audio. Restore it, or drop its line."
        stray_parts[Problem(stem.name, cause)] = _part(path, source)
    return Listing(parts, list(stray_parts), stray_parts=stray_parts)


def _part(path: Path, source: Path) -> str:
    """The folder above the speaker's, such as train-clean-100."""
    folders = path.relative_to(source).parts[:-1]
    return folders[-3] if len(folders) > 2 else WHOLE
