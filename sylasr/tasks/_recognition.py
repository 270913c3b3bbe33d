"""Best paths through one graph for a corpus: in pieces, in two passes, and retried if empty."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import torch

from sylasr._errors import Problems, log
from sylasr._progress import track
from sylasr._threads import map_threads, own_threads, torch_threads
from sylasr.corpus._corpus import Utterance
from sylasr.engines._interface import BestPath, Engine, Pruning
from sylasr.engines._nbest import distinct_paths
from sylasr.features._batches import batches
from sylasr.features._extract import LONG_SECONDS
from sylasr.features._store import FeatureStore, Stored
from sylasr.graphs._graph import Graph
from sylasr.models._compiler import with_transitions
from sylasr.models._gaussian import GaussianMixtures
from sylasr.models._model import Model
from sylasr.models._network import network_inputs
from sylasr.training._adaptation import adapt_speakers, adaptation_sample, mixtures_for
from sylasr.training._statistics import along
from sylasr.units._inventory import PAUSE

_PIECE_SECONDS = {False: 30, True: 12}
_RETRY = Pruning(800.0, 20_000)


def model_features(
    model: Model,
    utterances: Sequence[Utterance],
    cache: Path,
    problems: Problems,
    extras: Sequence[str] = (),
) -> FeatureStore:
    rate = 8000 if model.heard_telephone else model.features.sample_rate or 0
    if narrow := [each for each in utterances if each.recording.sampling_rate < rate]:
        log.warning(
            "%d utterance(s), such as %s, are sampled below the model's %d Hz, so expect more "
            "errors. A model trained with features.sample_rate=%d suits them.",
            *(len(narrow), narrow[0].name, rate, narrow[0].recording.sampling_rate),
        )
    store = FeatureStore(
        utterances, model.features, cache, problems, model.feature_prior, extras, model.device
    )
    store.projection, middle = model.projection, model.units.hmms[PAUSE - 1].columns[0]
    if isinstance(emissions := model.emissions, GaussianMixtures):
        typical = emissions.means[middle, emissions.log_weights()[middle].argmax()]
    else:
        typical = emissions.codebook[emissions.logits[middle].argmax()]
    store.silence = typical.detach().cpu().numpy()
    return store


def scored_batches(
    model: Model, store: FeatureStore, items: Sequence[Stored], halved: bool = False
) -> Iterator[tuple[list[Stored], torch.Tensor]]:
    """Items of like length, and their (batch, frames, columns) scores."""
    for mixtures, group in mixtures_for(model, store, items):
        scorer = mixtures.scorer()
        for indexes in track(list(batches([each.frames for each in group])), "Searching"):
            own = [group[index] for index in indexes]
            yield own, scorer(store.load_all(own), halved=halved)


class Recogniser:
    """`graph` is from `GraphCompiler`. A whole utterance for which `found` is false is retried.

    A `quick` one adapts on less speech and cuts shorter pieces. In its first pass, and in long
    recordings, it scores every other frame, which costs about half a point of syllable F1.

    `mix` weighs the scores of the model's network and of its Gaussians. Where the network takes
    part, paths are at its frame rate.
    """

    @torch.no_grad()
    def __init__(
        self,
        model: Model,
        graph: Graph,
        engine: Engine,
        pruning: Pruning,
        found: Callable[[BestPath], object],
        quick: bool = False,
        mix: tuple[float, float] = (0.0, 1.0),
    ) -> None:
        self._quick, self._mix, self._network = quick, mix, model.network if mix[0] else None
        self._graph = self._first_graph = with_transitions(graph, model.hmms())
        if self._network is not None:
            self._graph = with_transitions(graph, self._network.hmms())
        self._model, self._engine, self._pruning, self._found = model, engine, pruning, found

    @own_threads()
    @torch.no_grad()
    def run(self, store: FeatureStore) -> dict[Stored, dict[Stored, BestPath]]:
        """Each item's pieces and their paths. The speakers' transforms are left in `store`."""
        pieces = self._pieces(store)
        everything = [piece for own in pieces.values() for piece in own]
        paths = self._adapt(store, everything)
        if self._quick:
            long = (p for p in everything if p.utterance.supervision.duration > LONG_SECONDS)
            paths = self._pass(store, list(long), halved=True)
        paths |= self._pass(store, [piece for piece in everything if piece not in paths])
        again = [
            p for p in everything if not (self._found(paths[p]) if p in pieces else paths[p].labels)
        ]
        if self._pruning.beam < _RETRY.beam:
            paths |= self._pass(store, again, _RETRY)
        return {item: {piece: paths[piece] for piece in own} for item, own in pieces.items()}

    @own_threads()
    @torch.no_grad()
    def lists(self, store: FeatureStore, n: int) -> dict[Stored, list[list[BestPath]]]:
        """For each item, the best `n` distinct paths of each of its pieces."""
        pieces, found = self._pieces(store), dict[Stored, list[BestPath]]()
        everything = [piece for own in pieces.values() for piece in own]
        self._adapt(store, everything)
        for items, scores, lengths in self._scored(store, everything):
            tables = [own[:length] for length, own in zip(lengths, scores, strict=True)]
            found.update(zip(items, self._lists(tables, n), strict=True))
        return {item: [found[piece] for piece in own] for item, own in pieces.items()}

    def _lists(self, tables: list[torch.Tensor], n: int) -> list[list[BestPath]]:
        def work(row: int) -> list[BestPath]:
            return distinct_paths(self._engine, self._graph, tables[row], n, self._pruning)

        return map_threads(work, list(map(len, tables)))

    def _pieces(self, store: FeatureStore) -> dict[Stored, list[Stored]]:
        return {item: store.pieces(item, _PIECE_SECONDS[self._quick]) for item in store.items}

    def _adapt(self, store: FeatureStore, pieces: list[Stored]) -> dict[Stored, BestPath]:
        """Returns the paths that stand, since their speakers said too little to adapt to."""
        if self._model.unadapted is None or store.adaptations:
            return {}
        first = self._pass(
            store, adaptation_sample(pieces, self._quick), halved=self._quick, first=True
        )
        heard = {piece: along(np.array(path.labels)) for piece, path in first.items()}
        adapt_speakers(self._model, store, heard, rounds=3)
        if self._network is not None:
            return {}
        return {p: path for p, path in first.items() if p.speaker not in store.adaptations}

    def _scored(
        self, store: FeatureStore, items: list[Stored], halved: bool = False, first: bool = False
    ) -> Iterator[tuple[list[Stored], torch.Tensor, list[int]]]:
        """Batches, their scores and their lengths."""
        if first or (network := self._network) is None:
            for own, scores in scored_batches(self._model, store, items, halved):
                yield own, scores, [item.frames for item in own]
            return
        inputs, step = (
            network_inputs(network.options, store, self._model.device),
            network.options.subsampling,
        )
        plain = (
            ([items[i] for i in own], None) for own in batches([each.frames for each in items])
        )
        for own, others in scored_batches(self._model, store, items) if self._mix[1] else plain:
            features = network.batch([inputs.load(item) for item in own])
            with torch_threads():
                scores = (network(features) - network.log_priors) * (step * self._mix[0])
            if others is not None:
                for offset in range(step):
                    part = others[:, offset::step]
                    scores[:, : part.shape[1]].add_(part, alpha=self._mix[1])
            yield own, scores, list(map(network.length, own))

    def _pass(
        self,
        store: FeatureStore,
        items: list[Stored],
        pruning: Pruning | None = None,
        halved: bool = False,
        first: bool = False,
    ) -> dict[Stored, BestPath]:
        found: dict[Stored, BestPath] = {}
        graph = self._first_graph if first else self._graph
        for own, scores, lengths in self._scored(store, items, halved, first):
            paths = self._engine.best_paths(
                [graph] * len(own), scores, lengths, pruning or self._pruning
            )
            found.update(zip(own, paths, strict=True))
        return found
