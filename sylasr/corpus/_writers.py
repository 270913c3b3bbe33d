"""Timed tiers for utterances, and the table of formats that they are written in."""

import gzip
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

from lhotse import Recording, SupervisionSegment
from praatio.utilities import textgrid_io

from sylasr import _base
from sylasr._base import (
    PathLike,
    Problems,
    SylasrError,
    csv_text,
    file_name,
    replacing,
    require,
    write_text,
)
from ._audio import open_recording
from ._entry import Entry, Label
from ._labels import Tier, read_tiers
from ._opening import Corpus
from ._utterance import Utterance, alignment_items, manifest_files

_PADDING = 0.25  # seconds by which a network's frames may run past the audio


@dataclass(frozen=True)
class Annotation:
    """One utterance's tiers, each a list of (symbol, start, end) in seconds of its recording.

    Attributes:
        confidences: From 0 to 1, for each label of the tier `words`.
        audio, duration: The recording's file, and the utterance's seconds.
        stem: The path of its own files below an output folder, without their suffix.
        textgrid: The user's, from beside the audio.
        other_confidences: By tier, those of any other tiers that have them.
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


def annotate(
    utterance: Utterance,
    entry: Entry,
    source: Path,
    tiers: Mapping[str, Sequence[Label]],
    confidences: Sequence[float] = (),
) -> Annotation:
    """Make an annotation of tiers whose times count from the utterance's start."""
    duration = utterance.supervision.duration
    audio = Path(utterance.recording.sources[0].source)
    last_frame = max((label.end for labels in tiers.values() for label in labels), default=0)

    def placed(time: float) -> float:
        # The last frame may end a little before or after the audio.
        at_end = time >= duration or (time == last_frame and duration - time < 0.01)
        return utterance.supervision.start + (duration if at_end else round(float(time), 4))

    moved = {
        name: [Label(symbol, placed(start), placed(end)) for symbol, start, end in labels]
        for name, labels in tiers.items()
    }
    # Audio that lies directly in the corpus's folder, or has no speaker listed, names none.
    loose = entry.speaker == entry.recording_id
    if entry.recording_id is None:
        loose = source.resolve() in (audio.resolve(), audio.parent.resolve())
    folder = "" if loose else _as_on_disk(entry.speaker, audio.parent.name)
    stem = Path(folder, _as_on_disk(entry.id, audio.stem))
    grid = entry.textgrid
    return Annotation(
        entry.id, entry.speaker, moved, [*confidences], utterance, stem, grid, audio, duration
    )


def _as_on_disk(listed: str, on_disk: str) -> str:
    """A file's name with its spaces back, since Praat scripts pair files by name."""
    return file_name(on_disk if "_".join(on_disk.split()) == listed else listed)


class Output:
    """A folder for results. What could not be written there is refused at once."""

    def __init__(self, folder: PathLike, corpus: Corpus | None, formats: Sequence[str]) -> None:
        self.folder = folder = Path(folder)
        self.problems = Problems() if corpus is None else corpus.problems
        require(set(formats) <= set(WRITERS), f"the formats are {', '.join(WRITERS)}")
        self._writers = [writer for name, writer in WRITERS.items() if name in formats]
        nearest = next(p for p in (folder.absolute(), *folder.absolute().parents) if p.exists())
        require(nearest.is_dir(), f"cannot write in {folder}: {nearest} is a file. Choose another.")
        entries = [] if corpus is None else corpus.entries
        for grid in (entry.textgrid.resolve() for entry in entries if entry.textgrid):
            danger = f"writing in {folder} could replace {grid}, which is an input."
            require(folder.resolve() not in grid.parents[:2], f"{danger} Choose another folder.")

    def write_formats(self, annotations: Mapping[str, Annotation]) -> None:
        for writer in self._writers:
            writer(list(annotations.values()), self)

    def add_words(self, name: str, words: Mapping[str, Sequence[str]]) -> None:
        """Add to a lexicon, and keep the lines that it has, which the user may have corrected."""
        path = self.folder / name
        lines = [line for _, line in _base.read_lines(path)] if path.exists() else []
        listed = {line.split()[0].casefold() for line in lines}
        if new := [" ".join([w, *said]) for w, said in words.items() if w.casefold() not in listed]:
            _base.release_input(path)
            write_text(path, "".join(f"{line}\n" for line in lines + new))

    def write(self, name: str, content: str | bytes) -> None:
        """Write a file. An old one that differs may have been corrected by hand, so it is kept."""
        path = self.folder / name
        data = content.encode() if isinstance(content, str) else content
        if path.is_file() and _unpacked(old := path.read_bytes()) != _unpacked(data):
            names = (path.with_name(f"{path.name}.~{number}~") for number in count(1))
            backup = next(each for each in names if not each.exists() or each.read_bytes() == old)
            with replacing(backup) as draft:
                draft.write_bytes(old)
        if isinstance(content, str):
            write_text(path, content)
        else:
            with replacing(path) as draft:
                draft.write_bytes(content)


