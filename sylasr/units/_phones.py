"""Phones with no context: whole, or split by their position in the syllable."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from sylasr.graphs import FINAL, Graph
from sylasr.phonology import CODA, INITIAL, NUCLEUS, ONSET, PhoneSet, Placed
from ._inventory import FIRST_PHONE, Compose, Units
from ._options import HmmOptions, UnitOptions


class Phones(Units):
    """Phones or allophones. `description` gives each phone's unit in each position."""

    kind = "phone"
    free_order = True

    def __init__(
        self, phone_set: PhoneSet, options: HmmOptions, description: dict[str, dict[str, str]]
    ) -> None:
        super().__init__(phone_set, options, description)
        firsts: dict[tuple[str, str], int] = {}
        self._hmm_labels = np.arange(FIRST_PHONE + len(self.placements) + 1, dtype=np.int32)
        self._hmm_labels[FINAL] = FINAL
        for phone, position in self.placements:
            name = description[phone][position]
            if (phone, name) not in firsts:
                firsts[phone, name] = self._labels[phone, position]
                self._hmm_labels[firsts[phone, name]] = self._add_untied(name, phone)
            self._labels[phone, position] = firsts[phone, name]

    @classmethod
    def choose(
        cls, phone_set: PhoneSet, hmms: HmmOptions, options: UnitOptions, spoken: Iterable[Placed]
    ) -> "Phones":
        """Give a position a unit of its own where the phone is `spoken` often enough in it."""
        counts = Counter(spoken)
        least = max(options.min_count, 1)
        description = {}
        for phone in phone_set.phones:
            seen = {position: counts[phone, position] for position in (ONSET, NUCLEUS, CODA)}
            apart = options.word_initial and phone in phone_set.plosives
            apart = apart and least <= min(counts[phone, INITIAL], sum(seen.values()))
            seen[ONSET] += 0 if apart else counts[phone, INITIAL]
            common = [position for position, count in seen.items() if count >= least]
            names = dict.fromkeys(seen, phone)
            if options.kind == "allophone" and len(common) > 1:
                commonest = max(seen, key=seen.__getitem__)
                names = {each: f"{phone}/{each if each in common else commonest}" for each in seen}
            description[phone] = names | {INITIAL: f"{phone}/{INITIAL}" if apart else names[ONSET]}
        return cls(phone_set, hmms, description)

    def expand(self, network: Graph, compose: Compose) -> Graph:
        return replace(network, labels=self._hmm_labels[network.labels])

    def spell(self, phones: Sequence[Placed]) -> list[int]:
        return self._hmm_labels[list(self.labels(phones))].tolist()
