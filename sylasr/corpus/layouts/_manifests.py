"""lhotse manifests: cuts, or recordings with supervisions. A file, a folder, or in memory."""

import json
import re
import sys
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from sylasr._base import MALFORMED, SylasrError, read_text, require
from .._entry import WHOLE, Entry, Listing
from ._cuts import read_cuts
from ._records import Origin, Record, no_text, read_recording, read_supervision, typed

_SUFFIX = re.compile(r"\.(jsonl|json)(\.gz)?$")
_KIND = re.compile(r"cuts|recordings|supervisions")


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


def _load(path: Path) -> list[Record]:
    # Not lhotse's loader: it runs a name that starts with `pipe:`, and trips on byte-order marks.
    text = read_text(path, compose=False).strip()
    if text.startswith("["):
        return json.loads(text)
    return [json.loads(line) for line in text.split("\n") if line.strip()]


def _read(path: Path) -> list[Entry]:
    try:
        records = _load(path)
        require(records, f"{path} is empty. Write the manifest again.")
        if "type" in records[0]:
            return read_cuts(records, path)
        if "sources" in records[0]:
            partner = path.with_name(path.name.replace("recordings", "supervisions"))
            supervisions = _load(partner) if partner != path and partner.exists() else None
            return list(_pair(records, supervisions, path))
        partner = path.with_name(path.name.replace("supervisions", "recordings"))
        require(
            "recording_id" in records[0] and partner != path and partner.exists(),
            f"{path} has no audio. Give a cuts manifest, or keep NAME_supervisions and "
            "NAME_recordings side by side.",
        )
        return list(_pair(_load(partner), records, path))
    except SylasrError:
        raise
    except (*MALFORMED, AssertionError, OSError) as error:
        raise SylasrError(
            f"{path} is not a lhotse manifest ({type(error).__name__}: {error}). Write it again."
        ) from error


def _pair(
    recordings: list[Record], supervisions: list[Record] | None, origin: Origin
) -> Iterator[Entry]:
    by_id = {typed(record["id"], str): read_recording(record, origin) for record in recordings}
    if supervisions is None:
        yield from (Entry(name, name, audio, no_text(origin)) for name, audio in by_id.items())
    for record in supervisions or []:
        missing = SylasrError(f"its recording is not listed beside {origin}. Add it.")
        yield read_supervision(record, by_id.get(record["recording_id"], missing), 0.0, origin)


def is_in_memory(source: object) -> bool:
    """Whether it is a `CutSet`, a cut or a list of cuts, or a set of recordings or supervisions."""
    lhotse = sys.modules.get("lhotse")  # whoever has one has imported it, which takes seconds
    if lhotse is None:
        return False
    if isinstance(source, list | tuple):
        return bool(source) and all(isinstance(each, lhotse.cut.Cut) for each in source)
    sets = lhotse.CutSet, lhotse.RecordingSet, lhotse.SupervisionSet
    return isinstance(source, (lhotse.cut.Cut, *sets))


def read_in_memory(source: Any, name: str, supervisions: bool = True) -> Listing:
    """List what `is_in_memory`, in one pass. It is trusted no more than a file, as it may be one.

    Args:
        name: For messages.
        supervisions: False takes each cut whole.
    """
    from lhotse import CutSet, RecordingSet, SupervisionSet
    from lhotse.cut import Cut

    require(not _is_endless(source), f"{name} repeats for ever. Take it before repeat() or a mux.")
    try:
        if isinstance(source, SupervisionSet):
            return Listing({WHOLE: list(_pair([], [each.to_dict() for each in source], name))})
        if isinstance(source, RecordingSet):
            source = CutSet.from_cuts(each.to_cut() for each in source)
        cuts = [source] if isinstance(source, Cut) else source
        records = ((cut if supervisions else cut.drop_supervisions()).to_dict() for cut in cuts)
        return Listing({WHOLE: read_cuts(records, name)})
    except SylasrError:
        raise
    except (*MALFORMED, AssertionError, OSError, EOFError) as error:
        raise SylasrError(
            f"cannot read {name} ({type(error).__name__}: {error}). Check its manifest, and the "
            "steps that made it."
        ) from error


def _is_endless(cuts: object) -> bool:
    """Whether a lazy set, or any that it draws on, never ends."""
    from lhotse.lazy import LazyInfiniteApproximateMultiplexer, LazyRepeater

    if isinstance(cuts, LazyInfiniteApproximateMultiplexer):
        return True
    if isinstance(cuts, LazyRepeater) and cuts.times is None:
        return True
    fields = getattr(cuts, "__dict__", {})
    inner = (fields[key] for key in ("cuts", "iterator", "source") if key in fields)
    return any(map(_is_endless, chain(inner, fields.get("iterators", []))))
