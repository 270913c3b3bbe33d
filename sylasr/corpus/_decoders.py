"""Timed sound from what libsndfile cannot read, by av or else by the program ffmpeg.

Both are FFmpeg, which can follow a playlist to other files or to the network. So it is allowed
only formats that hold their own sound, and no protocol but the local file.
"""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import IO, TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from av import AudioFrame
    from av.container import InputContainer

_FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,avi,caf,dss,dts,dv,eac3,flv,g722,gsm,loas,matroska,mov,mp3,mpeg,"
    "mpegts,mxf,nistsphere,nsp,ogg,rm,shn,tta,w64,wav,wtv,wv"
)
_ALLOWED = {"protocol_whitelist": "file", "format_whitelist": _FORMATS}
NAMED_FORMATS = {".g722": "g722", ".gsm": "gsm"}  # they have no header to be known by
_MICROSECONDS = 1_000_000
# Seconds added to every timestamp. With none, ffmpeg may move each MPEG stream's start to 0.
_OFFSET = 1
_ROUGH_LENGTH = 0.5  # seconds by which a header's length may be out
_STREAM = re.compile(r"^  +Stream #0:\d+\S*: Audio: (.*)$", re.MULTILINE)
_FRAME = re.compile(rb"\bn:\d+ pts:(\S+) .* channels:(\d+) .* rate:(\d+) nb_samples:(\d+) ")
_COMPLAINT = re.compile(rb"^(\[[^]]*\] )*\[(error|fatal|warning\] .*([Cc]orrupt|invalid packet))")
_OF_PICTURES = re.compile(rb"\[(h26\d|hevc|mpeg\dvideo|mpeg4|vc1|vp\d|NULL) @")


class DecodingError(RuntimeError):
    """The decoder's own reason for giving up."""


class NoDecoderError(DecodingError):
    """Neither av nor ffmpeg is there."""


class Chunk(NamedTuple):
    """(samples, channels) int16 or float32, and the second at which they are said to start."""

    time: float | None
    samples: np.ndarray


@dataclass
class Decoder:
    """Reads one file's main sound track. The other fields are filled in as `chunks` runs.

    Attributes:
        container: FFmpeg's name of the format.
        tracks, track: How many sound tracks there are, and which is read, from 0.
        picture_start: The time of the first picture, on the clock of the chunks.
        damaged: Whether something could not be decoded, or the file ends too soon.
    """

    path: Path
    container: str = ""
    tracks: int = 0
    track: int = 0
    rate: int = 0
    picture_start: float | None = None
    damaged: bool = False

    def chunks(self) -> Iterator[Chunk]:
        """The sound in order, at the rate and in the channels that it begins with."""
        raise NotImplementedError

    @property
    def _address(self) -> str:
        return f"file:{self.path.absolute()}"

    @property
    def _named_format(self) -> str | None:
        return NAMED_FORMATS.get(self.path.suffix.lower())


def decoder_for(path: Path) -> Decoder:
    if find_spec("av"):
        return _Library(path)
    if shutil.which("ffmpeg"):
        return _Program(path)
    raise NoDecoderError


class _Library(Decoder):
    def chunks(self) -> Iterator[Chunk]:
        try:
            import av
        except ImportError as error:
            raise DecodingError(f"av is installed, but cannot be imported ({error})") from error
        try:
            with av.open(
                self._address,
                format=self._named_format,
                container_options=dict(_ALLOWED),
                metadata_errors="ignore",
            ) as container:
                yield from self._converted(self._frames(container))
        except (av.FFmpegError, ValueError) as error:
            refused = "it is in no known format" if not self.container else None
            raise DecodingError(refused or getattr(error, "strerror", None) or error) from error

    def _frames(self, container: "InputContainer") -> Iterator["AudioFrame"]:
        import av

        kinds = av.stream.Disposition
        self.container = container.format.name
        sounds = container.streams.audio
        self.tracks = len(sounds)
        if not sounds:
            return
        self.track = _main_track([bool(each.disposition & kinds.default) for each in sounds])
        sound = sounds[self.track]
        if sound.codec_context is None:
            raise DecodingError("its sound is in no known codec")
        for picture in container.streams.video:
            is_cover = picture.disposition & kinds.attached_pic
            if not is_cover and picture.start_time is not None and picture.time_base:
                self.picture_start = float(picture.start_time * picture.time_base)
                break
        reached = 0.0
        try:
            for packet in container.demux():
                if (tick := packet.dts if packet.pts is None else packet.pts) is not None:
                    end = (tick + (packet.duration or 0)) * float(packet.time_base)
                    reached = max(reached, end)
                if packet.stream.index == sound.index:
                    self.damaged |= packet.is_corrupt
                    try:
                        yield from sound.decode(packet)
                    except av.FFmpegError:
                        self.damaged = True
        except (av.FFmpegError, IndexError):  # av has no place for a stream that appears late
            self.damaged = True
        if self.container.startswith(("mov", "matroska", "asf", "flv")):  # the rest only guess
            self.damaged |= (container.duration or 0) / _MICROSECONDS > reached + _ROUGH_LENGTH

    def _converted(self, frames: Iterator["AudioFrame"]) -> Iterator[Chunk]:
        import av

        form = None
        for frame in frames:
            if form is None:
                self.rate = frame.sample_rate
                layout = frame.layout
            if form != (new := (frame.format.name, frame.layout.name, frame.sample_rate)):
                form = new
                resampler = av.AudioResampler("s16", layout, self.rate)
            time = None if frame.pts is None or not frame.time_base else frame.time
            for converted in resampler.resample(frame):
                yield Chunk(time, converted.to_ndarray().reshape(converted.samples, -1))
                time = None


