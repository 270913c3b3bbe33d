"""The guesser, in which n-grams propose pronunciations and networks help to choose among them."""

from collections.abc import Iterable
from functools import cached_property
from operator import itemgetter

import numpy as np

from .._lexicon import Lexicon
from .._rules import Symbols
from ._network import Network, epoch_effort
from ._ngrams import NGrams
from ._pairs import Pairs
from ._rows import Rows
from ._script import Script

_ORDER = 7
_BEAM = 24
_LONGEST_TAUGHT = 100  # letters
_NGRAM_WEIGHT = 0.7  # beside 1 for the networks
_SURE = 0.99  # a share of the n-grams' chances that the networks seldom overturn
_EFFORT = 1_800_000  # of training all the networks, as `epoch_effort` counts it. About 8 s
_FEWEST_EPOCHS = 2
_MOST_EPOCHS = 30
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
        self._epochs = int(_EFFORT / max(epoch_effort(self._pairs), 1))  # of all the networks
        self._has_networks = self._epochs >= 2 * _FEWEST_EPOCHS

    def guess(self, word: str) -> Symbols:
        """The likeliest phones. Empty if the word has a letter that the lexicon lacks."""
        letters = self._script.known_letters(word, self._pairs.alphabet)
        if not letters:
            return ()
        choices = list(map(self._pairs.choices, letters))
        proposed = [ngrams.likeliest(choices[way], _BEAM)[way] for way, ngrams in self._ngrams]
        candidates = np.unique(np.hstack(proposed), axis=1)
        scores = _mean_scores(self._ngrams, candidates)
        phones, share = self._likeliest(candidates, scores)
        if self._has_networks and share < _SURE:
            scores = _NGRAM_WEIGHT * scores + _mean_scores(self._networks, candidates)
            phones, _ = self._likeliest(candidates, scores)
        return phones

    def _likeliest(self, candidates: np.ndarray, scores: np.ndarray) -> tuple[Symbols, float]:
        """The best phones, over all ways to pair them with the letters, and their share."""
        chances = np.exp(scores - scores.max())
        shares: dict[Symbols, float] = {}
        for pairs, share in zip(candidates.T.tolist(), chances / chances.sum(), strict=True):
            if phones := tuple(phone for pair in pairs for phone in self._pairs.phones[pair]):
                shares[phones] = shares.get(phones, 0.0) + share
        return max(shares.items(), key=itemgetter(1), default=((), 1.0))

    def _words(self, way: slice) -> Rows:
        return self._pairs.words if way is _FORWARDS else self._pairs.words.mirrored()

    @cached_property
    def _ngrams(self) -> list[tuple[slice, NGrams]]:
        ways = [_BACKWARDS, _FORWARDS] if self._has_networks else [_BACKWARDS]
        return [(way, NGrams(self._words(way), _ORDER)) for way in ways]

    @cached_property
    def _networks(self) -> list[tuple[slice, Network]]:
        """One for each way, or two where the lexicon is small."""
        ways = [_BACKWARDS, _FORWARDS] * (2 if self._epochs >= 4 * _MOST_EPOCHS else 1)
        networks = [(way, Network(self._pairs, seed)) for seed, way in enumerate(ways)]
        for way, network in networks:
            network.learn(self._words(way), min(self._epochs // len(ways), _MOST_EPOCHS))
        return networks


def _mean_scores(
    models: Iterable[tuple[slice, NGrams | Network]], candidates: np.ndarray
) -> np.ndarray:
    return np.mean([model.scores(candidates[way]) for way, model in models], 0)
