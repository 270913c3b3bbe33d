"""Timed tiers for an utterance, or for all the turns of a recording."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from lhotse import Recording, SupervisionSegment

from sylasr._base import file_name, require
from .._audio import open_recording
from .._entry import Entry, Label
from .._opening import Corpus
from .._own_tiers import DECIMALS
from .._utterance import Utterance
from ._places import Place, places, utterance_stem

_PADDING = 0.25  # seconds by which a network's frames may run past the audio


@dataclass(frozen=True)
class Annotation:
    """The tiers of an utterance or a recording, as (symbol, start, end) in the recording's seconds.

    Attributes:
        confidences: From 0 to 1, for each label of the tier `words`.
        audio, duration: The recording's file, and the utterance's seconds.
        stem: The path of its own files below an output folder, without their suffix.
        textgrid: The user's, from beside the audio.
        other_confidences: By tier, those of any other tiers that have them.
        turns: In a recording's annotation, each turn's own, in time order. `tiers` then has
            every speaker's labels, which may overlap.
        speakers: The names of all who have turns in it, even if none could be aligned.
        speaker_name: What the transcript calls a turn's speaker, if it names one.
        timed_file: The user's file of timed text, in any format.
        shows_turns: Whether editors get a tier with the turns' texts, since no transcript has them.
    """

    id: str
    speaker: str
    tiers: dict[str, list[Label]]
    confidences: list[float]
    utterance: Utterance = field(repr=False)
    stem: Path = field(repr=False)
    textgrid: Path | None = field(repr=False)
    audio: Path = field(repr=False)
    duration: float = field(repr=False)
    other_confidences: dict[str, list[float]] = field(default_factory=dict, repr=False)
    turns: list["Annotation"] = field(default_factory=list, repr=False)
    speakers: list[str] = field(default_factory=list, repr=False)
    speaker_name: str | None = field(default=None, repr=False)
    timed_file: Path | None = field(default=None, repr=False)
    shows_turns: bool = field(default=False, repr=False)

    @classmethod
    def without_corpus(
        cls,
        name: str,
        tiers: Mapping[str, Sequence[Label]],
        confidences: Mapping[str, list[float]],
        duration: float,
        audio: Path | None = None,
    ) -> "Annotation":
        """Annotate a whole recording, with or without its file. `duration` is of its frames."""
        require(name.strip(), "an id cannot be empty. Name it.")
        key = "_".join(name.split())
        recording = Recording(key, [], 1, 0, duration, [0])
        if audio is not None:
            recording = open_recording(audio, key)
            require(
                duration <= recording.duration + _PADDING,
                f"its frames cover {duration:g} s, but {audio} has {recording.duration:g} s. "
                "Check frame_shift and the lengths.",
            )
        last = recording.duration
        # Only the labels' ends are cut, so that one that lies wholly in the padding is not lost.
        cut = {
            tier: [
                Label(text, start, min(end, last) if start < last else end)
                for text, start, end in labels
            ]
            for tier, labels in tiers.items()
        }
        channels = recording.channel_ids
        channel = channels[0] if len(channels) == 1 else channels
        text = " ".join(label.symbol for label in tiers["words"])
        segment = SupervisionSegment(key, key, 0.0, last, channel, text, speaker=key)
        return cls(
            key,
            key,
            cut,
            confidences["words"],
            Utterance(recording, segment),
            Path(file_name(name)),
            None,
            audio or Path(),
            last,
            {tier: values for tier, values in confidences.items() if tier != "words"},
        )

    def rows(self, tier: str) -> Iterator[tuple[str, float, float, float | None]]:
        """A tier's labels as symbol, start, end and confidence, or None if the tier has none."""
        confidences = self.confidences if tier == "words" else self.other_confidences.get(tier)
        for index, label in enumerate(self.tiers.get(tier, [])):
            yield *label, None if confidences is None else confidences[index]

    @property
    def has_file(self) -> bool:
        """Whether `audio` is a file, and not just the name of a recording that none holds."""
        return any(source.type == "file" for source in self.utterance.recording.sources[:1])

    @property
    def main_tier(self) -> str:
        """The name of the tier with the longest units, in which those of the others lie."""
        return min(
            self.tiers, key=lambda tier: (tier != "words", len(self.tiers[tier])), default=""
        )

    def by_speaker(self) -> dict[str, list["Annotation"]]:
        """The turns of each speaker, by name. An utterance is its own one turn."""
        turns: dict[str, list[Annotation]] = {name: [] for name in self.speakers}
        for turn in self.turns or [self]:
            turns.setdefault(turn.speaker_name or turn.speaker, []).append(turn)
        return turns


