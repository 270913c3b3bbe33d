"""The one audio reader."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache
from pathlib import Path

import numpy as np
import soundfile
import torch
from lhotse import AudioSource, Recording
from lhotse.augmentation.resample import resample

from sylasr._base import SylasrError, note_input, require
from sylasr._base.limits import AUDIO_HOURS, CHANNELS, SAMPLE_RATES, within
from ._entry import HEADERLESS
from ._headers import Mended, Repair, examine

_RAW = {"format": "RAW", "subtype": "PCM_16", "channels": 1, "samplerate": 16000}
_MAGIC = (b"RIFF", b"NIST", b"fLaC", b"OggS")
_UNKNOWN_FRAMES = 2**62
_QUIET_CHANNEL = 0.01  # of the loudest one's power
_ROUGH_LENGTH = 0.25  # seconds by which an MP3's header may be out
_MOST_PHASES = 1000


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


def _repair(path: Path) -> Repair:
    status = path.stat()
    return _examined(path.absolute(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(2**12)
def _examined(path: Path, *identity: int) -> Repair:
    with path.open("rb") as file:
        return examine(file)


def damage(path: Path) -> str:
    """Describe the damage to a file that can be read all the same. Empty if there is none."""
    fault = path.suffix.lower() not in HEADERLESS and _repair(path).fault
    return f"{path} {fault}. Copy or save it again." if fault else ""


def _unreadable(path: object, error: Exception) -> SylasrError:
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
        with _open(path) as sound:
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
    """(samples,) float32 in [-1, 1] at the recording's rate: the mean of the channels in use."""
    samples = read_channels(recording, channels, start, duration)
    if len(samples) == 1:
        return np.ascontiguousarray(samples[0])
    powers = samples.var(1, dtype=np.float64)
    samples = samples[powers >= _QUIET_CHANNEL * powers.max()]
    # A channel that is wired the other way round would cancel the first.
    signs = np.where(samples @ samples[0] < 0, -1, 1).astype(np.float32)
    return signs @ samples / np.float32(len(signs))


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
    try:
        with _open(source.source if source.type == "memory" else Path(source.source)) as sound:
            if sound.samplerate != recording.sampling_rate and not changes:
                raise ValueError(f"its manifest says {recording.sampling_rate} Hz, wrongly")
            rate = round(sound.samplerate * speed)
            if start > 0:
                sound.seek(round(start * rate))
            samples = sound.read(round(duration * rate), "float32", always_2d=True).T[rows]
            lost = min(duration, sound.frames / rate - start) - samples.shape[1] / rate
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
