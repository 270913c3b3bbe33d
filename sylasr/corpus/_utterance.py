"""Utterances as lhotse recordings and supervisions."""

import gzip
import json
import math
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from lhotse import MonoCut, MultiCut, Recording, SupervisionSegment
from lhotse.supervision import AlignmentItem

from sylasr._base import Problems, SylasrError, log, require
from sylasr._base.processes import own_speakers
from ._audio import check_size, damage, open_recording, read_samples
from ._augment import at_speed, augment
from ._entry import Entry, Label

_OVERRUN = 0.5  # seconds by which a segment may end past its audio, as Kaldi allows


@dataclass(frozen=True, eq=False)
class Utterance:
    """A stretch of a recording, with its speaker and any text.

    Attributes:
        augmentation, speed: Changes that its samples undergo when they are read.
        labels, phone_string: The entry's, which know their files.
    """

    recording: Recording
    supervision: SupervisionSegment
    augmentation: str | None = None
    labels: dict[str, list[Label]] = field(default_factory=dict, repr=False)
    phone_string: list[Label] | None = field(default=None, repr=False)
    speed: float = 1.0

    def played_at(self, speed: float) -> "Utterance":
        """A copy by another speaker, with duration and labels as played from the same start."""
        old = self.supervision

        def moved(time: float) -> float:
            return old.start + (time - old.start) / speed

        labels = {
            tier: [Label(symbol, moved(start), moved(end)) for symbol, start, end in unmoved]
            for tier, unmoved in self.labels.items()
        }
        segment = replace(old, id=f"{old.id}@{speed:g}", speaker=f"{old.speaker}@{speed:g}")
        segment = replace(segment, duration=old.duration / speed, alignment=alignment_items(labels))
        return replace(self, supervision=segment, labels=labels, speed=speed)

    @property
    def id(self) -> str:
        return self.supervision.id

    @property
    def stable_hash(self) -> int:
        """A number by chance, the same in every process, for taking samples."""
        return zlib.crc32(f"{self.supervision.speaker} {self.id}".encode(errors="replace"))

    @property
    def name(self) -> str:
        """The id and the file, for messages."""
        return f"{self.id} ({self.recording.sources[0].source})"

    @property
    def channels(self) -> list[int]:
        channel = self.supervision.channel
        return channel if isinstance(channel, list) else [channel]

    def block_starts(self, seconds: int) -> range:
        """The seconds at which blocks start. Each holds samples, however the duration rounds."""
        duration = self.supervision.duration - 1 / self.recording.sampling_rate
        return range(0, max(math.ceil(duration), 1), seconds)

    def samples(self, start: float = 0.0, end: float = math.inf) -> np.ndarray:
        """(samples,) float32 mono at the recording's rate, between two times in the utterance."""
        segment = self.supervision
        duration = (min(end, segment.duration) - start) * self.speed
        offset = segment.start + start * self.speed
        samples = read_samples(self.recording, self.channels, offset, duration)
        if self.speed != 1:
            samples = at_speed(samples, self.speed)
        if self.augmentation is None:
            return samples
        seeds = (zlib.crc32(each.encode()) for each in (segment.speaker, f"{self.id} {start}"))
        return augment(samples, self.recording.sampling_rate, self.augmentation, *seeds)


def open_utterances(
    entries: Iterable[Entry], problems: Problems, need_text: bool
) -> list[Utterance]:
    """Read the audio headers. An entry that cannot be used is reported and left out."""
    recordings: dict[tuple[Path, str], Recording] = {}
    utterances = []
    for entry in entries:
        audio = entry.audio
        try:
            if isinstance(audio, SylasrError):
                raise audio
            if isinstance(audio, Path):
                key = audio, entry.recording_id or entry.id
                if key not in recordings:
                    recordings[key] = open_recording(*key)
                    if problems.logged and (fault := damage(audio)):
                        log.warning("%s", fault)
                audio = recordings[key]
            if need_text:
                entry.checked_text()
            segment = _supervision(entry, audio)
            check_size(audio, segment.duration)
            utterances.append(Utterance(audio, segment, None, entry.labels, entry.phone_string))
        except SylasrError as error:
            problems.report(entry.id, error)
    return utterances


def _supervision(entry: Entry, recording: Recording) -> SupervisionSegment:
    end = recording.duration if entry.end is None else entry.end
    require(
        0 <= entry.start < min(end, recording.duration) and end <= recording.duration + _OVERRUN,
        f"its times, {entry.start:g} to {end:g} s, do not fit the {recording.duration:g} s of "
        f"{recording.sources[0].source}. Correct them.",
    )
    channels = entry.channels or recording.channel_ids
    return SupervisionSegment(
        entry.id,
        recording.id,
        entry.start,
        min(end, recording.duration) - entry.start,
        channels[0] if len(channels) == 1 else channels,
        entry.text if isinstance(entry.text, str) else None,
        speaker=entry.speaker,
        alignment=alignment_items(entry.labels),
    )


def alignment_items(tiers: Mapping[str, Iterable[tuple]]) -> dict[str, list[AlignmentItem]] | None:
    """Tiers in lhotse's form, from rows of symbol, start, end and perhaps a score."""
    return {
        tier: [AlignmentItem(text, start, end - start, *score) for text, start, end, *score in rows]
        for tier, rows in tiers.items()
    } or None


def own_share(utterances: Sequence[Utterance]) -> list[Utterance]:
    """The utterances that this process works on."""
    seconds: dict[str, float] = defaultdict(float)
    for each in utterances:
        seconds[each.supervision.speaker] += each.supervision.duration
    speakers = own_speakers(seconds)
    return [each for each in utterances if each.supervision.speaker in speakers]


def manifest_files(utterances: Sequence[Utterance], part: str) -> Iterator[tuple[str, bytes]]:
    """The names and contents of lhotse's three manifests, with one cut for each utterance."""
    cuts = []
    for utterance in utterances:
        segment = utterance.supervision
        cut_type = MonoCut if len(utterance.channels) == 1 else MultiCut
        cut = cut_type(segment.id, segment.start, segment.duration, segment.channel)
        cut.recording = utterance.recording
        cut.supervisions = [segment.with_offset(-segment.start)]
        cuts.append(cut)
    recordings = {each.recording.id: each.recording for each in utterances}.values()
    supervisions = [each.supervision for each in utterances]
    manifests = {"recordings": recordings, "supervisions": supervisions, "cuts": cuts}
    for kind, items in manifests.items():
        text = "".join(json.dumps(item.to_dict(), ensure_ascii=False) + "\n" for item in items)
        yield f"{kind}_{part}.jsonl.gz", gzip.compress(text.encode(), mtime=0)
