"""lhotse manifests: cuts, or recordings with supervisions, as one file or a folder of them."""

import json
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sylasr._base import MALFORMED, SylasrError, read_text, require
from .._entry import WHOLE, CommandError, Entry, Label, Listing

_SUFFIX = re.compile(r"\.(jsonl|json)(\.gz)?$")
_KIND = re.compile(r"cuts|recordings|supervisions")
# Another, such as reverberation, may hold a recording that is a command.
_TRANSFORMS = ("Speed", "Volume", "Resample")


def _in_folder(folder: Path) -> list[Path]:
    paths = (path for path in sorted(folder.iterdir()) if not path.name.startswith("."))
    return [path for path in paths if _SUFFIX.search(path.name) and _KIND.search(path.name)]


def is_manifest(source: Path) -> bool:
    return bool(_in_folder(source) if source.is_dir() else _SUFFIX.search(source.name))


def read_manifests(source: Path) -> Listing:
    """List manifests. In a folder, what follows `cuts_` or `recordings_` in a name is the part."""
    if not source.is_dir():
        return Listing({WHOLE: _read(source)})
    parts: dict[str, list[Entry]] = {}
    taken = set()
    for path in sorted(_in_folder(source), key=lambda path: "cuts" not in path.name):
        corpus, part = _KIND.split(_SUFFIX.sub("", path.name), maxsplit=1)
        if (corpus, part) not in taken:
            taken.add((corpus, part))
            parts.setdefault(part.strip("_-.") or WHOLE, []).extend(_read(path))
    return Listing(parts)


def _records(path: Path) -> list[dict[str, Any]]:
    # Not lhotse's loader: it runs a name that starts with `pipe:`, and trips on byte-order marks.
    text = read_text(path, compose=False).strip()
    if text.startswith("["):
        return json.loads(text)
    return [json.loads(line) for line in text.split("\n") if line.strip()]


def _read(path: Path) -> list[Entry]:
    try:
        records = _records(path)
        require(records, f"{path} is empty. Write the manifest again.")
        if "type" in records[0]:
            return [entry for record in records for entry in _from_cut(record, path)]
        if "sources" in records[0]:
            partner = path.with_name(path.name.replace("recordings", "supervisions"))
            supervisions = _records(partner) if partner != path and partner.exists() else None
            return list(_pair(records, supervisions, path))
        partner = path.with_name(path.name.replace("supervisions", "recordings"))
        require(
            "recording_id" in records[0] and partner != path and partner.exists(),
            f"{path} has no audio. Give a cuts manifest, or keep NAME_supervisions and "
            "NAME_recordings side by side.",
        )
        return list(_pair(_records(partner), records, path))
    except SylasrError:
        raise
    except (*MALFORMED, AssertionError, OSError) as error:
        raise SylasrError(
            f"{path} is not a lhotse manifest ({type(error).__name__}: {error}). Write it again."
        ) from error


def _pair(
    recordings: list[dict[str, Any]], supervisions: list[dict[str, Any]] | None, path: Path
) -> Iterator[Entry]:
    by_id = {_typed(record["id"], str): _recording(record, path) for record in recordings}
    if supervisions is None:
        yield from (Entry(name, name, audio, _no_text(path)) for name, audio in by_id.items())
    for record in supervisions or []:
        missing = SylasrError(f"its recording is not listed beside {path}. Add it.")
        yield _entry(record, by_id.get(record["recording_id"], missing), 0.0, path)


def _from_cut(cut: dict[str, Any], path: Path) -> Iterator[Entry]:
    if "recording" not in cut:
        error = SylasrError(f"in {path}, it is mixed or has no recording. Save its audio first.")
        yield Entry(_typed(cut["id"], str), cut["id"], error, _no_text(path))
        return
    audio = _recording(cut["recording"], path)
    whole = {"id": cut["id"], "recording_id": cut["recording"]["id"], "start": 0.0}
    whole |= {"duration": cut["duration"], "channel": cut["channel"]}
    for record in cut.get("supervisions") or [whole]:
        yield _entry(record, audio, cut["start"], path)


def _recording(record: dict[str, Any], path: Path) -> Any:
    from lhotse import Recording

    for each in record.get("transforms") or []:
        if each["name"] not in _TRANSFORMS or not 0.01 < each["kwargs"].get("factor", 1) < 100:
            return SylasrError(f"{path} applies {each['name']} to it. Save its audio first.")
    first = record["sources"][0]
    if first["type"] == "command" and len(record["sources"]) == 1 and not record.get("transforms"):
        return CommandError(path, _typed(first["source"], str))
    for source in record["sources"]:
        for channel in _typed(source["channels"], list):
            _typed(channel, int)
        if source["type"] != "file":
            cause = f"{path} gives its audio as a {source['type']}, and only files are read"
            return SylasrError(f"{cause}. Save the audio as a file.")
        if not Path(source["source"]).exists() and (path.parent / source["source"]).exists():
            source["source"] = str(path.parent / source["source"])
    for key, kind in {"id": str, "sampling_rate": int, "duration": int | float}.items():
        _typed(record[key], kind)
    return Recording.from_dict(record | {"channel_ids": None})


def _typed(value: Any, kind: Any) -> Any:
    """The value, checked, since lhotse does not check what it loads."""
    if not isinstance(value, kind):
        raise TypeError(f"{value!r:.40} is of the wrong type")
    return value


def _no_text(path: Path) -> SylasrError:
    return SylasrError(f"{path} gives it no text. Add a supervision with its words.")


def _entry(record: dict[str, Any], audio: Any, offset: float, path: Path) -> Entry:
    from lhotse import SupervisionSegment

    segment = SupervisionSegment.from_dict(record)
    start = offset + segment.start
    # lhotse counts these from the start of the recording, even inside a cut.
    labels = {
        tier.rstrip("s"): [Label(_typed(i.symbol, str), float(i.start), float(i.end)) for i in row]
        for tier, row in (segment.alignment or {}).items()
    }
    return Entry(
        "_".join(segment.id.split()),
        str(segment.speaker or segment.recording_id),
        audio,
        _no_text(path) if segment.text is None else unicodedata.normalize("NFC", segment.text),
        start,
        start + segment.duration,
        segment.channel if isinstance(segment.channel, list) else [segment.channel],
        _typed(segment.recording_id, str),
        labels,
    )
