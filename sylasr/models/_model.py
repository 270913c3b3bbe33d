"""A trained recogniser: everything that decoding needs."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
import torch
from torch import nn

from sylasr import graphs
from sylasr._base import PathLike, SylasrError, log, require
from sylasr.engines import Engine, get_engine
from sylasr.features import FeatureOptions
from sylasr.graphs import Graph, NgramModel
from sylasr.phonology import Language
from sylasr.units import Toned, Units
from ._compiler import GraphCompiler
from ._discrete import DiscreteEmissions
from ._emissions import Emissions
from ._gaussian import GaussianMixtures
from ._hmm import HmmSet
from ._mismatch import Mismatch
from ._network import Network
from ._tones import TonedNetwork, Tones, with_transitions_of

TOPOLOGIES = ("speech", "silence", "demisyllable")  # among the `HmmOptions`
WORD_WEIGHT = 14.0  # of a grammar of words against Gaussians
SEVERAL_LANGUAGES = "mul"  # in ISO 639
_NEVER = -30.0  # a logit


class Model(nn.Module):
    """A recogniser, made by `sylasr.train` or read with `sylasr.load_model`.

    It hands out its graphs, which `graphs.compile` joins in the order `hmms()`, `context_graph()`,
    `lexicon_graph()` and `grammar_graph()`. `decoding_graph()` is a quicker way to the whole.
    Its other attributes serve sylasr's own packages, and may change between releases.

    Attributes:
        hmms: A module with the transitions. `hmms()` is the graph H, from columns to units.
        emissions: A module from (..., dimensions) features to (..., columns) log likelihoods.
        network: None, or what scores the columns when it decodes. Its `module` is the network.
    """

    def __init__(
        self,
        *,
        features: FeatureOptions,
        feature_prior: np.ndarray,
        pronouncer: Language,
        units: Units,
        language_model: Callable[[], NgramModel],
        syllable_model: Callable[[], NgramModel] | None,
        word_counts: dict[str, int],
        projection: np.ndarray | None = None,
        telephone: bool = False,
        components: int = 1,
    ) -> None:
        super().__init__()
        self.features = features
        self.feature_prior = feature_prior
        self.projection = projection
        self.heard_telephone = telephone
        self.language = pronouncer
        self.units = units
        self.language_model = language_model
        self.syllable_model = syllable_model
        self.word_counts = word_counts
        self.hmms = HmmSet(units.hmms)
        columns = units.num_columns
        self.emissions: Emissions
        if entries := units.options.codebook:
            self.emissions = DiscreteEmissions(columns, self.dimensions, entries)
        else:
            self.emissions = GaussianMixtures(columns, self.dimensions, components, features.pitch)
        # A speaker-adaptive model's first pass, before it knows the speaker.
        self.unadapted: GaussianMixtures | None = None
        self.network: Network | None = None
        self.tones: Tones | None = None

    @property
    def dimensions(self) -> int:
        """How many features its emissions take."""
        if self.projection is None:
            return self.features.dimensions
        return len(self.projection) + self.features.pitch_dimensions

    @property
    def gaussians(self) -> GaussianMixtures:
        if not isinstance(self.emissions, GaussianMixtures):
            raise SylasrError("MMI and adaptation are for Gaussians, and this model has none.")
        return self.emissions

    @property
    def is_multilingual(self) -> bool:
        """Whether it is of no one language, and so is lent to each."""
        return self.language.code == SEVERAL_LANGUAGES

    @property
    def device(self) -> torch.device:
        return self.hmms.logits.device

    def context_graph(self) -> Graph:
        """Give C, from the units of `hmms()` to the phones of `lexicon_graph()`."""
        graph = self.units.context(get_engine("cpu").compose)
        symbols = self.hmms().aux_symbols
        return replace(graph, symbols=symbols, aux_symbols=self.units.phone_symbols())

    def lexicon_graph(self, words: Iterable[str] | None = None) -> Graph:
        """Give L, from phones to words, with the model's variants and pauses.

        A phone is named with its places in the syllable, as in `T/coda`, if those are told apart.

        Args:
            words: By default those of its language model. One that it cannot pronounce is left
                out, with a warning.
        """
        require(not isinstance(words, str), "words is a list of words, not one string")
        listed = self.language_model().vocabulary if words is None else words
        wanted = [word for word in dict.fromkeys(listed) if word not in graphs.NOT_WORDS]
        unknown = self.language.unknown(wanted)
        names = graphs.listed(unknown)
        require(len(unknown) < len(wanted), f"the model can pronounce none of the words {names}")
        if unknown:
            log.warning(f"{len(unknown)} word(s) have no pronunciation, and are left out: {names}.")
        known = [word for word in wanted if self.language.base_forms(word)]
        return self.compiler(get_engine("cpu"), known).named_lexicon()

    def grammar_graph(self) -> Graph:
        """Give G, its language model of words."""
        return graphs.named_ngram_graph(self.language_model())

    def decoding_graph(
        self,
        grammar: Graph | None = None,
        *,
        lm_weight: float = WORD_WEIGHT,
        word_penalty: float = 0.0,
        engine: str = "auto",
    ) -> Graph:
        """Give the graph that `decode` searches, from the columns of `model(features)` to words.

        Args:
            grammar: A G with symbols, in place of its own.
            lm_weight: Scales L and G against the HMMs.
            word_penalty, engine: As for `graphs.compile`.
        """
        grammar = grammar or self.grammar_graph()
        if grammar.symbols is None:
            raise SylasrError("the grammar must name its words. See Graph.with_symbols.")
        lexicon = graphs.scaled(self.lexicon_graph(grammar.symbols), lm_weight, 0.0)
        phones = graphs.compile(
            lexicon, grammar, engine=engine, lm_weight=lm_weight, word_penalty=word_penalty
        )
        compose = get_engine(engine).compose
        return compose(self.hmms(), self.units.expand(replace(phones, symbols=None), compose))

    def compiler(
        self,
        engine: Engine,
        vocabulary: Iterable[str] = (),
        language: Language | None = None,
        mismatch: Mismatch | None = None,
    ) -> GraphCompiler:
        """Make a compiler for its units, and by default for its pronunciations."""
        language = language or self.language
        return GraphCompiler(language, self.units, engine, vocabulary, self.word_counts, mismatch)

    def hearing_tones(self) -> "Model":
        """Give a copy to search with, in which F0 tells tones apart. Itself if it has none."""
        is_usual = isinstance(self.emissions, GaussianMixtures) and self.emissions.pitch
        if self.tones is None or not is_usual:
            return self
        units = Toned(self.units, self.tones.bearers)
        toned = Model(
            features=self.features,
            feature_prior=self.feature_prior,
            pronouncer=self.language,
            units=units,
            language_model=self.language_model,
            syllable_model=self.syllable_model,
            word_counts=self.word_counts,
            projection=self.projection,
            telephone=self.heard_telephone,
        )
        toned.hmms = with_transitions_of(self.hmms, units)
        toned.emissions = self.tones.in_gaussians(self.gaussians, units)
        toned.unadapted = self.unadapted and self.tones.in_gaussians(self.unadapted, units)
        if self.network is not None:
            toned.network = cast(Network, TonedNetwork(self.network, self.tones, units))
        return toned

    def usual_margin(self, emissions: Emissions) -> float:
        """Nats by which speech states beat garbage on frames of their own.

        It is about 11 for triphones and 5 for phones, so margins compare only as shares of it.
        """
        margins = emissions.margins_over(self.units.garbage_column)
        return max(float(margins[self.units.first_speech_column :].median()), 1.0)

    @torch.no_grad()
    def allow_skips(self) -> None:
        """Let a network pass through a phone in fewer frames. The Gaussians take no new skip."""
        units = self.units
        transitions = self.hmms.log_transitions().clamp(min=_NEVER)
        shapes = {name: replace(getattr(units.options, name), skips=True) for name in TOPOLOGIES}
        options = replace(units.options, **shapes)
        self.units = type(units)(units.phone_set, options, units.description)
        self.hmms = HmmSet(self.units.hmms).to(self.device)
        self.hmms.logits.copy_(transitions)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """Give (..., columns) scores for (..., dimensions) normalised features."""
        return self.emissions(features)

    def save(self, folder: PathLike) -> None:
        """Write a model folder. It may replace another model, but nothing else."""
        from ._storage import save_model

        save_model(self, Path(folder))
