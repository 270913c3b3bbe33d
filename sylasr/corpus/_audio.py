"""The one audio reader."""

import io
import itertools
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import soundfile
import torch
from lhotse import AudioSource, Recording
from lhotse.augmentation.resample import resample

from sylasr._base import SylasrError, note_input, require
from sylasr._base.limits import AUDIO_HOURS, CHANNELS, SAMPLE_RATES, within
from ._decoders import NAMED_FORMATS, Chunk, Decoder, NoDecoderError, decoder_for
from ._downmix import downmix
from ._entry import HEADERLESS
from ._headers import Mended, Repair, examine
from ._media import Media, decoded

_RAW = {"format": "RAW", "subtype": "PCM_16", "channels": 1, "samplerate": 16000}
_MAGIC = (b"RIFF", b"NIST", b"fLaC", b"OggS")
_UNKNOWN_FRAMES = 2**62
_ROUGH_LENGTH = 0.25  # seconds by which an MP3's header may be out
_MOST_PHASES = 1000
_NEVER_LIBSNDFILE = (*NAMED_FORMATS, ".ogv")  # it might find sound in them, but not the right times
_MOST_MP3_SEEKS = 2
_LONGEST_TURN = 60  # seconds. Longer reads are few
_MP3_RUN_UP = 1.0  # seconds. A frame may keep its bits in those before it
_MP3_BLOCK = 1152 * 1024  # samples
_ffmpeg_faults: dict[tuple, list[str]] = {}  # of each file that FFmpeg has decoded, by identity


