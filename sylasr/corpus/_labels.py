"""Timed labels: the table of formats that have tiers, and HTK, xlabel and TIMIT files."""

import math
import re
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from sylasr._base import Problem, SylasrError, numbered_lines, read_lines, read_text, require
from sylasr.phonology import SILENCE_LABELS
from ._entry import Label, Labels, Tier, find_audio, place_of, suffix_of
from .timed._building import TO_THE_END
from .timed._chat import chat_media, parse_chat
from .timed._elan import elan_media, read_elan
from .timed._prose import parse_prose
from .timed._stm import read_stm, stm_tiers
from .timed._subtitles import has_cues, parse_subtitles
from .timed._tables import parse_table
from .timed._textgrid import read_textgrid_tiers
from .timed._whisper import parse_whisper

# From a file, a list for its faulty turns and its audio, to its tiers. None if it is no transcript.
_Reader = Callable[[Path, list[Problem], Path | None], list[Tier] | None]

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_HTK_LINE = re.compile(r"(\d{1,18})\s+(\d{1,18})\s+(\S+)(\s.*)?")
_HTK_TICKS = 1e7
_TIMIT_RATE = 16000
_OVERLAP = 0.001  # seconds between labels that rounding may account for
_OVERRUN = 0.05  # and beyond the audio
_XLABEL_LINE = re.compile(r"(\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)\s+-?\d+(?:\s+([^;]*).*)?")
_MORE_THAN_WORDS = re.compile(r"[\d:：]")


def parse_text(text: str, path: Path, faults: list[Problem]) -> list[Tier] | None:
    """Find cues, a table, or names and times in a text file. None if it holds only words."""
    if not _MORE_THAN_WORDS.search(text):
        return None
    if has_cues(text):
        return parse_subtitles(text, path, faults)
    tiers = parse_table(text, path, faults)
    return parse_prose(text, path, faults) if tiers is None else tiers


def _of_text(parse: Callable[[str, Path, list[Problem]], list[Tier] | None]) -> _Reader:
    return lambda path, faults, _: parse(read_text(path), path, faults)


# Of several files beside one audio, the first in this order is read.
_READERS: dict[str, _Reader] = {
    ".textgrid": lambda path, faults, _: read_textgrid_tiers(path, faults),
    ".eaf": read_elan,
    ".cha": _of_text(parse_chat),
    ".stm": stm_tiers,
    ".tsv": _of_text(parse_table),
    ".csv": _of_text(parse_table),
    ".txt": _of_text(parse_text),
    ".lab": _of_text(parse_text),
    ".vtt": _of_text(parse_subtitles),
    ".srt": _of_text(parse_subtitles),
    ".json": _of_text(parse_whisper),
}
BY_PREFERENCE = tuple(_READERS)
TIMED_SUFFIXES = tuple(suffix for suffix in _READERS if suffix not in (".txt", ".lab"))
SURELY_TIMED = (".textgrid", ".eaf", ".cha", ".stm", ".vtt", ".srt")


def read_timed(path: Path, audio: Path | None, faults: list[Problem]) -> list[Tier] | None:
    """Read a file by its suffix, or else as a TextGrid. A last turn may end at `TO_THE_END`."""
    return _READERS.get(suffix_of(path), _READERS[".textgrid"])(path, faults, audio)


def read_tiers(
    path: Path, audio: Path | None = None, faults: list[Problem] | None = None
) -> list[Tier]:
    """Read every tier of a timed file in any format. A point is a label that ends where it starts.

    Args:
        audio: The recording, if it has another name than the file. It chooses among an STM's
            recordings and ELAN's offsets, and ends a last turn that has only a start.
        faults: Takes the turns that are left out because they cannot be read.
    """
    tiers = read_timed(path, audio, [] if faults is None else faults)
    require(
        tiers is not None, f"{path} has no timed text. See docs/transcripts.md for the formats."
    )
    for tier in tiers or []:
        for index, label in enumerate(tier.labels):
            if label.end == TO_THE_END:
                tier.labels[index] = label._replace(end=max(_duration(path, audio), label.start))
    return tiers or []


def _duration(transcript: Path, audio: Path | None) -> float:
    # Imported late, since scoring reads no audio and should not wait for torch.
    from ._audio import open_recording

    found = audio or find_audio(transcript.with_suffix(""))
    if isinstance(found, SylasrError):
        raise found
    return open_recording(found, found.stem).duration


def linked_media(path: Path) -> list[PurePosixPath]:
    """The recordings that a transcript says it is of."""
    read = {".eaf": elan_media, ".cha": chat_media}.get(suffix_of(path))
    return read(path) if read else []


