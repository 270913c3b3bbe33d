"""Many short sequences in one array."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Rows:
    """Rows of whole numbers, end to end. Row `n` is `values[edges[n] : edges[n + 1]]`."""

    values: np.ndarray
    edges: np.ndarray

    @classmethod
    def of_lengths(cls, values: np.ndarray, lengths: Sequence[int] | np.ndarray) -> "Rows":
        edges = np.zeros(len(lengths) + 1, np.int64)
        np.cumsum(lengths, out=edges[1:])
        return cls(np.ascontiguousarray(values, np.int64), edges)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.edges)

    def where(self, kept: np.ndarray) -> "Rows":
        """The rows that a mask keeps."""
        return Rows.of_lengths(self.values[np.repeat(kept, self.lengths)], self.lengths[kept])

    def mirrored(self) -> "Rows":
        """Each row backwards, and the last one first."""
        return Rows.of_lengths(self.values[::-1], self.lengths[::-1])

    def padded(self, rows: np.ndarray) -> np.ndarray:
        """These rows as the columns of a matrix, with zeros below the shorter ones."""
        places = (
            self.edges[rows] + np.arange(np.max(self.edges[rows + 1] - self.edges[rows]))[:, None]
        )
        return np.where(places < self.edges[rows + 1], self.values.take(places, mode="clip"), 0)
