"""The losses' graphs for a language and its units, with a denominator counted from texts."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from sylasr import graphs
from sylasr._base import require
from sylasr._base.processes import all_count, all_gather
from sylasr.graphs import END, FINAL, HMM_ARC, PIECE, Graph, GraphBuilder, Ngram, NgramModel
from sylasr.models import GraphCompiler, HmmSet
from sylasr.phonology import Word, toneless
from ._options import DENOMINATORS
from ._sequence_graphs import SequenceGraphs

_GRAMMAR_ARC = "grammar_arc"


class TrainingGraphs(SequenceGraphs):
    """Those of a model's compiler, whose pronunciations and denominator can be trained too.

    Args:
        compiler: Makes one for a vocabulary.

    Attributes:
        hmms: The transitions.
        pronunciations: (pronunciations,) logits, normalised within each word.
        grammar: (arcs,) added to the log weights of the denominator's network of phones, or of
            demisyllables.
    """

    def __init__(
        self,
        compiler: Callable[[Iterable[str]], GraphCompiler],
        hmms: HmmSet,
        sentences: Sequence[Sequence[str]],
        denominator: str | None,
    ) -> None:
        names = ", ".join(DENOMINATORS)
        require(denominator in (None, *DENOMINATORS), f"the denominator is one of {names}")
        counts = all_count(word for words in sentences for word in words)
        chosen = compiler(counts)
        super().__init__(chosen.engine)
        self.hmms = hmms
        self._compiler = chosen
        pieces = [each.piece for each in self._compiler.spellings]
        rivals: dict[tuple, int] = {}
        numbers = [rivals.setdefault((piece.word, piece.follows), len(rivals)) for piece in pieces]
        self._rivals = torch.tensor(numbers)
        self._given = torch.tensor([piece.probability for piece in pieces]).log()
        self.pronunciations = nn.Parameter(self._given.clone())
        if denominator is not None:
            phones = graphs.remove_epsilon(self._phones(sentences, counts, denominator))
            network = self._lowered(replace(phones, aux_labels=None, attributes={}))
            arcs = {_GRAMMAR_ARC: np.arange(1, network.num_arcs + 1, dtype=np.int32)}
            self._set_denominator(replace(network, attributes=arcs))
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
                said[toneless(variant)] += count * chance / sum(variants.values())
        kind = kind.removesuffix("_syllables")
        return compiler.loop_phones(
            graphs.syllable_graph(kind, said, compiler.label, weighted=True)
        )

    def _spoken(self, words: Sequence[str]) -> Graph:
        return self._lowered(replace(self._compiler.transcript_phones(words), aux_labels=None))

    def _lowered(self, phones: Graph) -> Graph:
        # Where the arcs of several phones become one, their weights could not be told apart.
        return self._compiler.to_units(phones) if self._compiler.units.joins_phones else phones

    def _expand(self, network: Graph) -> Graph:
        compiler = self._compiler
        return (compiler.to_columns if compiler.units.joins_phones else compiler.expand)(network)

    def _normalised(self, logits: Tensor) -> Tensor:
        """Give each pronunciation's log probability among those of its word."""
        rivals = self._rivals.to(logits.device)
        sums = logits.new_zeros(len(logits)).index_add(0, rivals, logits.exp())
        return logits - sums[rivals].log()

    def _tables(self, acoustic_scale: float) -> dict[str, Tensor]:
        logits = self.pronunciations
        return {
            HMM_ARC: self.hmms().weights * acoustic_scale,
            PIECE: nn.functional.pad(self._normalised(logits) - self._given.to(logits), (1, 0)),
            _GRAMMAR_ARC: nn.functional.pad(self.grammar, (1, 0)),
        }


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
