"""The formats that hold all results in one file: CTM, CSV and lhotse's manifests."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sylasr._base import csv_text
from .._utterance import alignment_items, manifest_files
from ._annotation import Annotation

Files = Iterator[tuple[str, str | bytes]]


def ctm_files(annotations: Sequence[Annotation]) -> Files:
    """A file for each tier, sorted as sclite needs: by recording, channel and time."""
    turns = [turn for each in annotations for turn in each.turns or [each]]
    for tier in dict.fromkeys(name for turn in turns for name in turn.tiers):
        lines = []
        for turn in turns:
            file, channel = _side(turn)
            for symbol, start, end, confidence in turn.rows(tier):
                score = "" if confidence is None else f" {confidence:.2f}"
                line = f"{file} {channel} {start:.3f} {end - start:.3f} {_field(symbol)}{score}\n"
                lines.append(((file, channel, start), line))
        lines.sort(key=lambda each: each[0])
        yield f"{tier}.ctm", "".join(line for _, line in lines)


def _side(turn: Annotation) -> tuple[str, str]:
    """Its file and channel as the corpus names them, or else with channels from 1, as NIST's."""
    side = turn.utterance.side
    # Kaldi's segments count from 0, but its CTM and STM files do not.
    if side and (turn.timed_file or side.channel != str(side.number)):
        return side.file, side.channel
    return _field(turn.utterance.recording.id), str(min(turn.utterance.channels) + 1)


def _field(text: str) -> str:
    return "_".join(text.split()) or "_"


def csv_files(annotations: Sequence[Annotation]) -> Files:
    header = "id", "speaker", "tier", "label", "start", "end", "confidence"
    rows = (
        (each.id, turn.speaker_name or turn.speaker, tier, *row)
        for each in annotations
        for turn in each.turns or [each]
        for tier in turn.tiers
        for row in turn.rows(tier)
    )
    yield "labels.csv", csv_text(header, rows)


def lhotse_files(annotations: Sequence[Annotation]) -> Files:
    """The three manifests, with a supervision and a cut for each utterance or turn."""
    utterances = []
    for turn in (turn for each in annotations for turn in each.turns or [each]):
        tiers = {tier.removesuffix("s"): turn.rows(tier) for tier in turn.tiers}
        segment = turn.utterance.supervision
        speaker = turn.speaker_name or segment.speaker
        segment = replace(segment, alignment=alignment_items(tiers), speaker=speaker)
        utterances.append(replace(turn.utterance, supervision=segment))
    return manifest_files(utterances, "aligned")
