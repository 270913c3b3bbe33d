"""Consonants by their cluster in the syllable, and stops by their release."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import torch

from sylasr.graphs import FINAL, SILENT, Graph, in_context, merge_arcs
from sylasr.phonology import CODA, INITIAL, NUCLEUS, ONSET, PhoneSet, Placed
from ._inventory import FIRST_PHONE, QUIET, Compose, Units
from ._options import UNIT_SETS, HmmOptions, UnitOptions

Heard = tuple[Sequence[Placed], Collection[int]]  # phones, and the places of unreleased stops


class Setting(NamedTuple):
    """A phone's part of the syllable and its neighbours there. What does not count is empty."""

    part: str
    left: str
    right: str


def needs_releases(kind: str) -> bool:
    return "releases" in UNIT_SETS.get(kind, ())


def _part(position: str) -> str:
    return ONSET if position == INITIAL else position


def _by_cluster(phone: str, rules: Collection[str], phone_set: PhoneSet) -> bool:
    rule = "stop_clusters" if phone_set.manner(phone) == "stop" else "other_clusters"
    return rule in rules and phone not in phone_set.vowels


def _setting(around: Sequence[Placed], rules: Collection[str], phone_set: PhoneSet) -> Setting:
    """The setting of the middle one of three phones."""
    before, (phone, position), after = around
    part = _part(position)
    if part == NUCLEUS and phone not in phone_set.vowels and "syllabic" in rules:
        return Setting(NUCLEUS, "", "")
    if part == NUCLEUS or not _by_cluster(phone, rules, phone_set):
        return Setting("", "", "")
    left, right = (other if _part(place) == part else "" for other, place in (before, after))
    if "neighbours_by_manner" in rules:
        return Setting(part, phone_set.manner(left), phone_set.manner(right))
    return Setting(part, left, right)


def _likeness(one: Setting, other: Setting, phone_set: PhoneSet) -> int:
    """How alike two settings are: by their part, then their cluster's shape, then its sounds."""
    score = 32 if one.part == other.part else 0
    score += 0 if NUCLEUS in (one.part, other.part) else 16
    for ours, theirs in zip(one[1:], other[1:], strict=True):
        score += 4 if bool(ours) == bool(theirs) else 0
        score += int(ours == theirs) + int(phone_set.manner(ours) == phone_set.manner(theirs))
    return score


def _merged(counts: Counter[Setting], least: int, phone_set: PhoneSet) -> list[list[Setting]]:
    """Classes of settings. The rarest joins the one most like it, until each has `least` tokens."""
    classes = [[each] for each in sorted(counts, key=lambda each: (-counts[each], each))]

    def tokens(settings: list[Setting]) -> int:
        return sum(counts[setting] for setting in settings)

    while len(classes) > 1 and tokens(rarest := min(classes, key=tokens)) < least:
        classes.remove(rarest)
        merits = [(_likeness(rarest[0], each[0], phone_set), -tokens(each)) for each in classes]
        classes[merits.index(max(merits))] += rarest
    return sorted(classes, key=tokens, reverse=True)


