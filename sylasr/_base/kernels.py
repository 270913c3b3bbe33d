"""How numba compiles the kernels, and when it compiles them again."""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile

from ._hashes import content_hash

_CONSTANTS = (int, float, str, np.generic, np.dtype, numba.types.Type)
_source_hash = cache(lambda file: content_hash(Path(file)))
_hashed_functions: set[object] = set()


def kernel(function: Callable[..., Any], fastmath: tuple[str, ...] = ()) -> Any:
    """Compile without the interpreter lock or checks of division, and keep the result on disk."""
    compiled = numba.njit(nogil=True, error_model="numpy", fastmath=set(fastmath))(function)
    with suppress(RuntimeError):  # neither the package nor the home folder can be written
        compiled._cache = _Cache(function)
    # Its files are hashed now, so that an edit before the first call cannot name the old code.
    _ingredients(function, _hashed_functions)
    return compiled


fused_kernel = partial(kernel, fastmath=("contract",))
summing_kernel = partial(kernel, fastmath=("contract", "reassoc"))
inline = numba.njit(forceinline=True)


class _Cache(FunctionCache):
    """Names its files after all that a kernel is made of. numba's sees the kernel's file alone."""

    def load_overload(self, *arguments: Any) -> Any:
        # numba calls this before it compiles or saves, when the kernel's globals are all defined.
        key = hashlib.sha256(repr(_ingredients(self._py_func, set())).encode()).hexdigest()[:16]
        name = f"{self._impl.filename_base}-{key}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, key)
        return super().load_overload(*arguments)


def _ingredients(function: Any, seen: set[object]) -> list[object]:
    """The constants that a function reaches in its package, and the hashes of the files."""
    package = function.__module__.partition(".")[0]
    parts: list[object] = [_source_hash(__file__)]
    waiting = [function]
    while waiting:
        value = inspect.unwrap(waiting.pop())  # a kernel or an intrinsic gives its function
        if isinstance(value, tuple):
            waiting += value
        elif isinstance(value, np.ndarray):
            parts += value.dtype, value.shape, value.tobytes()
        elif isinstance(value, _CONSTANTS):
            parts.append(value)
        elif inspect.isfunction(value) or inspect.isclass(value):
            parts.append(value.__name__)
            if value.__module__.partition(".")[0] == package and value not in seen:
                seen.add(value)
                parts.append(_source_hash(inspect.getfile(value)))
                if inspect.isfunction(value):
                    waiting += _used_by(value, package)
    return parts


def _used_by(function: Any, package: str) -> list[Any]:
    """The values that a function names, whether as globals or as a module's attributes."""
    names = sorted(set(_names(function.__code__)))
    modules = [inspect.getmodule(function)]
    values = []
    for module in modules:
        values += [getattr(module, name) for name in names if hasattr(module, name)]
        named = filter(inspect.ismodule, values)
        modules += [m for m in named if m.__name__.startswith(package) and m not in modules]
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    return [*values, *cells, function.__defaults__, *function.__annotations__.values()]


def _names(code: Any) -> Iterator[str]:
    yield from code.co_names
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _names(inner)
