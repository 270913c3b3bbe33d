"""Kaldi data folders: wav.scp, and perhaps text, utt2spk and segments."""

import math
import os
from pathlib import Path

from sylasr._base import Problem, SylasrError
from .._entry import WHOLE, CommandError, Entry, Listing, find_file, read_table


def is_kaldi(source: Path) -> bool:
    return find_file(source, "wav.scp") is not None


def read_kaldi(source: Path) -> Listing:
    repeats: dict[str, SylasrError] = {}
    recordings, texts, speakers, segments = (
        read_table(path, name != "wav.scp", repeats) if (path := find_file(source, name)) else {}
        for name in ("wav.scp", "text", "utt2spk", "segments")
    )
    entries = []
    for name in segments or recordings:
        audio: Path | SylasrError
        recording = name
        start = 0.0
        end = None
        try:
            if segments:
                recording, start, end = _segment(segments[name], source / "segments")
            repeat = repeats.get(name) or repeats.get(recording)
            audio = repeat or _audio(recordings.get(recording, ""), recording, source)
        except SylasrError as error:
            audio = error
        text = texts.get(name, SylasrError(f"not in {source / 'text'}. Add its words there."))
        speaker = speakers.get(name) or recording
        entries.append(Entry(name, speaker, audio, text, start, end, recording_id=recording))
    listed = source / ("segments" if segments else "wav.scp")
    strays = [
        Problem(name, f"has a transcript but is not in {listed}. Add it there, or drop its text.")
        for name in texts
        if name not in (segments or recordings)
    ]
    return Listing({WHOLE: entries}, strays)


def _segment(line: str, path: Path) -> tuple[str, float, float | None]:
    try:
        recording, start, end = line.split()[:3]
        if math.isfinite(float(start) + float(end)):
            return recording, float(start), None if float(end) == -1 else float(end)
    except ValueError:
        pass
    raise SylasrError(f"{path} gives {line!r}. Write: id recording start end, in seconds.")


def _audio(location: str, recording: str, source: Path) -> Path:
    table = source / "wav.scp"
    if not location:
        raise SylasrError(f"{table} gives no file for the recording {recording}. Add one.")
    if location.endswith("|"):
        raise CommandError(table, location[:-1])
    # Kaldi runs from the recipe's folder, usually two above the data folder.
    places = [base / location for base in (Path(), source, *source.resolve().parents[:2])]
    return next((path for path in places if os.path.exists(path)), places[0])  # noqa: PTH110
