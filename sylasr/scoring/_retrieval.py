"""How well a ranked list of hits finds the places where something was said."""

from collections.abc import Iterable

Place = tuple[str, float, float]  # an utterance's id, a start and an end


def average_precision(hits: Iterable[Place], occurrences: Iterable[Place]) -> float:
    """Give the mean, over the occurrences, of the precision at the hit that finds each.

    `hits` has the surest first. One finds an occurrence that holds its middle, unless an earlier
    hit has. An occurrence that none finds counts as 0.
    """
    waiting = list(occurrences)
    count = len(waiting)
    total = 0.0
    for rank, (name, start, end) in enumerate(hits, 1):
        middle = (start + end) / 2
        holders = [each for each in waiting if each[0] == name and each[1] <= middle <= each[2]]
        if holders:
            waiting.remove(holders[0])
            total += (count - len(waiting)) / rank
    return total / count
