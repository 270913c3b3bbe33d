"""Everything that is wrong with a corpus, found in one pass."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sylasr._base import PathLike, Problem, Problems, SylasrError, track
from sylasr._base.threads import map_threads, own_threads
from sylasr.corpus import (
    FBANK_TYPES,
    CorpusLike,
    NoAudioError,
    Utterance,
    check_times,
    damage,
    open_corpus,
    open_utterances,
)
from sylasr.features import BLOCK_SECONDS, FeatureOptions, unserved
from sylasr.models import Model, open_model
from sylasr.phonology import Language, language_of, make_language, no_pronunciation

_SHORTEST_PHONE = 0.03  # seconds
_SHORTEST_CLIP = 0.05
_QUIETEST_PEAK = 1e-4
_MOST_CLIPPED = 0.01  # of the samples
_GROUP = 64


@dataclass(frozen=True)
class Validation:
    """A corpus's size and problems. `unknown_words` has their counts, the commonest first."""

    utterances: int
    speakers: int
    seconds: float
    unknown_words: dict[str, int]
    problems: list[Problem]

    def to_text(self) -> str:
        lines = list(map(str, self.problems))
        if self.unknown_words:
            lines += ["", "Unknown words, by frequency:"]
            lines += (f"{count:7} {word}" for word, count in self.unknown_words.items())
        summary = (
            f"{self.utterances} utterance(s) by {self.speakers} speaker(s), "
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
    part: str | None = None,
    tiers: Sequence[str] | None = None,
) -> Validation:
    """Read every transcript and all the audio. Nothing is written.

    Args:
        model: Given, its lexicon is used, and `lexicon` adds to it.
        lang, lexicon: As for `train`. By default, the language whose script most transcripts have.
        part: Of a corpus that has parts. By default all of them.
        tiers: As for `align`.
    """
    problems = Problems()
    problems.logged = False
    listed = open_corpus(corpus, problems, part, shared_ids=True, tiers=tiers)
    entries = listed.entries
    front_end = None
    if model is None:
        lang = lang or _usual_code([each.text for each in entries if isinstance(each.text, str)])
        language = make_language(lang, lexicon or listed.lexicon, problems=problems)
    else:
        model = open_model(model, None)
        front_end = model.features
        language = model.language.with_lexicon(lexicon, problems)

    utterances: list[Utterance] = []
    unknown: Counter[str] = Counter()
    for entry in entries:
        opened = open_utterances([entry], problems, need_text=False)
        utterances += opened
        try:
            words = language.words(entry.checked_text())
        except SylasrError as error:
            problems.report(entry.id, error)
            continue
        name = opened[0].name if opened else entry.id
        if lacking := [word for word in words if not language.base_forms(word)]:
            unknown.update(map(str.casefold, lacking))
            problems.report(name, no_pronunciation(language, lacking, trained=model is not None))
        for fault in _length_faults(words, language, opened):
            problems.report(name, fault)
    for start in track(range(0, len(utterances), _GROUP), "Listening"):
        group = utterances[start : start + _GROUP]
        for each, cause in zip(group, _audio_faults(group, front_end), strict=True):
            if cause:
                problems.report(each.name, cause)
    return Validation(
        len(entries),
        len({entry.speaker for entry in entries}),
        sum(each.supervision.duration for each in utterances),
        dict(sorted(unknown.items(), key=lambda pair: (-pair[1], pair[0]))),
        sorted(problems, key=lambda problem: problem.name),
    )


def _usual_code(texts: list[str]) -> str:
    """The code of the language whose script more than half the texts have, or else the default."""
    counts = Counter(each.code for each in map(language_of, texts) if each is not Language)
    return next((code for code, count in counts.items() if 2 * count > len(texts)), "en")


def _length_faults(words: list[str], language: Language, opened: list[Utterance]) -> list[str]:
    faults = [] if words else ["its transcript has no words. Write them in."]
    phones = sum(min(map(len, language.base_forms(word)), default=1) for word in words)
    for utterance in opened:
        segment = utterance.supervision
        if segment.duration < _SHORTEST_PHONE * phones:
            length = f"{len(words)} word(s) in {segment.duration:.2f} s"
            faults.append(f"too short for its transcript: {length}. Check they match.")
        try:
            for labels in utterance.labels.values():
                check_times(labels, 0.0, utterance.recording.duration)
        except SylasrError as error:
            faults.append(str(error))
    return faults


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
