"""Guessed pronunciations, from an n-gram model of letters paired with their phones."""

import numpy as np

from sylasr._base.kernels import kernel
from ._lexicon import Lexicon

_ORDER = 7
_BEAM = 24
_ROUNDS = 3
_DISCOUNT = 0.85
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_RAREST_PAIR = 2e-6


class LetterToSound:
    """Guesses phones from spelling, as learnt from a lexicon in a second or two. Each letter has no
    phone, one or two. Words are read from their ends, since the ending settles the stress."""

    def __init__(self, lexicon: Lexicon) -> None:
        entries = [(word.casefold(), each[0].phones) for word, each in lexicon.entries.items()]
        entries = [(word, phones) for word, phones in entries if 0 < len(phones) <= 2 * len(word)]
        self._symbols = ["", *sorted({phone for _, phones in entries for phone in phones})]
        numbers = {symbol: number for number, symbol in enumerate(self._symbols)}
        text = np.frombuffer("".join(word for word, _ in entries).encode("utf-32-le"), np.uint32)
        alphabet, letters = np.unique(text, return_inverse=True)
        phones = np.array([numbers[phone] for _, each in entries for phone in each], np.int64)
        edges = np.cumsum([(0, 0), *((len(word), len(each)) for word, each in entries)], 0)
        self._size = len(self._symbols)
        table = np.zeros((len(alphabet), self._size**2))
        _count_neighbours(letters, phones, edges, self._size, table)
        for _ in range(_ROUNDS):
            logs = np.log((table + 1e-3) / (table.sum(1, keepdims=True) + 1))
            pairs = letters * table.shape[1] + _pair(letters, phones, edges, self._size, logs)
            table = np.bincount(pairs, minlength=table.size).reshape(table.shape).astype(float)
        self._choices = {}
        for row, code in enumerate(alphabet):
            common = np.flatnonzero(table[row] > _RAREST_PAIR * len(text))
            self._choices[chr(code)] = 1 + row * table.shape[1] + common
        self._count(np.insert(pairs + 1, edges[:, 0], 0)[::-1].astype(np.uint64))

    def _count(self, tokens: np.ndarray) -> None:
        """Kneser and Ney's counts, by hashes of n-grams. A 0 stands between words."""
        places = np.arange(len(tokens))
        depth = (places - np.maximum.accumulate(np.where(tokens == 0, places, 0)))[:-1] + 1
        histories = [np.zeros(len(depth), np.uint64)]
        for back in range(_ORDER):
            older = np.where(back < depth, np.roll(tokens, back)[:-1], np.uint64(0))
            histories.append(_extend(histories[-1], older))
        self._tables: list[tuple[np.ndarray, ...]] = []
        rows = places[:-1]
        for history in histories[_ORDER - 1 :: -1]:
            keys = _extend(history[rows], tokens[1:][rows])
            keys, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
            rows = rows[firsts]
            contexts, which = np.unique(history[rows], return_inverse=True)
            totals = np.bincount(which, counts)
            self._tables.insert(0, (keys, counts, contexts, totals, np.bincount(which)))

    def _scores(self, recent: np.ndarray, choices: np.ndarray) -> np.ndarray:
        """(beam, choices) log probabilities after (beam, order) tokens, the latest first."""
        chances = np.full((len(recent), len(choices)), 1e-4)
        history = np.zeros((len(recent), 1), np.uint64)
        for back, (keys, counts, contexts, totals, kinds) in enumerate(self._tables):
            total, kind = (_look_up(contexts, each, history) for each in (totals, kinds))
            kept = np.maximum(_look_up(keys, counts, _extend(history, choices)) - _DISCOUNT, 0)
            smoothed = (kept + _DISCOUNT * kind * chances) / np.maximum(total, 1)
            chances = np.where(total > 0, smoothed, chances)
            history = _extend(history, recent[:, back : back + 1])
        return np.log(chances)

    def guess(self, word: str) -> tuple[str, ...]:
        """The likeliest phones. Empty if the word has a letter that the lexicon lacks."""
        steps = [self._choices.get(letter, np.zeros(0)) for letter in reversed(word)]
        if not all(map(len, steps)):
            return ()
        paths = np.zeros((1, _ORDER), np.uint64)
        scores = np.zeros(1)
        for step in [*steps, np.zeros(1)]:
            choices = step.astype(np.uint64)
            grown = (scores[:, None] + self._scores(paths, choices)).ravel()
            best = np.argsort(-grown, kind="stable")[:_BEAM]
            paths = np.hstack([choices[best % len(choices), None], paths[best // len(choices)]])
            scores = grown[best]
        for path in paths.tolist():
            pairs = (divmod((token - 1) % self._size**2, self._size) for token in path if token)
            if phones := tuple(self._symbols[n] for pair in pairs for n in pair if n):
                return phones
        return ()


def _extend(hashes: np.ndarray, tokens: np.ndarray) -> np.ndarray:
    mixed = (hashes + tokens + np.uint64(1)) * _MIXER
    return mixed ^ (mixed >> np.uint64(29))


def _look_up(keys: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    places = np.searchsorted(keys, wanted) % len(keys)
    return np.where(keys[places] == wanted, values[places], 0)


@kernel
def _count_neighbours(
    letters: np.ndarray, phones: np.ndarray, edges: np.ndarray, size: int, table: np.ndarray
) -> None:
    """A first guess: a letter goes with the phones at about its place in the word."""
    for word in range(len(edges) - 1):
        (first, start), (end, stop) = edges[word], edges[word + 1]
        for i in range(first, end):
            table[letters[i], 0] += 0.15
            for j in range(start, stop):
                gap = (i - first + 0.5) / (end - first) * (stop - start) - (j - start + 0.5)
                table[letters[i], phones[j]] += np.exp(-gap * gap)
                if j > start:
                    table[letters[i], phones[j - 1] * size + phones[j]] += 0.02 * np.exp(-gap * gap)


@kernel
def _pair(
    letters: np.ndarray, phones: np.ndarray, edges: np.ndarray, size: int, logs: np.ndarray
) -> np.ndarray:
    """For each letter, its phones in its word's likeliest pairing, as first * size + second."""
    sounds = np.zeros(len(letters), np.int64)
    for word in range(len(edges) - 1):
        (first, start), (end, stop) = edges[word], edges[word + 1]
        best = np.full((end - first + 1, stop - start + 1), -np.inf)
        said = np.zeros(best.shape, np.int64)
        best[0, 0] = 0.0
        for i in range(end - first):
            for j in range(stop - start + 1):
                sound = 0
                for taken in range(min(j, 2) + 1):
                    sound += phones[start + j - taken] * size ** (taken - 1) if taken else 0
                    score = best[i, j - taken] + logs[letters[first + i], sound]
                    if score > best[i + 1, j] + 1e-9:
                        best[i + 1, j], said[i + 1, j] = score, sound
        j = stop - start
        for i in range(end - first, 0, -1):
            sounds[first + i - 1] = said[i, j]
            j -= (said[i, j] > 0) + (said[i, j] >= size)
    return sounds
