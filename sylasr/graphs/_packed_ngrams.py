"""A language model of millions of n-grams in a few arrays, and the part of it that fits a graph."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable
from itertools import count
from typing import NamedTuple

import numpy as np

from ._graph import EPSILON, FINAL
from ._ngram import END, START, Ngram, NgramModel, Row

_START_LABEL = 0
_END_LABEL = 1
_RAREST = -25.0  # the least log probability of a word in `likeliest_part`
_LEAST_SHARE = 0.01  # that a history leaves to backing off there


class _Order(NamedTuple):
    """The n-grams of one length: (n-grams, length) labels, and two (n-grams,) natural logs."""

    labels: np.ndarray
    values: np.ndarray
    backoffs: np.ndarray


class PackedNgrams(NamedTuple):
    """A back-off model as an acceptor, at 12 bytes for an arc.

    State s has the arcs `starts[s]:starts[s + 1]`, ordered by label. `FINAL` ends a sentence and
    `EPSILON` backs off. The history of one word is the state that has the word's label, so state 0
    is the start, and the empty history comes after those.

    Attributes:
        spellings: The words in the order of their labels, as lines of UTF-8.
    """

    spellings: np.ndarray
    starts: np.ndarray
    labels: np.ndarray
    destinations: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, rows: Iterable[Row]) -> "PackedNgrams":
        """Pack n-grams that come in any order. Of one that is listed twice, the likelier stays."""
        words, orders = _gathered(rows)
        histories = _Histories(orders, len(words))
        parts = [histories.back_off_arcs(), *map(histories.word_arcs, orders.values())]
        if _END_LABEL not in orders[1].labels:
            parts.append(_arcs([histories.empty], [FINAL], [0], [0.0]))
        sources, labels, destinations, weights = map(np.concatenate, zip(*parts, strict=True))
        arcs = _likeliest(sources.astype(np.int64) * (len(words) + 1) + labels, weights)
        starts = np.searchsorted(sources[arcs], np.arange(histories.count + 1)).astype(np.int32)
        spellings = np.frombuffer("\n".join(words).encode(), np.uint8)
        return cls(spellings, starts, labels[arcs], destinations[arcs], weights[arcs])

    @property
    def words(self) -> list[str]:
        """The words by label, with the marks of a sentence's edges."""
        return self.spellings.tobytes().decode().split("\n")

    def likeliest_part(self, size: int) -> NgramModel:
        """Make a model of every word, and of the `size` bigrams that add most to the unigram.

        Any word may follow any other in it, so it rules out nothing that the whole allows.
        """
        words = self.words
        empty = len(words)
        arcs = np.arange(self.starts[empty + 1])
        arcs = arcs[self.labels[arcs] != EPSILON]
        before = np.searchsorted(self.starts, arcs, "right") - 1
        after = np.where(self.labels[arcs] == FINAL, _END_LABEL, self.labels[arcs])
        values = self.weights[arcs].astype(np.float64).clip(_RAREST, 0.0)

        listed = after[before == empty]
        unigrams = np.full(empty + 1, -np.inf)
        unigrams[listed] = values[before == empty]
        logs: dict[Ngram, float] = {(START,): -math.inf}
        logs |= {(words[label],): float(unigrams[label]) for label in listed.tolist()}

        unigrams[_START_LABEL] = unigrams[_END_LABEL]  # as many sentences start as end
        (pairs,) = np.nonzero(np.isfinite(unigrams[before] + unigrams[after]))
        shares = np.exp(unigrams[before[pairs]] + values[pairs])
        gains = shares * (values[pairs] - unigrams[after[pairs]])
        best = np.argsort(-gains, kind="stable")[:size]
        kept = np.sort(pairs[best[gains[best] > 0]])
        bigrams = zip(before[kept].tolist(), after[kept].tolist(), strict=True)
        names = ((words[first], words[second]) for first, second in bigrams)
        logs.update(zip(names, values[kept].tolist(), strict=True))

        def left_by(log_chances: np.ndarray) -> np.ndarray:
            taken = np.bincount(before[kept], np.exp(log_chances), empty)
            return np.log((1 - taken).clip(min=_LEAST_SHARE))

        backoffs = left_by(values[kept]) - left_by(unigrams[after[kept]])
        histories = np.unique(before[kept]).tolist()
        return NgramModel(logs, {(words[each],): float(backoffs[each]) for each in histories})


