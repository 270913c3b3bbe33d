"""What the parsers share: times as they are written, and tiers that fill line by line."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from sylasr._base import Problem, skip_line
from .._entry import Label, Labels, Tier

UNNAMED = "transcript"  # the tier of text that has no speaker, in a format without tiers
TO_THE_END = math.inf  # the end of a turn that lasts as long as its recording
CLOCK = r"(?:\d{1,3}:\d\d?:\d\d?|\d{1,3}:\d\d)(?:[.,]\d{1,9})?"
_CLOCK = re.compile(CLOCK)
_SECONDS = re.compile(r"-?(?:\d{1,12}(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d\d?)?")


def seconds_in(text: str) -> float | None:
    """The value of `1:02:03.5`, `02:03,5` or `3.5`. None if the text is no time."""
    if not (_SECONDS.fullmatch(text) or _CLOCK.fullmatch(text)):
        return None
    parts = reversed(text.replace(",", ".").split(":"))
    return round(sum(float(part) * 60**place for place, part in enumerate(parts)), 9)


def add_label(
    tier: Tier, text: str, start: float, end: float, line: int, faults: list[Problem]
) -> None:
    """Add a label to a tier that is being read or, if it runs backward, to the faults."""
    assert isinstance(tier.labels, Labels)
    if start <= end:
        tier.labels.add(Label(text, start, end), line)
    else:
        cause = f"{text[:40]!r} ends at {end:g} s, before it starts at {start:g} s. Correct it."
        skip_line(tier.labels.path, line, cause, faults)


class TierBuilder:
    """Gathers a file's turns into a tier for each speaker, and its faulty lines into `faults`."""

    def __init__(self, path: Path, faults: list[Problem]) -> None:
        self._path = path
        self._faults = faults
        self._tiers: dict[tuple[object, ...], Tier] = {}

    def add(
        self,
        text: str,
        start: float,
        end: float,
        line: int,
        speaker: str | None = None,
        *,
        name: str | None = None,
        points: bool = False,
        channel: int | None = None,
    ) -> None:
        """Add a turn. Its tier is called as its speaker is, unless it has a `name`."""
        key = name, speaker, points, channel
        if key not in self._tiers:
            labels = Labels(self._path)
            called = name or speaker or UNNAMED
            self._tiers[key] = Tier(called, labels, points, speaker or None, channel=channel)
        add_label(self._tiers[key], " ".join(text.split()), start, end, line, self._faults)

    def skip(self, line: int, cause: str) -> None:
        skip_line(self._path, line, cause, self._faults)

    def tiers(self) -> list[Tier]:
        return list(self._tiers.values())


def untimed(texts: Sequence[str]) -> list[Tier]:
    """The one tier of a transcript that has no times."""
    return [Tier(UNNAMED, [Label(" ".join(" ".join(texts).split()), 0.0, TO_THE_END)])]


def is_untimed(tiers: Sequence[Tier]) -> bool:
    return len(tiers) == 1 and not isinstance(tiers[0].labels, Labels)