def _unpacked(data: bytes) -> bytes:
    """The content without any gzip, whose header holds the time of writing."""
    try:
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error):
        return data


Writer = Callable[[Sequence[Annotation], Output], None]


def per_utterance(suffix: str, content: Callable[[Annotation], str | bytes]) -> Writer:
    """A writer of one file for each utterance. A failure costs only that file."""

    def write(annotations: Sequence[Annotation], output: Output) -> None:
        for annotation in annotations:
            try:
                output.write(f"{annotation.stem}{suffix}", content(annotation))
            except SylasrError as error:
                output.problems.report(annotation.id, error)

    return write


def textgrid_text(tiers: Sequence[Tier], start: float, end: float) -> str:
    """A TextGrid in long form. Gaps become empty intervals, and repeated names gain a number."""
    written: dict[str, dict] = {}
    end = max([end, *(label.end for tier in tiers for label in tier.labels)])
    start = min([start, *(label.start for tier in tiers for label in tier.labels)])
    span = {"xmin": start, "xmax": end}
    for name, labels, points, *_ in tiers:
        free = next(n for i in count(1) if (n := name if i == 1 else f"{name} {i}") not in written)
        rows = [(a, text) if points else (a, b, text) for text, a, b in labels if points or b > a]
        kind = "TextTier" if points else "IntervalTier"
        written[free] = {"class": kind, "name": free, "entries": rows, **span}
    grid = {"tiers": list(written.values()), **span}
    return textgrid_io.getTextgridAsStr(grid, "long_textgrid", True, None, None, None)


def _textgrid(annotation: Annotation) -> str:
    tiers = [Tier(name, labels) for name, labels in annotation.tiers.items()]
    if "words" in annotation.tiers:
        scores = [Label(f"{sure:.2f}", *span) for _, *span, sure in annotation.rows("words")]
        tiers.append(Tier("confidence", scores))
    if annotation.textgrid:
        tiers += read_tiers(annotation.textgrid)
    start = annotation.utterance.supervision.start
    return textgrid_text(tiers, start, start + annotation.duration)


def _write_ctm(annotations: Sequence[Annotation], output: Output) -> None:
    for tier in dict.fromkeys(name for each in annotations for name in each.tiers):
        lines = []
        for annotation in annotations:
            for symbol, start, end, confidence in annotation.rows(tier):
                place = f"{annotation.utterance.recording.id} 1 {start:.3f} {end - start:.3f}"
                score = "" if confidence is None else f" {confidence:.2f}"
                lines.append(f"{place} {'_'.join(symbol.split())}{score}\n")
        output.write(f"{tier}.ctm", "".join(lines))


def _write_csv(annotations: Sequence[Annotation], output: Output) -> None:
    header = "id", "speaker", "tier", "label", "start", "end", "confidence"
    rows = ((a.id, a.speaker, t, *row) for a in annotations for t in a.tiers for row in a.rows(t))
    output.write("labels.csv", csv_text(header, rows))


def _write_lhotse(annotations: Sequence[Annotation], output: Output) -> None:
    utterances = []
    for annotation in annotations:
        tiers = {tier.removesuffix("s"): annotation.rows(tier) for tier in annotation.tiers}
        supervision = replace(annotation.utterance.supervision, alignment=alignment_items(tiers))
        utterances.append(replace(annotation.utterance, supervision=supervision))
    for name, content in manifest_files(utterances, "aligned"):
        output.write(name, content)


# By the names that `align.formats` and `syllabify.formats` take.
WRITERS: dict[str, Writer] = {
    "textgrid": per_utterance(".TextGrid", _textgrid),
    "ctm": _write_ctm,
    "csv": _write_csv,
    "lhotse": _write_lhotse,
}
