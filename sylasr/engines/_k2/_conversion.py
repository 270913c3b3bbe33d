"""Conversion to and from `k2.Fsa`, and where k2 can work."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

import k2
import numpy as np
import torch
from torch import Tensor

from sylasr._base import log, require
from sylasr.graphs import EPSILON_ARC, LM_SCORES, Graph, SymbolTable, check_graph, epsilon_arcs


def has_cuda() -> bool:
    """Whether this build of k2 has its CUDA code."""
    return bool(k2.with_cuda)


def usable_device(device: torch.device) -> torch.device:
    """The device if k2 can work there, and otherwise the CPU."""
    if device.type == "cpu" or (device.type == "cuda" and has_cuda()):
        return device
    _warn_of_cpu(device.type)
    return torch.device("cpu")


@cache
def _warn_of_cpu(device_type: str) -> None:
    log.warning(
        f"This k2 is not built for {device_type}, so it works on the CPU, where engine=cpu is "
        "faster. Builds for CUDA are at https://k2-fsa.github.io/k2/cuda.html"
    )


@contextmanager
def outside_inference() -> Iterator[None]:
    """Leave `torch.inference_mode`, whose tensors lack the version counter that k2 reads."""
    wants_gradients = torch.is_grad_enabled()
    with torch.inference_mode(False), torch.set_grad_enabled(wants_gradients):
        yield


@outside_inference()
def to_k2(graph: Graph) -> k2.Fsa:
    check_graph(graph)
    graph = graph.take_arcs(np.argsort(graph.sources, kind="stable"))
    device = usable_device(graph.weights.device)
    if (graph.destinations == graph.num_states - 1).any():
        unscored = np.zeros_like(graph.labels)
        arcs = np.stack([graph.sources, graph.destinations, graph.labels, unscored], axis=1)
        fsa = k2.Fsa(torch.from_numpy(arcs)).to(device)
    else:
        # From bare arcs, k2 finds the final state by the arcs into it.
        fsa = k2.Fsa.from_str(replace(graph, aux_labels=None).to_str()).to(device)
    fsa.scores = graph.weights.float().to(device)
    outputs = {} if graph.aux_labels is None else {"aux_labels": graph.aux_labels}
    if (is_empty := epsilon_arcs(graph)).any():
        outputs[EPSILON_ARC] = is_empty.astype(np.int32)
    for name, values in {**outputs, **graph.attributes}.items():
        setattr(fsa, name, torch.from_numpy(values).to(device))
    for name, table in (("labels_sym", graph.symbols), ("aux_labels_sym", graph.aux_symbols)):
        if table is not None:
            labels = {symbol: label for label, symbol in table.items()}
            setattr(fsa, name, k2.SymbolTable(dict(table.items()), labels, eps=table[0]))
    if LM_SCORES in graph.attributes:
        fsa.lm_weight = graph.lm_weight
    return fsa


def from_k2(fsa: k2.Fsa) -> Graph:
    require(
        isinstance(fsa, k2.Fsa) and len(fsa.shape) == 2,
        "from_k2 takes a single k2.Fsa; for an FsaVec, convert each fsa[index]",
    )
    named = dict(fsa.named_tensor_attr(include_scores=False))
    require(
        not isinstance(named.get("aux_labels"), k2.RaggedTensor),
        "the Fsa's aux_labels are ragged; apply k2.expand_ragged_attributes first",
    )
    attributes = {
        name: values.detach().cpu().numpy().astype(np.float32 if name == LM_SCORES else np.int32)
        for name, values in named.items()
        if isinstance(values, Tensor) and values.ndim == 1
        if name == LM_SCORES or not values.is_floating_point()
    }
    sources, destinations, labels = fsa.arcs.values()[:, :3].cpu().numpy().T.copy()
    outputs = attributes.pop("aux_labels", None)
    symbols = _table(getattr(fsa, "labels_sym", None), labels)
    aux_symbols = None if outputs is None else _table(getattr(fsa, "aux_labels_sym", None), outputs)
    if symbols is not None and symbols.has_epsilon:
        # In k2's searches label 0 reads a frame, whatever its name.
        attributes.setdefault(EPSILON_ARC, np.zeros_like(labels))
    arcs = sources, destinations, labels, fsa.scores.clone(), outputs
    lm_weight = getattr(fsa, "lm_weight", 1.0)
    return Graph(max(fsa.shape[0], 2), *arcs, attributes, symbols, aux_symbols, lm_weight)


def _table(theirs: k2.SymbolTable | None, labels: np.ndarray) -> SymbolTable | None:
    """k2's table as ours, unless it lacks some of the labels."""
    if theirs is None or not all(
        label in theirs for label in np.unique(labels[labels > 0]).tolist()
    ):
        return None
    return SymbolTable({label: str(theirs[label]) for label in theirs.ids})
