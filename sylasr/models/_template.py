"""The upper levels of the hierarchical HMM: syllable or garbage, the slots, and their phones."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import graphviz
import numpy as np
import torch

from sylasr._errors import require
from sylasr._files import PathLike, read_lines
from sylasr.engines._search import total_score
from sylasr.graphs._drawing import save_drawing
from sylasr.graphs._graph import EPSILON, FINAL, Graph, GraphBuilder
from sylasr.graphs._syllable_network import SYLLABLE
from sylasr.phonology._phone_set import DATA, PhoneSet
from sylasr.phonology._syllables import CODA, NUCLEUS

GARBAGE_MARK = 2  # of the attribute `syllable`, on a phone that is in none
_ITERATIONS = 12
_FLOOR = 1e-4


class Slot(NamedTuple):
    name: str
    position: str
    phones: frozenset[str]


class Template:
    """A syllable is a walk through slots in order. The phones' own HMMs are not its business.

    Attributes:
        steps: (slots + 1, slots + 1) probabilities from the start or a slot, to a slot or the end.
        fillers: (slots, phones) probabilities of a slot's phones.
        features: (phones, features) binary phonological features.
        garbage: The probability that a stretch of speech is no syllable.
    """

    def __init__(self, language: str, phone_set: PhoneSet) -> None:
        require(
            phone_set.vowels, "the model knows no vowels. Train it with units.vowels=[a,e,...]."
        )
        rows = [line.split() for _, line in read_lines(DATA / f"template_{language}.txt")]
        self.phones = phone_set.phones
        unclassed = set(self.phones) - {p for each in phone_set.classes.values() for p in each}

        def members(items: list[str]) -> frozenset[str]:
            named = phone_set.members(*(item[1:] for item in items if item[0] == "@"))
            return named.union(set(items) & set(self.phones), unclassed if "@stop" in items else ())

        slots = (Slot(row[1], row[2], members(row[3:])) for row in rows if row[0] == "slot")
        self.slots = [slot for slot in slots if slot.phones]
        sets = [members(row[2:]) for row in rows if row[0] == "feature"]
        self.features = np.array([[phone in each for each in sets] for phone in self.phones], float)
        size, peak = len(self.slots), [slot.position for slot in self.slots].index(NUCLEUS)
        sources, targets = np.indices((size + 1, size + 1))
        self._allowed = (targets >= sources) & ((sources > peak) | (targets <= peak))
        self._members = np.array([[p in slot.phones for p in self.phones] for slot in self.slots])
        self.steps, self.fillers = (
            _normalised(self._allowed * 1.0),
            _normalised(self._members * 1.0),
        )
        self.garbage = 0.15

    @property
    def log_fillers(self) -> np.ndarray:
        return np.log(self.fillers, np.full(self.fillers.shape, -np.inf), where=self._members)

    def _slot_graph(self) -> Graph:
        """Label i reads a phone in slot i. The arcs are the allowed steps, in order."""
        sources, targets = (each.astype(np.int32) for each in self._allowed.nonzero())
        labels = np.where(targets == len(self.slots), FINAL, targets).astype(np.int32)
        weights = torch.from_numpy(np.log(self.steps[self._allowed]))
        return Graph(len(self.slots) + 2, sources, targets + 1, labels, weights)

    def parse(
        self, syllables: Sequence[Sequence[str]], counts: np.ndarray, log_fillers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """One EM step for `steps`, by the engine.

        Returns (syllables,) log probabilities, and (slots, phones) expected counts.
        """
        numbers = np.zeros((len(syllables), max(map(len, syllables))), np.int64)
        for row, phones in enumerate(syllables):
            numbers[row, : len(phones)] = [self.phones.index(phone) for phone in phones]
        graph, table = self._slot_graph(), torch.tensor(log_fillers, requires_grad=True)
        with torch.enable_grad():
            graph.weights.requires_grad_()
            totals = total_score(
                graph, table.T[torch.from_numpy(numbers)], list(map(len, syllables)), "cpu"
            )
            steps, fillers = torch.autograd.grad(
                totals, [graph.weights, table], torch.tensor(counts)
            )
        self.steps[self._allowed] = steps.numpy() + _FLOOR * counts.sum()
        self.steps = _normalised(self.steps)
        return totals.detach().numpy(), fillers.numpy()

    def train(self, counts: Mapping[tuple[str, ...], float]) -> "Template":
        """From syllables' phones and how often each was heard. What cannot be parsed is garbage."""
        weights = np.array(list(counts.values()), float)
        for _ in range(_ITERATIONS):
            totals, heard = self.parse(list(counts), weights, self.log_fillers)
            self.fillers = _normalised(
                self._members * (heard + _FLOOR * (1 + heard.sum(1)[:, None]))
            )
        self.garbage = float(np.clip(weights[np.isinf(totals)].sum() / weights.sum(), 1e-3, 0.5))
        return self

    def network(self, label: Callable[[str, str], tuple[int, int]]) -> Graph:
        """One syllable or one phone of garbage, as `syllable_network` would give it."""
        builder, marks = GraphBuilder(), []
        states = [0, *(builder.state() for _ in self.slots), builder.state()]
        for source, target in np.transpose(self._allowed.nonzero()).tolist():
            step = self.steps[source, target] * (1 if source else 1 - self.garbage)
            if target == len(self.slots):
                builder.arc(states[source], states[-1], EPSILON, EPSILON, np.log(step))
                marks.append(0)
                continue
            for number in np.flatnonzero(self._members[target]):
                labels = label(self.phones[number], self.slots[target].position)
                weight = np.log(step * self.fillers[target, number])
                builder.arc(states[source], states[target + 1], *labels, weight)
                marks.append(int(source == 0))
        for phone in self.phones:
            position = NUCLEUS if phone in self._peak.phones else CODA
            weight = np.log(self.garbage / len(self.phones))
            builder.arc(0, states[-1], *label(phone, position), weight)
            marks.append(GARBAGE_MARK)
        builder.final(states[-1])
        return builder.graph(attributes={SYLLABLE: [*marks, 0]})

    @property
    def _peak(self) -> Slot:
        return next(slot for slot in self.slots if slot.position == NUCLEUS)

    def draw(self, path: PathLike) -> None:
        """The slots, their likeliest phones, and each step with a probability of 0.005 or more."""
        drawing = graphviz.Digraph(graph_attr={"rankdir": "LR"}, node_attr={"shape": "box"})
        drawing.node("0", "start", shape="circle")
        drawing.node(str(len(self.slots) + 1), "end", shape="doublecircle")
        for number, (slot, chances) in enumerate(zip(self.slots, self.fillers, strict=True), 1):
            best = [self.phones[i] for i in np.argsort(-chances)[:5] if chances[i]]
            title = graphviz.escape(f"{slot.position}: {slot.name}\n{' '.join(best)}")
            drawing.node(str(number), title)
        for source, target in np.transpose((self.steps >= 0.005).nonzero()):
            chance = self.steps[source, target]
            drawing.edge(
                str(source), str(target + 1), f"{chance:.2f}", penwidth=f"{0.4 + 3 * chance:.1f}"
            )
        save_drawing(drawing, path)


def _normalised(table: np.ndarray) -> np.ndarray:
    return table / table.sum(1, keepdims=True)
