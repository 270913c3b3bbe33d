"""Which of a tree's text files belong to which audio."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path, PurePosixPath

from sylasr._base import Problem, SylasrError
from .._entry import AUDIO_SUFFIXES, suffix_of
from .._labels import SURELY_TIMED, TIMED_SUFFIXES, linked_media, stm_recordings
from ..timed._stm import recording_key

_LABEL_SUFFIXES = (".txt", ".lab", ".phn", ".wrd")
_NOT_TRANSCRIPTS = re.compile(
    r"(readme|licen[cs]e|copying|lexicon|dict(ionary)?|hyp|ref|notes)(?![a-z])", re.IGNORECASE
)
# As in talk.en.srt, talk.pt-BR.forced.vtt and talk.wav.json.
_TAG = re.compile(r"(\.[a-z0-9]{2,4}([-_][a-z0-9]{2,8}){0,2})(\.(forced|sdh|cc|auto|default))?$")
_NO_AUDIO = "no audio file has its name. Restore the audio, or remove this file."
_Key = tuple[Path, str]


def stem_of(path: Path) -> str:
    bare = Path(path.stem) if path.suffix.lower() == ".gz" else path
    return unicodedata.normalize("NFC", bare.stem)


def key_of(path: Path) -> _Key:
    return path.parent, stem_of(path).casefold()


def tag_of(transcript: Path, audio: Path) -> str | None:
    """What a transcript's name adds to its audio's, such as a language."""
    name = stem_of(transcript).casefold()
    start = f"{stem_of(audio).casefold()}."
    return name.removeprefix(start) if name.startswith(start) else None


class Pairing:
    """The text files of each audio file, and those that have none.

    Attributes:
        beside: By audio, its files. Where two have one suffix, the better match comes last.
        strays: Transcripts, and recordings in an STM, that have no audio.
    """

    def __init__(self, audio: Sequence[Path], files: Iterable[Path]) -> None:
        self.beside: dict[Path, list[Path]] = {path: [] for path in audio}
        self.strays: list[Problem] = []
        self._by_key: dict[_Key, list[Path]] = defaultdict(list)
        for path in audio:
            self._by_key[key_of(path)].append(path)
        self._folders = {path.parent for path in audio}
        self._above = {folder.parent for folder in self._folders}
        suffixes = {path: suffix_of(path) for path in files}
        media = (path for path, suffix in suffixes.items() if suffix in AUDIO_SUFFIXES)
        self._unheard = {key_of(path) for path in media if path not in self.beside}
        for path, suffix in suffixes.items():
            if suffix == ".stm":
                self._add_stm(path)
            elif suffix in _LABEL_SUFFIXES or suffix in TIMED_SUFFIXES:
                self._add(path, suffix)
        for path, texts in (pair for pair in self.beside.items() if len(pair[1]) > 1):
            # Case tells names apart only where it has to, and a plain file beats a gzipped one.
            texts.sort(key=lambda text: (stem_of(text) == stem_of(path), -len(text.name)))

    @cached_property
    def _by_name(self) -> dict[str, list[Path]]:
        by_name = defaultdict(list)
        for path in self.beside:
            by_name[recording_key(path.name)].append(path)
        return by_name

    def _add(self, path: Path, suffix: str) -> None:
        key = key_of(path)
        if key in self._by_key or key in self._unheard:
            namesakes = self._by_key.get(key, [])
            owners = [p for p in namesakes if len(namesakes) == 1 or stem_of(p) == stem_of(path)]
        else:
            owners = self._tagged(key, suffix) or self._linked(path)
            # A speaker may have lost all their audio.
            is_near = path.parent in self._folders or (
                path.parent.parent in self._above and suffix == ".txt"
            )
            if not owners and is_near and suffix in (*_LABEL_SUFFIXES, *SURELY_TIMED):
                self._add_stray(path, path, _NO_AUDIO)
        for owner in owners:
            self.beside[owner].append(path)

    def _add_stray(self, path: Path, name: object, cause: str) -> None:
        if not _NOT_TRANSCRIPTS.match(path.name):
            self.strays.append(Problem(str(name), cause))

    def _tagged(self, key: _Key, suffix: str) -> list[Path]:
        folder, name = key
        tag = _TAG.search(name)
        if tag is None or tag[1][1:].isdecimal():
            return []
        # Beside `talk.wav`, a `talk.en.txt` may well be a translation.
        if suffix in _LABEL_SUFFIXES and tag[0] not in AUDIO_SUFFIXES:
            return []
        return self._by_key.get((folder, name[: tag.start()]), [])

    def _linked(self, path: Path) -> list[Path]:
        """The audio that the file itself names. Of a sound and a video, it is the sound."""
        found = []
        with suppress(SylasrError):  # it is then reported for having no audio
            found = [each for link in linked_media(path) for each in self._named(link, path)]
        return sorted(found, key=suffix_rank)[:1]

    def _named(self, link: PurePosixPath, transcript: Path) -> list[Path]:
        """The audio at a link, or else of that name: beside the file, or the only one."""
        namesakes = self._by_name.get(recording_key(link.name), [])
        for folder in (transcript.parent / link.parent, transcript.parent):
            place = os.path.normpath(folder)
            if near := [each for each in namesakes if os.path.normpath(each.parent) == place]:
                return near
        return namesakes if len({each.parent for each in namesakes}) == 1 else []

    def _add_stm(self, path: Path) -> None:
        namesakes = self._by_key.get(key_of(path), [])
        try:
            names = stm_recordings(path)
        except SylasrError as error:
            names = {}
            if not namesakes:
                self._add_stray(path, path, str(error))
        if namesakes and len(names) <= 1:
            for owner in namesakes:
                self.beside[owner].append(path)
            return
        for name in names.values():
            owners = self._named(PurePosixPath(name), path)
            for owner in owners:
                self.beside[owner].append(path)
            if not owners:
                cause = "no one audio file has this name. Restore the audio, or remove its lines."
                self._add_stray(path, f"{path}, recording {name}", cause)


def suffix_rank(audio: Path) -> int:
    """Lower for the file that is better to hear."""
    suffix = suffix_of(audio)
    return AUDIO_SUFFIXES.index(suffix) if suffix in AUDIO_SUFFIXES else len(AUDIO_SUFFIXES)
