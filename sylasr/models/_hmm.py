"""All of a model's HMMs as one module."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from sylasr._base.processes import all_reduce
from sylasr.graphs import STEPS, Graph, Hmm, hmm_graph

LEAST_COUNT = 1e-3
LEAST_WEIGHT = 1e-5
_FIRST_GUESS = (0.6, 0.4, 0.1)  # repeat, go on, skip


class HmmSet(nn.Module):
    """Topologies and trainable transitions. Calling it gives H, differentiable in them."""

    allowed: torch.Tensor
    _taken: torch.Tensor

    def __init__(self, hmms: Sequence[Hmm]) -> None:
        super().__init__()
        self.hmms = list(hmms)
        self.num_columns = 1 + max(max(hmm.columns) for hmm in hmms)
        allowed = torch.zeros(1 + max(max(hmm.rows) for hmm in hmms), STEPS, dtype=torch.bool)
        self.structure, taken, self.arc_states = hmm_graph(hmms)
        allowed.view(-1)[torch.from_numpy(taken[taken >= 0])] = True
        self.register_buffer("allowed", allowed, persistent=False)
        self.register_buffer("_taken", torch.from_numpy(taken), persistent=False)
        self.logits = nn.Parameter(torch.tensor(_FIRST_GUESS).log().repeat(len(allowed), 1))

    def log_transitions(self) -> torch.Tensor:
        """Give (rows, 3) log probabilities to repeat, go on and skip."""
        return self.logits.masked_fill(~self.allowed, -torch.inf).log_softmax(1)

    def weights(self, taken: np.ndarray | torch.Tensor) -> torch.Tensor:
        """Give (arcs,) log weights for the (arcs, 2) transitions from `hmm_graph`."""
        # The index -1, for no transition, reads the appended zero.
        table = nn.functional.pad(self.log_transitions().flatten(), (0, 1))
        return table[torch.as_tensor(taken)].sum(1)

    def forward(self) -> Graph:
        return self.structure.with_weights(self.weights(self._taken))

    def transition_counts(self, arc_counts: torch.Tensor) -> torch.Tensor:
        """Give (rows, 3) uses of each transition, from the (arcs,) uses of the arcs of H."""
        counts = arc_counts.new_zeros(self.logits.numel() + 1)
        places = self._taken.flatten().to(counts.device) % len(counts)
        return counts.index_add(0, places, arc_counts.repeat_interleave(2))[:-1].view(-1, STEPS)

    @torch.no_grad()
    def update(self, arc_counts: torch.Tensor) -> None:
        """Estimate the transitions from every process's (arcs,) uses of the arcs of H."""
        update_logits(self.logits, self.transition_counts(all_reduce(arc_counts)))


def update_logits(logits: torch.Tensor, counts: torch.Tensor) -> None:
    """Set each row to the logs of its counts' shares. A row with no counts stays as it is."""
    counts = counts.to(logits.device)
    totals = counts.sum(1, keepdim=True)
    estimates = (counts / totals).clamp(min=LEAST_WEIGHT).log()
    logits.copy_(torch.where(totals > LEAST_COUNT, estimates, logits.double()))