@contextmanager
def _open(path: Path | bytes) -> Iterator[soundfile.SoundFile]:
    """Open audio. With no header it is 16-bit mono, in the byte order that makes it smoother."""
    if isinstance(path, bytes):  # the file itself, from a cut in memory
        with soundfile.SoundFile(io.BytesIO(path)) as sound:
            yield sound
        return
    # Opened by descriptor, since soundfile would guess a format from the name.
    with note_input(path).open("rb", buffering=0) as file:
        settings: dict[str, object] = {}
        if path.suffix.lower() in HEADERLESS and not (head := file.read(2**18)).startswith(_MAGIC):
            little, big = (np.frombuffer(head, order + "i2", len(head) // 2) for order in "<>")
            rough = [np.abs(np.diff(each.astype(float))).sum() for each in (little, big)]
            settings = _RAW | {"endian": "LITTLE" if rough[0] <= rough[1] else "BIG"}
        repair = Repair() if settings else _repair(path)
        file.seek(0)
        source = Mended(file, repair) if repair.new else file.fileno()
        with soundfile.SoundFile(source, closefd=False, **settings) as sound:
            yield sound


def _identity(path: Path) -> tuple[Path, int, int, int]:
    status = path.stat()
    return path.absolute(), status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _repair(path: Path) -> Repair:
    return _examined(*_identity(path))


@lru_cache(2**12)
def _examined(path: Path, *identity: int) -> Repair:
    with path.open("rb") as file:
        return examine(file)


@contextmanager
def _open_any(path: Path | bytes) -> Iterator[soundfile.SoundFile | Media]:
    """Open audio with libsndfile or, if that refuses a file, decode it with FFmpeg."""
    with ExitStack() as stack:
        sound: soundfile.SoundFile | Media
        try:
            if isinstance(path, Path) and path.suffix.lower() in _NEVER_LIBSNDFILE:
                sound = _by_ffmpeg(path)
            else:
                sound = stack.enter_context(_open(path))
        except soundfile.SoundFileError:
            if isinstance(path, bytes):
                raise
            sound = _by_ffmpeg(path)
        yield sound


def _by_ffmpeg(path: Path) -> Media:
    identity = _identity(note_input(path))
    media = decoded(identity, partial(decoder_for, path))
    _ffmpeg_faults[identity] = media.faults
    return media


def needs_decoder(path: Path) -> bool:
    """Whether FFmpeg has had to read a file, which other programs may then read otherwise."""
    return _identity(path) in _ffmpeg_faults


class _WholeMp3(Decoder):
    """libsndfile's samples, from the start to the end or to any damage."""

    def chunks(self) -> Iterator[Chunk]:
        with _open(self.path) as sound:
            self.tracks = 1
            self.rate = sound.samplerate
            for first in range(0, sound.frames, _MP3_BLOCK):
                try:
                    samples = _after_run_up(sound, first, _MP3_BLOCK)
                except soundfile.SoundFileError:
                    return
                yield Chunk(None, samples)
                if len(samples) < _MP3_BLOCK:
                    return


def _after_run_up(sound: soundfile.SoundFile, first: int, count: int) -> np.ndarray:
    start = max(first - round(_MP3_RUN_UP * sound.samplerate), 0)
    if first:
        sound.seek(start)
    return sound.read(first - start + count, "float32", always_2d=True)[first - start :]


@lru_cache(2**12)
def _seeks(*identity: object) -> Iterator[int]:
    """Counts the times that a file has been sought in for a turn."""
    return itertools.count(1)


def _mp3_stretch(
    sound: soundfile.SoundFile, path: Path | bytes, first: int, count: int
) -> np.ndarray:
    """A seek runs through all the frames before its place, so a file of turns is decoded once."""
    is_turn = first and count < _LONGEST_TURN * sound.samplerate
    fits = sound.frames < AUDIO_HOURS * 3600 * sound.samplerate
    if is_turn and fits and isinstance(path, Path):
        identity = _identity(path)
        if next(_seeks(*identity)) > _MOST_MP3_SEEKS:
            whole = decoded(identity, partial(_WholeMp3, path))
            if whole.frames >= min(first + count, sound.frames):
                return whole.stretch(first, count)
    return _after_run_up(sound, first, count)


def _stretch(
    sound: soundfile.SoundFile | Media, path: Path | bytes, first: int, count: int
) -> np.ndarray:
    """(samples, channels) float32: `count` from `first` on, or those there are."""
    if isinstance(sound, Media):
        return sound.stretch(first, count)
    if sound.format == "MP3":
        return _mp3_stretch(sound, path, first, count)
    try:
        if first:
            sound.seek(first)
        return sound.read(count, "float32", always_2d=True)
    except soundfile.SoundFileError:
        if sound.subtype != "OPUS" or isinstance(path, bytes):
            raise
    # libsndfile gives up at uneven timestamps, as in Opus that was taken out of a video. FFmpeg
    # gives all Opus at 48 kHz, which is a multiple of every rate that it can have.
    media = _by_ffmpeg(path)
    step = media.samplerate // sound.samplerate
    samples = torch.from_numpy(media.stretch(first * step, count * step))
    return resampled(samples.T, step, 1).T.numpy() if len(samples) else samples.numpy()


def damage(path: Path) -> str:
    """Describe what is amiss in a file that was opened all the same. Empty if nothing is."""
    if path.suffix.lower() in HEADERLESS:
        return ""
    if faults := _ffmpeg_faults.get(_identity(path)):
        return " ".join(f"{path} {fault}" for fault in faults)
    fault = path.suffix.lower() not in NAMED_FORMATS and _repair(path).fault
    return f"{path} {fault}. Copy or save it again." if fault else ""


def _unreadable(path: object, error: Exception) -> SylasrError:
    if isinstance(error, NoDecoderError):
        return SylasrError(
            f"cannot read {path} as audio without av or ffmpeg, which M4A, video and the like "
            "need. Run `pip install 'sylasr[video]'`, or put ffmpeg on the path, or save it as "
            "WAV. If it is WAV already, it is damaged: copy it again."
        )
    cause = getattr(error, "error_string", None) or getattr(error, "strerror", None) or error
    return SylasrError(
        f"cannot read {path} as audio: {str(cause).rstrip('.')}. It may be damaged, or in another "
        "format. Copy it again, or save it as WAV."
    )


def open_recording(path: Path, name: str) -> Recording:
    """Make a manifest from the file's header."""
    try:
        require(path.exists(), f"{path} is missing. Restore it, or correct the path.")
        require(path.is_file(), f"{path} is not a file. Give the audio's path.")
        require(path.stat().st_size, f"{path} is an empty file. Record or copy it again.")
        with _open_any(path) as sound:
            rate = sound.samplerate
            samples = sound.frames
            source = AudioSource("file", list(range(sound.channels)), str(path.absolute()))
    except (OSError, RuntimeError) as error:
        raise _unreadable(path, error) from error
    require(samples > 0, f"{path} holds no samples. Record or copy it again.")
    require(samples < _UNKNOWN_FRAMES, f"{path} does not give its length. Save it again as WAV.")
    return Recording(name, [source], rate, samples, samples / rate)


def _name(recording: Recording, source: AudioSource) -> str:
    return f"{recording.id} (in memory)" if source.type == "memory" else source.source


def check_size(recording: Recording, seconds: float) -> None:
    path = _name(recording, recording.sources[0])
    rate = recording.sampling_rate
    require(rate in SAMPLE_RATES, f"{path} gives a sample rate of {rate} Hz. Save it at 16 kHz.")
    within(len(recording.channel_ids), CHANNELS, path, "channels", "Keep those with the speech.")
    within(seconds / 3600, AUDIO_HOURS, path, "hours", "Cut it into parts.")


def read_channels(
    recording: Recording, channels: list[int], start: float, duration: float
) -> np.ndarray:
    """(channels, samples) float32 in [-1, 1] at the recording's rate."""
    parts = [
        _read_source(recording, source, rows, start, duration)
        for source in recording.sources
        if (rows := [source.channels.index(each) for each in channels if each in source.channels])
    ]
    name = _name(recording, recording.sources[0])
    require(parts, f"{name} has no channel {channels}. Mend its manifest.")
    if len(parts) == 1:
        return parts[0]
    return np.vstack([each[:, : min(part.shape[1] for part in parts)] for each in parts])


def read_samples(
    recording: Recording, channels: list[int], start: float, duration: float
) -> np.ndarray:
    """(samples,) float32 in [-1, 1] at the recording's rate: the channels' `downmix`."""
    samples = read_channels(recording, channels, start, duration)
    return downmix(samples, recording.sampling_rate)


def transforms_of(recording: Recording) -> list[dict]:
    return [
        each if isinstance(each, dict) else each.to_dict() for each in recording.transforms or []
    ]


def _read_source(
    recording: Recording, source: AudioSource, rows: list[int], start: float, duration: float
) -> np.ndarray:
    """Read (rows, samples), but not by lhotse, whose readers may hand a file's name to a shell."""
    changes = transforms_of(recording)
    speed, gain = (
        math.prod(each["kwargs"]["factor"] for each in changes if each["name"] == kind)
        for kind in ("Speed", "Volume")
    )
    name = _name(recording, source)
    path = source.source if source.type == "memory" else Path(source.source)
    try:
        with _open_any(path) as sound:
            if sound.samplerate != recording.sampling_rate and not changes:
                raise ValueError(f"its manifest says {recording.sampling_rate} Hz, wrongly")
            rate = round(sound.samplerate * speed)
            samples = _stretch(sound, path, round(start * rate), round(duration * rate)).T[rows]
            lost = min(duration, sound.frames / rate - start) - samples.shape[1] / rate
    except SylasrError:
        raise
    except (OSError, RuntimeError, ValueError, IndexError) as error:
        raise _unreadable(name, error) from error
    require(
        lost < _ROUGH_LENGTH,
        f"{name} ends before its header says. Copy it again, or save it as WAV.",
    )
    require(samples.size, f"{name} holds no samples there. Record or copy it again.")
    require(np.isfinite(samples).all(), f"{name} holds NaN or infinity. Export it again.")
    if not changes:
        return samples
    return resampled(torch.from_numpy(samples) * gain, rate, recording.sampling_rate).numpy()


def resampled(
    samples: torch.Tensor, rate: int, target: int, width: int = 32, rolloff: float = 0.99
) -> torch.Tensor:
    """Resample. An odd rate, such as 44,101 Hz, takes a near ratio: its own needs gigabytes."""
    ratio = Fraction(rate, target).limit_denominator(_MOST_PHASES)
    return resample(samples.contiguous(), ratio.numerator, ratio.denominator, width, rolloff)
