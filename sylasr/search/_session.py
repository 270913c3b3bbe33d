"""One model listening to one set of speech."""

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple, TypeVar

import numpy as np
import torch

from sylasr._base import PathLike, Problems, log, track
from sylasr._base.threads import batches, map_threads
from sylasr.corpus import Utterance
from sylasr.engines import Engine, Pruning
from sylasr.features import FeatureStore, Stored, cache_folder
from sylasr.models import Emissions, GaussianMixtures, GraphCompiler, Model, Occupancy
from sylasr.units import PAUSE
from ._adaptation import SPEAKER_FRAMES, Fmllr, speaker_samples

Result = TypeVar("Result")
_KEPT_BYTES = 2**28  # of features in memory; the rest are read again for each pass
_TELEPHONE_RATE = 8000


class Scored(NamedTuple):
    """A batch of items, with their features, the columns that were scored, and the scores."""

    items: list[Stored]
    features: list[np.ndarray]
    columns: Sequence[np.ndarray] | None
    scores: torch.Tensor
    lengths: list[int]


class Session:
    """Turns stored speech into a model's scores, and adapts to the speakers as it hears them.

    Attributes:
        transforms: For each speaker that has one, a (size, size + 1) fMLLR transform.
        sampled: The speakers whose first pass is given only a sample, and so searches all of it.
    """

    def __init__(
        self, model: Model, store: FeatureStore, engine: Engine, problems: Problems
    ) -> None:
        self.model = model
        self.store = store
        self.engine = engine
        self.problems = problems
        self.transforms: dict[str, np.ndarray] = {}
        self.sampled: set[str] = set()
        self._silence: np.ndarray | None = None
        self._kept: dict[Stored, tuple[np.ndarray, tuple]] = {}
        self._kept_bytes = 0

    @classmethod
    def open(
        cls,
        model: Model,
        utterances: Sequence[Utterance],
        engine: Engine,
        cache_dir: PathLike | None,
        problems: Problems,
        extras: Sequence[str] = (),
    ) -> "Session":
        """Compute a trained model's features. `extras` are those of `FeatureStore`."""
        rate = _TELEPHONE_RATE if model.heard_telephone else model.features.sample_rate or 0
        if narrow := [each for each in utterances if each.recording.sampling_rate < rate]:
            log.warning(
                f"{len(narrow)} utterance(s), such as {narrow[0].name}, are sampled below the "
                f"model's {rate} Hz, so expect more errors. A model trained with "
                f"features.sample_rate={narrow[0].recording.sampling_rate} suits them."
            )
        cache = cache_folder(cache_dir)
        store = FeatureStore(
            utterances, model.features, cache, problems, model.feature_prior, extras, model.device
        )
        session = cls(model, store, engine, problems)
        session._silence = model.emissions.typical_frame(model.units.hmms[PAUSE - 1].columns[0])
        return session

    @property
    def compiler(self) -> Callable[..., GraphCompiler]:
        """`Model.compiler`, with the session's engine."""
        return partial(self.model.compiler, self.engine)

    def load(self, item: Stored) -> np.ndarray:
        """Give (frames, dimensions) features, adapted to the speaker. Do not change them."""
        transforms = self.model.projection, self.transforms.get(item.speaker)
        kept = self._kept.get(item)
        if kept is not None and all(map(operator.is_, kept[1], transforms)):
            return kept[0]
        features = self.store.load(item, *transforms, self._silence)
        if kept is not None or self._kept_bytes < _KEPT_BYTES:
            self._kept[item] = features, transforms
            self._kept_bytes += features.nbytes if kept is None else 0
        return features

    def load_unadapted(self, item: Stored) -> np.ndarray:
        return self.store.load(item, self.model.projection, None, self._silence)

    @property
    def adapts(self) -> bool:
        """Whether the model has a first pass, and Gaussians to fit speakers to after it."""
        return isinstance(self.model.emissions, GaussianMixtures) and bool(self.model.unadapted)

    def emissions_for(self, speaker: str | None) -> Emissions:
        """Those that suit a speaker's features as they now stand. None is a speaker not yet met."""
        if self.model.unadapted and self.adapts and speaker not in self.transforms:
            return self.model.unadapted
        return self.model.emissions

    def scorer(self, emissions: Emissions, each_frame: bool = True) -> Callable[..., Scored]:
        """Make a function that scores a batch of items. Its options are `Emissions.score`'s.

        With `each_frame`, a row that stands for several frames is repeated for each.
        """
        score_features = emissions.scorer()
        encoder = emissions.encoder(self.store)

        def score(
            items: list[Stored], columns: Sequence[np.ndarray] | None = None, halved: bool = False
        ) -> Scored:
            frames = [item.frames for item in items]
            features = list(map(encoder.load, items)) if encoder else load_batch(self.load, items)
            scores = score_features(features, columns, halved)
            if not each_frame:
                frames = [math.ceil(count / emissions.step) for count in frames]
            elif emissions.step > 1:
                scores = scores.repeat_interleave(emissions.step, 1)[:, : max(frames)].contiguous()
            return Scored(items, features, columns, scores, frames)

        return score

    def scored(
        self,
        items: Iterable[Stored],
        label: str | None = None,
        emissions: Emissions | None = None,
        columns: Callable[[Stored], np.ndarray] | None = None,
        halved: bool = False,
    ) -> Iterator[Scored]:
        """Score every frame, in batches of like length.

        Args:
            label: Of a progress bar, if there is to be one.
            emissions: By default, those that suit each item's speaker.
            columns: Chooses the columns to score for an item. By default all.
        """
        groups = defaultdict(list)
        for item in items:
            groups[emissions or self.emissions_for(item.speaker)].append(item)
        for chosen, group in groups.items():
            score = self.scorer(chosen)
            for batch in track(batched(group), label) if label else batched(group):
                yield score(batch, columns and list(map(columns, batch)), halved)

    def first_pass(
        self,
        items: Iterable[Stored],
        search: Callable[[list[Stored]], dict[Stored, Result]],
        columns_of: Callable[[Result], np.ndarray],
        frames: int,
        rounds: int,
    ) -> dict[Stored, Result]:
        """Search about so many frames of each new speaker, and adapt to them by what is found.

        Returns the results that stand, since their speakers said too little to adapt to.
        """
        new = [item for item in items if item.speaker not in self.transforms]
        if not (self.adapts and new):
            return {}
        samples = speaker_samples((i for i in new if i.speaker not in self.sampled), frames)
        results = search(
            [*chain(*samples.values()), *(i for i in new if i.speaker in self.sampled)]
        )
        self.adapt({i: Occupancy.hard(columns_of(each)) for i, each in results.items()}, rounds)
        return {i: each for i, each in results.items() if i.speaker not in self.transforms}

    def adapt(self, occupancies: Mapping[Stored, Occupancy], rounds: int = 1) -> None:
        """Estimate the speakers' transforms, from their speech and not from their pauses."""
        fmllr = Fmllr(self.model.gaussians)
        samples = list(speaker_samples(occupancies, SPEAKER_FRAMES).items())

        def speech(item: Stored) -> tuple[np.ndarray, np.ndarray, Occupancy]:
            spoken = occupancies[item].columns >= self.model.units.first_speech_column
            occupancy = Occupancy(*(each[spoken] for each in occupancies[item]))
            return self.load_unadapted(item), self.load(item), occupancy

        def work(index: int) -> None:
            speaker, items = samples[index]
            for _ in range(rounds):
                if (transform := fmllr.transform(map(speech, items))) is None:
                    return
                self.transforms[speaker] = transform

        map_threads(work, [len(items) for _, items in samples])


def batched(items: Sequence[Stored]) -> list[list[Stored]]:
    """Group items of like length."""
    return [[items[i] for i in batch] for batch in batches([item.frames for item in items])]


def load_batch(load: Callable[[Stored], np.ndarray], items: Sequence[Stored]) -> list[np.ndarray]:
    return map_threads(lambda row: load(items[row]), [item.frames for item in items])


def with_retry(
    search: Callable[[list[Stored], Pruning], dict[Stored, Result]],
    items: Sequence[Stored],
    prunings: tuple[Pruning, Pruning],
    stands: Callable[[Stored, Result], object],
    done: Mapping[Stored, Result] | None = None,
) -> dict[Stored, Result]:
    """Search the items that are not `done`. Where a result does not stand, search more widely."""
    usual, wider = prunings
    results = dict(done or {})
    if waiting := [item for item in items if item not in results]:
        results |= search(waiting, usual)
    failed = [item for item in items if not stands(item, results[item])]
    if failed and usual.beam < wider.beam:
        results |= search(failed, wider)
    return results
