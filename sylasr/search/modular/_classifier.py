"""Every unit's Viterbi score on every segment, by the engine.

A frame that only a separator can read stands after each segment. One search through a string of
HMMs and separators then scores a candidate on thousands of segments.
"""

from collections.abc import Sequence

import numpy as np
import torch

from sylasr._base.threads import map_threads
from sylasr.engines import Engine, Pruning
from sylasr.graphs import Graph, GraphBuilder, Hmm, Topology, hmm_graph, transcript_graph
from sylasr.models import Model
from .._alignment import Alignment

_ALIVE = Pruning(1e9)  # drops only what has no path, which spares k2 a table of all states


class Classifier:
    """Scores segments. `units` and `phonemes` name the candidates."""

    @torch.no_grad()
    def __init__(self, model: Model, engine: Engine) -> None:
        self._inventory = model.units
        self._engine = engine
        hmms = model.hmms.hmms
        candidates = [hmms[label - 1] for label in self._inventory.candidates([""])[:, 0]]
        self.units = tuple(hmm.name for hmm in candidates)
        self.phonemes = tuple(hmm.phones[0] for hmm in candidates)
        self._shortest = max(hmm.topology.states for hmm in candidates)
        separator = Hmm("", Topology(1), (model.hmms.num_columns,), (0,))
        graph, taken, _ = hmm_graph([*hmms, separator])
        self._hmms = graph.with_weights(model.hmms.weights(taken).cpu())
        self._separator = len(hmms) + 1
        self._loops: dict[int, Graph] = {}

    def __call__(
        self, scores: Sequence[torch.Tensor], segments: Sequence[Alignment]
    ) -> list[np.ndarray]:
        """Turn utterances' (frames, columns) scores into (segments, candidates) scores a frame.

        A segment with fewer frames than an HMM has states is stretched.
        """
        lengths = np.concatenate([np.diff(each.starts) for each in segments])
        sizes = np.maximum(lengths, self._shortest) + 1
        firsts = sizes.cumsum() - sizes
        size = np.repeat(sizes - 1, sizes)
        length = np.repeat(lengths, sizes)
        place = np.arange(sizes.sum()) - np.repeat(firsts, sizes)
        frames = np.repeat(lengths.cumsum() - lengths, sizes) + place % size * length // size
        table = torch.nn.functional.pad(torch.cat([*scores]), (0, 1), value=-torch.inf)
        table = table[torch.from_numpy(frames)]
        between = torch.from_numpy(place == size)
        table[between] = -torch.inf
        table[between, -1] = 0.0
        labels = np.hstack([self._inventory.candidates(each.symbols) for each in segments])
        values = table.cpu().numpy()

        def work(candidate: int) -> np.ndarray:
            graph = self._graph(labels[candidate])
            (path,) = self._engine.best_paths([graph], table[None], [len(table)], _ALIVE)
            arcs = path.arcs[:-1]
            gains = values[np.arange(len(arcs)), graph.labels[arcs]] + graph.numpy_weights[arcs]
            return np.add.reduceat(np.where(place < size, gains, 0), firsts) / (sizes - 1)

        everything = np.stack(map_threads(work, [1] * len(labels)), 1)
        return np.split(everything, np.cumsum([len(each.phones) for each in segments])[:-1])

    def _graph(self, labels: np.ndarray) -> Graph:
        if (labels != labels[0]).any():
            string = np.stack([labels, np.full_like(labels, self._separator)], 1).ravel()
            return self._engine.compose(self._hmms, transcript_graph(string.tolist()))
        if (label := int(labels[0])) not in self._loops:
            builder = GraphBuilder()
            builder.arc(0, builder.state(), label)
            builder.arc(1, 0, self._separator)
            builder.final(0)
            self._loops[label] = self._engine.compose(self._hmms, builder.graph(acceptor=True))
        return self._loops[label]
