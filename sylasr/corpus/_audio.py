"""The one audio reader."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile
from lhotse import AudioSource, Recording

from sylasr._errors import SylasrError, require
from sylasr.corpus._entry import HEADERLESS

_HEADERLESS_RATE = 16000
_MAGIC = (b"RIFF", b"NIST", b"fLaC", b"OggS")


@contextmanager
def _open(path: Path) -> Iterator[soundfile.SoundFile]:
    """A file with no header is 16-bit mono, in the byte order that makes it smoother."""
    # Opened by descriptor, since soundfile would guess a format from the name.
    with path.open("rb", buffering=0) as file:
        settings: dict[str, object] = {}
        if path.suffix.lower() in HEADERLESS and not (head := file.read(2**18)).startswith(_MAGIC):
            little, big = (np.frombuffer(head, order + "i2", len(head) // 2) for order in "<>")
            rough = [np.abs(np.diff(each.astype(float))).sum() for each in (little, big)]
            settings = {"format": "RAW", "subtype": "PCM_16", "channels": 1}
            settings |= {"samplerate": _HEADERLESS_RATE}
            settings |= {"endian": "LITTLE" if rough[0] <= rough[1] else "BIG"}
        file.seek(0)
        with soundfile.SoundFile(file.fileno(), closefd=False, **settings) as sound:
            yield sound


def _unreadable(path: object, error: Exception) -> SylasrError:
    cause = getattr(error, "error_string", None) or getattr(error, "strerror", None) or error
    return SylasrError(
        f"cannot read {path} as audio: {str(cause).rstrip('.')}. Replace it with WAV or FLAC."
    )


def open_recording(path: Path, name: str) -> Recording:
    """A manifest from the file's header."""
    require(path.exists(), f"{path} is missing. Restore it, or correct the path.")
    try:
        require(path.stat().st_size, f"{path} is an empty file. Record or copy it again.")
        with _open(path) as sound:
            rate, samples, channels = sound.samplerate, sound.frames, sound.channels
    except (OSError, RuntimeError) as error:
        raise _unreadable(path, error) from error
    require(samples > 0, f"{path} holds no samples. Record or copy it again.")
    source = AudioSource("file", list(range(channels)), str(path.absolute()))
    return Recording(name, [source], rate, samples, samples / rate)


def read_samples(
    recording: Recording, channels: list[int], start: float, duration: float
) -> np.ndarray:
    """(samples,) float32 in [-1, 1] at the recording's rate: the mean of the channels."""
    source = recording.sources[0]
    try:
        if len(recording.sources) > 1 or recording.transforms:
            samples = recording.load_audio(channels, start, duration).T
        else:
            with _open(Path(source.source)) as sound:
                if sound.samplerate != recording.sampling_rate:
                    raise ValueError(f"its manifest says {recording.sampling_rate} Hz, wrongly")
                if start > 0:
                    sound.seek(round(start * sound.samplerate))
                samples = sound.read(round(duration * sound.samplerate), "float32", always_2d=True)
            samples = samples[:, [source.channels.index(channel) for channel in channels]]
    except Exception as error:  # lhotse's backends raise all kinds
        raise _unreadable(source.source, error) from error
    require(len(samples), f"{source.source} holds no samples there. Record or copy it again.")
    require(np.isfinite(samples).all(), f"{source.source} holds NaN or infinity. Export it again.")
    if samples.shape[1] == 1:
        return np.ascontiguousarray(samples[:, 0])
    # A channel that is wired the other way round would cancel the first.
    signs = np.where(samples[:, 0] @ samples < 0, -1, 1).astype(np.float32)
    return samples @ signs / np.float32(len(signs))