class _Program(Decoder):
    def chunks(self) -> Iterator[Chunk]:
        self._probe()
        if not self.tracks:
            return
        output = ["-map", f"0:a:{self.track}", "-af", "asettb=AVTB,ashowinfo", "-f", "s16le", "-"]
        # In files, since two pipes could each wait for the other.
        with tempfile.TemporaryFile() as sound, tempfile.TemporaryFile() as report:
            self.damaged = self._run(output, sound, report) != 0
            sound.seek(0)
            report.seek(0)
            channels = 0
            for line in report:
                self.damaged |= bool(_COMPLAINT.match(line) and not _OF_PICTURES.match(line))
                # A line that begins with the level is the file's own text, such as its title.
                if line.startswith(b"[info]  ") or not (frame := _FRAME.search(line)):
                    continue
                channels = channels or int(frame[2])
                self.rate = self.rate or int(frame[3])
                count = round(int(frame[4]) * self.rate / int(frame[3]))
                data = sound.read(2 * channels * count)
                samples = np.frombuffer(data, "<i2", len(data) // (2 * channels) * channels)
                time = None if frame[1] == b"NOPTS" else int(frame[1]) / _MICROSECONDS - _OFFSET
                yield Chunk(time, samples.reshape(-1, channels))
            unread = len(sound.read(2 * channels * self.rate))
            self.damaged |= unread > 2 * channels * self.rate * _ROUGH_LENGTH

    def _probe(self) -> None:
        """Read the list of streams, and the first picture's time, from what ffmpeg prints."""
        output = ["-map", "0:V:0?", "-an", "-sn", "-vf", "settb=AVTB,showinfo", "-frames:v", "1"]
        with tempfile.TemporaryFile() as printed:
            self._run([*output, "-f", "null", "-"], printed, printed)
            printed.seek(0)
            report = printed.read().decode(errors="replace").replace("[info] ", "")
        if not (opened := re.search(r"^Input #0, (\S+), from", report, re.MULTILINE)):
            raise DecodingError("it is in no known format")
        self.container = opened[1]
        sounds = _STREAM.findall(report.partition("\nOutput #0")[0])
        self.tracks = len(sounds)
        self.track = _main_track(["(default)" in each for each in sounds])
        if first := re.search(r"^\[Parsed_showinfo.* n: *0 pts: *(-?\d+)", report, re.MULTILINE):
            self.picture_start = int(first[1]) / _MICROSECONDS - _OFFSET

    def _run(self, output: list[str], stdout: IO[bytes], stderr: IO[bytes]) -> int:
        command = ["ffmpeg", "-nostdin", "-hide_banner", "-nostats", "-loglevel", "level+info"]
        for option, value in _ALLOWED.items():
            command += [f"-{option}", value]
        if self._named_format:
            command += ["-f", self._named_format]
        return subprocess.call(
            [*command, "-copyts", "-itsoffset", str(_OFFSET), "-i", self._address, *output],
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            env=os.environ | {"AV_LOG_FORCE_NOCOLOR": "1"},
        )


def _main_track(is_default: list[bool]) -> int:
    """The track that a player would play."""
    return is_default.index(True) if any(is_default) else 0
