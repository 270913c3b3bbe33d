"""lhotse's cuts as entries: one for each supervision, or for a cut that has none.

A supervision keeps the times of its own recording, wherever a mix has put it. So padding and
appending change nothing, and the tracks that sound at the same time are laid over it.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from sylasr._base import SylasrError, log
from .._entry import Entry
from .._tracks import SAME_TIME, Clip, NoAudioError, Track, sounding
from . import _records
from ._records import Origin, Record, finite, typed
from ._repeats import Copy, joined_entries, mixed_entry

Placed = tuple[Track, list[Record]]  # a track in the times of its cut, and its supervisions
_LOUDEST_DB = 300


def read_cuts(records: Iterable[Record], origin: Origin) -> list[Entry]:
    found: list[Copy | Entry] = []
    copies = defaultdict(list)
    # Where supervisions reach past their cuts, lhotse has dropped none. An empty cut of such a
    # recording lies between them.
    windowed = set()
    for record in records:
        for each in _read_cut(record, origin):
            found.append(each)
            if isinstance(each, Copy):
                copies[each.entry.id].append(each)
                if each.overruns:
                    windowed.add(_parent(each.own.clip))
    entries = []
    between = 0
    for each in found:
        if isinstance(each, Entry):
            entries.append(each)
        elif not each.supervised and _parent(each.own.clip) in windowed:
            between += 1
        elif each.entry.id in copies:
            entries += joined_entries(copies.pop(each.entry.id), origin)
    if between:
        log.info("Passing over %d cut(s) of %s that lie between supervisions.", between, origin)
    return entries


def _parent(clip: Clip) -> str:
    """Its recording. Without one, only the id shows that a cut is the window `CUT-NUMBER`."""
    if isinstance(clip.audio, NoAudioError) and re.search(r"-\d+$", clip.id):
        return clip.id.rpartition("-")[0]
    return clip.recording_id


def _read_cut(cut: Record, origin: Origin) -> Iterator[Copy | Entry]:
    name = typed(cut["id"], str)
    placed, duration = _placed_tracks(cut, cut["type"], origin)
    tracks = [track for track, _ in placed]
    if not tracks:
        log.info("Passing over the cut %s of %s, which is only padding.", name, origin)
        return
    count = sum(len(supervisions) for _, supervisions in placed)
    if not count:
        yield _unsupervised(name, tracks, duration, origin)
    for track, supervisions in placed:
        for record in supervisions:
            entry = _records.read_supervision(record, track.clip.audio, track.start, origin)
            if count == 1 and _spans_tracks(entry, track, tracks, duration):
                entry = replace(entry, recording_id=name, labels={})
                yield mixed_entry(entry, tracks, duration)
            elif len(tracks) == 1 and track.duration < duration and _fills(entry, duration):
                # `fill_supervisions` has stretched it over the padding.
                unpadded = record | {"start": 0.0, "duration": track.duration}
                yield _copy(unpadded, track, tracks, origin)
            else:
                yield _copy(record, track, tracks, origin)


def _placed_tracks(cut: Record, kind: str, origin: Origin) -> tuple[list[Placed], float]:
    """A cut's tracks, without those that are padding or muted, and its duration."""
    if kind == "PaddingCut":
        return [], finite(cut["duration"])
    if kind != "MixedCut":
        clip = _clip(cut, origin)
        track = Track(clip, clip.channels, 0.0, clip.end - clip.start, clip.start)
        return [(track, cut.get("supervisions") or [])], track.duration
    records = cut["tracks"]
    parts = [_placed_tracks(each["cut"], each["type"], origin) for each in records]
    marked = [i for i, each in enumerate(records) if each.get("is_snr_reference")]
    unscaled = [i for i, each in enumerate(records) if each.get("snr") is None]
    reference = next((parts[i][0] for i in marked + unscaled if parts[i][0]), [])
    all_muted = all(each.get("mute") for each in records)
    placed = []
    duration = 0.0
    for record, (inner, length) in zip(records, parts, strict=True):
        if record.get("mute") and not all_muted:
            continue
        offset = finite(record.get("offset", 0.0))
        duration = max(duration, offset + length)
        for track, supervisions in inner:
            if record.get("snr") is not None and reference:
                snr = min(max(finite(record["snr"]), -_LOUDEST_DB), _LOUDEST_DB)
                track = replace(track, snr=snr, reference=reference[0][0].clip)
                if len(inner) > 1 or len(reference) > 1:
                    track = _refused(track, "a mix within a mix", origin)
            for transform in cut.get("transforms") or []:
                track = _refused(track, transform["name"], origin)
            placed.append((track.delayed(offset), supervisions))
    return placed, duration


