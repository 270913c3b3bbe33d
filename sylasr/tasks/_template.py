"""The upper levels of the hierarchical HMM: syllable or garbage, the slots, and their phones."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import graphviz
import numpy as np
import torch

from sylasr._base import PathLike
from sylasr.engines import total_score
from sylasr.graphs import EPSILON, FINAL, SYLLABLE, Graph, GraphBuilder, save_drawing
from sylasr.phonology import CODA, NUCLEUS, Language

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

    def __init__(self, language: Language) -> None:
        language.require_vowels()
        phone_set = language.phone_set
        rows = list(filter(None, map(str.split, language.template.splitlines())))
        self.phones = phone_set.phones
        unclassed = set(self.phones) - {p for each in phone_set.classes.values() for p in each}

        def members(items: list[str]) -> frozenset[str]:
            named = phone_set.members(*(item[1:] for item in items if item[0] == "@"))
            return named.union(set(items) & set(self.phones), unclassed if "@stop" in items else ())

        slots = (Slot(row[1], row[2], members(row[3:])) for row in rows if row[0] == "slot")
        self.slots = [slot for slot in slots if slot.phones]
        sets = [members(row[2:]) for row in rows if row[0] == "feature"]
        self.features = np.array([[phone in each for each in sets] for phone in self.phones], float)
        self._peak = [slot.position for slot in self.slots].index(NUCLEUS)
        sources, targets = np.indices((len(self.slots) + 1,) * 2)
        self._allowed = (targets >= sources) & ((sources > self._peak) | (targets <= self._peak))
        self._members = np.array([[p in slot.phones for p in self.phones] for slot in self.slots])
        self.steps = _normalised(self._allowed)
        self.fillers = _normalised(self._members)
        self.garbage = 0.15

    @property
    def log_fillers(self) -> np.ndarray:
        return np.log(self.fillers, np.full(self.fillers.shape, -np.inf), where=self._members)

    def _slot_graph(self) -> Graph:
        """A graph of the allowed steps, in order. Label i reads a phone in slot i."""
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
        graph = self._slot_graph()
        table = torch.tensor(log_fillers, requires_grad=True)
        with torch.enable_grad():
            inputs = [graph.weights.requires_grad_(), table]
            scores = table.T[torch.from_numpy(numbers)]
            totals = total_score(graph, scores, list(map(len, syllables)), "cpu")
            steps, fillers = torch.autograd.grad(totals, inputs, torch.tensor(counts))
        self.steps[self._allowed] = steps.numpy() + _FLOOR * counts.sum()
        self.steps = _normalised(self.steps)
        return totals.detach().numpy(), fillers.numpy()

    def train(self, counts: Mapping[tuple[str, ...], float]) -> "Template":
        """Learn from how often each syllable was heard. What cannot be parsed is garbage."""
        weights = np.array(list(counts.values()), float)
        for _ in range(_ITERATIONS):
            totals, heard = self.parse(list(counts), weights, self.log_fillers)
            floors = _FLOOR * (1 + heard.sum(1)[:, None])
            self.fillers = _normalised(self._members * (heard + floors))
        self.garbage = float(np.clip(weights[np.isinf(totals)].sum() / weights.sum(), 1e-3, 0.5))
        return self

    def network(self, label: Callable[[str, str], tuple[int, int]]) -> Graph:
        """One syllable or one phone of garbage, as `syllable_graph` would give it."""
        builder = GraphBuilder()
        marks = []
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
            position = NUCLEUS if phone in self.slots[self._peak].phones else CODA
            weight = np.log(self.garbage / len(self.phones))
            builder.arc(0, states[-1], *label(phone, position), weight)
            marks.append(GARBAGE_MARK)
        builder.final(states[-1])
        return builder.graph(attributes={SYLLABLE: [*marks, 0]})

    def draw(self, path: PathLike) -> None:
        """Draw the slots, their likeliest phones, and the steps of probability 0.005 or more."""
        drawing = graphviz.Digraph(graph_attr={"rankdir": "LR"}, node_attr={"shape": "box"})
        drawing.node("0", "start", shape="circle")
        drawing.node(str(len(self.slots) + 1), "end", shape="doublecircle")
        for number, (slot, chances) in enumerate(zip(self.slots, self.fillers, strict=True), 1):
            best = [self.phones[i] for i in np.argsort(-chances)[:5] if chances[i]]
            title = graphviz.escape(f"{slot.position}: {slot.name}\n{' '.join(best)}")
            drawing.node(str(number), title)
        for source, target in np.transpose((self.steps >= 0.005).nonzero()):
            chance = self.steps[source, target]
            width = f"{0.4 + 3 * chance:.1f}"
            drawing.edge(str(source), str(target + 1), f"{chance:.2f}", penwidth=width)
        save_drawing(drawing, path)


def _normalised(table: np.ndarray) -> np.ndarray:
    return table / table.sum(1, keepdims=True)
