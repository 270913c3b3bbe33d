"""Phones between their neighbours, within and across words, with states tied by decision trees."""

from collections.abc import Sequence

import numpy as np

from sylasr.graphs import SILENT, Graph, in_context
from sylasr.phonology import CODA, NUCLEUS, ONSET, POSITIONS, PhoneSet, Placed
from ._inventory import FIRST_PHONE, SILENCE, Compose, Units
from ._options import HmmOptions

# A leaf is a column. A question is [subject, the values for yes, the tree for yes, that for no].
Tree = int | list
SUBJECTS = ("left", "position", "right")


def subject_values(phone_set: PhoneSet) -> list[tuple[str, ...]]:
    """For each subject, the values that it can have. A pause is the empty phone."""
    return [("", *phone_set.phones), POSITIONS, ("", *phone_set.phones)]


def _kinds_of_neighbour(phone_set: PhoneSet, trees: dict[str, list[Tree]]) -> dict[str, int]:
    """Number the pause and the phones. Those that no question tells apart share a number."""
    asked = set()
    waiting = [tree for states in trees.values() for tree in states]
    while waiting:
        if isinstance(node := waiting.pop(), list):
            subject, members, *branches = node
            waiting += branches
            if subject != "position":
                asked.add(frozenset(members))
    numbers: dict[tuple[bool, ...] | None, int] = {None: SILENT}
    kinds = {"": SILENT}
    for phone in phone_set.phones:
        answers = tuple(phone in members for members in asked)
        kinds[phone] = numbers.setdefault(answers, len(numbers))
    return kinds


class Triphones(Units):
    """Tied triphones. `description` has a tree for each state of each phone, for any context."""

    kind = "triphone"

    def __init__(
        self, phone_set: PhoneSet, options: HmmOptions, description: dict[str, list[Tree]]
    ) -> None:
        super().__init__(phone_set, options, description)
        self._kinds = _kinds_of_neighbour(phone_set, description)
        examples = tuple({kind: phone for phone, kind in self._kinds.items()}.values())
        self._values = [examples, POSITIONS, examples]
        size = len(examples)
        neighbours = np.repeat([self._kinds[each] for each in phone_set.phones], len(POSITIONS))
        self._contexts = np.concatenate([[SILENT] * FIRST_PHONE, neighbours])
        self._table = np.zeros((size, len(self._contexts), size), np.int32)
        self._table[:, :FIRST_PHONE] = np.arange(FIRST_PHONE)[:, None]
        for phone in phone_set.phones:
            columns = np.stack([self._leaves(tree).ravel() for tree in description[phone]], 1)
            which = np.zeros(len(columns), np.int64)  # numbers the distinct rows of columns
            for state in columns.T:
                keys = which * (state.max() + 1) + state
                _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
            distinct = columns[firsts].tolist()
            labels = np.array([self._add(phone, options.speech, row, (phone,)) for row in distinct])
            table = labels[which].reshape(size, len(POSITIONS), size)
            first = self._labels[phone, POSITIONS[0]]
            self._table[:, first : first + len(POSITIONS)] = table
            for place, position in enumerate(POSITIONS):
                alike = (table == table[:, place : place + 1]).all((0, 2))
                self._labels[phone, position] = first + int(alike.argmax())

    def _leaves(self, tree: Tree) -> np.ndarray:
        """The column that a tree gives each context, as (left, position, right)."""
        columns = np.zeros([len(each) for each in self._values], np.int64)
        waiting = [(tree, [np.arange(len(each)) for each in self._values])]
        while waiting:
            node, reach = waiting.pop()
            if isinstance(node, int):
                columns[reach[0][:, None, None], reach[1][:, None], reach[2]] = node
                continue
            subject, members, *branches = node
            axis = SUBJECTS.index(subject)
            asked = set(members)
            yes = np.array([each in asked for each in self._values[axis]])[reach[axis]]
            for branch, chosen in zip(branches, (yes, ~yes), strict=True):
                waiting.append((branch, [*reach[:axis], reach[axis][chosen], *reach[axis + 1 :]]))
        return columns

    def expand(self, network: Graph, compose: Compose) -> Graph:
        return in_context(network, self._contexts, self._table)

    def candidates(self, phones: Sequence[str]) -> np.ndarray:
        """Each phone, between the neighbours that the segmenter heard."""
        vowels = self.phone_set.vowels
        contexts = np.array([SILENT, *(self._kinds[phone] for phone in phones), SILENT])
        sides = [ONSET if after in vowels else CODA for after in [*phones[1:], ""]]
        labels = [
            [self._labels[phone, NUCLEUS if phone in vowels else side] for side in sides]
            for phone in self.phone_set.phones
        ]
        return self._table[contexts[:-2], np.array([[SILENCE] * len(sides), *labels]), contexts[2:]]

    def spell(self, phones: Sequence[Placed]) -> list[int]:
        labels = np.array([SILENCE, *self.labels(phones), SILENCE])
        contexts = self._contexts[labels]
        return self._table[contexts[:-2], labels[1:-1], contexts[2:]].tolist()
