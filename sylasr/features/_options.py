"""The settings of the front end."""

from dataclasses import dataclass

from sylasr._base import require

PITCH_FEATURES = 3  # F0, its delta and a voicing flag, which come last


@dataclass(frozen=True)
class FeatureOptions:
    """The front end. Frame i stands for the time from i to i + 1 shifts, and is centred there.

    Attributes:
        sample_rate: Hz that all audio is converted to. None takes it from the training audio.
        window_ms, shift_ms: A frame's length, and the step between frames.
        filters: Mel filters.
        cepstra: Coefficients kept, the zeroth included.
        energy: Whether log energy takes the zeroth's place.
        deltas: Orders of differences appended.
        normalise: The group brought to zero mean and unit variance: `speaker`, `utterance`, or
            `global` for the training set. `none` leaves the features as they are.
        prior_frames: Frames' worth of the training set's statistics added to each group's, which
            steadies them on a short clip.
        pitch: Whether F0, its delta and a voicing flag follow the rest.
        kind: `mfcc`; `lpc` for the cepstra of a linear predictor, whose zeroth is log energy; or
            `fbank` for the filters' log powers, which has no use for `cepstra` and `energy`.
            lhotse's `Fbank()` is `kind="fbank", filters=80, deltas=0`.
        lpc_order: Of the predictor, for `lpc` and for formants.
        formants: How many log formant frequencies follow the cepstra, up to 4.
        endpoints: Whether training and decoding leave out the silence around an utterance.
        keep_slope: Whether F0 keeps its rise or fall over an utterance, which in a short one may
            be a tone. Otherwise that is taken for declination, and levelled.
    """

    sample_rate: int | None = None
    window_ms: float = 25.0
    shift_ms: float = 10.0
    filters: int = 23
    cepstra: int = 13
    energy: bool = True
    deltas: int = 2
    normalise: str = "speaker"
    prior_frames: float = 100.0
    pitch: bool = False
    kind: str = "mfcc"
    lpc_order: int = 14
    formants: int = 0
    endpoints: bool = False
    keep_slope: bool = False

    def __post_init__(self) -> None:
        require(
            self.normalise in ("speaker", "utterance", "global", "none"),
            "features.normalise must be speaker, utterance, global or none",
        )
        require(self.kind in ("mfcc", "lpc", "fbank"), "features.kind must be mfcc, lpc or fbank")
        require(
            self.kind == "fbank" or 1 <= self.cepstra <= self.filters,
            "features.cepstra must be 1 to features.filters",
        )
        require(self.kind != "fbank" or not self.formants, "features=fbank takes no formants")
        require(self.kind != "lpc" or self.energy, "features=lpc needs features.energy=true")
        require(2 <= self.lpc_order <= 64, "features.lpc_order must be 2 to 64")
        require(0 <= self.formants <= 4, "features.formants must be 0 to 4")
        require(4 <= self.filters <= 256, "features.filters must be 4 to 256")
        require(1 <= self.shift_ms <= self.window_ms, "features.shift_ms must be 1 to window_ms")
        require(2 <= self.window_ms <= 250, "features.window_ms must be 2 to 250")
        require(0 <= self.deltas <= 4, "features.deltas must be 0 to 4")
        require(self.prior_frames >= 0, "features.prior_frames must be 0 or more")
        require(
            self.sample_rate is None or 2000 <= self.sample_rate <= 96000,
            "features.sample_rate is in Hz, and must be 2000 to 96000",
        )

    @property
    def static_dimensions(self) -> int:
        return self.filters if self.kind == "fbank" else self.cepstra + self.formants

    @property
    def spectral_dimensions(self) -> int:
        return self.static_dimensions * (1 + self.deltas)

    @property
    def pitch_dimensions(self) -> int:
        return PITCH_FEATURES if self.pitch else 0

    @property
    def dimensions(self) -> int:
        return self.spectral_dimensions + self.pitch_dimensions
