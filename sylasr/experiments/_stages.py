"""Stages that run again only when their inputs or outputs have changed."""

import hashlib
import json
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from sylasr._errors import Problems, log
from sylasr._files import read_text, write_text


def content_hash(path: Path, pattern: str = "*") -> str:
    """Of a file, or of the files in a folder that match. A missing one has a hash too."""
    digest = hashlib.sha256()
    for each in sorted(path.rglob(pattern)) if path.is_dir() else [path]:
        if each.is_file():
            digest.update(hashlib.sha256(each.read_bytes()).digest())
    return digest.hexdigest()


@cache
def _code_hash() -> str:
    return content_hash(Path(__file__).parents[1], "*.py")


def run_stage(
    stamp: Path,
    inputs: object,
    output: Path,
    work: Callable[[Problems], None],
    problems: Problems,
) -> str:
    """Call `work`, which writes `output`, unless `stamp` shows it done. Returns the output's hash.

    `inputs` is compared by its `repr`. A reused stage reports its problems again.
    """
    key = hashlib.sha256(repr([_code_hash(), inputs]).encode()).hexdigest()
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
        found = Problems()
        work(found)
        problems.extend(found)
        listed = [[problem.name, problem.cause] for problem in found]
        record = {"inputs": key, "output": content_hash(output), "problems": listed}
        write_text(stamp, json.dumps(record, indent=1) + "\n")
    return record["output"]


def recorded_stage(
    folder: Path, name: str, inputs: object, work: Callable[[Problems], Any], problems: Problems
) -> Any:
    """A stage whose result is JSON."""
    output = folder / f"{name}.result.json"

    def write(own: Problems) -> None:
        write_text(output, json.dumps(work(own), ensure_ascii=False))

    run_stage(folder / f"{name}.json", inputs, output, write, problems)
    return json.loads(read_text(output))
