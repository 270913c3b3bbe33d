"""Everything that is wrong with a corpus, found in one pass."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sylasr._base import PathLike, Problem, Problems, SylasrError, log, require, track
from sylasr._base.threads import map_threads, own_threads
from sylasr.corpus import (
    FBANK_TYPES,
    CorpusLike,
    Entry,
    NoAudioError,
    Utterance,
    check_times,
    damage,
    open_corpus,
    open_utterances,
)
from sylasr.features import BLOCK_SECONDS, FeatureOptions, unserved
from sylasr.models import Model, open_model
from sylasr.phonology import (
    UNNAMED,
    Language,
    language_of,
    make_language,
    no_pronunciation,
    report_sources,
    require_english,
)

_SHORTEST_PHONE = 0.03  # seconds
_SHORTEST_CLIP = 0.05
_QUIETEST_PEAK = 1e-4
_MOST_CLIPPED = 0.01  # of the samples
_GROUP = 64
_MOST_NAMED = 10  # turns in one message
_FULL_RATE = 16_000  # Hz. The models hear nothing that a higher rate adds
_NO_WORDS = "its transcript has no words. Write them in."
_KEPT = "`train` and `align` keep their utterances: each is guessed, or else taken as garbage."

Fault = tuple[Entry | Utterance, str]


@dataclass(frozen=True)
class Validation:
    """A corpus's size and problems. `unknown_words` has their counts, the commonest first.

    Each turn is an utterance. `recordings_with_turns` counts the recordings that they are in.
    """

    utterances: int
    speakers: int
    seconds: float
    unknown_words: dict[str, int]
    problems: list[Problem]
    recordings_with_turns: int = 0

    def to_text(self) -> str:
        lines = list(map(str, self.problems))
        if self.unknown_words:
            lines += ["", "Unknown words, by frequency:"]
            lines += (f"{count:7} {word}" for word, count in self.unknown_words.items())
            lines.append(_KEPT)
        count = self.recordings_with_turns
        turns = f", with the turns of {count} recording(s)," if count else ""
        summary = (
            f"{self.utterances} utterance(s){turns} by {self.speakers} speaker(s), "
            f"{self.seconds / 60:.1f} minutes: {len(self.problems) or 'no'} problem(s)."
        )
        return "\n".join([*lines, "", summary, ""] if lines else [summary, ""])


@own_threads()
def validate(
    corpus: CorpusLike,
    model: Model | PathLike | None = None,
    *,
    lang: str | None = None,
    lexicon: PathLike | None = None,
    spelling: PathLike | None = None,
    part: str | None = None,
    tiers: Sequence[str] | None = None,
) -> Validation:
    """Read every transcript and all the audio. Nothing is written.

    Args:
        model: Given, its lexicon is used, and `lexicon` adds to it.
        lang, lexicon, spelling: As for `train`. By default, the language whose script most
            transcripts have.
        part: Of a corpus that has parts. By default all of them.
        tiers: As for `align`.
    """
    problems = Problems()
    problems.logged = False
    listed = open_corpus(corpus, problems, part, shared_ids=True, tiers=tiers)
    entries = listed.entries
    front_end = None
    if model is None:
        lang = lang or (UNNAMED if spelling else _usual_code(listed.texts))
        lexicon = lexicon or listed.lexicon
        if not (lang or lexicon):
            require_english(listed.texts, listed.source)
        language = make_language(
            lang or "en", lexicon, problems=problems, spelling=spelling, texts=listed.texts
        )
    else:
        require(not spelling, "a model keeps its own spelling. Leave out --spelling, or -m.")
        model = open_model(model, None)
        front_end = model.features
        language = model.language.with_lexicon(lexicon, problems).with_spelt_words(listed.texts)
    report_sources(language, listed.texts)

    recordings = [
        (group, open_utterances(group, problems, need_text=False)) for group in _recordings(entries)
    ]
    utterances = [each for _, opened in recordings for each in opened]
    heard = iter(_listen(utterances, front_end))
    unknown: Counter[str] = Counter()
    for group, opened in recordings:
        faults, lacking = _text_faults(group, opened, language)
        faults += [(each, cause) for each in opened if (cause := next(heard))]
        for words in lacking.values():
            unknown.update(map(str.casefold, words))
        _report(group, faults, problems)
        for name, words in lacking.items():
            problems.report(name, no_pronunciation(language, words, trained=model is not None))
    _report_sample_rates(utterances, problems)
    return Validation(
        len(entries),
        len({entry.speaker for entry in entries}),
        sum(each.supervision.duration for each in utterances),
        dict(sorted(unknown.items(), key=lambda pair: (-pair[1], pair[0]))),
        sorted(problems, key=lambda problem: problem.name),
        sum(group[0].is_turn for group, _ in recordings),
    )


def _usual_code(texts: list[str]) -> str | None:
    """The code of the language whose script more than half the texts have, if there is one."""
    counts = Counter(each.code for each in map(language_of, texts) if each is not Language)
    return next((code for code, count in counts.items() if 2 * count > len(texts)), None)


def _recordings(entries: Sequence[Entry]) -> list[list[Entry]]:
    """The entries of each recording together, since their channels are chosen together."""
    groups: dict[object, list[Entry]] = defaultdict(list)
    for place, entry in enumerate(entries):
        is_part = entry.recording_id is not None and isinstance(entry.audio, Path)
        groups[(entry.recording_id, entry.audio) if is_part else place].append(entry)
    return list(groups.values())


def _name(entry: Entry, utterance: Utterance | None) -> str:
    """What a message calls an entry. A turn goes by its recording."""
    if not entry.is_turn:
        return utterance.name if utterance else entry.id
    return f"{entry.recording_id} ({entry.timed_file})"


def _text_faults(
    entries: Sequence[Entry], opened: Sequence[Utterance], language: Language
) -> tuple[list[Fault], dict[str, list[str]]]:
    """The faults of one recording's texts, and their unknown words by the name to report."""
    utterances = {each.id: each for each in opened}
    faults: list[Fault] = []
    lacking: dict[str, list[str]] = defaultdict(list)
    has_speech = False
    for entry in entries:
        utterance = utterances.get(entry.id)
        try:
            tokens = language.words_and_notes(entry.checked_text())
        except SylasrError as error:
            faults.append((entry, str(error)))
            has_speech = True
            continue
        words = [token for token in tokens if not language.is_note(token)]
        has_speech |= bool(words)
        if unknown := [word for word in words if not language.base_forms(word)]:
            lacking[_name(entry, utterance)] += unknown
        # A turn may be only a laugh or a pause.
        if not (tokens or entry.is_turn):
            faults.append((utterance or entry, _NO_WORDS))
        if utterance:
            faults += ((utterance, cause) for cause in _length_faults(words, language, utterance))
    if entries[0].is_turn and not has_speech:
        faults.append((entries[0], _NO_WORDS))
    return faults, lacking


