"""One entry for a supervision that several cuts repeat, heard whole from what they hold of it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from sylasr._base import SylasrError, log
from .._entry import OVERRUN, Entry, stand_in
from .._tracks import SAME_TIME, Clip, NoAudioError, Track, sounding
from ._records import Origin

Extent = Callable[[Clip], tuple[float, float] | None]
_UNNOTICED = 0.02  # seconds that may lack, since features come in whole frames


@dataclass(frozen=True)
class Copy:
    """A supervision as one cut has it. All times are those of its own track's recording.

    Attributes:
        others: What the cut's other tracks sound during it.
        supervised: False where it stands for a cut that has no supervision.
    """

    entry: Entry
    own: Track
    others: list[Track]
    supervised: bool = True

    @property
    def span(self) -> tuple[float, float]:
        assert self.entry.end is not None
        return self.entry.start, self.entry.end

    @property
    def overruns(self) -> bool:
        """Whether the supervision reaches past the cut, by more than a careless time would."""
        start, end = self.span
        return self.own.start - start > _UNNOTICED or end - self.own.end > _UNNOTICED

    @property
    def is_whole(self) -> bool:
        """Whether the cut's recording, or else its features, hold all of the supervision."""
        start, end = self.span
        first, last = _audio_extent(self.own.clip) or _stored_extent(self.own.clip) or self.span
        return first - _UNNOTICED < start and end < last + _UNNOTICED

    def starting_at(self, start: float) -> Copy:
        """The same, in the times of a recording in which the supervision has this start."""
        delay = start - self.entry.start
        if abs(delay) < SAME_TIME:
            return self
        entry = replace(self.entry, start=start, end=self.span[1] + delay)
        return Copy(entry, self.own.delayed(delay), [each.delayed(delay) for each in self.others])


def joined_entries(copies: list[Copy], origin: Origin) -> Iterator[Entry]:
    """The entries of the copies that share an id.

    One that sounds otherwise, such as a noisy one beside a clean one, gets the id `ID#2`. One that
    is another supervision keeps the id, and so is reported as a repeat.
    """
    first = copies[0]
    mixed = any(copy.others for copy in copies)
    versions = [[first]]
    for copy in copies[1:]:
        if not _same_supervision(first, copy):
            yield from (first.entry, copy.entry)
            return
        for version in versions:
            if all(_sound_alike(copy, each) for each in (version if mixed else version[:1])):
                version.append(copy)
                break
        else:
            versions.append([copy])
    for number, version in enumerate(versions, 1):
        entry = _joined(version, origin)
        yield entry if number == 1 else replace(entry, id=f"{entry.id}#{number}")


def _same_supervision(one: Copy, other: Copy) -> bool:
    texts = [each.entry.text if isinstance(each.entry.text, str) else None for each in (one, other)]
    lengths = [end - start for start, end in (one.span, other.span)]
    if texts[0] != texts[1] or abs(lengths[0] - lengths[1]) > SAME_TIME:
        return False
    clips = one.own.clip, other.own.clip
    if clips[0].recording_id != clips[1].recording_id:
        # Saving a cut's audio makes it a recording of its own.
        return not (one.is_whole and other.is_whole)
    same_start = abs(one.entry.start - other.entry.start) < SAME_TIME
    moved = clips[0].in_memory or clips[1].in_memory
    return one.entry.speaker == other.entry.speaker and (same_start or moved)


def _sound_alike(one: Copy, other: Copy) -> bool:
    """Whether two copies have the same changes, and the same tracks where both their cuts reach."""
    if _changes(one.own) != _changes(other.own):
        return False
    if not (one.others or other.others):
        return True
    other = other.starting_at(one.entry.start)
    start = max(one.own.start, other.own.start)
    end = min(one.own.end, other.own.end)
    ours = sounding(one.others, start, end)
    theirs = sounding(other.others, start, end)
    return len(ours) == len(theirs) and all(any(_same(a, b) for b in theirs) for a in ours)


def _changes(track: Track) -> list[object]:
    audio = track.clip.audio
    if isinstance(audio, SylasrError):
        return [track.channels]
    return [track.channels, audio.sampling_rate, audio.transforms or []]


def _same(one: Track, other: Track) -> bool:
    in_step = abs(one.shift - other.shift) < SAME_TIME or one.clip.in_memory
    return in_step and (one.clip.recording_id, one.snr) == (other.clip.recording_id, other.snr)


