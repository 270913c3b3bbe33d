"""Audio whose header gives the wrong length, as a pipe, a crash or a broken copy leaves it.

libsndfile believes the header, and would drop speech or invent time without a word.
"""

import io
import mmap
import os
import re
import zlib
from typing import Any, BinaryIO, NamedTuple

_CUT = "is shorter than its header says. Its end may be lost"
_DAMAGED = "is damaged or cut short. Speech may be lost, and times may shift"
_MOST_CHUNKS = 1000
_UNKNOWN_SIZE = 2**31 - 2**16  # a writer that cannot seek back puts this or more
_UNKNOWN_WIDE_SIZE = 2**62
_RF64_HEADER = 2**20
_TRANSPORT_PACKETS = (188, 0), (192, 4)  # in MPEG-TS and MTS: their bytes, and the place of a G
_FLAC_TAIL = 2**20
_SPHERE_HEADER = 1024
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_MP3_KILOBITS = {
    True: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
    False: (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
}


class Repair(NamedTuple):
    """Bytes, `new`, to read in place of `start:end`, and any `fault` that cannot be mended."""

    start: int = 0
    end: int = 0
    new: bytes = b""
    fault: str = ""


class _Form(NamedTuple):
    """How a format lays out chunks that have sizes of 64 bits.

    Attributes:
        first, name: The first chunk's place, and the bytes in a chunk's name.
        counted: The bytes of a chunk's own header that its size includes.
        alignment: The bytes that a chunk is padded to a multiple of.
    """

    order: Any
    first: int
    name: int
    counted: int
    alignment: int


_WIDE_CHUNKS = {b"riff": _Form("little", 40, 16, 24, 8), b"caff": _Form("big", 8, 4, 0, 1)}


class Mended(io.RawIOBase):
    """The file, read as if it had been repaired."""

    def __init__(self, file: BinaryIO, repair: Repair) -> None:
        self._file = file
        self._repair = repair
        self._place = 0
        self._growth = len(repair.new) - (repair.end - repair.start)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        size = os.fstat(self._file.fileno()).st_size + self._growth
        self._place = max((0, self._place, size)[whence] + offset, 0)
        return self._place

    def readinto(self, buffer: Any) -> int:
        start, _, new, _ = self._repair
        first = self._place
        end = first + len(buffer)
        self._file.seek(first)
        data = self._file.read(max(min(start, end) - first, 0))
        data += new[max(first - start, 0) : max(end - start, 0)]
        self._file.seek(max(first, start + len(new)) - self._growth)
        data += self._file.read(len(buffer) - len(data))
        buffer[: len(data)] = data
        self._place += len(data)
        return len(data)


def examine(file: BinaryIO) -> Repair:
    if os.fstat(file.fileno()).st_size < 44:
        return Repair()
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start = 0
        if data[:3] == b"ID3":
            start = 10 + sum(byte << 7 * i for i, byte in enumerate(data[6:10][::-1]))
        if (magic := data[start : start + 4]) == b"fLaC":
            return _flac(data, start)
        if magic == b"OggS":
            return _ogg(data)
        if magic == b"NIST":
            return _sphere(data)
        if magic == b".snd":
            return _sun(data)
        if (data[:4], data[8:12]) in ((b"RIFF", b"WAVE"), (b"FORM", b"AIFF"), (b"FORM", b"AIFC")):
            return _chunks(data)
        if magic in _WIDE_CHUNKS:
            return _wide_chunks(data, _WIDE_CHUNKS[magic])
        if magic == b"RF64" and data[12:16] == b"ds64":
            return _rf64(data)
        if data[:19] == b"Creative Voice File":
            is_cut = len(data) - 30 < int.from_bytes(data[27:30], "little")
            return Repair(fault=_CUT if is_cut else "")
        for packet, sync in _TRANSPORT_PACKETS:
            if data[sync : 8 * packet : packet] == b"G" * 8:
                return Repair(fault=_DAMAGED if len(data) % packet else "")
        if (data[:4], data[8:12]) == (b"RIFF", b"AVI "):
            is_cut = len(data) - 8 < int.from_bytes(data[4:8], "little") < _UNKNOWN_SIZE
            return Repair(fault=_CUT if is_cut else "")
        return _mp3(data, start) if _mp3_size(magic) else Repair()


def _chunks(data: mmap.mmap) -> Repair:
    order: Any = "little" if data[:4] == b"RIFF" else "big"

    def ends_or_is_tagged(place: int) -> bool:
        if len(head := data[place : place + 8]) < 8 or head.startswith((b"ID3", b"TAG")):
            return True
        named = all(32 <= byte < 127 for byte in head[:4])
        return named and int.from_bytes(head[4:], order) <= len(data) - place

    start = 20
    for _ in range(_MOST_CHUNKS):
        size = int.from_bytes(data[start - 4 : start], order)
        rest = len(data) - start
        if rest >= 0 and data[start - 8 : start - 4] in (b"data", b"SSND"):
            if size <= rest and any(ends_or_is_tagged(start + size + pad) for pad in (0, size % 2)):
                break
            new = min(rest, 2**32 - 2).to_bytes(4, order)
            return Repair(start - 4, start, new, _CUT if rest < size < _UNKNOWN_SIZE else "")
        start += 8 + size + size % 2
    return Repair()


def _wide_chunks(data: mmap.mmap, form: _Form) -> Repair:
    """Mend the length of Wave64 or CAF."""
    place = form.first
    for _ in range(_MOST_CHUNKS):
        if (start := place + form.name + 8) > len(data):
            break
        size = int.from_bytes(data[start - 8 : start], form.order) - form.counted
        if data[place : place + 4] == b"data":
            return _wide_size(data, start - 8, start, size, form)
        place = start + max(size + -size % form.alignment, 0)
    return Repair()


def _rf64(data: mmap.mmap) -> Repair:
    """Mend the length, which stands in a chunk of its own at the start."""
    if (place := data.find(b"data\xff\xff\xff\xff", 0, _RF64_HEADER)) < 0:
        return Repair()
    size = int.from_bytes(data[28:36], "little")
    return _wide_size(data, 28, place + 8, size, _Form("little", 12, 4, 0, 2))


def _wide_size(data: mmap.mmap, field: int, start: int, size: int, form: _Form) -> Repair:
    """Mend the 8 bytes at `field`, which say that `size` bytes of samples begin at `start`."""
    rest = len(data) - start
    if 0 <= size <= rest:
        end = start + size + -size % form.alignment
        after = data[end : end + form.name + 8]
        is_named = all(32 <= byte < 127 for byte in after[:4])
        # The low half of a size serves for RF64 too, whose other chunks have sizes of 32 bits.
        low = after[-8:-4] if form.order == "little" else after[-4:]
        fits = int.from_bytes(low, form.order) <= len(data) - end
        if len(after) < form.name + 8 or (is_named and fits):
            return Repair()
    new = (rest + form.counted).to_bytes(8, form.order)
    return Repair(field, field + 8, new, _CUT if rest < size < _UNKNOWN_WIDE_SIZE else "")


def _sphere(data: mmap.mmap) -> Repair:
    """Notice a short file. libsndfile reads to the file's end, whatever the count."""
    if b"shorten" in data[:_SPHERE_HEADER]:  # compressed, so that its size says nothing
        return Repair()
    fields = dict(re.findall(rb"(\w+) -\w+ (\d{1,18})\s", data[:_SPHERE_HEADER]))
    count, width = (int(fields.get(name, 0)) for name in (b"sample_count", b"sample_n_bytes"))
    size = count * width * int(fields.get(b"channel_count", 1))
    return Repair(fault=_CUT if len(data) - _SPHERE_HEADER < size else "")


def _sun(data: mmap.mmap) -> Repair:
    start, size = (int.from_bytes(data[place : place + 4], "big") for place in (4, 8))
    if size == (rest := len(data) - start):
        return Repair()
    return Repair(8, 12, b"\xff" * 4, _CUT if rest < size < _UNKNOWN_SIZE else "")


def _crc(data: bytes, polynomial: int, bits: int) -> int:
    value = 0
    for byte in data:
        value ^= byte << bits - 8
        for _ in range(8):
            value = value << 1 ^ (polynomial if value >> bits - 1 else 0)
    return value


def _flac(data: mmap.mmap, start: int) -> Repair:
    """Mend the length by the last frame's header, which has its number and its size."""
    block = int.from_bytes(data[start + 10 : start + 12], "big")
    field = start + 21
    packed = int.from_bytes(data[field : field + 5], "big")
    claimed = packed % 2**36
    place = len(data)
    lowest = max(start + 42, len(data) - _FLAC_TAIL)
    frames: list[tuple[int, int, int]] = []  # a few, since samples can look like a header
    while len(frames) < 4 and (place := data.rfind(b"\xff\xf8", lowest, place)) >= 0:
        if frame := _flac_frame(data[place : place + 16].ljust(16, b"\0")):
            if frame[0] * block + frame[1] == claimed:
                return Repair()
            frames.append((*frame, place))
    for number, size, place in frames:
        if number == 0 or any(other == number - 1 for other, _, _ in frames):
            total = number * block + (0 if _crc(data[place : place + 2**17], 0x18005, 16) else size)
            new = (packed - claimed + total % 2**36).to_bytes(5, "big")
            return Repair(field, field + 5, new, _CUT if total < claimed else "")
    return Repair()


def _flac_frame(head: bytes) -> tuple[int, int] | None:
    """A frame's number, which is coded like UTF-8, and its samples."""
    width = max(8 - (head[4] ^ 255).bit_length(), 1)
    code = head[2] >> 4
    number = head[4] & (127 if width == 1 else 127 >> width)
    for byte in head[5 : 4 + width]:
        number = number << 6 | byte & 63
    end = 4 + width + {6: 1, 7: 2}.get(code, 0)
    size = 192 if code == 1 else 144 << code if code < 6 else 1 << code
    size = 1 + int.from_bytes(head[4 + width : end], "big") if code in (6, 7) else size
    end += {12: 1, 13: 2, 14: 2}.get(head[2] & 15, 0)
    return None if not code or width > 6 or _crc(head[: end + 1], 0x107, 8) else (number, size)


def _ogg(data: mmap.mmap) -> Repair:
    place = 0
    reached: dict[bytes, int] = {}  # by stream, of which a video has two
    ended = False
    while len(head := data[place : place + 27]) == 27 and head.startswith(b"OggS"):
        if ended and head[5] & 2:
            return Repair(fault="holds files joined together. Only the first is read")
        body = place + 27 + head[26]
        end = body + sum(data[place + 27 : body])
        # Ogg's checksum is zlib's, with the bits in the other order and none inverted.
        page = (head[:22] + bytes(4) + data[place + 26 : end]).translate(_REVERSED_BITS)
        checksum = (zlib.crc32(page, 2**32 - 1) ^ 2**32 - 1).to_bytes(4, "big")
        position = int.from_bytes(head[6:14], "little", signed=True)
        before = reached.get(stream := head[14:18], 0)
        if checksum.translate(_REVERSED_BITS) != head[22:26] or 0 < position < before:
            return Repair(fault=_DAMAGED)
        place = end
        ended = bool(head[5] & 4)
        reached[stream] = max(before, position)
    return Repair(fault="" if ended else _DAMAGED)


def _mp3_size(head: bytes) -> int:
    """The bytes in a frame of layer 3, or 0 if this begins none."""
    if len(head) < 4 or head[0] != 255 or head[1] & 0xE6 != 0xE2:
        return 0
    version = head[1] >> 3 & 3
    rate = (44100, 48000, 32000, 0)[head[2] >> 2 & 3]
    kilobits = _MP3_KILOBITS[version == 3][head[2] >> 4]
    if version == 1 or not (rate and kilobits):
        return 0
    return (144_000 if version else 288_000) * kilobits // rate + (head[2] >> 1 & 1)


def _mp3(data: mmap.mmap, start: int) -> Repair:
    """Count the frames, and put the count in a Xing header."""
    first = data[start : start + 4]
    place = start
    count = 0
    gap = False
    fault = ""
    while place >= 0 and len(head := data[place : place + 4]) == 4:
        size = _mp3_size(head) if head[1] == first[1] and (head[2] ^ first[2]) & 12 == 0 else 0
        followed = not gap or data[place + size : place + size + 2] == first[:2]
        if size and place + size <= len(data) and followed:
            place += size
            count += 1
            fault = _DAMAGED if gap else fault
            gap = False
        else:
            place = data.find(first[:2], place + 1)
            gap = True
    mono = first[3] >> 6 == 3
    side = (17 if mono else 32) if first[1] & 24 == 24 else (9 if mono else 17)
    tag = start + 4 + side
    # The decoder believes a tag only in a frame that is otherwise empty.
    is_tag = data[tag : tag + 4] in (b"Xing", b"Info") and not any(data[start + 6 : tag])
    if not is_tag or not sum(data[tag + 7 : tag + 8]) & 1:
        head = bytes([255, first[1] | 1, 0x90 | first[2] & 12, first[3]])
        new = head + bytes(side) + b"Xing\0\0\0\1" + count.to_bytes(4, "big")
        return Repair(start, start, new.ljust(_mp3_size(head), b"\0"), fault)
    claimed = int.from_bytes(data[tag + 8 : tag + 12], "big")
    if not count or count - 1 <= claimed <= count:
        return Repair(fault=fault)
    new = (count - 1).to_bytes(4, "big")
    if data[tag + 7] & 2:
        new += min(len(data) - start, 2**32 - 1).to_bytes(4, "big")
    return Repair(tag + 8, tag + 8 + len(new), new, fault or (_CUT if count < claimed else ""))
