"""Threads across utterances, for work that releases the interpreter lock."""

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


def thread_count() -> int:
    return _taken.get() or torch.get_num_threads()


@contextmanager
def own_threads() -> Iterator[None]:
    """Give torch's threads to `map_threads` for a job.

    Its tensors are small, and the idle threads of torch and of BLAS would spin on our cores.
    """
    before, token = torch.get_num_threads(), _taken.set(thread_count())
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1, "blas"):
            yield
    finally:
        torch.set_num_threads(before)
        _taken.reset(token)


@contextmanager
def torch_threads() -> Iterator[None]:
    """Within `own_threads`, give torch its threads back, for a network's large products."""
    before = torch.get_num_threads()
    torch.set_num_threads(thread_count())
    try:
        yield
    finally:
        torch.set_num_threads(before)


@cache
def _pool(process: int, size: int) -> ThreadPoolExecutor:
    """Keyed by the process, since a fork leaves the threads behind."""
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
