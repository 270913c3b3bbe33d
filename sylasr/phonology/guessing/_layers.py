"""Layers that work out their own gradients, since phonology runs without torch.

A layer's `backward` follows its `forward`. It takes the gradient of the output, adds to those of
its weights, and gives that of the input.
"""

from dataclasses import dataclass, field

import numpy as np

from ._arithmetic import GATES, add_product, add_rows, lstm_step, lstm_step_back
from ._rows import Rows


@dataclass
class Weights:
    values: np.ndarray
    gradient: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.values = self.values.astype(np.float32)
        self.gradient = np.zeros_like(self.values)


def _flat(array: np.ndarray) -> np.ndarray:
    return array.reshape(-1, array.shape[-1])


def _multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    add_product(left.ravel(), len(right), 1, right, out)


def _correlate(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """`out += left.T @ right`, over all but the last axis."""
    add_product(left.ravel(), 1, len(out), _flat(right), out)


class Embedding:
    """A vector for each item, which is the sum of those of its traits."""

    def __init__(self, traits: Rows, width: int, random: np.random.RandomState) -> None:
        self.weights = Weights(random.uniform(-0.2, 0.2, (traits.values.max() + 1, width)))
        self._traits = traits.values
        self._owners = np.repeat(np.arange(len(traits)), traits.lengths)
        self._shape = len(traits), width

    def table(self) -> np.ndarray:
        table = np.zeros(self._shape, np.float32)
        add_rows(self.weights.values, self._traits, table, self._owners)
        return table

    def table_backward(self, by_table: np.ndarray) -> None:
        add_rows(by_table, self._owners, self.weights.gradient, self._traits)

    def forward(self, items: np.ndarray) -> np.ndarray:
        self._items = items.ravel()
        return self.table()[items]

    def backward(self, by_output: np.ndarray) -> None:
        by_table = np.zeros(self._shape, np.float32)
        by_output = _flat(np.ascontiguousarray(by_output))
        add_rows(by_output, np.arange(len(by_output)), by_table, self._items)
        self.table_backward(by_table)


class Lstm:
    """An LSTM whose cells take in as much as they forget. Arrays are (steps, words, width)."""

    def __init__(self, inputs: int, width: int, random: np.random.RandomState) -> None:
        self.entering = Weights(random.uniform(-0.15, 0.15, (inputs, GATES * width)))
        self.recurrent = Weights(random.uniform(-0.15, 0.15, (width, GATES * width)))
        self._width = width

    def forward(self, inputs: np.ndarray) -> np.ndarray:
        steps, words, _ = inputs.shape
        self._inputs = np.ascontiguousarray(inputs)
        self._gates = np.zeros((steps, words, GATES * self._width), np.float32)
        self._cells = np.zeros((steps + 1, words, self._width), np.float32)
        self._outputs = np.zeros_like(self._cells)
        _multiply(self._inputs, self.entering.values, _flat(self._gates))
        for step in range(steps):
            if step:
                _multiply(self._outputs[step], self.recurrent.values, self._gates[step])
            lstm_step(step, self._gates, self._cells, self._outputs)
        return self._outputs[1:]

    def backward(self, by_output: np.ndarray) -> np.ndarray:
        by_output = by_output.copy()
        by_cell = np.zeros_like(by_output[0])
        by_sum = self._gates  # overwritten step by step
        returning = self.recurrent.values.T.copy()
        for step in reversed(range(len(by_output))):
            lstm_step_back(step, self._gates, self._cells, by_output, by_cell)
            if step:
                _multiply(by_sum[step], returning, by_output[step - 1])
        _correlate(self._outputs[1:-1], by_sum[1:], self.recurrent.gradient)
        _correlate(self._inputs, by_sum, self.entering.gradient)
        by_input = np.zeros_like(self._inputs)
        _multiply(by_sum, self.entering.values.T.copy(), _flat(by_input))
        return by_input
