"""Where training has got to, saved as a model folder with two more files."""

import hashlib
import json
import shutil
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch
from safetensors import SafetensorError
from safetensors.torch import load, save

from sylasr._base import Problem, code_hash, log
from sylasr._base.processes import all_gather, all_merge, is_first
from sylasr.models import Model, NetworkFactory, load_model, save_model

_RECORD = "checkpoint.json"
_TENSORS = "checkpoint.safetensors"


@dataclass
class Progress:
    """A `TrainingJob`'s state after so many `steps`."""

    steps: int
    model: Model
    curves: dict[str, list[float]]
    problems: list[Problem]
    transforms: dict[str, np.ndarray]
    optimiser: dict[str, torch.Tensor] = field(default_factory=dict)
    skipped_steps: int = 0


class Checkpoints:
    """Its folder is named for `key`, all that the result depends on, so no other run takes it."""

    def __init__(self, cache: Path, key: object, seconds: float, factory: NetworkFactory | None):
        digest = hashlib.sha256(repr([code_hash(), key]).encode(errors="replace")).hexdigest()
        self.folder = cache / "checkpoints" / digest[:16]
        self._seconds = seconds
        self._factory = factory
        self._saved = time.monotonic()

    def due(self) -> bool:
        return all_gather(time.monotonic() - self._saved >= self._seconds)[0]

    def save(self, progress: Progress) -> None:
        transforms = all_merge(progress.transforms)
        problems = [[p.name, p.cause] for each in all_gather([*progress.problems]) for p in each]
        record = {"steps": progress.steps, "curves": progress.curves, "problems": problems}
        record["skipped_steps"] = progress.skipped_steps
        tensors = {f"optimiser.{name}": each.cpu() for name, each in progress.optimiser.items()}
        tensors |= {f"speaker.{name}": torch.tensor(each) for name, each in transforms.items()}
        if is_first():
            files = {_RECORD: json.dumps(record).encode(), _TENSORS: save(tensors)}
            save_model(progress.model, self.folder, files)
        all_gather(None)  # torchrun would stop the writer if another process left first
        self._saved = time.monotonic()

    def load(self) -> Progress | None:
        """Read it, if every process finds the same one."""
        progress = None
        try:
            if self.folder.is_dir():
                progress = self._read()
        except (OSError, ValueError, LookupError, SafetensorError) as error:
            log.warning("Starting again, since %s cannot be read: %s", self.folder, error)
        return progress if len(set(all_gather(progress and progress.steps))) == 1 else None

    def _read(self) -> Progress:
        record = json.loads((self.folder / _RECORD).read_bytes())
        model = load_model(self.folder, network=self._factory)
        problems = [Problem(*each) for each in record["problems"]]
        progress = Progress(record["steps"], model, record["curves"], problems, {})
        progress.skipped_steps = record["skipped_steps"]
        for key, tensor in load((self.folder / _TENSORS).read_bytes()).items():
            kind, _, name = key.partition(".")
            if kind == "speaker":
                progress.transforms[name] = tensor.numpy().copy()
            else:
                progress.optimiser[name] = tensor.clone()
        return progress

    def remove(self) -> None:
        if is_first():
            shutil.rmtree(self.folder, ignore_errors=True)
