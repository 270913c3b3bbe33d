"""Units whose rhymes have a copy for each tone, so that a search can tell tones apart."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sylasr.graphs import FINAL, Graph
from sylasr.phonology import CODA, NUCLEUS, ONSET, PhoneSet, Placed, Word
from ._inventory import FIRST_PHONE, Compose, Units

# A tone's contour spreads over the voiced part of the rhyme, so a nucleus may have only its start.
RHYME = "rhyme"
Contour = tuple[str, str]  # a tone, and what has it: a glide in the ONSET, NUCLEUS, CODA or RHYME
_CONTOUR = "contour"


def contours_of(word: Word, phone_set: PhoneSet) -> Iterator[Contour | None]:
    """What each phone has of its syllable's tone. An unmarked syllable has the tone ""."""
    vocalic = phone_set.members("vowel", "glide")
    sonorants = phone_set.members("vowel", "glide", "nasal", "liquid")
    for syllable in word:
        is_shared = bool(syllable.coda) and syllable.coda[0] in sonorants
        yield from ((syllable.tone, ONSET) if p in vocalic else None for p in syllable.onset)
        yield syllable.tone, NUCLEUS if is_shared else RHYME
        for phone in syllable.coda:
            is_shared &= phone in sonorants
            yield (syllable.tone, CODA) if is_shared else None


class Toned(Units):
    """Another inventory, with more HMMs and columns after its own. Only words use those.

    Args:
        plain: Units that have one HMM for each phone.
        bearers: For each contour, the phones that can have it.

    Attributes:
        origins: For each column, the plain column that it copies.
        copies: For each new column, its contour and its place among its HMM's states.
    """

    kind = "toned"

    def __init__(self, plain: Units, bearers: Mapping[Contour, Collection[str]]) -> None:
        super().__init__(plain.phone_set, plain.options, None)
        self._plain = plain
        self._numbers = {contour: number for number, contour in enumerate(bearers, 1)}
        self._stride = FIRST_PHONE + len(plain.placements)
        self.hmms = list(plain.hmms)
        self.origins = list(range(plain.num_columns))
        self.copies: dict[int, tuple[Contour, int]] = {}
        # From a contour's number and a plain HMM's label to an HMM's. FINAL indexes the last.
        self._table = np.tile(np.r_[: len(plain.hmms) + 1, FINAL], (len(bearers) + 1, 1))
        for contour, number in self._numbers.items():
            self._add_copies(contour, number, bearers[contour])
        self.num_columns = len(self.origins)

    def _add_copies(self, contour: Contour, number: int, phones: Collection[str]) -> None:
        columns: dict[int, int] = defaultdict(lambda: len(self.origins))
        for label, hmm in enumerate(self._plain.hmms, 1):
            if label < FIRST_PHONE or hmm.phones[0] not in phones:
                continue
            for state, origin in enumerate(hmm.columns):
                if columns[origin] == len(self.origins):
                    self.copies[columns[origin]] = contour, state
                    self.origins.append(origin)
            self.hmms.append(replace(hmm, columns=tuple(columns[each] for each in hmm.columns)))
            self._table[number, label] = len(self.hmms)

    def labels(self, phones: Iterable[Placed]) -> tuple[int, ...]:
        return self._plain.labels(phones)

    def word_labels(self, phones: Sequence[Placed], word: Word) -> tuple[int, ...]:
        labels = self.labels(phones)
        contours = list(contours_of(word, self.phone_set))
        if len(contours) != len(labels):
            return labels
        numbers = (self._numbers.get(each, 0) if each else 0 for each in contours)
        return tuple(label + n * self._stride for label, n in zip(labels, numbers, strict=True))

    def expand(self, network: Graph, compose: Compose) -> Graph:
        numbers = network.labels.clip(min=0) // self._stride
        labels = network.labels - numbers * self._stride
        marked = replace(
            network, labels=labels, attributes={**network.attributes, _CONTOUR: numbers}
        )
        graph = self._plain.expand(marked, compose)
        attributes = dict(graph.attributes)
        toned = self._table[attributes.pop(_CONTOUR), graph.labels].astype(np.int32)
        return replace(graph, labels=toned, attributes=attributes)

    def spell(self, phones: Sequence[Placed]) -> list[int]:
        return self._plain.spell(phones)
