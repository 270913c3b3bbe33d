"""Long recordings cut into short utterances, with or without a model to listen with."""

from ._cutter import Cutter, is_long
