"""Losses over a batch of scores, as ordinary modules."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from sylasr._base import require
from sylasr.engines import Lengths, total_score
from sylasr.graphs import Graph, ctc_graph


class _Loss(nn.Module):
    """A loss to which an utterance with no path adds nothing, nor to its gradient.

    Attributes:
        left_out: How many such utterances there have been.
    """

    def __init__(self, reduction: str = "mean", engine: str = "auto") -> None:
        super().__init__()
        require(reduction in ("mean", "sum", "none"), "the reduction must be mean, sum or none")
        self.reduction = reduction
        self.engine = engine
        self.left_out = 0

    def _reduce(self, gains: Tensor, scores: Tensor, lengths: Lengths) -> Tensor:
        has_path = gains.isfinite()
        self.left_out += int((~has_path).sum())
        losses = -gains.masked_fill(~has_path, 0.0)
        if self.reduction != "mean":
            return losses.sum() if self.reduction == "sum" else losses
        frames = torch.as_tensor([scores.shape[1]] * len(scores) if lengths is None else lengths)
        return losses.sum() / frames.to(has_path.device)[has_path].sum().clamp(min=1)


class LikelihoodLoss(_Loss):
    """Minus the log sum over each transcript's paths.

    Args:
        reduction: `mean` over the frames, `sum`, or `none` for (batch,).
    """

    def forward(self, scores: Tensor, lengths: Lengths, transcripts: Sequence[Graph]) -> Tensor:
        """The loss of a batch. The arguments are those of `total_score`."""
        return self._reduce(total_score(transcripts, scores, lengths, self.engine), scores, lengths)


class MmiLoss(_Loss):
    """Lattice-free MMI: minus the log of each transcript's share of the denominator's total.

    Args:
        reduction: `mean` over the frames, `sum`, or `none` for (batch,).
    """

    def forward(
        self, scores: Tensor, lengths: Lengths, transcripts: Sequence[Graph], denominator: Graph
    ) -> Tensor:
        """The loss of a batch, given as to `total_score`. `scores` need not be normalised."""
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
        self, scores: Tensor, lengths: Lengths, targets: Sequence[Sequence[int] | Tensor]
    ) -> Tensor:
        """The loss of (batch, frames, columns) log probabilities. `targets` has no padding."""
        graphs = [self.graph(each) for each in targets]
        return self._reduce(total_score(graphs, scores, lengths, self.engine), scores, lengths)

    def graph(self, tokens: Sequence[int] | Tensor) -> Graph:
        """One string's graph. `best_path` aligns through it."""
        labels = np.asarray(tokens.cpu() if isinstance(tokens, Tensor) else tokens, np.int32)
        unusable = (labels < 0) | (labels == self.blank)
        require(
            labels.ndim == 1 and self.blank >= 0 and not unusable.any(),
            f"a CTC target is a list of columns, without padding or the blank, {self.blank}",
        )
        return ctc_graph(labels, self.blank)
