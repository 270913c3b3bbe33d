"""A corpus's phone labels in a lexicon's terms. TIMIT's narrow ones become CMUdict's."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from sylasr.phonology import PhoneSet, read_classes
from ._entry import Label

_TABLES = {k: dict(each.split("=") for each in row) for k, row in read_classes("timit.txt").items()}
SYLLABIC = _TABLES["syllabic"]
_UNRELEASED = "u-"


class PhoneLabel(NamedTuple):
    """A label without its mark for an unreleased stop.

    `place` is the index of the last label that it came from. `phone` is the phone set's, or None
    for silence and for a symbol that the set lacks.
    """

    place: int
    label: Label
    phone: str | None
    unreleased: bool


def read_phone_labels(labels: Sequence[Label], phone_set: PhoneSet) -> Iterator[PhoneLabel]:
    is_timit = any(each.symbol == "h#" for each in labels)
    for index, label in _broad_labels(labels).items() if is_timit else enumerate(labels):
        symbol = label.symbol.removeprefix(_UNRELEASED)
        phone = phone_set.find(symbol) or phone_set.find(SYLLABIC.get(symbol, ""))
        yield PhoneLabel(index, label._replace(symbol=symbol), phone, symbol != label.symbol)


def _broad_labels(labels: Sequence[Label]) -> dict[int, Label]:
    """Give TIMIT's labels by the index that each ends with. Glottal stops are left out.

    A closure joins its release. One that has none is marked as unreleased.
    """
    broad: dict[int, Label] = {}
    for index, (before, (symbol, start, end)) in enumerate(pairwise([Label("", 0, 0), *labels])):
        if symbol in _TABLES["closures"].get(before.symbol, "").split(",") and start == before.end:
            start = broad.pop(index - 1).start
        mark = _UNRELEASED if symbol in _TABLES["closures"] else ""
        symbol = _TABLES["closures"].get(symbol, symbol).split(",")[0]
        if symbol != "q":
            broad[index] = Label(mark + _TABLES["phones"].get(symbol, symbol).upper(), start, end)
    return broad
