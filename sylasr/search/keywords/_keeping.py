"""Indexes in the cache. Each is of one speaker, whose speech is normalised and adapted as one."""

import hashlib
import io
import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from sylasr._base import PathLike, Problems, code_hash, content_hash, log, replacing
from sylasr._base.threads import own_threads
from sylasr.corpus import Utterance
from sylasr.engines import Engine
from sylasr.features import cache_folder, fingerprint
from sylasr.models import Model, Target
from .._session import Session
from ._index import Index, joined_indexes
from ._indexing import Indexer

_ARRAYS = "first_rows", "start_times", "costs", "words"
_CHECKSUM_BYTES = 32


@own_threads()
@torch.no_grad()
def open_index(
    model: Model,
    folder: Path | None,
    utterances: Sequence[Utterance],
    engine: Engine,
    cache_dir: PathLike | None,
    problems: Problems,
) -> Index | None:
    """Read what the cache has, and index the rest. None if no utterance can be read.

    Args:
        folder: That of the model, if it was just read from one.
    """
    cache = cache_folder(cache_dir)
    listener = [code_hash(), _model_key(model, folder), engine.name, model.device.type]
    speakers = defaultdict(list)
    for utterance in utterances:
        speakers[utterance.supervision.speaker].append(utterance)
    paths = {}
    for speaker, own in speakers.items():
        key = json.dumps([listener, fingerprint(own)], default=str)
        paths[speaker] = cache / "search" / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.index"
    indexes = {speaker: index for speaker in speakers if (index := _read(paths[speaker]))}

    # What could not be read before is tried again, and so is either reported again or indexed.
    kept = {name for index in indexes.values() for name in index.ids}
    if lacking := [each for each in utterances if each.id not in kept]:
        session = Session.open(model.hearing_tones(), lacking, engine, cache, problems)
        readable = {item.utterance for item in session.store.items}
        stale = {each.supervision.speaker for each in readable}
        if again := {each for name in stale for each in speakers[name] if each.id in kept}:
            whole = [each for each in utterances if each in readable or each in again]
            session = Session.open(session.model, whole, engine, cache, problems)
        if readable:
            indexes |= _index_and_keep(session, paths)
    ordered = [indexes[speaker] for speaker in speakers if speaker in indexes]
    return joined_indexes(ordered) if ordered else None


def _index_and_keep(session: Session, paths: dict[str, Path]) -> dict[str, Index]:
    """Index the session's speakers, and write each one's file as soon as it is whole."""
    seconds = sum(item.utterance.supervision.duration for item in session.store.items)
    log.info("Indexing %.1f minute(s) of speech. Later searches need not.", seconds / 60)
    names = defaultdict(list)
    for item in session.store.items:
        names[item.utterance.supervision.speaker].append(item.utterance.id)
    parts: dict[str, dict[str, Index]] = defaultdict(dict)
    indexes = {}
    for utterance, index in Indexer(session).indexes():
        speaker = utterance.supervision.speaker
        parts[speaker][utterance.id] = index
        if len(parts[speaker]) == len(names[speaker]):
            own = parts.pop(speaker)
            indexes[speaker] = joined_indexes([own[name] for name in names[speaker]])
            _write(paths[speaker], indexes[speaker])
    return indexes


def _model_key(model: Model, folder: Path | None) -> list[object]:
    target = model.network and model.network.options.network
    code = Target(target).source_hash() if target else None
    if folder is not None:
        return [content_hash(folder), code]
    tensors = {name: each.cpu().numpy() for name, each in model.state_dict().items()}
    arrays = tensors | {"prior": model.feature_prior, "projection": model.projection}
    language = model.language
    words = model.language_model().vocabulary
    parts = [
        [(name, each.tobytes()) for name, each in arrays.items() if each is not None],
        [type(each).__qualname__ for each in model.modules()],
        model.features,
        model.units.options,
        model.units.description,
        model.tones and model.tones.describe(),
        model.word_counts,
        model.language_model().to_arpa(),
        language.lexicon.to_text(),
        [language.variants(word) for word in words],
    ]
    return [hashlib.sha256(ascii(parts).encode()).hexdigest(), code]


def _checksum(path: Path, content: bytes) -> bytes:
    """It covers the name too, so that no other index can stand in for this one."""
    return hashlib.sha256(path.name.encode() + content).digest()


def _write(path: Path, index: Index) -> None:
    buffer = io.BytesIO()
    buffer.write(json.dumps([index.ids, index.vocabulary]).encode() + b"\n")
    for name in _ARRAYS:
        np.save(buffer, getattr(index, name))
    content = buffer.getvalue()
    with replacing(path) as draft:
        draft.write_bytes(_checksum(path, content) + content)


def _read(path: Path) -> Index | None:
    """Give None for a file that is missing, or is not as it was written."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content = stored[_CHECKSUM_BYTES:]
    if stored[:_CHECKSUM_BYTES] != _checksum(path, content):
        return None
    buffer = io.BytesIO(content)
    ids, vocabulary = json.loads(buffer.readline())
    return Index(ids, vocabulary=vocabulary, **{name: np.load(buffer) for name in _ARRAYS})
