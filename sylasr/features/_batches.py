"""Grouping utterances, so that little work is spent on padding."""

from collections.abc import Iterator, Sequence

from sylasr._threads import thread_count

_BATCH_FRAMES = 24_000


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
