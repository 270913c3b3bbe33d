"""The links from an ELAN file to its recording."""

import os
import re
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from .._entry import plain_name
from ..timed._elan import linked_paths, medium_of, time_origin

_MIME_TYPES = {
    ".wav": "audio/x-wav",
    ".mp3": "audio/mpeg",
    ".flac": "audio/flac",
    **dict.fromkeys([".m4a", ".m4b"], "audio/mp4"),
    **dict.fromkeys([".ogg", ".oga", ".opus"], "audio/ogg"),
    **dict.fromkeys([".aif", ".aiff", ".aifc"], "audio/x-aiff"),
    **dict.fromkeys([".mp4", ".m4v"], "video/mp4"),
    **dict.fromkeys([".mpg", ".mpeg"], "video/mpeg"),
    ".mov": "video/quicktime",
    ".webm": "video/webm",
    ".mkv": "video/x-matroska",
    ".avi": "video/x-msvideo",
    **dict.fromkeys([".wmv", ".flv", ".ogv", ".3gp", ".mts", ".m2ts", ".ts", ".mxf"], "video/*"),
}
_NOT_IN_XML = re.compile("[\0-\x1f\udc80-\udcff]")


def link_media(document: Element, audio: Path | None, source: Path | None, target: Path) -> int:
    """Link the audio, and mend the other links of a file that moves from `source` to `target`.

    Returns:
        The millisecond of the audio at which the file's times start.
    """
    header = document.find("HEADER")
    assert header is not None
    if source:
        for link in header:
            _move(link, source.parent, target.parent)
    if audio is None:
        return 0
    likeliest = medium_of(document, audio)
    origin = round(time_origin(document, audio) * 1000)
    if likeliest is None or not _names(likeliest, audio):
        link = Element("MEDIA_DESCRIPTOR")
        if origin:
            link.set("TIME_ORIGIN", str(origin))
        # The first is the one that ELAN plays, and asks for if it is missing.
        others = header.findall("MEDIA_DESCRIPTOR")
        plays = others and _is_there(others[0], target.parent)
        header.insert(list(header).index(others[-1]) + 1 if plays else 0, link)
    else:
        link = likeliest
    link.set("MEDIA_URL", f"file://{_url(Path(os.path.abspath(audio)).as_posix())}")  # noqa: PTH100
    link.set("MIME_TYPE", link.get("MIME_TYPE") or _MIME_TYPES.get(audio.suffix.lower(), "audio/*"))
    link.set("RELATIVE_MEDIA_URL", _relative_url(audio, target.parent))
    return origin


def _names(link: Element, audio: Path) -> bool:
    """Whether a link has the file's name, with or without a URL's escapes."""
    names = {plain_name(Path(name)) for name in (audio.name, unquote(_url(audio.name)))}
    return any(plain_name(Path(path)) in names for path in linked_paths(link))


def _move(link: Element, old: Path, new: Path) -> None:
    """Let a relative link lead to the same file from another folder."""
    for key in ("RELATIVE_MEDIA_URL", "RELATIVE_LINK_URL"):
        if url := link.get(key):
            link.set(key, _relative_url(old / url.removeprefix("file:").replace("\\", "/"), new))


def _is_there(link: Element, folder: Path) -> bool:
    return any(os.path.isfile(folder.resolve() / path) for path in linked_paths(link))  # noqa: PTH113


def _relative_url(file: Path, folder: Path) -> str:
    # `..` leads out of where a folder really is, and not out of a link to it.
    path = Path(os.path.relpath(file.parent.resolve() / file.name, folder.resolve())).as_posix()
    return _url(path if path.startswith("../") else f"./{path}")


def _url(path: str) -> str:
    """ELAN reads a link as a plain path, so only what XML cannot hold is escaped."""
    return _NOT_IN_XML.sub(lambda match: f"%{ord(match[0]) & 0xFF:02X}", path)
