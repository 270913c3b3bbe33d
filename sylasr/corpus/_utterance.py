"""Utterances as lhotse recordings and supervisions."""

import gzip
import hashlib
import json
import math
import os
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from lhotse import AudioSource, Features, MonoCut, MultiCut, Recording, SupervisionSegment
from lhotse.supervision import AlignmentItem

from sylasr._base import Problems, SylasrError, log, require
from sylasr._base.processes import own_speakers
from ._audio import check_size, damage, open_recording, read_samples, transforms_of
from ._augment import at_speed, augment
from ._channels import Span, clearest_channels
from ._entry import OVERRUN, STAND_IN, Entry, Label, Side, stand_in
from ._mixing import mixed_fbanks, mixed_samples
from ._stored_fbanks import fbanks_identity
from ._tracks import Track

_DOWNMIX = 2  # raise it when the same channels come to give another mix
_MOST_CHOICES_SAID = 10


@dataclass(frozen=True, eq=False)
class Utterance:
    """A stretch of a recording, with its speaker and any text.

    Attributes:
        augmentation, speed: Changes that its samples undergo when they are read.
        labels, phone_string: The entry's, which know their files.
        tracks, stored: The entry's. With `tracks`, the recording gives only the name and the times.
        no_audio: Why it has no samples, if it has only stored features.
        side: The entry's.
    """

    recording: Recording
    supervision: SupervisionSegment
    augmentation: str | None = None
    labels: dict[str, list[Label]] = field(default_factory=dict, repr=False)
    phone_string: list[Label] | None = field(default=None, repr=False)
    speed: float = 1.0
    tracks: tuple[Track, ...] = field(default=(), repr=False)
    stored: tuple[Track, ...] = field(default=(), repr=False)
    no_audio: SylasrError | None = field(default=None, repr=False)
    side: Side | None = field(default=None, repr=False)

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

    @property
    def files(self) -> list[Path]:
        """Those that its samples are read from."""
        sources = [source for recording in self._recordings for source in recording.sources]
        return [Path(source.source) for source in sources if source.type == "file"]

    @property
    def has_audio(self) -> bool:
        return self.no_audio is None and all(map(os.path.isfile, self.files))

    @property
    def _recordings(self) -> list[Recording]:
        return [clip.recording for track in self.tracks for clip in track.clips] or [self.recording]

    @property
    def stored_features(self) -> Features | None:
        """lhotse's record of its features, unless its samples are to be changed."""
        if not self.stored or self.augmentation or self.speed != 1:
            return None
        return self.stored[0].clip.fbanks

    def audio_identity(self) -> list[object]:
        """What must stay the same for the samples to be the same."""
        if self.no_audio:
            raise SylasrError(str(self.no_audio))
        segment = self.supervision
        files = [_source_identity(source) for each in self._recordings for source in each.sources]
        changes: list[object] = [transforms_of(self.recording), self.augmentation]
        changes.append(self.augmentation and segment.speaker)
        if self.speed != 1:
            changes.append(self.speed)
        if len(self.channels) > 1:
            changes.append(_DOWNMIX)
        if self.tracks:
            changes += [*map(transforms_of, self._recordings), *map(_placing, self.tracks)]
        return [files, changes, self.channels, segment.start, segment.duration]

    def stored_identity(self) -> list[object]:
        """What must stay the same for the stored features to be the same."""
        files = [fbanks_identity(clip.fbanks) for track in self.stored for clip in track.clips]
        segment = self.supervision
        return [files, list(map(_placing, self.stored)), segment.start, segment.duration]

    def stored_fbanks(self, frames: int, shift: float) -> np.ndarray:
        """(frames, filters) float32 of its stored features, for frames `shift` seconds apart."""
        return mixed_fbanks(self.stored, self.supervision.start + (np.arange(frames) + 0.5) * shift)

    def block_starts(self, seconds: int) -> range:
        """The seconds at which blocks start. Each holds samples, however the duration rounds."""
        duration = self.supervision.duration - 1 / self.recording.sampling_rate
        return range(0, max(math.ceil(duration), 1), seconds)

    def samples(self, start: float = 0.0, end: float = math.inf) -> np.ndarray:
        """(samples,) float32 mono at the recording's rate, between two times in the utterance."""
        if self.no_audio:
            raise SylasrError(str(self.no_audio))
        segment = self.supervision
        duration = (min(end, segment.duration) - start) * self.speed
        offset = segment.start + start * self.speed
        if self.tracks:
            samples = mixed_samples(self.tracks, self.recording.sampling_rate, offset, duration)
        else:
            samples = read_samples(self.recording, self.channels, offset, duration)
        if self.speed != 1:
            samples = at_speed(samples, self.speed)
        if self.augmentation is None:
            return samples
        seeds = (zlib.crc32(each.encode()) for each in (segment.speaker, f"{self.id} {start}"))
        return augment(samples, self.recording.sampling_rate, self.augmentation, *seeds)


