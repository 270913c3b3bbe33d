"""Words and tokens with their times, and the marks on a graph's arcs that tell where they lie."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sylasr._base import require
from sylasr.graphs import (
    BLANK,
    FINAL,
    LM_SCORES,
    PAUSE_BEGINS,
    UNIT,
    UNREACHABLE,
    WORD_BEGINS,
    WORD_EDGE,
    Graph,
    SymbolTable,
    distances,
)


class Span(NamedTuple):
    """A word or a token, its start and end in seconds, and a confidence from 0 to 1.

    In a graph with no symbols, `symbol` is the label.
    """

    symbol: str | int
    start: float
    end: float
    confidence: float


@dataclass(frozen=True)
class Transcript:
    """What one path says of an utterance. With no path, `score` is -inf and `problem` says why.

    Attributes:
        words: Without the silence, separators and blanks between them.
        score: The sum of the path's arc weights and frame scores.
        duration: The seconds that the utterance's frames cover.
        tokens: The units or CTC tokens, with silences and separators. Only `Aligner` gives them.
    """

    words: list[Span]
    score: float
    duration: float
    tokens: list[Span] = field(default_factory=list)
    problem: str | None = None

    @property
    def text(self) -> str:
        """The words, with spaces between."""
        return " ".join(str(word.symbol) for word in self.words)


def no_transcript(duration: float, problem: str | None) -> Transcript:
    return Transcript([], -math.inf, duration, problem=problem)


def seconds(frames: int, frame_shift: float) -> float:
    # Rounded, so that frame 57 is at 0.57 and not at 0.5700000000000001.
    return round(frames * frame_shift, 9)


def symbol_of(label: int, symbols: SymbolTable | None) -> str | int:
    return label if symbols is None else symbols[label]


def spans_of(
    arcs: np.ndarray, confidences: np.ndarray, symbols: SymbolTable | None, frame_shift: float
) -> list[Span]:
    """Spans for arcs of the type `ARC`."""
    rows = zip(arcs[["label", "start", "end"]].tolist(), confidences.tolist(), strict=True)
    return [
        Span(
            symbol_of(label, symbols), seconds(start, frame_shift), seconds(end, frame_shift), sure
        )
        for (label, start, end), sure in rows
    ]


def check_positive(**values: float) -> None:
    for name, value in values.items():
        require(0 < value < math.inf, f"{name} must be above 0 and finite, not {value}")


class Marks(NamedTuple):
    """What each arc of a graph with no epsilons means for spans. All are (arcs,).

    Attributes:
        edges: `WORD_BEGINS` or `PAUSE_BEGINS` on the first frame of a span or a pause, and else 0.
        labels: The span's label, on one of its frames, and else 0.
        is_blank: Whether the frame is left out where it comes at the end of a span.
        lm_scores: The grammar's part of the weight, unscaled.
        columns: Of the scores, which the arcs read.
    """

    edges: np.ndarray
    labels: np.ndarray
    is_blank: np.ndarray
    lm_scores: np.ndarray
    columns: np.ndarray


def word_marks(graph: Graph) -> Marks:
    """Words begin where the graph says. An output that no such beginning awaits begins its own."""
    labels = np.where(graph.labels == FINAL, 0, graph.outputs.clip(min=0))
    edges = _attribute(graph, WORD_EDGE).copy()
    edges[(edges == 0) & (labels > 0) & _awaits_no_label(graph, edges, labels)] = WORD_BEGINS
    return _marks(graph, edges, labels)


def token_marks(graph: Graph) -> Marks:
    """Each unit of H begins a span."""
    labels = _attribute(graph, UNIT).clip(min=0)
    return _marks(graph, np.where(labels > 0, WORD_BEGINS, 0), labels)


def _attribute(graph: Graph, name: str) -> np.ndarray:
    return graph.attributes.get(name, np.zeros(graph.num_arcs, np.int32))


def _marks(graph: Graph, edges: np.ndarray, labels: np.ndarray) -> Marks:
    edges = np.where(graph.labels == FINAL, PAUSE_BEGINS, edges).astype(np.int8)
    lm_scores = np.nan_to_num(_attribute(graph, LM_SCORES).astype(np.float32), neginf=0.0)
    is_blank = _attribute(graph, UNIT) == BLANK
    columns = np.ascontiguousarray(graph.labels)
    return Marks(edges, labels.astype(np.int32), is_blank, lm_scores, columns)


def _awaits_no_label(graph: Graph, edges: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """(arcs,) whether a path can come to each in a pause, or in a word that has had its label."""
    settles = (labels > 0) | (edges == PAUSE_BEGINS)
    kept = settles | (edges == 0)
    # Such states are those that the start reaches, once the arcs that settle are made to leave it.
    tails = np.where(settles, np.int32(0), graph.sources)[kept]
    return (
        distances(tails, graph.destinations[kept], graph.num_states, 0)[graph.sources] < UNREACHABLE
    )
