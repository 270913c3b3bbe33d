"""Every setting, typed. The defaults stand in the dataclasses, and `conf` holds what differs."""

from dataclasses import dataclass, field
from typing import Any

from sylasr import AlignOptions, DecodeOptions, ModularOptions, SearchOptions, SyllabifyOptions
from sylasr.features import FeatureOptions
from sylasr.models import NeuralOptions
from sylasr.training import TrainOptions
from sylasr.units import HmmOptions, UnitOptions


@dataclass(frozen=True)
class CorpusOptions:
    part: str | None = None
    dir: str | None = None
    url: str | None = None
    lexicon: str | None = None
    lm: str | None = None
    held_out: int | None = None
    lang: str | None = None
    train: list[str] = field(default_factory=lambda: ["train"])
    test: dict[str, str] = field(default_factory=dict)
    unseen_text: bool = False
    one_in: int = 1
    tiers: list[str] | None = None
    spelling: str | None = None


@dataclass(frozen=True)
class EngineOptions:
    name: str = "auto"


@dataclass
class Study:
    """The model that aligns, and patterns for the speakers to leave out."""

    model: str = "model"
    exclude: list[str] = field(default_factory=list)


@dataclass
class ModularStudy:
    """The modular recogniser's measures, with the back end on the lattices of `model`.

    Attributes:
        open: Whether the test is on `cyt`, and not on the training speech.
        shares: Of the training sentences, for confusion matrices with less data.
        stand_in: The first and last ids of `atr` and of `cyt`, in a corpus with no phone labels.
    """

    model: str = "stdp"
    open: bool = False
    shares: list[float] = field(default_factory=list)
    stand_in: dict[str, list[str]] = field(default_factory=dict)


@dataclass
class PooledCorpus:
    """One of the corpora that train a model together.

    Attributes:
        path: Inside `corpus.dir`.
        spelling: The rows of a spelling table.
        minutes: The most that is taken of it. 0 is all.
        many_voices: Whether each utterance is taken for a speaker of its own.
        speeds: At which equal shares of it are played, beside the share that is left as it is.
        remove: A pattern for what its texts have that is not spoken.
    """

    path: str = ""
    lang: str = "und"
    spelling: dict[str, str] = field(default_factory=dict)
    part: str | None = None
    minutes: float = 0.0
    many_voices: bool = False
    speeds: list[float] = field(default_factory=list)
    remove: str = ""


@dataclass
class Pool:
    """Corpora in several languages. Each of their phones becomes the nearest of the IPA `sounds`.

    `share` takes only so much of each corpus's minutes, for a quick trial.
    """

    sounds: list[str] = field(default_factory=list)
    corpora: dict[str, PooledCorpus] = field(default_factory=dict)
    share: float = 1.0


@dataclass(frozen=True)
class Recipe:
    """`systems` change keys of `decode`, and `models` those of the other groups.

    A recipe with `segmenters`, which change keys of `syllabify`, trains nothing and uses `model`.
    One with a `pool` only trains.
    """

    final: str = ""
    systems: dict[str, Any] = field(default_factory=dict)
    models: dict[str, Any] = field(default_factory=dict)
    study: Study | None = None
    segmenters: dict[str, Any] = field(default_factory=dict)
    model: str | None = None
    modular: ModularStudy | None = None
    pool: Pool | None = None


@dataclass(frozen=True)
class Config:
    corpus: CorpusOptions = field(default_factory=CorpusOptions)
    features: FeatureOptions = field(default_factory=FeatureOptions)
    units: UnitOptions = field(default_factory=UnitOptions)
    model: HmmOptions = field(default_factory=HmmOptions)
    train: TrainOptions = field(default_factory=TrainOptions)
    neural: NeuralOptions | None = None
    decode: DecodeOptions = field(default_factory=DecodeOptions)
    modular: ModularOptions = field(default_factory=ModularOptions)
    align: AlignOptions = field(default_factory=AlignOptions)
    syllabify: SyllabifyOptions = field(default_factory=SyllabifyOptions)
    search: SearchOptions = field(default_factory=SearchOptions)
    engine: EngineOptions = field(default_factory=EngineOptions)
    recipe: Recipe = field(default_factory=Recipe)
    device: str = "cpu"
    exp_dir: str | None = None
    cache_dir: str | None = None
    share_stages: bool = False


# For each config group, the choice that means its dataclass's defaults. It has no file.
DEFAULT_CHOICES = {
    "corpus": "default",
    "features": "mfcc",
    "units": "auto",
    "model": "gmm",
    "train": "baum_welch",
    "neural": "tdnn",
    "decode": "default",
    "engine": "auto",
}
