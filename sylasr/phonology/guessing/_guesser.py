"""The guesser, in which n-grams propose pronunciations and networks help to choose among them."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from .._lexicon import Lexicon
from .._rules import Symbols
from ._network import Network
from ._ngrams import NGrams
from ._pairs import Pairs
from ._script import Script

_ORDER = 7
_BEAM = 24
_LONGEST_TAUGHT = 100  # letters
_NGRAM_WEIGHT = 0.6  # beside 1 for the networks
_LESSONS = 1_600_000  # letters that the networks read in all, which bounds their time
_FEWEST_EPOCHS = 2
_MOST_EPOCHS = 30
_MOST_NETWORKS = 4
_BACKWARDS = slice(None, None, -1)
_FORWARDS = slice(None)


class Guesser:
    """Guesses phones from spelling, as a lexicon teaches it. A guess depends on nothing else.

    Half of the models read a word from its end, which often settles its stress. A lexicon that is
    too large for networks to learn in seconds has only the n-grams that read so.
    """

    def __init__(self, lexicon: Lexicon) -> None:
        self._script = Script(lexicon.words)
        spellings = []
        pronunciations = []
        for word, variants in lexicon.entries.items():
            letters = self._script.letters(word)
            if variants and variants[0].phones and len(letters) <= _LONGEST_TAUGHT:
                spellings.append(letters)
                pronunciations.append(variants[0].phones)
        self._pairs = Pairs(spellings, pronunciations)
        self._passes = _LESSONS // len(self._pairs.words.values)
        self._words = [(_BACKWARDS, self._pairs.words.mirrored())]
        if self._passes >= 2 * _FEWEST_EPOCHS:
            self._words.append((_FORWARDS, self._pairs.words))
        self._ngrams = [(way, NGrams(words, _ORDER)) for way, words in self._words]

    def guess(self, word: str) -> Symbols:
        """The likeliest phones. Empty if the word has a letter that the lexicon lacks."""
        letters = self._script.known_letters(word, self._pairs.alphabet)
        if not letters:
            return ()
        choices = list(map(self._pairs.choices, letters))
        proposed = [ngrams.likeliest(choices[way], _BEAM)[way] for way, ngrams in self._ngrams]
        candidates = np.unique(np.hstack(proposed), axis=1)
        scores = _mean_scores(self._ngrams, candidates)
        if len(self._words) > 1:
            scores = _NGRAM_WEIGHT * scores + _mean_scores(self._networks, candidates)
        return self._likeliest(candidates, scores)

    def _likeliest(self, candidates: np.ndarray, scores: np.ndarray) -> Symbols:
        """The phones with the greatest chance, over all the ways to pair them with the letters."""
        chances: dict[Symbols, float] = {}
        for pairs, score in zip(candidates.T.tolist(), scores - scores.max(), strict=True):
            if phones := tuple(phone for pair in pairs for phone in self._pairs.phones[pair]):
                chances[phones] = chances.get(phones, 0.0) + math.exp(score)
        return max(chances, key=chances.__getitem__, default=())

    @cached_property
    def _networks(self) -> list[tuple[slice, Network]]:
        count = min(2 * max(self._passes // (2 * _MOST_EPOCHS), 1), _MOST_NETWORKS)
        networks = []
        for seed in range(count):
            way, words = self._words[seed % 2]
            network = Network(self._pairs, seed)
            network.learn(words, min(self._passes // count, _MOST_EPOCHS))
            networks.append((way, network))
        return networks


def _mean_scores(
    models: Iterable[tuple[slice, NGrams | Network]], candidates: np.ndarray
) -> np.ndarray:
    return np.mean([model.scores(candidates[way]) for way, model in models], 0)
