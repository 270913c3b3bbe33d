"""Graphs on disk: sylasr's own file, and OpenFst's text."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import safetensors
import safetensors.numpy
import torch

from sylasr._base import (
    MALFORMED,
    PathLike,
    SylasrError,
    from_field,
    note_input,
    replacing,
    require,
)
from ._graph import EPSILON, EPSILON_ARC, Graph, GraphBuilder, check_graph
from ._symbols import EPSILON_NAMES, SymbolTable

FORMAT_VERSION = 1
_KEY = "sylasr_graph"
_ARRAYS = ("sources", "destinations", "labels", "aux_labels")
_TABLES = ("symbols", "aux_symbols")
_ATTRIBUTE = "attribute."
_FIELD = re.compile(r"[^ \t\r]+")


def save_graph(graph: Graph, path: PathLike) -> None:
    check_graph(graph)
    arrays = {name: getattr(graph, name) for name in _ARRAYS}
    arrays |= {_ATTRIBUTE + name: values for name, values in graph.attributes.items()}
    weights = graph.weights.detach().cpu()
    arrays["weights"] = (weights if weights.dtype == torch.float64 else weights.float()).numpy()
    description = {
        "format_version": FORMAT_VERSION,
        "num_states": int(graph.num_states),
        "lm_weight": graph.lm_weight,
        **{name: dict(table.items()) for name in _TABLES if (table := getattr(graph, name))},
    }
    present = {name: np.ascontiguousarray(a) for name, a in arrays.items() if a is not None}
    with replacing(path) as draft:
        draft.write_bytes(safetensors.numpy.save(present, {_KEY: json.dumps(description)}))


def load_graph(path: PathLike) -> Graph:
    try:
        with safetensors.safe_open(str(note_input(path)), "numpy") as file:
            description = json.loads(file.metadata()[_KEY])
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        if (version := description["format_version"]) <= FORMAT_VERSION:
            return _assembled(description, arrays)
    except OSError as error:
        raise SylasrError(f"cannot read {path}: {error}. Check the path.") from error
    except (*MALFORMED, safetensors.SafetensorError) as error:
        raise SylasrError(
            f"{path} is not a whole file from Graph.save ({error}). Copy it again, or read other "
            "kinds with Graph.from_str or Graph.from_openfst."
        ) from error
    raise SylasrError(f"{path} has graph format {version}, which needs a newer sylasr. Upgrade.")


def _assembled(description: dict, arrays: dict[str, np.ndarray]) -> Graph:
    symbols, aux_symbols = (
        SymbolTable({int(label): symbol for label, symbol in description[name].items()})
        if name in description
        else None
        for name in _TABLES
    )
    graph = Graph(
        int(description["num_states"]),
        arrays["sources"],
        arrays["destinations"],
        arrays["labels"],
        torch.from_numpy(arrays["weights"]),
        arrays.get("aux_labels"),
        {
            name.removeprefix(_ATTRIBUTE): values
            for name, values in arrays.items()
            if name.startswith(_ATTRIBUTE)
        },
        symbols,
        aux_symbols,
        float(description["lm_weight"]),
    )
    check_graph(graph)
    return graph


def read_openfst(
    text: str, acceptor: bool | None, symbols: SymbolTable | None, aux_symbols: SymbolTable | None
) -> Graph:
    # Other kinds of space may be part of a symbol.
    lines = enumerate(text.removeprefix("\ufeff").split("\n"), 1)
    rows = {number: _FIELD.findall(line) for number, line in lines if line.strip()}
    rows = {number: list(map(from_field, fields)) for number, fields in rows.items()}
    require(rows, "the OpenFst text is empty")
    arcs = [fields for fields in rows.values() if len(fields) > 2]
    if acceptor is None:
        acceptor = _is_acceptor(arcs, aux_symbols)
    width = 3 if acceptor else 4
    inputs = _Labels([fields[2] for fields in arcs], symbols)
    outputs = _Labels([each for fields in arcs for each in fields[3:width]], aux_symbols)
    builder = GraphBuilder()
    states: dict[int, int] = {}

    def state(field: str) -> int:
        # The first line's state is the start, whatever its number.
        if int(field) not in states:
            states[int(field)] = builder.state() if states else 0
        return states[int(field)]

    for number, fields in rows.items():
        try:
            (cost,) = [float(each) for each in fields[1 if len(fields) < 3 else width :]] or [0.0]
            if not cost > -math.inf:
                raise ValueError(cost)
            source = state(fields[0])
            if len(fields) > 2:
                output = EPSILON if acceptor else outputs.label(fields[3])
                builder.arc(source, state(fields[1]), inputs.label(fields[2]), output, 0.0 - cost)
            elif cost < math.inf:
                builder.final(source, 0.0 - cost)
        except (ValueError, LookupError):
            form = "source destination label" + ("" if acceptor else " output")
            raise SylasrError(
                f"OpenFst text, line {number}: expected '{form} [cost]' or 'state [cost]', with "
                f"labels that the symbol tables hold, but found {' '.join(fields)[:60]!r}. Pass "
                "the text that fstprint writes, not the name of a file."
            ) from None
    graph = builder.graph(acceptor=acceptor)
    require((graph.labels < 0).any(), "the OpenFst text has no final state. It may be cut short.")
    return replace(
        graph,
        attributes={EPSILON_ARC: (graph.labels == EPSILON).astype(np.int32)},
        symbols=inputs.table,
        aux_symbols=None if acceptor else outputs.table,
    )


def _is_acceptor(arcs: Sequence[list[str]], aux_symbols: SymbolTable | None) -> bool:
    """Whether a fourth field is a cost. If nothing tells, it is an output, as in OpenFst."""
    widths = set(map(len, arcs))
    if 5 in widths or aux_symbols is not None:
        return False
    if widths != {4}:
        return True
    fourths = [fields[3] for fields in arcs]
    is_all_labels = all(field.isdecimal() for fields in arcs for field in fields[2:])
    return all(map(_is_number, fourths)) and not is_all_labels


def _is_number(field: str) -> bool:
    try:
        float(field)
    except ValueError:
        return False
    return True


class _Labels:
    """One side's labels, which are written all as numbers or all as symbols."""

    def __init__(self, fields: Sequence[str], table: SymbolTable | None) -> None:
        self._are_numbers = all(field.isdecimal() and len(field) < 10 for field in fields)
        if table is None and not self._are_numbers:
            table = SymbolTable([f for f in dict.fromkeys(fields) if f not in EPSILON_NAMES])
        elif table is not None and all(field in table for field in fields):
            self._are_numbers = False
        self.table = table

    def label(self, field: str) -> int:
        if self.table is None:
            return int(field)
        if self._are_numbers:
            return self.table[self.table[int(field)]]
        return EPSILON if field in EPSILON_NAMES else self.table[field]
