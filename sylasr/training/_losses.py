"""Losses over a batch of scores, as ordinary modules."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from sylasr._base import SylasrError, log, require
from sylasr.engines import Lengths, eager, get_engine, total_score
from sylasr.graphs import Graph, Text, ctc_graph, words_of
from sylasr.models import HmmSet
from ._sequence_graphs import GivenGraphs, Prepared

Transcripts = Sequence[Graph] | Sequence[Text | Prepared]
Loss = TypeVar("Loss", bound="_TranscriptLoss")


class _Loss(nn.Module):
    """A loss to which an utterance with no path adds nothing, nor to its gradient.

    Args:
        reduction: `mean` over the frames, `sum`, or `none` for (batch,).
        skip_non_finite: Whether an utterance whose scores hold NaN or +inf is left out too.
            Otherwise it is an error.

    Attributes:
        left_out: How many utterances have been left out.
        non_finite: How many of those had such scores.
    """

    def __init__(
        self, reduction: str = "mean", engine: str = "auto", *, skip_non_finite: bool = False
    ) -> None:
        super().__init__()
        require(reduction in ("mean", "sum", "none"), "the reduction must be mean, sum or none")
        self.reduction = reduction
        self.engine = engine
        self.skip_non_finite = skip_non_finite
        self.left_out = 0
        self.non_finite = 0

    def _loss(
        self,
        scores: Tensor,
        lengths: Lengths,
        transcripts: Sequence[Graph],
        denominator: Graph | None = None,
    ) -> Tensor:
        broken = _non_finite_rows(scores, lengths) if self.skip_non_finite else None
        if broken is not None:
            self.non_finite += int(broken.sum())
            scores = scores.masked_fill(broken[:, None, None], 0.0)
        gains = total_score(transcripts, scores, lengths, self.engine)
        if denominator is not None:
            gains = gains - total_score(denominator, scores, lengths, self.engine)
        counts = gains.isfinite() if broken is None else gains.isfinite() & ~broken
        self._count_left_out(int((~counts).sum()))
        losses = -gains.masked_fill(~counts, 0.0)
        if self.reduction != "mean":
            return losses.sum() if self.reduction == "sum" else losses
        return losses.sum() / _frames(scores, lengths)[counts].sum().clamp(min=1)

    def _count_left_out(self, count: int) -> None:
        self.left_out += count


def _frames(scores: Tensor, lengths: Lengths) -> Tensor:
    counts = [scores.shape[1]] * len(scores) if lengths is None else lengths
    return torch.as_tensor(counts).to(scores.device)


def _non_finite_rows(scores: Tensor, lengths: Lengths) -> Tensor | None:
    """(batch,) whether each holds NaN or +inf. None if the shapes are for the search to refuse."""
    if scores.ndim != 3 or (frames := _frames(scores, lengths)).shape != (len(scores),):
        return None
    is_speech = torch.arange(scores.shape[1], device=scores.device) < frames[:, None]
    return (~(scores.detach() < torch.inf).all(2) & is_speech).any(1)


class _TranscriptLoss(_Loss):
    """A loss over the graphs of transcripts. One from `from_graphs` makes them itself."""

    graphs: GivenGraphs | None

    def __init__(
        self, reduction: str = "mean", engine: str = "auto", *, skip_non_finite: bool = False
    ) -> None:
        super().__init__(reduction, engine, skip_non_finite=skip_non_finite)
        self.graphs = None

    @classmethod
    def _with_graphs(
        cls: type[Loss],
        hmms: HmmSet | Graph,
        context: Graph | None,
        lexicon: Graph,
        denominator: Graph | None,
        options: dict[str, Any],
    ) -> Loss:
        loss = cls(**options)
        loss.graphs = GivenGraphs(hmms, context, lexicon, denominator, get_engine(loss.engine))
        return loss

    @property
    def hmms(self) -> HmmSet | None:
        """The module with the transitions, if it is from `from_graphs` and was given one."""
        return None if self.graphs is None else self.graphs.hmms

    def prepare(self, texts: Sequence[Text | Prepared]) -> list[Prepared]:
        """Compile texts ahead, as in a DataLoader's workers. The result stands for the texts."""
        if self.graphs is None:
            raise SylasrError("only a loss from from_graphs takes texts. Give this one graphs.")
        require(
            not isinstance(texts, str | Graph) and not any(isinstance(x, Graph) for x in texts),
            "a loss from from_graphs takes a list of texts, and makes their graphs itself",
        )
        compile_text = self.graphs.unweighted
        return [x if isinstance(x, Prepared) else compile_text(words_of(x)) for x in texts]

    def _count_left_out(self, count: int) -> None:
        if count and not self.left_out and self.graphs is not None:
            log.warning(
                "%d utterance(s) add nothing to the loss: they are too short for their texts, the "
                "denominator forbids those, or their scores are not finite. Its left_out counts "
                "them from now on.",
                count,
            )
        super()._count_left_out(count)

    def _searched(self, transcripts: Any) -> tuple[Sequence[Graph], Graph | None]:
        if self.graphs is None:
            return transcripts, None
        return self.graphs.weighted(self.prepare(transcripts))


