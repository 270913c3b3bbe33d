"""Features on disk, computed once and read back one utterance at a time."""

import hashlib
import json
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import torch

from sylasr._errors import Problems, SylasrError
from sylasr._files import PathLike, replacing
from sylasr._progress import track
from sylasr.corpus._corpus import Utterance
from sylasr.features._mfcc import FeatureOptions, mfcc

_VERSION = 1  # raise it when the same options come to give other features
_LEAST_VARIANCE = 1e-6


def cache_folder(chosen: PathLike | None = None) -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(chosen or os.environ.get("SYLASR_CACHE") or Path(home) / "sylasr")


def audio_identity(utterance: Utterance) -> list[object]:
    """What must stay the same for the samples to be the same."""
    files: list[object] = []
    for source in utterance.recording.sources:
        path = Path(source.source).resolve()
        try:
            files.append([str(path), path.stat().st_size, path.stat().st_mtime_ns])
        except OSError as error:
            raise SylasrError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    transforms = (
        utterance.recording.to_dict()["transforms"] if utterance.recording.transforms else []
    )
    segment = utterance.supervision
    return [files, transforms, utterance.channels, segment.start, segment.duration]


@dataclass(frozen=True)
class Stored:
    """An utterance whose features are in the cache. `sums` is (2, dimensions): values, squares."""

    utterance: Utterance
    path: Path
    frames: int
    sums: np.ndarray


class FeatureStore:
    """Normalised features of the utterances that could be read. The others are reported.

    Attributes:
        prior: (2, dimensions) mean and within-group variance of the training set. If none is
            given, these utterances are taken to be the training set.
    """

    def __init__(
        self,
        utterances: Sequence[Utterance],
        options: FeatureOptions,
        cache: Path,
        problems: Problems,
        prior: np.ndarray | None = None,
    ) -> None:
        self.items: list[Stored] = []
        self._options = options
        for utterance in track(utterances, "Features"):
            try:
                path = self._path(utterance, cache)
                features = _load(path, options.dimensions)
                fresh = features is None
                if features is None:
                    rate = utterance.recording.sampling_rate
                    features = mfcc(torch.from_numpy(utterance.samples()), rate, options).numpy()
                if not np.isfinite(features).all():
                    raise SylasrError("its samples are too large. Export it as 16-bit WAV.")
            except SylasrError as error:
                problems.report(utterance.id, error)
                continue
            if fresh:
                _save(path, features)
            sums = np.stack([features.sum(0, np.float64), (features**2).sum(0, np.float64)])
            self.items.append(Stored(utterance, path, len(features), sums))
        self._normalise(prior)

    def _path(self, utterance: Utterance, cache: Path) -> Path:
        settings = asdict(self._options) | {"normalise": None, "prior_frames": None}
        key = json.dumps([_VERSION, settings, audio_identity(utterance)], default=str)
        digest = hashlib.sha256(key.encode()).hexdigest()[:32]
        return cache / "features" / digest[:2] / f"{digest[2:]}.f32"

    def _group(self, item: Stored) -> object:
        groups = {"speaker": item.utterance.supervision.speaker, "utterance": item.path}
        return groups.get(self._options.normalise)

    def _normalise(self, prior: np.ndarray | None) -> None:
        groups = defaultdict(list)
        for item in self.items:
            groups[self._group(item)].append(item)
        frames, statistics = {}, {}
        for group, items in groups.items():
            frames[group] = sum(item.frames for item in items)
            mean, square = np.sum([item.sums for item in items], 0) / frames[group]
            statistics[group] = np.stack([mean, square - mean**2])
        if prior is None and groups:
            prior = np.average(list(statistics.values()), 0, list(frames.values()))
        self.prior = np.zeros((2, 0)) if prior is None else prior
        self._transforms = {}
        for group, own in statistics.items():
            share = frames[group] / (frames[group] + self._options.prior_frames)
            share = 0.0 if self._options.normalise == "global" else share
            mean, variance = share * own + (1 - share) * self.prior
            scale = np.maximum(variance, _LEAST_VARIANCE) ** -0.5
            self._transforms[group] = mean.astype(np.float32), scale.astype(np.float32)

    def load(self, item: Stored) -> np.ndarray:
        """(frames, dimensions) float32."""
        features = _load(item.path, self._options.dimensions)
        if features is None:
            raise SylasrError(f"{item.path} left the cache while in use. Run the command again.")
        mean, scale = self._transforms[self._group(item)]
        return (features - mean) * scale


def batches(frames: Sequence[int], budget: int) -> Iterator[list[int]]:
    """Indexes of utterances of like length, about `budget` frames at a time with padding."""
    batch: list[int] = []
    for index in sorted(range(len(frames)), key=frames.__getitem__):
        if len(batch) >= torch.get_num_threads() and (len(batch) + 1) * frames[index] > budget:
            yield batch
            batch = []
        batch.append(index)
    if batch:
        yield batch


def _load(path: Path, dimensions: int) -> np.ndarray | None:
    """Bare floats after a count of them. Parsing a .npy header would take longer than the read."""
    try:
        data = path.read_bytes()
    except OSError:
        return None
    if len(data) != 8 + 4 * int.from_bytes(data[:8], "little"):
        return None
    return np.frombuffer(data, "<f4", offset=8).reshape(-1, dimensions)


def _save(path: Path, features: np.ndarray) -> None:
    try:
        with replacing(path) as draft:
            draft.write_bytes(
                features.size.to_bytes(8, "little") + features.astype("<f4").tobytes()
            )
    except SylasrError as error:
        raise SylasrError(f"{error} Set the cache's place with cache_dir=DIR.") from error
