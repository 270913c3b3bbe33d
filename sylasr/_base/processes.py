"""One job shared among the processes that torchrun starts, and the device that each works on.

Outside `process_group`, everything here acts as if there were one process. So a program with a
group of its own may still call sylasr from one rank.
"""

import logging
import os
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from typing import Any, TypeVar

import numpy as np
import torch
from torch import distributed

from ._errors import Problems, SylasrError, log, require

Value = TypeVar("Value")
Key = TypeVar("Key", bound=Hashable)
Summable = TypeVar("Summable", np.ndarray, torch.Tensor, int, float)
_PATIENCE = timedelta(hours=12)  # for the slowest process to end a pass
_groups: list[Any] = []


@contextmanager
def process_group(wanted: bool) -> Iterator[None]:
    """Join the processes. Only the first logs. Statistics are on the CPU, so travel by gloo."""
    if not wanted or int(os.environ.get("WORLD_SIZE", "1")) == 1:
        yield
        return
    ours = not distributed.is_initialized()
    level = log.level
    if ours:
        require(
            {"RANK", "MASTER_ADDR", "MASTER_PORT"} <= os.environ.keys(),
            "WORLD_SIZE is set, but not RANK, MASTER_ADDR and MASTER_PORT. Use torchrun.",
        )
        distributed.init_process_group("gloo", timeout=_PATIENCE)
    _groups.append(distributed.new_group(backend="gloo", timeout=_PATIENCE))
    log.setLevel(level if is_first() else logging.ERROR)
    try:
        yield
        distributed.barrier(_groups[-1])
    finally:
        log.setLevel(level)
        _groups.pop()
    if ours:
        distributed.destroy_process_group()


def process_count() -> int:
    return distributed.get_world_size() if _groups else 1


def rank() -> int:
    return distributed.get_rank() if _groups else 0


def is_first() -> bool:
    return rank() == 0


def gradient_group(device: torch.device) -> Any:
    return distributed.new_group(backend="nccl") if device.type == "cuda" else _groups[-1]


def all_reduce(values: Summable) -> Summable:
    """The sum over the processes, which all must call it. A CPU array is summed in place."""
    if not _groups:
        return values
    if isinstance(values, np.ndarray | torch.Tensor):
        distributed.all_reduce(torch.as_tensor(values), group=_groups[-1])
        return values
    return sum(all_gather(values))


def all_gather(value: Value) -> list[Value]:
    """Each process's value, in order."""
    values = [value] * process_count()
    if _groups:
        distributed.all_gather_object(values, value, _groups[-1])
    return values


def all_merge(table: Mapping[Key, Value]) -> dict[Key, Value]:
    return {key: value for each in all_gather(dict(table)) for key, value in each.items()}


def all_count(items: Iterable[Key]) -> Counter[Key]:
    """Counts over all the processes, in an order that does not depend on how many they are."""
    counts = sum(all_gather(Counter(items)), Counter())
    return Counter(dict(sorted(counts.items())))


def share_problems(problems: Problems) -> None:
    """Afterward each process knows of all, and the first has logged them."""
    problems.report_new(each for theirs in all_gather(list(problems)) for each in theirs)


def own_speakers(seconds: Mapping[str, float]) -> set[str]:
    """This process's share. A speaker's normalisation and transform then need no other."""
    loads = [0.0] * process_count()
    speakers = set()
    for speaker in sorted(seconds, key=lambda name: (-seconds[name], name)):
        lightest = loads.index(min(loads))
        loads[lightest] += seconds[speaker]
        if lightest == rank():
            speakers.add(speaker)
    return speakers


def choose_device(name: str | torch.device) -> torch.device:
    """Under torchrun, `cuda` is the GPU of this process's local rank."""
    try:
        device = torch.device(name)
    except RuntimeError:
        raise SylasrError(f"device={name} is unknown. Choose cpu, cuda or cuda:N.") from None
    require(device.type in ("cpu", "cuda"), f"device={name} is not supported. Choose cpu or cuda.")
    if device.type == "cpu":
        return device
    index = int(os.environ.get("LOCAL_RANK", "0")) if device.index is None else device.index
    require(
        index < torch.cuda.device_count(),
        f"device={name}, but torch finds {torch.cuda.device_count()} GPU(s). Use device=cpu.",
    )
    torch.cuda.set_device(index)
    return torch.device("cuda", index)
