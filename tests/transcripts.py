"""Timed files for tests, and what a corpus makes of them."""

from sylasr._base import Problems
from sylasr.corpus import Label, Tier, open_corpus, textgrid_text

ONE = "we went home early"
TWO = "did you really"
THREE = "yes it was cold"


def grid(tiers, end=10):
    """A TextGrid from rows of (text, start, end) by the tier's name."""
    return textgrid_text(
        [Tier(n, [Label(*row) for row in rows]) for n, rows in tiers.items()], 0, end
    )


def eaf(tiers, slots, media='MEDIA_URL="file:///C:/gone/talk.wav"'):
    """An ELAN file from (attributes, annotations), and the milliseconds of ts0, ts1 and so on.

    An annotation is (id, slot, slot, text), or (id, parent, previous or None, text).
    """
    parts = [f"<ANNOTATION_DOCUMENT><HEADER><MEDIA_DESCRIPTOR {media}/></HEADER><TIME_ORDER>"]
    for number, time in enumerate(slots):
        value = "" if time is None else f' TIME_VALUE="{time}"'
        parts.append(f'<TIME_SLOT TIME_SLOT_ID="ts{number}"{value}/>')
    parts.append("</TIME_ORDER>")
    for attributes, annotations in tiers:
        parts.append(f'<TIER LINGUISTIC_TYPE_REF="type" {attributes}>')
        for name, first, second, text in annotations:
            tag = "ALIGNABLE_ANNOTATION"
            links = f'TIME_SLOT_REF1="ts{first}" TIME_SLOT_REF2="ts{second}"'
            if isinstance(first, str):
                tag = "REF_ANNOTATION"
                links = f'ANNOTATION_REF="{first}"'
                links += f' PREVIOUS_ANNOTATION="{second}"' if second else ""
            value = f"<ANNOTATION_VALUE>{text}</ANNOTATION_VALUE>"
            parts.append(
                f'<ANNOTATION><{tag} ANNOTATION_ID="{name}" {links}>{value}</{tag}></ANNOTATION>'
            )
        parts.append("</TIER>")
    return "\n".join([*parts, "</ANNOTATION_DOCUMENT>"])


def listed(folder, files, **settings):
    """Open a corpus of the files. Listing reads no audio, so an empty file will do for it."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content, encoding="utf-8")
    return open_corpus(folder, Problems(), **settings)


def turns(corpus):
    return [(each.speaker_name, each.start, each.end, each.text) for each in corpus.entries]
