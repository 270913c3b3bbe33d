"""Where hydra finds configs: sylasr's defaults and files, and the user's own."""

import argparse
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from hydra import initialize_config_dir
from hydra._internal.config_repository import ConfigRepository
from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from sylasr._base import PACKAGE, PathLike, SylasrError, log, require
from sylasr.models import NeuralOptions, make_importable
from ._config import DEFAULT_CHOICES, Config

# A wheel holds the configs inside the package, and a checkout beside it.
CONF = PACKAGE / "_conf" if (PACKAGE / "_conf").is_dir() else PACKAGE.parent / "conf"
PRIMARY = "_sylasr_"  # a name that no file of the user's has, since a file would hide it
_BASE = "_sylasr_base_"
_NAMES_OF_OURS = ("config", "sylasr")  # as a defaults list may call sylasr's own settings
_SEARCH_PATH = "hydra.searchpath"


@dataclass(frozen=True)
class Sources:
    """The user's folders and packages of configs, as hydra's URIs, and their primary config."""

    search_path: list[str]
    primary: dict[str, Any]

    @contextmanager
    def stored(self) -> Iterator[None]:
        """Within it hydra is not yet initialised, and its store holds our configs and no others.

        Both are one for the process, and a sweep or the user's program may be using them.
        """
        store = ConfigStore.instance()
        their_configs = store.repo
        their_hydra = GlobalHydra.instance().hydra
        their_run = HydraConfig.instance().cfg
        try:
            GlobalHydra.instance().clear()
            store.repo = {"hydra": their_configs["hydra"]}  # hydra's own, with the launchers
            self._store(store)
            yield
        finally:
            # A launcher that runs in this process puts a copy in the store's place.
            store.repo = ConfigStore.instance().repo = their_configs
            GlobalHydra.instance().hydra = their_hydra
            HydraConfig.instance().cfg = their_run

    @contextmanager
    def initialised(self) -> Iterator[None]:
        """Within it `hydra.compose(PRIMARY)` works."""
        with self.stored(), initialize_config_dir(str(CONF), "sylasr", version_base="1.3"):
            yield

    def _store(self, store: ConfigStore) -> None:
        """Store plain dicts, where keys can be added and deleted. `changed` checks the types."""
        settings = asdict(Config(neural=NeuralOptions()))
        del settings["recipe"], settings["neural"]["network"]
        for group, choice in DEFAULT_CHOICES.items():
            store.store(choice, settings.pop(group), group)
        store.store(_BASE, settings)
        ours = {"job": {"name": "sylasr"}, "searchpath": self.search_path}
        hydra = OmegaConf.merge(self.primary.get("hydra", {}), ours)
        store.store(PRIMARY, self.primary | {"defaults": self._defaults(), "hydra": hydra})

    def _defaults(self) -> list[Any]:
        """Join the user's defaults list to sylasr's, whose groups keep their order."""
        choices: dict[str, Any] = DEFAULT_CHOICES | {"neural": None, "recipe": None}
        first = []
        last = []
        listed = self.primary.get("defaults", [])
        theirs: list[Any] = [each for each in listed if each not in _NAMES_OF_OURS]
        if "_self_" not in theirs:
            theirs.append("_self_")
        for entry in theirs:
            group = next(iter(entry), "") if isinstance(entry, dict) else ""
            name = group.removeprefix("override ").lstrip("/")
            if name not in choices:
                last.append(entry)
                continue
            choices[name] = entry[group]
            # An override takes the place of sylasr's choice, which is before all of theirs.
            if "_self_" in last and not group.startswith("override "):
                first.append(last.pop(last.index("_self_")))
        return [_BASE, *first, *({group: choice} for group, choice in choices.items()), *last]

    def warn_of_hidden(self, choices: dict[str, str | None]) -> None:
        """Hydra prefers sylasr's file to the user's of the same name, and would not say so."""
        names = [f"{group}/{choice}.yaml" for group, choice in choices.items()]
        for name in (each for each in names if self.search_path and (CONF / each).is_file()):
            if _repository(self.search_path).config_exists(name):
                log.warning("sylasr's %s is used, and not yours. Give yours another name.", name)


