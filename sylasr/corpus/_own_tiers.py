"""How sylasr names its tiers, and how it knows them again among a file's."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ._labels import Tier

CONFIDENCE = "confidence"
_KINDS = "words|syllables|phones|demisyllables|constituents|tokens|confidence"
# A name that was taken gained a number, and again with each run of the first release.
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
    """Every tier that sylasr wrote, corrected since or not, in the file's order.

    A name alone proves nothing, since people and other aligners use the same ones.
    """
    named = [
        OwnTier(place, match["speaker"], match["kind"])
        for place, tier in enumerate(tiers)
        if not tier.points and tier.parent is None and (match := _NAME.fullmatch(tier.name))
    ]
    found: set[OwnTier] = set()
    for speaker in {each.speaker for each in named}:
        candidates = [each for each in named if each.speaker == speaker]
        for scores in candidates:
            if scores.kind == CONFIDENCE and _holds_scores(tiers[scores.place]):
                free = [each for each in candidates if each not in found]
                found.update(_scored_by(scores, free, tiers))
    for each in named:
        # Without `words` there are no scores. Such results stand above the user's tiers.
        leads = sum(other.place < each.place for other in found) == each.place
        if leads and each.kind not in ("words", CONFIDENCE) and _is_made(tiers[each.place]):
            found.add(each)
    return sorted(found, key=lambda each: each.place)


def _holds_scores(tier: Tier) -> bool:
    return all(_SCORE.fullmatch(label.symbol) for label in tier.labels if label.symbol)


def _scored_by(scores: OwnTier, free: list[OwnTier], tiers: Sequence[Tier]) -> Iterator[OwnTier]:
    """The tiers of the run that wrote a tier of confidences, which it put below them."""
    run = {CONFIDENCE: scores}
    for each in reversed(free[: free.index(scores)]):
        if each.kind in run:
            break
        run[each.kind] = each
    if "words" in run:
        yield from run.values()


def _is_made(tier: Tier) -> bool:
    """Whether most times have the four decimals at most that sylasr gives them."""
    labels = [label for label in tier.labels if label.symbol]
    rounded = sum(abs(label.start - round(label.start, 4)) < 1e-9 for label in labels)
    return 2 * rounded >= len(labels) and not any(each.symbol in _SILENCES for each in labels)
