"""A trained recogniser: everything that decoding needs."""

from pathlib import Path

import numpy as np
import torch
from torch import nn

from sylasr._files import PathLike
from sylasr.features._mfcc import FeatureOptions
from sylasr.graphs._ngram import NgramModel
from sylasr.models._gaussian import GaussianMixtures
from sylasr.models._hmm import HmmOptions, HmmSet
from sylasr.phonology._pronouncer import Pronouncer
from sylasr.units._units import Units


class Model(nn.Module):
    """Made by `sylasr.train`, or read with `sylasr.load_model`.

    Attributes:
        hmms: A module with the transitions. `hmms()` is the graph H, from columns to units.
        emissions: A module from (..., dimensions) features to (..., columns) log likelihoods.
    """

    def __init__(
        self,
        *,
        features: FeatureOptions,
        feature_prior: np.ndarray,
        pronouncer: Pronouncer,
        units: Units,
        hmm_options: HmmOptions,
        hmms: HmmSet,
        emissions: GaussianMixtures,
        language_model: NgramModel,
        word_counts: dict[str, int],
    ) -> None:
        super().__init__()
        self.hmms = hmms
        self.emissions = emissions
        self._features = features
        self._feature_prior = feature_prior
        self._pronouncer = pronouncer
        self._units = units
        self._hmm_options = hmm_options
        self._language_model = language_model
        self._word_counts = word_counts

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """(..., columns) scores for (..., dimensions) normalised features."""
        return self.emissions(features)

    def save(self, folder: PathLike) -> None:
        """Write a model folder. It may replace another model, but nothing else."""
        from sylasr.models._storage import save_model

        save_model(self, Path(folder))
