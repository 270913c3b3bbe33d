"""A corrected file as the transcript: its words and phones, shared out among its turns."""

import math
import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count, pairwise
from pathlib import Path

import numpy as np

from sylasr._base import SylasrError, log, read_text, require
from sylasr.corpus import (
    CONFIDENCE,
    Corpus,
    Entry,
    Label,
    Output,
    TimedWords,
    earlier_results,
    output_groups,
    read_tiers,
    timed_words,
)
from ._options import AlignOptions
from ._revision import is_inside
from ._turns import Corrected, Word, middle

EDITED = (".TextGrid", ".eaf")  # the suffixes of the files that people correct
_LAYER = re.compile(r"(?:^overlap(?: \d+)?| \(overlap(?: \d+)?\))$")  # ends a speaker's second set
_PAUSE = 1.0  # seconds without words that part two turns, where the file has none
_REDONE = (
    "%d file(s), such as %s, hold earlier results, and these are being redone. To keep "
    "corrections, add align.keep=words, or redo only a part with align.span=[START,END]."
)
_NOTHING_TO_KEEP = (
    "{}, so there is nothing to keep. Align without align.keep and align.span, correct the result, "
    "and then run this again."
)
_NO_FILE = "it has no TextGrid or ELAN file beside its audio or in the output folder"
_NOTHING_TO_REDO = (
    "{} has no whole word from {:g} to {:g} s. Check align.span, which is in seconds."
)
_WORDLESS = (
    "%s: %d turn(s) have text but no words, and stay so. To align one, give its times as "
    "align.span, without align.keep."
)


def say_if_redone(corpus: Corpus) -> None:
    """Warn of the transcripts that hold earlier results, which may have been corrected."""
    paths = dict.fromkeys(path for entry in corpus.entries for path in _edited_files(entry))
    redone = []
    for path in paths:
        with suppress(SylasrError):  # it is reported where it is read as a transcript
            if CONFIDENCE in read_text(path) and earlier_results(read_tiers(path)):
                redone.append(path)
    if redone:
        log.warning(_REDONE, len(redone), redone[0])


def _edited_files(entry: Entry) -> list[Path]:
    paths = dict.fromkeys([entry.timed_file, entry.textgrid])
    suffixes = tuple(map(str.lower, EDITED))
    return [p for p in paths if p and p.name.lower().removesuffix(".gz").endswith(suffixes)]


def read_corrections(
    corpus: Corpus,
    by_recording: bool,
    files: Output | None,
    tiers: Sequence[str],
    options: AlignOptions,
) -> tuple[Corpus, dict[str, Corrected]]:
    """Give the corpus with its corrected files' turns, and their corrections by id.

    A file beside the audio comes before a result in the output folder. A recording with neither
    is reported, and its entries have no corrections.
    """
    entries = []
    corrections: dict[str, Corrected] = {}
    paths = []
    ids = {entry.id for entry in corpus.entries}
    for name, group in output_groups(corpus, by_recording).items():
        results = [files.earlier_file(name, suffix) for suffix in EDITED] if files else []
        newest_first = sorted(filter(None, results), key=lambda path: -path.stat().st_mtime_ns)
        try:
            path, timed = _corrected_file(group[0], newest_first, tiers)
            turns = _turns(group, path, timed, ids, options)
        except SylasrError as error:
            corpus.problems.report(name, error)
            entries += group
            continue
        paths.append(path)
        entries += (entry for entry, _ in turns)
        corrections.update((entry.id, corrected) for entry, corrected in turns)
    if paths:
        log.info("Taking the words of %d corrected file(s), such as %s.", len(paths), paths[0])
    return replace(corpus, entries=entries), corrections


