"""A network that a config names by hydra's `_target_`, and the user's leave to run its code."""

import ast
import hashlib
import importlib
import importlib.util
import inspect
import json
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from torch import nn

from sylasr._base import SylasrError, require, write_text
from sylasr.features import cache_folder

TARGET = "_target_"
_UNHASHED = {"sylasr", "torch", *sys.stdlib_module_names}
_trusted_in_memory: set[str] = set()  # where the cache cannot be written
_hashes_at_import: dict[str, str] = {}


@dataclass(frozen=True)
class Target:
    """A network factory, from a node with `_target_` and the arguments that follow the two sizes.

    Only calling it and `parameters` run the code that it names.
    """

    node: Mapping[str, Any]

    def __str__(self) -> str:
        arguments = (f", {key}={value!r}" for key, value in self.node.items() if key != TARGET)
        return f"{self.node[TARGET]}(inputs, outputs{''.join(arguments)})"

    def __call__(self, inputs: int, outputs: int) -> nn.Module:
        from hydra.utils import instantiate  # it takes a third of a second

        self._locate()
        sizes_first = [inputs, outputs, *self.node.get("_args_", [])]
        try:
            module = instantiate({**self.node, "_args_": sizes_first, "_partial_": False})
        except Exception as error:
            cause = error.__cause__ or error
            raise SylasrError(
                f"cannot make the network {self}: {type(cause).__name__}: {cause}. It is called "
                "with the sizes of its input and its output, and then with the config's keys."
            ) from error
        require(
            isinstance(module, nn.Module) and list(module.parameters()),
            f"{self} must give a torch module with parameters, and gave {type(module).__name__}.",
        )
        return module

    def parameters(self) -> list[str]:
        """List the names of the arguments that it takes after the two sizes."""
        factory = self._locate()
        try:
            return list(inspect.signature(factory).parameters)[2:]
        except (TypeError, ValueError):  # compiled code may have no signature
            return []

    def source_hash(self) -> str:
        return source_hash(self._packages())

    def trust(self) -> None:
        """Remember that the user named it, so that a model folder may name it too."""
        try:
            write_text(self._permit(), f"{self}\n")
        except (OSError, SylasrError):
            _trusted_in_memory.add(self._permit().name)

    def is_trusted(self) -> bool:
        permit = self._permit()
        return permit.name in _trusted_in_memory or os.access(permit, os.F_OK)

    def _permit(self) -> Path:
        """Name a file for these very arguments, and for the places that the code is read from.

        It is in the user's own cache. A `cache_dir` may have come with someone else's results.
        """
        places = [list(map(str, _places(name))) for name in self._packages()]
        key = json.dumps([self.node, places], sort_keys=True)
        return cache_folder() / "networks" / hashlib.sha256(key.encode()).hexdigest()

    def _packages(self) -> list[str]:
        return sorted({name.partition(".")[0] for name in _targets(self.node)})

    def _locate(self) -> Any:
        from hydra.utils import get_object

        for name in self._packages():
            make_importable(name)
        _forget_edited(self._packages())
        try:
            return get_object(self.node[TARGET])
        except Exception as error:
            cause = error.__cause__ or error
            raise SylasrError(
                f"cannot import {self.node[TARGET]}: {type(cause).__name__}: {cause}. Write "
                "_target_ as MODULE.CLASS, with the module in the current folder, on PYTHONPATH "
                "or installed."
            ) from error


def _targets(node: Any) -> Iterator[str]:
    """Give every `_target_`, those of the arguments too."""
    if isinstance(node, Mapping):
        if TARGET in node:
            yield str(node[TARGET])
        node = list(node.values())
    if isinstance(node, list | tuple):
        for child in node:
            yield from _targets(child)


def make_importable(package: str) -> None:
    """Put the current folder on the path if it holds this package, as `python script.py` would."""
    here = str(Path.cwd())
    importlib.invalidate_caches()
    if here not in sys.path and PathFinder.find_spec(package, [here]):
        sys.path.insert(0, here)


def _places(package: str) -> list[Path]:
    """Find the file or the folders of a top-level module, without running it."""
    if module := sys.modules.get(package):
        paths = getattr(module, "__path__", None) or [getattr(module, "__file__", None)]
    else:
        spec = PathFinder.find_spec(package, [str(Path.cwd())])
        if spec is None or spec.origin is None:  # a bare folder gives way to a real package
            with suppress(ImportError, ValueError):
                spec = importlib.util.find_spec(package) or spec
        paths = (spec.submodule_search_locations or [spec.origin]) if spec else []
    return list(dict.fromkeys(Path(path).resolve() for path in paths if path))


def _is_installed(path: Path) -> bool:
    folders = (Path(sysconfig.get_path(name)).resolve() for name in ("purelib", "platlib"))
    return "site-packages" in path.parts or any(map(path.is_relative_to, folders))


def _imports(source: bytes) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):  # the import itself reports it
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]


def _package_hashes(packages: Iterable[str]) -> dict[str, str]:
    """Hash these packages' source, and that of all that they import which is not installed."""
    hashes: dict[str, str] = {}
    waiting = set(packages) - _UNHASHED
    while waiting:
        package = waiting.pop()
        digest = hashlib.sha256()
        imported: set[str] = set()
        for place in _places(package):
            files = sorted(place.rglob("*.py")) if place.is_dir() else [place]
            for source in (file.read_bytes() for file in files if file.is_file()):
                digest.update(hashlib.sha256(source).digest())
                imported.update(() if _is_installed(place) else _imports(source))
        hashes[package] = digest.hexdigest()
        new = imported - _UNHASHED - hashes.keys()
        waiting |= {name for name in new if not all(map(_is_installed, _places(name)))}
    return hashes


def source_hash(modules: Iterable[str]) -> str:
    """Hash the code that these modules can run, apart from the libraries that they import."""
    hashes = _package_hashes(name.partition(".")[0] for name in modules)
    return hashlib.sha256(repr(sorted(hashes.items())).encode()).hexdigest()


def _forget_edited(packages: list[str]) -> None:
    """Have edited code imported anew, or the old code's results would be kept as the new one's."""
    hashes = _package_hashes(packages)
    if any(_hashes_at_import.get(name, digest) != digest for name, digest in hashes.items()):
        for name in list(sys.modules):
            if name.partition(".")[0] in hashes and name != "__main__":
                del sys.modules[name]
    _hashes_at_import.update(hashes)
