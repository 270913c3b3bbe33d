"""Guessed pronunciations, learnt from a lexicon."""

from ._guesser import Guesser
from ._pairing import shared_out
