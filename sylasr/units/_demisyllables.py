"""Demisyllables as units. One that training never saw is made of its phones' states."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from sylasr.graphs import EPSILON, Graph, GraphBuilder, Topology, remove_epsilon
from sylasr.phonology import (
    AFFIX,
    CLOSING,
    CODA,
    INITIAL,
    NUCLEUS,
    ONSET,
    OPENING,
    Demisyllable,
    PhoneSet,
    Placed,
    demisyllables,
)
from ._inventory import FIRST_PHONE, Compose, Units
from ._options import HmmOptions


def shape(unit: Demisyllable, options: HmmOptions) -> tuple[Topology, tuple[int, ...]]:
    """A demisyllable's topology, and its states' owners as `Hmm` has them."""
    consonants = len(unit.phones) - 1
    if not consonants:
        return options.speech, (0 if unit.kind == CLOSING else 1,) * options.speech.states
    states = options.demisyllable.states + 2 * consonants - 2
    topology = replace(options.demisyllable, states=states)
    vocalic = options.demisyllable.states // 2
    rest = topology.states - vocalic
    owners = tuple(1 + state * consonants // rest for state in range(rest))
    if unit.kind == OPENING:
        return topology, owners + (consonants + 1,) * vocalic
    return topology, (0,) * vocalic + owners


class _Place(NamedTuple):
    """Where a reader of phones stands: in a half that has `phones` so far, or else between units.

    `kind` is None where a syllable may begin, and AFFIX where the last one's affixes may also come.
    An opening half with no phones is one that is being spelt phone by phone.
    """

    kind: str | None = None
    phones: tuple[str, ...] = ()
    word_initial: bool = False


class Demisyllables(Units):
    """Halves of syllables. `description` has `word_initial`, and `units`: each with its columns.

    The phones' states come after those of silence and garbage, and the units' columns after those.
    """

    kind = "demisyllable"
    joins_phones = True

    def __init__(self, phone_set: PhoneSet, options: HmmOptions, description: Any) -> None:
        super().__init__(phone_set, options, description)
        self.phone_hmms = {phone: self._add_untied(phone, phone) for phone in phone_set.phones}
        self._halves: dict[tuple[str, str], int] = {}
        for phone, label in self.phone_hmms.items():
            columns = self.hmms[label - 1].columns
            middle = (len(columns) + 1) // 2
            self._add_half(OPENING, phone, columns[:middle])
            self._add_half(CLOSING, phone, columns[middle:] or columns)
            if not self._keeps_initial(phone):
                self._labels[phone, INITIAL] = self._labels[phone, ONSET]
        self._known: dict[Demisyllable, int] = {}
        for kind, phones, word_initial, columns in description["units"]:
            unit = Demisyllable(kind, tuple(phones), word_initial)
            topology, owners = shape(unit, options)
            begun = unit.phones[1:] if kind == CLOSING else unit.phones
            self._known[unit] = self._add(str(unit), topology, columns, begun, owners)
        self._prefixes = {
            (CLOSING if unit.kind == CLOSING else OPENING, unit.phones[:end])
            for unit in self._known
            for end in range(1, len(unit.phones) + 1)
        }

    def _add_half(self, kind: str, phone: str, columns: tuple[int, ...]) -> None:
        name = f"{Demisyllable(kind, (phone,))}/phone"
        begun = (phone,) if kind == OPENING else ()
        owners = (len(begun),) * len(columns)
        self._halves[kind, phone] = self._add(name, Topology(len(columns)), columns, begun, owners)

    def _keeps_initial(self, phone: str) -> bool:
        return self.description["word_initial"] and phone in self.phone_set.plosives

    def split(self, phones: Iterable[Placed]) -> list[Demisyllable]:
        """The units of a string with no pause in it."""
        return [
            unit._replace(word_initial=unit.word_initial and self._keeps_initial(unit.phones[0]))
            for unit in demisyllables(phones, self.phone_set.obstruents)
        ]

    def _find(self, unit: Demisyllable) -> list[int]:
        other = unit._replace(word_initial=not unit.word_initial)
        if label := self._known.get(unit) or self._known.get(other):
            return [label]
        labels = [self.phone_hmms[phone] for phone in unit.phones]
        if unit.kind != AFFIX:
            place = -1 if unit.kind == OPENING else 0
            labels[place] = self._halves[unit.kind, unit.phones[place]]
        return labels

    def _affixes(self, phones: Iterable[str]) -> list[int]:
        return [label for phone in phones for label in self._find(Demisyllable(AFFIX, (phone,)))]

    def _step(self, at: _Place, phone: str, position: str) -> tuple[list[int], _Place] | None:
        """The HMMs that one more phone settles. None if it cannot come here."""
        obstruent = phone in self.phone_set.obstruents
        if at.kind == CLOSING:
            phones = (*at.phones, phone)
            if position != CODA:
                return None
            if obstruent or (CLOSING, phones) not in self._prefixes:
                return self._find(Demisyllable(CLOSING, phones)), _Place(AFFIX)
            return [], _Place(CLOSING, phones)
        if position == CODA:
            return (self._affixes([phone]), at) if at.kind == AFFIX else None
        settled = self._affixes(at.phones) if obstruent else []
        if obstruent and position == NUCLEUS:
            return settled + self._affixes([phone]), _Place(AFFIX)
        if obstruent or at.kind != OPENING:
            at = _Place(OPENING, (phone,), position == INITIAL)
        elif at.phones:
            at = at._replace(phones=(*at.phones, phone))
        elif position == NUCLEUS:
            return [self._halves[OPENING, phone]], _Place(CLOSING, (phone,))
        else:
            return [self.phone_hmms[phone]], at
        if position == NUCLEUS:
            opening = Demisyllable(OPENING, at.phones, at.word_initial)
            return self._find(opening), _Place(CLOSING, (phone,))
        if (OPENING, at.phones) in self._prefixes:
            return settled, at
        return settled + [self.phone_hmms[each] for each in at.phones], _Place(OPENING)

    def _close(self, at: _Place) -> list[int]:
        return self._find(Demisyllable(CLOSING, at.phones)) if at.kind == CLOSING else []

    def spell(self, phones: Sequence[Placed]) -> list[int]:
        labels: list[int] = []
        at = _Place()
        for (phone, position), label in zip(phones, self.labels(phones), strict=True):
            if position != CODA and at.kind == CLOSING:
                labels += self._close(at)
                at = _Place()
            if label < FIRST_PHONE:
                step: tuple[list[int], _Place] | None = [label], _Place()
            else:
                step = self._step(at, *self.placements[label - FIRST_PHONE])
            settled, at = step or (self._affixes([phone]), at)
            labels += settled
        return labels + self._close(at)

    @cached_property
    def _transducer(self) -> Graph:
        """The graph from HMMs to phones. It guesses where syllables end, and wrong guesses die."""
        builder = GraphBuilder()
        states = {_Place(): 0}
        waiting = [_Place()]

        def path(source: int, labels: list[int], output: int, target: _Place) -> None:
            if target not in states:
                states[target] = builder.state()
                waiting.append(target)
            stops = [source, *(builder.state() for _ in labels[1:]), states[target]]
            for i, label in enumerate(labels or [EPSILON]):
                builder.arc(stops[i], stops[i + 1], label, EPSILON if i else output)

        while waiting:
            at = waiting.pop()
            for label in sorted(set(self._labels.values())):
                if step := self._step(at, *self.placements[label - FIRST_PHONE]):
                    path(states[at], step[0], label, step[1])
            if at.kind == CLOSING:
                path(states[at], self._close(at), EPSILON, _Place())
            elif at.kind != OPENING:
                for label in range(1, FIRST_PHONE):
                    path(states[at], [label], label, _Place())
                builder.final(states[at])
        return builder.graph()

    def expand(self, network: Graph, compose: Compose) -> Graph:
        graph = compose(self._transducer, network)
        # An acceptor's phones would become outputs, and one HMM has no room for several.
        return remove_epsilon(
            replace(graph, aux_labels=None) if network.aux_labels is None else graph
        )

    def context(self, compose: Compose) -> Graph:
        return self._transducer
