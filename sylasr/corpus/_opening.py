"""Recognise a corpus's layout by its files, and open it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from sylasr._base import PathLike, Problems, SylasrError, log, require
from ._entry import AUDIO_SUFFIXES, Entry, Listing, read_table
from .layouts._asterisk import is_asterisk, read_asterisk
from .layouts._festvox import is_festvox, read_festvox
from .layouts._kaldi import is_kaldi, read_kaldi
from .layouts._librispeech import is_librispeech, read_librispeech
from .layouts._manifests import is_manifest, read_manifests
from .layouts._sphinx import is_sphinx, is_trn, read_sphinx, read_trn
from .layouts._tree import read_tree

if TYPE_CHECKING:
    from ._utterance import Utterance

# The first that recognises a source reads it.
LAYOUTS: dict[str, tuple[Callable[[Path], bool], Callable[[Path], Listing]]] = {
    "kaldi": (is_kaldi, read_kaldi),
    "sphinx": (is_sphinx, read_sphinx),
    "lhotse": (is_manifest, read_manifests),
    "festvox": (is_festvox, read_festvox),
    "asterisk": (is_asterisk, read_asterisk),
    "librispeech": (is_librispeech, read_librispeech),
    "tree": (lambda source: True, read_tree),
}
_ALIASES = {"an4": "sphinx", "pansori": "librispeech", "arctic": "festvox"}
_ALIASES |= dict.fromkeys(["emotiontts", "kaist", "timit", "atr", "cyt"], "tree")


@dataclass(frozen=True)
class Corpus:
    """The entries of the chosen parts, all together and by part, and the corpus's lexicon."""

    source: Path
    entries: list[Entry]
    parts: dict[str, list[Entry]]
    lexicon: Path | None
    problems: Problems

    def utterances(self, need_text: bool, speaker_prefix: str = "") -> list["Utterance"]:
        """Read the audio headers. A prefix keeps apart two corpora that use one speaker name."""
        # Imported late, since scoring reads no audio and should not wait for torch.
        from ._utterance import open_utterances

        entries = (replace(each, speaker=speaker_prefix + each.speaker) for each in self.entries)
        return open_utterances(entries, self.problems, need_text)


def open_corpus(
    source: PathLike,
    problems: Problems,
    part: str | None = None,
    usual: str | None = None,
    *,
    layout: str | None = None,
    shared_ids: bool = False,
    if_no_part: str | None = None,
) -> Corpus:
    """List a corpus, and report the strays of the chosen parts. No audio is read.

    Args:
        part: By default the only one, or else the `usual` one, or else all.
        shared_ids: Whether two parts may use one id.
        if_no_part: The error's message for a missing part, where `corpus.part` is no remedy.
    """
    listing = list_corpus(source, layout)
    parts = listing.parts
    if name := part or (usual if len(parts) > 1 else None):
        remedy = f"Choose one of {', '.join(parts)} with corpus.part=NAME."
        require(name in parts, if_no_part or f"{source} has no part {name!r}. {remedy}")
        if not part:
            log.info("Using the %s part of %s.", usual, source)
        parts = {name: parts[name]}
    entries = [entry for each in parts.values() for entry in each]
    require(
        shared_ids or len({entry.id for entry in entries}) == len(entries),
        f"the parts of {source} share ids. Choose one with corpus.part=NAME.",
    )
    other_parts = listing.parts.keys() - parts.keys()
    for stray in listing.strays:
        if listing.stray_parts.get(stray) not in other_parts:
            problems.report(stray.name, stray.cause)
    return Corpus(Path(source), entries, parts, listing.lexicon, problems)


def list_corpus(source: PathLike, layout: str | None = None) -> Listing:
    """Read a corpus in the named layout, or else in the first that recognises it."""
    path = Path(source)
    require(path.exists(), f"{path} does not exist. Give a folder, a manifest or an audio file.")
    name = layout or next(name for name, (matches, _) in LAYOUTS.items() if matches(path))
    name = _ALIASES.get(name, name)
    require(name in LAYOUTS, f"unknown layout {name!r}; choose from {', '.join(LAYOUTS)}")
    matches, read = LAYOUTS[name]
    require(matches(path), f"{path} is not in the {name} layout. See docs/corpora.md.")
    listing = read(path)
    require(any(listing.parts.values()), f"{path} holds no audio. Check the path.")
    return replace(listing, parts={k: _distinct(v, path) for k, v in listing.parts.items()})


def _distinct(entries: list[Entry], path: Path) -> list[Entry]:
    """Merge entries that share an id into one that is reported."""
    by_id: dict[str, Entry] = {}
    for entry in entries:
        if entry.id in by_id:
            error = SylasrError(f"{path} lists the id {entry.id} twice. Rename or remove one.")
            entry = replace(entry, audio=error)
        by_id[entry.id] = entry
    return list(by_id.values())


def read_transcripts(path: Path) -> dict[str, str]:
    return read_trn(path) if is_trn(path) else read_table(path)


def read_references(
    path: Path, part: str | None, problems: Problems
) -> tuple[dict[str, str], dict[str, str]]:
    """Read texts and speakers by id, from a corpus or from a file of transcripts."""
    if path.is_dir() or is_manifest(path) or path.suffix.lower() in AUDIO_SUFFIXES:
        entries = open_corpus(path, problems, part, "test").entries
        for entry in entries:
            if isinstance(entry.text, SylasrError):
                problems.report(entry.id, entry.text)
        texts = {entry.id: entry.text for entry in entries if isinstance(entry.text, str)}
        return texts, {entry.id: entry.speaker for entry in entries}
    texts = read_transcripts(path)
    table = path.with_name("utt2spk")
    listed = read_table(table) if table.is_file() else {}
    return texts, {key: listed.get(key) or _speaker_in(key) for key in texts}


def _speaker_in(utterance: str) -> str:
    pieces = re.split("[-_]", utterance)
    return pieces[0] if len(pieces) > 1 else "unknown"
