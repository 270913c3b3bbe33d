"""One utterance's word lattice."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch

from sylasr._base import log, require
from sylasr._base.limits import ALTERNATIVES
from sylasr.engines import distinct_routes
from sylasr.graphs import FINAL, LM_SCORES, Graph, SymbolTable, group_by
from ._rescoring import Weights, rescored
from ._spans import Span, Transcript, no_transcript, seconds, spans_of
from ._word_arcs import WordArcs, arc_posteriors, confidences

_RESCORING_GROWTH = 2  # how many times wider a lattice may grow as a grammar splits its nodes
_FEWEST_STEPS = 100_000  # so that nothing is cut from a short utterance's lattice


@dataclass(eq=False)
class Reading:
    """How one decoder's lattices are read and rescored.

    Attributes:
        hides_grammar: Whether the graph has weights with no record of the grammar's part of them.
    """

    symbols: SymbolTable | None
    frame_shift: float
    lm_weight: float
    word_penalty: float
    posterior_scale: float
    lattice_width: int
    hides_grammar: bool

    def width(self, frames: int) -> int:
        """How many steps a lattice may take from one frame to the next."""
        return max(self.lattice_width, _FEWEST_STEPS // max(frames, 1))

    def report_hidden_grammar(self) -> None:
        if self.hides_grammar:
            self.hides_grammar = False  # once is enough
            log.warning(
                "The decoder's graph does not say which of its weights are a grammar's, so "
                "rescoring adds to them. To replace a grammar, join the parts with graphs.compile."
            )


class _Rescoring(NamedTuple):
    """The weights in force, and the search's own arcs, so that rescoring again loses nothing."""

    searched: WordArcs
    lm_weight: float
    word_penalty: float


def check_weights(lm_weight: float, word_penalty: float) -> None:
    require(0 <= lm_weight < math.inf, f"lm_weight must be 0 or more, not {lm_weight}")
    require(math.isfinite(word_penalty), f"word_penalty must be finite, not {word_penalty}")


