"""First estimates of the emissions, before any search."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sylasr._base import log, require
from sylasr._base.processes import all_reduce, is_first
from sylasr.corpus import Label, read_phone_labels
from sylasr.features import Stored
from sylasr.models import GaussianStatistics, Model, Occupancy, Statistics
from sylasr.phonology import POSITIONS, SILENCE_LABELS, Language, Placed, placed
from sylasr.search import Alignment, Transcripts
from sylasr.units import QUIET, SILENCE, Demisyllables, Units
from ._options import TrainOptions

_QUIET_SHARE = 0.1
# A few labelled frames must not make a state much sharper than those that stay flat.
_FLAT_PRIOR_FRAMES = 10.0
_FALLBACK_FRAMES = 1000


def usual_phones(counts: Counter[str], language: Language) -> Iterator[Placed]:
    """Give the phones of each word's first pronunciation, as often as the word is counted."""
    for word, count in counts.items():
        if variants := language.variants(word):
            yield from placed(next(iter(variants))) * count


def _has_time_labels(item: Stored) -> bool:
    return bool({"phone", "word"} & item.utterance.labels.keys())


def _flat_statistics(model: Model) -> Statistics:
    statistics = model.emissions.statistics()
    if isinstance(statistics, GaussianStatistics) and is_first():
        statistics.add_flat(_FLAT_PRIOR_FRAMES)
    return statistics


def start_from_alignments(
    data: Transcripts, alignments: Mapping[Stored, Alignment], variance_floor: float
) -> dict[Stored, Occupancy]:
    """Start from another model's work. Returns the frames of demisyllables' fallback phones."""
    units = data.session.model.units
    statistics = _flat_statistics(data.session.model)
    alignments = {item: alignments[item] for item in data.items}
    for item, alignment in alignments.items():
        columns = aligned_columns(units, alignment)
        statistics.add([data.session.load(item)], [Occupancy.hard(columns)])
    fallback = _fallback_frames(units, alignments) if isinstance(units, Demisyllables) else {}
    for item, occupancy in fallback.items():
        statistics.add([data.session.load(item)], [occupancy])
    statistics.update(variance_floor)
    return fallback


def _fallback_frames(
    units: Demisyllables, alignments: Mapping[Stored, Alignment]
) -> dict[Stored, Occupancy]:
    """Draw about so many for each state of each phone, by chance from all the speakers."""
    phones = {}
    heard = np.zeros(units.num_columns)
    for item, alignment in alignments.items():
        labels = [units.phone_hmms.get(phone, SILENCE) for phone in alignment.symbols]
        phones[item] = aligned_columns(units, alignment, labels)
        heard += np.bincount(phones[item], minlength=len(heard))
    chances = _FALLBACK_FRAMES / np.maximum(all_reduce(heard), 1)
    chances[: units.first_speech_column] = 0
    drawn = {}
    for item, columns in phones.items():
        draws = np.random.default_rng(item.utterance.stable_hash).random(len(columns))
        frames = np.flatnonzero(draws < chances[columns])
        drawn[item] = Occupancy.hard(columns[frames], frames)
    return drawn


def aligned_columns(
    units: Units, alignment: Alignment, labels: Sequence[int] | None = None
) -> np.ndarray:
    """Give (frames,) columns of other units, for a phone alignment. A nucleus is cut in half."""
    by_phone: list[list[int]] = []
    for label in labels or units.spell_heard(alignment.phones, alignment.unreleased):
        hmm = units.hmms[label - 1]
        before = len(by_phone) - 1
        by_phone += [[] for _ in hmm.phones]
        if not hmm.owners:
            by_phone[-1] += hmm.columns
            continue
        if hmm.owners[0] == 0:
            # Repeats give each half the same number of places.
            first = by_phone[before]
            second = hmm.columns[: hmm.owners.count(0)]
            by_phone[before] = [*np.repeat(first, len(second)), *np.repeat(second, len(first))]
        for column, owner in zip(hmm.columns, hmm.owners, strict=True):
            if owner:
                by_phone[before + owner].append(column)
    sizes = np.array([len(each) for each in by_phone])
    firsts = np.repeat(sizes.cumsum() - sizes, np.diff(alignment.starts))
    return np.concatenate(by_phone)[firsts + state_places(alignment, sizes)]


