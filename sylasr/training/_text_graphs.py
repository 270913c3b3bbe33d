"""The graphs that the losses search: each transcript's, and a denominator that all share."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import nn

from sylasr._errors import require
from sylasr._processes import all_gather
from sylasr.engines._interface import Engine
from sylasr.graphs._algebra import remove_epsilon
from sylasr.graphs._grammar import ngram_graph
from sylasr.graphs._graph import FINAL, Graph, GraphBuilder, take_weights
from sylasr.graphs._lexicon import PIECE
from sylasr.graphs._ngram import END, Ngram, NgramModel
from sylasr.graphs._topology import HMM_ARC
from sylasr.models._compiler import GraphCompiler
from sylasr.models._hmm import HmmSet
from sylasr.models._model import Model
from sylasr.phonology._syllables import Word
from sylasr.training._options import DENOMINATORS

_GRAMMAR_ARC = "grammar_arc"
_KEPT_ARCS = 12_000_000


class TrainingGraphs(nn.Module):
    """The weights of its graphs are differentiable in its parameters.

    With a `denominator`, a transcript's graph holds the denominator's paths that say it, so its
    total is never the greater.

    Attributes:
        hmms: The transitions.
        pronunciations: (pronunciations,) logits, normalised within each word.
        grammar: (arcs,) added to the log weights of the denominator's network of phones.
    """

    def __init__(
        self,
        model: Model,
        hmms: HmmSet,
        engine: Engine,
        sentences: Sequence[Sequence[str]],
        denominator: str | None,
    ) -> None:
        super().__init__()
        require(
            denominator in (None, *DENOMINATORS),
            f"the denominator is one of {', '.join(DENOMINATORS)}",
        )
        counts = sum(
            all_gather(Counter(word for words in sentences for word in words)), Counter[str]()
        )
        self.hmms, self._engine = hmms, engine
        self._compiler = GraphCompiler(model, engine, sorted(counts))
        self._kept: dict[tuple[str, ...], Graph] = {}
        self._kept_arcs = 0
        pieces = [each.piece for each in self._compiler.spellings]
        rivals: dict[tuple, int] = {}
        self._rivals = torch.tensor(
            [rivals.setdefault((p.word, p.follows), len(rivals)) for p in pieces]
        )
        self._given = torch.tensor([piece.probability for piece in pieces]).log()
        self.pronunciations = nn.Parameter(self._given.clone())
        self._network = self._shared = None
        if denominator is not None:
            network = remove_epsilon(self._phones(model, sentences, counts, denominator))
            numbers = {_GRAMMAR_ARC: np.arange(1, network.num_arcs + 1, dtype=np.int32)}
            self._network = replace(network, aux_labels=None, attributes=numbers)
            self._shared = self._compiler.expand(self._network)
        self.grammar = nn.Parameter(torch.zeros(self._network.num_arcs if self._network else 0))

    def _phones(
        self, model: Model, sentences: Sequence[Sequence[str]], counts: Counter[str], kind: str
    ) -> Graph:
        if kind == "phone_bigram":
            return _phone_bigram(map(self._compiler.spoken, sentences))
        words = self._compiler.vocabulary
        if kind == "words":
            logs: dict[Ngram, float] = {
                (word,): math.log(counts[word] / counts.total()) for word in words
            }
            unigram = ngram_graph(NgramModel({**logs, (END,): 0.0}, {}), words)
            return self._compiler.word_phones(unigram, 1.0, 0.0)
        require(model.pronouncer.phone_set.vowels, "syllables need vowels. Set units.vowels.")
        said: dict[Word, float] = defaultdict(float)
        for word in words:
            variants = model.pronouncer.variants(word)
            for variant, chance in variants.items():
                said[variant] += counts[word] * chance / sum(variants.values())
        return self._compiler.syllables(kind.removesuffix("_syllables"), said)

    def _transcript(self, words: tuple[str, ...]) -> Graph:
        if (graph := self._kept.get(words)) is None:
            network = replace(self._compiler.spoken(words), aux_labels=None)
            if self._network is not None:
                network = self._engine.compose(network, self._network)
            graph = self._compiler.expand(network)
            if self._kept_arcs < _KEPT_ARCS:
                self._kept[words] = graph
                self._kept_arcs += graph.num_arcs
        return graph

    def weighted(
        self, sentences: Sequence[Sequence[str]], acoustic_scale: float
    ) -> tuple[list[Graph], Graph | None]:
        """Their graphs, and the denominator. `acoustic_scale` applies to the transitions."""
        logits, rivals = self.pronunciations, self._rivals.to(self.pronunciations.device)
        norms = logits.new_zeros(len(logits)).index_add(0, rivals, logits.exp())[rivals].log()
        tables = {
            HMM_ARC: self.hmms().weights * acoustic_scale,
            PIECE: nn.functional.pad(logits - norms - self._given.to(logits), (1, 0)),
            _GRAMMAR_ARC: nn.functional.pad(self.grammar, (1, 0)),
        }
        tables = {name: table.cpu() for name, table in tables.items()}

        def weigh(graph: Graph) -> Graph:
            changes = (take_weights(tables[name], own) for name, own in graph.attributes.items())
            return graph.with_weights(sum(changes, graph.weights))

        graphs = [weigh(self._transcript(tuple(words))) for words in sentences]
        return graphs, self._shared and weigh(self._shared)


def _phone_bigram(transcripts: Iterable[Graph]) -> Graph:
    """Unsmoothed, which keeps it small. Variants and pauses count by their probabilities."""
    counts: dict[tuple[int, int], float] = defaultdict(float)
    for graph in transcripts:
        chances, entering = np.exp(graph.numpy_weights).tolist(), defaultdict(list)
        arcs = list(
            zip(
                graph.sources.tolist(),
                graph.destinations.tolist(),
                graph.labels.tolist(),
                chances,
                strict=True,
            )
        )
        entering[0].append((0, 1.0))
        for _, destination, label, chance in arcs:
            entering[destination].append((label, chance))
        for source, _, label, chance in arcs:
            for before, earlier in entering[source]:
                counts[before, label] += earlier * chance
    pairs, totals = dict[tuple[int, int], float](), dict[int, float]()
    for pair, count in sorted(each for own in all_gather(dict(counts)) for each in own.items()):
        pairs[pair], totals[pair[0]] = (
            pairs.get(pair, 0.0) + count,
            totals.get(pair[0], 0.0) + count,
        )
    builder = GraphBuilder()
    states = {label: builder.state() if label else 0 for label in totals}
    for (before, label), count in pairs.items():
        if label == FINAL:
            builder.final(states[before], math.log(count / totals[before]))
        else:
            builder.arc(
                states[before], states[label], label, weight=math.log(count / totals[before])
            )
    return builder.graph(acceptor=True)
