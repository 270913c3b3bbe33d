"""Features computed once, normalised, and read back one utterance at a time."""

import copy
import operator
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import torch

from sylasr._errors import Problems, SylasrError
from sylasr._progress import track
from sylasr._threads import map_threads, own_threads
from sylasr.corpus._corpus import Utterance
from sylasr.engines._search import get_engine
from sylasr.features import _pitch
from sylasr.features._batches import batches
from sylasr.features._cache import cache_path, read_array, reread_array, write_array
from sylasr.features._cepstra import digital_silence
from sylasr.features._edges import FINE, Edges
from sylasr.features._endpoints import endpoints
from sylasr.features._extract import extract
from sylasr.features._loudness import Loudness
from sylasr.features._normalisation import mean_and_scale, pooled, training_prior
from sylasr.features._options import FeatureOptions
from sylasr.features._transforms import splice

_BATCH_SECONDS = 300
_KEPT_BYTES = 2**28  # of features in memory; the rest are read again for each pass


@dataclass(frozen=True, eq=False)
class Stored:
    """An utterance whose features are in the cache.

    Attributes:
        first, frames: The stretch of the utterance that this stands for. By default all of it.
        counted, sums: The frames that normalisation counts, and (2, cepstra with deltas) the sums
            of their values and squares.
        pitch_sums: The count of voiced frames, and the sums of their F0 and of its square.
    """

    utterance: Utterance
    path: Path
    frames: int
    counted: int
    sums: np.ndarray
    pitch_path: Path
    pitch_sums: np.ndarray
    first: int = 0

    @property
    def speaker(self) -> str:
        return self.utterance.supervision.speaker

    def stretch(self, start: int, end: int) -> "Stored":
        return replace(self, first=self.first + start, frames=end - start)


