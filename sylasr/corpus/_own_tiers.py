"""How sylasr names its tiers, and how it knows them again among a file's.

A name proves nothing, since people and other aligners use the same ones. A tier is taken for
sylasr's only on evidence, and in doubt it is the user's.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ._entry import Label, Tier

CONFIDENCE = "confidence"
OWN_TYPE = "sylasr"  # of its tiers in ELAN
DECIMALS = 4  # of the seconds that sylasr finds
_KINDS = "words|syllables|phones|demisyllables|constituents|tokens|confidence"
# A name that was taken gained a number, and one more with each run of the first release.
_NAME = re.compile(rf"(?:(?P<speaker>.+) - )?(?P<kind>{_KINDS})(?: \d+)*", re.DOTALL)
_SCORE = re.compile(r"0\.\d\d|1\.00")
_SILENCES = {"sil", "sp", "pau", "h#", "<p:>"}  # which sylasr leaves empty


class OwnTier(NamedTuple):
    """A tier's place among those of its file, and what its name says."""

    place: int
    speaker: str | None
    kind: str


def tier_name(speaker: str | None, kind: str) -> str:
    return kind if speaker is None else f"{speaker} - {kind}"


def earlier_results(tiers: Sequence[Tier]) -> dict[str | None, dict[str, Tier]]:
    """Find sylasr's own tiers among a file's, by speaker's name or None, and then by kind.

    Of copies that were piled up, it gives the newest. `own_tiers` lists them all.
    """
    results: dict[str | None, dict[str, Tier]] = {}
    for place, speaker, kind in own_tiers(tiers):
        results.setdefault(speaker, {}).setdefault(kind, tiers[place])
    return results


def own_tiers(tiers: Sequence[Tier]) -> list[OwnTier]:
    """Every tier that sylasr wrote, corrected since or not, in the file's order."""
    named = [
        OwnTier(place, match["speaker"], match["kind"])
        for place, tier in enumerate(tiers)
        if not tier.points and tier.parent is None and (match := _NAME.fullmatch(tier.name))
    ]
    if any(tier.kind == OWN_TYPE for tier in tiers):
        return [each for each in named if tiers[each.place].kind == OWN_TYPE]
    labels = {each: [one for one in tiers[each.place].labels if one.symbol] for each in named}
    found: set[OwnTier] = set()
    for scores in (each for each in named if each.kind == CONFIDENCE):
        free = [each for each in named if each.speaker == scores.speaker and each not in found]
        found.update(_scored_by(scores, free, labels))
    for each in named:
        # Results with no scores stand above the user's tiers.
        leads = sum(other.place < each.place for other in found) == each.place
        if leads and _stands_alone(each, labels):
            found.add(each)
    return sorted(found, key=lambda each: each.place)


def _scored_by(
    scores: OwnTier, free: list[OwnTier], labels: dict[OwnTier, list[Label]]
) -> list[OwnTier]:
    """The tiers of the run that wrote a tier of confidences, or none if no run did."""
    scored = labels[scores]
    if not all(_SCORE.fullmatch(label.symbol) for label in scored):
        return []
    edges = {label.start for label in scored}

    def keeps_edges(tier: OwnTier) -> bool:
        shared = len(edges & {label.start for label in labels[tier]})
        return 2 * shared >= len(edges) if edges else not labels[tier]

    # A run puts its scores below its other tiers, where they may have been corrected at will.
    above = free[: free.index(scores)]
    run = {CONFIDENCE: scores}
    while above and "words" not in run and above[-1].kind not in run:
        tier = above.pop()
        run[tier.kind] = tier
    words = run.get("words")
    if not words or not (keeps_edges(words) or _are_as_many(labels[words], scored)):
        run = {CONFIDENCE: scores}
    # The others were asked for in another order, or moved.
    for tier in sorted(free, key=lambda each: abs(each.place - scores.place)):
        is_made = tier.kind == "words" or _has_own_times(labels[tier])
        if tier.kind not in run and is_made and keeps_edges(tier):
            run[tier.kind] = tier
    return list(run.values()) if "words" in run else []


def _are_as_many(words: list[Label], scores: list[Label]) -> bool:
    return len(words) <= 2 * len(scores) and len(scores) <= 2 * len(words)


def _stands_alone(tier: OwnTier, labels: dict[OwnTier, list[Label]]) -> bool:
    """Whether a tier is sylasr's, though no tier of confidences vouches for it."""
    own = labels[tier]
    if tier.kind == CONFIDENCE:
        return False
    if tier.kind == "words":
        # Its scores were removed. No one else follows words with syllables that spell out phones.
        below = labels.get(OwnTier(tier.place + 1, tier.speaker, "syllables"), [])
        spelt = any(" " in label.symbol for label in below)
        return spelt and _has_own_times(below) and _has_own_times(own)
    if not own:
        return tier.kind == "syllables" or tier.speaker is not None  # nothing was found
    if tier.kind == "syllables" and all(label.symbol.isdecimal() for label in own):
        return 2 * sum(_is_rounded(label.end, DECIMALS) for label in own) > len(own)  # the hull's
    return _has_own_times(own)


def _has_own_times(labels: list[Label]) -> bool:
    """Whether the edges have just sylasr's decimals. Praat's have more, other aligners' fewer."""
    if any(label.symbol in _SILENCES for label in labels):
        return False
    edges = {time for label in labels for time in (label.start, label.end)}
    own = sum(_is_rounded(time, DECIMALS) and not _is_rounded(time, DECIMALS - 1) for time in edges)
    return 3 * own >= len(edges)


def _is_rounded(seconds: float, decimals: int) -> bool:
    return abs(seconds - round(seconds, decimals)) < 1e-9
