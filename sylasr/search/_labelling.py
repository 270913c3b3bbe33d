"""Transcripts as label files."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from sylasr._base import PathLike, Problem, SylasrError, require
from sylasr.corpus import Annotation, Label, Output
from ._spans import Transcript


def write_labels(
    transcripts: Mapping[str, Transcript],
    folder: PathLike,
    formats: Sequence[str] = ("textgrid",),
    audio: Mapping[str, PathLike] | None = None,
) -> list[Problem]:
    """Write the results of an `Aligner` or a `Decoder` as `sylasr align` writes its own.

    The tiers are `words`, and `tokens` where there are any. An old file that differs is backed up.

    Args:
        transcripts: By id, which names an utterance's files.
        formats: Those of `align.formats`.
        audio: By id, the files that were scored. Labels then end with the audio and not with its
            last frame. Only `lhotse` needs them.

    Returns:
        The utterances that were left out, such as those with no path. They are also logged.
    """
    require(
        isinstance(transcripts, Mapping)
        and all(isinstance(each, Transcript) for each in transcripts.values()),
        "write_labels takes a mapping from ids to transcripts, such as {'one': lattice.best()}",
    )
    formats = [formats] if isinstance(formats, str) else formats
    require(audio is not None or "lhotse" not in formats, "the format lhotse needs audio=")
    require(audio is None or isinstance(audio, Mapping), "audio is a mapping from ids to files")
    output = Output(folder, None, formats)
    annotations = {}
    for name, transcript in transcripts.items():
        try:
            require(not transcript.problem, f"{transcript.problem}")
            require(audio is None or name in audio, "audio lacks this id. Add its file.")
            path = None if audio is None else Path(audio[name])
            annotations[name] = _annotation(str(name), transcript, path)
        except SylasrError as error:
            output.problems.report(name, error)
    output.write_formats(annotations)
    return list(output.problems)


def _annotation(name: str, transcript: Transcript, audio: Path | None) -> Annotation:
    spans = {"words": transcript.words}
    if transcript.tokens:
        spans["tokens"] = transcript.tokens
    tiers = {
        tier: [Label(str(symbol), start, end) for symbol, start, end, _ in rows]
        for tier, rows in spans.items()
    }
    confidences = {tier: [span.confidence for span in rows] for tier, rows in spans.items()}
    return Annotation.without_corpus(name, tiers, confidences, transcript.duration, audio)
