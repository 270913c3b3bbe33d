"""The words that a user has added to a model's lexicon.txt, or corrected there.

They outlive the model: one that is saved in its place takes them over.
"""

import gzip
import json
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

from sylasr._base import MALFORMED, Problems, SylasrError, log, read_text
from sylasr.graphs import listed
from sylasr.phonology import Language, Lexicon, Pronunciation

LEXICON = "lexicon.txt"
AS_TRAINED = "lexicon.trained.gz"  # the same without the user's words, to tell them by
Entries = Mapping[str, list[Pronunciation]]
_SAVED_WITH_IT = "weights.safetensors", "lm.arpa", "word_counts.txt"
_MOST_CORRECTIONS = 100  # more differences than this, and it is another lexicon


@dataclass(frozen=True)
class Edits:
    """What is kept of an old model's lexicon.

    Attributes:
        carried: The user's entries that the new model can say.
        unfit: Their words that need other phones.
        doubtful: Words that differ from the new lexicon's, perhaps by no edit of theirs.
        hidden: Whether the new lexicon is the old one, with edits that cannot be told apart.
        backup, content: The name under which the old file is kept, if it is, and its bytes.
    """

    carried: dict[str, list[Pronunciation]] = field(default_factory=dict)
    unfit: list[str] = field(default_factory=list)
    doubtful: list[str] = field(default_factory=list)
    backup: str | None = None
    content: bytes = b""
    hidden: bool = False

    def applied_to(self, language: Language) -> Language:
        if not self.carried:
            return language
        lexicon = Lexicon({**language.lexicon.entries, **self.carried})
        # Counted variants would take the place of a corrected word's entry.
        learned = {
            word: forms
            for word, forms in language.variation.learned.items()
            if word not in self.carried or self.carried[word] == language.lexicon.entries.get(word)
        }
        variation = replace(language.variation, learned=learned)
        return replace(language, lexicon=lexicon, variation=variation)

    def say(self, folder: Path) -> None:
        path = folder / LEXICON
        if self.carried:
            words = listed(list(self.carried))
            log.info(f"Kept {len(self.carried)} word(s) of yours in {path}: {words}.")
        if self.unfit:
            log.warning(
                f"{len(self.unfit)} word(s) of the old {path} use phones that the new model "
                f"lacks: {listed(self.unfit)}. Respell them, and add them again."
            )
        if self.doubtful:
            log.warning(
                f"{len(self.doubtful)} word(s) of the old {path} are now missing or said "
                f"otherwise: {listed(self.doubtful)}. Copy back any that you had edited."
            )
        if self.backup:
            log.info(f"The old {LEXICON} is kept as {folder / self.backup}.")


def packed(lexicon_text: bytes) -> bytes:
    """The content of `AS_TRAINED`."""
    return gzip.compress(lexicon_text, compresslevel=1, mtime=0)


def find_edits(folder: Path, description: Path, language: Language, new_text: bytes) -> Edits:
    """Compare a model folder's lexicon with the one that it was saved with.

    Args:
        description: The folder's model.json.
        language, new_text: Of the model that is to take its place, and its lexicon's file.
    """
    path = folder / LEXICON
    if not path.is_file():
        return Edits()
    content = path.read_bytes()
    record = _record(description)
    checksums = record.get("checksums", {})
    is_as_saved = checksums.get(LEXICON) == zlib.crc32(content)
    trained = _as_trained(folder, checksums.get(AS_TRAINED))
    if content == trained:
        return Edits()
    if trained is None and content == new_text:
        return Edits(hidden=_seems_edited(path, record))
    backup = _backup_name(folder, content)
    unread = Problems()
    unread.logged = False
    try:
        old = _entries(path, unread)
        if trained is not None:
            theirs = _differing(old, Lexicon.read_saved(folder / AS_TRAINED).entries)
            doubtful: list[str] = []
        else:
            theirs, doubtful = _guess_edits(path, record, old, language.lexicon.entries)
    except SylasrError as error:
        log.warning(f"No word is taken over from the old model: {error}")
        return Edits(backup=backup, content=content)
    for problem in unread:
        log.warning(f"A line is not taken over from the old model: {problem}")
    phone_set = language.phone_set
    carried = {}
    for word in theirs:
        forms = list(map(language.respelt, old[word]))
        if {phone for each in forms for phone in phone_set.plain(each.phones)} <= set(
            phone_set.phones
        ):
            carried[word] = forms
    unfit = [word for word in theirs if word not in carried]
    return Edits(carried, unfit, doubtful, None if is_as_saved and not unfit else backup, content)


def _record(description: Path) -> dict:
    """The old model's notes on its files. Damage to them must not stop the new model."""
    with suppress(SylasrError, *MALFORMED):
        fields = json.loads(read_text(description))
        return {key: dict(fields.get(key, {})) for key in ("checksums", "file_sizes")}
    return {}


def _as_trained(folder: Path, checksum: int | None) -> bytes | None:
    """None if there is none, or if it is another model's, which an earlier release left there."""
    with suppress(OSError, EOFError, zlib.error):
        text = gzip.decompress((folder / AS_TRAINED).read_bytes())
        return text if zlib.crc32(text) == checksum else None
    return None


def _entries(path: Path, unread: Problems) -> Entries:
    try:
        return Lexicon.read_saved(path).entries
    except SylasrError:
        return Lexicon.read(path, unread).entries


def _differing(entries: Entries, others: Entries) -> list[str]:
    return [
        word
        for word in entries
        if word not in others or _written(entries[word]) != _written(others[word])
    ]


def _written(variants: list[Pronunciation]) -> list[tuple]:
    return [(each.written, each.probability) for each in variants]


def _seems_edited(path: Path, record: dict) -> bool:
    """Whether a lexicon with no `AS_TRAINED` shows an edit, by its size or its date."""
    if LEXICON in record.get("checksums", {}):  # it was removed, or its edits were `hidden`
        return True
    status = path.stat()
    others = filter(Path.is_file, map(path.with_name, _SAVED_WITH_IT))
    is_newer = all(status.st_mtime_ns > each.stat().st_mtime_ns for each in others)
    return is_newer or status.st_size != record.get("file_sizes", {}).get(LEXICON, 0)


def _guess_edits(
    path: Path, record: dict, old: Entries, new: Entries
) -> tuple[list[str], list[str]]:
    """The words that seem to be the user's, and the others that differ from the `new` ones.

    This is for a model with no `AS_TRAINED`.
    """
    differing = _differing(old, new)
    if not _seems_edited(path, record):
        return [], differing
    changed = [word for word in differing if word in new]
    if len(changed) <= _MOST_CORRECTIONS:
        return differing, []
    return [word for word in differing if word not in new], changed


def _backup_name(folder: Path, content: bytes) -> str:
    paths = (folder / f"{LEXICON}.~{number}~" for number in count(1))
    return next(each for each in paths if not each.exists() or each.read_bytes() == content).name
