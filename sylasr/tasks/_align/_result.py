"""What `align` gives back, and its summary."""

from dataclasses import dataclass, field
from pathlib import Path

from sylasr._base import Problem
from sylasr.corpus import Annotation
from .._summary import files_lines, turns_and_utterances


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
        aligned = turns_and_utterances(counts.turns, counts.utterances)
        first = (
            f"Aligned {aligned} into {folder}: {counts.recordings} recording(s), "
            f"{counts.speakers} speaker(s), {counts.words} word(s), "
            f"{counts.words_without_phones} with no phones."
        )
        if counts.words_left_out:
            first += f" {counts.words_left_out} more word(s) found no place."
        skipped = f"Skipped {counts.skipped} of {counts.results} result(s) as already done."
        lines = [first, *files_lines(self.written, self.backups, skipped if counts.skipped else "")]
        if self.doubts and self.review:
            lines.append(f"{len(self.doubts)} doubtful stretch(es), worst first: {self.review}")
        return "\n".join(lines)
