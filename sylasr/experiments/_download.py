"""Fetching a corpus that comes as a tar archive."""

import hashlib
import shutil
import tarfile
import tempfile
import zlib
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from urllib.request import urlopen

from sylasr._errors import SylasrError, log, require
from sylasr._files import replacing
from sylasr._limits import ARCHIVE_BYTES, ARCHIVE_FILES

_TIMEOUT_SECONDS = 60
_FAILURES = (OSError, ValueError, EOFError, zlib.error, tarfile.TarError, HTTPException)


def download(url: str, cache: Path) -> Path:
    """Fetch and unpack an archive once, and give its top folder, which appears only when whole."""
    folder = cache / "downloads" / hashlib.sha256(url.encode()).hexdigest()[:16]
    if not folder.is_dir():
        log.info("Downloading %s", url)
        with replacing(folder) as draft, tempfile.TemporaryFile(dir=draft.parent) as archive:
            try:
                with urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
                    shutil.copyfileobj(response, archive)
                    require(not getattr(response, "length", 0), "the connection closed early")
                archive.seek(0)
                with tarfile.open(fileobj=archive) as members:
                    _unpack(members, draft)
            except _FAILURES as error:
                raise SylasrError(
                    f"cannot fetch {url}: {str(error).splitlines()[0]}. Try again, or unpack it "
                    "yourself and pass corpus.dir=DIR."
                ) from error
    inside = list(folder.iterdir())
    return inside[0] if len(inside) == 1 and inside[0].is_dir() else folder


def _unpack(archive: tarfile.TarFile, folder: Path) -> None:
    """Unpack plain files only, so that no link can lead outside the folder."""
    folder.mkdir()
    room = min(ARCHIVE_BYTES, shutil.disk_usage(folder).free)
    for count, member in enumerate(archive):
        room -= member.size
        require(room >= 0 and count < ARCHIVE_FILES, "unpacked, it is past the limit or the disk")
        target = folder / PurePosixPath(member.name)
        is_inside = target.resolve().is_relative_to(folder)
        require(is_inside, f"it holds the unsafe path {member.name!r}")
        if member.isfile() and (content := archive.extractfile(member)):
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("wb") as file:
                shutil.copyfileobj(content, file)
