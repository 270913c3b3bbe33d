"""Figures of segmentations, networks and repairs."""

import math
from collections.abc import Iterable, Sequence

from sylasr.engines._interface import BestPath
from sylasr.models._model import Model
from sylasr.phonology._syllables import Word
from sylasr.tasks.modular._lexical_access import NO_PHONE, edits


def network_perplexity(strings: Iterable[Sequence[int]]) -> float:
    """Measure a prefix tree whose branches are equally likely: e to the mean log of the branches
    at a node, weighted by the chance of getting there. Ending is a branch."""
    tree: dict = {}
    for string in strings:
        node = tree
        for label in string:
            node = node.setdefault(label, {})
        node[None] = {}
    nats = mass = 0.0
    waiting = [(tree, 1.0)]
    while waiting:
        node, chance = waiting.pop()
        nats += chance * math.log(len(node))
        mass += chance
        waiting += [(child, chance / len(node)) for child in node.values() if child]
    return math.exp(nats / mass)


def syllable_perplexity(model: Model, words: Iterable[Word]) -> float:
    syllables = {syllable for word in words for syllable in word}
    return network_perplexity(model.units.spell(list(each.placed())) for each in syllables)


def repair_interval(paths: Iterable[BestPath]) -> float:
    """Segments for each extra segment or missing phone in lexical access."""
    segments = repairs = 0
    for matched, missing in map(edits, paths):
        segments += len(matched)
        repairs += int((matched == NO_PHONE).sum()) + len(missing)
    return segments / max(repairs, 1)
