"""Phonetic decision trees that tie the states of triphones."""

import heapq
from collections.abc import Iterable
from itertools import count

import numpy as np
import scipy

from sylasr.phonology._phone_set import PhoneSet
from sylasr.phonology._syllables import CODA, INITIAL, ONSET, POSITIONS
from sylasr.search._alignment import Alignment
from sylasr.training._contexts import UntiedStatistics
from sylasr.training._start import state_places
from sylasr.units._inventory import QUIET
from sylasr.units._options import HmmOptions, UnitOptions
from sylasr.units._triphones import SUBJECTS, Tree, Triphones, subject_values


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
    values = subject_values(phone_set)
    states = hmms.speech.states
    numbers = {phone: number for number, phone in enumerate(values[0])}
    sizes = len(numbers), states, *map(len, values)
    for alignment, features in aligned:
        centres = np.array([0, *(numbers[phone] for phone, _ in alignment.phones), 0])
        places = np.array([0 if p == QUIET else POSITIONS.index(p[1]) for p in alignment.phones])
        fields = centres[1:-1], centres[:-2], places, centres[2:]
        centre, *context = (np.repeat(each, np.diff(alignment.starts)) for each in fields)
        state = state_places(alignment, [states] * len(places))
        statistics.add(np.ravel_multi_index((centre, state, *context), sizes), features)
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
        node += [SUBJECTS[axis], names, leaf(rows[yes]), leaf(rows[~yes])]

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
