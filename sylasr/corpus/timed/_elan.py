"""ELAN's files: tiers of every stereotype, and the media that they are linked to.

pympi's reader is not used. It fails on a file that names no schema, expands entities, and gives
no times to unaligned slots or to a chain of dependent tiers.
"""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from sylasr._base import Problem, SylasrError, read_text, require, skip_line
from .._entry import Label, Labels, Tier, plain_name

_LINE = "line in the file"  # an attribute that no XML can have
_MILLISECOND = 1000


class _Span(NamedTuple):
    """An annotation's seconds. With `joined`, its border with the one before it is a guess."""

    start: float
    end: float
    joined: bool


def read_elan(path: Path, faults: list[Problem], audio: Path | None = None) -> list[Tier]:
    """Read every tier, with times in seconds of `audio`, or else of the file's own sound."""
    document = _parse(path)
    origin = time_origin(document, audio or path)
    slots = {
        slot.get("TIME_SLOT_ID"): _seconds(slot.get("TIME_VALUE"))
        for slot in document.iterfind("TIME_ORDER/TIME_SLOT")
    }
    elements = document.findall("TIER")
    spans: dict[str | None, _Span] = {}
    for element in elements:
        spans.update(_aligned_spans(element.findall("*/ALIGNABLE_ANNOTATION"), slots))
    _add_dependent_spans(elements, spans)

    tiers = []
    for element in elements:
        name = _composed(element.get("TIER_ID"))
        timed = []
        for annotation in element.iterfind("ANNOTATION/*"):
            text = _composed(annotation.findtext("ANNOTATION_VALUE"))
            line = int(annotation.attrib[_LINE])
            span = spans.get(annotation.get("ANNOTATION_ID"))
            if span and span.start <= span.end:
                timed.append((span, line, text))
            elif text:
                fault = "ends before it starts" if span else "has no times"
                skip_line(path, line, f"{text[:40]!r} in {name} {fault}. Mend it in ELAN.", faults)
        timed.sort()
        labels = Labels(path)
        for span, line, text in timed:
            start = round(span.start + origin, 6)
            labels.add(Label(text, start, round(span.end + origin, 6)), line)
        tier = Tier(
            name,
            labels,
            speaker=_composed(element.get("PARTICIPANT")) or None,
            parent=_composed(element.get("PARENT_REF")) or None,
            kind=element.get("LINGUISTIC_TYPE_REF"),
            joined=frozenset(index for index, (span, *_) in enumerate(timed) if span.joined),
        )
        tiers.append(tier)
    return tiers


def elan_media(path: Path) -> list[PurePosixPath]:
    """The paths that a file gives for its media, as written. They may be of another computer."""
    return [link for each in _descriptors(_parse(path)) for link in linked_paths(each)]


def _parse(path: Path) -> Element:
    builder = TreeBuilder()
    parser = expat.ParserCreate()

    def start(tag: str, attributes: dict[str, str]) -> None:
        builder.start(tag, attributes | {_LINE: str(parser.CurrentLineNumber)})

    def refuse_entities(*_: object) -> None:
        # An entity can name another file, or grow to fill the memory.
        raise SylasrError(f"{path} has a DOCTYPE, which ELAN never writes. Remove it.")

    parser.StartElementHandler = start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    parser.StartDoctypeDeclHandler = refuse_entities
    try:
        parser.Parse(read_text(path).lstrip(), True)
    except expat.ExpatError as error:
        raise SylasrError(f"{path} is not a whole ELAN file ({error}). Save it again.") from error
    document = builder.close()
    require(document.tag == "ANNOTATION_DOCUMENT", f"{path} is no ELAN file. Save it from ELAN.")
    return document


def _composed(text: str | None) -> str:
    return unicodedata.normalize("NFC", text or "").strip()


def _seconds(milliseconds: str | None) -> float | None:
    try:
        value = float(milliseconds or "")
    except ValueError:
        return None
    return value / _MILLISECOND if math.isfinite(value) else None


def _descriptors(document: Element) -> list[Element]:
    return document.findall("HEADER/MEDIA_DESCRIPTOR")


