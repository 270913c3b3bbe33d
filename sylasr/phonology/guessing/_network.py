"""A small recurrent network that gives each letter of a word its phones."""

import math
from collections.abc import Iterator

import numpy as np

from ._arithmetic import ROWS, adam_step, choose
from ._layers import Embedding, Lstm
from ._pairs import Pairs
from ._rows import Rows

_EMBEDDING = 32
_WIDTH = 64
_BATCH = 16  # words
_RATE = 0.01
_DROPOUT = 0.3
_NO_GRADIENT = np.zeros((0, 0), np.float32)
_PAIR_EFFORT = 0.1  # of renewing a pair's vectors after a batch, beside 1 for reading a letter


def epoch_effort(pairs: Pairs) -> float:
    """The time that a network takes to read all the words, in the time for one letter."""
    return len(pairs.words.values) + _PAIR_EFFORT * len(pairs) * len(pairs.words) / _BATCH


class Network:
    """One LSTM reads the letters still to come. Another reads that and the pairs so far.

    Words are the columns of a matrix of pairs, with zeros below the shorter ones.
    """

    def __init__(self, pairs: Pairs, seed: int) -> None:
        # Unlike numpy's newer generators, this one gives the same numbers in every release.
        self._random = np.random.RandomState(seed)
        self._pairs = pairs
        self._letters = Embedding(pairs.letter_traits, _EMBEDDING, self._random)
        self._previous = Embedding(pairs.traits, _EMBEDDING, self._random)
        self._choices = Embedding(pairs.traits, _WIDTH, self._random)
        self._ahead = Lstm(_EMBEDDING, _WIDTH, self._random)
        self._onward = Lstm(2 * _EMBEDDING + _WIDTH, _WIDTH, self._random)
        self.weights = [
            *(each.weights for each in (self._letters, self._previous, self._choices)),
            *(each.entering for each in (self._ahead, self._onward)),
            *(each.recurrent for each in (self._ahead, self._onward)),
        ]
        self._noise = (self._random.random_sample(2**18) >= _DROPOUT) / np.float32(1 - _DROPOUT)
        self._noise = self._noise.astype(np.float32)

    def learn(self, words: Rows, epochs: int) -> None:
        averages = [np.zeros((2, each.values.size), np.float32) for each in self.weights]
        steps = epochs * math.ceil(len(words) / _BATCH)
        batches = (batch for _ in range(epochs) for batch in self._batches(words))
        for step, batch in enumerate(batches):
            self.add_gradients(batch)
            rate = _RATE * min((step + 1) / 20, 1, 2 * (1 - step / steps))
            for each, (mean, power) in zip(self.weights, averages, strict=True):
                adam_step(each.values.ravel(), each.gradient.ravel(), mean, power, rate)

    def _batches(self, words: Rows) -> Iterator[np.ndarray]:
        """One epoch, with words of like length together."""
        shuffled = self._random.permutation(len(words))
        ranked = shuffled[np.argsort(words.lengths[shuffled], kind="stable")]
        for start in self._random.permutation(np.arange(0, len(words), _BATCH)):
            yield words.padded(ranked[start : start + _BATCH])

    def scores(self, words: np.ndarray) -> np.ndarray:
        """The log chance of each word's pairs, given its letters."""
        filled = _filled(words)
        states = self._states(filled, 1.0, 1.0)
        chances = self._choose(states, filled, _NO_GRADIENT, _NO_GRADIENT)
        return np.log(chances).reshape(filled.shape).sum(0)[: words.shape[1]]

    def add_gradients(self, words: np.ndarray) -> None:
        """Those of the words' negative scores, with some of each layer's outputs dropped."""
        words = _filled(words)
        letter_mask = self._mask(*words.shape, _EMBEDDING)
        joint_mask = self._mask(*words.shape, 2 * _EMBEDDING + _WIDTH)
        state_mask = self._mask(*words.shape, _WIDTH)
        states = self._states(words, letter_mask, joint_mask) * state_mask
        by_state = np.zeros_like(states)
        by_choice = np.zeros((len(self._pairs), _WIDTH), np.float32)
        self._choose(states, words, by_state.reshape(-1, _WIDTH), by_choice)
        self._choices.table_backward(by_choice)
        by_joint = self._onward.backward(by_state * state_mask) * joint_mask
        by_letter = self._ahead.backward(by_joint[::-1, :, 2 * _EMBEDDING :])[::-1] * letter_mask
        self._letters.backward(by_letter + by_joint[..., :_EMBEDDING])
        self._previous.backward(by_joint[..., _EMBEDDING : 2 * _EMBEDDING])

    def _states(
        self, words: np.ndarray, letter_mask: np.ndarray | float, joint_mask: np.ndarray | float
    ) -> np.ndarray:
        letters = self._letters.forward(self._pairs.letters[words])
        previous = self._previous.forward(np.concatenate([np.zeros_like(words[:1]), words[:-1]]))
        ahead = self._ahead.forward((letters * letter_mask)[::-1])[::-1]
        return self._onward.forward(np.concatenate([letters, previous, ahead], -1) * joint_mask)

    def _choose(
        self, states: np.ndarray, words: np.ndarray, by_state: np.ndarray, by_choice: np.ndarray
    ) -> np.ndarray:
        chosen = words.ravel()
        letters = self._pairs.letters[chosen]
        rivals = self._pairs.firsts[letters], self._pairs.firsts[letters + 1]
        table = self._choices.table()
        return choose(states.reshape(-1, _WIDTH), table, *rivals, chosen, by_state, by_choice)

    def _mask(self, *shape: int) -> np.ndarray:
        """A stretch of the noise, since drawing new numbers would take a fifth of the time."""
        size = math.prod(shape)
        start = self._random.randint(len(self._noise) - size)
        return self._noise[start : start + size].reshape(shape)


def _filled(words: np.ndarray) -> np.ndarray:
    """With empty words added, up to a number that the kernels take."""
    filled = np.zeros((len(words), math.ceil(words.shape[1] / ROWS) * ROWS), np.int64)
    filled[:, : words.shape[1]] = words
    return filled
