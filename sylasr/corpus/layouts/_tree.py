"""A folder tree of audio with same-named transcripts, or one audio file, or one transcript."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from sylasr._base import SylasrError
from .._entry import AUDIO_SUFFIXES, SOUND_SUFFIXES, WHOLE, Entry, Listing, suffix_of, token, walk
from .._labels import SURELY_TIMED, TIMED_SUFFIXES, stm_recordings
from ..timed._turns import identified
from ._beside import Pairing, key_of, stem_of, suffix_rank
from ._notices import Notices
from ._transcribed import Transcriber

_COPIES = "Where files differ only in their suffix, one is heard: {}. Rename the other to hear it."


def read_tree(source: Path, tiers: Sequence[str] = (), own_labels: bool = False) -> Listing:
    """List a tree. The other arguments are those of `open_corpus`."""
    notices = Notices()
    strays = []
    if source.is_dir():
        files = list(walk(source))
        pairing = Pairing(_recordings(files, notices), files)
        beside = pairing.beside
        strays = pairing.strays
    elif suffix_of(source) in (*TIMED_SUFFIXES, ".txt", ".lab"):
        beside = {audio: [source] for audio in _audio_of(source)}
    else:
        beside = Pairing([source], _neighbours(source)).beside
    audio = list(beside)
    transcriber = Transcriber(tiers, own_labels, notices)
    recordings = []
    for path, name in zip(audio, _ids(audio, source), strict=True):
        whole = Entry(name, _speaker(path), path, "")
        recordings.append(transcriber.entries(whole, path, beside[path]))
    notices.say()
    return Listing(
        {WHOLE: identified(recordings)},
        strays + list(dict.fromkeys(transcriber.faults)),
        tier_names=list(transcriber.tier_names),
        answered=transcriber.answered,
    )


def timed_file_beside(audio: Path) -> Path | None:
    """The file of an audio's tiers: a TextGrid or ELAN file, or else the one with its turns."""
    files = Pairing([audio], _neighbours(audio)).beside[audio]
    for suffix in (".textgrid", ".eaf"):
        if found := [path for path in files if suffix_of(path) == suffix]:
            return found[-1]
    whole = Entry(audio.stem, "", audio, "")
    return Transcriber((), False, Notices()).entries(whole, audio, files)[0].timed_file


def _neighbours(path: Path) -> list[Path]:
    try:
        names = sorted(path.parent.iterdir(), key=lambda each: each.name)
    except OSError as error:
        raise SylasrError(f"cannot list {path.parent}: {error.strerror}. Check it.") from error
    return [each for each in names if not each.name.startswith(".") or path.name.startswith(".")]


def _recordings(files: list[Path], notices: Notices) -> list[Path]:
    """The media to hear. A video or the like beside a sound of its name is taken as a copy."""
    media = [path for path in files if path.suffix.lower() in AUDIO_SUFFIXES]
    if all(path.suffix.lower() in SOUND_SUFFIXES for path in media):
        return media
    best = {key_of(path): path for path in sorted(media, key=suffix_rank, reverse=True)}
    heard = []
    for path in media:
        other = best[key_of(path)]
        if path.suffix.lower() in (*SOUND_SUFFIXES, other.suffix.lower()):
            heard.append(path)
        else:
            notices.add(_COPIES, f"{other} (not {path.name})")
    return heard


def _audio_of(transcript: Path) -> list[Path]:
    """The audio beside a transcript. Where it lacks, a path to report, since scoring needs none."""
    media = [path for path in _neighbours(transcript) if path.suffix.lower() in AUDIO_SUFFIXES]
    pairing = Pairing(_recordings(media, Notices()), [transcript])
    found = [audio for audio, texts in pairing.beside.items() if texts]
    names = stm_recordings(transcript) if suffix_of(transcript) == ".stm" else {}
    if len(names) > 1 or (names and not found):
        present = {token(stem_of(audio)).casefold() for audio in found}
        lacking = [name for key, name in names.items() if key not in present]
        return found + [transcript.with_name(f"{Path(name).name}.wav") for name in lacking]
    if found or suffix_of(transcript) not in SURELY_TIMED:
        return found
    return [transcript.with_name(f"{stem_of(transcript)}.wav")]


def _speaker(path: Path) -> str:
    folder = path.parent if path.parent.name not in ("", "..") else path.parent.resolve()
    return token(folder.name) or "speaker"


def _ids(audio: list[Path], source: Path) -> list[str]:
    """Distinct ids. Those of sounds do not depend on the videos and the like in the corpus."""
    root = source if source.is_dir() else source.parent
    sounds = [path for path in audio if path.suffix.lower() in SOUND_SUFFIXES]
    of_all = _distinct_ids(audio, root)
    if len(sounds) == len(audio):
        return of_all
    of_sounds = dict(zip(sounds, _distinct_ids(sounds, root), strict=True))
    ids = [of_sounds.get(path, name) for path, name in zip(audio, of_all, strict=True)]
    return ids if len(set(ids)) == len(ids) else of_all


def _distinct_ids(audio: list[Path], root: Path) -> list[str]:
    """Stems, lengthened only where they clash: by the speaker, then by the whole path."""
    ids = [token(path.stem) for path in audio]
    for longer in (
        lambda path, _: f"{_speaker(path)}-{token(path.stem)}",
        lambda path, _: token("-".join(path.relative_to(root).parts)),
        lambda path, place: f"{token(path.stem)}-{place}",
    ):
        uses = Counter(ids)
        ids = [longer(audio[i], i) if uses[name] > 1 else name for i, name in enumerate(ids)]
    return ids
