"""What each tone does to F0, and emissions that hear it.

A model's own states know nothing of tone, so all of a vowel's speech trains them. For a search,
each state of a rhyme is copied for each tone, and only F0 tells the copies apart.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from sylasr.features import Encoder, FeatureStore
from sylasr.units import Contour, Toned, Units
from ._emissions import Arrays, Emissions, padded_scores
from ._gaussian import F0, VOICING, GaussianMixtures
from ._hmm import HmmSet
from ._network import Network


@dataclass(frozen=True)
class Tones:
    """A Gaussian over F0 and its delta for each state of each contour, shared by all vowels.

    Attributes:
        bearers: For each contour, the phones that can have it.
        means, variances: (contours, states, 2), in the order of `bearers`.
    """

    bearers: Mapping[Contour, Sequence[str]]
    means: np.ndarray
    variances: np.ndarray

    def describe(self) -> dict[str, Any]:
        contours = [[*contour, list(phones)] for contour, phones in self.bearers.items()]
        return {
            "contours": contours,
            "means": self.means.tolist(),
            "variances": self.variances.tolist(),
        }

    @classmethod
    def read(cls, description: Mapping[str, Any], states: int) -> "Tones":
        bearers = {(tone, part): phones for tone, part, phones in description["contours"]}
        means = np.array(description["means"], float)
        variances = np.array(description["variances"], float)
        is_whole = means.shape == variances.shape == (len(bearers), states, 2)
        if not (is_whole and np.isfinite([means, variances]).all() and variances.min() > 0):
            raise ValueError("its tones do not fit its units")
        return cls(bearers, means, variances)

    def of_copies(self, units: Toned) -> tuple[torch.Tensor, torch.Tensor]:
        """Give the (new columns, 2) means and variances."""
        numbers = {contour: number for number, contour in enumerate(self.bearers)}
        rows = [numbers[contour] for contour, _ in units.copies.values()]
        states = [state for _, state in units.copies.values()]
        means = torch.tensor(self.means[rows, states], dtype=torch.float32)
        return means, torch.tensor(self.variances[rows, states], dtype=torch.float32)

    @torch.no_grad()
    def in_gaussians(self, gaussians: GaussianMixtures, units: Toned) -> GaussianMixtures:
        """Give mixtures for the toned units. A copy differs only by its tone's F0."""
        toned = gaussians.of_columns(torch.tensor(units.origins, device=gaussians.means.device))
        means, variances = self.of_copies(units)
        first = len(units.origins) - len(units.copies)
        toned.means[first:, :, F0] = means[:, None].to(toned.means)
        toned.log_variances[first:, :, F0] = variances[:, None].log().to(toned.means)
        return toned


def with_transitions_of(hmms: HmmSet, units: Units) -> HmmSet:
    """Give the HMMs of toned units, which share the rows of transitions that `hmms` has."""
    toned = HmmSet(units.hmms).to(hmms.logits.device)
    toned.load_state_dict(hmms.state_dict())
    return toned


class TonedNetwork(Emissions):
    """A network's scores. A copy gains as far as F0 fits its tone better than a usual voice."""

    def __init__(self, network: Network, tones: Tones, units: Toned) -> None:
        super().__init__()
        self.step = network.step
        self.network = network
        self._hmms = with_transitions_of(network.hmms, units)
        self._origins = torch.tensor(units.origins)
        self._means, self._variances = tones.of_copies(units)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        return self.score(list(features.cpu().numpy()), None, False)

    def score(self, features: Arrays, columns: Arrays | None, halved: bool) -> torch.Tensor:
        scores = self.network.score(features, None, halved)
        scores = scores[..., self._origins.to(scores.device)]
        first = len(self._origins) - len(self._means)
        if not self.network.options.encoder:  # whose inputs have no F0
            for table, frames in zip(scores, features, strict=True):
                gains = self._gains(torch.tensor(frames[:: self.step, None]))
                table[: len(gains), first:] += gains.to(scores)
        return scores if columns is None else padded_scores(list(scores), columns)

    def _gains(self, frames: torch.Tensor) -> torch.Tensor:
        """Give (rows, copies) log likelihood ratios for (rows, 1, dimensions) features."""
        f0 = frames[..., F0]
        doubled = f0**2 - (f0 - self._means) ** 2 / self._variances - self._variances.log()
        return (doubled * frames[..., VOICING]).sum(2) / 2

    def margins_over(self, rival: int) -> torch.Tensor:
        return self.network.margins_over(rival)[self._origins]

    def transitions(self, shared: HmmSet) -> HmmSet:
        return self._hmms

    def encoder(self, store: FeatureStore) -> Encoder | None:
        return self.network.encoder(store)