def stm_recordings(path: Path) -> dict[str, str]:
    return read_stm(path).names


def parse_timed(text: str, path: Path) -> list[Label] | None:
    """Parse a `.lab` file as xlabel or as HTK labels. None if it has no times."""
    return _parse_xlabel(text, path) or _parse_htk(text, path)


def _parse_xlabel(text: str, path: Path) -> list[Label] | None:
    """Parse a header that ends with `#`, then lines of `end colour label`. None with no `#`."""
    lines = [line.strip() for line in text.split("\n")]
    if "#" not in lines:
        return None
    labels = Labels(path)
    for number, line in list(enumerate(lines, 1))[lines.index("#") + 1 :]:
        start = labels[-1].end if labels else 0.0
        match = _XLABEL_LINE.fullmatch(line)
        if match and float(match[1]) >= start:
            labels.add(Label((match[2] or "").strip(), start, float(match[1])), number)
        elif line:
            fault = "ends before the label above it" if match else "is not: seconds colour label"
            raise SylasrError(f"{path}, line {number}: {line[:40]!r} {fault}. Correct it.")
    return labels


def read_timit_labels(path: Path) -> list[Label]:
    """Read lines of `start end label`, in samples at 16 kHz."""
    labels = Labels(path)
    for number, line in read_lines(path):
        if (match := _HTK_LINE.fullmatch(line)) is None or int(match[1]) > int(match[2]):
            raise SylasrError(f"{path}, line {number} is not: start end label. Correct it.")
        labels.add(Label(match[3], *(int(match[i]) / _TIMIT_RATE for i in (1, 2))), number)
    return labels


def _parse_htk(text: str, path: Path) -> list[Label] | None:
    """Parse lines of `start end label`, in units of 100 ns. None if the text is anything else.

    A score and further labels may follow. Of alternatives, which `///` parts, the first is read.
    """
    labels = Labels(path)
    others = []
    lines = list(numbered_lines(text.split("\n///")[0]))
    for number, line in lines:
        match = _HTK_LINE.fullmatch(line)
        more = (match[4] or "").split() if match else []
        # Further words with no score before them are those of a sentence.
        if match and (len(more) < min(len(lines), 2) or re.fullmatch(_NUMBER, more[0])):
            labels.add(Label(match[3], *(int(match[i]) / _HTK_TICKS for i in (1, 2))), number)
        elif line not in (".", "#!MLF!#") and not re.fullmatch(r'".*\.(lab|rec)"', line):
            others.append(number)
    # A millisecond at least: "1 2 3" is a transcript.
    if len(others) >= len(labels) or labels[-1].end <= 1e-3:
        return None
    if others:
        raise SylasrError(f"{path}, line {others[0]} is not: start end label. Correct it.")
    return labels


def htk_words(text: str, path: Path) -> list[Label]:
    """The words that HTK's aligner puts after their first phones, if the labels have such."""
    words = Labels(path)
    rows = [(n, _HTK_LINE.fullmatch(line)) for n, line in numbered_lines(text.split("\n///")[0])]
    matches = [(number, match) for number, match in rows if match]
    for number, match in matches:
        start = int(match[1]) / _HTK_TICKS
        end = int(match[2]) / _HTK_TICKS
        names = [each for each in (match[4] or "").split() if not re.fullmatch(_NUMBER, each)]
        if names:
            words.add(Label(names[-1], start, end), number)
        elif match[3].lower() in SILENCE_LABELS:
            words.add(Label(match[3], start, end), number)
        elif words and words[-1].symbol.lower() not in SILENCE_LABELS:
            words[-1] = words[-1]._replace(end=end)
        else:
            return []
    return words if len(words) < len(matches) else []


def parse_phone_string(text: str, path: Path) -> list[Label]:
    """Parse symbols with no times, between any spaces or line ends."""
    labels = Labels(path)
    for number, line in enumerate(text.split("\n"), 1):
        for symbol in line.split():
            labels.add(Label(symbol, 0.0, 0.0), number)
    return labels


def check_times(labels: list[Label], start: float, end: float) -> None:
    """Refuse labels that run backward, overlap, or leave the audio from `start` to `end`."""
    reached = -math.inf
    for index, (symbol, first, last) in enumerate(labels):
        if last < first:
            fault = "ends before it starts"
        elif first < reached - _OVERLAP:
            fault = f"starts at {first:g} s, and overlaps the label that ends at {reached:g} s"
        elif first < start - _OVERRUN or last > end + _OVERRUN:
            fault = f"lies at {first:g} to {last:g} s, outside the audio's {end:g} s"
        else:
            reached = last
            continue
        raise SylasrError(f"{place_of(labels, index)}: {symbol!r} {fault}. Correct its times.")
