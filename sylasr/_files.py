"""The one text reader, writing that leaves either the old content or the new, and hashes."""

import codecs
import csv
import ctypes
import gzip
import hashlib
import io
import json
import math
import os
import re
import shutil
import sys
import unicodedata
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import sylasr
from sylasr._errors import SylasrError, log, require
from sylasr._limits import TEXT_BYTES, within

PathLike = str | os.PathLike[str]
PACKAGE = Path(sylasr.__file__).parent
_BLOCK_BYTES = 2**20

# Reading

Parsed = TypeVar("Parsed")
# What code raises on parsed JSON of the wrong shape.
MALFORMED = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)
_guarded: list[set[Path]] = []
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# Two-byte code pages, each with the lead bytes of its common characters.
_COMMON_LEADS = {"cp949": range(0xB0, 0xC9)}


def read_text(path: PathLike, compose: bool = True) -> str:
    """A text file, gzipped or not, as composed Unicode with `\\n` line ends.

    Pass `compose=False` if it holds paths, which must keep the form that they have on disk.
    """
    remedy = "Check the path, or split the file."
    try:
        with note_input(path).open("rb") as file:
            within(os.fstat(file.fileno()).st_size, TEXT_BYTES, path, "bytes of text", remedy)
            data = b"".join(_blocks(file, path, remedy))
        if data.startswith(b"\x1f\x8b"):
            # Counted first, so that a small file that unpacks to no end takes no memory.
            unpacked = gzip.GzipFile(fileobj=io.BytesIO(data))
            for _ in _blocks(unpacked, f"{path}, unpacked,", "Check the file."):
                pass
            data = gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise SylasrError(f"cannot read {path}: {cause}. Check the path and the file.") from error
    return decode_text(data, path, compose)


def _blocks(stream: io.BufferedIOBase, name: PathLike, remedy: str) -> Iterator[bytes]:
    size = 0
    while block := stream.read(_BLOCK_BYTES):
        size += len(block)
        within(size, TEXT_BYTES, name, "bytes of text", remedy)
        yield block


def decode_text(data: bytes, path: PathLike, compose: bool = True) -> str:
    if data.startswith(b"ooBinaryFile"):
        raise SylasrError(f"{path} is in Praat's binary form. In Praat, use Save as text file.")
    try:
        text = _decode(data, path)
    except UnicodeError:
        text = None
    if text is None or "\0" in text:
        raise SylasrError(f"{path} is not text in a known encoding. Save it as UTF-8.")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    for invisible in "\ufeff\u200b\x1a":
        text = text.replace(invisible, "")
    return unicodedata.normalize("NFC", text) if compose else text


def _decode(data: bytes, path: PathLike) -> str:
    for mark, codec in _MARKS:
        if data.startswith(mark):
            return data.decode(codec)
    if b"\0" in data:
        # UTF-16 with no mark: the right order gives the more spaces and line ends.
        texts = {codec: data.decode(codec, "replace") for codec in ("utf-16-be", "utf-16-le")}
        return data.decode(max(texts, key=lambda codec: _plainness(texts[codec])))
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        codec = next((codec for codec in _COMMON_LEADS if _fits(data, codec)), "cp1252")
    text = data.decode(codec)
    log.warning("%s is not UTF-8, and was read as %s. If it is not, save it as UTF-8.", path, codec)
    return text


def _plainness(text: str) -> tuple[int, int]:
    return text.count(" ") + text.count("\n"), sum(map(str.isascii, text))


def _fits(data: bytes, codec: str) -> bool:
    """Whether a code page gives mostly common characters. Western accents give rare or none."""
    try:
        text = data.decode(codec)
    except UnicodeDecodeError:
        return False
    # Two accented capitals inside a Latin word can spell a common character.
    apart = re.findall(r"(?<![A-Za-z])[^\0-\x7f]|[^\0-\x7f](?![A-Za-z])", text)
    pairs = (letter.encode(codec) for letter in apart)
    common = sum(lead in _COMMON_LEADS[codec] and trail > 0xA0 for lead, trail in pairs)
    return common > sum(not letter.isascii() for letter in text) / 2


def read_lines(path: PathLike, compose: bool = True) -> Iterator[tuple[int, str]]:
    return numbered_lines(read_text(path, compose))


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The stripped lines that hold something, each with its number from 1."""
    for number, line in enumerate(text.split("\n"), 1):
        if line := line.strip():
            yield number, line


def read_record(
    path: PathLike, kind: str, version: int, parse: Callable[[dict[str, Any]], Parsed]
) -> Parsed:
    """Read what `write_record` wrote. `parse` raises one of MALFORMED at senseless fields."""
    text = read_text(path)
    try:
        fields = json.loads(text)
        if fields["format"] != f"sylasr-{kind}":
            raise ValueError(f"it holds {fields['format']}")
        if (stored := fields["format_version"]) <= version:
            return parse(fields)
    except MALFORMED as error:
        raise SylasrError(f"{path} is no whole {kind} file ({error}). Write it again.") from error
    raise SylasrError(
        f"{path} has {kind} format {stored}, and this sylasr reads up to {version}. Upgrade sylasr."
    )


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Within it, a file that has been read cannot be replaced."""
    _guarded.append(set())
    try:
        yield
    finally:
        _guarded.pop()


