"""The SphinxTrain layout: lists and transcripts in etc/, audio below wav/."""

import re
from pathlib import Path

from sylasr._errors import Problem, SylasrError, skip_line
from sylasr._files import read_lines
from sylasr.corpus._entry import Entry, Listing, find_audio
from sylasr.phonology._text import tokens

_TRN_LINE = re.compile(r"(?:(.*)\s)?\(([^\s()]+)(?: -?\d+)?\)")


def _files(source: Path, pattern: str) -> list[Path]:
    return sorted(path for path in source.glob(f"etc/{pattern}") if not path.name.startswith("."))


def is_sphinx(source: Path) -> bool:
    return bool(_files(source, "*.fileids"))


def is_trn(path: Path) -> bool:
    return all(_TRN_LINE.fullmatch(line) for _, line in read_lines(path))


def read_trn(path: Path, problems: list[Problem] | None = None) -> dict[str, str]:
    """Lines of `word word ... (id)`, as Sphinx and sclite have them."""
    texts, repeated = dict[str, str](), set()
    for number, line in read_lines(path):
        match = _TRN_LINE.fullmatch(line)
        if match is None or match[2] in texts:
            fault = "repeats an id" if match else "has no id"
            skip_line(path, number, f"it {fault}. A line is: word word ... (id)", problems)
            repeated.add(match and match[2])
            continue
        texts[match[2]] = " ".join(re.sub(r"\(\d+\)$", "", word) for word in tokens(match[1] or ""))
    return {name: text for name, text in texts.items() if name not in repeated}


def read_sphinx(source: Path) -> Listing:
    fillers = {
        line.split()[0] for path in _files(source, "*.filler") for _, line in read_lines(path)
    }
    parts, strays = {}, list[Problem]()
    for listed in _files(source, "*.fileids"):
        transcription = listed.with_suffix(".transcription")
        texts = read_trn(transcription, strays) if transcription.exists() else {}
        entries = []
        for _, line in read_lines(listed):
            stem = Path(line.replace("\\", "/"))
            text: str | SylasrError = SylasrError(f"it needs one line in {transcription}. Mend it.")
            if (found := texts.get(stem.name, texts.get(line))) is not None:
                text = " ".join(word for word in found.split() if word not in fillers)
            speaker = stem.parent.name or stem.name
            entries.append(Entry(stem.name, speaker, find_audio(source / "wav" / stem), text))
        parts[listed.stem.rsplit("_", 1)[-1]] = entries
    lexicons, models = _files(source, "*.dic"), _files(source, "*.lm")
    return Listing(parts, strays, next(iter(lexicons), None), next(iter(models), None))
