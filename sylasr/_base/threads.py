"""Work on many utterances: in batches, and on threads where it releases the interpreter lock."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

import torch
from threadpoolctl import threadpool_limits

Result = TypeVar("Result")
_taken: ContextVar[int] = ContextVar("threads", default=0)
_BATCH_FRAMES = 24_000


def thread_count() -> int:
    return _taken.get() or torch.get_num_threads()


@contextmanager
def own_threads() -> Iterator[None]:
    """Give torch's threads to `map_threads` for a job.

    Its tensors are small, and the idle threads of torch and of BLAS would spin on our cores.
    """
    token = _taken.set(thread_count())
    try:
        with torch_threads(1), threadpool_limits(1, "blas"):
            yield
    finally:
        _taken.reset(token)


@contextmanager
def torch_threads(count: int | None = None) -> Iterator[None]:
    """Give torch so many threads: by default all that `own_threads` took, for a network."""
    before = torch.get_num_threads()
    torch.set_num_threads(count or thread_count())
    try:
        yield
    finally:
        torch.set_num_threads(before)


@cache
def _pool(process: int, size: int) -> ThreadPoolExecutor:
    """A pool of threads for each process, since a fork leaves the threads behind."""
    return ThreadPoolExecutor(size, "sylasr", _taken.set, (1,))


def map_threads(work: Callable[[int], Result], costs: Sequence[float]) -> list[Result]:
    """`[work(0), work(1), ...]` on as many threads as torch has, the costliest first."""
    threads = thread_count()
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


def batches(sizes: Sequence[float], budget: float = _BATCH_FRAMES) -> Iterator[list[int]]:
    """Indexes of utterances of like size, about `budget` at a time with padding."""
    batch: list[int] = []
    for index in sorted(range(len(sizes)), key=sizes.__getitem__):
        if len(batch) >= thread_count() and (len(batch) + 1) * sizes[index] > budget:
            yield batch
            batch = []
        batch.append(index)
    if batch:
        yield batch
