"""The phoneme lattice: every unit's score on every segment."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import graphviz
import numpy as np

from sylasr._base import PathLike, read_record, require, write_record
from sylasr.graphs import save_drawing

_FORMAT = "lattice", 1


@dataclass(frozen=True, eq=False)
class PhoneLattice:
    """Segments that follow one another, each with a score for every unit.

    Attributes:
        units: Their names.
        phonemes: Each unit's phoneme. That of silence is empty.
        times: (segments + 1,) seconds in the utterance.
        scores: (segments, units) log likelihoods along the best path, divided by the frames.
    """

    units: tuple[str, ...]
    phonemes: tuple[str, ...]
    times: np.ndarray
    scores: np.ndarray

    def __post_init__(self) -> None:
        require(
            self.times.ndim == 1
            and self.scores.shape == (len(self.times) - 1, len(self.units))
            and len(self.phonemes) == len(self.units) > 0,
            "a lattice needs a phoneme for each unit, and a score for each segment and unit",
        )
        require(
            np.isfinite(self.scores).all()
            and np.isfinite(self.times).all()
            and (np.diff(self.times) > 0).all(),
            "a lattice's scores must be finite, and its times must rise",
        )

    def best(self) -> list[str]:
        """Each segment's best unit."""
        return [self.units[index] for index in self.scores.argmax(1)]

    def fold(self) -> "PhoneLattice":
        """The lattice of phonemes. Each takes the score of its best unit."""
        phonemes = tuple(dict.fromkeys(self.phonemes))
        of_unit = np.array(self.phonemes)
        scores = np.stack([self.scores[:, of_unit == each].max(1) for each in phonemes], 1)
        return PhoneLattice(tuple(p or "<sil>" for p in phonemes), phonemes, self.times, scores)

    def save(self, path: PathLike) -> None:
        """Write it as JSON."""
        arrays = {"times": self.times.tolist(), "scores": self.scores.tolist()}
        write_record(path, *_FORMAT, {"units": self.units, "phonemes": self.phonemes, **arrays})

    @classmethod
    def load(cls, path: PathLike) -> "PhoneLattice":
        def parse(fields: dict[str, Any]) -> "PhoneLattice":
            units, phonemes = (tuple(map(str, fields[key])) for key in ("units", "phonemes"))
            times, scores = (np.array(fields[key], float) for key in ("times", "scores"))
            return cls(units, phonemes, times, scores)

        return read_record(path, *_FORMAT, parse)

    def draw(self, path: PathLike | None = None, depth: int = 3) -> graphviz.Digraph:
        """Each segment's best `depth` units and their scores, saved as by `Graph.draw`."""
        picture = graphviz.Digraph(graph_attr={"rankdir": "LR"}, node_attr={"shape": "box"})
        for segment, (start, end) in enumerate(pairwise(self.times)):
            ranked = np.argsort(-self.scores[segment])[:depth]
            rows = (f"{self.units[unit]} {self.scores[segment, unit]:.2f}" for unit in ranked)
            text = "\n".join([f"{start:.3f}-{end:.3f} s", *rows])
            picture.node(str(segment), graphviz.escape(text))
        picture.edges(pairwise(map(str, range(len(self.scores)))))
        if path is not None:
            save_drawing(picture, path)
        return picture
