"""All of a model's HMMs as one module."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import torch
from torch import nn

from sylasr._errors import require
from sylasr.graphs._graph import Graph
from sylasr.graphs._topology import STEPS, Hmm, Topology, hmm_graph
from sylasr.units._units import PAUSE, SILENCE, Units

_FIRST_GUESS = (0.6, 0.4, 0.1)  # repeat, go on, skip


@dataclass(frozen=True)
class HmmOptions:
    """The shape of the HMMs.

    Attributes:
        speech, silence: The topologies of speech units and of silence.
        short_pause: Whether a pause may also be one state, tied to the middle of silence.
        pause_probability: Of a pause between two words, or at either end. Otherwise it is skipped.
    """

    speech: Topology = field(default_factory=Topology)
    silence: Topology = field(default_factory=lambda: Topology(3, skips=True))
    short_pause: bool = True
    pause_probability: float = 0.5

    def __post_init__(self) -> None:
        require(0 <= self.pause_probability < 1, "model.pause_probability must be in [0, 1)")

    def pauses(self, units: Units) -> dict[int, float]:
        names = [SILENCE, PAUSE] if self.short_pause else [SILENCE]
        return {units.labels[name]: self.pause_probability / len(names) for name in names}


def untied_hmms(units: Units, options: HmmOptions) -> list[Hmm]:
    """One HMM for each unit, in the order of their labels. Only the short pause shares a state."""
    hmms: list[Hmm] = []
    columns = rows = 0
    for name in units.names:
        if name == PAUSE:
            silence = hmms[units.labels[SILENCE] - 1].columns
            topology, own = Topology(1), silence[len(silence) // 2 :][:1]
        else:
            topology = options.silence if name == SILENCE else options.speech
            own = tuple(range(columns, columns + topology.states))
            columns += topology.states
        hmms.append(Hmm(name, topology, own, tuple(range(rows, rows + topology.states))))
        rows += topology.states
    return hmms


class HmmSet(nn.Module):
    """Topologies and trainable transitions. Calling it gives H, differentiable in them."""

    allowed: torch.Tensor
    _taken: torch.Tensor

    def __init__(self, hmms: Sequence[Hmm]) -> None:
        super().__init__()
        self.hmms = list(hmms)
        self.num_columns = 1 + max(max(hmm.columns) for hmm in hmms)
        allowed = torch.zeros(1 + max(max(hmm.rows) for hmm in hmms), STEPS, dtype=torch.bool)
        self.structure, taken = hmm_graph(hmms)
        allowed.view(-1)[taken[taken >= 0]] = True
        self.register_buffer("allowed", allowed, persistent=False)
        self.register_buffer("_taken", torch.from_numpy(taken), persistent=False)
        self.logits = nn.Parameter(torch.tensor(_FIRST_GUESS).log().repeat(len(allowed), 1))

    def log_transitions(self) -> torch.Tensor:
        """(rows, 3) log probabilities to repeat, go on and skip."""
        return self.logits.masked_fill(~self.allowed, -torch.inf).log_softmax(1)

    def forward(self) -> Graph:
        # The index -1, for no transition, reads the appended zero.
        table = nn.functional.pad(self.log_transitions().flatten(), (0, 1))
        return self.structure.with_weights(table[self._taken].sum(1))

    def transition_counts(self, arc_counts: torch.Tensor) -> torch.Tensor:
        """(rows, 3) uses of each transition, from the (arcs,) uses of the arcs of H."""
        counts = arc_counts.new_zeros(self.logits.numel() + 1)
        places = self._taken.flatten().to(counts.device) % len(counts)
        return counts.index_add(0, places, arc_counts.repeat_interleave(2))[:-1].view(-1, STEPS)
