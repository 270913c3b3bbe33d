"""First estimates of the Gaussians, before any search."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sylasr._errors import log, require
from sylasr._processes import all_reduce, is_first
from sylasr.features._store import Stored
from sylasr.models._alignment import Alignment
from sylasr.models._gaussian import GaussianMixtures
from sylasr.models._model import Model
from sylasr.phonology._lexicon import SILENCE_LABELS
from sylasr.phonology._syllables import POSITIONS, placed
from sylasr.training._data import Example, TranscribedSet
from sylasr.training._options import TrainOptions
from sylasr.training._statistics import Occupancy, Statistics, along, statistics_for
from sylasr.units._demisyllables import Demisyllables
from sylasr.units._inventory import QUIET, SILENCE, Units

_QUIET_SHARE = 0.1
# A few labelled frames must not make a state much sharper than those that stay flat.
_FLAT_PRIOR_FRAMES = 10.0
_FALLBACK_FRAMES = 1000


def _has_time_labels(example: Example) -> bool:
    return bool({"phone", "word"} & (example.stored.utterance.supervision.alignment or {}).keys())


def _flat_statistics(model: Model) -> Statistics:
    statistics = statistics_for(model.emissions)
    if not (isinstance(model.emissions, GaussianMixtures) and is_first()):
        return statistics
    dimensions = model.emissions.means.shape[2]
    statistics.sums[..., 0] = statistics.sums[..., 1 + dimensions :] = _FLAT_PRIOR_FRAMES
    if model.emissions.pitch:
        statistics.sums[..., dimensions] = statistics.sums[..., -3:] = _FLAT_PRIOR_FRAMES / 2
    return statistics


def start_from_alignments(
    data: TranscribedSet, alignments: Mapping[Example, Alignment], variance_floor: float
) -> dict[Stored, Occupancy]:
    """Returns the frames that train the phones that demisyllables fall back on."""
    units, statistics = data.model.units, _flat_statistics(data.model)
    for example in data.examples:
        columns = aligned_columns(units, alignments[example])
        statistics.add([data.store.load(example.stored)], [along(columns)])
    steady = _fallback_frames(units, data, alignments) if isinstance(units, Demisyllables) else {}
    for item, occupancy in steady.items():
        statistics.add([data.store.load(item)], [occupancy])
    statistics.update(variance_floor)
    return steady


def _fallback_frames(
    units: Demisyllables, data: TranscribedSet, alignments: Mapping[Example, Alignment]
) -> dict[Stored, Occupancy]:
    """About so many for each state of each phone, by chance from all the speakers."""
    phones, heard, found = {}, np.zeros(units.num_columns), {}
    for example in data.examples:
        labels = [units.phone_hmms.get(phone, SILENCE) for phone, _ in alignments[example].phones]
        phones[example.stored] = aligned_columns(units, alignments[example], labels)
        heard += np.bincount(phones[example.stored], minlength=len(heard))
    chances = _FALLBACK_FRAMES / np.maximum(all_reduce(heard), 1)
    chances[: units.first_speech_column] = 0
    for item, columns in phones.items():
        wanted = (
            np.random.default_rng(item.utterance.stable_hash).random(len(columns))
            < chances[columns]
        )
        found[item] = along(columns[wanted], np.flatnonzero(wanted))
    return found


def aligned_columns(
    units: Units, alignment: Alignment, labels: Sequence[int] | None = None
) -> np.ndarray:
    """(frames,) columns of other units, for a phone alignment. A nucleus is cut at its middle."""
    own: list[list[int]] = []
    for label in labels or units.spell_heard(alignment.phones, alignment.unreleased):
        hmm, before = units.hmms[label - 1], len(own) - 1
        own += [[] for _ in hmm.phones]
        if not hmm.owners:
            own[-1] += hmm.columns
            continue
        if hmm.owners[0] == 0:
            # Repeats give each half the same number of places.
            opening, closing = own[before], hmm.columns[: hmm.owners.count(0)]
            own[before] = [*np.repeat(opening, len(closing)), *np.repeat(closing, len(opening))]
        for column, owner in zip(hmm.columns, hmm.owners, strict=True):
            own[before + owner] += [column] * (owner > 0)
    sizes = np.array([len(each) for each in own])
    firsts = np.repeat(sizes.cumsum() - sizes, np.diff(alignment.starts))
    return np.concatenate(own)[firsts + state_places(alignment, sizes)]


def state_places(alignment: Alignment, sizes: Sequence[int] | np.ndarray) -> np.ndarray:
    """(frames,) each frame's place among its phone's `sizes[i]` states.

    A phone that was aligned through just so many keeps them, and another is shared out evenly.
    """
    starts, lengths = alignment.starts[:-1], np.diff(alignment.starts)
    same = (alignment.states[starts] == 0) & (alignment.states[starts + lengths - 1] + 1 == sizes)
    same &= np.maximum.reduceat(alignment.states, starts) < sizes
    start, length, size = (np.repeat(each, lengths) for each in (starts, lengths, sizes))
    even = (2 * (np.arange(len(start)) - start) + 1) * size // (2 * length)
    return np.where(np.repeat(same, lengths), alignment.states, even)


def start_from_corpus(data: TranscribedSet, options: TrainOptions) -> bool:
    """Each labelled span is shared evenly among its states. Returns whether there were any.

    With no labels the start is flat, except that silence gets each utterance's quietest frames.
    """
    labelled = options.start != "flat" and all_reduce(sum(map(_has_time_labels, data.examples))) > 0
    require(
        labelled or options.start != "labels",
        "train.start=labels, but the corpus has no time labels. Use train.start=flat.",
    )
    log.info("Starting from time labels." if labelled else "Starting flat.")
    model, statistics = data.model, _flat_statistics(data.model)
    unknown: set[str] = set()
    for example in data.examples:
        features = data.store.load(example.stored)
        if labelled and _has_time_labels(example):
            spans = list(_labelled(model, example, unknown))
        else:
            quiet = features[:, 0].argsort()[: int(_QUIET_SHARE * len(features))]
            spans = [(quiet, column) for column in _columns(model, SILENCE)]
        if spans:
            frames, columns = zip(*spans, strict=True)
            repeated = np.repeat(columns, [len(each) for each in frames])
            statistics.add([features], [along(repeated, np.concatenate(frames))])
    if unknown:
        log.warning(
            "Time labels outside the lexicon were ignored: %s", " ".join(sorted(unknown)[:20])
        )
    statistics.update(options.variance_floor)
    return labelled


def _columns(model: Model, *labels: int) -> list[int]:
    return [column for label in labels for column in model.hmms.hmms[label - 1].columns]


def _labelled(
    model: Model, example: Example, unknown: set[str]
) -> Iterator[tuple[np.ndarray, int]]:
    segment = example.stored.utterance.supervision
    tier = "phone" if "phone" in segment.alignment else "word"
    for label in segment.alignment[tier]:
        times = np.array([label.start, label.end]) - segment.start
        places = np.rint(times * 1000 / model.features.shift_ms) - example.stored.first
        first, end = places.clip(0, example.stored.frames)
        frames = np.arange(int(first), int(end))
        readings = _readings(model, label.symbol, tier)
        if not readings:
            unknown.add(label.symbol)
        for units in readings:
            columns = _columns(model, *units)
            yield from zip(np.array_split(frames, len(columns)), columns, strict=True)


def _readings(model: Model, symbol: str, tier: str) -> list[list[int]]:
    """The strings of HMMs that a label trains."""
    pronouncer, units = model.pronouncer, model.units
    if tier == "phone" and (phone := pronouncer.phone_set.find(symbol)):
        allophones = units.spell([(phone, position) for position in POSITIONS])
        return [[label] for label in sorted(set(allophones))]
    if symbol.lower() in SILENCE_LABELS:
        return [units.spell([QUIET])]
    variants = [pronouncer.variants(word) for word in pronouncer.words(symbol)]
    if tier == "phone" or not variants or not all(variants):
        return []
    return [units.spell([phone for each in variants for phone in placed(next(iter(each)))])]