class FeatureStore:
    """Normalised features of the utterances that could be read. The others are reported.

    `extras` are those of `extract`. They are computed here, since decoding audio can take longer
    than all the rest. With `fine`, which is for timing, items are never cut to their endpoints.

    Attributes:
        prior: (2, cepstra with deltas) mean and within-group variance of the training set. If none
            is given, these utterances are taken to be the training set.
        projection: (outputs, inputs) from spliced cepstra, to take the place of cepstra and deltas.
        silence: Features to stand in for digital silence, which is unlike any that a model heard.
        adaptations: For each speaker that has one, a (size, size + 1) affine transform of all but
            the pitch features.
    """

    @own_threads()
    def __init__(
        self,
        utterances: Sequence[Utterance],
        options: FeatureOptions,
        cache: Path,
        problems: Problems,
        prior: np.ndarray | None = None,
        extras: Sequence[str] = (),
        device: torch.device | str = "cpu",
    ) -> None:
        trimmed = options.endpoints and "fine" not in extras
        self.options, self.cache, self._device = options, cache, device
        self._extras = [*extras, *["levels"] * trimmed]
        self._kept: dict[Stored, tuple[np.ndarray, tuple]] = {}
        self._kept_bytes = 0
        self.projection: np.ndarray | None = None
        self.silence: np.ndarray | None = None
        self.adaptations: dict[object, np.ndarray] = {}
        seconds = [each.supervision.duration for each in utterances]
        found: dict[int, Stored | SylasrError] = {}
        for indexes in track(list(batches(seconds, _BATCH_SECONDS)), "Features"):
            found.update(zip(indexes, self._compute([utterances[i] for i in indexes]), strict=True))
        self.items: list[Stored] = []
        for index, utterance in enumerate(utterances):
            if isinstance(item := found[index], Stored):
                self.items.append(self._trimmed(item) if trimmed else item)
            else:
                problems.report(utterance.id, item)
        self._normalise(prior)

    def _compute(self, utterances: list[Utterance]) -> list[Stored | SylasrError]:
        options = self.options
        settings = asdict(options) | dict.fromkeys(
            ("normalise", "prior_frames", "pitch", "endpoints")
        )
        fresh: dict[Path, np.ndarray] = {}
        untracked: dict[Path, tuple[torch.Tensor, int]] = {}

        def work(index: int) -> tuple[Path, Path, np.ndarray] | SylasrError:
            try:
                path = cache_path(self.cache, utterances[index], settings)
                pitch_path = path.with_suffix(".f0")
                features = read_array(path, options.spectral_dimensions)
                beside = [*self._extras, *["f0"] * options.pitch]
                lacking = (read_array(path.with_suffix(f".{each}"), 1) is None for each in beside)
                if features is None or any(lacking):
                    found = extract(utterances[index], options, self._extras, self._device)
                    fresh[path] = features = found.features
                    fresh.update(
                        {path.with_suffix(f".{e}"): getattr(found, e) for e in self._extras}
                    )
                    if options.pitch:
                        untracked[pitch_path] = found.narrow, len(features)
            except SylasrError as error:
                return error
            return path, pitch_path, features

        done = map_threads(work, [each.supervision.duration for each in utterances])
        if untracked:
            signals, frames = zip(*untracked.values(), strict=True)
            tracks = _pitch.track_pitch(signals, frames, options.shift_ms, get_engine("cpu"))
            fresh.update(zip(untracked, map(_pitch.pitch_tracks, tracks), strict=True))
        for path, array in fresh.items():
            write_array(path, array)
        return [
            each if isinstance(each, SylasrError) else self._stored(utterance, *each)
            for utterance, each in zip(utterances, done, strict=True)
        ]

    def _stored(
        self, utterance: Utterance, path: Path, pitch_path: Path, features: np.ndarray
    ) -> Stored:
        counted = features[Loudness(features[:, 0], self.options).near_sound()]
        sounding = counted[:, 0] >= digital_silence(self.options)
        counted = counted[sounding] if sounding.any() else counted
        sums = np.stack([counted.sum(0, np.float64), (counted**2).sum(0, np.float64)])
        f0 = reread_array(pitch_path, 3)[:, 1].astype(float) if self.options.pitch else np.zeros(0)
        pitch_sums = np.array([np.count_nonzero(f0), f0.sum(), f0 @ f0])
        return Stored(utterance, path, len(features), len(counted), sums, pitch_path, pitch_sums)

    def _trimmed(self, item: Stored) -> Stored:
        times = endpoints(reread_array(item.path.with_suffix(".levels"), 2))
        start, end = (min(round(1000 * t / self.options.shift_ms), item.frames) for t in times)
        return item.stretch(start, end) if start < end else item

    def _group(self, item: Stored) -> object:
        groups = {"speaker": item.speaker, "utterance": item.path}
        return groups.get(self.options.normalise)

    def _normalise(self, prior: np.ndarray | None) -> None:
        groups, speakers = defaultdict(list), defaultdict(list)
        for item in self.items:
            groups[self._group(item)].append((item.counted, item.sums))
            speakers[item.speaker].append(item.pitch_sums)
        self._ranges = {key: _pitch.speaker_range(*np.sum(s, 0)) for key, s in speakers.items()}
        sums = {group: pooled(parts) for group, parts in groups.items()}
        self.prior = training_prior(sums) if prior is None else prior
        self._transforms = {
            group: mean_and_scale(own, self.prior, self.options) for group, own in sums.items()
        }

    @property
    def dimensions(self) -> int:
        if self.projection is None:
            return self.options.dimensions
        return len(self.projection) + 3 * self.options.pitch

    def unadapted(self) -> "FeatureStore":
        """The same utterances, without the speakers' transforms."""
        plain = copy.copy(self)
        plain.adaptations, plain._kept, plain._kept_bytes = {}, {}, _KEPT_BYTES
        return plain

    def load(self, item: Stored) -> np.ndarray:
        """(frames, dimensions) float32. The caller must not change it."""
        transforms = self.projection, self.adaptations.get(item.speaker)
        kept = self._kept.get(item)
        if kept is not None and all(map(operator.is_, kept[1], transforms)):
            return kept[0]
        features = self._read(item)
        if kept is not None or self._kept_bytes < _KEPT_BYTES:
            self._kept[item] = features, transforms
            self._kept_bytes += features.nbytes * (kept is None)
        return features

    def _read(self, item: Stored) -> np.ndarray:
        mean, scale = self._transforms[self._group(item)]
        cepstra, end = self.options.static_dimensions, item.first + item.frames
        reach = 0 if self.projection is None else self.projection.shape[1] // cepstra // 2
        before = min(reach, item.first)
        rows = reread_array(item.path, len(mean), item.first - before, end + reach)
        if self.projection is None:
            features = (rows - mean) * scale
        else:
            spliced = splice((rows[:, :cepstra] - mean[:cepstra]) * scale[:cepstra], reach)
            features = spliced[before : before + item.frames] @ self.projection.T
        if (affine := self.adaptations.get(item.speaker)) is not None:
            features = features @ affine[:, :-1].T + affine[:, -1]
        if self.silence is not None:
            empty = rows[before : before + item.frames, 0] < digital_silence(self.options)
            features[empty] = self.silence[: features.shape[1]]
        if not self.options.pitch:
            return features
        own = self._ranges[item.speaker]
        return np.hstack(
            [
                features,
                _pitch.pitch_features(reread_array(item.pitch_path, 3, item.first, end), *own),
            ]
        )

    def load_all(self, items: Sequence[Stored]) -> list[np.ndarray]:
        return map_threads(lambda i: self.load(items[i]), [item.frames for item in items])

    def loudness(self, item: Stored) -> Loudness:
        width = self.options.spectral_dimensions
        rows = reread_array(item.path, width, item.first, item.first + item.frames)
        return Loudness(rows[:, 0].copy(), self.options)

    def edges(self, item: Stored) -> Edges:
        """Of its whole utterance. It needs the extra `fine`."""
        return Edges(reread_array(item.path.with_suffix(".fine"), FINE.cepstra))

    def holds_notes(self, item: Stored) -> bool:
        """It needs the extra `notes`."""
        return bool(reread_array(item.path.with_suffix(".notes"), 1).any())

    def pieces(self, item: Stored, seconds: float) -> list[Stored]:
        """A long utterance cut at its quietest places, so that no piece lasts over `seconds`."""
        longest = round(1000 * seconds / self.options.shift_ms)
        if item.frames <= longest:
            return [item]
        return [item.stretch(*span) for span in self.loudness(item).spans(longest)]

    def pitch(self, item: Stored) -> tuple[np.ndarray, np.ndarray]:
        """(frames,) F0 in Hz, as heard and as normalised. Both are NaN where it is unvoiced."""
        heard, level, _ = reread_array(item.pitch_path, 3).T
        mean, spread = self._ranges[item.speaker]
        scaled = _pitch.SCALED_MEAN_HZ + _pitch.SCALED_SPREAD_HZ * (level - mean) / spread
        return np.where(heard > 0, heard, np.nan), np.where(heard > 0, scaled, np.nan)
