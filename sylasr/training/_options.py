"""The training schedule."""

from dataclasses import dataclass, field

from sylasr._base import require
from sylasr.corpus import AUGMENTATIONS

DENOMINATORS = ("phone_bigram", "factored_syllables", "exact_syllables", "words")
_MAY_BE_ZERO = ("mmi_iterations", "mmi_boost", "adapt_iterations", "checkpoint_seconds", "held_out")


@dataclass(frozen=True)
class TrainOptions:
    """The schedule. Mixtures double in size between runs of `split_iterations` passes.

    Attributes:
        algorithm: `baum_welch` or `viterbi`.
        start: `flat`, `labels` (the corpus's time labels), or `auto`: labels where there are any.
        first_iterations: Passes with one Gaussian for each state. Half as many follow a start
            from another model's alignments.
        split_iterations: Passes after each split.
        max_gaussians: The most for one state.
        frames_per_gaussian: A state gets one Gaussian for this many of its frames.
        variance_floor: As a share of the features' variance.
        beam: Nats by which a path may fall behind before it is dropped.
        search_every: After a split, one pass in this many searches. The others keep its
            occupancies, and update the Gaussians alone.
        align_with: A model folder whose alignments training starts from.
        variants: Whether to count pronunciation variants by forced alignment.
        variant_rules: A file of optional rules that make variants, or `none`. By default the
            language's.
        variant_threshold: The least probability of a variant that is kept.
        lda: Whether spliced cepstra, projected by LDA and turned by MLLT, take the place of deltas.
        speaker_adaptive: Whether each speaker gets an fMLLR transform, so that decoding and
            alignment take two passes. None, here and for `lda`, is true for triphones and
            demisyllables.
        lda_dimensions, lda_reach: Features after the projection, and frames spliced on each side.
        transcripts: `words`, or `phones` to train on the corpus's timed phone labels alone.
        rounds: How often units are chosen from alignments and trained. Each round but the last
            is small, and aligns for the next. None is 2 with either transform, and otherwise 1.
        lm_order: Of the stored language models. Above 2 they are smoothed by Kneser and Ney.
        augment: Of `telephone`, `noise` and `room`. Each is given to a fifth of a speaker's speech.
        guess: Whether a word outside the lexicon is given a guessed pronunciation, or failing
            that the garbage state. Otherwise its utterance is left out.
        speeds: Of further copies of the training speech, such as 0.9 and 1.1. They do not make
            the model larger.
        mmi_iterations: Of MMI, after the Gaussians are trained for likelihood.
        mmi_boost, mmi_smoothing: Nats taken from each frame of a rival path that agrees with the
            transcript's, and the frames' worth of itself that each Gaussian keeps.
        denominator: MMI's, for Gaussians and networks: `phone_bigram`, `factored_syllables`,
            `exact_syllables`, or a unigram of the `words`.
        acoustic_scale: Of a frame's scores against the denominator's weights.
        adapt: A model folder to adapt, whose features and units are kept.
        adapt_iterations, adapt_frames: Its passes, and the frames' worth of itself that each of
            its Gaussians keeps.
        checkpoint_seconds: The least time between two checkpoints.
        morphemes: Whether particles are split from their nouns, where the language can.
        held_out: The share of the speech that is measured on, and not trained on. It is whole
            speakers where there are enough.
        held_out_corpus: A corpus to measure on instead, or `none`. With neither key, a corpus's
            `dev` or `valid` part serves.
        tensorboard: A folder to write the curves to as they grow, or `none`.
        tones: Whether the tones that a lexicon marks are heard. That turns on `features.pitch` and
            `features.keep_slope`.
    """

    algorithm: str = "baum_welch"
    start: str = "auto"
    first_iterations: int = 8
    split_iterations: int = 4
    max_gaussians: int = 16
    frames_per_gaussian: float = 60.0
    variance_floor: float = 0.01
    beam: float = 300.0
    search_every: int = 4
    align_with: str | None = None
    variants: bool = False
    variant_rules: str | None = None
    variant_threshold: float = 0.1
    morphemes: bool = False
    lda: bool | None = None
    speaker_adaptive: bool | None = None
    lda_dimensions: int = 40
    rounds: int | None = None
    lm_order: int = 2
    augment: list[str] = field(default_factory=list)
    guess: bool = True
    lda_reach: int = 4
    transcripts: str = "words"
    speeds: list[float] = field(default_factory=list)
    mmi_iterations: int = 0
    mmi_boost: float = 0.1
    mmi_smoothing: float = 50.0
    denominator: str = "phone_bigram"
    acoustic_scale: float = 0.1
    adapt: str | None = None
    adapt_iterations: int = 3
    adapt_frames: float = 20.0
    checkpoint_seconds: float = 60.0
    held_out: float = 0.0
    held_out_corpus: str | None = None
    tensorboard: str | None = None
    tones: bool = True

    @property
    def holds_out(self) -> bool:
        """Whether held-out speech is asked for, and not only used if it is there."""
        return bool(self.held_out) or self.held_out_corpus not in (None, "", "none")

    @property
    def seeks_held_out(self) -> bool:
        """Whether it is left to the corpus to have held-out speech."""
        return not (self.held_out or self.held_out_corpus)

    def __post_init__(self) -> None:
        require(
            self.algorithm in ("baum_welch", "viterbi"),
            "train.algorithm must be baum_welch or viterbi",
        )
        require(
            self.start in ("auto", "flat", "labels"), "train.start must be auto, flat or labels"
        )
        for name, value in vars(self).items():
            if isinstance(value, int | float) and not isinstance(value, bool):
                least = "0 or more" if name in _MAY_BE_ZERO else "above 0"
                require(
                    value > 0 or (value == 0 and name in _MAY_BE_ZERO),
                    f"train.{name} must be {least}",
                )
        require(
            all(0.5 <= each <= 2 and each != 1 for each in self.speeds),
            "train.speeds are from 0.5 to 2, and not 1",
        )
        require(
            self.denominator in DENOMINATORS,
            f"train.denominator is one of {', '.join(DENOMINATORS)}",
        )
        require(
            not self.adapt
            or not (self.align_with or self.variants or self.transcripts == "phones"),
            "an adapted model keeps its units. Leave out train.align_with, variants and "
            "transcripts.",
        )
        require(
            set(self.augment) <= set(AUGMENTATIONS),
            f"train.augment is a list of {', '.join(AUGMENTATIONS)}",
        )
        require(
            self.transcripts in ("words", "phones"), "train.transcripts must be words or phones"
        )
        require(
            self.transcripts == "words" or not (self.variants or self.align_with),
            "train.transcripts=phones aligns nothing. Leave out train.variants and align_with.",
        )
        require(self.held_out < 1, "train.held_out is a share of the speech, such as 0.1")
        require(
            not (self.held_out and self.held_out_corpus),
            "give train.held_out or train.held_out_corpus, and not both",
        )
        require(2 <= self.lm_order <= 5, "train.lm_order must be 2 to 5")
        require(self.variant_threshold <= 1, "train.variant_threshold must be 1 at most")
        require(
            self.variants or self.variant_rules is None,
            "train.variant_rules has no effect unless train.variants=true",
        )
