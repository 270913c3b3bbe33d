"""WAV files whose header gives the wrong length, as a pipe or a recorder that stopped leaves it."""

import io
import os
import struct
from typing import Any, BinaryIO

_MOST_CHUNKS = 1000
_UNKNOWN_SIZE = 2**31 - 2**16  # a writer that cannot seek back puts this or more


class Mended(io.RawIOBase):
    """The file, read as if its header gave the true size of the samples."""

    def __init__(self, file: BinaryIO, place: int, size: int) -> None:
        self._file, self._place, self._bytes = file, place, struct.pack("<I", min(size, 2**32 - 2))

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        start, data = self._file.tell(), bytearray(self._file.read(len(buffer)))
        for at, byte in enumerate(self._bytes, self._place - start):
            if 0 <= at < len(data):
                data[at] = byte
        buffer[: len(data)] = data
        return len(data)


def wrong_length(file: BinaryIO) -> tuple[int, int, bool] | None:
    """The place of a wrong size, the true one, and whether the file seems to be cut short."""
    length = os.fstat(file.fileno()).st_size
    file.seek(0)
    if not ((head := file.read(12)).startswith(b"RIFF") and head.endswith(b"WAVE")):
        return None
    for _ in range(_MOST_CHUNKS):
        if len(head := file.read(8)) < 8:
            break
        start, size = file.tell(), int.from_bytes(head[4:], "little")
        if head.startswith(b"data"):
            if size <= length - start and any(
                _ends_or_is_tagged(file, start + size + pad, length) for pad in {0, size % 2}
            ):
                break
            return start - 4, length - start, length - start < size < _UNKNOWN_SIZE
        file.seek(size + size % 2, os.SEEK_CUR)
    return None


def _ends_or_is_tagged(file: BinaryIO, place: int, length: int) -> bool:
    file.seek(place)
    head = file.read(8)
    if len(head) < 8 or head.startswith((b"ID3", b"TAG")):
        return True
    named = all(32 <= byte < 127 for byte in head[:4])
    return named and int.from_bytes(head[4:], "little") <= length - place