def _source_identity(source: AudioSource) -> list[object]:
    if source.type == "memory":
        return [hashlib.sha256(source.source).hexdigest()]
    path = Path(source.source).resolve()
    try:
        status = path.stat()
    except OSError as error:
        raise SylasrError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    # The last is set by any write, even one that then restores the others.
    return [str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def _placing(track: Track) -> list[object]:
    clips = [[clip.start, clip.end, clip.channels] for clip in track.clips]
    return [track.start, track.end, track.shift, track.channels, track.snr, clips]


def open_utterances(
    entries: Iterable[Entry], problems: Problems, need_text: bool
) -> list[Utterance]:
    """Read the audio headers. An entry that cannot be used is reported and left out.

    A speaker whose turns name no channel gets the clearest. That is judged against the other
    entries, so give all of a recording's at once.
    """
    opened: dict[tuple[Path, str], Recording | SylasrError] = {}
    utterances = []
    unplaced: dict[Path, list[tuple[Entry, Utterance]]] = defaultdict(list)
    turns: dict[Path, dict[str, list[Span]]] = defaultdict(lambda: defaultdict(list))
    for entry in entries:
        try:
            recording = _recording(entry, opened, problems)
            is_part = entry.is_turn or entry.recording_id is not None
            path = entry.audio if is_part and isinstance(entry.audio, Path) else None
            if path and 0 <= entry.start < recording.duration:
                end = recording.duration if entry.end is None else max(entry.end, entry.start)
                turns[path][entry.speaker].append((entry.start, end))
            if need_text:
                entry.checked_text()
            utterance = _utterance(entry, recording)
            utterances.append(utterance)
            if path and not entry.channels and len(utterance.channels) > 1:
                unplaced[path].append((entry, utterance))
        except SylasrError as error:
            problems.report(entry.id, error)
    choices = [_give_channels(path, theirs, turns[path]) for path, theirs in unplaced.items()]
    if problems.logged:
        _say_choices(list(filter(None, choices)))
    return utterances


def _recording(
    entry: Entry, opened: dict[tuple[Path, str], Recording | SylasrError], problems: Problems
) -> Recording:
    """The entry's recording. Each file is tried once, and the outcome is kept in `opened`."""
    audio = entry.audio
    name = entry.recording_id or entry.id
    if isinstance(audio, SylasrError):
        if not entry.stored:
            raise audio
        rate = entry.stored[0].clip.fbanks.sampling_rate
        end = max(track.end for track in entry.stored)
        return stand_in(name, rate, end, entry.channels or [0])
    if not isinstance(audio, Path):
        return audio
    if (audio, name) not in opened:
        try:
            opened[audio, name] = open_recording(audio, name)
            if problems.logged and (fault := damage(audio)):
                log.warning("%s", fault)
        except SylasrError as error:
            opened[audio, name] = error
    if isinstance(outcome := opened[audio, name], SylasrError):
        raise SylasrError(str(outcome))
    return outcome


def _utterance(entry: Entry, recording: Recording) -> Utterance:
    segment = _supervision(entry, recording)
    check_size(recording, segment.duration)
    return Utterance(
        recording,
        segment,
        labels=entry.labels,
        phone_string=entry.phone_string,
        tracks=entry.tracks,
        stored=entry.stored,
        no_audio=entry.audio if isinstance(entry.audio, SylasrError) else None,
        side=entry.side,
    )


def _supervision(entry: Entry, recording: Recording) -> SupervisionSegment:
    end = recording.duration if entry.end is None else entry.end
    if entry.may_linger and entry.start < recording.duration:
        end = min(end, recording.duration)
    require(
        0 <= entry.start < min(end, recording.duration) and end <= recording.duration + OVERRUN,
        f"its times, {entry.start:g} to {end:g} s, do not fit the {recording.duration:g} s of "
        f"{recording.sources[0].source}. Correct them.",
    )
    channels = _named_channels(entry, recording) or recording.channel_ids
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


def _named_channels(entry: Entry, recording: Recording) -> list[int] | None:
    present = recording.channel_ids
    channels = entry.channels
    # One side of a call is often kept as a mono file of its own.
    if len(present) == 1 and entry.is_turn:
        return None
    if not channels and entry.side and entry.side.number is not None and len(present) > 1:
        channels = [entry.side.number]
    if channels and isinstance(entry.audio, Path):
        require(
            set(channels) <= set(present),
            f"it names channel {entry.side.channel if entry.side else channels[0] + 1}, and "
            f"{entry.audio} has only {len(present)} channel(s). Correct it. In Kaldi's segments, "
            "the first is 0 or A.",
        )
    return channels


def _give_channels(
    path: Path, unplaced: list[tuple[Entry, Utterance]], turns: Mapping[str, Sequence[Span]]
) -> str:
    """Put one file's utterances on their speakers' channels. Returns what was chosen, in words."""
    names = {entry.speaker: entry.speaker_name or entry.speaker for entry, _ in unplaced}
    try:
        chosen = clearest_channels(unplaced[0][1].recording, turns, list(names))
    except SylasrError:  # it is reported for each utterance that the damage touches
        return ""
    for entry, utterance in unplaced:
        if entry.speaker in chosen:
            utterance.supervision.channel = chosen[entry.speaker]
    heard = [f"{names[speaker]} on channel {channel + 1}" for speaker, channel in chosen.items()]
    return f"{path}: {_first_few(heard, ', ')}" if heard else ""


def _say_choices(choices: list[str]) -> None:
    if choices:
        said = _first_few(choices, "; ")
        log.info("Each speaker is heard where they are clearest (1 is left). %s.", said)


def _first_few(items: list[str], separator: str) -> str:
    more = len(items) - _MOST_CHOICES_SAID
    return separator.join(items[:_MOST_CHOICES_SAID] + ([f"and {more} more"] if more > 0 else []))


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


def features_on_disk(utterance: Utterance) -> Features | None:
    """Its stored features, if they are a span of one array that a manifest can name."""
    if len(utterance.stored) != 1:
        return None
    (track,) = utterance.stored
    features = track.clip.fbanks
    if track.shift or track.snr is not None or isinstance(features.storage_key, bytes):
        return None
    segment = utterance.supervision
    return replace(features, recording_id=segment.recording_id, channels=segment.channel)


def manifest_files(utterances: Sequence[Utterance], part: str) -> Iterator[tuple[str, bytes]]:
    """The names and contents of lhotse's three manifests, with one cut for each utterance.

    A cut names the utterance's own recording, if a file holds it, and no other track of a mix.
    """
    cuts = []
    for utterance in utterances:
        segment = utterance.supervision
        cut_type = MonoCut if len(utterance.channels) == 1 else MultiCut
        cut = cut_type(segment.id, segment.start, segment.duration, segment.channel)
        if utterance.recording.sources[0].type != STAND_IN:
            cut.recording = utterance.recording
        cut.features = features_on_disk(utterance)
        cut.supervisions = [segment.with_offset(-segment.start)]
        cuts.append(cut)
    recordings = {cut.recording.id: cut.recording for cut in cuts if cut.has_recording}.values()
    supervisions = [each.supervision for each in utterances]
    manifests = {"recordings": recordings, "supervisions": supervisions, "cuts": cuts}
    for kind, items in manifests.items():
        text = "".join(json.dumps(item.to_dict(), ensure_ascii=False) + "\n" for item in items)
        # A path that is not UTF-8 becomes JSON's escapes, which Python reads back as it was.
        data = text.encode(errors="backslashreplace")
        yield f"{kind}_{part}.jsonl.gz", gzip.compress(data, mtime=0)
