"""Threads across utterances, for work that releases the interpreter lock."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import torch

Result = TypeVar("Result")


def map_threads(work: Callable[[int], Result], costs: Sequence[float]) -> list[Result]:
    """`[work(0), work(1), ...]` on `torch.get_num_threads()` threads, the costliest first."""
    threads = min(torch.get_num_threads(), len(costs))
    if threads <= 1:
        return [work(index) for index in range(len(costs))]
    results: dict[int, Result] = {}
    waiting = iter(sorted(range(len(costs)), key=lambda index: -costs[index]))

    def drain() -> None:
        for index in waiting:
            results[index] = work(index)

    # A pool for each call costs 0.1 ms and, unlike a lasting one, survives a fork.
    with ThreadPoolExecutor(threads - 1) as pool:
        helpers = [pool.submit(drain) for _ in range(threads - 1)]
        drain()
        for helper in helpers:
            helper.result()
    return [results[index] for index in range(len(costs))]
