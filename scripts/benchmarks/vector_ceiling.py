"""What a second thread can gain here, on work that shares nothing.

Two cores of a virtual machine are often two threads of one, with one set of vector units.
"""

import numba
import numpy as np
from measuring import OnThreads, best_times, show

from sylasr._base.threads import map_threads

PARTS = 8


@numba.njit(nogil=True, fastmath=True)
def vector_loop(values: np.ndarray, factors: np.ndarray) -> None:
    for _ in range(40_000):
        for index in range(len(values)):
            values[index] = values[index] * factors[index] + 0.5


def work() -> None:
    map_threads(lambda _: vector_loop(np.ones(1024), np.full(1024, 0.5)), [1] * PARTS)


if __name__ == "__main__":
    one, two = best_times(OnThreads(1, work), OnThreads(2, work), repeats=15)
    show("A plain vector loop, 2 threads against 1", one / two)
