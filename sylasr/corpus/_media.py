"""Video and compressed sound, decoded once and laid on the clock that a player shows.

Seeking in such a file is slow or inexact. So its samples wait in a temporary file, from which any
stretch can be read.
"""

import os
import shutil
import tempfile
import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from itertools import accumulate, chain, islice
from pathlib import Path

import numpy as np

from sylasr._base import SylasrError, require
from sylasr._base.limits import AUDIO_HOURS, CHANNELS, SAMPLE_RATES, within
from ._decoders import Chunk, Decoder

_MOST_KEPT_BYTES = 2**32
_FULL_SCALE = np.float32(32768)
_ENCODER_DELAY = 0.15  # seconds at most, as AAC has at 8 kHz
_JITTER = 0.01  # seconds by which a timestamp may be out, and the sound still follow on
_WITNESSES = 8  # chunks that must agree that the clock has moved
_LONGEST_OVERLAP = 0.5  # seconds. A clock that goes back further was set anew
_LONGEST_BROADCAST_GAP = 10.0  # seconds. So was an MPEG stream's that leaps further
_BARE_STREAMS = ("aac", "ac3", "eac3", "loas", "mp3")  # whose timestamps FFmpeg makes up
_NOTABLE_GAPS = 0.25  # seconds in all


class _Spool:
    """A temporary file that has no name, and so outlives no process. It holds many sounds."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (closed with its last sound)
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self.process = os.getpid()
        self.size = 0
        self.room = min(_MOST_KEPT_BYTES, shutil.disk_usage(tempfile.gettempdir()).free // 4)

    def write(self, place: int, data: bytes) -> None:
        with self._lock:
            self._file.seek(place)
            self._file.write(data)
            self._file.flush()  # so that a full disk is met here, and a fork inherits no draft
            self.size = max(self.size, place + len(data))

    def read(self, place: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(place)
            return self._file.read(size)


class Media:
    """A file's decoded sound, with the names that `soundfile.SoundFile` gives its sizes.

    Attributes:
        faults: What the user should know of it, each to follow the file's name.
    """

    def __init__(self, decoder: Decoder, spool: _Spool) -> None:
        self._spool = spool
        self._start = spool.size
        self._gaps = 0.0
        self._was_reset = False
        self.frames = 0
        chunks = (chunk for chunk in decoder.chunks() if len(chunk.samples))
        first = next(chunks, None)
        path = decoder.path
        require(decoder.tracks, f"{path} has no sound. Remove it, or export it with its sound.")
        if first is None:
            raise SylasrError(f"{path} has no sound that can be decoded. Copy or export it again.")
        self.samplerate = decoder.rate
        self.channels = first.samples.shape[1]
        self._type = first.samples.dtype
        self._width = self.channels * self._type.itemsize
        require(
            decoder.rate in SAMPLE_RATES,
            f"{path} gives a sample rate of {decoder.rate} Hz. Save it at 16 kHz.",
        )
        within(self.channels, CHANNELS, path, "channels", "Keep those with the speech.")
        for place, samples in self._placed(first, chunks, decoder):
            self.frames = max(place + len(samples), 0)
            within(self.frames / decoder.rate / 3600, AUDIO_HOURS, path, "hours", "Cut it up.")
            self._write(max(place, 0), samples[max(-place, 0) :], path)
        self.faults = self._faults(decoder)

    def stretch(self, first: int, count: int) -> np.ndarray:
        """(samples, channels) float32 in [-1, 1]: `count` from `first` on, or those there are."""
        count = max(min(count, self.frames - first), 0)
        data = self._spool.read(self._start + self._width * first, self._width * count)
        samples = np.frombuffer(data, self._type).reshape(-1, self.channels)
        return samples / _FULL_SCALE if self._type == np.int16 else samples

    def _write(self, first: int, samples: np.ndarray, path: Path) -> None:
        try:
            self._spool.write(self._start + self._width * first, samples.tobytes())
        except OSError as error:
            raise SylasrError(
                f"cannot decode {path} into {tempfile.gettempdir()}: {error.strerror}. Make room, "
                "or set TMPDIR to another folder."
            ) from error

    def _placed(
        self, first: Chunk, later: Iterator[Chunk], decoder: Decoder
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Give each chunk's samples with the number of the first. What none covers is silence."""
        rate = decoder.rate
        zero = _clock_start(first.time or 0.0, decoder)
        place = round(((first.time or 0.0) - zero) * rate)
        has_clock = decoder.container not in _BARE_STREAMS
        is_broadcast = decoder.container.startswith("mpeg")
        for ahead in _with_followers(chain([first], later)):
            shift = _lasting_shift(ahead, zero + place / rate, rate) if has_clock else 0.0
            if shift < -_LONGEST_OVERLAP or (is_broadcast and shift > _LONGEST_BROADCAST_GAP):
                zero += shift
                self._was_reset = True
            else:
                place += round(shift * rate)
                self._gaps += shift if shift > 2 * _JITTER else 0  # less is two clocks' drift
            yield place, ahead[0].samples
            place += len(ahead[0].samples)

    def _faults(self, decoder: Decoder) -> list[str]:
        faults = []
        if decoder.damaged:
            faults.append("is damaged or cut short. Speech may be lost. Copy or save it again.")
        elif self._gaps > _NOTABLE_GAPS:
            faults.append(
                f"has gaps of {self._gaps:.1f} s in its sound, which are heard as silence. If "
                "speech is lost there, copy or save it again."
            )
        if self._was_reset:
            faults.append(
                "has a clock that starts anew, as joined files have. Its parts are heard one "
                "after the other. Check its times, or export it again."
            )
        if decoder.tracks > 1:
            faults.append(
                f"has {decoder.tracks} sound tracks, and only number {decoder.track + 1} is heard. "
                "For speech on another, export that one, or all as the channels of one WAV."
            )
        return faults