def linked_paths(descriptor: Element) -> list[PurePosixPath]:
    urls = (descriptor.get(key) for key in ("RELATIVE_MEDIA_URL", "MEDIA_URL"))
    paths = (unquote(url).replace("\\", "/").removeprefix("file:") for url in urls if url)
    return [PurePosixPath(path) for path in paths]


def medium_of(document: Element, audio: Path) -> Element | None:
    """The link that is likeliest to be to the audio."""
    name = Path(plain_name(audio))

    def likeness(descriptor: Element) -> tuple[bool, bool, bool]:
        linked = [Path(plain_name(Path(link))) for link in linked_paths(descriptor)]
        is_sound = descriptor.get("MIME_TYPE", "").startswith("audio")
        return name in linked, any(link.stem == name.stem for link in linked), is_sound

    return max(_descriptors(document), key=likeness, default=None)


def time_origin(document: Element, audio: Path) -> float:
    """The second of the audio at which the file's times start. Each linked file has its own."""
    best = medium_of(document, audio)
    return 0.0 if best is None else _seconds(best.get("TIME_ORIGIN")) or 0.0


def _aligned_spans(
    annotations: list[Element], slots: dict[str | None, float | None]
) -> Iterator[tuple[str | None, _Span]]:
    """Time a tier's annotations. Those between unaligned slots share the time that is free."""
    keys = ("TIME_SLOT_REF1", "TIME_SLOT_REF2")
    whole = [each for each in annotations if all(each.get(key) in slots for key in keys)]
    ordered = _in_chains(whole, keys, {name for name, time in slots.items() if time is None})
    # Even places are starts, and odd ones are ends.
    times = [slots[each.get(key)] for each in ordered for key in keys]
    joined: set[int] = set()
    for unknown, group in groupby(range(len(times)), key=lambda place: times[place] is None):
        places = list(group)
        if not unknown:
            continue
        earliest = (times[places[0] - 1] if places[0] else None) or 0.0
        if places[-1] + 1 < len(times):
            latest = times[places[-1] + 1] or 0.0
        else:
            latest = max(filter(None, slots.values()), default=0.0)
        if latest <= earliest:
            continue
        first = places[0] // 2
        last = places[-1] // 2
        step = (latest - earliest) / (last - first + 1)
        for place in places:
            times[place] = earliest + step * ((place + 1) // 2 - first)
        joined.update(range(first + 1, last + 1))
    for index, annotation in enumerate(ordered):
        start, end = times[2 * index : 2 * index + 2]
        if start is not None and end is not None:
            yield annotation.get("ANNOTATION_ID"), _Span(start, end, index in joined)


def _in_chains(
    annotations: list[Element], keys: tuple[str, str], links: set[str | None]
) -> list[Element]:
    """Put each annotation after the one whose second key has the value of its first.

    Only values in `links` count. Otherwise the file's order is kept.
    """
    followers = {each.get(keys[0]): each for each in annotations if each.get(keys[0]) in links}
    linked = links & {each.get(keys[1]) for each in annotations}
    heads = [each for each in annotations if each.get(keys[0]) not in linked]
    ordered: dict[Element, None] = {}
    for head in heads + annotations:
        annotation: Element | None = head
        while annotation is not None and annotation not in ordered:
            ordered[annotation] = None
            annotation = followers.get(annotation.get(keys[1]))
    return list(ordered)


def _add_dependent_spans(tiers: list[Element], spans: dict[str | None, _Span]) -> None:
    """Share each annotation's span evenly among those of a tier that refer to it."""
    children: dict[str | None, dict[Element, list[Element]]] = defaultdict(dict)
    for tier in tiers:
        for annotation in tier.iterfind("*/REF_ANNOTATION"):
            children[annotation.get("ANNOTATION_REF")].setdefault(tier, []).append(annotation)
    waiting = list(spans)
    while waiting:
        parent = waiting.pop()
        start, end, joined = spans[parent]
        for siblings in children.pop(parent, {}).values():
            names = {each.get("ANNOTATION_ID") for each in siblings}
            step = (end - start) / len(siblings)
            ordered = _in_chains(siblings, ("PREVIOUS_ANNOTATION", "ANNOTATION_ID"), names)
            for place, child in enumerate(ordered):
                name = child.get("ANNOTATION_ID")
                first = start + place * step
                spans[name] = _Span(first, first + step, joined or place > 0)
                waiting.append(name)
