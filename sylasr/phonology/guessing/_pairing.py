"""Which phones each letter of a lexicon stands for, found by expectation maximisation.

A letter has no phone, or up to a few. The chance of its phones is that of their number, times that
of each phone in its slot. One slot is for a lone phone, two are for those of a couple, and so on.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sylasr._base.kernels import kernel
from ._rows import Rows

_ROUNDS = 10
_MOST_TAUGHT = 4000  # words. More would change the chances little, except a rare letter's
_RARE_LETTER = 100  # times in the lexicon
_MOST_PHONES = 6  # of one letter
_SMOOTHING = 0.1  # in counts
_EXTRA_PHONE = 0.3  # a penalty, without which a letter would take its neighbours' phones


@dataclass(frozen=True)
class Pairing:
    """The likeliest pairing.

    Attributes:
        taken: For each letter of the lexicon, how many phones it has.
        is_paired: For each word, whether its letters could hold its phones.
    """

    taken: np.ndarray
    is_paired: np.ndarray


def pair_up(letters: Rows, phones: Rows, has_ends: bool = True) -> Pairing:
    """Share each word's phones among its letters. With `has_ends`, the last only marks its end."""
    if not len(letters):
        return Pairing(np.zeros(0, np.int64), np.zeros(0, bool))
    most = min(math.ceil(2 * len(phones.values) / len(letters.values)) + 1, _MOST_PHONES)
    # One phone in an alphabet, and more for a Chinese character.
    ends = len(letters) if has_ends else 0
    mean_size = len(phones.values) / max(len(letters.values) - ends, 1)
    usual_size = max(math.floor(mean_size + 0.2), 1)
    frequencies = np.bincount(letters.values)
    is_taught = np.minimum.reduceat(frequencies[letters.values], letters.edges[:-1]) < _RARE_LETTER
    is_taught[:: math.ceil(len(letters) / _MOST_TAUGHT)] = True
    taught = np.flatnonzero(is_taught)
    words = letters.values, letters.edges, phones.values, phones.edges

    overall = np.bincount(phones.values) / len(phones.values)
    penalties = _EXTRA_PHONE ** np.maximum(np.arange(most + 1) - usual_size, 0)
    usual_sizes = penalties * np.where(np.arange(most + 1) == usual_size, 1.0, 0.2)
    sizes = np.tile(usual_sizes, (len(frequencies), 1))
    slots = np.tile(overall, (len(frequencies), most * (most + 1) // 2, 1))
    for _ in range(_ROUNDS):
        size_counts = np.zeros_like(sizes)
        slot_counts = np.zeros_like(slots)
        _expect(*words, taught, sizes, slots, size_counts, slot_counts)
        sizes = _smoothed(size_counts, usual_sizes) * penalties
        in_any_slot = _smoothed(slot_counts.sum(1), overall)
        slots = _smoothed(slot_counts, in_any_slot[:, None])

    taken = np.zeros(len(letters.values), np.int64)
    chances = np.zeros(len(letters))
    _choose(*words, sizes, slots, taken, chances)
    return Pairing(taken, chances > 0)


def shared_out(
    spellings: Sequence[Sequence[str]], pronunciations: Sequence[Sequence[str]]
) -> list[list[int]]:
    """How many phones each letter of each word has. Empty for a word that cannot be paired."""
    letters = _numbered(spellings)
    pairing = pair_up(letters, _numbered(pronunciations), has_ends=False)
    words = zip(pairwise(letters.edges), pairing.is_paired, strict=True)
    return [pairing.taken[a:b].tolist() if is_paired else [] for (a, b), is_paired in words]


def _numbered(rows: Sequence[Sequence[str]]) -> Rows:
    numbers: dict[str, int] = {}
    values = [numbers.setdefault(each, len(numbers)) for row in rows for each in row]
    return Rows.of_lengths(np.array(values), list(map(len, rows)))


def _smoothed(counts: np.ndarray, prior: np.ndarray) -> np.ndarray:
    counts = counts + _SMOOTHING * prior
    return counts / counts.sum(-1, keepdims=True)


@kernel
def _expect(
    letters: np.ndarray,
    letter_edges: np.ndarray,
    phones: np.ndarray,
    phone_edges: np.ndarray,
    words: np.ndarray,
    sizes: np.ndarray,
    slots: np.ndarray,
    size_counts: np.ndarray,
    slot_counts: np.ndarray,
) -> None:
    """Add the expected counts of these words, by the forward-backward algorithm."""
    for word in words:
        first = letter_edges[word]
        start = phone_edges[word]
        length = letter_edges[word + 1] - first
        said = phone_edges[word + 1] - start
        steps = np.zeros((length, said + 1, sizes.shape[1]))
        forward = np.zeros((length + 1, said + 1, 1))
        backward = np.zeros((length + 1, said + 1, 1))
        forward[0, 0, 0] = 1.0
        for i in range(length):
            letter = letters[first + i]
            for j in range(said + 1):
                for size in range(min(sizes.shape[1], said - j + 1)):
                    chance = sizes[letter, size]
                    for k in range(size):
                        chance *= slots[letter, size * (size - 1) // 2 + k, phones[start + j + k]]
                    steps[i, j, size] = chance
                    forward[i + 1, j + size, 0] += forward[i, j, 0] * chance
        if forward[length, said, 0] < 1e-300:
            continue
        backward[length, said, 0] = 1 / forward[length, said, 0]
        for i in range(length - 1, -1, -1):
            letter = letters[first + i]
            for j in range(said + 1):
                for size in range(min(sizes.shape[1], said - j + 1)):
                    onward = steps[i, j, size] * backward[i + 1, j + size, 0]
                    backward[i, j, 0] += onward
                    share = forward[i, j, 0] * onward
                    size_counts[letter, size] += share
                    for k in range(size):
                        slot = size * (size - 1) // 2 + k
                        slot_counts[letter, slot, phones[start + j + k]] += share


@kernel
def _choose(
    letters: np.ndarray,
    letter_edges: np.ndarray,
    phones: np.ndarray,
    phone_edges: np.ndarray,
    sizes: np.ndarray,
    slots: np.ndarray,
    taken: np.ndarray,
    chances: np.ndarray,
) -> None:
    """Fill in each word's likeliest pairing and its chance, by Viterbi's algorithm."""
    for word in range(len(chances)):
        first = letter_edges[word]
        start = phone_edges[word]
        length = letter_edges[word + 1] - first
        said = phone_edges[word + 1] - start
        best = np.zeros((length + 1, said + 1, 2))  # a chance, and the size that gave it
        best[0, 0, 0] = 1.0
        for i in range(length):
            letter = letters[first + i]
            for j in range(said + 1):
                if best[i, j, 0] == 0:
                    continue
                for size in range(min(sizes.shape[1], said - j + 1)):
                    chance = best[i, j, 0] * sizes[letter, size]
                    for k in range(size):
                        chance *= slots[letter, size * (size - 1) // 2 + k, phones[start + j + k]]
                    # Rounding must not choose which of a doubled letter is the silent one.
                    if chance > best[i + 1, j + size, 0] * (1 + 1e-9):
                        best[i + 1, j + size, 0] = chance
                        best[i + 1, j + size, 1] = size
        chances[word] = best[length, said, 0]
        for i in range(length, 0, -1):
            taken[first + i - 1] = int(best[i, said, 1])
            said -= taken[first + i - 1]
