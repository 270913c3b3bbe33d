"""Stages that run again only when their inputs or outputs have changed."""

import hashlib
import json
import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple, dataclass
from functools import partial
from itertools import starmap
from pathlib import Path
from typing import Any

from filelock import FileLock

from sylasr._base import Problem, Problems, code_hash, content_hash, log, replacing, write_text

Work = Callable[[Problems], Any]


@dataclass(frozen=True)
class Stages:
    """A run's stages, with their stamps in `folder`. A reused one reports its problems again.

    Runs with the same `shared` folder do each stage once: the others wait, and copy it.
    """

    folder: Path
    problems: Problems
    shared: Path | None = None

    def run(self, name: str, inputs: object, output: Path, work: Work) -> str:
        """Call `work`, which writes `output`, unless the `repr` of `inputs` is as it was.

        Returns the output's hash.
        """
        stamp = self.folder / f"{name}.json"
        key = hashlib.sha256(repr([code_hash(), inputs]).encode()).hexdigest()
        with suppress(OSError, ValueError, LookupError, TypeError):
            record = json.loads(stamp.read_bytes())
            if (record["inputs"], record["output"]) == (key, content_hash(output)):
                log.info("Reusing the stage %s.", name)
                self.problems.report_new(starmap(Problem, record["problems"]))
                return record["output"]
        problems = Problems()
        if self.shared is None:
            work(problems)
        else:
            _once(self.shared / key[:32], output, work, problems)
        self.problems.extend(problems)
        listed = list(map(astuple, problems))
        record = {"inputs": key, "output": content_hash(output), "problems": listed}
        write_text(stamp, json.dumps(record, indent=1) + "\n")
        return record["output"]

    def recorded(self, name: str, inputs: object, work: Work) -> Any:
        """Run a stage whose result is JSON, and return that."""
        output = self.folder / f"{name}.result.json"
        dumps = partial(json.dumps, ensure_ascii=False)
        self.run(name, inputs, output, lambda problems: write_text(output, dumps(work(problems))))
        return json.loads(output.read_bytes())


def _once(kept: Path, output: Path, work: Work, problems: Problems) -> None:
    kept.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{kept}.lock"):
        if kept.is_dir():
            log.info("Taking %s from another run.", output.name)
            with replacing(output) as draft:
                _copy(kept / "output", draft)
            problems.report_new(starmap(Problem, json.loads((kept / "problems.json").read_bytes())))
            return
        work(problems)
        with replacing(kept) as draft:
            write_text(draft / "problems.json", json.dumps(list(map(astuple, problems))))
            _copy(output, draft / "output")


def _copy(source: Path, target: Path) -> None:
    (shutil.copytree if source.is_dir() else shutil.copyfile)(source, target)
