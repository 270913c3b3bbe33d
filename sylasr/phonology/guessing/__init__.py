"""Guessed pronunciations, learnt from a lexicon."""

from ._guesser import Guesser
