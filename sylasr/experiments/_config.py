"""From hydra overrides to the library's typed options."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sylasr._errors import SylasrError, require
from sylasr.features._options import FeatureOptions
from sylasr.models._network import NeuralOptions
from sylasr.tasks._align import AlignOptions
from sylasr.tasks._decode_options import DecodeOptions
from sylasr.tasks._syllabify import SyllabifyOptions
from sylasr.tasks.modular._options import ModularOptions
from sylasr.training._options import TrainOptions
from sylasr.units._options import HmmOptions, UnitOptions

_PACKAGE = Path(__file__).parents[1]
# A wheel holds the configs inside the package, and a checkout beside it.
CONF = _PACKAGE / "_conf" if (_PACKAGE / "_conf").is_dir() else _PACKAGE.parent / "conf"
_PATH_KEYS: tuple[str, ...] = (
    "exp_dir",
    "cache_dir",
    "corpus.dir",
    "corpus.url",
    "corpus.lexicon",
    "corpus.lm",
)
_PATH_KEYS += (
    "train.align_with",
    "train.variant_rules",
    "recipe.model",
    "modular.confusions",
    "train.adapt",
)


@dataclass(frozen=True)
class CorpusOptions:
    part: str | None = None
    dir: str | None = None
    url: str | None = None
    lexicon: str | None = None
    lm: str | None = None
    held_out: int | None = None
    lang: str = "en"
    train: list[str] = field(default_factory=lambda: ["train"])
    test: dict[str, str] = field(default_factory=dict)
    unseen_text: bool = False
    one_in: int = 1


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


@dataclass(frozen=True)
class Recipe:
    """`systems` change keys of `decode`, and `models` those of the other groups.

    A recipe with `segmenters`, which change keys of `syllabify`, trains nothing and uses `model`.
    """

    final: str = ""
    systems: dict[str, Any] = field(default_factory=dict)
    models: dict[str, Any] = field(default_factory=dict)
    study: Study | None = None
    segmenters: dict[str, Any] = field(default_factory=dict)
    model: str | None = None
    modular: ModularStudy | None = None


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
    engine: EngineOptions = field(default_factory=EngineOptions)
    recipe: Recipe = field(default_factory=Recipe)
    device: str = "cpu"
    exp_dir: str | None = None
    cache_dir: str | None = None
    share_stages: bool = False

    def to_yaml(self) -> str:
        return OmegaConf.to_yaml(OmegaConf.structured(self))


def load_config(overrides: Sequence[str]) -> Config:
    for override in overrides:
        key, _, value = override.partition("=")
        if key and key in _groups():
            choices = _groups()[key]
            require(value in choices, f"{override}: choose {key} from {', '.join(choices)}.")
    with _own_hydra():
        try:
            composed = compose("config", [quoted(override) for override in overrides])
        except HydraException as error:
            groups = [each for each in overrides if each.partition("=")[0] in _groups()]
            known = [*_groups(), *_keys(OmegaConf.to_container(compose("config", groups)))]
            raise SylasrError(_explain(overrides, known, error)) from error
    return changed(Config(), composed)


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Hydra is one for the process, and a sweep or the user's program may hold it."""
    theirs = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with initialize_config_dir(str(CONF), version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = theirs


def changed(options: Any, changes: Mapping[Any, Any]) -> Any:
    """A copy of a dataclass with some keys changed, their types checked."""
    if isinstance(options, Config) and changes.get("neural") is not None:
        options = replace(options, neural=options.neural or NeuralOptions())
    try:
        return OmegaConf.to_object(OmegaConf.merge(_thawed(OmegaConf.structured(options)), changes))
    except OmegaConfBaseException as error:
        cause = str(error).splitlines()[0]
        raise SylasrError(f"{error.full_key}: {cause}. See docs/configuration.md.") from error


def _thawed(node: DictConfig) -> DictConfig:
    """OmegaConf makes each frozen dataclass read-only, and a merge lifts that only at the top."""
    OmegaConf.set_readonly(node, None)
    for child in node.values():
        if isinstance(child, DictConfig):
            _thawed(child)
    return node


def _groups() -> dict[str, list[str]]:
    folders = (folder for folder in CONF.iterdir() if folder.is_dir())
    return {each.name: sorted(path.stem for path in each.glob("*.yaml")) for each in folders}


def quoted(override: str) -> str:
    """Hydra's grammar rejects many a path unless it is quoted."""
    key, _, value = override.partition("=")
    if key not in _PATH_KEYS or value == "null" or re.fullmatch(r"""(["']).*\1""", value):
        return override
    value = str(Path(value).expanduser()) if value.startswith("~") else value
    return "{}='{}'".format(key, re.sub(r"(\\*)(')|(\\+)$", _escaped, value))


def _escaped(match: re.Match[str]) -> str:
    return 2 * match[3] if match[3] else 2 * match[1] + "\\'"


def _keys(node: Any, prefix: str = "") -> Iterator[str]:
    for key, value in node.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{key}.")


def _explain(overrides: Sequence[str], known: list[str], error: Exception) -> str:
    for override in overrides:
        key = override.partition("=")[0]
        if key not in known and not key.startswith(("+", "~")):
            nearest = [each for each in known if each.endswith(f".{key}")]
            nearest += difflib.get_close_matches(key, known, 1, cutoff=0)
            return f"there is no key {key!r}. The nearest is {nearest[0]!r}."
    return f"{str(error).splitlines()[0]}. Write each setting as key=value."
