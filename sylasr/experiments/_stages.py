"""Stages that run again only when their inputs or outputs have changed."""

import hashlib
import json
import shutil
from collections.abc import Callable
from dataclasses import astuple
from pathlib import Path
from typing import Any

from filelock import FileLock

from sylasr._base import Problems, code_hash, content_hash, log, read_text, replacing, write_text


def run_stage(
    stamp: Path,
    inputs: object,
    output: Path,
    work: Callable[[Problems], None],
    problems: Problems,
    shared: Path | None = None,
) -> str:
    """Call `work`, which writes `output`, unless `stamp` shows it done. Returns the output's hash.

    `inputs` is compared by its `repr`. A reused stage reports its problems again. Runs with the
    same `shared` folder do each stage once: the others wait, and copy it.
    """
    key = hashlib.sha256(repr([code_hash(), inputs]).encode()).hexdigest()
    try:
        record = json.loads(stamp.read_bytes())
        done = (record["inputs"], record["output"]) == (key, content_hash(output))
    except (OSError, ValueError, LookupError, TypeError):
        done = False
    if done:
        log.info("Reusing the stage %s.", stamp.stem)
        for name, cause in record["problems"]:
            problems.report(name, cause)
    else:
        stage_problems = Problems()
        if shared is None:
            work(stage_problems)
        else:
            _once(shared / key[:32], output, work, stage_problems)
        problems.extend(stage_problems)
        listed = list(map(astuple, stage_problems))
        record = {"inputs": key, "output": content_hash(output), "problems": listed}
        write_text(stamp, json.dumps(record, indent=1) + "\n")
    return record["output"]


def _once(kept: Path, output: Path, work: Callable[[Problems], None], problems: Problems) -> None:
    kept.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{kept}.lock"):
        if kept.is_dir():
            log.info("Taking %s from another run.", output.name)
            with replacing(output) as draft:
                _copy(kept / "output", draft)
            for name, cause in json.loads((kept / "problems.json").read_bytes()):
                problems.report(name, cause)
            return
        work(problems)
        with replacing(kept) as draft:
            write_text(draft / "problems.json", json.dumps(list(map(astuple, problems))))
            _copy(output, draft / "output")


def _copy(source: Path, target: Path) -> None:
    if source.is_dir():
        shutil.copytree(source, target)
    else:
        shutil.copyfile(source, target)


def recorded_stage(
    folder: Path,
    name: str,
    inputs: object,
    work: Callable[[Problems], Any],
    problems: Problems,
    shared: Path | None = None,
) -> Any:
    """Run a stage whose result is JSON, and return that."""
    output = folder / f"{name}.result.json"

    def write(stage_problems: Problems) -> None:
        write_text(output, json.dumps(work(stage_problems), ensure_ascii=False))

    run_stage(folder / f"{name}.json", inputs, output, write, problems, shared)
    return json.loads(read_text(output))
