"""Forced alignment of anyone's scores."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from sylasr import graphs
from sylasr._base import SylasrError, log, require
from sylasr.engines import BestPath, Lengths, SearchBatch, best_path, eager, get_engine
from sylasr.graphs import UNIT, Graph, SymbolTable, listed
from ._spans import (
    Marks,
    Span,
    Transcript,
    check_positive,
    no_transcript,
    seconds,
    spans_of,
    token_marks,
    word_marks,
)
from ._word_arcs import path_arcs

Text = str | Sequence[str] | Sequence[int]


class Aligner:
    """Finds where the words of known texts, and their tokens, lie in scores. The search is exact.

    Build it once and call it for each batch. It keeps the weights that the graphs have now.

    Args:
        parts: Graphs from columns to words, as `graphs.compile` takes them but with no grammar: H
            and L, or H, C and L. With H alone, the words of a text are its tokens.
        frame_shift: Seconds from one row of scores to the next.
        engine: `cpu`, `k2`, or `auto`, as for `total_score`.
        acoustic_scale: Multiplies the scores.
    """

    def __init__(
        self,
        *parts: Graph,
        frame_shift: float = 0.01,
        engine: str = "auto",
        acoustic_scale: float = 1.0,
    ) -> None:
        require(
            parts and all(isinstance(part, Graph) for part in parts),
            "Aligner takes graphs, from H to L, and its other arguments by name. For an Hmms "
            "module, pass hmms().",
        )
        check_positive(frame_shift=frame_shift, acoustic_scale=acoustic_scale)
        get_engine(engine)  # refuses an unknown name now, and not at the first batch
        for part in parts:
            graphs.check_graph(part)
        first, *others = (p.with_weights(torch.from_numpy(p.numpy_weights.copy())) for p in parts)
        if not any(UNIT in part.attributes for part in parts):
            first = replace(first, attributes={**first.attributes, UNIT: first.outputs.clip(min=0)})
        self._parts = [first, *others]
        self._frame_shift = frame_shift
        self._engine = engine
        self._acoustic_scale = acoustic_scale

    @eager
    @torch.no_grad()
    def __call__(self, scores: Tensor, lengths: Lengths, texts: Sequence[Text]) -> list[Transcript]:
        """Align (batch, frames, columns) log scores, of which utterance i has `lengths[i]` frames.

        A text is a string of words or a list of them, or of labels if L has no symbols. One that
        cannot be aligned gets a transcript with a `problem`.

        A span's confidence is the mean, over its frames that are not blanks, of the probability
        that a softmax of the frame's scores gives to the column that was read.
        """
        batch = SearchBatch(self._parts[0], scores, lengths, self._engine)
        require(
            not isinstance(texts, str) and len(texts) == len(scores),
            f"texts must be a list with a text for each of the {len(scores)} utterances",
        )
        said = [self._words(text) for text in texts]
        transcripts = [no_transcript(0.0, "it has no frames. Check its length.") for _ in said]
        rows = batch.rows.tolist()
        compiled = {}
        for place, row in enumerate(rows):
            try:
                compiled[place] = self._compile(said[row])
            except SylasrError as error:
                duration = seconds(batch.lengths[place], self._frame_shift)
                transcripts[row] = no_transcript(duration, str(error))
        scaled = batch.scores[list(compiled)].detach() * self._acoustic_scale
        counts = [batch.lengths[place] for place in compiled]
        paths = best_path(list(compiled.values()), scaled, counts, self._engine)
        for index, (place, graph) in enumerate(compiled.items()):
            transcripts[rows[place]] = self._read(
                graph, paths[index], scaled[index, : counts[index]]
            )
        for row, transcript in enumerate(transcripts):
            if transcript.problem:
                log.warning("Utterance %d of the batch is not aligned: %s", row, transcript.problem)
        return transcripts

    def _words(self, text: Text) -> list:
        require(
            isinstance(text, str | Sequence | Tensor | np.ndarray),
            f"a text is a string of words, not {text!r}",
        )
        words = text.tolist() if isinstance(text, Tensor | np.ndarray) else text
        if self._parts[-1].output_symbols is not None:
            return graphs.words_of(words)  # type: ignore[arg-type]
        require(
            all(isinstance(word, int | np.integer) and word > 0 for word in words),
            "the last graph has no names for its outputs, so a text is a list of its labels, from "
            "1. To align words, name them with Graph.with_symbols.",
        )
        return list(words)

    def _compile(self, words: list) -> Graph:
        symbols = self._parts[-1].output_symbols
        if symbols is None:
            return graphs.compile(*self._parts, graphs.transcript_graph(words))
        unknown = dict.fromkeys(word for word in words if not symbols.find(word))
        require(not unknown, f"the lexicon lacks {listed(unknown)}. Add them, or mend the text.")
        return graphs.compile(*self._parts, graphs.linear(words))

    def _read(self, graph: Graph, path: BestPath, scores: Tensor) -> Transcript:
        """The spans of a path through (frames, columns) scores."""
        duration = seconds(len(scores), self._frame_shift)
        if path.score == -math.inf:
            fewest = int(graphs.frames_to_finish(graph)[0])
            problem = "no path reads its text and all its frames. Look for scores of -inf."
            if fewest > len(scores):
                problem = (
                    f"its text needs {fewest} frames, but it has {len(scores)}. Check that the "
                    "text is its own."
                )
            return no_transcript(duration, problem)
        columns = torch.tensor(path.labels, device=scores.device)[:, None]
        chances = (scores.gather(1, columns)[:, 0] - scores.logsumexp(1)).exp().cpu().numpy()
        words = self._spans(path, word_marks(graph), graph.output_symbols, chances)
        tokens = self._spans(path, token_marks(graph), self._parts[0].output_symbols, chances)
        return Transcript(words, path.score, duration, tokens)

    def _spans(
        self, path: BestPath, marks: Marks, symbols: SymbolTable | None, chances: np.ndarray
    ) -> list[Span]:
        """The spans that `marks` give. `chances` are those of the columns read, (frames,)."""
        arcs = path_arcs(path.arcs, marks)
        counted = ~marks.is_blank[path.arcs[:-1]]
        sums = np.cumsum([np.append(0.0, chances * counted), np.append(0.0, counted)], axis=1)
        totals, counts = sums[:, arcs["end"]] - sums[:, arcs["start"]]
        return spans_of(arcs, (totals / counts.clip(min=1)).clip(0, 1), symbols, self._frame_shift)
