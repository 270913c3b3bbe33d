"""A trained recogniser: everything that decoding needs."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch import nn

from sylasr._files import PathLike
from sylasr.features._options import FeatureOptions
from sylasr.graphs._ngram import NgramModel
from sylasr.models._discrete import DiscreteEmissions
from sylasr.models._gaussian import GaussianMixtures
from sylasr.models._hmm import HmmSet
from sylasr.models._network import Network
from sylasr.phonology._pronouncer import Pronouncer
from sylasr.units._inventory import Units

_NEVER = -30.0  # a logit
Emissions = GaussianMixtures | DiscreteEmissions


class Model(nn.Module):
    """Made by `sylasr.train`, or read with `sylasr.load_model`.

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
        pronouncer: Pronouncer,
        units: Units,
        language_model: Callable[[], NgramModel],
        syllable_model: Callable[[], NgramModel] | None,
        word_counts: dict[str, int],
        projection: np.ndarray | None = None,
        telephone: bool = False,
        components: int = 1,
    ) -> None:
        super().__init__()
        self.hmms = HmmSet(units.hmms)
        size = features.dimensions if projection is None else len(projection) + 3 * features.pitch
        self.emissions: Emissions
        if units.options.codebook:
            self.emissions = DiscreteEmissions(units.num_columns, size, units.options.codebook)
        else:
            self.emissions = GaussianMixtures(units.num_columns, size, components, features.pitch)
        # A speaker-adaptive model's first pass, before it knows the speaker.
        self.unadapted: GaussianMixtures | None = None
        self.network: Network | None = None
        self.features = features
        self.projection = projection
        self.heard_telephone = telephone
        self.feature_prior = feature_prior
        self.pronouncer = pronouncer
        self.units = units
        self.language_model = language_model
        self.syllable_model = syllable_model
        self.word_counts = word_counts

    @property
    def gaussians(self) -> GaussianMixtures:
        assert isinstance(self.emissions, GaussianMixtures)
        return self.emissions

    @property
    def device(self) -> torch.device:
        return self.hmms.logits.device

    @torch.no_grad()
    def allow_skips(self) -> None:
        """Lets a network pass through a phone in fewer frames. The Gaussians take no new skip."""
        units, old = self.units, self.hmms
        shapes = {
            name: getattr(units.options, name) for name in ("speech", "silence", "demisyllable")
        }
        options = replace(units.options, **{k: replace(v, skips=True) for k, v in shapes.items()})
        self.units = type(units)(units.phone_set, options, units.description)
        self.hmms = HmmSet(self.units.hmms).to(self.device)
        self.hmms.logits.copy_(old.log_transitions().clamp(min=_NEVER))

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """(..., columns) scores for (..., dimensions) normalised features."""
        return self.emissions(features)

    def save(self, folder: PathLike) -> None:
        """Write a model folder. It may replace another model, but nothing else."""
        from sylasr.models._storage import save_model

        save_model(self, Path(folder))
