"""Records of finished work, from which a second run goes on. They lie in the cache."""

import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any

from sylasr._base import PathLike, SylasrError, code_hash, content_hash, log, replacing
from sylasr.features import cache_folder, fingerprint
from sylasr.models import Model, model_folder
from sylasr.phonology import Language
from ._options import AlignOptions
from ._turns import Turn


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=ascii).encode()).hexdigest()


class Records:
    """Values by name, each with a key that stands for all that it depends on.

    With no folder nothing is kept. Whatever is wrong with a record, it counts as missing.
    """

    def __init__(self, folder: Path | None, settings: str, language: Language) -> None:
        self._folder = folder
        self._settings = settings
        self._language = language
        self._sound_of = cache(self._sound)
        self._hash_of = cache(_file_hash)

    @classmethod
    def open(
        cls,
        output: PathLike | None,
        cache_dir: PathLike | None,
        model: Model | PathLike | None,
        language: Language,
        options: AlignOptions,
        *more_settings: object,
    ) -> "Records":
        """Those of an output folder. A model in memory may have been changed in any way."""
        if output is None or isinstance(model, Model):
            return cls(None, "", language)
        name = digest(os.fsencode(Path(output).resolve()))[:32]
        # The English model is among the package's files.
        of_model = None if model is None else content_hash(model_folder(model))
        settings = digest(code_hash(), of_model, asdict(options), *more_settings)
        return cls(cache_folder(cache_dir) / "aligned" / name, settings, language)

    def key(self, turns: Sequence[Turn]) -> str:
        """Stands for the settings, and for the turns' audio, texts, pronunciations and files."""
        if self._folder is None:
            return ""
        heard = fingerprint([replace(turn.utterance, phone_string=None) for turn in turns])
        said = [
            [
                turn.entry.speaker_name,
                turn.tokens,
                list(map(self._sound_of, turn.tokens)),
                turn.corrected,
                list(map(self._hash_of, [turn.entry.timed_file, turn.entry.textgrid])),
            ]
            for turn in turns
        ]
        return digest(self._settings, heard, said)

    def _sound(self, word: str) -> str:
        language = self._language
        entries = language.lexicon.entries.get(language.headword(word), [])
        return repr([entries, [each.written for each in entries], language.variants(word)])

    def recall(self, kind: str, name: str, key: str) -> Any:
        """The value that was kept with this key, or None."""
        last_key, value = self.last(kind, name)
        return value if last_key == key else None

    def last(self, kind: str, name: str) -> tuple[str | None, Any]:
        """The key and the value that were kept last, or None for both."""
        if self._folder is not None:
            with suppress(OSError):
                check, _, content = (
                    (self._folder / digest(kind, name)).read_bytes().partition(b"\n")
                )
                if check == _check(content):
                    key, value = json.loads(content)
                    return key, value
        return None, None

    def keep(self, kind: str, name: str, key: str, value: object) -> None:
        if self._folder is None:
            return
        content = json.dumps([key, value], default=float).encode()
        try:
            with replacing(self._folder / digest(kind, name)) as draft:
                draft.write_bytes(_check(content) + b"\n" + content)
        except SylasrError as error:
            log.warning("A second run will do the work again: %s", error)
            self._folder = None


def _check(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _file_hash(path: Path | None) -> str | None:
    with suppress(OSError):
        return content_hash(path) if path and path.is_file() else None
    return None


def file_hashes(paths: Sequence[Path]) -> list[str | None]:
    """None for a file that is not there."""
    return list(map(_file_hash, paths))
