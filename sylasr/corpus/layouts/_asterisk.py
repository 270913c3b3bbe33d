"""The prompts of the Asterisk telephone system: one speaker's sentences, and words said alone."""

import hashlib
import re
from pathlib import Path

from sylasr._base import Problem, SylasrError, read_lines, require, skip_line
from .._entry import Entry, Listing, find_audio

_SOUNDS = "usr/share/asterisk/sounds"
_TRANSCRIPTS = "usr/share/doc/*/core-sounds-*.txt*"
_REMARK = re.compile(r"\[[^]]*\]|\([^)]*\)|<[^>]*>")
_KEYS = str.maketrans({"*": " star ", "#": " pound "})
_ONE_WORD = re.compile(r"[A-Za-z']+[.!?]?")
_DEV_ONE_IN = 4


def is_asterisk(source: Path) -> bool:
    return (source / _SOUNDS).is_dir()


def read_asterisk(source: Path) -> Listing:
    """List the sentences as `train`, a quarter of the words as `dev`, and the rest as `test`."""
    tables = sorted(source.glob(_TRANSCRIPTS))
    folders = sorted((source / _SOUNDS).iterdir())
    voices = [each for kind in ("*.wav", "*.g722") for each in folders if any(each.glob(kind))]
    require(
        tables and voices,
        f"{source} lacks the {'audio' if tables else 'transcripts'}. Unpack both "
        "asterisk-core-sounds-en and asterisk-core-sounds-en-wav into it.",
    )
    parts: dict[str, list[Entry]] = {"train": [], "dev": [], "test": []}
    strays: list[Problem] = []
    for number, line in read_lines(tables[0]):
        name, colon, text = (each.strip() for each in line.partition(":"))
        if not colon and isinstance(find_audio(voices[0] / line.split()[0]), Path):
            skip_line(tables[0], number, "it is not: name: words. Add the colon.", strays)
        text = " ".join(_REMARK.sub(" ", text).translate(_KEYS).split())
        audio = find_audio(voices[0] / name)
        # The table also lists tones, and prompts that the package lacks.
        if line[0] == ";" or not text or isinstance(audio, SylasrError):
            continue
        part = "train"
        if _ONE_WORD.fullmatch(text):
            # By the word, so that no word is in both.
            digest = hashlib.sha256(text.strip(".!?").lower().encode()).digest()
            part = "test" if digest[0] % _DEV_ONE_IN else "dev"
        parts[part].append(Entry(name.replace("/", "_"), voices[0].name, audio, text))
    return Listing(parts, strays)
