"""Hashes of files, and of sylasr itself, for the keys of caches."""

import hashlib
import pickle
from collections.abc import Iterable
from functools import cache, cached_property
from pathlib import Path
from types import FunctionType, SimpleNamespace

import sylasr
from ._reading import BLOCK_BYTES

PACKAGE = Path(sylasr.__file__).parent
_KNOWN_PACKAGES = ("sylasr", "builtins", "collections", "copyreg", "functools", "numpy", "re")
_PLAIN = frozenset({str, int, float, bool, tuple, list, dict})


def content_hash(path: Path, skip: Iterable[str] = ()) -> str:
    """Hash a file, or a folder's files with their names. A missing path has a hash too.

    Files and folders with a name in `skip` are left out.
    """
    digest = hashlib.sha256()
    for each in sorted(path.rglob("*")) if path.is_dir() else [path]:
        name = each.relative_to(path).parts
        if set(skip).isdisjoint(name) and each.is_file():
            digest.update(ascii([name, each.stat().st_size]).encode())
            with each.open("rb") as file:
                while block := file.read(BLOCK_BYTES):
                    digest.update(block)
    return digest.hexdigest()


@cache
def code_hash() -> str:
    """Hash the package's code and data. A wheel's configs reach a key as settings instead."""
    return content_hash(PACKAGE, skip=["__pycache__", "_conf"])


def state_hash(value: object) -> str | None:
    """Hash all that a value holds, alike in every process.

    Gives None if it holds a function or a class of the user's, whose code `code_hash` cannot see.
    """
    digest = hashlib.sha256()
    pickler = _StatePickler(SimpleNamespace(write=digest.update), protocol=4)
    pickler.fast = True  # so that it does not matter which equal objects are one object
    try:
        pickler.dump(value)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError, RecursionError):
        return None
    return digest.hexdigest()


class _StatePickler(pickle.Pickler):
    """Writes sets in order, and leaves out what objects have only remembered."""

    def persistent_id(self, value: object) -> object:
        kind = type(value)
        if kind in _PLAIN:
            return None
        if isinstance(value, set | frozenset):
            members = [state_hash(member) or "" for member in value]
            if not all(members):
                raise pickle.PicklingError(kind)
            return sorted(members)
        source = value if isinstance(value, type | FunctionType) else kind
        package = source.__module__.partition(".")[0]
        if package not in _KNOWN_PACKAGES:
            raise pickle.PicklingError(source)
        if source is value or package != "sylasr" or not hasattr(value, "__dict__"):
            return None
        if isinstance(value, tuple | list | dict | str):
            return None
        remembered = {n for n in vars(value) if isinstance(getattr(kind, n, None), cached_property)}
        return [kind, {name: each for name, each in vars(value).items() if name not in remembered}]
