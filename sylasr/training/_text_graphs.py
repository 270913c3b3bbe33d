"""The graphs that the losses search: each transcript's, and a denominator that all share."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import nn

from sylasr import graphs
from sylasr._base import require
from sylasr._base.processes import all_count, all_gather
from sylasr.graphs import END, FINAL, HMM_ARC, PIECE, Graph, GraphBuilder, Ngram, NgramModel
from sylasr.models import GraphCompiler, HmmSet, TranscriptCache
from sylasr.phonology import Word
from ._options import DENOMINATORS

_GRAMMAR_ARC = "grammar_arc"


class TrainingGraphs(nn.Module):
    """Compiles sentences into graphs whose weights are differentiable in its parameters.

    With a `denominator`, a transcript's graph holds the denominator's paths that say it, so its
    total is never the greater.

    Args:
        compiler: Makes one for a vocabulary.

    Attributes:
        hmms: The transitions.
        pronunciations: (pronunciations,) logits, normalised within each word.
        grammar: (arcs,) added to the log weights of the denominator's network of phones.
    """

    def __init__(
        self,
        compiler: Callable[[Iterable[str]], GraphCompiler],
        hmms: HmmSet,
        sentences: Sequence[Sequence[str]],
        denominator: str | None,
    ) -> None:
        super().__init__()
        names = ", ".join(DENOMINATORS)
        require(denominator in (None, *DENOMINATORS), f"the denominator is one of {names}")
        counts = all_count(word for words in sentences for word in words)
        self.hmms = hmms
        self._compiler = compiler(counts)
        self._transcripts = TranscriptCache(self._transcript)
        pieces = [each.piece for each in self._compiler.spellings]
        rivals: dict[tuple, int] = {}
        numbers = [rivals.setdefault((piece.word, piece.follows), len(rivals)) for piece in pieces]
        self._rivals = torch.tensor(numbers)
        self._given = torch.tensor([piece.probability for piece in pieces]).log()
        self.pronunciations = nn.Parameter(self._given.clone())
        self._network = self._shared = None
        if denominator is not None:
            network = graphs.remove_epsilon(self._phones(sentences, counts, denominator))
            arcs = {_GRAMMAR_ARC: np.arange(1, network.num_arcs + 1, dtype=np.int32)}
            self._network = replace(network, aux_labels=None, attributes=arcs)
            self._shared = self._compiler.expand(self._network)
        self.grammar = nn.Parameter(torch.zeros(self._network.num_arcs if self._network else 0))

    def _phones(self, sentences: Sequence[Sequence[str]], counts: Counter[str], kind: str) -> Graph:
        compiler = self._compiler
        if kind == "phone_bigram":
            return _phone_bigram(map(compiler.transcript_phones, sentences))
        if kind == "words":
            total = counts.total()
            logs: dict[Ngram, float] = {(word,): math.log(n / total) for word, n in counts.items()}
            unigram = graphs.ngram_graph(NgramModel({**logs, (END,): 0.0}, {}), compiler.vocabulary)
            return compiler.word_phones(unigram, 1.0, 0.0)
        compiler.language.require_vowels()
        said: dict[Word, float] = defaultdict(float)
        for word, count in counts.items():
            variants = compiler.language.variants(word)
            for variant, chance in variants.items():
                said[variant] += count * chance / sum(variants.values())
        kind = kind.removesuffix("_syllables")
        return compiler.loop_phones(
            graphs.syllable_graph(kind, said, compiler.label, weighted=True)
        )

    def _transcript(self, words: Sequence[str]) -> Graph:
        network = replace(self._compiler.transcript_phones(words), aux_labels=None)
        if self._network is not None:
            network = self._compiler.compose(network, self._network)
        return self._compiler.expand(network)

    def weighted(
        self, sentences: Sequence[Sequence[str]], acoustic_scale: float
    ) -> tuple[list[Graph], Graph | None]:
        """Give their graphs, and the denominator. `acoustic_scale` applies to the transitions."""
        logits = self.pronunciations
        rivals = self._rivals.to(logits.device)
        norms = logits.new_zeros(len(logits)).index_add(0, rivals, logits.exp())[rivals].log()
        tables = {
            HMM_ARC: self.hmms().weights * acoustic_scale,
            PIECE: nn.functional.pad(logits - norms - self._given.to(logits), (1, 0)),
            _GRAMMAR_ARC: nn.functional.pad(self.grammar, (1, 0)),
        }
        tables = {name: table.cpu() for name, table in tables.items()}

        def weigh(graph: Graph) -> Graph:
            changes = (
                graphs.take_weights(tables[name], rows) for name, rows in graph.attributes.items()
            )
            return graph.with_weights(sum(changes, graph.weights))

        weighted = [weigh(self._transcripts[words]) for words in sentences]
        return weighted, self._shared and weigh(self._shared)


def _phone_bigram(transcripts: Iterable[Graph]) -> Graph:
    """Count one with no smoothing, which keeps it small. Variants and pauses count by chance."""
    counts: dict[tuple[int, int], float] = defaultdict(float)
    for graph in transcripts:
        said = list(zip(graph.labels.tolist(), np.exp(graph.numpy_weights).tolist(), strict=True))
        entering = defaultdict(list, {0: [(0, 1.0)]})
        for destination, arc in zip(graph.destinations.tolist(), said, strict=True):
            entering[destination].append(arc)
        for source, (label, chance) in zip(graph.sources.tolist(), said, strict=True):
            for before, earlier in entering[source]:
                counts[before, label] += earlier * chance
    pairs: dict[tuple[int, int], float] = defaultdict(float)
    totals: dict[int, float] = defaultdict(float)
    for pair, count in sorted(
        each for theirs in all_gather(dict(counts)) for each in theirs.items()
    ):
        pairs[pair] += count
        totals[pair[0]] += count
    builder = GraphBuilder()
    states = {label: builder.state() if label else 0 for label in totals}
    for (before, label), count in pairs.items():
        weight = math.log(count / totals[before])
        if label == FINAL:
            builder.final(states[before], weight)
        else:
            builder.arc(states[before], states[label], label, weight=weight)
    return builder.graph(acceptor=True)
