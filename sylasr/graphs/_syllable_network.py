"""A lexicon's syllables as a network, in three strengths."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from sylasr._base import log, require
from sylasr.phonology import (
    CODA,
    NUCLEUS,
    ONSET,
    Lexicon,
    Placed,
    Syllable,
    UnitLexicon,
    Word,
    placed,
)
from ._algebra import remove_epsilon
from ._builders import Text, sentences_of, silences
from ._graph import EPSILON, Graph, GraphBuilder
from ._lexicon import looped
from ._symbols import SymbolTable, listed

SYLLABLE = "syllable"  # the attribute that is 1 on a syllable's first arc
Labeller = Callable[[str, str], tuple[int, int]]
String = tuple[Placed, ...]
Clusters = Mapping[tuple[str, ...], float]  # with their counts
Key = TypeVar("Key")
_PUBLIC_KINDS = ("exact", "factored", "position")


def syllable_network(
    lexicon: Lexicon,
    kind: str = "exact",
    texts: Iterable[Text] | None = None,
    silence_probability: float = 0.5,
) -> Graph:
    """S: an acceptor of any string of syllables, spelt in the lexicon's units. It has no epsilons.

    It stands in the place of L and G, as a denominator or to recognise with no words.

    Args:
        kind: `exact` has all and only the lexicon's syllables. `factored` joins any of their
            onsets, nuclei and codas, as far as the lexicon has units for the result. `position`
            has words of syllables, each in a place where the lexicon has it: first, second and on.
        texts: Their words' counts give the weights. As many counts as they have distinct words are
            spread over the lexicon, so that no syllable is impossible. With no texts, each word of
            the lexicon counts once.
        silence_probability: Of `<sil>` at either end, and between two syllables or, for `position`,
            between two words.
    """
    require(isinstance(lexicon, Lexicon), "syllable_network takes a sylasr.Lexicon first")
    require(kind in _PUBLIC_KINDS, f"the kind is one of {', '.join(_PUBLIC_KINDS)}, not {kind!r}")
    units = SymbolTable(lexicon.units)
    spelt = lexicon if isinstance(lexicon, UnitLexicon) else lexicon.as_units("phone")
    require(
        spelt.units == lexicon.units,
        "the lexicon marks stress or tone, and syllables do not. "
        "Use as_units('phone') for every part.",
    )
    spelt.require_vowels()
    network = _UnitNetwork(spelt, units)
    network.add(kind, _counts(spelt, texts))
    loop = looped(network.graph(), silences(units, silence_probability))
    return replace(remove_epsilon(replace(loop, aux_labels=None)), symbols=units)


def _counts(lexicon: UnitLexicon, texts: Iterable[Text] | None) -> dict[Word, float]:
    sentences = [] if texts is None else sentences_of(texts)
    said = Counter(word for words in sentences for word in words)
    headwords = {word: lexicon.find(word) for word in said}
    if unknown := [word for word, headword in headwords.items() if headword is None]:
        log.warning(
            f"{len(unknown)} word(s) are not in the lexicon, and do not count: {listed(unknown)}."
        )
    least = len(said) / len(lexicon.entries) if said else 1.0
    counts = [(word, least) for word in lexicon.entries]
    counts += [(headword, said[word]) for word, headword in headwords.items() if headword]
    return _tally(
        (variant, count * chance / sum(lexicon.syllabified[word].values()))
        for word, count in counts
        for variant, chance in lexicon.syllabified[word].items()
        if variant
    )


def syllable_graph(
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
    network.add(kind, words)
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

    def add(self, kind: str, words: Mapping[Word, float]) -> None:
        kinds = {
            "exact": self.exact,
            "factored": self.factored,
            "position": self.by_position,
            "edges": self.by_edges,
            "lexicon": self.whole_words,
        }
        kinds[kind](words)

    def _spell(self, syllable: Syllable) -> Iterable[Placed]:
        return syllable.placed()

    def exact(self, words: Mapping[Word, float]) -> None:
        syllables = _tally((each, count) for word, count in words.items() for each in word)
        self.final(self._add(0, ((self._spell(each), count) for each, count in syllables.items())))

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
            end = self._add(self.starts[-1], ((self._spell(w[place]), n) for w, n in words.items()))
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


class _UnitNetwork(_Network):
    """A network that is spelt in a lexicon's units."""

    def __init__(self, lexicon: UnitLexicon, units: SymbolTable) -> None:
        super().__init__(lambda unit, _: (units[unit], EPSILON), weighted=True)
        self._lexicon = lexicon

    def _spell(self, syllable: Syllable) -> list[Placed]:
        return [(unit, "") for unit in self._lexicon.spell(syllable)]

    def factored(self, words: Mapping[Word, float]) -> None:
        syllables = _tally((each, count) for word, count in words.items() for each in word)
        onsets = _tally((each.onset, count) for each, count in syllables.items())
        nuclei = _tally((each.nucleus, count) for each, count in syllables.items())
        codas = _tally((each.coda, count) for each, count in syllables.items())
        if self._lexicon.kind == "phone":
            super().factored(words)
        elif self._lexicon.kind == "demisyllable":
            self._by_halves(onsets, nuclei, codas)
        else:
            self.exact(
                {(s,): onsets[s.onset] * nuclei[s.nucleus] * codas[s.coda] for s in syllables}
            )

    def _by_halves(self, onsets: Clusters, nuclei: Mapping[str, float], codas: Clusters) -> None:
        for nucleus, count in nuclei.items():
            start = self.state()
            self.arc(0, start, EPSILON, weight=self._weight(count / sum(nuclei.values())))
            # A bare nucleus is an opening and a closing half, or else one affix.
            closing = len(self._lexicon.spell(Syllable((), nucleus, ()))) - 1
            openings = {Syllable(onset, nucleus, ()): n for onset, n in onsets.items()}
            closings = {Syllable((), nucleus, coda): n for coda, n in codas.items()}
            middle = self._add(start, self._known(openings, slice(-closing or None)))
            self.final(self._add(middle, self._known(closings, slice(1, None))))

    def _known(
        self, syllables: Mapping[Syllable, float], part: slice
    ) -> list[tuple[list[Placed], float]]:
        """That part of each syllable's spelling, with its count, if the lexicon has its units."""
        return [
            (self._spell(syllable)[part], count)
            for syllable, count in syllables.items()
            if self._lexicon.has_units_for(self._lexicon.spell(syllable)[part])
        ]
