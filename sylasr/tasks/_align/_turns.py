"""What is to be aligned, and what comes of it. A file with no turns is one turn."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from sylasr._base import Problem, Problems
from sylasr.corpus import DECIMALS, Annotation, Entry, Label, Utterance, annotate
from sylasr.phonology import Language
from sylasr.search import Doubt

Tiers = dict[str, list[Label]]
NO_PHONES = "spn"
LONGEST_BACKCHANNEL = 2  # words


class Word(NamedTuple):
    """A label of a corrected tier of words.

    Attributes:
        tokens: How it reads: words and notes. A label of silence has none.
        confidence: The file's, if it has one there.
    """

    label: Label
    tokens: tuple[str, ...] = ()
    confidence: float | None = None


@dataclass(frozen=True)
class Corrected:
    """A turn's share of a corrected file.

    Attributes:
        words: In time order.
        tiers: The other tiers, by kind.
        room: The seconds within which its words may move, if they are aligned again.
        is_new: Whether the file has no words for it, so that its text is aligned in their place.
        written: Its text from before the words were corrected, which may have punctuation.
    """

    words: list[Word]
    tiers: Tiers
    room: tuple[float, float]
    is_new: bool = False
    written: str = ""


@dataclass(frozen=True)
class Turn:
    """An entry with its audio, and its text as words and notes."""

    entry: Entry
    utterance: Utterance
    tokens: list[str]
    corrected: Corrected | None = None

    @property
    def id(self) -> str:
        return self.utterance.id

    @property
    def speaker(self) -> str:
        return self.utterance.supervision.speaker

    @property
    def start(self) -> float:
        return self.utterance.supervision.start

    @property
    def end(self) -> float:
        return self.start + self.seconds

    @property
    def seconds(self) -> float:
        return self.utterance.supervision.duration

    def between(self, start: float, end: float, **changes: Any) -> "Turn":
        """The turn at other times of its recording. `changes` are to its supervision."""
        segment = replace(self.utterance.supervision, start=start, duration=end - start, **changes)
        return replace(self, utterance=replace(self.utterance, supervision=segment))


@dataclass(frozen=True)
class Outcome:
    """What came of a turn, with all times in seconds of its recording.

    Attributes:
        tiers: Empty if it has nothing to show.
        faults: Why all or part of it could not be aligned.
        words, words_without_phones: Counts of those in its tiers, where notes are no words.
        words_left_out: The count of those that found no place.
    """

    tiers: Tiers = field(default_factory=dict)
    confidences: list[float] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    words: int = 0
    words_without_phones: int = 0
    words_left_out: int = 0

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Outcome":
        tiers = {kind: [Label(*row) for row in rows] for kind, rows in fields["tiers"].items()}
        doubts = [Doubt(*row) for row in fields["doubts"]]
        doubts = [doubt._replace(words=tuple(doubt.words)) for doubt in doubts]
        return replace(cls(**fields), tiers=tiers, doubts=doubts)

    def annotation(self, turn: Turn, source: Path) -> Annotation:
        empty = annotate(turn.utterance, turn.entry, source, {})
        return replace(empty, tiers=self.tiers, confidences=self.confidences)


class HeldProblems(Problems):
    """Problems that are told later, once it is known which of them belong together."""

    def report(self, name: object, cause: object) -> None:
        self.append(Problem(str(name), str(cause)))


def spoken(tokens: Iterable[str], language: Language) -> list[str]:
    """The words among words and notes."""
    return [token for token in tokens if not language.is_note(token)]


def in_recording(doubts: Iterable[Doubt], turn: Turn) -> list[Doubt]:
    """Doubts whose times count from a turn's start, with those of its recording."""

    def moved(time: float) -> float:
        return round(turn.start + min(float(time), turn.seconds), DECIMALS)

    return [doubt._replace(start=moved(doubt.start), end=moved(doubt.end)) for doubt in doubts]


def middle(label: Label) -> float:
    return (label.start + label.end) / 2


def seconds_of(turns: Sequence[Turn]) -> float:
    return sum(turn.seconds for turn in turns)