def state_places(alignment: Alignment, sizes: Sequence[int] | np.ndarray) -> np.ndarray:
    """Give each frame's place among its phone's `sizes[i]` states.

    A phone that was aligned through just so many keeps them, and another is shared out evenly.
    """
    starts = alignment.starts[:-1]
    lengths = np.diff(alignment.starts)
    same = (alignment.states[starts] == 0) & (alignment.states[starts + lengths - 1] + 1 == sizes)
    same &= np.maximum.reduceat(alignment.states, starts) < sizes
    start, length, size = (np.repeat(each, lengths) for each in (starts, lengths, sizes))
    even = (2 * (np.arange(len(start)) - start) + 1) * size // (2 * length)
    return np.where(np.repeat(same, lengths), alignment.states, even)


def start_from_corpus(data: Transcripts, options: TrainOptions) -> bool:
    """Share each labelled span evenly among its states. Returns whether there were any.

    With no labels the start is flat, except that silence gets each utterance's quietest frames.
    """
    labelled = options.start != "flat" and all_reduce(sum(map(_has_time_labels, data.items))) > 0
    require(
        labelled or options.start != "labels",
        "train.start=labels, but the corpus has no time labels. Use train.start=flat.",
    )
    log.info("Starting from time labels." if labelled else "Starting flat.")
    model = data.session.model
    statistics = _flat_statistics(model)
    unknown: set[str] = set()
    for item in data.items:
        features = data.session.load(item)
        if labelled and _has_time_labels(item):
            spans = list(_labelled_spans(model, item, unknown))
        else:
            energy_columns = model.features.filters if model.features.kind == "fbank" else 1
            energy = features[:, :energy_columns].sum(1)
            quiet = energy.argsort()[: int(_QUIET_SHARE * len(features))]
            spans = [(quiet, column) for column in model.units.hmms[SILENCE - 1].columns]
        if spans:
            frames, columns = zip(*spans, strict=True)
            repeated = np.repeat(columns, [len(each) for each in frames])
            statistics.add([features], [Occupancy.hard(repeated, np.concatenate(frames))])
    if names := " ".join(sorted(unknown)[:20]):
        log.warning("Time labels outside the lexicon were ignored: %s", names)
    statistics.update(options.variance_floor)
    return labelled


def _labelled_spans(
    model: Model, item: Stored, unknown: set[str]
) -> Iterator[tuple[np.ndarray, int]]:
    """Give frames with their column. A symbol that trains nothing is added to `unknown`."""
    for label, readings in _readings(model, item.utterance.labels):
        times = np.array([label.start, label.end]) - item.utterance.supervision.start
        places = np.rint(times * 1000 / model.features.shift_ms) - item.first
        frames = np.arange(*places.clip(0, item.frames).astype(int))
        if not readings and label.symbol.lower() in SILENCE_LABELS:
            readings = [model.units.spell([QUIET])]
        if not readings:
            unknown.add(label.symbol)
        for reading in readings:
            columns = [column for hmm in reading for column in model.units.hmms[hmm - 1].columns]
            yield from zip(np.array_split(frames, len(columns)), columns, strict=True)


def _readings(
    model: Model, tiers: Mapping[str, list[Label]]
) -> Iterator[tuple[Label, list[list[int]]]]:
    """Give each phone label, or else each word label, with the strings of HMMs that it trains."""
    language = model.language
    if "phone" in tiers:
        for _, label, phone, _ in read_phone_labels(tiers["phone"], language.phone_set):
            allophones = model.units.spell([(phone, each) for each in POSITIONS]) if phone else []
            yield label, [[hmm] for hmm in sorted(set(allophones))]
        return
    for label in tiers["word"]:
        variants = [language.variants(word) for word in language.words(label.symbol)]
        known = variants and all(variants) and label.symbol.lower() not in SILENCE_LABELS
        phones = (phone for each in variants for phone in placed(next(iter(each))))
        yield label, [model.units.spell(list(phones))] if known else []
