"""Graphs as Graphviz pictures."""

from pathlib import Path

import graphviz

from sylasr._base import PathLike, SylasrError, replacing
from ._graph import FINAL, Graph, Names


def draw(
    graph: Graph, path: PathLike | None, symbols: Names | None, aux_symbols: Names | None
) -> graphviz.Digraph:
    picture = graphviz.Digraph(graph_attr={"rankdir": "LR"}, node_attr={"shape": "circle"})
    picture.node("0", style="bold")
    picture.node(str(graph.num_states - 1), shape="doublecircle")
    for arc, weight in enumerate(graph.numpy_weights):
        text = _name(int(graph.labels[arc]), symbols)
        if graph.aux_labels is not None:
            text += ":" + _name(int(graph.aux_labels[arc]), aux_symbols)
        label = graphviz.escape(f"{text}/{weight:.3g}")
        picture.edge(str(graph.sources[arc]), str(graph.destinations[arc]), label=label)
    if path is not None:
        save_drawing(picture, path)
    return picture


def check_drawing(path: PathLike) -> None:
    """Fail now, and not after the work, if no such picture can be made."""
    _render(graphviz.Digraph(), Path(path))


def save_drawing(picture: graphviz.Digraph, path: PathLike) -> None:
    content = _render(picture, Path(path))
    with replacing(path) as draft:
        draft.write_bytes(content)


def _name(label: int, symbols: Names | None) -> str:
    try:
        return str(label) if symbols is None or label == FINAL else symbols[label]
    except LookupError:
        return str(label)


def _render(picture: graphviz.Digraph, path: Path) -> bytes:
    kind = path.suffix.lower().lstrip(".")
    if kind in ("dot", "gv"):
        return picture.source.encode()
    if kind not in graphviz.FORMATS:
        raise SylasrError(f"{path}: unknown kind of picture. End it in .svg, .png, .pdf or .dot.")
    try:
        return picture.pipe(format=kind)
    except graphviz.ExecutableNotFound:
        raise SylasrError(
            f"drawing {path} needs Graphviz's `dot`. Install Graphviz, or save a .dot file."
        ) from None
