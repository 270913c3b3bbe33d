"""From hydra overrides to the library's typed options."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sylasr._base import PACKAGE, SylasrError, require
from sylasr.models import NeuralOptions
from ._config import DEFAULT_CHOICES, Config

# A wheel holds the configs inside the package, and a checkout beside it.
CONF = PACKAGE / "_conf" if (PACKAGE / "_conf").is_dir() else PACKAGE.parent / "conf"
_PATH_KEYS = {"exp_dir", "cache_dir", "recipe.model", "modular.confusions"}
_PATH_KEYS |= {f"corpus.{key}" for key in ("dir", "url", "lexicon", "lm")}
_PATH_KEYS |= {f"train.{key}" for key in ("align_with", "variant_rules", "adapt")}


def load_config(overrides: Sequence[str]) -> Config:
    """Compose the settings from overrides such as `units=allophone` and `train.beam=200`."""
    groups = config_groups()
    chosen = [each for each in overrides if each.partition("=")[0] in groups]
    for override in chosen:
        group, _, choice = override.partition("=")
        choices = groups[group]
        require(choice in choices, f"{override}: choose {group} from {', '.join(choices)}.")
    with private_hydra(), initialize_config_dir(str(CONF), version_base="1.3"):
        try:
            composed = compose("config", [quoted(override) for override in overrides])
        except HydraException as error:
            known = [*groups, *_keys(OmegaConf.to_container(compose("config", chosen)))]
            raise SylasrError(_explain(overrides, known, error)) from error
    return changed(Config(), composed)


@contextmanager
def private_hydra() -> Iterator[None]:
    """Within it hydra is not yet initialised, and its store holds our defaults and no one else's.

    Both are one for the process, and a sweep or the user's program may be using them.
    """
    store = ConfigStore.instance()
    their_configs = store.repo
    their_hydra = GlobalHydra.instance().hydra
    try:
        GlobalHydra.instance().clear()
        store.repo = {"hydra": their_configs["hydra"]}  # hydra's own, with the launchers
        _store_defaults(store)
        yield
    finally:
        # A launcher that runs in this process puts a copy in the store's place.
        store.repo = ConfigStore.instance().repo = their_configs
        GlobalHydra.instance().hydra = their_hydra


def _store_defaults(store: ConfigStore) -> None:
    """Store them as plain dicts, where keys can be added and deleted. `changed` checks types."""
    settings = asdict(Config(neural=NeuralOptions()))
    for group, choice in DEFAULT_CHOICES.items():
        store.store(choice, settings.pop(group), group)
    del settings["recipe"]
    chosen = DEFAULT_CHOICES | {"neural": None, "recipe": None}
    defaults = ["_self_", *({group: choice} for group, choice in chosen.items())]
    store.store("config", {"defaults": defaults, **settings})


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
    """Make the nodes of frozen dataclasses writable, which a merge does only at the top."""
    OmegaConf.set_readonly(node, None)
    for child in node.values():
        if isinstance(child, DictConfig):
            _thawed(child)
    return node


def config_groups() -> dict[str, list[str]]:
    """The choices of each group, in order."""
    groups = {group: [choice] for group, choice in DEFAULT_CHOICES.items()}
    for path in CONF.glob("*/*.yaml"):
        groups.setdefault(path.parent.name, []).append(path.stem)
    return {group: sorted(choices) for group, choices in groups.items()}


def quoted(override: str) -> str:
    """The override with its value quoted if that is a path, as hydra's grammar needs."""
    key, _, value = override.partition("=")
    if key not in _PATH_KEYS or value == "null" or re.fullmatch(r"""(["']).*\1""", value):
        return override
    value = str(Path(value).expanduser()) if value.startswith("~") else value
    # Backslashes are doubled only before a quote, be it the closing one.
    value = re.sub(r"(\\+)(?='|$)", r"\1\1", value).replace("'", r"\'")
    return f"{key}='{value}'"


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
