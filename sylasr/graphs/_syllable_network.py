"""A lexicon's syllables as a network from units to phones, in three strengths."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from sylasr.graphs._graph import EPSILON, Graph, GraphBuilder
from sylasr.phonology._syllables import CODA, NUCLEUS, ONSET, Syllable, Word, placed

SYLLABLE = "syllable"  # the attribute that is 1 on a syllable's first arc
Labels = tuple[int, int]
Placed = tuple[tuple[str, str], ...]
Labeller = Callable[[str, str], Labels]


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
        "exact": _exact,
        "factored": _factored,
        "position": _by_position,
        "edges": _by_edges,
        "lexicon": _whole_words,
    }
    kinds[kind](network, words)
    graph = network.builder.graph()
    return replace(
        graph, attributes={SYLLABLE: np.isin(graph.sources, network.starts).astype(np.int32)}
    )


def _tally(pairs: Iterable[tuple[Iterable[tuple[str, str]], float]]) -> dict[Placed, float]:
    counts: dict[Placed, float] = defaultdict(float)
    for string, count in pairs:
        counts[tuple(string)] += count
    return counts


def _syllables(words: Mapping[Word, float]) -> list[tuple[Syllable, float]]:
    counts: dict[Syllable, float] = defaultdict(float)
    for word, count in words.items():
        for syllable in word:
            counts[syllable] += count
    return list(counts.items())


def _exact(network: "_Network", words: Mapping[Word, float]) -> None:
    strings = _tally((syllable.placed(), count) for syllable, count in _syllables(words))
    network.builder.final(network.add(0, strings))


def _factored(network: "_Network", words: Mapping[Word, float]) -> None:
    state, syllables = 0, _syllables(words)
    for part in (ONSET, NUCLEUS, CODA):
        strings = _tally(
            ((each for each in syllable.placed() if each[1] == part), count)
            for syllable, count in syllables
        )
        state = network.add(state, strings)
    network.builder.final(state)


def _by_position(network: "_Network", words: Mapping[Word, float]) -> None:
    start, place = 0, 0
    while words:
        end = network.add(start, _tally((word[place].placed(), n) for word, n in words.items()))
        place += 1
        total = sum(words.values())
        if stopping := sum(count for word, count in words.items() if len(word) == place):
            network.builder.final(end, network.weight(stopping / total))
        if words := {word: count for word, count in words.items() if len(word) > place}:
            network.starts.append(start := network.builder.state())
            network.builder.arc(
                end, start, EPSILON, weight=network.weight(sum(words.values()) / total)
            )


def _by_edges(network: "_Network", words: Mapping[Word, float]) -> None:
    builder, inside = network.builder, network.builder.state()
    network.starts.append(inside)
    groups: dict[tuple[int, bool], list] = defaultdict(list)
    totals: dict[int, float] = defaultdict(float)
    for word, count in words.items():
        for place, syllable in enumerate(word):
            start, phones = (inside, syllable.placed()) if place else (0, placed(word[:1]))
            groups[start, place == len(word) - 1].append((phones, count))
            totals[start] += count
    for (start, last), pairs in groups.items():
        end = network.add(start, _tally(pairs))
        weight = network.weight(sum(count for _, count in pairs) / totals[start])
        if last:
            builder.final(end, weight)
        else:
            builder.arc(end, inside, EPSILON, weight=weight)


def _whole_words(network: "_Network", words: Mapping[Word, float]) -> None:
    uses: dict[tuple[int, Syllable], float] = defaultdict(float)
    lengths: dict[int, float] = defaultdict(float)
    for word, count in words.items():
        lengths[len(word)] += count
        for each in enumerate(word):
            uses[each] += count
    reaching = [sum(n for size, n in lengths.items() if size > at) for at in range(max(lengths))]

    def chance(word: Word) -> float:
        return lengths[len(word)] * math.prod(uses[e] / reaching[e[0]] for e in enumerate(word))

    network.builder.final(network.add(0, _tally((placed(word), chance(word)) for word in words)))


class _Network:
    def __init__(self, label: Labeller, weighted: bool) -> None:
        self.starts = [0]
        self.builder, self._label, self._weighted = GraphBuilder(), label, weighted

    def weight(self, probability: float) -> float:
        return math.log(probability) if self._weighted else 0.0

    def add(self, start: int, strings: Mapping[Placed, float]) -> int:
        """Add a prefix tree whose equal subtrees are merged. Returns the state where it ends."""
        end = self.builder.state()
        states: dict[tuple, int] = {((end, EPSILON, EPSILON, 0.0),): end}

        def arcs_for(strings: Mapping[Placed, float]) -> tuple:
            total, branches = sum(strings.values()), defaultdict[Placed, dict](dict)
            for string, count in strings.items():
                branches[string[:1]][string[1:]] = count
            arcs = []
            for head, tails in sorted(branches.items()):
                weight = round(self.weight(sum(tails.values()) / total), 12)
                if head:
                    arcs.append((state_with(arcs_for(tails)), *self._label(*head[0]), weight))
                else:
                    arcs.append((end, EPSILON, EPSILON, weight))
            return tuple(arcs)

        def state_with(arcs: tuple) -> int:
            if arcs not in states:
                states[arcs] = self.builder.state()
                for arc in arcs:
                    self.builder.arc(states[arcs], *arc)
            return states[arcs]

        for arc in arcs_for(strings):
            self.builder.arc(start, *arc)
        return end
