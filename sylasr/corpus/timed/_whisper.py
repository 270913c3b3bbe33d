"""The JSON of Whisper, WhisperX, whisper.cpp and the Transformers pipeline."""

import json
import unicodedata
from pathlib import Path
from typing import Any

from sylasr._base import MALFORMED, Problem, SylasrError, release_input
from .._entry import Tier
from ._building import TO_THE_END, TierBuilder, seconds_in

_LISTS = ("segments", "transcription", "chunks")
_MARKS = ("[BLANK_AUDIO]", "[SPEAKER_TURN]")


def parse_whisper(text: str, path: Path, faults: list[Problem]) -> list[Tier] | None:
    """Give a tier for each speaker. None if the JSON is of another kind, such as metadata."""
    try:
        content = json.loads(text, strict=False)
    except MALFORMED as error:
        raise SylasrError(f"{path} is not whole JSON ({error}). Write it again.") from error
    if isinstance(content, dict) and str(content.get("format")).startswith("sylasr"):
        release_input(path)  # a result, which the next run may write again
        return None
    segments = content
    if isinstance(content, dict):
        segments = next((content[key] for key in _LISTS if key in content), None)
    if not isinstance(segments, list):
        return None
    if not any(isinstance(each, dict) and "text" in each for each in segments):
        return None
    builder = TierBuilder(path, faults)
    for number, segment in enumerate(segments, 1):
        try:
            start, end = _span(segment)
            words = _clean(segment["text"])
            speaker = segment.get("speaker")
            name = None if speaker in (None, "?") else _clean(str(speaker)).strip()
            if start > end:
                raise ValueError
        except MALFORMED:
            cause = "it needs a text, a start and a later end. Mend it."
            faults.append(Problem(f"{path}, segment {number}", cause))
        else:
            builder.add(words, start, end, number, name)
    return builder.tiers()


def _clean(text: str) -> str:
    for mark in _MARKS:
        text = text.replace(mark, " ")
    # JSON can spell half of a surrogate pair, which no file can hold.
    return unicodedata.normalize("NFC", text.encode(errors="replace").decode())


def _span(segment: dict[str, Any]) -> tuple[float, float]:
    if "offsets" in segment:
        return _time(segment["offsets"]["from"]) / 1000, _time(segment["offsets"]["to"]) / 1000
    if "timestamp" in segment:
        start, end = segment["timestamp"]
        return _time(start), TO_THE_END if end is None else _time(end)
    return _time(segment["start"]), _time(segment["end"])


def _time(value: object) -> float:
    seconds = seconds_in(str(value))
    if seconds is None:
        raise ValueError
    return seconds
