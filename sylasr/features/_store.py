"""Features computed once, normalised, and read back one utterance at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import torch

from sylasr._base import Problems, SylasrError, log, track
from sylasr._base.processes import all_reduce
from sylasr._base.threads import batches, map_threads, own_threads
from sylasr.corpus import Utterance
from sylasr.engines import get_engine
from . import _pitch
from ._bandwidth import Dullness, dullness, settings_of
from ._cache import cache_path, read_array, reread_array, write_array
from ._cepstra import digital_silence
from ._edges import FINE, Edges
from ._extract import extract
from ._loudness import Loudness, endpoints, frame_levels
from ._options import PITCH_FEATURES, FeatureOptions
from ._precomputed import stored_mismatch, unserved
from ._transforms import lda, mean_and_scale, pooled, splice, training_prior

_BATCH_SECONDS = 300
_GROUP_SECONDS = 3600
_NOT_IN_THE_CACHE_KEY = ("normalise", "prior_frames", "pitch", "endpoints", "keep_slope")


@dataclass(frozen=True, eq=False)
class Stored:
    """An utterance whose features are in the cache.

    Attributes:
        first, frames: The stretch of the utterance that this stands for. By default all of it.
        counted, sums: The frames that normalisation counts, and (2, cepstra with deltas) the sums
            of their values and squares.
        pitch_sums: The count of voiced frames, and the sums of their F0 and of its square.
        dullness: How little of its speech lies above the telephone's band, if that is known.
        setting: What sets it apart from its speaker's other speech, such as its bandwidth.
    """

    utterance: Utterance
    path: Path
    frames: int
    counted: int
    sums: np.ndarray
    pitch_sums: np.ndarray
    first: int = 0
    dullness: Dullness | None = None
    setting: str = ""

    @property
    def speaker(self) -> str:
        """The name of the speech that is normalised and adapted to as one."""
        return self.utterance.supervision.speaker + self.setting

    def stretch(self, start: int, end: int) -> "Stored":
        return replace(self, first=self.first + start, frames=end - start)


class FeatureStore:
    """Normalised features of the utterances that could be read. The others are reported.

    `extras` are those of `extract`. They are computed here, since decoding audio can take longer
    than all the rest. With `fine`, which is for timing, items are never cut to their endpoints.

    Attributes:
        prior: (2, cepstra with deltas) mean and within-group variance of the training set. If none
            is given, these utterances are taken to be the training set.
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
        self.options = options
        self.cache = cache
        self._device = device
        trimmed = options.endpoints and "fine" not in extras
        self._extras = [*extras, "levels"] if trimmed else list(extras)
        self._unused: dict[str, str] = {}  # by id, why stored fbanks were computed again
        if utterances and all(unserved(each, options) for each in utterances):
            first = utterances[0]
            cause = unserved(first, options)
            raise SylasrError(f"no utterance can give its features. For {first.id}, {cause}")
        computed: dict[Utterance, Stored | SylasrError] = {}
        for batch in track(list(_batches(utterances)), "Features"):
            computed.update(zip(batch, self._compute(batch), strict=True))
        self.items: list[Stored] = []
        for utterance in utterances:
            if isinstance(item := computed[utterance], Stored):
                self.items.append(self._trimmed(item) if trimmed else item)
            else:
                problems.report(utterance.id, item)
        if self._unused:
            name = min(self._unused)
            log.warning(
                f"The fbanks of {len(self._unused)} utterance(s) were computed from the audio, "
                f"though features are stored. For {name}, {self._unused[name].rstrip('.')}."
            )
        settings = settings_of({item.utterance: item.dullness for item in self.items}, options)
        self.items = [
            replace(item, setting=settings[item.utterance]) if item.utterance in settings else item
            for item in self.items
        ]
        self._normalise(prior)

    def _compute(self, utterances: list[Utterance]) -> list[Stored | SylasrError]:
        options = self.options
        settings = asdict(options) | dict.fromkeys(_NOT_IN_THE_CACHE_KEY)
        companions = [*self._extras, "f0"] if options.pitch else self._extras
        fresh: dict[Path, np.ndarray] = {}
        untracked: dict[Path, tuple[torch.Tensor, int]] = {}

        def read(utterance: Utterance, stored: bool) -> tuple[Path, np.ndarray]:
            identity = utterance.stored_identity() if stored else []
            if not stored or utterance.has_audio:
                identity += utterance.audio_identity()
            path = cache_path(self.cache, identity, settings)
            features = read_array(path, options.spectral_dimensions)
            beside = (read_array(path.with_suffix(f".{each}"), 1) for each in companions)
            if features is None or any(each is None for each in beside):
                extracted = extract(utterance, options, self._extras, self._device, stored)
                fresh[path] = features = extracted.features
                for extra in self._extras:
                    fresh[path.with_suffix(f".{extra}")] = getattr(extracted, extra)
                if options.pitch:
                    untracked[path.with_suffix(".f0")] = extracted.narrow, len(features)
            return path, features

        def work(index: int) -> tuple[Path, np.ndarray] | SylasrError:
            try:
                return self._stored_or_computed(utterances[index], read)
            except SylasrError as error:
                return error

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

    def _stored_or_computed(
        self, utterance: Utterance, read: Callable[[Utterance, bool], tuple[Path, np.ndarray]]
    ) -> tuple[Path, np.ndarray]:
        """Read its stored fbanks if they match and can be read, and otherwise its audio."""
        if cause := unserved(utterance, self.options):
            raise SylasrError(cause)
        if self.options.kind != "fbank" or utterance.stored_features is None:
            return read(utterance, False)
        if (cause := stored_mismatch(utterance, self.options)) is None:
            try:
                return read(utterance, True)
            except SylasrError as error:
                if not utterance.has_audio:
                    raise
                cause = str(error)
        computed = read(utterance, False)
        self._unused[utterance.id] = cause
        return computed

    def _stored(self, utterance: Utterance, path: Path, features: np.ndarray) -> Stored:
        levels = frame_levels(features, self.options)
        near = Loudness(levels, self.options).near_sound()
        counted = features[near]
        sounding = levels[near] >= digital_silence(self.options)
        counted = counted[sounding] if sounding.any() else counted
        sums = np.stack([counted.sum(0, np.float64), (counted**2).sum(0, np.float64)])
        f0 = _pitch_tracks(path)[:, 1].astype(float) if self.options.pitch else np.zeros(0)
        pitch_sums = np.array([np.count_nonzero(f0), f0.sum(), f0 @ f0])
        dull = dullness(features, levels, self.options)
        return Stored(utterance, path, len(features), len(counted), sums, pitch_sums, 0, dull)

    def _trimmed(self, item: Stored) -> Stored:
        times = endpoints(reread_array(item.path.with_suffix(".levels"), 2))
        start, end = (min(round(1000 * t / self.options.shift_ms), item.frames) for t in times)
        return item.stretch(start, end) if start < end else item

    def _group(self, item: Stored) -> object:
        return {"speaker": item.speaker, "utterance": item.path}.get(self.options.normalise)

    def _normalise(self, prior: np.ndarray | None) -> None:
        groups = defaultdict(list)
        speakers = defaultdict(list)
        for item in self.items:
            groups[self._group(item)].append((item.counted, item.sums))
            speakers[item.speaker].append(item.pitch_sums)
        self._ranges = {key: _pitch.speaker_range(*np.sum(s, 0)) for key, s in speakers.items()}
        sums = {group: pooled(parts) for group, parts in groups.items()}
        self.prior = training_prior(sums) if prior is None else prior
        self._scales = {key: mean_and_scale(s, self.prior, self.options) for key, s in sums.items()}

    def load(
        self,
        item: Stored,
        projection: np.ndarray | None = None,
        affine: np.ndarray | None = None,
        silence: np.ndarray | None = None,
    ) -> np.ndarray:
        """Its (frames, dimensions) float32 features. The transforms leave pitch as it is.

        Args:
            projection: (size, inputs) from spliced cepstra, in place of cepstra and deltas.
            affine: (size, size + 1), the speaker's transform.
            silence: Features to stand in for digital silence, which no model has heard.
        """
        mean, scale = self._scales[self._group(item)]
        cepstra = self.options.static_dimensions
        end = item.first + item.frames
        reach = 0 if projection is None else projection.shape[1] // cepstra // 2
        before = min(reach, item.first)
        rows = reread_array(item.path, len(mean), item.first - before, end + reach)
        if projection is None:
            features = (rows - mean) * scale
        else:
            spliced = splice((rows[:, :cepstra] - mean[:cepstra]) * scale[:cepstra], reach)
            features = spliced[before : before + item.frames] @ projection.T
        if affine is not None:
            features = features @ affine[:, :-1].T + affine[:, -1]
        if silence is not None:
            levels = frame_levels(rows[before : before + item.frames], self.options)
            features[levels < digital_silence(self.options)] = silence[: features.shape[1]]
        if not self.options.pitch:
            return features
        tracks = _pitch_tracks(item.path, item.first, end)
        centre, spread = self._ranges[item.speaker]
        if self.options.keep_slope:
            tracks = _pitch.with_slope(tracks, centre)
        return np.hstack([features, _pitch.pitch_features(tracks, centre, spread)])

    def projection(
        self,
        aligned: Iterable[tuple[Stored, np.ndarray]],
        classes: int,
        dimensions: int,
        reach: int,
    ) -> np.ndarray:
        """Estimate one by LDA from each frame's class. `reach` frames join it on each side."""
        cepstra = self.options.static_dimensions
        size = cepstra * (2 * reach + 1)
        counts = np.zeros(classes)
        sums = torch.zeros(classes, size, dtype=torch.float64)
        products = torch.zeros(size, size, dtype=torch.float64)
        for item, columns in aligned:
            frames = torch.from_numpy(splice(self.load(item)[:, :cepstra], reach))
            counts += np.bincount(columns, minlength=classes)
            sums.index_add_(0, torch.from_numpy(columns).long(), frames.double())
            products += frames.T @ frames
        for each in (counts, sums.numpy(), products.numpy()):
            all_reduce(each)
        return lda(counts, sums.numpy(), products.numpy(), dimensions).astype(np.float32)

    def is_digital_silence(self, item: Stored) -> bool:
        return self.loudness(item).levels.max() < digital_silence(self.options)

    def loudness(self, item: Stored) -> Loudness:
        width = self.options.spectral_dimensions
        rows = reread_array(item.path, width, item.first, item.first + item.frames)
        return Loudness(frame_levels(rows, self.options), self.options)

    def edges(self, item: Stored) -> Edges | None:
        """Where its utterance's spectrum changes, if it has audio. It needs the extra `fine`."""
        frames = reread_array(item.path.with_suffix(".fine"), FINE.cepstra)
        return Edges(frames) if len(frames) else None

    def holds_notes(self, item: Stored) -> bool:
        """Whether it has the held notes of music. It needs the extra `notes`."""
        return bool(reread_array(item.path.with_suffix(".notes"), 1).any())

    def pieces(self, item: Stored, seconds: float) -> list[Stored]:
        """A long utterance cut at its quietest places, so that no piece lasts over `seconds`."""
        longest = round(1000 * seconds / self.options.shift_ms)
        if item.frames <= longest:
            return [item]
        return [item.stretch(*span) for span in self.loudness(item).spans(longest)]

    def pitch(self, item: Stored) -> tuple[np.ndarray, np.ndarray]:
        """(frames,) F0 in Hz, as heard and as normalised. Both are NaN where it is unvoiced."""
        heard, level, _ = _pitch_tracks(item.path).T
        mean, spread = self._ranges[item.speaker]
        scaled = _pitch.SCALED_MEAN_HZ + _pitch.SCALED_SPREAD_HZ * (level - mean) / spread
        return np.where(heard > 0, heard, np.nan), np.where(heard > 0, scaled, np.nan)


def _batches(utterances: Sequence[Utterance]) -> Iterator[list[Utterance]]:
    """Batches of like length. A recording's turns stay near, so that it is decoded once."""
    by_recording = defaultdict(list)
    for utterance in utterances:
        by_recording[utterance.recording.id].append(utterance)
    groups: list[list[Utterance]] = [[]]
    seconds = 0.0
    for turns in by_recording.values():
        if seconds > _GROUP_SECONDS:
            groups.append([])
            seconds = 0.0
        groups[-1] += turns
        seconds += turns[0].recording.duration
    for group in groups:
        for indexes in batches([each.supervision.duration for each in group], _BATCH_SECONDS):
            yield [group[index] for index in indexes]


def _pitch_tracks(path: Path, first: int = 0, end: int | None = None) -> np.ndarray:
    return reread_array(path.with_suffix(".f0"), PITCH_FEATURES, first, end)
