"""Kaldi data folders: wav.scp, and perhaps text, utt2spk, segments and reco2file_and_channel."""

import math
import os
import re
from pathlib import Path

from sylasr._base import Problem, SylasrError
from .._entry import WHOLE, CommandError, Entry, Listing, Side, find_file, read_table, unquoted

_SIDES = "reco2file_and_channel"


def is_kaldi(source: Path) -> bool:
    return find_file(source, "wav.scp") is not None


def read_kaldi(source: Path) -> Listing:
    repeats: dict[str, SylasrError] = {}
    recordings, texts, speakers, segments, sides = (
        read_table(path, name != "wav.scp", repeats) if (path := find_file(source, name)) else {}
        for name in ("wav.scp", "text", "utt2spk", "segments", _SIDES)
    )
    named = {channel for line in sides.values() for channel in line.split()[1:2]}
    entries = []
    for name in segments or recordings:
        audio: Path | SylasrError
        recording = name
        start = 0.0
        end = None
        channels = None
        side = None
        try:
            if segments:
                recording, start, end, side = _segment(segments[name], source / "segments")
            if side and side.number is not None:
                channels = [side.number]
            if recording in sides:
                side = _side(sides[recording], named, source / _SIDES)
            repeat = repeats.get(name) or repeats.get(recording)
            audio = repeat or _audio(recordings.get(recording, ""), recording, source)
        except SylasrError as error:
            audio = error
        text = texts.get(name, SylasrError(f"not in {source / 'text'}. Add its words there."))
        speaker = speakers.get(name) or recording
        entries.append(
            Entry(name, speaker, audio, text, start, end, channels, recording, side=side)
        )
    listed = source / ("segments" if segments else "wav.scp")
    strays = [
        Problem(name, f"has a transcript but is not in {listed}. Add it there, or drop its text.")
        for name in texts
        if name not in (segments or recordings)
    ]
    return Listing({WHOLE: entries}, strays)


def _segment(line: str, path: Path) -> tuple[str, float, float | None, Side | None]:
    """The recording, the start, the end and any channel."""
    try:
        recording, *times, channel = [*line.split(), "-1"][:4]
        # A spreadsheet may write a decimal comma.
        start, end = (float(each.replace(",", ".")) for each in times)
        side = None if channel == "-1" else Side(recording, channel, _number(channel, first=0))
        if math.isfinite(start + end):
            return recording, start, None if end == -1 else end, side
    except ValueError:
        pass
    raise SylasrError(
        f"{path} gives {line!r}. Write: id recording start end, in seconds, and perhaps a "
        "channel, from 0 or from A."
    )


def _side(line: str, named: set[str], path: Path) -> Side:
    """Read `file channel`. `named` is all the channels that the table names."""
    try:
        file, channel = line.split()
        number = _number(channel, first=0 if "0" in named else 1)
    except ValueError:
        raise SylasrError(f"{path} gives {line!r}. Write: recording file A, or B.") from None
    # Recipes with no sides fill the column with one number.
    return Side(file, channel, None if channel.isdigit() and len(named) == 1 else number)


def _number(channel: str, first: int) -> int:
    """A channel's place from 0, given its letter or its number. `first` is the lowest number."""
    if re.fullmatch("[A-Ha-h]", channel):
        return ord(channel.upper()) - ord("A")
    if (number := int(channel) - first) < 0:
        raise ValueError(channel)
    return number


def _audio(location: str, recording: str, source: Path) -> Path:
    table = source / "wav.scp"
    if not location:
        raise SylasrError(f"{table} gives no file for the recording {recording}. Add one.")
    if location.endswith("|"):
        raise CommandError(table, location[:-1])
    # Kaldi runs from the recipe's folder, usually two above the data folder.
    bases = Path(), source, *source.resolve().parents[:2]
    spellings = dict.fromkeys([location, unquoted(location).replace("\\", "/")])  # as on Windows
    places = [base / spelling for spelling in spellings for base in bases]
    return next((path for path in places if os.path.exists(path)), places[0])  # noqa: PTH110
