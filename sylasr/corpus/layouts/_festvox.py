"""The Festvox layout, as CMU ARCTIC has it: etc/txt.done.data, wav/ and perhaps lab/."""

import re
from pathlib import Path

from sylasr._base import Problem, SylasrError, read_lines, read_text, skip_line
from .._entry import WHOLE, Entry, Listing, find_audio
from .._labels import parse_timed

_PROMPTS = "etc/txt.done.data"
_LINE = re.compile(r'\(\s*(\S+)\s+["“](.*)["”]\s*\)')


def is_festvox(source: Path) -> bool:
    return (source / _PROMPTS).is_file()


def read_festvox(source: Path) -> Listing:
    entries = []
    speaker = "_".join(source.resolve().name.split())
    strays: list[Problem] = []
    for number, line in read_lines(source / _PROMPTS):
        if (match := _LINE.fullmatch(line)) is None:
            skip_line(source / _PROMPTS, number, 'it is not: ( id "words" ). Mend it.', strays)
            continue
        name = match[1]
        labels = {}
        text: str | SylasrError = match[2].replace('\\"', '"')
        path = source / "lab" / f"{name}.lab"
        try:
            if path.is_file() and (timed := parse_timed(read_text(path), path)):
                labels["phone"] = timed
        except SylasrError as error:
            text = error
        entries.append(Entry(name, speaker, find_audio(source / "wav" / name), text, labels=labels))
    return Listing({WHOLE: entries}, strays)
