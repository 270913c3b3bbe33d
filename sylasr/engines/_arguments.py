"""The arguments of a search, checked, and the engine that they choose."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import torch
from torch import Tensor

from sylasr._base import SylasrError, log, require
from sylasr._base.threads import map_threads, thread_count
from sylasr.graphs import (
    EPSILON_ARC,
    FINAL,
    Graph,
    check_graph,
    derive,
    epsilon_arcs,
    without_epsilon_arcs,
)
from ._cpu._engine import CpuEngine
from ._interface import BestPath, Engine, Pruning

Graphs = Graph | Sequence[Graph]
Lengths = Tensor | Sequence[int] | None
_GIVEN_ARC = "given_arc"


def get_engine(name: str = "auto", device: torch.device | None = None) -> Engine:
    """The engine of that name. `auto` is k2 for CUDA tensors if it can serve, and else `cpu`."""
    if name == "auto":
        name = _for_cuda() if device is not None and device.type == "cuda" else "cpu"
    require(name in ("cpu", "k2"), f"unknown engine {name!r}; choose cpu, k2 or auto")
    return CpuEngine() if name == "cpu" else import_module("sylasr.engines._k2").K2Engine()


@cache
def _for_cuda() -> str:
    fault = "k2 is not installed"
    if find_spec("k2"):
        try:
            if import_module("sylasr.engines._k2").has_cuda():
                return "k2"
            fault = "The installed k2 is built without CUDA"
        except SylasrError as error:
            fault = f"k2 cannot be imported ({error.__cause__})"
    log.warning(
        f"{fault}, so searches run on the CPU. For the GPU, install the wheel for your torch from "
        "https://k2-fsa.github.io/k2/cuda.html"
    )
    return "cpu"


def checked_pruning(beam: float | None, max_active: int | None) -> Pruning:
    require(beam is None or beam > 0, f"beam must be above 0, not {beam}")
    require(max_active is None or max_active > 0, f"max_active must be above 0, not {max_active}")
    return Pruning(math.inf if beam is None else float(beam), max_active)


class SearchBatch:
    """Checked arguments. Utterances with no frames, which k2 refuses, are set apart in `empty`."""

    def __init__(self, graphs: Graphs, scores: Tensor, lengths: Lengths, engine: str) -> None:
        require(
            isinstance(scores, Tensor) and scores.ndim == 3 and scores.is_floating_point(),
            "scores must be a float tensor of shape (batch, frames, columns); "
            "for one utterance, pass scores[None]",
        )
        size, frames, columns = scores.shape
        counts = torch.as_tensor([frames] * size if lengths is None else lengths).cpu()
        require(
            counts.shape == (size,)
            and all(0 <= n <= frames and n == int(n) for n in counts.tolist()),
            f"lengths must be {size} whole numbers from 0 to {frames}, one for each utterance",
        )
        graphs = list(graphs) if isinstance(graphs, Sequence) else [graphs] * size
        require(
            len(graphs) == size, f"{len(graphs)} graphs for {size} utterances; give one for each"
        )
        for graph in {id(graph): graph for graph in graphs}.values():
            require(isinstance(graph, Graph), "graphs must be sylasr.Graph; see Graph.from_k2")
            check_graph(graph)
            if (highest := derive(graph, _highest_label)) >= columns:
                raise SylasrError(f"a graph has label {highest}, but scores has {columns} columns")
        _check_values(scores, counts)

        self._bridged = {
            each: _bridged(each) for each in set(graphs) if derive(each, _has_epsilons)
        }
        self._given = graphs
        graphs = [self._bridged.get(graph, graph) for graph in graphs]
        self.engine = get_engine(engine, scores.device)
        self.rows = counts.nonzero()[:, 0]
        self.empty = {row: graphs[row] for row, count in enumerate(counts.tolist()) if count == 0}
        self.graphs = [graphs[row] for row in self.rows.tolist()]
        self.lengths: list[int] = counts[self.rows].long().tolist()
        scores = scores if scores.dtype == torch.float64 else scores.float()
        self.scores = scores[self.rows] if self.empty else scores

    def as_given(self, row: int, path: BestPath) -> BestPath:
        """The path with the arcs of the caller's graph, if its epsilons were removed."""
        if (searched := self._bridged.get(self._given[row])) is None:
            return path
        return replace(path, arcs=searched.attributes[_GIVEN_ARC][path.arcs] - np.int32(1))


def _has_epsilons(graph: Graph) -> bool:
    return bool(epsilon_arcs(graph).any())


def _bridged(graph: Graph) -> Graph:
    """The graph without its epsilons. Each arc knows which of the old arcs read its frame."""
    is_empty = epsilon_arcs(graph)
    numbers = np.where(is_empty, 0, np.arange(1, graph.num_arcs + 1)).astype(np.int32)
    attributes = {EPSILON_ARC: is_empty.astype(np.int32), _GIVEN_ARC: numbers}
    return without_epsilon_arcs(replace(graph, attributes=attributes))


def _highest_label(graph: Graph) -> int:
    return int(graph.labels.max(initial=FINAL))


def _all_usable(scores: Tensor) -> bool:
    """Whether a quick pass shows that there is no NaN or +inf."""
    if scores.device.type != "cpu" or scores.element_size() < 4 or not scores.numel():
        return float(scores.sum(dtype=torch.float32)) < math.inf
    # After a pass of torch's, its idle threads would spin on our cores.
    parts = np.array_split(scores.numpy(), min(thread_count(), 1 + scores.numel() // 2**20))
    return all(map_threads(lambda i: parts[i].max(initial=0.0) < math.inf, [1] * len(parts)))


def _check_values(scores: Tensor, lengths: Tensor) -> None:
    if _all_usable(scores.detach()):
        return
    bad = ~(scores.detach().amax(2).cpu() < math.inf)
    bad &= torch.arange(scores.shape[1]) < lengths[:, None]
    if bad.any():
        row, frame = bad.nonzero()[0].tolist()
        raise SylasrError(
            f"scores hold NaN or +inf in utterance {row}, frame {frame}; "
            "they must be finite or -inf"
        )
