"""A result as JSON, for programs. docs/formats.md describes its fields."""

from sylasr._base import record_text
from ._annotation import Annotation

_VERSION = 1
_DECIMALS = 6  # of seconds, which hides the noise of sums and keeps every sample apart


def json_text(annotation: Annotation) -> str:
    recording = annotation.utterance.recording
    fields = {
        "id": annotation.id,
        "audio": str(annotation.audio.absolute()) if annotation.has_file else None,
        **_span(annotation),
        "channels": recording.channel_ids,
        "speakers": list(annotation.by_speaker()),
        "turns": [_turn(turn) for turn in annotation.turns or [annotation]],
    }
    return record_text("labels", _VERSION, fields)


def _span(annotation: Annotation) -> dict[str, float]:
    start = annotation.utterance.supervision.start
    return {"start": _seconds(start), "end": _seconds(start + annotation.duration)}


def _turn(turn: Annotation) -> dict[str, object]:
    tiers = {
        tier: [
            {"label": symbol, "start": _seconds(start), "end": _seconds(end), "confidence": sure}
            for symbol, start, end, sure in turn.rows(tier)
        ]
        for tier in turn.tiers
    }
    return {
        "id": turn.id,
        "speaker": turn.speaker_name or turn.speaker,
        "channels": turn.utterance.channels,
        **_span(turn),
        "text": turn.utterance.supervision.text,
        "tiers": tiers,
    }


def _seconds(time: float) -> float:
    return round(float(time), _DECIMALS)
