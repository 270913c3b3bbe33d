"""Tying states: triphones by decision trees, and demisyllables by distance within classes."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import count, groupby

import numpy as np
import scipy
import torch

from sylasr import units
from sylasr._base.processes import all_gather
from sylasr.models import F0, VOICING
from sylasr.phonology import CLOSING, CODA, INITIAL, ONSET, POSITIONS, Demisyllable, PhoneSet
from sylasr.search import Alignment
from sylasr.units import QUIET, UNKNOWN, Demisyllables, HmmOptions, Tree, Triphones, UnitOptions
from ._start import aligned_columns, state_places

Aligned = Iterable[tuple[Alignment, np.ndarray]]


class UntiedStatistics:
    """Rows of a count, the features' sums and the sums of their squares, by integer key."""

    def __init__(self, dimensions: int, pitch: bool, variance_floor: float) -> None:
        self._rows: dict[int, int] = {}
        self._sums = torch.zeros(1024, 2 * dimensions + 1, dtype=torch.float64)
        self._pitch = pitch
        self._floor = variance_floor

    @property
    def keys(self) -> np.ndarray:
        return np.array(list(self._rows), np.int64)

    @property
    def sums(self) -> np.ndarray:
        return self._sums[: len(self._rows)].numpy()

    def add(self, keys: np.ndarray, features: np.ndarray) -> None:
        """Count (frames, dimensions) features under their (frames,) keys."""
        firsts = np.flatnonzero(np.diff(keys, prepend=keys[0] - 1))
        rows = [self._rows.setdefault(key, len(self._rows)) for key in keys[firsts].tolist()]
        while len(self._rows) > len(self._sums):
            self._sums = torch.cat([self._sums, torch.zeros_like(self._sums)])
        moments = np.hstack([np.ones_like(features[:, :1]), features, features**2])
        runs = np.add.reduceat(moments, firsts).astype(np.float64)
        self._sums.index_add_(0, torch.tensor(rows), torch.from_numpy(runs))

    def pool(self) -> None:
        """Take in every process's rows, and put them in the order of their keys."""
        keys = np.concatenate(all_gather(self.keys))
        sums = np.concatenate(all_gather(self.sums))
        distinct, rows = np.unique(keys, return_inverse=True)
        self._rows = {key: row for row, key in enumerate(distinct.tolist())}
        self._sums = self._sums.new_zeros(len(distinct), sums.shape[1])
        self._sums.index_add_(0, torch.from_numpy(rows), torch.from_numpy(sums))

    def log_likelihood(self, sums: np.ndarray) -> np.ndarray:
        """Score the frames in (..., row) sums by their own Gaussian, but for a constant."""
        frames, first, second = np.split(sums, [1, 1 + sums.shape[-1] // 2], -1)
        counts = np.broadcast_to(frames, first.shape).copy()
        voicing = 0.0
        if self._pitch:
            voiced = first[..., VOICING]
            counts[..., F0] = voiced
            counts[..., VOICING] = 0
            each = np.concatenate([voiced, frames - voiced], -1).clip(min=1e-9)
            voicing = (each * np.log(each / each.sum(-1, keepdims=True))).sum(-1)
        safe = np.maximum(counts, 1e-9)
        variances = np.maximum(second / safe - (first / safe) ** 2, self._floor)
        return voicing - (counts * np.log(variances)).sum(-1) / 2


def grow_triphones(
    phone_set: PhoneSet,
    hmms: HmmOptions,
    options: UnitOptions,
    aligned: Iterable[tuple[Alignment, np.ndarray]],
    statistics: UntiedStatistics,
) -> Triphones:
    """Tie triphones' states, by splitting the leaf that gains most until none gains enough.

    In a demi-diphone, the first half of the states may ask only about the left neighbour, and the
    second half only about the right.
    """
    values = units.subject_values(phone_set)
    states = hmms.speech.states
    numbers = {phone: number for number, phone in enumerate(values[0])}
    sizes = len(numbers), states, *map(len, values)
    for alignment, features in aligned:
        # As a neighbour, garbage is a pause. Its own frames count for nothing.
        phones = [QUIET if each == UNKNOWN else each for each in alignment.phones]
        kept = np.repeat([each != UNKNOWN for each in alignment.phones], np.diff(alignment.starts))
        if not kept.any():
            continue
        centres = np.array([0, *(numbers[phone] for phone, _ in phones), 0])
        places = np.array([0 if p == QUIET else POSITIONS.index(p[1]) for p in phones])
        fields = centres[1:-1], centres[:-2], places, centres[2:]
        centre, *context = (np.repeat(each, np.diff(alignment.starts)) for each in fields)
        state = state_places(alignment, [states] * len(places))
        keys = np.ravel_multi_index((centre, state, *context), sizes)
        statistics.add(keys[kept], features[kept])
    statistics.pool()
    centre, state, *contexts = np.unravel_index(statistics.keys, sizes)
    sums = statistics.sums
    neighbours = _neighbour_questions(phone_set, centre, state, sums, states)
    positions = [*({each} for each in POSITIONS), {ONSET, INITIAL}, {ONSET, CODA}]
    questions = [
        np.array([[value in members for value in subject] for members in sets])
        for subject, sets in zip(values, (neighbours, positions, neighbours), strict=True)
    ]

    splits: list[tuple] = []
    order = count()

    def leaf(rows: np.ndarray) -> list:
        """An empty node, whose best split waits its turn."""
        node: list = []
        total = sums[rows].sum(0)
        if total[0] < 2 * options.min_frames:
            return node
        unsplit = float(statistics.log_likelihood(total))
        best = (options.min_gain + unsplit, -1, 0)  # score, subject, question
        side = np.sign(2 * state[rows[0]] + 1 - states)  # -1 in the first half, 1 in the second
        for axis, asked in enumerate(questions):
            if options.kind == "demidiphone" and (not side or axis != 1 + side):
                continue
            one_hot = contexts[axis][rows] == np.arange(asked.shape[1])[:, None]
            yes = asked @ (one_hot @ sums[rows])
            scores = statistics.log_likelihood(yes) + statistics.log_likelihood(total - yes)
            scores[np.minimum(yes[:, 0], total[0] - yes[:, 0]) < options.min_frames] = -np.inf
            # Rounded, so that of questions that split alike the first, phonetic one is asked.
            chosen = int(scores.round(3).argmax())
            best = max(best, (float(scores[chosen]), axis, chosen))
        score, axis, chosen = best
        if axis >= 0:
            heapq.heappush(splits, (unsplit - score, next(order), node, rows, axis, chosen))
        return node

    roots = {
        phone: [leaf(np.flatnonzero((centre == number) & (state == s))) for s in range(states)]
        for number, phone in enumerate(phone_set.phones, 1)
    }
    for _ in range(options.max_states - states * len(roots)):
        if not splits:
            break
        _, _, node, rows, axis, chosen = heapq.heappop(splits)
        members = questions[axis][chosen]
        yes = members[contexts[axis][rows]]
        names = [value for value, member in zip(values[axis], members, strict=True) if member]
        node += [units.SUBJECTS[axis], names, leaf(rows[yes]), leaf(rows[~yes])]

    columns = count(hmms.silence.states + 1)  # after silence and garbage

    def numbered(node: list) -> Tree:
        return [*node[:2], numbered(node[2]), numbered(node[3])] if node else next(columns)

    trees = {phone: list(map(numbered, nodes)) for phone, nodes in roots.items()}
    return Triphones(phone_set, hmms, trees)


def _neighbour_questions(
    phone_set: PhoneSet, centre: np.ndarray, state: np.ndarray, sums: np.ndarray, states: int
) -> list[set[str]]:
    """Sets to ask about: the listed classes, phones that begin, stay or end alike, and each phone.

    The middle kind lets a language have trees with no table of classes.
    """
    phones = ("", *phone_set.phones)
    sets = [set(members) for members in phone_set.classes.values()]
    sets += [set(phone_set.obstruents), {"", *phone_set.obstruents}, {"", *phone_set.plosives}]
    for place in sorted({0, states // 2, states - 1}):
        by_phone = ((centre == np.arange(len(phones))[:, None]) & (state == place)) @ sums
        (heard,) = by_phone[:, 0].nonzero()
        if len(heard) < 2:
            continue
        clusters = [{phones[number]} for number in heard]
        means = by_phone[heard, 1 : 1 + by_phone.shape[1] // 2] / by_phone[heard, :1]
        for left, right, *_ in scipy.cluster.hierarchy.linkage(means, "ward"):
            clusters.append(clusters[int(left)] | clusters[int(right)])
        sets += clusters[len(heard) : -1]
    sets += [{phone} for phone in phones]
    return [set(each) for each in dict.fromkeys(map(frozenset, sets)) if each]


def cluster_demisyllables(
    phone_set: PhoneSet,
    hmms: HmmOptions,
    options: UnitOptions,
    aligned: Callable[[], Aligned],
    statistics: UntiedStatistics,
) -> Demisyllables:
    """Tie states within classes: one state of the halves of one shape, with one phone there."""

    def inventory(columns: dict[Demisyllable, list[int]]) -> Demisyllables:
        rows = [[*unit, states] for unit, states in columns.items()]
        return Demisyllables(phone_set, hmms, {"word_initial": options.word_initial, "units": rows})

    bare = inventory({})
    seen = {
        unit
        for alignment, _ in aligned()
        for is_speech, phones in groupby(
            alignment.phones, lambda each: each not in (QUIET, UNKNOWN)
        )
        if is_speech
        for unit in bare.split(phones)
    }
    untied: dict[Demisyllable, list[int]] = {}
    classes = defaultdict(list)
    size = bare.num_columns
    for unit in sorted(set().union(*all_gather(seen))):
        _, owners = units.shape(unit, hmms)
        untied[unit] = list(range(size, size + len(owners)))
        for state, owner in enumerate(owners):
            phone = unit.phones[owner - (unit.kind != CLOSING)]
            classes[unit.kind, owners, state, phone].append(size + state)
        size += len(owners)

    separate = inventory(untied)
    for alignment, features in aligned():
        statistics.add(aligned_columns(separate, alignment), features)
    statistics.pool()
    sums = np.zeros((size, statistics.sums.shape[1]))
    sums[statistics.keys] = statistics.sums
    merges = [m for each in classes.values() for m in _merges(each, sums, statistics, options)]
    leaders = np.arange(size)
    left = size
    for cost, _, kept, dropped in sorted(merges):
        if cost >= options.min_gain and left <= options.max_states:
            break
        leaders[leaders == leaders[dropped]] = leaders[kept]
        left -= 1
    tied = np.unique(leaders, return_inverse=True)[1]
    return inventory({unit: tied[states].tolist() for unit, states in untied.items()})


def _merges(
    columns: list[int], all_sums: np.ndarray, statistics: UntiedStatistics, options: UnitOptions
) -> list[tuple[float, int, int, int]]:
    """Join the nearest two until one is left. Gives each join's cost, its turn and its states.

    The distance is the likelihood lost. A state with too few frames joins its nearest first, free.
    """
    sums = all_sums[columns]
    alive = np.ones(len(columns), bool)
    fits = statistics.log_likelihood(sums)

    def distances(state: int) -> np.ndarray:
        lost = fits[state] + fits - statistics.log_likelihood(sums[state] + sums)
        return np.where(alive & (np.arange(len(sums)) != state), lost, np.inf)

    table = np.array([distances(state) for state in range(len(sums))])
    merges = []
    cost = -np.inf
    for turn in range(len(columns) - 1):
        starved = alive & (sums[:, 0] < options.min_frames)
        eligible = np.where(starved[:, None], table, np.inf) if starved.any() else table
        dropped, kept = map(int, np.unravel_index(eligible.argmin(), table.shape))
        cost = cost if starved.any() else max(cost, table[dropped, kept])
        merges.append((cost, turn, columns[kept], columns[dropped]))
        sums[kept] += sums[dropped]
        alive[dropped] = False
        fits[kept] = statistics.log_likelihood(sums[kept])
        table[dropped] = table[:, dropped] = np.inf
        table[kept] = table[:, kept] = distances(kept)
    return merges
