"""What `align` gives back, and its summary."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from sylasr._base import Problem
from sylasr.corpus import Annotation

_MOST_NAMED = 10


@dataclass(frozen=True)
class Doubt:
    """A stretch that a person should listen to.

    Attributes:
        id: Its result's, among the annotations.
        file: The result's own file if one was written, and otherwise the audio.
        start, end: Seconds in the recording.
        severity: For sorting, worst highest. It is 1 or more where much is likely to be wrong.
        words: Those of the transcript. Empty for speech that is not transcribed.
    """

    id: str
    file: Path
    speaker: str
    start: float
    end: float
    cause: str
    severity: float
    words: str


@dataclass(frozen=True)
class Counts:
    """What the results hold. With an output folder, only those that are in it count.

    Attributes:
        results: Annotations, each with its own files.
        turns, utterances: What was aligned, in recordings with turns and in those without.
        words: Those in the tiers, without notes and untranscribed speech.
        words_left_out: Those of the transcripts that are not in the tiers.
        skipped: The results that an earlier run had already written.
    """

    results: int = 0
    recordings: int = 0
    turns: int = 0
    utterances: int = 0
    speakers: int = 0
    words: int = 0
    words_without_phones: int = 0
    words_left_out: int = 0
    skipped: int = 0


@dataclass(frozen=True)
class Aligning:
    """Annotations by id, the guessed phones of words outside the lexicon, and the problems.

    An utterance that fits its transcript badly has both an annotation and a problem.

    Attributes:
        doubts: The stretches to review, worst first.
        review: The file that lists them, if one was written.
        written: The files that this run wrote.
        backups: Where it kept old files that differed from them.
    """

    annotations: dict[str, Annotation]
    guessed: dict[str, tuple[str, ...]]
    problems: list[Problem]
    doubts: list[Doubt] = field(default_factory=list)
    counts: Counts = field(default_factory=Counts)
    review: Path | None = None
    written: list[Path] = field(default_factory=list)
    backups: list[Path] = field(default_factory=list)

    def summary(self, folder: object) -> str:
        """Say in a few lines what was done, and where it is."""
        counts = self.counts
        parts = {"turn(s)": counts.turns, "utterance(s)": counts.utterances}
        aligned = " and ".join(f"{count} {name}" for name, count in parts.items() if count)
        lines = [
            f"Aligned {aligned} into {folder}: {counts.recordings} recording(s), "
            f"{counts.speakers} speaker(s), {counts.words} word(s), "
            f"{counts.words_without_phones} with no phones.",
            f"Wrote {len(self.written)} file(s).",
        ]
        if counts.words_left_out:
            lines[0] += f" {counts.words_left_out} more word(s) found no place."
        if counts.skipped:
            lines[-1] += f" Skipped {counts.skipped} of {counts.results} result(s) as already done."
        if self.backups:
            lines.append(backups_line(self.backups))
        if self.doubts:
            lines.append(f"{len(self.doubts)} doubtful stretch(es), worst first: {self.review}")
        return "\n".join(lines)


def backups_line(backups: Sequence[Path]) -> str:
    names = ", ".join(map(str, backups[:_MOST_NAMED]))
    more = f", and {len(backups) - _MOST_NAMED} more" if len(backups) > _MOST_NAMED else ""
    return f"{len(backups)} old file(s) differed, and each has a backup: {names}{more}"
