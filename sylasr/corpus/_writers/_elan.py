"""ELAN's files. The user's own is kept whole, and sylasr's tiers are added to it.

pympi's writer is not used. It keeps only what it knows of a file, and stamps the time on it.
"""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, SubElement, fromstring, indent, tostring

from sylasr._base import SylasrError, log, read_text
from .._entry import Label, Tier, suffix_of
from .._labels import read_tiers
from .._own_tiers import OWN_TYPE, own_tiers
from ._annotation import Annotation
from ._media_links import link_media
from ._places import free_name
from ._speaker_tiers import kept_tiers, outdated, speaker_tiers, without_overlaps

_SCHEMA = "{http://www.w3.org/2001/XMLSchema-instance}noNamespaceSchemaLocation"
_NEW_FILE = {
    "AUTHOR": "",
    "DATE": "1970-01-01T00:00:00Z",  # required, and fixed so that a second run changes nothing
    "FORMAT": "2.8",
    "VERSION": "2.8",
    _SCHEMA: "http://www.mpi.nl/tools/elan/EAFv2.8.xsd",
}
_ORDER = ("LICENSE", "HEADER", "TIME_ORDER", "TIER", "LINGUISTIC_TYPE")  # as the schema has it
_USUAL_TYPE = "default-lt"
_SLOT_REFS = ("TIME_SLOT_REF1", "TIME_SLOT_REF2")
_LAST_ID = "HEADER/PROPERTY[@NAME='lastUsedAnnotationId']"
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_DETACHED = (
    "%s: the tier(s) %s are as in %s, and depend on no other any more. To keep that structure, "
    "change your own tiers in ELAN."
)