def annotate(
    utterance: Utterance,
    entry: Entry,
    source: Path,
    tiers: Mapping[str, Sequence[Label]],
    confidences: Sequence[float] = (),
) -> Annotation:
    """Make an annotation of tiers whose times count from the utterance's start."""
    offset = utterance.supervision.start
    duration = utterance.supervision.duration
    audio = Path(utterance.recording.sources[0].source)
    last_frame = max((label.end for labels in tiers.values() for label in labels), default=0)

    def placed(time: float) -> float:
        # The last frame may end a little before or after the audio.
        at_end = time >= duration or (time == last_frame and duration - time < 0.01)
        moved = offset + (duration if at_end else round(float(time), DECIMALS))
        if entry.is_turn and time > 0 and not at_end:
            # A turn's start may have any number of decimals, and `own_tiers` looks for these.
            return min(max(round(moved, DECIMALS), offset), offset + duration)
        return moved

    moved = {
        name: [Label(symbol, placed(start), placed(end)) for symbol, start, end in labels]
        for name, labels in tiers.items()
    }
    return Annotation(
        entry.id,
        entry.speaker,
        moved,
        [*confidences],
        utterance,
        utterance_stem(entry, audio, source),
        entry.textgrid,
        audio,
        duration,
        speaker_name=entry.speaker_name,
        timed_file=entry.timed_file or entry.textgrid,
    )


def gathered(
    annotations: Mapping[str, Annotation], corpus: Corpus, by_recording: bool = False
) -> dict[str, Annotation]:
    """Join annotations, given by their entries' ids, into one for each of `output_groups`.

    They may be those of only some groups, and a call costs no more than they do. Always give the
    whole corpus, since a result's name depends on the others.
    """
    by_entry = places(corpus, by_recording).by_entry
    turns: dict[Place, list[Annotation]] = {}
    for name, annotation in annotations.items():
        turns.setdefault(by_entry[name], []).append(annotation)
    return {
        place.id: _joined(own, place) if place.is_recording else own[0]
        for place, own in turns.items()
    }


def _joined(turns: list[Annotation], place: Place) -> Annotation:
    """The annotation of a whole recording."""
    turns = sorted(turns, key=lambda turn: (turn.utterance.supervision.start, turn.id))
    tiers = {}
    confidences = {}
    for tier in dict.fromkeys(name for turn in turns for name in turn.tiers):
        rows = sorted((row for turn in turns for row in turn.rows(tier)), key=lambda row: row[1])
        tiers[tier] = [Label(*row[:3]) for row in rows]
        if scores := [row[3] for row in rows if row[3] is not None]:
            confidences[tier] = scores
    # With no tier of words they belong to no label, and are kept in the turns' order.
    of_words = confidences.pop("words", [score for turn in turns for score in turn.confidences])
    speakers = list(dict.fromkeys(entry.speaker_name or entry.speaker for entry in place.entries))
    longest = max(turns, key=lambda turn: turn.utterance.recording.duration)
    recording = longest.utterance.recording
    channels = recording.channel_ids
    segment = SupervisionSegment(
        place.id,
        recording.id,
        0.0,
        recording.duration,
        channels[0] if len(channels) == 1 else channels,
        " ".join(turn.utterance.supervision.text or "" for turn in turns).strip() or None,
        speaker=", ".join(speakers),
    )
    return replace(
        longest,
        id=place.id,
        speaker=segment.speaker,
        tiers=tiers,
        confidences=of_words,
        utterance=Utterance(recording, segment),
        stem=place.stem,
        duration=recording.duration,
        other_confidences=confidences,
        turns=turns,
        speakers=speakers,
        speaker_name=None,
    )
