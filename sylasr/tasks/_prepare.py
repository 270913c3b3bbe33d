"""From a corpus to lhotse manifests."""

import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from sylasr._base import PathLike, Problem, Problems, SylasrError, file_name, replacing, require
from sylasr.corpus import (
    CommandError,
    CorpusLike,
    Entry,
    NoAudioError,
    Utterance,
    is_in_memory,
    manifest_files,
    open_corpus,
    open_utterances,
    saved,
)


def prepare(
    layout: str,
    source: CorpusLike,
    output: PathLike,
    *,
    run_commands: bool = False,
    tiers: Sequence[str] | None = None,
) -> list[Problem]:
    """Write recordings_PART, supervisions_PART and cuts_PART.jsonl.gz for each part.

    Speech that no one file holds, such as a mix, is saved in `output/audio` or `output/features`.

    Args:
        layout: One of those in docs/corpora.md, such as `tree` or `kaldi`.
        run_commands: Whether a shell runs the commands that a `wav.scp` or a manifest gives for
            audio. What they write is saved in `output/audio`. They can do anything that you can.
        tiers: As for `align`.

    Returns:
        The utterances left out.
    """
    problems = Problems()
    corpus = open_corpus(source, problems, layout=layout, shared_ids=True, tiers=tiers)
    folder = corpus.source if corpus.source.is_dir() else corpus.source.parent
    require(
        layout != "lhotse" or is_in_memory(source) or Path(output).resolve() != folder.resolve(),
        f"{output} holds the manifests being read. Choose another folder.",
    )
    parts = {}
    for part, entries in corpus.parts.items():
        if run_commands:
            entries = list(_with_audio(entries, Path(output, "audio", file_name(part))))
        # A corpus with no transcripts at all is for decoding, and lacks nothing.
        transcribed = any(isinstance(entry.text, str) for entry in entries)
        opened = open_utterances(entries, problems, need_text=transcribed)
        if utterances := list(_in_files(opened, Path(output), part, problems)):
            parts[part] = utterances
    require(parts, f"no utterance of {corpus.source} can be used. Mend the problems above.")
    for part, utterances in parts.items():
        for name, content in manifest_files(utterances, part):
            with replacing(Path(output, name)) as draft:
                draft.write_bytes(content)
    return list(problems)


def _in_files(
    utterances: list[Utterance], folder: Path, part: str, problems: Problems
) -> Iterator[Utterance]:
    copies: dict[str, Any] = {}
    for utterance in utterances:
        # Audio that was refused must not vanish from the manifests without a word.
        if utterance.no_audio and not isinstance(utterance.no_audio, NoAudioError):
            problems.report(utterance.id, utterance.no_audio)
            continue
        try:
            yield saved(utterance, folder, part, copies)
        except SylasrError as error:
            problems.report(utterance.id, error)


def _with_audio(entries: list[Entry], folder: Path) -> Iterator[Entry]:
    done: dict[str, Path | SylasrError] = {}
    for entry in entries:
        if isinstance(entry.audio, CommandError):
            if (name := entry.recording_id or entry.id) not in done:
                done[name] = _output_of(entry.audio.command, folder / f"{file_name(name)}.wav")
            entry = replace(entry, audio=done[name])
        yield entry


def _output_of(command: str, path: Path) -> Path | SylasrError:
    try:
        with replacing(path) as draft, draft.open("wb") as file:
            status = subprocess.call(command, shell=True, stdin=subprocess.DEVNULL, stdout=file)
            require(not status, f"`{command.strip()}` failed with status {status}. Correct it.")
    except SylasrError as error:
        return error
    return path
