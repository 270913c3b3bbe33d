"""What every kind of emissions provides: scores, a yardstick for them, and training statistics."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from sylasr._base import SylasrError
from sylasr.features import Encoder, FeatureStore
from ._hmm import HmmSet

Arrays = Sequence[np.ndarray]  # one for each utterance


class Occupancy(NamedTuple):
    """How much of which frame belongs to which column, as three arrays of one length."""

    frames: np.ndarray
    columns: np.ndarray
    weights: np.ndarray

    @classmethod
    def hard(cls, columns: np.ndarray, frames: np.ndarray | None = None) -> "Occupancy":
        """Each frame wholly in its column. By default the frames are 0, 1, 2 and so on."""
        frames = np.arange(len(columns)) if frames is None else frames
        weights = np.ones(len(columns), np.float32)
        return cls(frames.astype(np.int32), columns.astype(np.int32), weights)


class Statistics(ABC):
    """Sums over frames, from which one `Emissions` is estimated."""

    @abstractmethod
    def add(self, features: Arrays, occupancies: Sequence[Occupancy]) -> None:
        """Count each utterance's (frames, dimensions) features by their occupancy."""

    @abstractmethod
    def update(self, variance_floor: float) -> None:
        """Set the emissions' parameters from the sums of all the processes."""


class Emissions(nn.Module, ABC):
    """Scores frames against a model's columns. A new kind needs `forward` and `margins_over`.

    Attributes:
        step: Frames of features for each row of scores.
    """

    step = 1

    @abstractmethod
    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """Give (batch, rows, columns) log likelihoods of (batch, frames, dimensions) features."""

    @abstractmethod
    def margins_over(self, rival: int) -> torch.Tensor:
        """Give (columns, ...) nats by which each beats the column `rival` on frames of its own."""

    @torch.no_grad()
    def score(self, features: Arrays, columns: Arrays | None, halved: bool) -> torch.Tensor:
        """Give padded (batch, rows, columns) scores, on the emissions' device.

        Args:
            features: For each utterance, (frames, dimensions) float32.
            columns: For each utterance, the int64 columns to score. None is all.
            halved: Whether every other frame may take the mean of its neighbours' scores.
        """
        device = next((each.device for each in self.state_dict().values()), None)
        tables = [self(torch.tensor(each[None], device=device))[0].float() for each in features]
        return padded_scores(tables, columns)

    def scorer(self) -> Callable[..., torch.Tensor]:
        """Give `score`, or a quicker function like it for the parameters as they stand now."""
        return self.score

    def statistics(self) -> Statistics:
        """Make empty statistics, for training."""
        raise SylasrError(f"{type(self).__name__} has no statistics to train by. Define them.")

    def transitions(self, shared: HmmSet) -> HmmSet:
        """The HMMs to search with at its own step. `shared` are the model's."""
        return shared

    def encoder(self, store: FeatureStore) -> Encoder | None:
        """What makes its inputs, if they are not the model's features."""
        return None

    def typical_frame(self, column: int) -> np.ndarray | None:
        """Features that a column finds likely, if it can tell."""
        return None


def padded_scores(tables: Sequence[torch.Tensor], columns: Arrays | None) -> torch.Tensor:
    """Make one batch of each utterance's (rows, all columns) scores, keeping only its `columns`."""
    if columns is not None:
        tables = [table[:, torch.tensor(columns[row])] for row, table in enumerate(tables)]
    width = max(table.shape[1] for table in tables)
    scores = tables[0].new_zeros(len(tables), max(map(len, tables)), width)
    for row, table in enumerate(tables):
        scores[row, : len(table), : table.shape[1]] = table
    return scores
