"""Keeps `torch.compile` out of code that it cannot trace."""

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import torch

Function = TypeVar("Function", bound=Callable[..., Any])


def eager(function: Function) -> Function:
    """Have a function run as it is written, also when compiled code calls it.

    This is `torch.compiler.disable`, without the seconds that it takes to import the compiler.
    """
    disabled: list[Callable[..., Any]] = []

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if "torch._dynamo" not in sys.modules or not hasattr(torch, "compiler"):
            return function(*arguments, **keywords)
        if not disabled:
            disabled.append(torch.compiler.disable(function))
        return disabled[0](*arguments, **keywords)

    return cast(Function, call)
