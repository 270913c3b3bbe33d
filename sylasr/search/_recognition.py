"""Best paths through one graph for a corpus: in pieces, in two passes, and retried if empty."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np
import torch

from sylasr._base import track
from sylasr._base.threads import map_threads, own_threads
from sylasr.engines import BestPath, Pruning, distinct_paths_of_batch, no_path
from sylasr.features import LONG_SECONDS, Stored
from sylasr.graphs import Graph
from sylasr.models import with_transitions
from ._adaptation import QUICK_SPEAKER_FRAMES, SPEAKER_FRAMES
from ._confidence import DRAWS, LATTICE_BEAM, POSTERIOR_SCALE
from ._drawing import drawn_paths
from ._frame_rescoring import Rescorer
from ._session import Scored, Session, batched, with_retry

_PIECE_SECONDS = 30
_QUICK_PIECE_SECONDS = 12
_ADAPTATION_ROUNDS = 3
_WIDER = Pruning(800.0, 20_000)


class Recogniser:
    """Searches a session's speech through a graph from `GraphCompiler`.

    An utterance is searched again with a wider beam unless its result `stands`. A piece of a long
    one may well hold no word, so it needs only a path.

    Args:
        quick: Whether to adapt on less speech and cut shorter pieces. The first pass, and long
            recordings, then score every other frame, which costs about half a point of syllable F1.
        network_weight, gaussian_weight: Of the scores of the model's network and of its emissions.
            Where the network takes part, paths are at its frame rate.
        rescorer: Given, it chooses the paths of every search but the one that adapts.
    """

    @torch.no_grad()
    def __init__(
        self,
        session: Session,
        graph: Graph,
        pruning: Pruning,
        network_weight: float = 0.0,
        gaussian_weight: float = 1.0,
        quick: bool = False,
        rescorer: Rescorer | None = None,
    ) -> None:
        self._session = session
        self._pruning = pruning
        self._quick = quick
        self._rescorer = rescorer
        self._network = session.model.network if network_weight else None
        self._network_weight = network_weight
        self._gaussian_weight = gaussian_weight
        self._graph = self._first_graph = with_transitions(graph, session.model.hmms())
        if self._network is not None:
            self._graph = with_transitions(graph, self._network.transitions(session.model.hmms)())
        seconds = _QUICK_PIECE_SECONDS if quick else _PIECE_SECONDS
        self._pieces = {item: session.store.pieces(item, seconds) for item in session.store.items}

    @own_threads()
    @torch.no_grad()
    def best(
        self, stands: Callable[[BestPath], object] = lambda path: path.labels
    ) -> dict[Stored, dict[Stored, BestPath]]:
        """Give each item's pieces and their best paths."""
        pieces = list(chain(*self._pieces.values()))
        done = self._adapt(pieces)
        if self._quick:
            long = [each for each in pieces if each.utterance.supervision.duration > LONG_SECONDS]
            done = self._search(long, self._pruning, halved=True)

        def will_do(piece: Stored, path: BestPath) -> object:
            return stands(path) if piece in self._pieces else path.labels

        paths = with_retry(self._search, pieces, (self._pruning, _WIDER), will_do, done)
        return {item: {p: paths[p] for p in parts} for item, parts in self._pieces.items()}

    @own_threads()
    @torch.no_grad()
    def nbest(
        self, n: int, stands: Callable[[list[BestPath]], object]
    ) -> dict[Stored, list[list[BestPath]]]:
        """Give the best `n` distinct paths of each piece of each item."""

        def will_do(piece: Stored, paths: list[BestPath]) -> object:
            return paths and (piece not in self._pieces or stands(paths))

        pieces = list(chain(*self._pieces.values()))
        self._adapt(pieces)
        lists = with_retry(partial(self._lists, n), pieces, (self._pruning, _WIDER), will_do)
        return {item: [lists[piece] for piece in parts] for item, parts in self._pieces.items()}

    @property
    def step(self) -> int:
        """How many frames a row of scores stands for."""
        return 1 if self._network is None else self._network.step

    def with_transitions(self, graph: Graph) -> Graph:
        """Give a graph from `GraphCompiler` the transitions that suit `piece_scores`."""
        hmms = self._session.model.hmms
        suited = hmms if self._network is None else self._network.transitions(hmms)
        return with_transitions(graph, suited())

    def piece_scores(self) -> Iterator[tuple[Stored, torch.Tensor]]:
        """Adapt, and then give each piece with its (rows, columns) scores, in no set order."""
        pieces = list(chain(*self._pieces.values()))
        self._adapt(pieces)
        for batch in self._scored(pieces):
            for piece, scores, length in zip(batch.items, batch.scores, batch.lengths, strict=True):
                yield piece, scores[:length]

    def _adapt(self, pieces: list[Stored]) -> dict[Stored, BestPath]:
        """Adapt, unless an earlier search has. Returns the paths that need no second pass."""
        if self._session.transforms:
            return {}
        search = partial(self._search, pruning=self._pruning, halved=self._quick, first=True)
        frames = QUICK_SPEAKER_FRAMES if self._quick else SPEAKER_FRAMES
        paths = self._session.first_pass(
            pieces, search, lambda path: np.array(path.labels), frames, _ADAPTATION_ROUNDS
        )
        return paths if self._network is None and self._rescorer is None else {}

    @torch.no_grad()
    def draws(self) -> Iterator[tuple[Stored, list[BestPath]]]:
        """After `best`, give each piece with paths that are drawn from its lattice."""
        search = partial(self._session.engine.lattice, self._graph, lattice_beam=LATTICE_BEAM)
        for batch in self._scored(list(chain(*self._pieces.values()))):

            def draw(row: int, batch: Scored = batch) -> list[BestPath]:
                scores = batch.scores[row, : batch.lengths[row]]
                lattice = search(scores, self._pruning) or search(scores, _WIDER)
                if self._rescorer is not None:
                    lattice = self._rescorer.rescored(lattice, self._graph)
                return drawn_paths(self._graph, lattice, POSTERIOR_SCALE, DRAWS) if lattice else []

            yield from zip(batch.items, map_threads(draw, batch.lengths), strict=True)

    def _search(
        self, items: list[Stored], pruning: Pruning, halved: bool = False, first: bool = False
    ) -> dict[Stored, BestPath]:
        if self._rescorer is not None and not first:
            lists = self._lists(1, items, pruning)
            return {item: each[0] if each else no_path() for item, each in lists.items()}
        graph = self._first_graph if first else self._graph
        paths: dict[Stored, BestPath] = {}
        for batch in self._scored(items, halved, first):
            graphs = [graph] * len(batch.items)
            best = self._session.engine.best_paths(graphs, batch.scores, batch.lengths, pruning)
            paths.update(zip(batch.items, best, strict=True))
        return paths

    def _lists(self, n: int, items: list[Stored], pruning: Pruning) -> dict[Stored, list[BestPath]]:
        engine = self._session.engine
        search = distinct_paths_of_batch if self._rescorer is None else self._rescorer.paths
        lists: dict[Stored, list[BestPath]] = {}
        for batch in self._scored(items):
            rows = search(engine, self._graph, batch.scores, batch.lengths, n, pruning)
            lists.update(zip(batch.items, rows, strict=True))
        return lists

    def _scored(
        self, items: list[Stored], halved: bool = False, first: bool = False
    ) -> Iterator[Scored]:
        if first or self._network is None:
            yield from self._session.scored(items, "Searching", halved=halved)
            return
        step = self._network.step
        score = self._session.scorer(self._network, each_frame=False)
        for batch in map(score, track(batched(items), "Searching")):
            batch.scores.mul_(step * self._network_weight)
            if self._gaussian_weight:
                self._add_gaussians(batch, step)
            yield batch

    def _add_gaussians(self, batch: Scored, step: int) -> None:
        for others in self._session.scored(batch.items):
            for item, table in zip(others.items, others.scores, strict=True):
                scores = batch.scores[batch.items.index(item)]
                for offset in range(step):
                    part = table[offset::step]
                    scores[: len(part)].add_(part, alpha=self._gaussian_weight)
