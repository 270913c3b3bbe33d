"""The search's settings."""

import math
from dataclasses import dataclass

from sylasr._base import require
from sylasr._base.limits import ALTERNATIVES

LIST_GRAPHS = ("word_pair", "word_classes", "sentences")
WORD_GRAPHS = ("words", "word_loop", *LIST_GRAPHS)
SYLLABLE_GRAPHS = tuple(f"{k}_syllables" for k in ("exact", "factored", "position", "lexicon"))
PHONE_GRAPHS = ("phone_loop", *SYLLABLE_GRAPHS)


@dataclass(frozen=True)
class DecodeOptions:
    """The search.

    Attributes:
        graph: `words` (through a language model) and `word_loop` give words. `syllables` gives
            written syllables. `phone_loop`, `exact_syllables`, `factored_syllables`,
            `position_syllables` and `lexicon_syllables` give phones. `auto` is `syllables` for
            a language that writes them, else `words`.
            `word_pair`, `word_classes` and `sentences` give words, as the text of `lm` allows.
        weighted: Whether a syllable network is weighted by the training text's counts.
        lm_weight: Scales the grammar against the HMMs. None is 14 for words and 8 for phones.
        insertion_penalty: Nats that each word or phone costs, besides.
        beam: Nats by which a path may fall behind before it is dropped.
        max_active: About the most states kept at a frame.
        network_weight, gaussian_weight: Of the two kinds of score, in a model with a network.
        nbest: How many distinct hypotheses are given for each utterance.
        look_up: For words said alone: so many of the best phone strings through a syllable network
            are looked up in the lexicon, with no language model.
        classes: For `word_classes`, a file with lines of `word class`, or how many to induce.
    """

    graph: str = "auto"
    weighted: bool = True
    lm_weight: float | None = None
    insertion_penalty: float = 0.0
    beam: float = 200.0
    max_active: int = 5000
    nbest: int = 1
    look_up: int = 0
    classes: int | str = 100
    network_weight: float = 1.5
    gaussian_weight: float = 0.0

    def __post_init__(self) -> None:
        names = ("auto", "syllables", *WORD_GRAPHS, *PHONE_GRAPHS)
        require(self.graph in names, f"decode.graph must be one of {', '.join(names)}")
        require(self.beam > 0 and self.max_active > 0, "decode.beam and max_active must be above 0")
        require(0 <= (self.lm_weight or 0) < math.inf, "decode.lm_weight must be 0 or more")
        require(math.isfinite(self.insertion_penalty), "decode.insertion_penalty must be finite")
        weights = self.network_weight, self.gaussian_weight
        require(
            min(weights) >= 0 and sum(weights) < math.inf,
            "decode.network_weight and gaussian_weight must be 0 or more",
        )
        require(
            1 <= self.nbest <= ALTERNATIVES and 0 <= self.look_up <= ALTERNATIVES,
            f"decode.nbest must be 1 to {ALTERNATIVES}, and decode.look_up no more than that",
        )
        require(
            not self.look_up or self.graph in SYLLABLE_GRAPHS,
            f"decode.look_up needs decode.graph to be one of {', '.join(SYLLABLE_GRAPHS)}",
        )
        require(
            isinstance(self.classes, str) or 1 <= self.classes <= 2000,
            "decode.classes must be a file, or 1 to 2000",
        )
