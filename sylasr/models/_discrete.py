"""Discrete emissions: a vector quantiser, and each column's probabilities of its entries."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn


class DiscreteEmissions(nn.Module):
    """A frame counts as the entry of the codebook that is nearest to it.

    Attributes:
        codebook: (entries, dimensions).
        logits: (columns, entries) unnormalised log probabilities.
    """

    codebook: torch.Tensor

    def __init__(self, columns: int, dimensions: int, entries: int) -> None:
        super().__init__()
        self.logits = nn.Parameter(torch.zeros(columns, entries))
        self.register_buffer("codebook", torch.zeros(entries, dimensions))

    def quantise(self, features: torch.Tensor) -> torch.Tensor:
        """(...,) entries for (..., dimensions) features."""
        return nearest(features.to(self.codebook), self.codebook)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """(..., columns) log probabilities, differentiable in `logits`."""
        return self.logits.log_softmax(1).T[self.quantise(features)]

    def scorer(self) -> "DiscreteScorer":
        return DiscreteScorer(self)

    @torch.no_grad()
    def margins_over(self, rival: int) -> torch.Tensor:
        """(columns,) nats by which each beats the column `rival` on frames drawn from itself."""
        logs = self.logits.log_softmax(1).cpu()
        return (logs.exp() * (logs - logs[rival])).sum(1)


def nearest(points: torch.Tensor, codebook: torch.Tensor) -> torch.Tensor:
    return (points @ codebook.T - codebook.square().sum(1) / 2).argmax(-1)


class DiscreteScorer:
    """Like the Gaussians' `Scorer`."""

    def __init__(self, emissions: DiscreteEmissions) -> None:
        self._table = emissions.logits.detach().log_softmax(1).T.contiguous()
        self._quantise = emissions.quantise

    def __call__(
        self,
        features: Sequence[np.ndarray],
        columns: Sequence[np.ndarray] | None = None,
        halved: bool = False,
    ) -> torch.Tensor:
        width = self._table.shape[1] if columns is None else max(map(len, columns))
        scores = self._table.new_zeros(len(features), max(map(len, features)), width)
        for row, frames in enumerate(features):
            table = self._table if columns is None else self._table[:, torch.tensor(columns[row])]
            scores[row, : len(frames), : table.shape[1]] = table[
                self._quantise(torch.tensor(frames))
            ]
        return scores
