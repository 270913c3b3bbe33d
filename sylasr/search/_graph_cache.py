"""Decoding graphs and packed language models, built once and kept on disk."""

import os
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import safetensors.numpy
import torch

from sylasr._base import SylasrError, code_hash, log, replacing, state_hash
from sylasr.graphs import Graph

Arrays = dict[str, np.ndarray]
KEPT_BYTES = 2**31
_COLUMNS = ("sources", "destinations", "labels")


class GraphCache:
    """Keeps what is built under a hash of its ingredients and of sylasr's code.

    A file's name ends in its checksum, so a damaged one counts as missing. With no `cache`, or with
    ingredients that `state_hash` cannot vouch for, everything is built each time.
    """

    def __init__(self, cache: Path | None = None) -> None:
        self._folder = cache and cache / "graphs"

    def arrays(self, ingredients: object, build: Callable[[], Arrays]) -> Arrays:
        if self._folder is None or not (key := state_hash([code_hash(), ingredients])):
            return build()
        for path in self._folder.glob(f"{key}-*"):
            with suppress(OSError):
                if _name(key, data := path.read_bytes()) == path.name:
                    with suppress(OSError):
                        os.utime(path)
                    return safetensors.numpy.load(data)
        arrays = build()
        _keep(self._folder, key, arrays)
        return arrays

    def graph(self, ingredients: object, build: Callable[[], Graph]) -> Graph:
        """Give a graph from `GraphCompiler`, which is a transducer or an acceptor with no names."""
        arrays = self.arrays(ingredients, lambda: as_arrays(build()))
        sources, destinations, labels = (arrays.pop(name) for name in _COLUMNS)
        return Graph(
            arrays.pop("num_states").item(),
            sources,
            destinations,
            labels,
            torch.from_numpy(arrays.pop("weights")),
            arrays.pop("aux_labels", None),
            lm_weight=arrays.pop("lm_weight").item(),
            attributes=arrays,
        )


def as_arrays(graph: Graph) -> Arrays:
    arrays = {name: getattr(graph, name) for name in _COLUMNS}
    if graph.aux_labels is not None:
        arrays["aux_labels"] = graph.aux_labels
    arrays["weights"] = graph.weights.numpy()
    arrays["num_states"] = np.array([graph.num_states])
    arrays["lm_weight"] = np.array([graph.lm_weight], np.float64)
    return {**arrays, **graph.attributes}


def _name(key: str, data: bytes) -> str:
    return f"{key}-{zlib.crc32(data):08x}"


def _keep(folder: Path, key: str, arrays: Arrays) -> None:
    data = safetensors.numpy.save({name: np.ascontiguousarray(a) for name, a in arrays.items()})
    _make_room(folder, len(data))
    try:
        with replacing(folder / _name(key, data)) as draft:
            draft.write_bytes(data)
    except SylasrError as error:
        log.warning(f"The graph was not kept, and will be built again next time: {error}")


def _make_room(folder: Path, size: int) -> None:
    """Delete the files that have gone unused longest, until `size` more bytes fit."""
    with suppress(OSError):  # another process may be doing the same
        files = [(path.stat(), path) for path in folder.glob("[0-9a-f]" * 64 + "-" + "?" * 8)]
        for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
            size += status.st_size
            if size > KEPT_BYTES:
                path.unlink()