class UnitSet(Units):
    """Phones by their setting. One that training never saw takes the unit of the most alike.

    `description` has `rules`, and `units`: rows of a phone, whether it is unreleased, and settings.
    """

    kind = "unit_set"
    free_order = True

    def __init__(self, phone_set: PhoneSet, options: HmmOptions, description: Any) -> None:
        super().__init__(phone_set, options, description)
        self._known: dict[tuple[str, bool], dict[Setting, int]] = defaultdict(dict)
        self._nearest: dict[tuple[str, bool, Setting], int] = {}
        for phone, unreleased, settings in description["units"]:
            part, left, right = settings[0]
            cluster = "+".join(filter(None, [left, "_", right])) if left or right else ""
            name = "/".join(filter(None, [f"u-{phone}" if unreleased else phone, part, cluster]))
            label = self._add_untied(name, phone)
            self._known[phone, unreleased].update({Setting(*each): label for each in settings})
        for phone in phone_set.phones:
            self._labels[phone, INITIAL] = self._labels[phone, ONSET]

    @classmethod
    def choose(
        cls, phone_set: PhoneSet, hmms: HmmOptions, options: UnitOptions, heard: Iterable[Heard]
    ) -> "UnitSet":
        rules = UNIT_SETS[options.kind]
        least = 2 * options.min_count if "twice_the_tokens" in rules else options.min_count
        counts: dict[tuple[str, bool], Counter[Setting]] = defaultdict(Counter)
        for phones, unreleased in heard:
            padded = [QUIET, *phones, QUIET]
            for i, (phone, _) in enumerate(phones):
                setting = _setting(padded[i : i + 3], rules, phone_set)
                counts[phone, i in unreleased and "releases" in rules][setting] += 1
        rows = []
        for phone in phone_set.phones:
            if counts[phone, True].total() < max(least, 1):
                counts[phone, False] += counts.pop((phone, True))
            counts[phone, False] = counts[phone, False] or Counter([Setting("", "", "")])
            for held in (False, True):
                classes = _merged(counts[phone, held], least, phone_set)
                rows += [[phone, held, list(map(list, settings))] for settings in classes]
        return cls(phone_set, hmms, {"rules": rules, "units": rows})

    def _find(self, around: Sequence[Placed], unreleased: bool) -> int:
        """The HMM label of the middle one of three phones."""
        phone, _ = around[1]
        setting = _setting(around, self.description["rules"], self.phone_set)
        if (key := (phone, unreleased, setting)) not in self._nearest:
            known = self._known.get((phone, unreleased)) or self._known[phone, False]
            nearest = max(known, key=lambda each: _likeness(setting, each, self.phone_set))
            self._nearest[key] = known.get(setting) or known[nearest]
        return self._nearest[key]

    def spell_heard(self, phones: Sequence[Placed], unreleased: Collection[int]) -> list[int]:
        padded = [QUIET, *phones, QUIET]
        return [
            self._others.get(each) or self._find(padded[i : i + 3], i in unreleased)
            for i, each in enumerate(phones)
        ]

    def spell(self, phones: Sequence[Placed]) -> list[int]:
        return self.spell_heard(phones, ())

    def expand(self, network: Graph, compose: Compose) -> Graph:
        """Rewrite phone labels as HMM labels. A stop may be released or not, at even odds."""
        contexts, table, pairs = self._tables
        graph = in_context(network, contexts, table)
        released, unreleased = pairs[graph.labels].T.copy()
        twofold = released != unreleased
        graph = graph.with_weights(graph.weights - math.log(2) * torch.from_numpy(twofold))
        twins = replace(graph, labels=unreleased).take_arcs(np.flatnonzero(twofold))
        return merge_arcs(replace(graph, labels=released), twins)

    @cached_property
    def _tables(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The arguments of `in_context`, and the (released, unreleased) HMMs of its new labels."""
        phones = self.phone_set.phones
        clustered = [p for p in phones if _by_cluster(p, self.description["rules"], self.phone_set)]
        # Nothing else can share a cluster, so the rest are as good as a pause.
        consonants = [each for each in phones if clustered and each not in self.phone_set.vowels]
        neighbours = [QUIET, *product(consonants, (ONSET, CODA))]
        contexts = np.full(FIRST_PHONE + len(self.placements), SILENT)
        table = np.zeros((len(neighbours), len(contexts), len(neighbours)), np.int32)
        table[:, :FIRST_PHONE] = np.arange(FIRST_PHONE)[:, None]
        pairs = {(label, label): label for label in range(FIRST_PHONE)}
        for label, centre in enumerate(self.placements, FIRST_PHONE):
            phone, position = centre
            contexts[label] = neighbours.index(centre) if centre in neighbours else SILENT
            near = [i for i, n in enumerate(neighbours) if n[1] == position and phone in clustered]
            # The pause comes first, and stands for all that are not near.
            for left, right in product([SILENT, *near], repeat=2):
                around = neighbours[left], centre, neighbours[right]
                pair = self._find(around, False), self._find(around, True)
                number = pairs.setdefault(pair, len(pairs))
                table[left or slice(None), label, right or slice(None)] = number
        return contexts, table, np.array([*pairs, (FINAL, FINAL)], np.int32)
