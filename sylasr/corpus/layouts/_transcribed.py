"""A recording's entries, from the best of the text files beside it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from sylasr._base import Problem, SylasrError, read_text
from sylasr.phonology import SILENCE_LABELS
from .._entry import Entry, Label, Labels, Tier, plain_name, suffix_of
from .._labels import (
    BY_PREFERENCE,
    SURELY_TIMED,
    TIMED_SUFFIXES,
    htk_words,
    parse_phone_string,
    parse_text,
    parse_timed,
    read_timed,
    read_timit_labels,
)
from ..timed._building import is_untimed
from ..timed._prose import doubtful_name
from ..timed._speech import Speech, find_speech
from ..timed._turns import is_one_utterance, turn_entries
from ._beside import tag_of
from ._notices import Notices, some
from ._versions import have_same_words, share_found

_EDITED = (".textgrid", ".eaf")
_ROUGH = (".srt", ".vtt", ".json")  # whose last cue often outlasts the sound
_TIMIT_SPAN = re.compile(r"^\s*0+\s+\d{4,}\s")
_SAVED_TOGETHER = 2.0  # seconds between files that were copied or unpacked at one time

_SAME_WORDS = "Of transcripts with the same words, one is read: {}."
_OTHER_WORDS = (
    "Some audio has transcripts that differ, and only one is read: {}. To read the other, move "
    "this one away, or name the other's tiers in corpus.tiers=[NAME,...]."
)
_UNREADABLE = "A transcript cannot be read, so another is used: {}"
_NO_TIMES = (
    "Speakers' names and time stamps are left out of {}. With no time for each turn, the "
    "speakers are not told apart."
)
_NAME_AS_WORD = "What stands before the colon is read as speech in {}. If it is a name, remove it."


class _Timed(NamedTuple):
    path: Path
    tiers: list[Tier]
    speech: Speech
    faults: list[Problem]


@dataclass
class _Plain:
    """What the files without turns say: a text, its file, and the labels of HTK and the like."""

    text: str | None = None
    path: Path | None = None
    labels: dict[str, list[Label]] = field(default_factory=dict)
    phone_string: list[Label] | None = None


class Transcriber:
    """Reads the transcripts of one corpus.

    Attributes:
        faults: The turns and speakers that were left out.
        tier_names, answered: As in `Listing`.
    """

    def __init__(self, wanted: Sequence[str], own_labels: bool, notices: Notices) -> None:
        self._wanted = wanted
        self._own_labels = own_labels
        self._notices = notices
        self.faults: list[Problem] = []
        self.tier_names: dict[str, None] = {}
        self.answered: set[str] = set()

    def entries(self, whole: Entry, audio: Path, files: list[Path]) -> list[Entry]:
        """An entry for each turn, or else the `whole` one with its text or the error."""
        timed: list[_Timed] = []
        errors: dict[Path, SylasrError] = {}
        # Of two spellings of one name, the last is the better.
        files = list({plain_name(path): path for path in files}.values())
        for path in (each for each in files if suffix_of(each) in TIMED_SUFFIXES):
            faults: list[Problem] = []
            try:
                if (tiers := read_timed(path, audio, faults)) is not None:
                    timed.append(self._timed(path, audio, tiers, faults))
            except SylasrError as error:
                errors[path] = error
        # The user's tiers are kept in the results, even if another file gives the words.
        kept = [each.path for each in self._ranked(timed) if suffix_of(each.path) in _EDITED]
        whole = _with_file(whole, kept[0]) if kept else whole
        try:
            plain = self._plain({suffix_of(path): path for path in files}, audio, timed)
            self._check_errors(
                errors, plain.text is not None or any(t.speech.voices for t in timed)
            )
            if plain.text is None and not timed and files:
                raise SylasrError(
                    f"{audio} has no transcript, since {some(path.name for path in files)} has no "
                    f"words in a form of docs/transcripts.md. Put them in {audio.stem}.txt."
                )
            return self._chosen(whole, audio, plain, timed)
        except SylasrError as error:
            return [replace(whole, text=error)]

    def _timed(self, path: Path, audio: Path, tiers: list[Tier], faults: list[Problem]) -> _Timed:
        tag = tag_of(path, audio)
        is_named = tag in [name.casefold() for name in self._wanted]
        speech = find_speech(tiers, () if is_named else self._wanted, self._own_labels)
        self.tier_names.update(
            dict.fromkeys([*(tier.name for tier in tiers), *filter(None, [tag])])
        )
        self.answered |= speech.names | {tag or ""}
        return _Timed(
            path, tiers, replace(speech, is_asked_for=True) if is_named else speech, faults
        )

    def _plain(self, files: dict[str, Path], audio: Path, timed: list[_Timed]) -> _Plain:
        """Read the files that may be plain text. One that has turns after all joins `timed`."""
        plain = _Plain()

        def read_words(content: str, path: Path) -> None:
            faults: list[Problem] = []
            tiers = parse_text(content, path, faults)
            if tiers is not None and not is_untimed(tiers):
                timed.append(self._timed(path, audio, tiers, faults))
                return
            if tiers:
                self._notices.add(_NO_TIMES, path)
            elif doubtful_name(content):
                self._notices.add(_NAME_AS_WORD, path)
            plain.text = tiers[0].labels[0].symbol if tiers else content
            plain.path = path

        if ".txt" in files:
            read_words(read_text(files[".txt"]), files[".txt"])
        for tier, suffix in (("phone", ".phn"), ("word", ".wrd")):
            if suffix in files:
                plain.labels[tier] = read_timit_labels(files[suffix])
        # TIMIT's sentences start with their span.
        if plain.text and (plain.labels or re.search(r"[^\W\d]", plain.text)):
            plain.text = _TIMIT_SPAN.sub("", plain.text)
        if path := files.get(".lab"):
            content = read_text(path)
            labels = parse_timed(content, path)
            if labels and plain.text is None and (words := htk_words(content, path)):
                plain.labels = {"word": words, "phone": labels} | plain.labels
            elif labels:
                plain.labels.setdefault("word" if ".txt" not in files else "phone", labels)
            elif ".txt" not in files:
                read_words(content, path)
            else:
                plain.phone_string = parse_phone_string(content, path)
        if plain.text is None and "word" in plain.labels:
            said = (label.symbol for label in plain.labels["word"])
            plain.text = " ".join(word for word in said if word.lower() not in SILENCE_LABELS)
            plain.path = files.get(".wrd") or files[".lab"]
        return plain

    def _check_errors(self, errors: dict[Path, SylasrError], has_another: bool) -> None:
        for path, error in errors.items():
            if not has_another or suffix_of(path) == ".textgrid":
                raise error
            if suffix_of(path) in SURELY_TIMED:
                self._notices.add(_UNREADABLE, error)

    def _ranked(self, timed: list[_Timed]) -> list[_Timed]:
        """Those that were asked for come first, and then the formats that people correct."""

        def rank(each: _Timed) -> tuple[bool, int, float]:
            suffix = suffix_of(each.path)
            place = 0 if suffix in _EDITED else BY_PREFERENCE.index(suffix)
            return not each.speech.is_asked_for, place, -_saved(each.path)

        return sorted(timed, key=rank)

    def _chosen(self, whole: Entry, audio: Path, plain: _Plain, timed: list[_Timed]) -> list[Entry]:
        ranked = self._ranked(timed)
        spoken = [each for each in ranked if each.speech.voices]
        best = self._best(spoken, audio) if spoken else None
        if best and not self._prefers_plain(plain, best):
            self.faults += best.faults
            return self._from_timed(_with_file(whole, best.path), best, plain)
        if plain.text is None:
            if any(each.speech.passed_over or each.faults or each.speech.labels for each in ranked):
                raise self._no_speech(ranked[0])
            if not ranked or any(each.speech.has_own_tiers for each in ranked):
                raise SylasrError(
                    f"{audio} has no transcript. Put its words in {audio.stem}.txt beside it, or "
                    "its turns in a format of docs/transcripts.md."
                )
            return [whole]
        labels = {}
        for each in ranked:
            if each.path == whole.timed_file:
                labels = each.speech.labels
                self.faults += each.faults
        labels = _merged(labels, plain.labels)
        text = " ".join(plain.text.split())
        return [replace(whole, text=text, labels=labels, phone_string=plain.phone_string)]

    def _best(self, spoken: list[_Timed], audio: Path) -> _Timed:
        """The first, unless it holds results and a transcript has been changed since."""
        best, *others = spoken
        differing = [
            each for each in others if not have_same_words(each.speech.text(), best.speech.text())
        ]
        for other in differing:
            tags = tag_of(best.path, audio), tag_of(other.path, audio)
            if all(tags) and tags[0] != tags[1] and not best.speech.is_asked_for:
                raise SylasrError(
                    f"{best.path} and {other.path.name} differ, and either may be a translation. "
                    f"Choose one, as with corpus.tiers=[{tags[0]}]."
                )
        for other in differing:
            is_later = _saved(other.path) > _saved(best.path) + _SAVED_TOGETHER
            if best.speech.has_own_tiers and not best.speech.is_asked_for and is_later:
                self._note(other.path, best.path, same=False)
                return other
        for other in others:
            self._note(best.path, other.path, other not in differing, best.speech.is_asked_for)
        return best

    def _prefers_plain(self, plain: _Plain, timed: _Timed) -> bool:
        """Times win if the words are the same, and otherwise the later of two versions."""
        if plain.text is None or plain.path is None or not plain.text.strip():
            return False
        speech = timed.speech
        same = have_same_words(plain.text, speech.text())
        lead = _saved(timed.path) - _saved(plain.path)
        is_result = all(voice.is_own for voice in speech.voices)
        if speech.is_asked_for:
            prefers_plain = False
        elif is_result:
            prefers_plain = len(speech.voices) == 1 if same else lead < 0
        elif is_one_utterance(speech) or is_untimed(timed.tiers):
            prefers_plain = True
        else:
            is_a_version = share_found(plain.text, speech.text()) >= 0.5
            prefers_plain = not same and (not is_a_version or lead < -_SAVED_TOGETHER)
        if not prefers_plain:
            self._note(timed.path, plain.path, same, speech.is_asked_for)
        elif not same:
            self._note(plain.path, timed.path, same)
        return prefers_plain

    def _note(self, read: Path, other: Path, same: bool, is_asked_for: bool = False) -> None:
        age = "newer " if _saved(other) > _saved(read) and not same else ""
        message = _SAME_WORDS if same else _OTHER_WORDS
        self._notices.add(
            message, f"{read} (not the {age}{other.name})", not (same or is_asked_for)
        )

    def _from_timed(self, whole: Entry, timed: _Timed, plain: _Plain) -> list[Entry]:
        speech = timed.speech
        for speaker in speech.unheard:
            cause = (
                f"no tier seems to hold what {speaker} says. Name it in corpus.tiers, or add it."
            )
            self.faults.append(Problem(str(timed.path), cause))
        text = " ".join(speech.text().split())
        if is_untimed(timed.tiers):
            self._notices.add(_NO_TIMES, timed.path)
            return [replace(whole, text=text, timed_file=None)]
        is_whole = is_one_utterance(speech)
        if speech.passed_over or not is_whole:
            self._notices.add_choice(speech, timed.path)
        if is_whole:
            return [replace(whole, text=text, labels=_merged(speech.labels, plain.labels))]
        entries = turn_entries(replace(whole, may_linger=suffix_of(timed.path) in _ROUGH), speech)
        if len(entries) > 1:
            return entries
        labels = _merged(entries[0].labels, plain.labels)
        only = replace(entries[0], labels=labels, phone_string=plain.phone_string)
        return [replace(only, may_linger=True)]

    def _no_speech(self, timed: _Timed) -> SylasrError:
        if timed.faults:
            return SylasrError(str(timed.faults[0]))
        names = some(tier.name for tier in timed.tiers)
        cause = (
            "has no speech in the tiers of corpus.tiers"
            if self._wanted
            else "seems to hold no speech"
        )
        return SylasrError(
            f"{timed.path} {cause}, so its audio has no transcript. Its tiers are {names}. Choose "
            "with corpus.tiers=[NAME,...], or put the words in a .txt beside it."
        )


def _merged(
    of_tiers: dict[str, list[Label]], of_files: dict[str, list[Label]]
) -> dict[str, list[Label]]:
    """TIMIT's labels come before those of tiers, and those before a `.lab`'s."""
    labels = dict(of_tiers)
    for kind, each in of_files.items():
        if kind not in labels or (isinstance(each, Labels) and suffix_of(each.path) != ".lab"):
            labels[kind] = each
    return labels


def _with_file(entry: Entry, path: Path) -> Entry:
    return replace(
        entry, timed_file=path, textgrid=path if suffix_of(path) == ".textgrid" else None
    )


def _saved(path: Path) -> float:
    return path.stat().st_mtime
