"""The SphinxTrain layout: lists and transcripts in etc/, audio below wav/."""

import re
from pathlib import Path

from sylasr._base import Problem, SylasrError, read_lines, skip_line
from sylasr.phonology import tokens
from .._entry import Entry, Listing, find_audio

_TRN_LINE = re.compile(r"(?:(.*)\s)?\(([^\s()]+)(?: -?\d+)?\)")


def _files(source: Path, pattern: str) -> list[Path]:
    return sorted(path for path in source.glob(f"etc/{pattern}") if not path.name.startswith("."))


def is_sphinx(source: Path) -> bool:
    return bool(_files(source, "*.fileids"))


def is_trn(path: Path) -> bool:
    """Whether its lines end in ids. If only some do, they may end in such as `(uh)` instead."""
    matches = [_TRN_LINE.fullmatch(line) for _, line in read_lines(path)]
    ids = {match[2] for match in matches if match}
    numbered = sum(any(map(str.isdecimal, each)) for each in ids)
    is_named_so = path.suffix.lower() == ".trn" and 2 * len(ids) >= len(matches)
    return all(matches) or is_named_so or 2 * numbered > len(matches)


def read_trn(path: Path, problems: list[Problem] | None = None) -> dict[str, str]:
    """Read lines of `word word ... (id)`, as Sphinx and sclite have them."""
    texts: dict[str, str] = {}
    repeated = set()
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
    fillers = {line.split()[0] for p in _files(source, "*.filler") for _, line in read_lines(p)}
    parts = {}
    stray_parts: dict[Problem, str] = {}
    for listed in _files(source, "*.fileids"):
        part = listed.stem.rsplit("_", 1)[-1]
        transcription = listed.with_suffix(".transcription")
        strays: list[Problem] = []
        texts = read_trn(transcription, strays) if transcription.exists() else {}
        stray_parts |= dict.fromkeys(strays, part)
        entries = []
        for _, line in read_lines(listed):
            stem = Path(line.replace("\\", "/"))
            text: str | SylasrError = SylasrError(f"it needs one line in {transcription}. Mend it.")
            if (written := texts.get(stem.name, texts.get(line))) is not None:
                text = " ".join(word for word in written.split() if word not in fillers)
            speaker = stem.parent.name or stem.name
            entries.append(Entry(stem.name, speaker, find_audio(source / "wav" / stem), text))
        parts[part] = entries
    lexicon = min(_files(source, "*.dic"), default=None)
    return Listing(parts, list(stray_parts), lexicon, stray_parts)