def _corrected_file(
    entry: Entry, results: list[Path], tiers: Sequence[str]
) -> tuple[Path, TimedWords]:
    candidates = [*_edited_files(entry), *results]
    audio = entry.audio if isinstance(entry.audio, Path) else None
    for path in candidates:
        if (timed := timed_words(read_tiers(path, audio), tiers)).tiers:
            return path, timed
    for error in (entry.audio, entry.text):
        if not candidates and isinstance(error, SylasrError):
            raise error
    lack = f"{candidates[0]} has no tier of timed words" if candidates else _NO_FILE
    raise SylasrError(_NOTHING_TO_KEEP.format(lack))


def _turns(
    entries: list[Entry], path: Path, timed: TimedWords, ids: set[str], options: AlignOptions
) -> list[tuple[Entry, Corrected]]:
    """Give each speaker's labels to their turns. A new turn's id is added to `ids`."""
    if options.span and not timed.has_turns:
        entries = _joined_in(options.span, entries)
    shares: dict[str, dict[str, list[Label]]] = defaultdict(lambda: defaultdict(list))
    given = {entry.id: entry for entry in entries}
    made: dict[str, Entry] = {}
    taken: set[str] = set()
    for speaker, tiers in timed.tiers.items():
        name = _LAYER.sub("", speaker or "") or None
        own = _entries_of(name, entries, len(timed.tiers))
        words = _in_order(tiers["words"])
        if not own or taken.intersection(each.id for each in own):
            like = own[0] if own else _another_speaker(entries[0], name)
            own = list(_new_turns(like, words, ids))
            made.update((each.id, each) for each in own)
            ids.update(made)
        taken.update(each.id for each in own)
        for kind, labels in tiers.items() if own else []:
            labels = _in_order(labels)
            for label, entry in zip(labels, _nearest(labels, words, own), strict=True):
                shares[entry.id][kind].append(label)

    placed = [(name, label) for name, share in shares.items() for label in share["words"]]
    everyone = given | made
    turns = []
    for entry in everyone.values():
        share = shares[entry.id]
        words = share.pop("words", [])
        scores = share.pop(CONFIDENCE, [])
        # Only the turns of the corrected file count, since any other text may be older.
        is_new = not words and timed.has_turns and entry.is_turn
        is_new = is_new and not any(
            everyone[name].speaker == entry.speaker and _overlap(label, entry) > 0
            for name, label in placed
        )
        if words or is_new or any(share.values()):
            written = entry.text if isinstance(entry.text, str) else ""
            entry = _covering(replace(entry, timed_file=path), words, is_new)
            scored = [Word(label, (), _confidence(label, scores)) for label in words]
            corrected = Corrected(scored, dict(share), _times(entry), is_new, written)
            turns.append((entry, corrected))
    loose = made if timed.has_turns else everyone
    return _checked(_with_room(turns, loose, options.slack), path, options)


def _joined_in(span: Sequence[float], entries: list[Entry]) -> list[Entry]:
    """Join a speaker's runs of words within a span, since the pauses between them may be wrong."""
    joined: list[Entry] = []
    for entry in sorted(entries, key=_times):
        last = joined[-1] if joined else None
        is_near = last and last.speaker == entry.speaker and _times(last)[1] > span[0]
        if last and last.is_turn and is_near and entry.start < span[1]:
            joined[-1] = replace(last, end=entry.end)
        else:
            joined.append(entry)
    return joined


def _checked(
    turns: list[tuple[Entry, Corrected]], path: Path, options: AlignOptions
) -> list[tuple[Entry, Corrected]]:
    """Refuse a span with nothing in it, and tell of the turns that will be left with no words."""
    span = options.span
    new = [Label("", *_times(entry)) for entry, corrected in turns if corrected.is_new]
    aligned = [label for label in new if span and not options.keep and is_inside(label, span)]
    if span:
        words = (word.label for _, corrected in turns for word in corrected.words)
        is_any = aligned or any(is_inside(label, span) for label in words)
        require(is_any, _NOTHING_TO_REDO.format(path, *span))
    if len(new) > len(aligned):
        log.warning(_WORDLESS, path, len(new) - len(aligned))
    return turns


