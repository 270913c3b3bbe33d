"""All of a model's HMMs as one module."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import torch
from torch import nn

from sylasr._base import require
from sylasr._base.processes import all_reduce
from sylasr.graphs import (
    UNIT,
    Graph,
    Hmm,
    SymbolTable,
    Topology,
    has_entries,
    hmm_graph,
    is_left_to_right,
    listed,
    table_width,
)

LEAST_COUNT = 1e-3
LEAST_WEIGHT = 1e-5
_FIRST_GUESS = (0.6, 0.4, 0.1)  # repeat, go on, skip


class HmmSet(nn.Module):
    """Topologies and trainable transitions. Calling it gives H, differentiable in them."""

    _allowed: torch.Tensor
    _taken: torch.Tensor

    def __init__(self, hmms: Sequence[Hmm]) -> None:
        super().__init__()
        self.hmms = list(hmms)
        self.num_columns = 1 + max(max(hmm.columns) for hmm in hmms)
        shape = 1 + max(max(hmm.rows) for hmm in hmms), table_width(hmms)
        # DDP sends every buffer, and torch 1.13's gloo cannot send booleans.
        allowed = torch.zeros(shape, dtype=torch.uint8)
        self.structure, taken, self.arc_states = hmm_graph(hmms)
        allowed.view(-1)[torch.from_numpy(taken[taken >= 0])] = 1
        self.register_buffer("_allowed", allowed, persistent=False)
        self.register_buffer("_taken", torch.from_numpy(taken), persistent=False)
        logits = torch.zeros(shape)
        rows = sorted({row for hmm in hmms if is_left_to_right(hmm.topology) for row in hmm.rows})
        logits[rows, : len(_FIRST_GUESS)] = torch.tensor(_FIRST_GUESS).log()
        self.logits = nn.Parameter(logits)

    @property
    def allowed(self) -> torch.Tensor:
        """(rows, places) booleans, true where a state has a transition."""
        return self._allowed.bool()

    def log_transitions(self) -> torch.Tensor:
        """Give (rows, places) log probabilities, a row for each state.

        A left-to-right state's three places are to repeat, go on and skip. Any other state's are
        its transitions in the order of their targets. A place with no transition has -inf.
        """
        return self.logits.masked_fill(~self.allowed, -torch.inf).log_softmax(1)

    def weights(self, taken: np.ndarray | torch.Tensor) -> torch.Tensor:
        """Give (arcs,) log weights for the (arcs, 2) transitions from `hmm_graph`."""
        # The index -1, for no transition, reads the appended zero.
        table = nn.functional.pad(self.log_transitions().flatten(), (0, 1))
        return table[torch.as_tensor(taken)].sum(1)

    def forward(self) -> Graph:
        """Give H, from columns to units. Its weights are the log transition probabilities."""
        return self._named.with_weights(self.weights(self._taken))

    @cached_property
    def _named(self) -> Graph:
        graph = self.structure
        names = _distinct([hmm.name for hmm in self.hmms])
        columns: dict[int, str] = {}
        for name, hmm in zip(names, self.hmms, strict=True):
            for state, column in enumerate(hmm.columns):
                columns.setdefault(column, f"{name}.{state}")
        return replace(
            graph,
            attributes={**graph.attributes, UNIT: graph.outputs.clip(min=0)},
            symbols=SymbolTable(columns),
            aux_symbols=SymbolTable(names),
        )

    def transition_counts(self, arc_counts: torch.Tensor) -> torch.Tensor:
        """Give (rows, places) uses of each transition, from the (arcs,) uses of the arcs of H."""
        counts = arc_counts.new_zeros(self.logits.numel() + 1)
        places = self._taken.flatten().to(counts.device) % len(counts)
        return counts.index_add(0, places, arc_counts.repeat_interleave(2))[:-1].view(
            self.logits.shape
        )

    @torch.no_grad()
    def update(self, arc_counts: torch.Tensor) -> None:
        """Estimate the transitions from every process's (arcs,) uses of the arcs of H."""
        update_logits(self.logits, self.transition_counts(all_reduce(arc_counts)))


class Hmms(HmmSet):
    """An HMM for each unit, as a module whose parameters are the transitions. `hmms()` is H.

    Each state reads a column of its own, in the order of the units and then of their states.

    Args:
        units: Their names, such as `Lexicon.units`.
        topology: That of every unit, or a mapping that has each unit's.

    Attributes:
        units: Their names. Unit i is the output i + 1 of H.
        num_columns: How many columns the scores must have.
    """

    def __init__(
        self, units: Iterable[str], topology: Topology | Mapping[str, Topology] | None = None
    ) -> None:
        is_listed = isinstance(units, Iterable) and not isinstance(units, str)
        require(is_listed, "units is a list of names, such as a lexicon's .units")
        names = list(SymbolTable(units))[1:]
        require(names, "Hmms needs a unit at least")
        if not isinstance(topology, Mapping):
            topology = dict.fromkeys(names, topology or Topology())
        lacking = [name for name in names if not isinstance(topology.get(name), Topology)]
        require(not lacking, f"no Topology is given for the unit(s) {listed(lacking)}")
        hmms = []
        next_column = next_row = 0
        for name in names:
            shape = topology[name]
            columns = range(next_column, next_column + shape.states)
            rows = range(next_row, next_row + shape.states + (1 if has_entries(shape) else 0))
            hmms.append(Hmm(name, shape, tuple(columns), tuple(rows)))
            next_column = columns.stop
            next_row = rows.stop
        super().__init__(hmms)
        self.units = names

    def columns(self, unit: str) -> tuple[int, ...]:
        """The columns that a unit's states read."""
        require(unit in self.units, f"{unit!r} is not among the units, {listed(self.units)}")
        return self.hmms[self.units.index(unit)].columns


def _distinct(names: Sequence[str]) -> list[str]:
    """The names, with a number after each that recurs, as a phone's does among triphones."""
    totals = Counter(names)
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(f"{name}#{seen[name]}" if totals[name] > 1 else name)
    return numbered


def update_logits(logits: torch.Tensor, counts: torch.Tensor) -> None:
    """Set each row to the logs of its counts' shares. A row with no counts stays as it is."""
    counts = counts.to(logits.device)
    totals = counts.sum(1, keepdim=True)
    estimates = (counts / totals).clamp(min=LEAST_WEIGHT).log()
    logits.copy_(torch.where(totals > LEAST_COUNT, estimates, logits.double()))