class Lattice:
    """The likely strings of words for one utterance, with their times. A `Decoder` makes it.

    Attributes:
        duration: The seconds that the utterance's frames cover.
        beam: Nats behind the best path within which the search's paths were kept. It is less than
            the decoder's `lattice_beam` where they were too many.
        problem: Why it has no path, or None if it has one.
    """

    def __init__(
        self,
        arcs: WordArcs,
        frames: int,
        reading: Reading,
        problem: str | None = None,
        rescoring: _Rescoring | None = None,
    ) -> None:
        self.duration = seconds(frames, reading.frame_shift)
        self.beam = arcs.beam
        self.problem = problem
        self._arcs = arcs.arcs
        self._num_nodes = arcs.num_nodes
        self._frames = frames
        self._reading = reading
        rescoring = rescoring or _Rescoring(arcs, reading.lm_weight, reading.word_penalty)
        self._searched, self._lm_weight, self._word_penalty = rescoring

    def __repr__(self) -> str:
        if self.problem:
            return f"<Lattice with no path: {self.problem}>"
        return f"<Lattice: {self.duration:g} s, {len(self._arcs)} arcs, {self.best().text!r}>"

    def best(self) -> Transcript:
        """The best path. If there is none, it has no words and the lattice's `problem`."""
        return no_transcript(self.duration, self.problem) if self.problem else self.nbest(1)[0]

    def nbest(self, n: int) -> list[Transcript]:
        """The best paths of the `n` best distinct strings of words, best first, or of all it has.

        A word's confidence is the highest posterior probability of that word at any of its frames.
        """
        require(1 <= n <= ALTERNATIVES and n == int(n), f"n must be 1 to {ALTERNATIVES}, not {n}")
        if self.problem:
            return []
        starts, _ = group_by(self._column("source"), self._num_nodes)
        columns = map(self._column, ("destination", "label", "best"))
        paths = distinct_routes(starts, *columns, int(n), math.inf)
        used = np.unique(np.concatenate(paths))
        used = used[self._arcs["label"][used] > 0]
        spans = self._spans(self._arcs[used], confidences(self._arcs, self.posteriors, used))
        by_arc = dict(zip(used.tolist(), spans, strict=True))
        transcripts = []
        for path in paths:
            words = [by_arc[arc] for arc in path.tolist() if arc in by_arc]
            score = float(self._arcs["best"][path].sum())
            transcripts.append(Transcript(words, score, self.duration))
        return sorted(transcripts, key=lambda each: -each.score)

    @cached_property
    def posteriors(self) -> np.ndarray:
        """(arcs,) the posterior probability of each arc of `to_graph`."""
        return arc_posteriors(self._arcs, self._num_nodes)

    @property
    def words(self) -> list[Span]:
        """Every word at each start and end that it may have, in order of time.

        Here `confidence` is the posterior probability of the word with just these times.
        """
        is_word = self._arcs["label"] > 0
        arcs = self._arcs[is_word]
        keys = np.stack([arcs["start"], arcs["end"], arcs["label"]], axis=1)
        _, firsts, groups = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        sums = np.bincount(groups.ravel(), self.posteriors[is_word])
        return self._spans(arcs[firsts], sums.clip(max=1))

    def rescore(
        self, grammar: Graph, lm_weight: float | None = None, word_penalty: float | None = None
    ) -> "Lattice":
        """A new lattice, with the scores of `grammar` in place of the old grammar's.

        Words are matched by symbol. An epsilon arc backs off: it is taken only from a state that
        has no arc for the word. A word that the grammar lacks is reported, and scored as `<unk>`.
        With no `<unk>` its paths are left out, unless an n-gram would then have none at all.

        Args:
            grammar: G, such as `graphs.arpa(path)`. Its index is built once and kept with it.
            lm_weight, word_penalty: As for `Decoder`. By default they stay as they are.
        """
        reading = self._reading
        lm_weight = self._lm_weight if lm_weight is None else lm_weight
        word_penalty = self._word_penalty if word_penalty is None else word_penalty
        check_weights(lm_weight, word_penalty)
        reading.report_hidden_grammar()
        weights = Weights(
            reading.lm_weight,
            float(lm_weight),
            reading.posterior_scale,
            float(word_penalty - reading.word_penalty),
        )
        width = _RESCORING_GROWTH * reading.width(self._frames)
        arcs = rescored(self._searched, reading.symbols, grammar, weights, width)
        problem = None
        if not len(self._searched.arcs):
            problem = self.problem
        elif not len(arcs.arcs):
            problem = (
                "the new grammar allows none of its strings of words. Decode with a wider "
                "lattice_beam, or with that grammar."
            )
            log.warning("A lattice is left with no path: %s", problem)
        rescoring = _Rescoring(self._searched, lm_weight, word_penalty)
        return Lattice(arcs, self._frames, reading, problem, rescoring)

    def to_graph(self, summed: bool = False) -> Graph:
        """An acceptor of words with no cycles, in which a pause is an epsilon.

        The attributes `start` and `end` count frames, and `lm_scores` is the grammar's part.

        Args:
            summed: By default an arc's weight is the score of its best alignment. With `summed` it
                is the log sum over its alignments of their scores times `posterior_scale`, so that
                forward-backward gives `posteriors`.
        """
        destinations = self._column("destination")
        is_final = destinations == self._num_nodes - 1
        attributes = {
            "start": self._column("start"),
            "end": self._column("end").clip(max=self._frames),
            LM_SCORES: self._column("lm").astype(np.float32),
        }
        return Graph(
            self._num_nodes,
            self._column("source"),
            destinations,
            np.where(is_final, np.int32(FINAL), self._column("label")),
            torch.from_numpy(self._column("total" if summed else "best")),
            attributes=attributes,
            symbols=self._reading.symbols,
            lm_weight=self._lm_weight * (self._reading.posterior_scale if summed else 1.0),
        )

    def _column(self, name: str) -> np.ndarray:
        return self._arcs[name].copy()

    def _spans(self, arcs: np.ndarray, sureness: np.ndarray) -> list[Span]:
        return spans_of(arcs, sureness, self._reading.symbols, self._reading.frame_shift)
