"""From hydra overrides to the library's typed options."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from hydra import compose
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf, read_write
from omegaconf.errors import OmegaConfBaseException

from sylasr._base import PathLike, SylasrError, require
from sylasr.models import TARGET, NeuralOptions
from ._config import DEFAULT_CHOICES, Config
from ._network import gather_network
from ._paths import quoted
from ._sources import PRIMARY, Sources, read_sources, reading_configs

_NOT_A_NAME = re.compile(r"|null|true|false|[\d.]+")  # hydra reads these as other types
_NO_HEADER = "To set other groups, begin a recipe with `# @package _global_`, and with no BOM."
_HYDRAS_FOLDERS = ("outputs/${now:", "multirun/${now:")  # how its default folders begin


def load_config(
    overrides: Sequence[str], config_dir: PathLike | None = None, config_name: str | None = None
) -> Config:
    """Compose the settings from overrides such as `units=allophone` and `train.beam=200`."""
    sources, overrides = read_sources(overrides, config_dir, config_name)
    with sources.initialised():
        composed, _ = composed_with(sources, list(map(quoted, overrides)))
        sources.warn_of_hidden(composed.hydra.runtime.choices)
        # In a user's own hydra program, `${hydra:...}` stands for that program's values.
        if not HydraConfig.initialized():
            start_job(composed, None)
        return typed(composed)


def composed_with(sources: Sources, overrides: list[str]) -> tuple[DictConfig, set[str]]:
    """Compose a config with hydra's node in it, while `sources` is initialised.

    A user's file need not list a group's every key for an override to set it. Returns those keys
    too, which hydra takes only after `++`.
    """

    def attempt(some: list[str]) -> DictConfig:
        with reading_configs(sources.search_path):
            return compose(PRIMARY, some, return_hydra_config=True)

    for override in overrides:
        group, _, choice = override.partition("=")
        if group in (*DEFAULT_CHOICES, "recipe") and _NOT_A_NAME.fullmatch(choice):
            raise SylasrError(f"{override}: choose {group} from {', '.join(_choices(group))}.")
    try:
        return attempt(overrides), set()
    except HydraException:
        known = [*_keys(asdict(Config(neural=NeuralOptions()))), f"neural.{TARGET}"]
    ours = {key for key in map(_key, overrides) if "." in key and key in known}
    present = None
    try:
        chosen = [each for each in overrides if each.startswith("+") or _choices(_key(each))]
        present = list(_keys(OmegaConf.to_container(attempt(chosen))))
        missing = {key for key in ours if key not in present and key.split(".")[0] in present}
        present += missing
        return attempt(forced(overrides, missing)), missing
    except HydraException as error:
        raise SylasrError(_explain(overrides, present, error)) from error


def forced(overrides: Sequence[str], keys: set[str]) -> list[str]:
    return [f"++{each}" if _key(each) in keys else each for each in overrides]


def _key(override: str) -> str:
    return override.partition("=")[0]


def _choices(group: str) -> list[str]:
    """List a group's choices over the whole search path. Any other key has none."""
    loader = GlobalHydra.instance().config_loader()
    if "." in group or not group.strip("/"):
        return []
    return loader.get_group_options(group, config_name=PRIMARY)


def start_job(composed: DictConfig, number: int | None) -> None:
    """Give `${hydra:...}` its values for a sweep's job, or with no number for a single run.

    Where there is no `exp_dir`, a folder that the user has given hydra serves.
    """
    node = composed.hydra
    node.job.num = number or 0
    node.job.id = str(number or 0)
    node.mode = "RUN" if number is None else "MULTIRUN"
    HydraConfig.instance().set_config(composed)
    folders = node.run if number is None else node.sweep
    is_chosen = not dict(folders.items_ex(resolve=False))["dir"].startswith(_HYDRAS_FOLDERS)
    try:
        output = Path(folders.dir, "" if number is None else str(folders.subdir))
        set_output_folder(output)
        exp_dir = composed.get("exp_dir") or (is_chosen and folders.dir)
    except OmegaConfBaseException as error:
        raise _faulty_key(error) from error
    if exp_dir:
        composed.exp_dir = str(exp_dir)
        set_output_folder(Path(str(exp_dir)))