def _refused(track: Track, change: str, origin: Origin) -> Track:
    error = _records.refused_transform(change, origin)
    return replace(track, clip=replace(track.clip, audio=error, features=None))


def _clip(cut: Record, origin: Origin) -> Clip:
    audio = NoAudioError(origin)
    features = None
    name = cut["id"]
    if cut.get("features"):
        features = _records.read_stored_features(cut["features"], origin)
        named = [each["recording_id"] for each in cut.get("supervisions") or []]
        name = features.recording_id or next(iter(named), name)
    if cut.get("recording"):
        audio = _records.read_recording(cut["recording"], origin)
        name = cut["recording"]["id"]
    elif features is None:
        cause = SylasrError(f"in {origin}, it has neither a recording nor features. Add one.")
        return Clip(name, name, cause, None, [0], 0.0, finite(cut["duration"]))
    start = finite(cut["start"])
    end = start + finite(cut["duration"])
    channels = _records.channel_list(cut["channel"])
    return Clip(typed(cut["id"], str), typed(name, str), audio, features, channels, start, end)


def _copy(record: Record, track: Track, tracks: list[Track], origin: Origin) -> Copy:
    clip = track.clip
    entry = _records.read_supervision(record, clip.audio, clip.start, origin)
    listed = entry.channels or []
    channels = [each for each in listed if each in clip.channels]
    if not channels:
        recorded = [] if isinstance(clip.audio, SylasrError) else clip.audio.channel_ids
        channels = listed if recorded and min(listed) >= 0 else clip.channels
    # Rounded as lhotse rounds, so that every window gives the same times.
    start = round(entry.start, 8)
    end = start + finite(record["duration"])
    if -SAME_TIME < start < 0:
        start = 0.0
    entry = replace(entry, start=start, end=end, channels=channels)
    own = replace(track, channels=channels, start=clip.start, end=clip.end, shift=0.0)
    others = [each.delayed(track.shift) for each in tracks if each is not track]
    return Copy(entry, own, sounding(others, max(start, own.start), min(end, own.end)))


def _unsupervised(name: str, tracks: list[Track], duration: float, origin: Origin) -> Copy | Entry:
    """A whole cut. It has its first track's times, if the others lie within that one."""
    first = tracks[0]
    clip = first.clip
    record = {"id": name, "recording_id": clip.recording_id, "start": 0.0, "channel": clip.channels}
    if all(first.start - SAME_TIME < t.start and t.end < first.end + SAME_TIME for t in tracks):
        copy = _copy(record | {"duration": first.duration}, first, tracks, origin)
        return replace(copy, supervised=False)
    record |= {"recording_id": name, "duration": duration}
    entry = _records.read_supervision(record, clip.audio, 0.0, origin)
    return mixed_entry(entry, tracks, duration)


def _fills(entry: Entry, duration: float) -> bool:
    return max(abs(entry.start), abs((entry.end or duration) - duration)) < SAME_TIME


def _spans_tracks(entry: Entry, own: Track, tracks: list[Track], duration: float) -> bool:
    """Whether a mix's only supervision is of all its tracks, as `merge_supervisions` leaves it.

    Any other that reaches past its track goes on in that track's recording.
    """
    start = entry.start
    end = entry.end or duration
    if own.start - SAME_TIME < start and end < own.end + SAME_TIME:
        return False
    others = [each for each in tracks if each is not own]
    if others and (entry.channels == [-1] or _fills(entry, duration)):
        return True
    unscaled = [each for each in others if each.snr is None]
    beside = sounding(unscaled, start, own.start) + sounding(unscaled, own.end, end)
    return bool(beside) and start > -SAME_TIME and end < duration + SAME_TIME