def note_input(path: PathLike) -> Path:
    for inputs in _guarded:
        inputs.add(Path(path).resolve())
    return Path(path)


def release_input(path: Path) -> None:
    """Let a file that has been read be replaced, since it is only added to."""
    for inputs in _guarded:
        inputs.discard(path.resolve())


# Writing

_LONGEST_NAME = 235  # bytes, which leaves room for an ending
_CURRENT_FOLDER = -100  # Linux's AT_FDCWD
_EXCHANGE = 2  # Linux's RENAME_EXCHANGE


def file_name(name: str) -> str:
    """An id as a file's name, which neither leads outside its folder nor is too long."""
    safe = re.sub(r"^\.|[/\\:\0%]", lambda match: f"%{ord(match[0]):02X}", name)
    if len(encoded := safe.encode(errors="replace")) <= _LONGEST_NAME:
        return safe
    return f"{safe[:50]}-{hashlib.sha256(encoded).hexdigest()[:16]}"


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A path to write a file or folder at. It takes the place of `path` once it is whole."""
    target = Path(path).resolve()
    require(
        not any(target in inputs for inputs in _guarded),
        f"{path} is an input, and was left as it is. Choose another place for the output.",
    )
    draft = target.with_name(f".{uuid.uuid4().hex[:8]}-{target.name[-50:]}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        if draft.is_dir() and target.is_dir():
            _exchange(draft, target)
        else:
            draft.replace(target)
    except OSError as error:
        raise SylasrError(
            f"cannot write {path}: {error.strerror or error}. Choose another place, or make room."
        ) from error
    finally:
        with suppress(OSError):
            if draft.is_dir():
                shutil.rmtree(draft)
            else:
                draft.unlink()


def _exchange(draft: Path, target: Path) -> None:
    """Swap two folders, in one step where the system can."""
    swap = sys.platform == "linux" and getattr(ctypes.CDLL(None), "renameat2", None)
    if swap and not swap(_CURRENT_FOLDER, bytes(draft), _CURRENT_FOLDER, bytes(target), _EXCHANGE):
        return
    old = draft.with_name(f"{draft.name}.old")
    try:
        target.rename(old)
        draft.rename(target)
    finally:
        if old.exists():
            old.rename(draft if target.exists() else target)


def write_text(path: PathLike, text: str) -> None:
    target = Path(path)
    # /dev/stdout must not be replaced, even when it leads to a file.
    if target.is_char_device() or target.is_fifo() or re.match("/dev/(std|fd/)", str(target)):
        with target.open("a", encoding="utf-8") as stream:
            stream.write(text)
        return
    with replacing(target) as draft:
        draft.write_bytes(text.encode())


def record_text(kind: str, version: int, fields: dict[str, Any]) -> str:
    """JSON that names its format, with a line for each field."""
    named = {"format": f"sylasr-{kind}", "format_version": version, **fields}
    lines = (f'"{key}": {json.dumps(each, ensure_ascii=False)}' for key, each in named.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def write_record(path: PathLike, kind: str, version: int, fields: dict[str, Any]) -> None:
    write_text(path, record_text(kind, version, fields))


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    write_text(path, csv_text(header, rows))


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Lay out a table. NaN is an empty cell, and text that would run as a formula gains a quote."""

    def cell(value: object) -> object:
        if isinstance(value, float) and math.isnan(value):
            return ""
        if isinstance(value, float):
            return f"{value:.3f}" if abs(value) >= 1 else f"{value:.4g}"
        is_formula = isinstance(value, str) and value.startswith(tuple("=+-@\t\r"))
        return f"'{value}" if is_formula else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *(map(cell, row) for row in rows)])
    return text.getvalue()


# Hashes


def content_hash(path: Path, skip: Iterable[str] = ()) -> str:
    """Hash a file, or a folder's files with their names. A missing path has a hash too.

    Files and folders with a name in `skip` are left out.
    """
    digest = hashlib.sha256()
    for each in sorted(path.rglob("*")) if path.is_dir() else [path]:
        name = each.relative_to(path).parts
        if set(skip).isdisjoint(name) and each.is_file():
            digest.update(ascii([name, each.stat().st_size]).encode())
            with each.open("rb") as file:
                while block := file.read(_BLOCK_BYTES):
                    digest.update(block)
    return digest.hexdigest()


@cache
def code_hash() -> str:
    """Hash the package's code and data. A wheel's configs reach a key as settings instead."""
    return content_hash(PACKAGE, skip=["__pycache__", "_conf"])
