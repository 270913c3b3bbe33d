"""Phones, whole or split by their position in the syllable."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from sylasr._errors import require
from sylasr.phonology._phone_set import PhoneSet
from sylasr.phonology._syllables import CODA, NUCLEUS, ONSET, Syllable

SILENCE, PAUSE = "<sil>", "<sp>"


@dataclass(frozen=True)
class UnitOptions:
    """What the HMMs model.

    Attributes:
        kind: `phone`, or `allophone` to split each phone by onset, nucleus and coda.
        min_count: An allophone with fewer training tokens shares its phone's commonest one.
        vowels: The lexicon's vowels, if they are neither ARPAbet nor plain from their letters.
    """

    kind: str = "phone"
    min_count: int = 10
    vowels: list[str] | None = None

    def __post_init__(self) -> None:
        require(self.kind in ("phone", "allophone"), "units.kind must be phone or allophone")


@dataclass(frozen=True)
class Units:
    """An inventory. A unit's label in graphs is its place in `names`, counted from 1.

    Attributes:
        by_position: For each phone, its unit in each syllable position.
    """

    by_position: dict[str, dict[str, str]]

    @classmethod
    def choose(
        cls, options: UnitOptions, phone_set: PhoneSet, spoken: Iterable[Syllable]
    ) -> "Units":
        counts = Counter(placed for syllable in spoken for placed in syllable.placed())
        by_position = {}
        for phone in phone_set.phones:
            seen = {position: counts[phone, position] for position in (ONSET, NUCLEUS, CODA)}
            own = [
                position for position, count in seen.items() if count >= max(options.min_count, 1)
            ]
            commonest = max(seen, key=seen.__getitem__)
            by_position[phone] = {
                position: f"{phone}/{position if position in own else commonest}"
                if options.kind == "allophone" and len(own) > 1
                else phone
                for position in seen
            }
        return cls(by_position)

    @cached_property
    def names(self) -> list[str]:
        spoken = (unit for units in self.by_position.values() for unit in units.values())
        return [SILENCE, PAUSE, *dict.fromkeys(spoken)]

    @cached_property
    def labels(self) -> dict[str, int]:
        return {name: label for label, name in enumerate(self.names, 1)}

    def label(self, phone: str, position: str) -> int:
        return self.labels[self.by_position[phone][position]]

    def spell(self, word: Iterable[Syllable]) -> tuple[int, ...]:
        return tuple(self.label(*placed) for syllable in word for placed in syllable.placed())
