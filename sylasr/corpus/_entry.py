"""What a layout says of its utterances, before any audio is opened."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sylasr._base import Problem, SylasrError, read_lines
from sylasr._base.limits import TRANSCRIPT_CHARACTERS, WORD_CHARACTERS, within
from sylasr.phonology import longest_word

if TYPE_CHECKING:
    from lhotse import Recording

    from ._tracks import Track

WHOLE = "all"
OVERRUN = 0.5  # seconds by which a segment may end past its audio, as Kaldi allows
STAND_IN = "cut"  # the type of source in a recording that no file holds
HEADERLESS = (".pcm", ".raw")
_COMPRESSED = (".flac", ".opus", ".ogg", ".mp3")
SOUND_SUFFIXES = (".wav", *_COMPRESSED, ".sph", ".aif", ".aiff", ".au", ".nist", *HEADERLESS)
_OTHER_SOUNDS = """.wave .bwf .w64 .rf64 .aifc .caf .snd .wv .ape .alac .tta .shn .voc .oga .spx
    .m4a .m4b .aac .mka .weba .wma .mp2 .mpga .ac3 .eac3 .dts .amr .awb .3ga .gsm .dss .ds2 .ra
    .g722"""
_VIDEOS = """.mp4 .m4v .mov .qt .mkv .webm .avi .wmv .asf .mpg .mpeg .mts .m2ts .ts .vob .flv .f4v
    .ogv .3gp .3g2 .mxf .dv .rm .rmvb"""
# Of files with one stem, the first in this order is heard.
AUDIO_SUFFIXES = (*SOUND_SUFFIXES, *_OTHER_SOUNDS.split(), *_VIDEOS.split())


class CommandError(SylasrError):
    """Audio that a corpus gives as a shell command."""

    def __init__(self, table: Path | str, command: str) -> None:
        super().__init__(
            f"{table} gives a command, which is never run unasked. Give the audio's path or, if "
            "you trust it, use `sylasr prepare --run-commands`."
        )
        self.command = command


class Label(NamedTuple):
    """A symbol and its span, in seconds from the start of the recording."""

    symbol: str
    start: float
    end: float


class Side(NamedTuple):
    """A file and one of its channels as the corpus names them, and as a CTM must.

    Attributes:
        number: The channel that is heard if the audio has several, from 0.
    """

    file: str
    channel: str
    number: int | None = None


class Labels(list[Label]):
    """Labels that know their file and their lines in it."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.lines: list[int] = []

    def add(self, label: Label, line: int) -> None:
        self.append(label)
        self.lines.append(line)


class Tier(NamedTuple):
    """Timed labels, with their speaker and their parent tier where the format has those.

    Attributes:
        kind: Its linguistic type, in ELAN.
        joined: The indices of labels whose border with the one before has no time in the file.
            Such labels share their time evenly.
        channel: The one that it was said on, from 0.
        side: What an STM calls its file and that channel.
    """

    name: str
    labels: list[Label]
    points: bool = False
    speaker: str | None = None
    parent: str | None = None
    kind: str | None = None
    joined: frozenset[int] = frozenset()
    channel: int | None = None
    side: Side | None = None
    may_linger: bool = False


def place_of(labels: list[Label], index: int) -> str:
    """Where a label stands, for messages."""
    if isinstance(labels, Labels):
        return f"{labels.path}, line {labels.lines[index]}"
    return f"its label number {index + 1}"


@dataclass(frozen=True)
class Entry:
    """One utterance as its corpus lists it. `start` and `end` are seconds in its recording.

    Attributes:
        audio, text: An error where the layout could not provide them.
        labels: Timed labels by tier: `word`, `syllable` or `phone`.
        phone_string: Phones with no times. Their starts and ends are 0.
        textgrid: The user's own, whose tiers are kept when it is aligned.
        tracks: What is added up to give its samples, if they are not simply those of `audio`.
        stored: The same for the features that lhotse stored, if it has them.
        timed_file: The user's file of timed text beside the audio, in any format.
        is_turn: Whether it is one of the turns of that file. Their results go out together.
        speaker_name: What that file calls the speaker, if it names one. `speaker` is one voice in
            the whole corpus, while two recordings may give one name to different people.
        side: What the corpus calls its file and channel, if it names the channel.
        may_linger: Whether it is cut short, and not refused, if it ends after its audio.
    """

    id: str
    speaker: str
    audio: Path | Recording | SylasrError
    text: str | SylasrError
    start: float = 0.0
    end: float | None = None
    channels: list[int] | None = None
    recording_id: str | None = None
    labels: dict[str, list[Label]] = field(default_factory=dict)
    textgrid: Path | None = None
    phone_string: list[Label] | None = None
    tracks: tuple[Track, ...] = ()
    stored: tuple[Track, ...] = ()
    timed_file: Path | None = None
    is_turn: bool = False
    speaker_name: str | None = None
    side: Side | None = None
    may_linger: bool = False

    def checked_text(self) -> str:
        if isinstance(text := self.text, SylasrError):
            raise text
        within(len(text), TRANSCRIPT_CHARACTERS, "its transcript", "characters", "Cut it up.")
        longest = longest_word(text)
        within(longest, WORD_CHARACTERS, "a word of its transcript", "characters", "Add spaces.")
        return text