def elan(annotation: Annotation, path: Path) -> str:
    """The text of the file that is to lie at `path`, from where it links the media."""
    source = annotation.timed_file
    if source and suffix_of(source) == ".eaf":
        replaced = outdated(read_tiers(source, annotation.audio), annotation)
        document = _document(source)
        _remove(document, replaced)
        converted = []
    elif twin := _twin(annotation):
        source, tiers = twin
        document = _document(source)
        converted = _catch_up(document, tiers, annotation, path)
    else:
        source = None
        document = Element("ANNOTATION_DOCUMENT", _NEW_FILE)
        _plain_type(document, _USUAL_TYPE)  # for the tiers that the user will add
        converted = kept_tiers(annotation)
    if document.find("HEADER") is None:
        _insert(document, Element("HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds"))
    if document.find("TIME_ORDER") is None:
        _insert(document, Element("TIME_ORDER"))
    origin = link_media(document, annotation.audio if annotation.has_file else None, source, path)
    own = [tier._replace(kind=OWN_TYPE) for tier in speaker_tiers(annotation)]
    _add(document, own + converted, origin)
    indent(document, "    ")
    text = _NOT_IN_XML.sub("\ufffd", tostring(document, "unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'


def _twin(annotation: Annotation) -> tuple[Path, list[Tier]] | None:
    """For a TextGrid of results, the ELAN file beside it or its audio, and that file's tiers."""
    grid = annotation.timed_file
    if grid is None or suffix_of(grid) != ".textgrid":
        return None
    files = (grid, annotation.audio) if annotation.has_file else (grid,)
    for path in filter(os.path.isfile, (file.with_suffix(".eaf") for file in files)):
        with suppress(SylasrError):  # the TextGrid has all the labels without it
            if own_tiers(read_tiers(grid)):
                return path, read_tiers(path, annotation.audio)
    return None


def _catch_up(
    document: Element, tiers: list[Tier], annotation: Annotation, path: Path
) -> list[Tier]:
    """Remove the tiers that differ from the annotation's TextGrid, and give those to be added.

    A TextGrid has no participants, types or dependent tiers, so the document's are worth keeping.
    """

    def content(tier: Tier) -> list[tuple[str, int, int]]:
        return list(_in_milliseconds(tier.labels, 0))

    theirs = {tier.name: tier for tier in kept_tiers(annotation)}
    replaced = outdated(tiers, annotation)
    users = {tier.name: tier for place, tier in enumerate(tiers) if place not in replaced}
    for name in users.keys() - theirs.keys():
        # In a TextGrid, sylasr's tier takes a name that both have, and the user's gains a number.
        if (numbered := f"{name} 2") in theirs and numbered not in users:
            theirs[name] = theirs.pop(numbered)._replace(name=name)
    shown = {name: list(without_overlaps(tier)) for name, tier in users.items()}
    changed = {
        name
        for name in users.keys() & theirs.keys()
        if any(
            content(each) != content(theirs.get(each.name, Tier("", []))) for each in shown[name]
        )
    }
    while below := {name for name, tier in users.items() if tier.parent in changed} - changed:
        changed |= below
    if detached := [name for name in users if name in changed and users[name].parent]:
        log.warning(_DETACHED, path, ", ".join(detached), annotation.timed_file)
    stale = changed | (users.keys() - theirs.keys())
    names = {
        element: tier.name for element, tier in zip(document.findall("TIER"), tiers, strict=True)
    }
    # Children go before their parents, which `_remove` would spare.
    for _ in range(len(stale)):
        left = document.findall("TIER")
        leaves = stale - {element.get("PARENT_REF") for element in left}
        if not (places := {place for place, each in enumerate(left) if names[each] in leaves}):
            break
        _remove(document, places)
    left = document.findall("TIER")
    _remove(document, {place for place, each in enumerate(left) if names[each] not in users})
    held = {each.name for name in users.keys() - stale for each in shown[name]}
    return [
        tier._replace(speaker=users.get(name, tier).speaker)
        for name, tier in theirs.items()
        if name not in held
    ]


def _document(path: Path) -> Element:
    """Parse a file that `read_tiers` has accepted. Its text keeps every character, if it can."""
    try:
        return fromstring(path.read_bytes())
    except (ParseError, OSError, ValueError, LookupError):  # gzipped, or not encoded as it says
        return fromstring(read_text(path, compose=False).lstrip())


def _insert(document: Element, element: Element) -> None:
    """Add an element after those of its kind, and those that must come before."""
    earlier = _ORDER[: _ORDER.index(element.tag) + 1]
    places = (place for place, each in enumerate(document, 1) if each.tag in earlier)
    document.insert(max(places, default=0), element)


def _remove(document: Element, places: set[int]) -> None:
    """Remove tiers and their time slots. One that the user has built on becomes theirs."""
    tiers = document.findall("TIER")
    parents = {tier.get("PARENT_REF") for tier in tiers}
    linked = {
        name
        for link in document.iterfind("REF_LINK_SET/*")
        for key in ("REF1", "REF2", "REFS")
        for name in link.get(key, "").split()
    }
    used = _slots_in_use(document)
    for tier in (tiers[place] for place in places):
        if tier.get("TIER_ID") in parents or not linked.isdisjoint(_annotation_ids(tier)):
            tier.set("LINGUISTIC_TYPE_REF", _plain_type(document, _USUAL_TYPE))
        else:
            document.remove(tier)
    freed = used - _slots_in_use(document)
    for order in document.iterfind("TIME_ORDER"):
        order[:] = [slot for slot in order if slot.get("TIME_SLOT_ID") not in freed]


def _slots_in_use(document: Element) -> set[str | None]:
    return {each.get(key) for each in document.iter("ALIGNABLE_ANNOTATION") for key in _SLOT_REFS}


def _annotation_ids(element: Element) -> Iterator[str]:
    return (each.get("ANNOTATION_ID", "") for each in element.iterfind(".//ANNOTATION/*"))


def _add(document: Element, tiers: Sequence[Tier], origin: int) -> None:
    """Add tiers that depend on no other. `origin` is the audio's millisecond at the file's 0."""
    names = {tier.get("TIER_ID", "") for tier in document.iterfind("TIER")}
    last_id = _highest(_annotation_ids(document))
    edges: list[tuple[int, Element, str]] = []
    for tier in tiers:
        name = free_name(tier.name, names)
        names.add(name)
        attributes = {
            "LINGUISTIC_TYPE_REF": _plain_type(document, tier.kind or _USUAL_TYPE),
            "PARTICIPANT": tier.speaker,
            "TIER_ID": name,
        }
        element = Element("TIER", {key: value for key, value in attributes.items() if value})
        for text, *span in _in_milliseconds(tier.labels, origin):
            last_id += 1
            wrapper = SubElement(element, "ANNOTATION")
            aligned = SubElement(wrapper, "ALIGNABLE_ANNOTATION", ANNOTATION_ID=f"a{last_id}")
            SubElement(aligned, "ANNOTATION_VALUE").text = text
            edges += [(time, aligned, key) for time, key in zip(span, _SLOT_REFS, strict=True)]
        _insert(document, element)
    _add_slots(document.findall("TIME_ORDER")[0], edges)
    # ELAN numbers new annotations on from here.
    if (record := document.find(_LAST_ID)) is None:
        record = SubElement(document.findall("HEADER")[0], "PROPERTY", NAME="lastUsedAnnotationId")
    record.text = str(max(last_id, _highest([record.text or ""])))


def _plain_type(document: Element, name: str) -> str:
    """The id of a type for tiers that have their own times. It is added if the file lacks it."""
    listed = document.iterfind("LINGUISTIC_TYPE")
    types = {each.get("LINGUISTIC_TYPE_ID", ""): each for each in listed}
    name = free_name(name, {key for key, each in types.items() if each.get("CONSTRAINTS")})
    if name not in types:
        fields = {"GRAPHIC_REFERENCES": "false", "LINGUISTIC_TYPE_ID": name}
        _insert(document, Element("LINGUISTIC_TYPE", fields, TIME_ALIGNABLE="true"))
    return name


def _highest(ids: Iterable[str]) -> int:
    """The highest number that ends any of the ids."""
    numbers = (re.search(r"[0-9]{1,15}$", each.strip()) for each in ids)
    return max((int(number[0]) for number in numbers if number), default=0)


def _in_milliseconds(labels: list[Label], origin: int) -> Iterator[tuple[str, int, int]]:
    """Round the labels that have text, so that none is empty or overlaps the one before."""
    end = 0
    for label in (each for each in labels if each.symbol):
        start = max(round(label.start * 1000) - origin, end)
        end = max(round(label.end * 1000) - origin, start + 1)
        yield label.symbol, start, end


def _add_slots(order: Element, edges: list[tuple[int, Element, str]]) -> None:
    """Give each edge a slot, in time order. The file's own, some with no time, keep their order."""
    numbers = count(_highest(slot.get("TIME_SLOT_ID", "") for slot in order) + 1)
    old = list(order)[::-1]
    slots = []
    for time, annotation, key in sorted(edges, key=lambda edge: edge[0]):
        while old and _highest([old[-1].get("TIME_VALUE", "")]) <= time:
            slots.append(old.pop())
        name = f"ts{next(numbers)}"
        annotation.set(key, name)
        slots.append(Element("TIME_SLOT", TIME_SLOT_ID=name, TIME_VALUE=str(time)))
    order[:] = slots + old[::-1]
