"""Writing that leaves either the old content or the new."""

import csv
import ctypes
import hashlib
import io
import json
import math
import re
import shutil
import sys
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ._errors import SylasrError, require
from ._reading import PathLike, guarded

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
        not any(target in inputs for inputs in guarded),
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
