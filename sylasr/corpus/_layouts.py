"""Recognise a corpus's layout by its files, and list it."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from sylasr._errors import SylasrError, log, require
from sylasr._files import PathLike
from sylasr.corpus._asterisk import is_asterisk, read_asterisk
from sylasr.corpus._entry import Entry, Listing
from sylasr.corpus._festvox import is_festvox, read_festvox
from sylasr.corpus._kaldi import is_kaldi, read_kaldi
from sylasr.corpus._librispeech import is_librispeech, read_librispeech
from sylasr.corpus._manifests import is_manifest, read_manifests
from sylasr.corpus._sphinx import is_sphinx, read_sphinx
from sylasr.corpus._tree import read_tree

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
_ALIASES = {
    "an4": "sphinx",
    "pansori": "librispeech",
    "emotiontts": "tree",
    "kaist": "tree",
    "timit": "tree",
    "atr": "tree",
    "cyt": "tree",
    "arctic": "festvox",
}


def list_corpus(source: PathLike, layout: str | None = None) -> Listing:
    path = Path(source)
    require(path.exists(), f"{path} does not exist. Give a folder, a manifest or an audio file.")
    name = layout or next(name for name, (matches, _) in LAYOUTS.items() if matches(path))
    name = _ALIASES.get(name, name)
    require(name in LAYOUTS, f"unknown layout {name!r}; choose from {', '.join(LAYOUTS)}")
    matches, read = LAYOUTS[name]
    require(matches(path), f"{path} is not in the {name} layout. See docs/corpora.md.")
    listing = read(path)
    require(any(listing.parts.values()), f"{path} holds no audio. Check the path.")
    return replace(listing, parts={k: _distinct(own, path) for k, own in listing.parts.items()})


def _distinct(entries: list[Entry], path: Path) -> list[Entry]:
    """Entries that share an id become one that is reported."""
    found: dict[str, Entry] = {}
    for entry in entries:
        if entry.id in found:
            error = SylasrError(f"{path} lists the id {entry.id} twice. Rename or remove one.")
            entry = replace(entry, audio=error)
        found[entry.id] = entry
    return list(found.values())


def choose_part(
    listing: Listing, source: PathLike, part: str | None, usual: str | None
) -> list[Entry]:
    """The part asked for; by default the only one, or else the `usual` one, or else all."""
    if part is None and usual is None:
        entries = [entry for each in listing.parts.values() for entry in each]
        require(
            len({entry.id for entry in entries}) == len(entries),
            f"the parts of {source} share ids. Choose one with corpus.part=NAME.",
        )
        return entries
    if part is None and len(listing.parts) == 1:
        return next(iter(listing.parts.values()))
    if (part or usual) not in listing.parts:
        raise SylasrError(
            f"{source} has no part {part or usual!r}. "
            f"Choose one of {', '.join(listing.parts)} with corpus.part=NAME."
        )
    if part is None:
        log.info("Using the %s part of %s.", usual, source)
    return listing.parts[str(part or usual)]
