"""Timed tiers for utterances, and the files that hold them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

from lhotse.supervision import AlignmentItem

from sylasr._errors import Problem, Problems, SylasrError, require
from sylasr._files import file_name, replacing, write_csv, write_text
from sylasr.corpus._corpus import Utterance, write_manifests
from sylasr.corpus._entry import Entry, Label
from sylasr.corpus._labels import Tier, read_tiers, textgrid_text

FORMATS = ("textgrid", "ctm", "csv", "lhotse")


@dataclass(frozen=True)
class Annotation:
    """One utterance's tiers, each a list of (symbol, start, end) in seconds of its recording.

    Attributes:
        confidences: From 0 to 1, for each label of the tier `words`.
    """

    id: str
    speaker: str
    tiers: dict[str, list[Label]]
    confidences: list[float]
    _utterance: Utterance = field(repr=False)
    _stem: Path = field(repr=False)
    _own_grid: Path | None = field(repr=False)


def annotate(
    utterance: Utterance,
    entry: Entry,
    source: Path,
    tiers: Mapping[str, Sequence[Label]],
    confidences: Sequence[float] = (),
) -> Annotation:
    """From times in the utterance."""
    segment, audio = utterance.supervision, Path(utterance.recording.sources[0].source)
    last_frame = max((label.end for labels in tiers.values() for label in labels), default=0)

    def placed(time: float) -> float:
        # The last frame may end a little before or after the audio.
        at_end = time >= segment.duration or (time == last_frame and segment.duration - time < 0.01)
        return segment.start + (segment.duration if at_end else round(float(time), 4))

    moved = {
        name: [Label(symbol, placed(start), placed(end)) for symbol, start, end in labels]
        for name, labels in tiers.items()
    }
    # Audio that lies directly in the corpus's folder, or has no speaker listed, names none.
    loose = entry.speaker == entry.recording_id
    if entry.recording_id is None:
        loose = source.resolve() in (audio.resolve(), audio.parent.resolve())
    # Ids have no spaces, but Praat scripts pair a TextGrid with its audio by name.
    speaker, name = (
        file_name(own if "_".join(own.split()) == listed else listed)
        for own, listed in ((audio.parent.name, entry.speaker), (audio.stem, entry.id))
    )
    stem = Path(name) if loose else Path(speaker, name)
    return Annotation(
        entry.id, entry.speaker, moved, [*confidences], utterance, stem, entry.textgrid
    )


def check_output(folder: Path, entries: Sequence[Entry], formats: Sequence[str]) -> None:
    require(set(formats) <= set(FORMATS), f"the formats are {', '.join(FORMATS)}")
    nearest = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
    )
    require(nearest.is_dir(), f"cannot write in {folder}: {nearest} is a file. Choose a folder.")
    for grid in (entry.textgrid.resolve() for entry in entries if entry.textgrid):
        require(
            folder.resolve() not in grid.parents[:2],
            f"writing in {folder} could replace {grid}, which is an input. Choose another folder.",
        )


def write_annotations(
    annotations: Sequence[Annotation], folder: Path, formats: Sequence[str]
) -> list[Problem]:
    problems = Problems()
    for each in annotations if "textgrid" in formats else []:
        try:
            _write_grid(each, folder / f"{each._stem}.TextGrid")
        except SylasrError as error:
            problems.report(each.id, error)
    names = list(dict.fromkeys(name for each in annotations for name in each.tiers))
    rows = [
        (each, name, label, each.confidences[i] if name == "words" else None)
        for each in annotations
        for name, labels in each.tiers.items()
        for i, label in enumerate(labels)
    ]
    if "csv" in formats:
        header = "id", "speaker", "tier", "label", "start", "end", "confidence"
        write_csv(
            folder / "labels.csv", header, ((a.id, a.speaker, n, *x, c) for a, n, x, c in rows)
        )
    for name in names if "ctm" in formats else []:
        lines = (_ctm_line(each, label, sure) for each, tier, label, sure in rows if tier == name)
        write_text(folder / f"{name}.ctm", "".join(lines))
    if "lhotse" in formats and annotations:
        write_manifests(list(map(_with_alignment, annotations)), folder, "aligned")
    return problems


def _write_grid(annotation: Annotation, path: Path) -> None:
    """One that is there and differs may have been corrected by hand, so it is kept as a backup."""
    tiers = [Tier(name, labels) for name, labels in annotation.tiers.items()]
    if "words" in annotation.tiers:
        words = zip(annotation.tiers["words"], annotation.confidences, strict=True)
        tiers.append(Tier("confidence", [word._replace(symbol=f"{c:.2f}") for word, c in words]))
    tiers += read_tiers(annotation._own_grid) if annotation._own_grid else []
    segment = annotation._utterance.supervision
    text = textgrid_text(tiers, segment.start, segment.start + segment.duration)
    if path.is_file() and (old := path.read_bytes()) != text.encode():
        names = (path.with_name(f"{path.name}.~{number}~") for number in count(1))
        backup = next(name for name in names if not name.exists() or name.read_bytes() == old)
        with replacing(backup) as draft:
            draft.write_bytes(old)
    write_text(path, text)


def _ctm_line(annotation: Annotation, label: Label, confidence: float | None) -> str:
    recording, symbol = annotation._utterance.recording.id, "_".join(label.symbol.split())
    fields = [recording, "1", f"{label.start:.3f}", f"{label.end - label.start:.3f}", symbol]
    return " ".join(fields if confidence is None else [*fields, f"{confidence:.2f}"]) + "\n"


def _with_alignment(annotation: Annotation) -> Utterance:
    alignment = {
        name.removesuffix("s"): [
            AlignmentItem(
                symbol, start, end - start, annotation.confidences[i] if name == "words" else None
            )
            for i, (symbol, start, end) in enumerate(labels)
        ]
        for name, labels in annotation.tiers.items()
    }
    utterance = annotation._utterance
    return replace(utterance, supervision=replace(utterance.supervision, alignment=alignment))
