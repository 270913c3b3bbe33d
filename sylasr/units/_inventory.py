"""What every kind of unit provides: labels for phones, HMMs, and the way from one to the other."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, ClassVar

import numpy as np

from sylasr.graphs import Graph, GraphBuilder, Hmm, SymbolTable, Topology
from sylasr.phonology import POSITIONS, PhoneSet, Placed, Word
from ._options import HmmOptions

# The first labels, of phones and of HMMs alike. Garbage is any sound that no word accounts for.
SILENCE = 1
PAUSE = 2
GARBAGE = 3
FIRST_PHONE = 4
QUIET: Placed = ("", "")
UNKNOWN: Placed = ("spn", "")
Compose = Callable[[Graph, Graph], Graph]


class Units(ABC):
    """A model's HMMs, and the way to them from the phone labels in which networks are spelt.

    Attributes:
        hmms: HMM i has the label i + 1.
        description: JSON's worth of data, from which the class makes the same units again.
    """

    kind: ClassVar[str]
    # Whether a segmenter may follow any HMM with any other.
    free_order: ClassVar[bool] = False
    # Whether an HMM may stand for several phones, so that their arcs become one.
    joins_phones: ClassVar[bool] = False

    def __init__(self, phone_set: PhoneSet, options: HmmOptions, description: Any) -> None:
        self.phone_set = phone_set
        self.options = options
        self.description = description
        self.placements = [(phone, place) for phone in phone_set.phones for place in POSITIONS]
        self._labels = {each: label for label, each in enumerate(self.placements, FIRST_PHONE)}
        self._others = {QUIET: SILENCE, UNKNOWN: GARBAGE}
        quiet = tuple(range(options.silence.states))
        self.hmms = [
            Hmm("<sil>", options.silence, quiet, tuple(each + 1 for each in quiet)),
            Hmm("<sp>", Topology(1), (len(quiet) // 2,), (0,)),
            Hmm("<garbage>", Topology(1), (len(quiet),), (len(quiet) + 1,), UNKNOWN[:1]),
        ]
        self.garbage_column = len(quiet)
        self.num_columns = self.first_speech_column = len(quiet) + 1

    @property
    def pauses(self) -> dict[int, float]:
        labels = [SILENCE, PAUSE] if self.options.short_pause else [SILENCE]
        return dict.fromkeys(labels, self.options.pause_probability / len(labels))

    def labels(self, phones: Iterable[Placed]) -> tuple[int, ...]:
        """The phone labels of a string. Positions that these units do not tell apart share one."""
        return tuple(self._others.get(each) or self._labels[each] for each in phones)

    def word_labels(self, phones: Sequence[Placed], word: Word) -> tuple[int, ...]:
        """Like `labels`, for a word's phones. Units that know its tones give other labels."""
        return self.labels(phones)

    @abstractmethod
    def expand(self, network: Graph, compose: Compose) -> Graph:
        """Rewrite a network's phone labels as HMM labels. Neither graph has epsilons."""

    def phone_symbols(self) -> SymbolTable:
        """Names for the phone labels. A phone's name has its positions, if those are told apart."""
        shared: dict[int, list[Placed]] = defaultdict(list)
        for placed, label in self._labels.items():
            shared[label].append(placed)
        names = {label: hmm.name for label, hmm in enumerate(self.hmms[: FIRST_PHONE - 1], 1)}
        for label, members in shared.items():
            phones, positions = zip(*members, strict=True)
            is_everywhere = len(positions) == len(POSITIONS)
            names[label] = phones[0] if is_everywhere else f"{phones[0]}/{','.join(positions)}"
        return SymbolTable(names)

    def context(self, compose: Compose) -> Graph:
        """C, from HMM labels to phone labels. `expand` is a quicker way to compose with it."""
        builder = GraphBuilder()
        for label in [*range(1, FIRST_PHONE), *sorted(set(self._labels.values()))]:
            builder.arc(0, 0, label, label)
        builder.final(0)
        return self.expand(builder.graph(), compose)

    @abstractmethod
    def spell(self, phones: Sequence[Placed]) -> list[int]:
        """The HMM labels of one string."""

    def spell_heard(self, phones: Sequence[Placed], unreleased: Collection[int]) -> list[int]:
        """Like `spell`, for labelled speech: `unreleased` are the places of such stops."""
        return self.spell(phones)

    def candidates(self, phones: Sequence[str]) -> np.ndarray:
        """(candidates, segments) labels of the HMMs that a classifier tries on each segment.

        `phones` are the segmenter's. A row keeps to one phone, and the first is silence.
        """
        speech = enumerate(self.hmms[FIRST_PHONE - 1 :], FIRST_PHONE)
        labels = [SILENCE, *(label for label, hmm in speech if not hmm.owners)]
        return np.repeat(np.array(labels)[:, None], len(phones), 1)

    def _add(
        self,
        name: str,
        topology: Topology,
        columns: Iterable[int],
        phones: tuple[str, ...],
        owners: tuple[int, ...] = (),
    ) -> int:
        """Add an HMM and return its label. States that are tied share their transitions too."""
        columns = tuple(columns)
        rows = tuple(column + 1 for column in columns)
        self.hmms.append(Hmm(name, topology, columns, rows, phones, owners))
        self.num_columns = max(self.num_columns, max(columns) + 1)
        return len(self.hmms)

    def _add_untied(self, name: str, phone: str) -> int:
        columns = range(self.num_columns, self.num_columns + self.options.speech.states)
        return self._add(name, self.options.speech, columns, (phone,))
