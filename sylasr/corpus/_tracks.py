"""Speech that is more than a span of one file: mixed, pieced together, or stored as fbanks."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from sylasr._base import SylasrError

if TYPE_CHECKING:
    from lhotse import Features, Recording

SAME_TIME = 0.002  # seconds; lhotse rounds times to samples at every step


class NoAudioError(SylasrError):
    """The audio of a cut that was saved without it."""

    def __init__(self, origin: object) -> None:
        super().__init__(
            f"{origin} gives it no audio, and stored features will not do for this. Use cuts that "
            "have their recordings."
        )


@dataclass(frozen=True, eq=False)
class Clip:
    """A cut of one recording, from `start` to `end` seconds in it.

    Attributes:
        powers: Its power as `audio` and as `fbanks`, once measured, since many utterances share it.
    """

    id: str
    recording_id: str
    audio: Recording | SylasrError
    features: Features | None
    channels: list[int]
    start: float
    end: float
    powers: dict[str, float] = field(default_factory=dict)

    @property
    def recording(self) -> Recording:
        """Its audio, where that is needed."""
        if isinstance(self.audio, SylasrError):
            raise self.audio
        return self.audio

    @property
    def fbanks(self) -> Features:
        """Its features, where it is known to have them."""
        assert self.features is not None
        return self.features

    @property
    def in_memory(self) -> bool:
        """Whether it holds its own data. lhotse then counts its times from zero again."""
        if isinstance(self.audio, SylasrError):
            return self.features is not None and isinstance(self.features.storage_key, bytes)
        return any(source.type == "memory" for source in self.audio.sources)


@dataclass(frozen=True)
class Track:
    """A clip that sounds from `start` to `end`, in seconds of the utterance's recording.

    Attributes:
        shift: What to add to such a time, to have the time in the clip's own recording.
        snr: Decibels by which the clip is made quieter than `reference`. None leaves it as it is.
    """

    clip: Clip
    channels: list[int]
    start: float
    end: float
    shift: float = 0.0
    snr: float | None = None
    reference: Clip | None = None

    @property
    def duration(self) -> float:
        return self.end - self.start

    @property
    def clips(self) -> list[Clip]:
        """All that must be read to hear it."""
        return [self.clip] if self.reference is None else [self.clip, self.reference]

    def delayed(self, seconds: float) -> Track:
        start = self.start + seconds
        return replace(self, start=start, end=self.end + seconds, shift=self.shift - seconds)

    def within(self, start: float, end: float) -> Track:
        """The part between two times. Its duration is not positive if there is none."""
        return replace(self, start=max(self.start, start), end=min(self.end, end))


def sounding(tracks: list[Track], start: float, end: float) -> list[Track]:
    """The parts of tracks that lie between two times."""
    parts = (track.within(start, end) for track in tracks)
    return [part for part in parts if part.duration > SAME_TIME]
