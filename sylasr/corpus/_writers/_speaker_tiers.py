"""An annotation and the user's tiers as an editor shows them, with no overlap inside a tier."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import chain

from .._entry import Label
from .._labels import Tier, read_tiers
from .._own_tiers import CONFIDENCE, DECIMALS, own_tiers, tier_name
from ._annotation import Annotation

_NOISE = 1e-6  # seconds by which sums of times may be off
_ROUNDING = 1e-3  # seconds by which labels may overlap, and be meant to touch
_TURNS = "turns"
_Labels = dict[str, list[Label]]  # by kind of tier


def speaker_tiers(annotation: Annotation) -> list[Tier]:
    """A set of tiers for each speaker, and a further set for turns that overlap their own."""
    speakers = annotation.by_speaker()
    kinds = [*annotation.tiers, CONFIDENCE] if "words" in annotation.tiers else [*annotation.tiers]
    tiers: list[Tier] = []
    for name, turns in speakers.items():
        if annotation.shows_turns:
            texts = [_text_of(turn) for turn in turns if turn.utterance.supervision.text]
            title = tier_name(name if len(speakers) > 1 else None, _TURNS)
            tiers += without_overlaps(Tier(title, texts, speaker=name))
        for depth, layer in enumerate(_layers(turns, kinds, annotation.main_tier)):
            shown = name if len(speakers) > 1 else None
            if depth:
                shown = f"{shown} ({_overlap(depth)})" if shown else _overlap(depth)
            for kind in kinds:
                labels = _touching(sorted(layer[kind], key=_span))
                tiers.append(Tier(tier_name(shown, kind), labels, speaker=name))
    return tiers


def _text_of(turn: Annotation) -> Label:
    segment = turn.utterance.supervision
    return Label(segment.text, segment.start, segment.start + segment.duration)


def kept_tiers(annotation: Annotation) -> list[Tier]:
    """The tiers of the user's file that the annotation does not replace, free of overlaps."""
    tiers = read_tiers(annotation.timed_file, annotation.audio) if annotation.timed_file else []
    replaced = outdated(tiers, annotation)
    kept = (tier for place, tier in enumerate(tiers) if place not in replaced)
    return list(chain.from_iterable(map(without_overlaps, kept)))


def outdated(tiers: Sequence[Tier], annotation: Annotation) -> set[int]:
    """The places of the earlier results that this one replaces.

    An alignment, known by its confidences, replaces them all. Syllables that were found with no
    transcript replace only syllables, and any copies that were piled up.
    """
    places = set()
    seen = set()
    for place, speaker, kind in own_tiers(tiers):
        if annotation.confidences or kind in annotation.tiers or (speaker, kind) in seen:
            places.add(place)
        seen.add((speaker, kind))
    return places


def without_overlaps(tier: Tier) -> Iterator[Tier]:
    """A tier of any format as tiers that Praat and ELAN can hold, with no label lost."""
    labels = sorted(tier.labels, key=_span)
    spans = [] if tier.points else [each for each in labels if each.end > each.start]
    points = [each for each in labels if tier.points or (each.end <= each.start and each.symbol)]
    if not tier.points:
        yield from _spread(tier._replace(labels=spans))
    if tier.points or points:
        name = tier.name if tier.points else f"{tier.name} (points)"
        yield from _spread(tier._replace(name=name, labels=points, points=True))


def _spread(tier: Tier) -> Iterator[Tier]:
    """Put each label in the first copy of the tier that has room for it."""

    def follows(label: Label, last: Label) -> bool:
        if tier.points:
            return label.start > last.start
        return label.start >= last.end - _ROUNDING and label.end > last.end

    layers: list[list[Label]] = [[]]
    for label in tier.labels:
        layer = next((each for each in layers if not each or follows(label, each[-1])), None)
        if layer is not None:
            layer.append(label)
        elif label.symbol:
            layers.append([label])
    for depth, layer in enumerate(layers):
        name = f"{tier.name} ({_overlap(depth)})" if depth else tier.name
        yield tier._replace(name=name, labels=layer if tier.points else _touching(layer))


def _overlap(depth: int) -> str:
    return "overlap" if depth == 1 else f"overlap {depth}"


def _span(label: Label) -> tuple[float, float]:
    return label.start, label.end


def _touching(labels: list[Label]) -> list[Label]:
    """Let each label start where the last one ends, if only rounding keeps it from that."""
    mended: list[Label] = []
    for label in labels:
        is_close = mended and label.start < mended[-1].end + _NOISE and mended[-1].end < label.end
        mended.append(label._replace(start=mended[-1].end) if is_close else label)
    return mended


def _layers(turns: list[Annotation], kinds: list[str], main: str) -> list[_Labels]:
    """Put each of a speaker's turns, whole, in the first set of tiers that has room for it."""
    layers: list[_Labels] = [{kind: [] for kind in kinds}]
    for turn in sorted(turns, key=lambda each: [*map(_span, each.tiers.get(main, [])[:1])]):
        labels = {kind: list(turn.tiers.get(kind, [])) for kind in kinds}
        if CONFIDENCE in kinds:
            rows = turn.rows("words")
            labels[CONFIDENCE] = [Label(f"{sure:.2f}", *span) for _, *span, sure in rows]
        layer = next((each for each in layers if _make_room(each, labels, main)), None)
        if layer is None:
            layers.append(labels)
            continue
        for kind in kinds:
            if labels[kind]:
                first = bisect_left(layer[kind], _span(labels[kind][0]), key=_span)
                layer[kind][first:] = sorted(chain(layer[kind][first:], labels[kind]), key=_span)
    return layers


def _make_room(layer: _Labels, turn: _Labels, main: str) -> bool:
    """Whether a turn fits among a layer's labels. Two words that graze are made to meet halfway."""
    placed = layer.get(main, [])
    clashes = []
    for label in turn.get(main, []):
        first = bisect_right(placed, label.start + _NOISE, key=lambda each: each.end)
        last = bisect_left(placed, label.end - _NOISE, key=lambda each: each.start)
        clashes += [(*sorted([other, label], key=_span), label) for other in placed[first:last]]
    for earlier, later, _ in clashes:
        shortest = min(earlier.end - earlier.start, later.end - later.start)
        if len(clashes) > 1 or earlier.end - later.start > shortest / 2:
            return False
    for earlier, later, new in clashes:
        middle = round((earlier.end + later.start) / 2, DECIMALS)
        _squeeze(turn if earlier is new else layer, earlier, earlier.start, middle)
        _squeeze(turn if later is new else layer, later, middle, later.end)
    return True


def _squeeze(tiers: _Labels, word: Label, start: float, end: float) -> None:
    """Give a word a shorter span, and shrink all that lies in it to match."""
    scale = (end - start) / (word.end - word.start)

    def moved(time: float) -> float:
        edges = {word.start: start, word.end: end}
        return edges.get(time, round(start + (time - word.start) * scale, DECIMALS))

    for labels in tiers.values():
        first = bisect_left(labels, word.start, key=lambda each: each.start)
        last = bisect_left(labels, word.end, key=lambda each: each.start)
        labels[first:last] = [Label(text, moved(a), moved(b)) for text, a, b in labels[first:last]]