def _report(entries: Sequence[Entry], faults: list[Fault], problems: Problems) -> None:
    """Report one recording's faults. One that turns share is told once, with their times."""
    by_id = {entry.id: entry for entry in entries}
    kinds: dict[str, list[tuple[Entry, str]]] = defaultdict(list)
    for subject, cause in faults:
        entry = by_id[subject.id]
        if entry.is_turn and cause != _NO_WORDS:
            kinds[re.sub(r"[\d.]+", "", cause)].append((entry, cause))
        else:
            problems.report(
                _name(entry, subject if isinstance(subject, Utterance) else None), cause
            )
    for (first, cause), *others in kinds.values():
        whose = f"{first.speaker_name}'s" if first.speaker_name else "the"
        times = ", ".join(f"{entry.start:.2f}" for entry, _ in others[:_MOST_NAMED])
        more = " ..." if len(others) > _MOST_NAMED else ""
        alike = f" The same goes for {len(others)} more, at {times}{more} s." if others else ""
        problems.report(_name(first, None), f"{whose} turn at {first.start:.2f} s: {cause}{alike}")


def _report_sample_rates(utterances: Sequence[Utterance], problems: Problems) -> None:
    """Name the speakers whose files differ in rate. Above the band heard, it is no fault."""
    files: dict[str, dict[int, dict[str, None]]] = defaultdict(lambda: defaultdict(dict))
    for each in utterances:
        if each.no_audio is None:
            source = str(each.recording.sources[0].source)
            files[each.supervision.speaker][each.recording.sampling_rate][source] = None
    for speaker, by_rate in files.items():
        if len(by_rate) == 1:
            continue
        kinds = (
            f"{rate} Hz in {len(names)} file(s), such as {next(iter(names))}"
            for rate, names in sorted(by_rate.items())
        )
        mixed = f"the sample rates are mixed: {'; '.join(kinds)}."
        if min(by_rate) >= _FULL_RATE:
            log.info("Speaker %s: %s That does no harm.", speaker, mixed)
        else:
            remedy = (
                "The lower rate lacks the high frequencies. Use the originals if you have them."
            )
            problems.report(f"speaker {speaker}", f"{mixed} {remedy}")


