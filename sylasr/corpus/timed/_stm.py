"""NIST's STM: lines of `recording channel speaker start end <labels> words`."""

import re
from collections import defaultdict
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from sylasr._base import Problem, SylasrError, note_input, read_lines, require, skip_line
from .._entry import AUDIO_SUFFIXES, Side, Tier, plain_name
from ._building import TierBuilder, seconds_in

_LABELS = re.compile(r"<(?:[^\s<>]*,[^\s<>]*|[oO]?|[A-Za-z]\d+|(?:fe)?male)>(?:\s+|$)")
_NO_SPEECH = ("ignore_time_segment", "inter_segment_gap", "excluded_region")
_CHANNELS = {"a": 0, "b": 1, "c": 2, "d": 3}


def recording_key(name: str) -> str:
    """What an STM's first column and the name of its audio have in common."""
    path = Path(plain_name(Path("_".join(name.split()))))
    return path.stem if path.suffix in AUDIO_SUFFIXES else path.name


class Stm(NamedTuple):
    """By `recording_key`, its name as written and a tier for each speaker and channel."""

    names: dict[str, str]
    tiers: dict[str, list[Tier]]
    faults: list[Problem]


def read_stm(path: Path) -> Stm:
    """Read a file once, though each of its recordings asks for it."""
    try:
        status = note_input(path).stat()
    except OSError as error:
        raise SylasrError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    return _read(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def stm_tiers(path: Path, faults: list[Problem], audio: Path | None) -> list[Tier]:
    """The tiers of one recording: the only one, or else that of the audio's name."""
    stm = read_stm(path)
    faults += stm.faults
    if len(stm.tiers) <= 1:
        return next(iter(stm.tiers.values()), [])
    key = recording_key((audio or path.with_suffix("")).name)
    require(key in stm.tiers, f"{path} has many recordings, and none named {key}. Check the names.")
    return stm.tiers[key]


@lru_cache(maxsize=4)
def _read(path: Path, *identity: int) -> Stm:
    faults: list[Problem] = []
    names: dict[str, str] = {}
    spelling: dict[str, str] = {}
    rows = defaultdict(list)
    for number, line in read_lines(path):
        if line.startswith(";;"):
            continue
        recording, channel, speaker, *times, words = [*line.split(None, 5), *[""] * 5][:6]
        start, end = map(seconds_in, times)
        if start is None or end is None:
            cause = "it is not: recording channel speaker start end words. Mend it."
            skip_line(path, number, cause, faults)
            continue
        if labels := _LABELS.match(words):
            words = words[labels.end() :]
        if speaker.lower().startswith(_NO_SPEECH) or words.lower().startswith(_NO_SPEECH):
            words = ""
        key = recording_key(recording)
        names.setdefault(key, recording)
        spelling[channel.lower()] = channel
        rows[key].append((channel.lower(), speaker, words, start, end, number))
    recordings = {}
    for recording, turns in rows.items():
        builder = TierBuilder(path, faults)
        first = 0 if any(channel == "0" for channel, *_ in turns) else 1
        numbers = _CHANNELS | {str(first + index): index for index in range(64)}
        for channel, speaker, words, start, end, number in turns:
            if words:
                builder.add(words, start, end, number, speaker, channel=numbers.get(channel))
        sides = {numbers.get(each): Side(names[recording], spelling[each]) for each, *_ in turns}
        recordings[recording] = [
            tier._replace(side=sides[tier.channel]) for tier in builder.tiers()
        ]
    return Stm(names, recordings, faults)
