"""Many runs of a recipe, through hydra's sweeper and any of its launchers."""

import json
import logging
import sys
from collections.abc import Sequence
from dataclasses import astuple
from importlib.util import find_spec
from pathlib import Path

import hydra
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from sylasr._base import Problem, SylasrError, log, require, write_text
from ._overrides import CONF, load_config, private_hydra, quoted
from ._run import Run, run

SWEPT = "sweep.json"  # in each run's folder: the settings that tell it apart, and how it ended
_PLUGINS = {"joblib": "hydra_joblib_launcher", "submitit": "hydra_submitit_launcher"}


def sweep(overrides: Sequence[str]) -> dict[str, Run]:
    """Run each combination of overrides such as `decode.lm_weight=8,12`, in `exp_dir/NUMBER`.

    `hydra/launcher=joblib` or `submitit_slurm` runs them side by side. A stage that they have in
    common is done once. Returns each run by the settings that tell it apart.
    """
    launch = [each for each in overrides if each.lstrip("+").startswith(("hydra.", "hydra/"))]
    settings = [quoted(each) for each in overrides if each not in launch]
    for each in launch:
        key, _, value = each.partition("=")
        plugin = key == "hydra/launcher" and _PLUGINS.get(value.split("_")[0])
        require(
            not plugin or (find_spec("hydra_plugins") and find_spec(f"hydra_plugins.{plugin}")),
            f"{each} needs its plug-in. In sylasr's folder: pip install '.[sweep]'",
        )
    try:
        parsed = OverridesParser.create().parse_overrides(settings)
        (jobs,) = BasicSweeper.split_arguments(parsed, None)
    except HydraException as error:
        raise SylasrError(f"{str(error).splitlines()[0]}. Write a sweep as key=a,b,c.") from error
    configs = [load_config(job) for job in jobs]
    require(configs[0].exp_dir, "say where the results go: add exp_dir=DIR")
    folder = Path(str(configs[0].exp_dir))
    records = [folder / str(number) / SWEPT for number in range(len(jobs))]
    for job, record in zip(jobs, records, strict=True):
        name = " ".join(each for each in job if any(each not in other for other in jobs))
        write_text(record, json.dumps({"name": name, "problems": [[name, "it did not finish"]]}))
    place = quoted(f"exp_dir={folder}").replace("exp_dir", "hydra.sweep.dir", 1)
    quiet = ["hydra/job_logging=none", "hydra/hydra_logging=none", "hydra.output_subdir=null"]
    arguments = sys.argv
    sys.argv = ["sylasr", "--multirun", *settings, *launch, place, *quiet]
    try:
        with private_hydra():
            hydra.main(str(CONF), "config", version_base="1.3")(_job)()
    except SystemExit:
        raise SylasrError("the sweep failed, for the reason above.") from None
    finally:
        sys.argv = arguments
    endings = (json.loads(record.read_bytes()) for record in records)
    return {
        ended["name"]: Run(ended.get("results", []), [Problem(*each) for each in ended["problems"]])
        for ended in endings
    }


def _job(_: object) -> None:
    """Do one run and record how it ended. This may be in another process or machine."""
    settings = HydraConfig.get()
    folder = Path(settings.runtime.output_dir)
    overrides = list(settings.overrides.task)
    record = json.loads((folder / SWEPT).read_bytes())
    places = [f"exp_dir={folder}", "share_stages=true"]
    if load_config(overrides).cache_dir is None:
        places.append(f"cache_dir={folder.parent / 'cache'}")
    handler = logging.FileHandler(folder / "log.txt", "w", "utf-8")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        done = run([*(each for each in overrides if not each.startswith("exp_dir=")), *places])
        record |= {"results": done.results, "problems": list(map(astuple, done.problems))}
    except SylasrError as error:
        record["problems"] = [[record["name"], str(error)]]
    finally:
        log.removeHandler(handler)
        handler.close()
    write_text(folder / SWEPT, json.dumps(record, ensure_ascii=False))