def _gathered(rows: Iterable[Row]) -> tuple[list[str], dict[int, _Order]]:
    """Number the words, and sort the n-grams by their length."""
    numbers = defaultdict(count(_END_LABEL + 1).__next__, {START: _START_LABEL, END: _END_LABEL})
    number_of = numbers.__getitem__
    columns: dict[int, tuple[array, array, array]]
    columns = defaultdict(lambda: (array("i"), array("f"), array("f")))
    for words, value, backoff in rows:
        labels, values, backoffs = columns[len(words)]
        labels.extend(map(number_of, words))
        values.append(value)
        backoffs.append(backoff or 0.0)
    orders = {
        length: _Order(np.asarray(labels).reshape(-1, length), *map(np.asarray, logs))
        for length, (labels, *logs) in columns.items()
    }
    return list(numbers), orders


def _likeliest(keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each distinct key, in their order, the index with the highest value."""
    order = np.argsort(keys, kind="stable")
    is_last = np.append(np.diff(keys[order]) != 0, True)[: len(keys)]
    return order if is_last.all() else np.lexsort((values, keys))[is_last]


def _arcs(*columns: np.ndarray | list) -> tuple[np.ndarray, ...]:
    """Give sources, labels, destinations and weights their types."""
    *numbers, weights = columns
    return *(np.asarray(each, np.int32) for each in numbers), np.asarray(weights, np.float32)


class _Histories:
    """A state for each string of words that begins an n-gram and is shorter than the longest."""

    def __init__(self, orders: dict[int, _Order], num_words: int) -> None:
        self.empty = num_words
        self.count = num_words + 1
        self._orders = orders
        self._strings = {1: np.arange(num_words, dtype=np.int32)[:, None]}
        self._keys: dict[int, np.ndarray] = {}
        self._firsts: dict[int, int] = {}
        for length in range(2, max(orders)):
            beginnings = [each.labels[:, :length] for n, each in orders.items() if n >= length]
            strings = np.concatenate(beginnings)
            self._keys[length], places = np.unique(self._keys_of(strings), return_index=True)
            self._strings[length] = strings[places]
            self._firsts[length] = self.count
            self.count += len(places)

    def back_off_arcs(self) -> tuple[np.ndarray, ...]:
        weights = np.zeros(self.count)
        for length in self._strings:
            if order := self._orders.get(length):
                states = self._states(order.labels)
                rows = _likeliest(states, order.values)
                weights[states[rows]] = order.backoffs[rows]
        sources = np.delete(np.arange(self.count), self.empty)
        shorter = [self._longest_endings(strings[:, 1:]) for strings in self._strings.values()]
        labels = np.full(len(sources), EPSILON)
        return _arcs(sources, labels, np.concatenate(shorter), weights[sources])

    def word_arcs(self, order: _Order) -> tuple[np.ndarray, ...]:
        is_said = order.labels[:, -1] != _START_LABEL
        strings = order.labels[is_said]
        labels = np.where(strings[:, -1] == _END_LABEL, FINAL, strings[:, -1])
        sources = self._states(strings[:, :-1])
        return _arcs(sources, labels, self._longest_endings(strings), order.values[is_said])

    def _keys_of(self, strings: np.ndarray) -> np.ndarray:
        return self._states(strings[:, :-1]).astype(np.int64) * self.empty + strings[:, -1]

    def _states(self, strings: np.ndarray) -> np.ndarray:
        """The states of (strings, length) labels, and -1 for those that have none."""
        length = strings.shape[1]
        if length < 2:
            return strings[:, 0].copy() if length else np.full(len(strings), self.empty)
        keys = self._keys_of(strings)
        known = self._keys[length]
        places = np.searchsorted(known, keys).clip(max=len(known) - 1)
        return np.where(known[places] == keys, self._firsts[length] + places, -1)

    def _longest_endings(self, strings: np.ndarray) -> np.ndarray:
        """For each string, the state of its longest ending that has one."""
        strings = strings[:, -len(self._strings) :]
        states = self._states(strings)
        if (lacking := states < 0).any():
            states[lacking] = self._longest_endings(strings[lacking, 1:])
        return states
