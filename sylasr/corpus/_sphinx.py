"""The SphinxTrain layout: lists and transcripts in etc/, audio below wav/."""

import re
from pathlib import Path

from sylasr._errors import SylasrError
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


def read_trn(path: Path) -> dict[str, str]:
    """Lines of `word word ... (id)`, as Sphinx and sclite have them."""
    texts: dict[str, str] = {}
    for number, line in read_lines(path):
        match = _TRN_LINE.fullmatch(line)
        if match is None or match[2] in texts:
            fault = "repeats an id" if match else "has no id"
            raise SylasrError(f"{path}, line {number} {fault}. A line is: word word ... (id)")
        texts[match[2]] = " ".join(re.sub(r"\(\d+\)$", "", word) for word in tokens(match[1] or ""))
    return texts


def read_sphinx(source: Path) -> Listing:
    fillers = {
        line.split()[0] for path in _files(source, "*.filler") for _, line in read_lines(path)
    }
    parts = {}
    for listed in _files(source, "*.fileids"):
        transcription = listed.with_suffix(".transcription")
        texts = read_trn(transcription) if transcription.exists() else {}
        entries = []
        for _, line in read_lines(listed):
            stem = Path(line.replace("\\", "/"))
            text: str | SylasrError = SylasrError(f"not in {transcription}. Add its words there.")
            if (found := texts.get(stem.name, texts.get(line))) is not None:
                text = " ".join(word for word in found.split() if word not in fillers)
            speaker = stem.parent.name or stem.name
            entries.append(Entry(stem.name, speaker, find_audio(source / "wav" / stem), text))
        parts[listed.stem.rsplit("_", 1)[-1]] = entries
    lexicons, models = _files(source, "*.dic"), _files(source, "*.lm")
    return Listing(parts, [], next(iter(lexicons), None), next(iter(models), None))
