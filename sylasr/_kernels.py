"""How numba compiles the kernels."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba


def kernel(function: Callable[..., Any], fastmath: tuple[str, ...] = ()) -> Any:
    """Without the interpreter lock or checks of division, and kept on disk where there is room."""
    options = {"nogil": True, "error_model": "numpy", "fastmath": set(fastmath)}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package nor the home folder can be written
        return numba.njit(**options)(function)


fused_kernel = partial(kernel, fastmath=("contract",))
summing_kernel = partial(kernel, fastmath=("contract", "reassoc"))
inline = numba.njit(forceinline=True)