def _in_order(labels: list[Label]) -> list[Label]:
    shown = (label for label in labels if label.symbol and label.end > label.start)
    return sorted(shown, key=lambda label: label[1:])


def _entries_of(name: str | None, entries: list[Entry], sets: int) -> list[Entry]:
    """Those of the speaker whom a set of tiers names."""
    voices = {entry.speaker for entry in entries}
    if name is None or (sets == 1 and len(voices) == 1):
        return entries
    return [entry for entry in entries if (entry.speaker_name or entry.speaker) == name]


def _another_speaker(entry: Entry, name: str | None) -> Entry:
    voice = "_".join(f"{entry.recording_id or entry.id}-{name}".split())
    return replace(entry, speaker=voice, speaker_name=name, channels=None)


def _new_turns(like: Entry, words: list[Label], taken: set[str]) -> Iterator[Entry]:
    recording = like.recording_id or like.id
    names = (name for number in count(1) if (name := f"{recording}-{number}") not in taken)
    breaks = [i for i in range(1, len(words)) if words[i].start - words[i - 1].end > _PAUSE]
    for first, end in pairwise([0, *breaks, len(words)] if words else []):
        yield replace(
            like,
            id=next(names),
            start=words[first].start,
            end=words[end - 1].end,
            recording_id=recording,
            is_turn=True,
            labels={},
        )


def _times(entry: Entry) -> tuple[float, float]:
    return entry.start, math.inf if entry.end is None else entry.end


def _overlap(label: Label, entry: Entry) -> float:
    start, end = _times(entry)
    return min(label.end, end) - max(label.start, start)


def _nearest(labels: list[Label], words: list[Label], entries: list[Entry]) -> Iterator[Entry]:
    """Give each label the turn of the word that it lies in, or else the nearest turn."""
    starts, ends = np.array([_times(entry) for entry in entries]).T
    word_starts = [word.start for word in words]
    for label in labels:
        word = words[bisect(word_starts, middle(label)) - 1] if words else label
        _, start, end = word if word.start <= middle(label) < word.end else label
        yield entries[int(np.argmax(np.minimum(ends, end) - np.maximum(starts, start)))]


def _confidence(word: Label, scores: list[Label]) -> float | None:
    place = bisect(scores, middle(word), key=lambda label: label.start) - 1
    with suppress(ValueError):
        if place >= 0 and middle(word) < scores[place].end:
            value = float(scores[place].symbol)
            return value if 0 <= value <= 1 else None
    return None


def _covering(entry: Entry, words: list[Label], is_new: bool) -> Entry:
    """The entry with the words as its text, and long enough to hold them."""
    if is_new:
        return entry
    start = max(min([entry.start, *(word.start for word in words)]), 0.0)
    end = None if entry.end is None else max([entry.end, *(word.end for word in words)])
    text = " ".join(word.symbol for word in words)
    return replace(entry, text=text, start=start, end=end, labels={}, phone_string=None)


def _with_room(
    turns: list[tuple[Entry, Corrected]], loose: Container[str], slack: float
) -> list[tuple[Entry, Corrected]]:
    """Let words leave their turns by the slack, as far as halfway to the next turn.

    Those of a `loose` turn, whose times came from its words, may go all the way.
    """
    starts, ends = np.array([_times(entry) for entry, _ in turns]).reshape(-1, 2).T
    widened = []
    for entry, corrected in turns:
        start, end = _times(entry)
        before = min(ends[starts < start].max(initial=-math.inf), start)
        after = max(starts[ends > end].min(initial=math.inf), end)
        room = max(start - slack, (before + start) / 2), min(end + slack, (end + after) / 2)
        if entry.id in loose:
            room = before, after
        widened.append((entry, replace(corrected, room=(float(room[0]), float(room[1])))))
    return widened
