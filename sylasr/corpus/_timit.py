"""TIMIT's narrow phone labels in CMUdict's terms."""

from collections.abc import Sequence
from itertools import pairwise

from sylasr.corpus._entry import Label
from sylasr.phonology._phone_set import read_classes

_TABLES = {
    name: dict(each.split("=") for each in row) for name, row in read_classes("timit.txt").items()
}
SYLLABIC = _TABLES["syllabic"]
UNRELEASED = "u-"


def is_timit(labels: Sequence[Label]) -> bool:
    return any(each.symbol == "h#" for each in labels)


def broad_labels(labels: Sequence[Label]) -> dict[int, Label]:
    """By the index of the label that each ends with. Glottal stops are left out.

    A closure joins its release. One that has none is marked as unreleased.
    """
    found: dict[int, Label] = {}
    for index, (before, (symbol, start, end)) in enumerate(pairwise([Label("", 0, 0), *labels])):
        if symbol in _TABLES["closures"].get(before.symbol, "").split(",") and start == before.end:
            start = found.pop(index - 1).start
        mark = UNRELEASED * (symbol in _TABLES["closures"])
        symbol = _TABLES["closures"].get(symbol, symbol).split(",")[0]
        if symbol != "q":
            found[index] = Label(mark + _TABLES["phones"].get(symbol, symbol).upper(), start, end)
    return found
