"""From hydra overrides to the library's typed options."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sylasr._errors import SylasrError, require
from sylasr.experiments._config import Config
from sylasr.models._network import NeuralOptions

_PACKAGE = Path(__file__).parents[1]
# A wheel holds the configs inside the package, and a checkout beside it.
CONF = _PACKAGE / "_conf" if (_PACKAGE / "_conf").is_dir() else _PACKAGE.parent / "conf"
_PATH_KEYS = {"exp_dir", "cache_dir", "recipe.model", "modular.confusions"}
_PATH_KEYS |= {f"corpus.{key}" for key in ("dir", "url", "lexicon", "lm")}
_PATH_KEYS |= {f"train.{key}" for key in ("align_with", "variant_rules", "adapt")}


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


def to_yaml(config: Config) -> str:
    return OmegaConf.to_yaml(OmegaConf.structured(config))
