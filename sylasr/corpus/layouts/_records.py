"""lhotse's records of recordings, features and supervisions, checked, as lhotse checks none."""

import math
import unicodedata
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from sylasr._base import SylasrError
from .._entry import CommandError, Entry, Label

Record = dict[str, Any]
Origin = Path | str  # a manifest, or the name that messages give to one in memory
# Another, such as reverberation, may hold a recording that is a command.
_TRANSFORMS = ("Speed", "Volume", "Resample")


def typed(value: Any, kind: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"{value!r:.40} is of the wrong type")
    return value


def finite(value: Any) -> float:
    if not math.isfinite(typed(value, Real)):
        raise ValueError(f"{value} is not a finite number")
    return float(value)


def whole(value: Any) -> int:
    """An integer, which a table of data may have written as `16000.0`."""
    is_whole = isinstance(value, float) and value.is_integer()
    return int(value if is_whole else typed(value, Integral))


def channel_list(value: Any) -> list[int]:
    return [whole(each) for each in (value if isinstance(value, list) else [value])]


def no_text(origin: Origin) -> SylasrError:
    return SylasrError(f"{origin} gives it no text. Add a supervision with its words.")


def refused_transform(name: str, origin: Origin) -> SylasrError:
    return SylasrError(f"{origin} applies {name} to it. Save its audio first.")


def read_recording(record: Record, origin: Origin) -> Any:
    """A `Recording`, or the error that says why it is not read."""
    from lhotse import Recording

    for each in record.get("transforms") or []:
        if each["name"] not in _TRANSFORMS or not 0.01 < each["kwargs"].get("factor", 1) < 100:
            return refused_transform(each["name"], origin)
    first = record["sources"][0]
    if first["type"] == "command" and len(record["sources"]) == 1 and not record.get("transforms"):
        return CommandError(origin, typed(first["source"], str))
    for source in record["sources"]:
        source["channels"] = channel_list(typed(source["channels"], list))
        if source["type"] == "file":
            source["source"] = _located(source["source"], origin)
        elif source["type"] != "memory" or not isinstance(source["source"], bytes):
            cause = f"{origin} gives its audio as a {source['type']}, and only files are read"
            return SylasrError(f"{cause}. Save the audio as a file.")
    typed(record["id"], str)
    finite(record["duration"])
    rate = whole(record["sampling_rate"])
    return Recording.from_dict(record | {"channel_ids": None, "sampling_rate": rate})


def read_stored_features(record: Record, origin: Origin) -> Any:
    """A `Features`. Nothing is opened."""
    from lhotse import Features

    features = Features.from_dict(record)
    for size in features.num_frames, features.num_features, features.sampling_rate:
        if typed(size, Integral) < 1:
            raise ValueError(f"features have a size of {size}")
    for seconds in features.start, features.duration, features.frame_shift:
        finite(seconds)
    typed(features.type, str)
    if features.channels is not None:
        features.channels = channel_list(features.channels)
    if features.storage_path:
        features.storage_path = _located(features.storage_path, origin)
    return features


def _located(name: str, origin: Origin) -> str:
    """A relative path that leads nowhere is tried beside the manifest."""
    if not Path(name).exists() and isinstance(origin, Path) and (origin.parent / name).exists():
        return str(origin.parent / name)
    return str(name)


def read_supervision(record: Record, audio: Any, offset: float, origin: Origin) -> Entry:
    """The entry of a supervision whose times count from `offset` seconds in its recording."""
    from lhotse import SupervisionSegment

    segment = SupervisionSegment.from_dict({k: v for k, v in record.items() if k != "custom"})
    start = float(offset + segment.start)
    # lhotse counts these from the start of the recording, even inside a cut.
    labels = {
        tier.rstrip("s"): [Label(typed(i.symbol, str), float(i.start), float(i.end)) for i in row]
        for tier, row in (segment.alignment or {}).items()
    }
    return Entry(
        "_".join(segment.id.split()),
        str(segment.speaker or segment.recording_id),
        audio,
        no_text(origin) if segment.text is None else unicodedata.normalize("NFC", segment.text),
        start,
        float(start + segment.duration),
        channel_list(segment.channel),
        typed(segment.recording_id, str),
        labels,
    )
