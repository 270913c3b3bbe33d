"""Recognise a corpus's layout by its files, and open it."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from sylasr._base import PathLike, Problems, SylasrError, log, require
from ._entry import AUDIO_SUFFIXES, WHOLE, Entry, Listing, read_table
from .layouts._asterisk import is_asterisk, read_asterisk
from .layouts._festvox import is_festvox, read_festvox
from .layouts._kaldi import is_kaldi, read_kaldi
from .layouts._librispeech import is_librispeech, read_librispeech
from .layouts._manifests import is_in_memory, is_manifest, read_in_memory, read_manifests
from .layouts._sphinx import is_sphinx, is_trn, read_sphinx, read_trn
from .layouts._tree import read_tree

if TYPE_CHECKING:
    from lhotse import CutSet
    from lhotse.cut import Cut

    from ._utterance import Utterance

CorpusLike: TypeAlias = "PathLike | CutSet | Cut | Sequence[Cut]"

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
    """The entries of the chosen parts, all together and by part, and the corpus's lexicon.

    The `source` of cuts in memory is only their name in messages.
    """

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


def corpus_name(source: CorpusLike) -> str:
    """What messages call a corpus. Anything that is not one is refused."""
    if isinstance(source, str | os.PathLike):
        return str(source)
    require(
        is_in_memory(source),
        f"a corpus is a path or a lhotse CutSet, and this is of the type {type(source).__name__}. "
        "To use several CutSets as one, add them with +.",
    )
    return "the list of cuts" if isinstance(source, Sequence) else f"the {type(source).__name__}"


def open_corpus(
    source: CorpusLike,
    problems: Problems,
    part: str | None = None,
    usual: str | None = None,
    *,
    layout: str | None = None,
    shared_ids: bool = False,
    if_no_part: str | None = None,
    tiers: Sequence[str] | None = None,
) -> Corpus:
    """List a corpus, and report the strays of the chosen parts. No audio is read.

    Args:
        part: By default the only one, or else the `usual` one, or else all.
        shared_ids: Whether two parts may use one id.
        if_no_part: The error's message for a missing part, where `corpus.part` is no remedy.
    """
    listing = list_corpus(source, layout)
    origin = corpus_name(source)
    parts = listing.parts
    if name := part or (usual if len(parts) > 1 else None):
        remedy = f"Choose one of {', '.join(parts)} with corpus.part=NAME."
        require(name in parts, if_no_part or f"{origin} has no part {name!r}. {remedy}")
        if not part:
            log.info("Using the %s part of %s.", usual, origin)
        parts = {name: parts[name]}
    entries = [entry for each in parts.values() for entry in each]
    require(
        shared_ids or len({entry.id for entry in entries}) == len(entries),
        f"the parts of {origin} share ids. Choose one with corpus.part=NAME.",
    )
    other_parts = listing.parts.keys() - parts.keys()
    for stray in listing.strays:
        if listing.stray_parts.get(stray) not in other_parts:
            problems.report(stray.name, stray.cause)
    return Corpus(Path(origin), entries, parts, listing.lexicon, problems)


def list_corpus(source: CorpusLike, layout: str | None = None) -> Listing:
    """Read a corpus in the named layout, or else in the first that recognises it."""
    origin = corpus_name(source)
    if isinstance(source, str | os.PathLike):
        listing = _list_files(Path(source), layout)
    else:
        require(layout in (None, "lhotse"), f"{origin} is in the lhotse layout, not in {layout}.")
        listing = read_in_memory(source, origin)
        require(listing.parts[WHOLE], f"{origin} is empty. Check the steps that made it.")
    return replace(listing, parts={k: _distinct(v, origin) for k, v in listing.parts.items()})


def open_cut(source: CorpusLike) -> "Utterance":
    """One cut in memory, or a set of one, as a single utterance, whatever its supervisions."""
    from ._utterance import open_utterances

    origin = corpus_name(source)
    entries = read_in_memory(source, origin, supervisions=False).parts[WHOLE]
    require(len(entries) == 1, f"{origin} has {len(entries)} cuts. Choose one, as in cuts[ID].")
    problems = Problems()
    problems.logged = False
    utterances = open_utterances(entries, problems, need_text=False)
    require(utterances, " ".join(map(str, problems)))
    return utterances[0]


def _list_files(path: Path, layout: str | None) -> Listing:
    require(path.exists(), f"{path} does not exist. Give a folder, a manifest or an audio file.")
    name = layout or next(name for name, (matches, _) in LAYOUTS.items() if matches(path))
    name = _ALIASES.get(name, name)
    require(name in LAYOUTS, f"unknown layout {name!r}; choose from {', '.join(LAYOUTS)}")
    matches, read = LAYOUTS[name]
    require(matches(path), f"{path} is not in the {name} layout. See docs/corpora.md.")
    listing = read(path)
    require(any(listing.parts.values()), f"{path} holds no audio. Check the path.")
    return listing


def _distinct(entries: list[Entry], origin: str) -> list[Entry]:
    """Merge entries that share an id into one that is reported."""
    by_id: dict[str, Entry] = {}
    for entry in entries:
        if entry.id in by_id:
            error = SylasrError(f"{origin} lists the id {entry.id} twice. Rename or remove one.")
            entry = replace(entry, audio=error, stored=())
        by_id[entry.id] = entry
    return list(by_id.values())


def read_transcripts(path: Path) -> dict[str, str]:
    return read_trn(path) if is_trn(path) else read_table(path)


def read_references(
    source: CorpusLike, part: str | None, problems: Problems, tiers: Sequence[str] | None = None
) -> tuple[dict[str, str], dict[str, str]]:
    """Read texts and speakers by id, from a corpus or from a file of transcripts."""
    path = Path(corpus_name(source))
    is_file_corpus = is_manifest(path) or path.suffix.lower() in AUDIO_SUFFIXES
    if is_in_memory(source) or path.is_dir() or is_file_corpus:
        entries = open_corpus(source, problems, part, "test", tiers=tiers).entries
        for entry in entries:
            if isinstance(entry.text, SylasrError):
                problems.report(entry.id, entry.text)
        texts = {entry.id: entry.text for entry in entries if isinstance(entry.text, str)}
        return texts, {entry.id: entry.speaker for entry in entries}
    texts = read_transcripts(path)
    table = path.with_name("utt2spk")
    listed = read_table(table) if table.is_file() else {}
    return texts, {key: listed.get(key) or speaker_in(key) for key in texts}


def speaker_in(utterance: str) -> str:
    """The speaker that an id names before its first `-` or `_`."""
    pieces = re.split("[-_]", utterance)
    return pieces[0] if len(pieces) > 1 else "unknown"
