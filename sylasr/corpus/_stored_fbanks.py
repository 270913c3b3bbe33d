"""A cut's stored fbanks, read so that no name reaches a shell and no code runs."""

import hashlib
import io
import pickle
from pathlib import Path
from typing import Any

import numpy as np
from lhotse import Features
from lhotse.features.io import get_reader

from sylasr._base import MALFORMED, SylasrError, note_input, require

# lhotse's three extractors of Kaldi's log mel energies, which agree by default.
FBANK_TYPES = ("kaldi-fbank", "fbank", "kaldifeat-fbank")
_IN_FOLDERS = ("numpy_files", "lilcom_files")
_IN_ARCHIVES = ("lilcom_chunky", "numpy_hdf5", "lilcom_hdf5", "chunked_lilcom_hdf5")
_IN_MEMORY = ("memory_raw", "memory_npy", "memory_lilcom")
_ARRAY_PARTS = ("_reconstruct", "_frombuffer", "ndarray", "dtype")
_REMEDY = "Compute and store the features again."


def frame_seconds(features: Features) -> float:
    """The true step between frames, which lhotse makes a whole number of samples."""
    return max(round(features.frame_shift * features.sampling_rate), 1) / features.sampling_rate


def fbanks_identity(features: Features) -> list[object]:
    """What must stay the same for the stored values to be the same."""
    key = features.storage_key
    if isinstance(key, bytes):
        return [hashlib.sha256(key).hexdigest(), features.start]
    path = _file(features).resolve()
    status = path.stat()
    return [str(path), key, status.st_size, status.st_mtime_ns, status.st_ctime_ns, features.start]


def read_fbanks(features: Features, first: int, end: int) -> np.ndarray:
    """Rows `first:end`, as (frames, filters) float32."""
    in_memory = features.storage_type in _IN_MEMORY and isinstance(features.storage_key, bytes)
    path = None if in_memory else _file(features)
    name = path or "the features in memory"
    try:
        rows = np.array(_read(features, path, first, end), np.float32)
    except ImportError as error:
        package = "h5py" if "h5py" in str(error) else "lilcom"
        raise SylasrError(f"reading {name} needs {package}: pip install {package}") from error
    except (*MALFORMED, OSError, EOFError, RuntimeError, pickle.UnpicklingError) as error:
        raise SylasrError(f"cannot read {name}: {str(error).rstrip('.')}. {_REMEDY}") from error
    require(
        rows.shape == (end - first, features.num_features),
        f"{name} does not hold the {features.num_frames} frames of {features.num_features} "
        f"features that its cut lists. {_REMEDY}",
    )
    require(np.isfinite(rows).all(), f"{name} holds NaN or infinity. {_REMEDY}")
    return rows


def _file(features: Features) -> Path:
    kind = features.storage_type
    require(
        kind in (*_IN_FOLDERS, *_IN_ARCHIVES) and isinstance(features.storage_key, str),
        f"its features are stored as {kind}, which is not read. Store them as numpy_files or "
        "lilcom_chunky, with the cuts' copy_feats.",
    )
    path = Path(features.storage_path or "")
    if kind in _IN_FOLDERS:
        path /= features.storage_key.lstrip("/") if features.storage_path else features.storage_key
    try:
        found = path.is_file()
    except OSError:  # a name that is too long
        found = False
    require(found, f"{path} is missing. Restore these features, or correct the path.")
    return note_input(path)


def _read(features: Features, path: Path | None, first: int, end: int) -> np.ndarray:
    """lhotse's readers of folders would run a name that starts with `pipe:`, so they go unused."""
    kind = features.storage_type
    key = features.storage_key
    if kind == "memory_raw":
        return _ArrayUnpickler(io.BytesIO(key)).load()[first:end]
    if path is None:
        return get_reader(kind)().read(key, first, end)
    if kind == "numpy_files":
        return np.load(path, "r", allow_pickle=False)[first:end]
    if kind == "lilcom_files":
        return get_reader("memory_lilcom")().read(path.read_bytes(), first, end)
    return get_reader(kind)(str(path)).read(key, first, end)


class _ArrayUnpickler(pickle.Unpickler):
    """Builds arrays alone. `move_to_memory` pickles them, as bytes that JSON cannot hold."""

    def find_class(self, module: str, name: str) -> Any:
        if module.partition(".")[0] != "numpy" or name not in _ARRAY_PARTS:
            raise pickle.UnpicklingError(f"they hold {module}.{name}, which is not an array")
        return super().find_class(module, name)
