"""A folder tree of audio with same-named transcripts, or one audio file."""

import re
import unicodedata
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

from sylasr._base import Problem, SylasrError, read_text
from sylasr.phonology import SILENCE_LABELS
from .._entry import AUDIO_SUFFIXES, WHOLE, Entry, Listing, plain_name, walk
from .._labels import parse_phone_string, parse_timed, read_textgrid, read_timit_labels

_TEXT_SUFFIXES = (".txt", ".lab", ".textgrid", ".phn", ".wrd")
# Listed so that they are reported as unreadable, and not passed over in silence.
_UNREADABLE_AUDIO = (".m4a", ".aac", ".wma", ".amr", ".webm")
_NOT_TRANSCRIPTS = re.compile(
    r"(readme|licen[cs]e|copying|lexicon|dict(ionary)?|hyp|ref|notes)(?![a-z])", re.IGNORECASE
)


def read_tree(source: Path) -> Listing:
    if source.is_dir():
        files = list(walk(source))
        audio = [p for p in files if p.suffix.lower() in AUDIO_SUFFIXES + _UNREADABLE_AUDIO]
    else:
        audio = [source]
        files = [path for path in source.parent.iterdir() if _key(path) == _key(source)]
    texts: dict[tuple[Path, str], list[Path]] = defaultdict(list)
    for path in files:
        if _suffix(path) in _TEXT_SUFFIXES:
            texts[_key(path)].append(path)
    sharing = Counter(map(_key, audio))

    entries = []
    for path, name in zip(audio, _ids(audio, source), strict=True):
        # Case tells names apart only where it has to, and a plain file comes before a gzipped one.
        namesakes = texts.get(_key(path), [])
        namesakes = sorted(namesakes, key=lambda p: (_stem(p) == _stem(path), -len(p.name)))
        alone = sharing[_key(path)] == 1
        beside = {_suffix(p): p for p in namesakes if alone or _stem(p) == _stem(path)}
        entry = Entry(name, _speaker(path), path, "", textgrid=beside.get(".textgrid"))
        try:
            entries.append(_transcribed(entry, path, beside))
        except SylasrError as error:
            entries.append(replace(entry, text=error))
    folders = {path.parent for path in audio}
    above = {folder.parent for folder in folders}  # a speaker may have lost all their audio
    strays = [
        Problem(str(path), "no audio file has its name. Restore the audio, or remove this file.")
        for key, paths in texts.items()
        for path in paths
        if key not in sharing
        and (path.parent in folders or (path.parent.parent in above and _suffix(path) == ".txt"))
        and not _NOT_TRANSCRIPTS.match(path.name)
    ]
    return Listing({WHOLE: entries}, strays)


def _suffix(path: Path) -> str:
    return Path(plain_name(path)).suffix


def _stem(path: Path) -> str:
    bare = Path(path.stem) if path.suffix.lower() == ".gz" else path
    return unicodedata.normalize("NFC", bare.stem)


def _key(path: Path) -> tuple[Path, str]:
    return path.parent, _stem(path).casefold()


def _token(name: str) -> str:
    """A name that can stand first on a line of UTF-8."""
    printable = name.encode(errors="surrogateescape").decode(errors="backslashreplace")
    return "_".join(unicodedata.normalize("NFC", printable).split())


def _speaker(path: Path) -> str:
    folder = path.parent if path.parent.name not in ("", "..") else path.parent.resolve()
    return _token(folder.name) or "speaker"


def _ids(audio: list[Path], source: Path) -> list[str]:
    """Stems, lengthened only where they clash: by the speaker, then by the whole path."""
    ids = [_token(path.stem) for path in audio]
    for longer in (
        lambda path, _: f"{_speaker(path)}-{_token(path.stem)}",
        lambda path, _: _token("-".join(path.relative_to(source).parts)),
        lambda path, place: f"{_token(path.stem)}-{place}",
    ):
        uses = Counter(ids)
        ids = [longer(audio[i], i) if uses[name] > 1 else name for i, name in enumerate(ids)]
    return ids


def _transcribed(entry: Entry, audio: Path, files: dict[str, Path]) -> Entry:
    """The entry with the text and labels of the files beside its audio, given by suffix."""
    labels = read_textgrid(files[".textgrid"]) if ".textgrid" in files else {}
    text = read_text(files[".txt"]) if ".txt" in files else None
    for tier, suffix in (("phone", ".phn"), ("word", ".wrd")):
        if suffix in files:
            labels[tier] = read_timit_labels(files[suffix])
            # TIMIT's sentences start with their span.
            text = text and re.sub(r"^\s*0+\s+\d{4,}\s", "", text)
    if ".lab" in files:
        content = read_text(files[".lab"])
        if timed := parse_timed(content, files[".lab"]):
            labels.setdefault("word" if text is None else "phone", timed)
        elif text is None:
            text = content
        else:
            entry = replace(entry, phone_string=parse_phone_string(content, files[".lab"]))
    if text is None and "word" in labels:
        spoken = (label.symbol for label in labels["word"])
        text = " ".join(word for word in spoken if word.lower() not in SILENCE_LABELS)
    if text is None:
        remedy = f"Put its words in {audio.stem}.txt beside it."
        raise SylasrError(f"{audio} has no transcript. {remedy}")
    return replace(entry, text=" ".join(text.split()), labels=labels)
