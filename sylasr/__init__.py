"""Syllable-aware speech recognition. The names in `__all__` are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sylasr._errors import Problem, SylasrError
    from sylasr.engines._interface import BestPath
    from sylasr.engines._search import best_path, compose, nbest, total_score
    from sylasr.graphs._graph import Graph

# Imported on first use, so that the command line starts without torch.
_HOMES = {
    "_errors": ["Problem", "SylasrError"],
    "engines._interface": ["BestPath"],
    "engines._search": ["best_path", "compose", "nbest", "total_score"],
    "graphs._graph": ["Graph"],
}

__all__ = [
    "BestPath",
    "Graph",
    "Problem",
    "SylasrError",
    "best_path",
    "compose",
    "nbest",
    "total_score",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"sylasr.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'sylasr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
