"""Demisyllables from phone alignments, with their states tied by distance within classes."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import groupby

import numpy as np

from sylasr._processes import all_gather
from sylasr.phonology._demisyllables import CLOSING, Demisyllable
from sylasr.phonology._phone_set import PhoneSet
from sylasr.search._alignment import Alignment
from sylasr.training._contexts import UntiedStatistics
from sylasr.training._start import aligned_columns
from sylasr.units._demisyllables import Demisyllables, shape
from sylasr.units._inventory import QUIET
from sylasr.units._options import HmmOptions, UnitOptions

Aligned = Iterable[tuple[Alignment, np.ndarray]]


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
        for quiet, phones in groupby(alignment.phones, QUIET.__eq__)
        if not quiet
        for unit in bare.split(phones)
    }
    untied: dict[Demisyllable, list[int]] = {}
    classes = defaultdict(list)
    size = bare.num_columns
    for unit in sorted(set().union(*all_gather(seen))):
        _, owners = shape(unit, hmms)
        untied[unit] = list(range(size, size + len(owners)))
        for state, owner in enumerate(owners):
            phone = unit.phones[owner - (unit.kind != CLOSING)]
            classes[unit.kind, owners, state, phone].append(size + state)
        size += len(owners)

    units = inventory(untied)
    for alignment, features in aligned():
        statistics.add(aligned_columns(units, alignment), features)
    statistics.pool()
    sums = np.zeros((size, statistics.sums.shape[1]))
    sums[statistics.keys] = statistics.sums
    merges = [
        merge for each in classes.values() for merge in _merges(each, sums, statistics, options)
    ]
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
