"""Hashes of files, and of sylasr itself, for the keys of caches."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import sylasr
from ._reading import BLOCK_BYTES

PACKAGE = Path(sylasr.__file__).parent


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
