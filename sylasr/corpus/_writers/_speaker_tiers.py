"""An annotation as the tiers that an editor shows: a set for each speaker, free of overlaps."""

from .._entry import Label
from .._labels import Tier
from .._own_tiers import CONFIDENCE, tier_name
from ._annotation import Annotation


def speaker_tiers(annotation: Annotation) -> list[Tier]:
    speakers = annotation.by_speaker()
    tiers = []
    for name, turns in speakers.items():
        shown = name if len(speakers) > 1 else None
        for kind in annotation.tiers:
            labels = [label for turn in turns for label in turn.tiers.get(kind, [])]
            tiers.append(Tier(tier_name(shown, kind), labels))
        if "words" in annotation.tiers:
            rows = (row for turn in turns for row in turn.rows("words"))
            scores = [Label(f"{sure:.2f}", *span) for _, *span, sure in rows]
            tiers.append(Tier(tier_name(shown, CONFIDENCE), scores))
    return tiers
