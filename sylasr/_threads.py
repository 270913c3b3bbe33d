"""Threads across utterances, for work that releases the interpreter lock."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import torch

Result = TypeVar("Result")


@cache
def _pool(process: int, size: int) -> ThreadPoolExecutor:
    """Keyed by the process, since a fork leaves the threads behind."""
    return ThreadPoolExecutor(size, thread_name_prefix="sylasr")


def map_threads(work: Callable[[int], Result], costs: Sequence[float]) -> list[Result]:
    """`[work(0), work(1), ...]` on `torch.get_num_threads()` threads, the costliest first."""
    threads = torch.get_num_threads()
    if min(threads, len(costs)) <= 1:
        return [work(index) for index in range(len(costs))]
    results: dict[int, Result] = {}
    waiting = iter(sorted(range(len(costs)), key=lambda index: -costs[index]))

    def drain() -> None:
        for index in waiting:
            results[index] = work(index)

    pool = _pool(os.getpid(), threads - 1)
    helpers = [pool.submit(drain) for _ in range(min(threads, len(costs)) - 1)]
    drain()
    for helper in helpers:
        if not helper.cancel():  # one that is yet to wake is not waited for
            helper.result()
    return [results[index] for index in range(len(costs))]
