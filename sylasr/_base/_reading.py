"""The one text reader, and a guard on the files that have been read."""

import codecs
import gzip
import io
import json
import os
import re
import unicodedata
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from ._errors import SylasrError, log
from .limits import TEXT_BYTES, within

PathLike = str | os.PathLike[str]
BLOCK_BYTES = 2**20
Parsed = TypeVar("Parsed")
# What code raises on parsed JSON of the wrong shape.
MALFORMED = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)
guarded: list[set[Path]] = []
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# Two-byte code pages, each with the lead bytes of its common characters.
_COMMON_LEADS = {"cp949": range(0xB0, 0xC9)}
# Unicode's symbols for a space and a no-break space. One counts only inside a word.
_SPACES = {"␣": " ", "⍽": "\xa0"}
_SHOWN_SPACES = str.maketrans(" \xa0\u2007\u202f", "␣⍽⍽⍽")
_SHOWN_SPACE = re.compile(r"(?<=\S)[␣⍽](?=\S)")
# Between letters it parts words, as in Thai. Anywhere else it is left over from a web page.
_STRAY_ZERO_WIDTH_SPACE = re.compile(r"(?<![^\s!-@[-`{-~])\u200b+|\u200b(?![^\s!-@[-`{-~])")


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
    while block := stream.read(BLOCK_BYTES):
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
    for invisible in "\ufeff\x1a":
        text = text.replace(invisible, "")
    if "\u200b" in text:
        text = _STRAY_ZERO_WIDTH_SPACE.sub("", text)
    return unicodedata.normalize("NFC", text) if compose else text


def _decode(data: bytes, path: PathLike) -> str:
    for mark, codec in _MARKS:
        if data.startswith(mark):
            return data.decode(codec)
    if b"\0" in data:
        # UTF-16 with no mark: the right order gives the more spaces and line ends.
        texts = {codec: data.decode(codec, "replace") for codec in ("utf-16-be", "utf-16-le")}
        best = max(texts, key=lambda codec: _plainness(texts[codec]))
        # With lines as bytes and none as UTF-16, it is other text that has a stray zero.
        is_stray = b" " in data and data.endswith(b"\n") and not _plainness(texts[best])[0]
        return data.decode("utf-8" if is_stray else best)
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


def as_field(word: str, any_space: bool = False) -> str:
    """A word or a phrase as one field of a line that spaces part. `from_field` gives it back.

    Pass `any_space` if a no-break space would part the fields too.
    """
    if word.isalpha() or word.isspace():
        return word
    return word.translate(_SHOWN_SPACES) if any_space else word.replace(" ", "␣")


def from_field(field: str) -> str:
    if "␣" not in field and "⍽" not in field:
        return field
    return _SHOWN_SPACE.sub(lambda match: _SPACES[match[0]], field)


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
    guarded.append(set())
    try:
        yield
    finally:
        guarded.pop()


def note_input(path: PathLike) -> Path:
    for inputs in guarded:
        inputs.add(Path(path).resolve())
    return Path(path)


def release_input(path: Path) -> None:
    """Let a file that has been read be replaced, since it is only added to."""
    for inputs in guarded:
        inputs.discard(path.resolve())
