"""Many runs of a recipe, through hydra's sweeper and any of its launchers."""

import json
import logging
import os
import sys
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from importlib.util import find_spec
from pathlib import Path

import hydra
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf

from sylasr._base import PathLike, Problem, SylasrError, log, require, write_text
from ._memory import memory_advice
from ._overrides import composed_with, forced, set_output_folder, start_job, typed
from ._paths import quoted, quoted_choices, unquoted
from ._run import Run, run_config
from ._sources import CONF, PRIMARY, Sources, read_sources

SWEPT = "sweep.json"  # in each run's folder: the settings that tell it apart, and how it ended
_PLUGINS = {"joblib": "hydra_joblib_launcher", "submitit": "hydra_submitit_launcher"}
_QUIET = ["hydra/job_logging=none", "hydra/hydra_logging=none", "hydra.output_subdir=null"]


@dataclass(frozen=True)
class _Plan:
    """A sweep's runs in hydra's order, with the folder that holds what they share.

    Attributes:
        added_keys: Those that hydra takes only after `++`.
    """

    names: list[str]
    folders: list[Path]
    top: Path
    added_keys: set[str]


def sweep(
    overrides: Sequence[str], *, config_dir: PathLike | None = None, config_name: str | None = None
) -> dict[str, Run]:
    """Run each combination of overrides such as `decode.lm_weight=8,12`, in `exp_dir/NUMBER`.

    `hydra/launcher=joblib` or `submitit_slurm` runs them side by side. A stage that they have in
    common is done once. Returns each run by the settings that tell it apart.

    Args:
        config_dir, config_name: As for `run`.
    """
    sources, overrides = read_sources(overrides, config_dir, config_name)
    overrides = quoted_choices(overrides)
    launch = [each for each in overrides if each.lstrip("+").startswith(("hydra.", "hydra/"))]
    settings = [each for each in overrides if each not in launch]
    for each in launch:
        key, _, value = each.partition("=")
        plugin = key == "hydra/launcher" and _PLUGINS.get(value.split("_")[0])
        require(
            not plugin or (find_spec("hydra_plugins") and find_spec(f"hydra_plugins.{plugin}")),
            f"{each} needs its plug-in. In sylasr's folder: pip install '.[sweep]'",
        )
    with sources.initialised():
        settings = _swept_in_configs(sources, settings, launch) + settings
        plan = _plan(sources, _combinations(settings), launch)
    for name, folder in zip(plan.names, plan.folders, strict=True):
        unfinished = {"name": name, "problems": [[name, "it did not finish"]]}
        write_text(folder / SWEPT, json.dumps(unfinished))

    def job(composed: DictConfig) -> None:
        _job(plan, composed)

    places = [quoted(f"hydra.sweep.dir={plan.top}"), "hydra.sweep.subdir=."]
    settings = forced(settings, plan.added_keys)
    arguments = sys.argv
    sys.argv = ["sylasr", "--multirun", *settings, *launch, *places, *_QUIET]
    sys.argv.append("hydra.sweeper.params=null")  # they are among the settings by now
    try:
        with sources.stored():
            hydra.main(str(CONF), PRIMARY, version_base="1.3")(job)()
    except SystemExit:
        raise SylasrError("the sweep failed, for the reason above.") from None
    finally:
        sys.argv = arguments
    endings = (json.loads((folder / SWEPT).read_bytes()) for folder in plan.folders)
    return {
        ended["name"]: Run(ended.get("results", []), [Problem(*each) for each in ended["problems"]])
        for ended in endings
    }


def _combinations(settings: list[str]) -> list[list[str]]:
    try:
        parsed = OverridesParser.create().parse_overrides(settings)
        (jobs,) = BasicSweeper.split_arguments(parsed, None)
    except HydraException as error:
        raise SylasrError(f"{str(error).splitlines()[0]}. Write a sweep as key=a,b,c.") from error
    return jobs


def _swept_in_configs(sources: Sources, settings: list[str], launch: list[str]) -> list[str]:
    """List the overrides in `hydra.sweeper.params` whose keys the arguments leave alone."""
    composed, _ = composed_with(sources, [*_combinations(settings)[0], *launch])
    sources.warn_of_hidden(composed.hydra.runtime.choices)
    require(
        composed.hydra.runtime.choices["hydra/sweeper"] == "basic",
        "only hydra's basic sweeper is supported. Leave out hydra/sweeper.",
    )
    given = {each.partition("=")[0] for each in settings}
    params = composed.hydra.sweeper.params
    listed = params.items_ex(resolve=False) if params else []
    return quoted_choices([f"{key}={value}" for key, value in listed if key not in given])


def _plan(sources: Sources, jobs: list[list[str]], launch: list[str]) -> _Plan:
    """Check every run's settings before the first starts, and choose its folder."""
    exp_dirs = []
    subfolders = []
    added_keys: set[str] = set()
    first = None
    for number, job in enumerate(jobs):
        composed, added = composed_with(sources, [*job, *launch])
        added_keys |= added
        if first is None:
            first = composed
        OmegaConf.copy_cache(first, composed)  # so that `${now:...}` is one time
        start_job(composed, number)
        exp_dir = typed(composed).exp_dir
        require(exp_dir, "say where the results go: add exp_dir=DIR")
        exp_dirs.append(Path(str(exp_dir)).absolute())
        subfolders.append(str(composed.hydra.sweep.subdir))
    if len(set(exp_dirs)) == len(jobs) > 1:  # the user has given each run its own
        folders = exp_dirs
    else:
        folders = [each / name for each, name in zip(exp_dirs, subfolders, strict=True)]
    require(
        len(set(folders)) == len(jobs),
        "two runs would have one folder. Put ${hydra.job.num} in hydra.sweep.subdir.",
    )
    top = exp_dirs[0]
    if len({each.parent for each in folders}) == 1 and folders[0].parent != Path.cwd():
        top = folders[0].parent
    differing = ([each for each in job if any(each not in other for other in jobs)] for job in jobs)
    return _Plan([" ".join(map(unquoted, each)) for each in differing], folders, top, added_keys)


def _job(plan: _Plan, composed: DictConfig) -> None:
    """Do one run and record how it ended. This may be in another process or machine."""
    settings = HydraConfig.get()
    # Paths and a network's module are relative to it, and a launcher may reuse an old process.
    os.chdir(settings.runtime.cwd)
    name = plan.names[settings.job.num]
    folder = plan.folders[settings.job.num]
    set_output_folder(folder)
    composed.exp_dir = str(folder)
    handler = logging.FileHandler(folder / "log.txt", "w", "utf-8")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        config = typed(composed)
        cache = config.cache_dir or str(plan.top / "cache")
        done = run_config(replace(config, cache_dir=cache, share_stages=True))
        ending = {"results": done.results, "problems": list(map(astuple, done.problems))}
    except (SylasrError, RuntimeError, MemoryError) as error:
        advice = memory_advice(error)
        if not (advice or isinstance(error, SylasrError)):
            raise
        ending = {"problems": [[name, advice or str(error)]]}
    finally:
        log.removeHandler(handler)
        handler.close()
    write_text(folder / SWEPT, json.dumps({"name": name} | ending, ensure_ascii=False))
