"""Arrays on disk, named by the audio and the settings that they came from."""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sylasr._base import PathLike, SylasrError, replacing
from sylasr.corpus import Utterance

_VERSION = 1  # raise it when the same settings come to give other features


def cache_folder(chosen: PathLike | None = None) -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(chosen or os.environ.get("SYLASR_CACHE") or Path(home) / "sylasr")


def cache_path(cache: Path, identity: list[object], settings: object) -> Path:
    """The file for what some settings make of the speech that has this identity."""
    key = json.dumps([_VERSION, settings, identity], default=str)
    digest = hashlib.sha256(key.encode()).hexdigest()[:32]
    return cache / "features" / digest[:2] / f"{digest[2:]}.f32"


def read_array(path: Path, width: int, first: int = 0, end: int | None = None) -> np.ndarray | None:
    """Rows `first:end` of a file, or None if it is missing or cut short."""
    # Bare floats follow a count of them: a .npy header would take longer than the read.
    try:
        with path.open("rb") as file:
            size = int.from_bytes(file.read(8), "little")
            if os.fstat(file.fileno()).st_size != 8 + 4 * size or size % width:
                return None
            file.seek(8 + 4 * width * first)
            data = file.read(-1 if end is None else 4 * width * (end - first))
    except OSError:
        return None
    return np.frombuffer(data, "<f4").reshape(-1, width)


def reread_array(path: Path, width: int, first: int = 0, end: int | None = None) -> np.ndarray:
    if (array := read_array(path, width, first, end)) is None:
        raise SylasrError(f"{path} left the cache while in use. Run the command again.")
    return array


def write_array(path: Path, array: np.ndarray) -> None:
    try:
        with replacing(path) as draft:
            draft.write_bytes(array.size.to_bytes(8, "little") + array.astype("<f4").tobytes())
    except SylasrError as error:
        raise SylasrError(f"{error} Set the cache's place with cache_dir=DIR.") from error


def fingerprint(utterances: list[Utterance]) -> list[object]:
    """All about the utterances that a stage's result can depend on."""
    identities: list[object] = []
    for utterance in utterances:
        said = utterance.supervision.to_dict(), utterance.phone_string
        identities.append([_or_error(utterance.audio_identity), *said])
        if utterance.stored_features:
            identities.append(_or_error(utterance.stored_identity))
    return identities


def _or_error(identity: Callable[[], list[object]]) -> object:
    try:
        return identity()
    except SylasrError as error:
        return str(error)
