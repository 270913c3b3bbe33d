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
            for symbol, start, end, confidence in turn.rows(tier):
                place = f"{turn.utterance.recording.id} 1 {start:.3f} {end - start:.3f}"
                score = "" if confidence is None else f" {confidence:.2f}"
                lines.append(f"{place} {'_'.join(symbol.split())}{score}\n")
        yield f"{tier}.ctm", "".join(lines)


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