def set_output_folder(folder: Path) -> None:
    """Set `${hydra:runtime.output_dir}`."""
    runtime: Any = HydraConfig.get().runtime
    with read_write(runtime):
        runtime.output_dir = str(folder.absolute())


def typed(composed: DictConfig) -> Config:
    """Resolve the interpolations of a composed config, and check its keys and their types."""
    try:
        settings = {key: _plain(composed[key]) for key in composed if key != "hydra"}
    except OmegaConfBaseException as error:
        raise _faulty_key(error) from error
    return changed(Config(), settings)


def _plain(value: Any) -> Any:
    if OmegaConf.is_config(value):
        return OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
    return value


def changed(options: Any, changes: Mapping[Any, Any]) -> Any:
    """A copy of a dataclass with some keys changed, their types checked."""
    if isinstance(options, Config):
        options, changes = _with_network(options, dict(changes))
    try:
        return OmegaConf.to_object(OmegaConf.merge(_thawed(OmegaConf.structured(options)), changes))
    except OmegaConfBaseException as error:
        raise _faulty_key(error) from error


def _with_network(config: Config, changes: dict[str, Any]) -> tuple[Config, dict[str, Any]]:
    """Give the config the network that the changes ask for. Returns the other changes too."""
    if "network" in changes:  # a group of the user's own
        changes["neural"] = (changes.get("neural") or {}) | {"network": changes.pop("network")}
    if changes.get("neural") is None:
        return config, changes
    require(isinstance(changes["neural"], dict), "neural must hold keys. See docs/neural.md.")
    neural = config.neural or NeuralOptions()
    changes["neural"], network = gather_network(changes["neural"], neural.network)
    return replace(config, neural=replace(neural, network=network)), changes


def _faulty_key(error: OmegaConfBaseException) -> SylasrError:
    cause = str(error).splitlines()[0]
    group, _, key = str(error.full_key).partition(".")
    remedy = "See docs/configuration.md."
    if group == "recipe" and key in vars(Config()):
        remedy = _NO_HEADER
    return SylasrError(f"{error.full_key}: {cause}. {remedy}")


def _thawed(node: DictConfig) -> DictConfig:
    """Make the nodes of frozen dataclasses writable, which a merge does only at the top."""
    OmegaConf.set_readonly(node, None)
    for child in node.values():
        if isinstance(child, DictConfig):
            _thawed(child)
    return node


def _keys(node: Any, prefix: str = "") -> Iterator[str]:
    for key, value in node.items():
        yield f"{prefix}{key}"
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{key}.")


def _explain(overrides: Sequence[str], known: list[str] | None, error: Exception) -> str:
    """Say why hydra failed. `known` has the keys of the chosen groups, if those compose."""
    for override in overrides:
        key, _, choice = override.partition("=")
        if choices := _choices(key.lstrip("+")):
            if choice not in choices and choice.replace("_", "").isalnum():
                return f"{override}: choose {key.lstrip('+')} from {', '.join(choices)}."
        elif known and key not in known and not key.startswith(("+", "~", "hydra")):
            ours = [each for each in known if not each.startswith("hydra")]
            ours += ["neural", "recipe"]
            nearest = [each for each in ours if each.endswith(f".{key}")]
            nearest += difflib.get_close_matches(key, ours, 1, cutoff=0)
            return f"there is no key {key!r}. The nearest is {nearest[0]!r}."
    lines = str(error).split("Config search path")[0].split("\nSee http")[0]
    cause = " ".join((lines or str(error.__cause__)).split()).rstrip(".")
    if "@recipe." in cause:
        return f"{cause.partition('. ')[0]}. {_NO_HEADER}"
    return f"{cause}. Write each setting as key=value, and see docs/configuration.md."


def to_yaml(config: Config) -> str:
    return OmegaConf.to_yaml(OmegaConf.structured(config))