@dataclass(frozen=True)
class Listing:
    """A corpus's entries by part, and the lexicon that comes with it.

    Attributes:
        strays: Transcripts that belong to no audio, and lines that cannot be read.
        stray_parts: The part of each stray, in a layout that has parts.
        tier_names: Those in its timed files.
        answered: All the names, in lower case, that would choose one of those tiers.
    """

    parts: dict[str, list[Entry]]
    strays: list[Problem] = field(default_factory=list)
    lexicon: Path | None = None
    stray_parts: dict[Problem, str] = field(default_factory=dict)
    tier_names: list[str] = field(default_factory=list)
    answered: set[str] = field(default_factory=set)


def stand_in(name: str, rate: int, duration: float, channels: list[int]) -> Recording:
    """A recording that gives a name and times to speech that no one file holds."""
    from lhotse import AudioSource, Recording

    source = AudioSource(STAND_IN, channels, name)
    return Recording(name, [source], rate, round(duration * rate), duration)


def read_table(
    path: Path, compose: bool = True, repeats: dict[str, SylasrError] | None = None
) -> dict[str, str]:
    """Read lines of `key value...`, as in Kaldi's files. The value may be empty.

    A key that comes twice is an error, which is put in `repeats` if that is given.
    """
    table: dict[str, str] = {}
    for number, line in read_lines(path, compose):
        if "\t" in line:  # a spreadsheet puts some cells in quotes
            line = "\t".join(map(unquoted, line.split("\t")))
        key, value = [*line.split(None, 1), "", ""][:2]
        key = unicodedata.normalize("NFC", key)
        if key in table:
            place = f"{path}, line {number}"
            error = SylasrError(f"{place}: {key} is listed twice. Remove one of them.")
            if repeats is None:
                raise error
            repeats[key] = error
        table[key] = value
    return table


def unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if re.fullmatch(r'"(?:[^"]|"")*"', cell) else cell


def plain_name(path: Path) -> str:
    """A file's name without what varies as people save it: case, composition and `.gz`."""
    return unicodedata.normalize("NFC", path.name).casefold().removesuffix(".gz")


def suffix_of(path: Path) -> str:
    return os.path.splitext(plain_name(path))[1]  # noqa: PTH122 (faster, for a large corpus)


def token(name: str) -> str:
    """A name that can stand first on a line of UTF-8."""
    printable = name.encode(errors="surrogateescape").decode(errors="backslashreplace")
    return "_".join(unicodedata.normalize("NFC", printable).split())


def find_file(folder: Path, name: str) -> Path | None:
    if (folder / name).is_file():
        return folder / name
    paths = sorted(folder.iterdir()) if folder.is_dir() else []
    return next((each for each in paths if plain_name(each) == name and each.is_file()), None)


def find_audio(stem: Path) -> Path | SylasrError:
    for suffix in AUDIO_SUFFIXES:
        for path in (Path(f"{stem}{suffix}"), Path(f"{stem}{suffix.upper()}")):
            if os.path.isfile(path):  # noqa: PTH113 (pathlib raises at a name that is too long)
                return path
    return SylasrError(f"no audio at {stem}.wav, .flac or the like. Restore it, or drop its line.")


def walk(folder: Path, _seen: set[Path] | None = None) -> Iterator[Path]:
    """The files below a folder in a fixed order, through links, without the hidden ones."""
    seen = set() if _seen is None else _seen
    seen.add(folder.resolve())
    try:
        paths = sorted(folder.iterdir(), key=lambda path: path.name)
    except OSError as error:
        raise SylasrError(f"cannot list {folder}: {error.strerror}. Check its rights.") from error
    for path in paths:
        if path.name.startswith(".") or path.name == "__MACOSX":
            continue
        if not path.is_dir():
            yield path
        elif path.resolve() not in seen:
            yield from walk(path, seen)