def _clock_start(sound_start: float, decoder: Decoder) -> float:
    """The timestamp that is time 0: that of the sound or the picture, whichever starts first.

    Sound that leads by very little is the encoder's delay. But an MP4's or a MOV's edit list has
    already taken that out, and an AVI's streams all start at 0.
    """
    if decoder.picture_start is None:
        return sound_start
    delay = 0.0 if decoder.container.startswith(("mov", "avi")) else _ENCODER_DELAY
    return decoder.picture_start if decoder.picture_start - sound_start <= delay else sound_start


def _with_followers(chunks: Iterator[Chunk]) -> Iterator[deque[Chunk]]:
    """Each chunk, followed by the next few."""
    ahead = deque(islice(chunks, _WITNESSES))
    while ahead:
        yield ahead
        ahead.popleft()
        ahead.extend(islice(chunks, 1))


def _lasting_shift(chunks: deque[Chunk], due: float, rate: int) -> float:
    """The seconds by which all the chunks are stamped later than if the first began when `due`."""
    if chunks[0].time is None or abs(chunks[0].time - due) <= _JITTER:
        return 0.0
    starts = accumulate((len(chunk.samples) / rate for chunk in chunks), initial=due)
    pairs = zip(chunks, starts, strict=False)
    shifts = [chunk.time - start for chunk, start in pairs if chunk.time is not None]
    if min(shifts) > _JITTER:
        return min(shifts)
    return max(shifts) if max(shifts) < -_JITTER else 0.0


class _Decoded:
    """The sounds that this process has decoded. When they fill their room, all are let go."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._spool: _Spool | None = None
        self._sounds: dict[tuple, Media] = {}

    def get(self, identity: tuple, make_decoder: Callable[[], Decoder]) -> Media:
        """A file's sound. `identity` differs for every file, and whenever one changes."""
        with self._lock:
            spool = self._spool
            # A forked process would share its place in the file with its parent.
            is_ours = spool is not None and spool.process == os.getpid()
            if is_ours and identity in self._sounds:
                return self._sounds[identity]
            if spool is None or not is_ours or spool.size > spool.room:
                self._sounds = {}
                self._spool = spool = _Spool()
            self._sounds[identity] = Media(make_decoder(), spool)
            return self._sounds[identity]


decoded = _Decoded().get
