"""A lexicon's syllables as a network from units to phones, in three strengths."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from sylasr.phonology import CODA, NUCLEUS, ONSET, Placed, Word, placed
from ._graph import EPSILON, Graph, GraphBuilder

SYLLABLE = "syllable"  # the attribute that is 1 on a syllable's first arc
Labeller = Callable[[str, str], tuple[int, int]]
String = tuple[Placed, ...]
Key = TypeVar("Key")


def syllable_network(
    kind: str, words: Mapping[Word, float], label: Labeller, weighted: bool = False
) -> Graph:
    """A transducer that accepts one syllable or, for the last three kinds, one word's worth.

    Args:
        kind: `exact` accepts all and only the syllables of `words`. `factored` joins any of their
            onsets, nuclei and codas. `position` is a row of exact networks: one for the syllables
            that come first in a word, one for those that come second, and so on. `edges` has one
            each for the syllables that begin, continue and end a word, and those that are one.
            `lexicon` keeps those rows of `position` that are `words`, in the same proportions.
        words: Syllabified pronunciations and their counts, all above 0.
        label: The input and output label for a phone in a syllable position.
        weighted: Whether a path scores its log relative frequency. Otherwise it scores 0.
    """
    network = _Network(label, weighted)
    kinds = {
        "exact": network.exact,
        "factored": network.factored,
        "position": network.by_position,
        "edges": network.by_edges,
        "lexicon": network.whole_words,
    }
    kinds[kind](words)
    graph = network.graph()
    begins = np.isin(graph.sources, network.starts).astype(np.int32)
    return replace(graph, attributes={SYLLABLE: begins})


def _tally(pairs: Iterable[tuple[Key, float]]) -> dict[Key, float]:
    counts: dict[Key, float] = defaultdict(float)
    for key, count in pairs:
        counts[key] += count
    return counts


class _Network(GraphBuilder):
    """A builder with a method for each kind. `starts` are the states where a syllable begins."""

    def __init__(self, label: Labeller, weighted: bool) -> None:
        super().__init__()
        self.starts = [0]
        self._label = label
        self._weighted = weighted

    def exact(self, words: Mapping[Word, float]) -> None:
        syllables = _tally((each, count) for word, count in words.items() for each in word)
        self.final(self._add(0, ((each.placed(), count) for each, count in syllables.items())))

    def factored(self, words: Mapping[Word, float]) -> None:
        syllables = _tally((each, count) for word, count in words.items() for each in word)
        state = 0
        for part in (ONSET, NUCLEUS, CODA):
            parts = ([phone for phone in each.placed() if phone[1] == part] for each in syllables)
            state = self._add(state, zip(parts, syllables.values(), strict=True))
        self.final(state)

    def by_position(self, words: Mapping[Word, float]) -> None:
        place = 0
        while words:
            end = self._add(self.starts[-1], ((w[place].placed(), n) for w, n in words.items()))
            place += 1
            total = sum(words.values())
            if stopping := sum(count for word, count in words.items() if len(word) == place):
                self.final(end, self._weight(stopping / total))
            if words := {word: count for word, count in words.items() if len(word) > place}:
                self.starts.append(self.state())
                going_on = sum(words.values())
                self.arc(end, self.starts[-1], EPSILON, weight=self._weight(going_on / total))

    def by_edges(self, words: Mapping[Word, float]) -> None:
        inside = self.state()
        self.starts.append(inside)
        groups: dict[tuple[int, bool], list] = defaultdict(list)
        totals: dict[int, float] = defaultdict(float)
        for word, count in words.items():
            for place, syllable in enumerate(word):
                start = inside if place else 0
                phones = syllable.placed() if place else placed(word[:1])
                groups[start, place == len(word) - 1].append((phones, count))
                totals[start] += count
        for (start, last), pairs in groups.items():
            end = self._add(start, pairs)
            weight = self._weight(sum(count for _, count in pairs) / totals[start])
            if last:
                self.final(end, weight)
            else:
                self.arc(end, inside, EPSILON, weight=weight)

    def whole_words(self, words: Mapping[Word, float]) -> None:
        uses = _tally((each, count) for word, count in words.items() for each in enumerate(word))
        sizes = _tally((len(word), count) for word, count in words.items())
        reaching = [sum(n for size, n in sizes.items() if size > at) for at in range(max(sizes))]

        def chance(word: Word) -> float:
            shares = (uses[at, syllable] / reaching[at] for at, syllable in enumerate(word))
            return sizes[len(word)] * math.prod(shares)

        self.final(self._add(0, ((placed(word), chance(word)) for word in words)))

    def _weight(self, probability: float) -> float:
        return math.log(probability) if self._weighted else 0.0

    def _add(self, start: int, counted: Iterable[tuple[Iterable[Placed], float]]) -> int:
        """Add a prefix tree whose equal subtrees are merged. Returns the state where it ends."""
        end = self.state()
        states: dict[tuple, int] = {((end, EPSILON, EPSILON, 0.0),): end}

        def arcs_for(strings: Mapping[String, float]) -> tuple:
            total = sum(strings.values())
            branches: dict[String, dict] = defaultdict(dict)
            for string, count in strings.items():
                branches[string[:1]][string[1:]] = count
            arcs = []
            for head, tails in sorted(branches.items()):
                weight = round(self._weight(sum(tails.values()) / total), 12)
                if head:
                    arcs.append((state_with(arcs_for(tails)), *self._label(*head[0]), weight))
                else:
                    arcs.append((end, EPSILON, EPSILON, weight))
            return tuple(arcs)

        def state_with(arcs: tuple) -> int:
            if arcs not in states:
                states[arcs] = self.state()
                for arc in arcs:
                    self.arc(states[arcs], *arc)
            return states[arcs]

        for arc in arcs_for(_tally((tuple(string), count) for string, count in counted)):
            self.arc(start, *arc)
        return end
