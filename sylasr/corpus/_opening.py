"""Recognise a corpus's layout by its files, and open it."""

import os
import re
import unicodedata
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from sylasr._base import PathLike, Problems, SylasrError, log, require
from ._entry import AUDIO_SUFFIXES, WHOLE, Entry, Listing, read_table, suffix_of
from ._labels import SURELY_TIMED
from .layouts._asterisk import is_asterisk, read_asterisk
from .layouts._festvox import is_festvox, read_festvox
from .layouts._kaldi import is_kaldi, read_kaldi
from .layouts._librispeech import is_librispeech, read_librispeech
from .layouts._manifests import is_in_memory, is_manifest, read_in_memory, read_manifests
from .layouts._notices import some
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
_TIERS_LISTED = 60


@dataclass(frozen=True)
class Corpus:
    """The entries of the chosen parts, all together and by part, and the corpus's lexicon.

    The `source` of cuts in memory is only their name in messages. `tier_names` and `answered` are
    as in `Listing`.
    """

    source: Path
    entries: list[Entry]
    parts: dict[str, list[Entry]]
    lexicon: Path | None
    problems: Problems
    tier_names: list[str] = field(default_factory=list)
    answered: set[str] = field(default_factory=set)

    @property
    def texts(self) -> list[str]:
        """The transcripts that could be read."""
        return [each.text for each in self.entries if isinstance(each.text, str)]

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
    has_every_tier: bool = True,
    own_labels: bool = False,
) -> Corpus:
    """List a corpus, and report the strays of the chosen parts. No audio is read.

    Args:
        part: By default the only one, or else the `usual` one, or else all.
        shared_ids: Whether two parts may use one id.
        if_no_part: The error's message for a missing part, where `corpus.part` is no remedy.
        tiers: The names of those that hold speech. By default they are guessed.
        has_every_tier: False for one of several corpora, which go to `require_tiers` together.
        own_labels: Whether the tiers that sylasr wrote give time labels, as people's do.
    """
    listing = list_corpus(source, layout, _tier_list(tiers), own_labels)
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
    corpus = Corpus(
        Path(origin),
        entries,
        parts,
        listing.lexicon,
        problems,
        listing.tier_names,
        listing.answered,
    )
    if has_every_tier:
        require_tiers(tiers, [corpus])
    other_parts = listing.parts.keys() - parts.keys()
    for stray in listing.strays:
        if listing.stray_parts.get(stray) not in other_parts:
            problems.report(stray.name, stray.cause)
    return corpus


def require_tiers(tiers: Sequence[str] | None, corpora: Sequence[Corpus]) -> None:
    """Refuse a name that chooses no tier in any of the corpora."""
    answered = set().union(*(corpus.answered for corpus in corpora))
    lacking = [name for name in _tier_list(tiers) if name.casefold() not in answered]
    if lacking:
        names = dict.fromkeys(name for corpus in corpora for name in corpus.tier_names)
        remedy = f"Choose from {some(names, _TIERS_LISTED)}." if names else "It has none to choose."
        sources = some(dict.fromkeys(corpus.source for corpus in corpora))
        raise SylasrError(f"corpus.tiers: no file of {sources} has a tier {lacking[0]!r}. {remedy}")


def _tier_list(tiers: Iterable[object] | None) -> list[str]:
    """The names as files have them. A config may give a number, and a caller one name."""
    names = [tiers] if isinstance(tiers, str) else tiers or []
    return [unicodedata.normalize("NFC", str(name)).strip() for name in names]


def list_corpus(
    source: CorpusLike,
    layout: str | None = None,
    tiers: Sequence[str] = (),
    own_labels: bool = False,
) -> Listing:
    """Read a corpus in the named layout, or else in the first that recognises it."""
    origin = corpus_name(source)
    if isinstance(source, str | os.PathLike):
        listing = _list_files(Path(source), layout, tiers, own_labels)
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


def _list_files(path: Path, layout: str | None, tiers: Sequence[str], own_labels: bool) -> Listing:
    require(path.exists(), f"{path} does not exist. Give a folder, a manifest or an audio file.")
    name = layout or next(name for name, (matches, _) in LAYOUTS.items() if matches(path))
    name = _ALIASES.get(name, name)
    require(name in LAYOUTS, f"unknown layout {name!r}; choose from {', '.join(LAYOUTS)}")
    matches, read = LAYOUTS[name]
    require(matches(path), f"{path} is not in the {name} layout. See docs/corpora.md.")
    listing = read_tree(path, tiers, own_labels) if name == "tree" else read(path)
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
    source: CorpusLike,
    part: str | None,
    problems: Problems,
    tiers: Sequence[str] | None = None,
    wanted: Container[str] = (),
) -> tuple[dict[str, str], dict[str, str]]:
    """Read texts and speakers by id, from a corpus or from a file of transcripts.

    A recording's turns are joined where the `wanted` ids have the recording and none of its turns.
    """
    path = Path(corpus_name(source))
    is_file_corpus = is_manifest(path) or suffix_of(path) in (*AUDIO_SUFFIXES, *SURELY_TIMED)
    if is_in_memory(source) or path.is_dir() or is_file_corpus:
        entries = open_corpus(source, problems, part, "test", tiers=tiers).entries
        entries = _as_wanted(entries, wanted)
        for entry in entries:
            if isinstance(entry.text, SylasrError):
                problems.report(entry.id, entry.text)
        texts = {entry.id: entry.text for entry in entries if isinstance(entry.text, str)}
        return texts, {entry.id: entry.speaker for entry in entries}
    texts = read_transcripts(path)
    table = path.with_name("utt2spk")
    listed = read_table(table) if table.is_file() else {}
    return texts, {key: listed.get(key) or speaker_in(key) for key in texts}


def _as_wanted(entries: list[Entry], wanted: Container[str]) -> list[Entry]:
    groups: dict[str, list[Entry]] = {}
    for entry in entries:
        groups.setdefault((entry.is_turn and entry.recording_id) or entry.id, []).append(entry)
    result = []
    for name, turns in groups.items():
        if name not in wanted or any(turn.id in wanted for turn in turns):
            result += turns
            continue
        speakers = {turn.speaker for turn in turns}
        text = " ".join(str(turn.text) for turn in turns)
        speaker = speakers.pop() if len(speakers) == 1 else name
        result.append(replace(turns[0], id=name, text=text, speaker=speaker))
    return result


def speaker_in(utterance: str) -> str:
    """The speaker that an id names before its first `-` or `_`."""
    pieces = re.split("[-_]", utterance)
    return pieces[0] if len(pieces) > 1 else "unknown"
