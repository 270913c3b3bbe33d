"""Losses over a batch of scores, as ordinary modules."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from sylasr._errors import require
from sylasr.engines._search import Lengths, total_score
from sylasr.graphs._ctc import ctc_graph
from sylasr.graphs._graph import Graph


class _Loss(nn.Module):
    """An utterance with no path adds nothing to the loss or its gradient, and is counted.

    Attributes:
        left_out: How many such utterances there have been.
    """

    def __init__(self, reduction: str, engine: str) -> None:
        super().__init__()
        require(reduction in ("mean", "sum", "none"), "the reduction must be mean, sum or none")
        self.reduction, self.engine, self.left_out = reduction, engine, 0

    def _reduce(self, gains: torch.Tensor, scores: torch.Tensor, lengths: Lengths) -> torch.Tensor:
        found = gains.isfinite()
        self.left_out += int((~found).sum())
        losses = -gains.masked_fill(~found, 0.0)
        if self.reduction != "mean":
            return losses.sum() if self.reduction == "sum" else losses
        frames = torch.as_tensor([scores.shape[1]] * len(scores) if lengths is None else lengths)
        return losses.sum() / frames.to(found.device)[found].sum().clamp(min=1)


class LikelihoodLoss(_Loss):
    """Minus the log sum over each transcript's paths.

    Args:
        reduction: `mean` over the frames, `sum`, or `none` for (batch,).
    """

    def __init__(self, reduction: str = "mean", engine: str = "auto") -> None:
        super().__init__(reduction, engine)

    def forward(
        self, scores: torch.Tensor, lengths: Lengths, transcripts: Sequence[Graph]
    ) -> torch.Tensor:
        """The arguments are those of `total_score`."""
        return self._reduce(total_score(transcripts, scores, lengths, self.engine), scores, lengths)


class MmiLoss(_Loss):
    """Lattice-free MMI: minus the log of each transcript's share of the denominator's total.

    Args:
        reduction: `mean` over the frames, `sum`, or `none` for (batch,).
    """

    def __init__(self, reduction: str = "mean", engine: str = "auto") -> None:
        super().__init__(reduction, engine)

    def forward(
        self,
        scores: torch.Tensor,
        lengths: Lengths,
        transcripts: Sequence[Graph],
        denominator: Graph,
    ) -> torch.Tensor:
        """The arguments are those of `total_score`. `scores` need not be normalised."""
        right = total_score(transcripts, scores, lengths, self.engine)
        every = total_score(denominator, scores, lengths, self.engine)
        return self._reduce(right - every, scores, lengths)


class CtcLoss(_Loss):
    """The likelihood loss under the CTC topology.

    Args:
        reduction: `mean` over the frames, `sum`, or `none` for (batch,). torch's mean is over
            tokens.
    """

    def __init__(self, blank: int = 0, reduction: str = "mean", engine: str = "auto") -> None:
        super().__init__(reduction, engine)
        self.blank = blank

    def forward(
        self,
        scores: torch.Tensor,
        lengths: Lengths,
        targets: Sequence[Sequence[int] | torch.Tensor],
    ) -> torch.Tensor:
        """`scores` is (batch, frames, columns) log probabilities. `targets` has no padding."""
        graphs = [self.graph(each) for each in targets]
        return self._reduce(total_score(graphs, scores, lengths, self.engine), scores, lengths)

    def graph(self, tokens: Sequence[int] | torch.Tensor) -> Graph:
        """One string's graph. `best_path` aligns through it."""
        own = np.asarray(tokens.cpu() if isinstance(tokens, torch.Tensor) else tokens, np.int32)
        require(
            own.ndim == 1 and self.blank >= 0 and not ((own < 0) | (own == self.blank)).any(),
            f"a CTC target is a list of columns, without padding or the blank, {self.blank}",
        )
        return ctc_graph(own, self.blank)