class LikelihoodLoss(_TranscriptLoss):
    """Minus the log sum over each transcript's paths.

    Args:
        reduction: `mean` over the frames, `sum`, or `none` for (batch,).
        skip_non_finite: Whether an utterance whose scores hold NaN or +inf is left out, and counted
            in `non_finite`. Otherwise it is an error.
    """

    @classmethod
    def from_graphs(
        cls, hmms: HmmSet | Graph, lexicon: Graph, *, context: Graph | None = None, **options: Any
    ) -> "LikelihoodLoss":
        """Make one that is called with texts. See `MmiLoss.from_graphs`."""
        return cls._with_graphs(hmms, context, lexicon, None, options)

    @eager
    def forward(self, scores: Tensor, lengths: Lengths, transcripts: Transcripts) -> Tensor:
        """The loss of a batch. The arguments are those of `total_score`."""
        return self._loss(scores, lengths, *self._searched(transcripts))


class MmiLoss(_TranscriptLoss):
    """Lattice-free MMI: minus the log of each transcript's share of the denominator's total.

    Its arguments are those of `LikelihoodLoss`.
    """

    @classmethod
    def from_graphs(
        cls,
        hmms: HmmSet | Graph,
        lexicon: Graph,
        denominator: Graph | None = None,
        *,
        context: Graph | None = None,
        **options: Any,
    ) -> "MmiLoss":
        """Make one that is called with `scores, lengths, texts`. Its parameters are the HMMs'.

        A transcript's graph holds the denominator's paths that sound like it, weighted by L too. A
        text whose units the denominator forbids has no path, and is left out.

        Args:
            hmms: An `Hmms` module, or a fixed H such as `graphs.ctc(tokens)`.
            lexicon: L, with named words.
            denominator: A graph of L's units, such as a syllable network, or a G of its words.
                With None the loss is the likelihood's.
            context: C, if H has other units than L.
            options: `reduction`, `engine` and `skip_non_finite`.
        """
        return cls._with_graphs(hmms, context, lexicon, denominator, options)

    @eager
    def forward(
        self,
        scores: Tensor,
        lengths: Lengths,
        transcripts: Transcripts,
        denominator: Graph | None = None,
    ) -> Tensor:
        """The loss of a batch, given as to `total_score`. `scores` need not be normalised."""
        require(
            (denominator is None) != (self.graphs is None),
            "MmiLoss takes a denominator after the transcripts' graphs, unless it is from "
            "from_graphs, which has its own",
        )
        numerators, shared = self._searched(transcripts)
        return self._loss(scores, lengths, numerators, denominator or shared)


class CtcLoss(_Loss):
    """The likelihood loss under the CTC topology.

    Args:
        reduction: `mean` over the frames, `sum`, or `none` for (batch,). torch's mean is over
            tokens.
        skip_non_finite: As for `LikelihoodLoss`.
    """

    def __init__(
        self,
        blank: int = 0,
        reduction: str = "mean",
        engine: str = "auto",
        *,
        skip_non_finite: bool = False,
    ) -> None:
        super().__init__(reduction, engine, skip_non_finite=skip_non_finite)
        self.blank = blank

    @eager
    def forward(
        self, scores: Tensor, lengths: Lengths, targets: Sequence[Sequence[int] | Tensor]
    ) -> Tensor:
        """The loss of (batch, frames, columns) log probabilities. `targets` has no padding."""
        return self._loss(scores, lengths, [self.graph(each) for each in targets])

    def graph(self, tokens: Sequence[int] | Tensor) -> Graph:
        """One string's graph. `best_path` aligns through it."""
        labels = np.asarray(tokens.cpu() if isinstance(tokens, Tensor) else tokens, np.int32)
        unusable = (labels < 0) | (labels == self.blank)
        require(
            labels.ndim == 1 and self.blank >= 0 and not unusable.any(),
            f"a CTC target is a list of columns, without padding or the blank, {self.blank}",
        )
        return ctc_graph(labels, self.blank)