def _joined(copies: list[Copy], origin: Origin) -> Entry:
    def fit(copy: Copy) -> tuple[bool, float, float]:
        """Best is a cut trimmed to the supervision. Of pieces, the one in which it starts."""
        if not copy.is_whole:
            return False, copy.entry.start, 0.0
        return True, round(copy.own.within(*copy.span).duration, 3), -copy.own.duration

    best, *rest = sorted(copies, key=fit, reverse=True)
    entry = best.entry
    start, end = best.span
    copies = [best, *(copy.starting_at(start) for copy in rest)]
    own = [copy.own for copy in copies]
    others = [
        track
        for index, part in _in_turn(own, start, end)
        for track in sounding(copies[index].others, part.start, part.end)
    ]
    heard = _pieces(own, _audio_extent, start, end)
    stored = _pieces(own, _stored_extent, start, end)
    audio = _first_error(own[:1] + others) or best.own.clip.audio
    if isinstance(audio, SylasrError) and not stored:
        return replace(entry, audio=_unless_mixed(audio, others))
    lacking = end - start - sum(each.duration for each in heard)
    lacking_stored = end - start - sum(each.duration for each in stored)
    if isinstance(audio, SylasrError):
        audio = _unless_mixed(audio, others)
        entry = replace(entry, audio=audio, stored=_usable(stored + others))
        return _checked(entry, stored, origin)
    if lacking_stored < lacking + _UNNOTICED:
        entry = replace(entry, stored=_usable(stored + others))
    in_one_file = len(heard) <= 1 and not best.own.clip.in_memory
    if in_one_file and not others and best.own.snr is None and start >= 0:
        if not best.overruns or best.is_whole:
            return entry
        return _checked(entry, heard, origin)
    if not in_one_file and heard:
        audio = stand_in(audio.id, audio.sampling_rate, heard[-1].end, best.own.channels)
    return _checked(replace(entry, audio=audio, tracks=(*heard, *others)), heard, origin)


def mixed_entry(entry: Entry, tracks: list[Track], duration: float) -> Entry:
    """An entry of all a cut's tracks, in the cut's own times."""
    start = max(entry.start, min(track.start for track in tracks))
    end = entry.end or duration
    if end < duration + SAME_TIME:  # padding at either end is not heard
        end = min(end, max(track.end for track in tracks))
    entry = replace(entry, start=start, end=end, channels=[0], stored=_usable(tracks))
    if error := _first_error(tracks):
        return replace(entry, audio=_unless_mixed(error, tracks))
    rate = tracks[0].clip.recording.sampling_rate
    audio = stand_in(entry.recording_id or entry.id, rate, duration, [0])
    return replace(entry, audio=audio, tracks=tuple(tracks))


def _unless_mixed(error: SylasrError, others: list[Track]) -> SylasrError:
    """An error that is no `CommandError` for a mix, since one command cannot give its audio."""
    return SylasrError(str(error)) if others and not isinstance(error, NoAudioError) else error


def _first_error(tracks: list[Track]) -> SylasrError | None:
    """Why some of the audio that the tracks need cannot be had."""
    audios = [clip.audio for track in tracks for clip in track.clips]
    if error := next((each for each in audios if isinstance(each, SylasrError)), None):
        return error
    if len({clip.recording.sampling_rate for track in tracks for clip in track.clips}) > 1:
        return SylasrError("its tracks have different sample rates. Resample them to one.")
    return None


def _usable(tracks: list[Track]) -> tuple[Track, ...]:
    """The tracks, if they all have stored features of one shape. Otherwise none."""
    clips = [clip for track in tracks for clip in track.clips]
    if any(clip.features is None for clip in clips):
        return ()
    features = [clip.fbanks for clip in clips]
    shapes = {(f.type, f.num_features, f.frame_shift, f.sampling_rate) for f in features}
    # The features of one channel do not stand for another's.
    own_channels = all(t.clip.fbanks.channels in (None, t.channels) for t in tracks)
    return tuple(tracks) if len(shapes) == 1 and own_channels else ()


def _checked(entry: Entry, pieces: list[Track], origin: Origin) -> Entry:
    """The entry, or an error in place of its audio if the pieces lack some of it."""
    assert entry.end is not None
    duration = entry.end - entry.start
    held = sum(each.duration for each in pieces)
    cause = f"{origin} holds only {held:.2f} s of the {duration:.2f} s"
    at_end = entry.end - pieces[-1].end if pieces else 0.0
    if at_end > OVERRUN or duration - held - at_end > _UNNOTICED:
        remedy = "Check its times, and keep all its cuts or trim them to their supervisions."
        error = SylasrError(f"{cause} of its supervision. {remedy}")
        return replace(entry, audio=error, tracks=(), stored=())
    if at_end > _UNNOTICED:
        log.warning("%s of %s, so its end is not heard.", cause, entry.id)
    return replace(entry, start=max(entry.start, 0.0))


def _audio_extent(clip: Clip) -> tuple[float, float] | None:
    return None if isinstance(clip.audio, SylasrError) else (0.0, clip.audio.duration)


def _stored_extent(clip: Clip) -> tuple[float, float] | None:
    return None if clip.features is None else (clip.features.start, clip.features.end)


def _pieces(tracks: list[Track], extent: Extent, start: float, end: float) -> list[Track]:
    """Tracks that follow each other from `start` to `end`, each reaching as far as its data."""
    widened = [
        replace(track, start=span[0] - track.shift, end=span[1] - track.shift)
        for track in tracks
        if (span := extent(track.clip))
    ]
    return [part for _, part in _in_turn(widened, start, end)]


def _in_turn(tracks: list[Track], start: float, end: float) -> Iterator[tuple[int, Track]]:
    """Parts of tracks that do not overlap, with their indexes. The first alone, if it will do."""
    order = sorted(range(len(tracks)), key=lambda index: tracks[index].start)
    if tracks and tracks[0].within(start, end).duration > end - start - SAME_TIME:
        order = [0]
    for index in order:
        part = tracks[index].within(start, end)
        if part.duration > (SAME_TIME if len(order) > 1 else 0):
            yield index, part
            start = part.end