def read_sources(
    arguments: Sequence[str], config_dir: PathLike | None, config_name: str | None
) -> tuple[Sources, list[str]]:
    """Take hydra's flags and `hydra.searchpath` out of the arguments. Returns the rest too."""
    require(not isinstance(arguments, str), "give the overrides as a list, as in ['recipe=an4']")
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    parser.add_argument("--config-dir", "-cd", default=config_dir)
    parser.add_argument("--config-name", "-cn", default=config_name)
    try:
        flags, rest = parser.parse_known_args(arguments)
    except argparse.ArgumentError as error:
        raise SylasrError(f"{error}.") from None
    places = [] if flags.config_dir is None else [f"file://{flags.config_dir}"]
    listed = [each for each in rest if each.lstrip("+").startswith(f"{_SEARCH_PATH}=")]
    search_path = list(map(_checked, [*places, *(_listed(listed[-1]) if listed else [])]))
    primary = _primary(search_path, flags.config_name) if flags.config_name else {}
    if not listed:
        with reading_configs(search_path):
            theirs = OmegaConf.select(OmegaConf.create(primary), _SEARCH_PATH, default=[])
            search_path += map(_checked, list(theirs))
    # These two groups have no choice by default, so a user of hydra may well add one with `+`.
    overrides = [re.sub(r"^\+(?=(neural|recipe)=\w)", "", each) for each in rest]
    return Sources(search_path, primary), [each for each in overrides if each not in listed]


def _listed(override: str) -> list[str]:
    remedy = f"{override}: write it as {_SEARCH_PATH}=[file://DIR,pkg://PACKAGE]"
    try:
        value = OverridesParser.create().parse_override(override).value()
        require(isinstance(value, list), remedy)
        return list(map(str, OmegaConf.create(value)))  # type: ignore[arg-type]
    except (HydraException, OmegaConfBaseException) as error:
        raise SylasrError(f"{remedy}, with quotes around an unusual path.") from error


def _checked(place: str) -> str:
    """Give a place as a URI that holds in any working folder. Hydra only warns of a missing one."""
    if place.startswith("pkg://"):
        make_importable(place.removeprefix("pkg://").replace("/", ".").partition(".")[0])
        (source,) = _repository([place]).get_sources()
        require(source.available(), f"{place} is no package that Python finds. Correct the name.")
        return place
    folder = Path(place.removeprefix("file://")).expanduser()
    require(folder.is_dir(), f"there is no folder of configs {folder}. Correct the path.")
    return f"file://{folder.absolute()}"


def _repository(search_path: list[str]) -> ConfigRepository:
    from hydra.core.plugins import Plugins

    Plugins.instance()  # they register the schemes
    places = ConfigSearchPathImpl()
    for place in search_path:
        places.append("user", place)
    return ConfigRepository(places)


def _primary(search_path: list[str], name: str) -> dict[str, Any]:
    for source in _repository(search_path).get_sources():
        if source.is_config(name):
            with reading_configs(search_path):
                primary: Any = OmegaConf.to_container(source.load_config(name).config)
            require(
                isinstance(primary, dict)
                and isinstance(primary.get("defaults", []), list)
                and isinstance(primary.get("hydra", {}), dict),
                f"the config {name} must hold keys and values, and any defaults as a list.",
            )
            return primary
    require(name in _NAMES_OF_OURS, f"there is no config {name}. Give its folder by --config-dir.")
    return {}


@contextmanager
def reading_configs(search_path: list[str]) -> Iterator[None]:
    """Turn the faults of a user's file, which hydra lets through, into errors that name it."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*missing `_self_`")
            yield
    except (SylasrError, HydraException):
        raise
    except (YAMLError, OSError, ValueError, OmegaConfBaseException) as error:
        raise SylasrError(
            f"cannot read a config in {', '.join(search_path) or CONF}: "
            f"{' '.join(str(error).split())}. It must be YAML, in UTF-8."
        ) from error
