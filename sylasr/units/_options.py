"""Which units to model, and the shapes of their HMMs."""

from dataclasses import dataclass, field

from sylasr._base import require
from sylasr.graphs import Topology, is_left_to_right
from sylasr.phonology import read_classes

TIED_KINDS = ("triphone", "demidiphone", "demisyllable")
UNIT_SETS = read_classes("unit_sets.txt")
KINDS = ("phone", "allophone", *TIED_KINDS, *UNIT_SETS)


@dataclass(frozen=True)
class UnitOptions:
    """What the HMMs model.

    Attributes:
        kind: `phone`, `allophone` (split by onset, nucleus and coda), `triphone`,
            `demidiphone`, `demisyllable`, a unit set (`std`, `stdp`, `ext02` to `ext08`), or
            `auto`: triphones with ten minutes of speech or more, and otherwise phones.
        min_count: An allophone with fewer training tokens joins another of its phone.
        vowels: The lexicon's vowels, if they are neither ARPAbet nor plain from their letters.
        word_initial: Whether a stop or affricate that begins a word has units of its own. A
            triphone's tree may always ask about that.
        min_frames: The fewest training frames for a tied state.
        min_gain: Nats of training likelihood for which two states stay apart.
        max_states: The most tied states.
        onsets: What may begin a syllable, such as `s t`, in place of what the lexicon shows. If
            all are clusters, each single consonant may too.
    """

    kind: str = "auto"
    min_count: int = 10
    vowels: list[str] | None = None
    word_initial: bool = False
    min_frames: int = 100
    min_gain: float = 300.0
    max_states: int = 5000
    onsets: list[str] | None = None

    def __post_init__(self) -> None:
        require(self.kind in (*KINDS, "auto"), f"units.kind must be auto, {', '.join(KINDS)}")
        require(self.min_frames >= 1, "units.min_frames must be 1 or more")
        require(self.min_gain >= 0, "units.min_gain must be 0 or more")
        require(self.max_states >= 1, "units.max_states must be 1 or more")


@dataclass(frozen=True)
class HmmOptions:
    """The shape of the HMMs.

    Attributes:
        speech, silence: The topologies of phones and of silence.
        short_pause: Whether a pause may also be one state, tied to the middle of silence.
        pause_probability: Of a pause between two words, or at either end. Otherwise it is skipped.
        demisyllable: The topology of a half with one consonant. Each further one adds two states,
            and a half with none has the topology `speech`.
        codebook: Entries of a vector quantiser, for discrete HMMs. 0 is for Gaussian mixtures.
    """

    speech: Topology = field(default_factory=Topology)
    silence: Topology = field(default_factory=lambda: Topology(3, skips=True))
    short_pause: bool = True
    pause_probability: float = 0.5
    demisyllable: Topology = field(default_factory=lambda: Topology(5, skips=True))
    codebook: int = 0

    def __post_init__(self) -> None:
        require(
            all(map(is_left_to_right, (self.speech, self.silence, self.demisyllable))),
            "a model's HMMs are left-to-right. Topology.from_arcs is for sylasr.Hmms.",
        )
        require(0 <= self.pause_probability < 1, "model.pause_probability must be in [0, 1)")
        require(0 <= self.codebook <= 2**14, "model.codebook must be 0 to 16384")
        require(self.demisyllable.states >= 3, "model.demisyllable.states must be 3 or more")
