"""From a corpus to lhotse manifests."""

from pathlib import Path

from sylasr._errors import Problem, Problems, require
from sylasr._files import PathLike
from sylasr.corpus._corpus import open_utterances, write_manifests
from sylasr.corpus._layouts import list_corpus


def prepare(layout: str, source: PathLike, output: PathLike) -> list[Problem]:
    """Write recordings_PART, supervisions_PART and cuts_PART.jsonl.gz for each part.

    Args:
        layout: One of those in docs/corpora.md, such as `tree` or `kaldi`.

    Returns:
        The utterances left out.
    """
    listing, problems = list_corpus(source, layout), Problems()
    require(
        layout != "lhotse"
        or Path(output).resolve() not in (Path(source).resolve(), Path(source).resolve().parent),
        f"{output} holds the manifests being read. Choose another folder.",
    )
    for stray in listing.strays:
        problems.report(stray.name, stray.cause)
    parts = {}
    for part, entries in listing.parts.items():
        # A corpus with no transcripts at all is for decoding, and lacks nothing.
        transcribed = any(isinstance(entry.text, str) for entry in entries)
        parts[part] = open_utterances(entries, problems, need_text=transcribed)
    require(any(parts.values()), f"no utterance of {source} can be used. Mend the problems above.")
    for part, utterances in parts.items():
        if utterances:
            write_manifests(utterances, Path(output), part)
    return list(problems)
