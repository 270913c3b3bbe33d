"""Words from a phoneme lattice: the engine's search of E o L o G, where E is an edit transducer.

The score matrix has a row for each segment, with *gap* rows around it. E reads column k as the
lexical phone k, and column 0 as no phone. So on a segment's row these are a substitution and an
extra segment, and on a gap's a missing phone and nothing. All costs lie in the scores, and one
graph serves any confusion matrices.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import scipy
import torch

from sylasr._base import require
from sylasr._base.threads import map_threads
from sylasr.engines import BestPath, Engine, Pruning, distinct_paths
from sylasr.graphs import EPSILON, Graph, GraphBuilder, remove_epsilon
from sylasr.models import GraphCompiler, Model
from sylasr.phonology import INITIAL, NUCLEUS, ONSET, POSITIONS, Placed
from sylasr.units import FIRST_PHONE, QUIET, Phones
from ._confusions import PARTS, Confusions
from ._lattice import PhoneLattice

NO_PHONE = 0
MOST_MISSING = 2  # phones in a row
_USUAL_SECONDS = 0.08
_ITERATIONS = 3
_BATCH = 64


class EditCompiler(GraphCompiler):
    """Builds E o L o G, where `GraphCompiler` builds H o C o L o G. Column k is `phones[k]`."""

    def __init__(self, model: Model, engine: Engine, vocabulary: Sequence[str] = ()) -> None:
        phone_set = model.units.phone_set
        options = replace(model.units.options, short_pause=False)
        parts = {position: position for position in POSITIONS} | {INITIAL: ONSET}
        units = Phones(phone_set, options, dict.fromkeys(phone_set.phones, parts))
        super().__init__(model.language, units, engine, vocabulary, model.word_counts)
        self.phones: list[Placed] = [QUIET] * FIRST_PHONE + units.placements
        builder = GraphBuilder()
        builder.arc(0, 0, NO_PHONE, EPSILON)
        for label in range(1, len(self.phones)):
            builder.arc(0, 0, label, label)
        builder.final(0)
        self._edits = builder.graph()

    def expand(self, network: Graph) -> Graph:
        return self.compose(self._edits, remove_epsilon(network))

    def any_phones(self, phones: Iterable[Placed]) -> Graph:
        """Any string of these."""
        builder = GraphBuilder()
        for label in sorted(set(self.units.labels(phones))):
            builder.arc(0, 0, label)
        builder.final(0)
        return self.expand(builder.graph(acceptor=True))


class LexicalAccess:
    """Searches lattices through the graphs of `compiler`, or of another for the same model."""

    def __init__(self, model: Model, engine: Engine, sharpness: float, pruning: Pruning) -> None:
        self.engine = engine
        self._pruning = pruning
        self.compiler = EditCompiler(model, engine)
        self.phonemes = ("", *model.language.phone_set.phones)
        self._scale = sharpness / model.usual_margin(model.emissions)
        parts = (ONSET if p == INITIAL else p or NUCLEUS for _, p in self.compiler.phones)
        self._parts = np.array([PARTS.index(part) for part in parts])
        self._phones = np.array([self.phonemes.index(phone) for phone, _ in self.compiler.phones])

    def probabilities(self, lattice: PhoneLattice) -> np.ndarray:
        """Give (segments, phonemes) probabilities. A longer segment is surer."""
        folded = lattice.fold()
        scores = folded.scores[:, [folded.phonemes.index(each) for each in self.phonemes]]
        lengths = np.diff(lattice.times)[:, None] / _USUAL_SECONDS
        return scipy.special.softmax(scores * self._scale * lengths**0.5, 1)

    def scores(
        self, segments: Sequence[np.ndarray], confusions: Confusions, gaps: int = MOST_MISSING
    ) -> tuple[torch.Tensor, list[int]]:
        """Give (batch, rows, columns) scores and lengths, from each lattice's `probabilities`."""
        require(
            confusions.phonemes == self.phonemes,
            "modular.confusions is for other phones than the model's. Give the model's own.",
        )
        heard = confusions.heard[self._parts, self._phones]
        said = heard[:, :-1] * (1 - confusions.extra.sum())
        said[NO_PHONE] = confusions.extra
        missing = heard[:, -1].copy()
        missing[NO_PHONE] = 1.0
        lengths = [len(each) * (gaps + 1) + gaps for each in segments]
        table = np.tile(missing, (len(segments), max(lengths), 1))
        for row, chances in enumerate(segments):
            table[row, gaps : lengths[row] : gaps + 1] = chances @ said.T
        return torch.from_numpy(table).log(), lengths

    def search(
        self, graphs: Sequence[Graph], segments: Sequence[np.ndarray], confusions: Confusions
    ) -> list[BestPath]:
        paths = []
        for start in range(0, len(segments), _BATCH):
            batch = slice(start, start + _BATCH)
            scores, lengths = self.scores(segments[batch], confusions)
            paths += self.engine.best_paths(graphs[batch], scores, lengths, self._pruning)
        return paths

    def lists(
        self, graph: Graph, segments: Sequence[np.ndarray], confusions: Confusions, n: int
    ) -> list[list[BestPath]]:
        """The best `n` strings of words for each lattice."""

        def work(index: int) -> list[BestPath]:
            table, _ = self.scores([segments[index]], confusions)
            return distinct_paths(self.engine, graph, table[0], n, self._pruning)

        return map_threads(work, list(map(len, segments)))

    def train(
        self,
        segments: Sequence[np.ndarray],
        said: Sequence[Sequence[Placed]],
        by_part: bool = False,
        prior: Confusions | None = None,
    ) -> Confusions:
        """Viterbi training. A segment's count is shared among the phonemes that it may be."""
        graphs = [self.compiler.phone_string(phones) for phones in said]
        confusions = prior = prior or Confusions.untrained(self.phonemes)
        for _ in range(_ITERATIONS):
            heard = np.zeros_like(prior.heard)
            extra = np.zeros_like(prior.extra)
            for table, path in zip(
                segments, self.search(graphs, segments, confusions), strict=True
            ):
                if not path.labels:
                    continue
                matched, missing = edits(path)
                np.add.at(heard[..., -1], (self._parts[missing], self._phones[missing]), 1)
                used = matched != NO_PHONE
                rows = self._parts[matched[used]], self._phones[matched[used]]
                shares = _shares(table[used], confusions.heard[rows][:, :-1])
                np.add.at(heard[..., :-1], rows, shares)
                extra += _shares(table[~used], confusions.extra).sum(0)
            confusions = prior.updated(heard, extra, by_part)
        return confusions

    def entropies(
        self, segments: Sequence[np.ndarray], said: Sequence[Sequence[Placed]]
    ) -> list[tuple[float, int]]:
        """Bits that each odd-numbered utterance's phonemes need given its lattice, and how many.

        The even-numbered ones give the rates of missing phones and extra segments. The lattice's
        own scores stand for substitutions, and all the utterances give the phonemes' frequencies.
        """
        plain = [[(phone, NUCLEUS) if phone else QUIET for phone, _ in each] for each in said]
        exact = Confusions.untrained(self.phonemes, changed=1e-6)
        rates = self.train(segments[::2], plain[::2], prior=exact)
        numbers = [self.phonemes.index(phone) for each in plain for phone, _ in each]
        counts = np.bincount(numbers, minlength=len(self.phonemes)) + 0.5
        priors = torch.from_numpy(np.log(counts / counts.sum())[self._phones])
        priors[NO_PHONE] = 0.0
        anything = self.compiler.any_phones(each for phones in plain for each in phones)
        # With two gaps in a row, a sum would count a missing phone twice.
        table, lengths = self.scores(segments[1::2], rates, gaps=1)
        strings = list(map(self.compiler.phone_string, plain[1::2]))
        right = self.engine.totals(strings, table + priors, lengths)
        every = self.engine.totals([anything] * len(table), table + priors, lengths)
        bits = ((every - right) / math.log(2)).tolist()
        return list(zip(bits, map(len, plain[1::2]), strict=True))


def edits(path: BestPath) -> tuple[np.ndarray, np.ndarray]:
    """Each segment's lexical phone, which is `NO_PHONE` if it is extra, and the missing phones."""
    labels = np.array(path.labels, int)
    segments = slice(MOST_MISSING, None, MOST_MISSING + 1)
    gaps = np.delete(labels, segments)
    return labels[segments], gaps[gaps != NO_PHONE]


def _shares(segments: np.ndarray, chances: np.ndarray) -> np.ndarray:
    joint = segments * chances
    return joint / joint.sum(1, keepdims=True)


def repair_interval(paths: Iterable[BestPath]) -> float:
    """Segments for each extra segment or missing phone in lexical access."""
    segments = repairs = 0
    for matched, missing in map(edits, paths):
        segments += len(matched)
        repairs += int((matched == NO_PHONE).sum()) + len(missing)
    return segments / max(repairs, 1)
