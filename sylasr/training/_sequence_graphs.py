"""The graphs that the losses search: each transcript's, and a denominator that all share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn

from sylasr import graphs
from sylasr._base import SylasrError, require
from sylasr.engines import Engine
from sylasr.graphs import HMM_ARC, Graph, SymbolTable
from sylasr.models import HmmSet, TranscriptCache


@dataclass(frozen=True)
class Prepared:
    """A text's graph without the parameters' weights, so that it can cross processes."""

    graph: Graph


class SequenceGraphs(nn.Module, ABC):
    """Compiles sentences into graphs whose weights are differentiable in its parameters.

    Each graph is composed once. Its attributes index tables of weights, which are added anew at
    each step. With a denominator, a transcript's graph holds the denominator's paths that say it,
    so its total is never the greater.
    """

    def __init__(self, engine: Engine) -> None:
        super().__init__()
        self._engine = engine
        self._transcripts = TranscriptCache(self._transcript)
        self._network: Graph | None = None
        self._shared: Graph | None = None

    @abstractmethod
    def _spoken(self, words: Sequence[str]) -> Graph:
        """An acceptor of the ways to say the words, in the labels of the denominator's network."""

    @abstractmethod
    def _expand(self, network: Graph) -> Graph:
        """Turn an acceptor of those labels into a graph of columns."""

    @abstractmethod
    def _tables(self, acoustic_scale: float) -> dict[str, Tensor]:
        """For each attribute, the weights that it indexes."""

    def _set_denominator(self, network: Graph) -> None:
        self._network = network
        self._shared = self._expand(network)

    def _transcript(self, words: Sequence[str]) -> Graph:
        network = self._spoken(words)
        if self._network is not None:
            network = self._engine.compose(network, self._network)
        return self._expand(network)

    def unweighted(self, words: Sequence[str]) -> Prepared:
        return Prepared(self._transcripts[words])

    def weighted(
        self, sentences: Sequence[Sequence[str] | Prepared], acoustic_scale: float = 1.0
    ) -> tuple[list[Graph], Graph | None]:
        """Give their graphs, and the denominator. `acoustic_scale` applies to the transitions."""
        tables = self._tables(acoustic_scale)
        if tables:
            # Joined, so that DDP sees every parameter in every step, also one that no arc uses.
            joined = torch.cat([table.cpu() for table in tables.values()])
            tables = dict(zip(tables, joined.split(list(map(len, tables.values()))), strict=True))

        def weigh(graph: Graph) -> Graph:
            changes = (
                graphs.take_weights(tables[name], rows) for name, rows in graph.attributes.items()
            )
            return graph.with_weights(sum(changes, graph.weights))

        bare = (each if isinstance(each, Prepared) else self.unweighted(each) for each in sentences)
        return [weigh(each.graph) for each in bare], self._shared and weigh(self._shared)


class GivenGraphs(SequenceGraphs):
    """Those of a user's own H, C, L and denominator. The arguments are those of `from_graphs`."""

    def __init__(
        self,
        hmms: HmmSet | Graph,
        context: Graph | None,
        lexicon: Graph,
        denominator: Graph | None,
        engine: Engine,
    ) -> None:
        super().__init__(engine)
        require(isinstance(hmms, HmmSet | Graph), "hmms must be a sylasr.Hmms, or a graph H")
        require(
            isinstance(lexicon, Graph) and lexicon.output_symbols is not None,
            "the lexicon must be a graph whose outputs are named words, as from graphs.lexicon",
        )
        self.hmms = hmms if isinstance(hmms, HmmSet) else None
        if isinstance(hmms, HmmSet):
            topology = replace(hmms.structure, symbols=None, aux_symbols=hmms().aux_symbols)
        else:
            require(
                not hmms.weights.requires_grad,
                "pass the module hmms, not the graph hmms(), so that its transitions are trained",
            )
            topology = _constant(hmms)
        self._levels = [topology]
        if context is not None:
            self._levels.append(
                graphs.matched(topology.aux_symbols, _constant(context), are_units=True)
            )
        units = self._levels[-1].output_symbols
        self._lexicon = graphs.matched(units, _constant(lexicon), are_units=True)
        if denominator is not None:
            self._set_denominator(self._in_units(denominator))

    def _in_units(self, denominator: Graph) -> Graph:
        denominator = _constant(denominator)
        units = self._lexicon.symbols
        words = self._lexicon.output_symbols
        # A letter may be both a word and a phone, so a tie goes to the words.
        if _shared(denominator, words) >= max(_shared(denominator, units), 1):
            grammar = graphs.matched(words, denominator, any_case=True)
            network = graphs.compile(self._lexicon, grammar, engine=self._engine.name)
        else:
            require(
                denominator.symbols is None or denominator.symbols.has_epsilon,
                "the denominator reads columns. Give one in units or words, without H.",
            )
            network = graphs.matched(units, denominator, are_units=True)
        return _acceptor(network)

    def _spoken(self, words: Sequence[str]) -> Graph:
        table = self._lexicon.output_symbols
        assert table is not None
        labels = {word: table.find(word) or 0 for word in words}
        if unknown := [word for word, label in labels.items() if not label]:
            raise SylasrError(
                f"the lexicon lacks {graphs.listed(unknown)}, of the text "
                f"{' '.join(words)[:60]!r}. Add the words, or leave the text out."
            )
        transcript = graphs.transcript_graph([labels[word] for word in words])
        return _acceptor(self._engine.compose(self._lexicon, transcript))

    def _expand(self, network: Graph) -> Graph:
        topology, *contexts = self._levels
        for context in contexts:
            network = _acceptor(self._engine.compose(context, network))
        graph = self._engine.compose(topology, network, mark_epsilons=True)
        return graphs.without_epsilon_arcs(replace(graph, aux_labels=None, aux_symbols=None))

    def _tables(self, acoustic_scale: float) -> dict[str, Tensor]:
        return {} if self.hmms is None else {HMM_ARC: self.hmms().weights * acoustic_scale}


def _constant(graph: Graph) -> Graph:
    """The graph with no gradient, and no attributes but the marks of its epsilons."""
    graphs.check_graph(graph)
    marks = {name: each for name, each in graph.attributes.items() if name == graphs.EPSILON_ARC}
    return replace(graph, weights=graph.weights.detach().cpu(), attributes=marks)


def _acceptor(graph: Graph) -> Graph:
    """The graph's inputs alone, with no epsilons."""
    bare = replace(graph, aux_labels=None, aux_symbols=None, symbols=None, attributes={})
    return graphs.remove_epsilon(bare)


def _shared(graph: Graph, table: SymbolTable | None) -> int:
    """How many of the symbols that the graph reads the table has."""
    if graph.symbols is None or table is None:
        return 0
    read = (graph.symbols[label] for label in set(graph.labels.tolist()) if label > 0)
    return sum(1 for symbol in read if table.find(symbol))