def _length_faults(words: list[str], language: Language, utterance: Utterance) -> list[str]:
    faults = []
    phones = sum(min(map(len, language.base_forms(word)), default=1) for word in words)
    duration = utterance.supervision.duration
    if duration < _SHORTEST_PHONE * phones:
        length = f"{len(words)} word(s) in {duration:.2f} s"
        faults.append(f"too short for its transcript: {length}. Check they match.")
    try:
        for labels in utterance.labels.values():
            check_times(labels, 0.0, utterance.recording.duration)
    except SylasrError as error:
        faults.append(str(error))
    return faults


def _listen(utterances: list[Utterance], front_end: FeatureOptions | None) -> list[str | None]:
    """What is wrong with each one's audio, if anything is."""
    starts = track(range(0, len(utterances), _GROUP), "Listening")
    groups = (utterances[start : start + _GROUP] for start in starts)
    return [cause for group in groups for cause in _audio_faults(group, front_end)]


def _audio_faults(
    utterances: list[Utterance], front_end: FeatureOptions | None
) -> list[str | None]:
    def fault(index: int) -> str | None:
        if isinstance(utterances[index].no_audio, NoAudioError):
            return _features_fault(utterances[index], front_end)
        return _audio_fault(utterances[index])

    return map_threads(fault, [each.supervision.duration for each in utterances])


def _features_fault(utterance: Utterance, front_end: FeatureOptions | None) -> str | None:
    """What is wrong with the stored features of a cut that has nothing else."""
    if front_end and (cause := unserved(utterance, front_end)):
        return cause
    stored = utterance.stored_features
    assert stored is not None
    if stored.type not in FBANK_TYPES:
        return f"it has no audio, and its features are {stored.type}. Store lhotse's Fbank."
    shift = stored.frame_shift
    try:
        utterance.stored_fbanks(max(round(utterance.supervision.duration / shift), 1), shift)
    except SylasrError as error:
        return str(error)
    return None


def _audio_fault(utterance: Utterance) -> str | None:
    peak = 0.0
    flat = count = 0
    try:
        for start in utterance.block_starts(BLOCK_SECONDS):
            sizes = np.abs(utterance.samples(start, start + BLOCK_SECONDS))
            peak = max(peak, sizes.max())
            count += len(sizes)
            flat += int(np.count_nonzero(sizes >= max(0.999 * sizes.max(), 0.25)))
    except SylasrError as error:
        return str(error)
    if fault := next(filter(None, map(damage, utterance.files)), None):
        return fault
    if (seconds := utterance.supervision.duration) < _SHORTEST_CLIP:
        return f"it lasts only {1000 * seconds:.0f} ms. Record or copy it again."
    if peak < _QUIETEST_PEAK:
        return "it is digital silence. Record or copy it again."
    if flat > _MOST_CLIPPED * count:
        share = flat / count
        return f"{share:.0%} of its samples are clipped. Expect more errors, or record again."
    return None
