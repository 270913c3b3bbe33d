"""From letters to sounds with no lexicon: by a table, by known rules, or by the letters alone."""

from ._codes import IPA, UNNAMED, is_code, usual_code
from ._numbers import read_numbers
from ._speller import LETTERS, RULES, TABLE, Speller
