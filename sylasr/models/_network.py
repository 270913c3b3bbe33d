"""A network that scores a model's columns in place of its Gaussians, at a lower frame rate."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import nn

from sylasr._errors import require
from sylasr.features._encoder import STEP, Encoder
from sylasr.features._store import FeatureStore, Stored
from sylasr.graphs._topology import Hmm
from sylasr.models._hmm import HmmSet
from sylasr.models._tdnn import Tdnn

NetworkFactory = Callable[[int, int], nn.Module]  # from the sizes of the input and the output
_TRANSITIONS = (0.4, 0.4, 0.2)


@dataclass(frozen=True)
class NeuralOptions:
    """A network, trained after the Gaussians on their features and alignments.

    Attributes:
        epochs: Of cross-entropy against each frame's aligned state.
        sequence_epochs: Of `loss`, after those.
        loss: `mmi` for lattice-free MMI, or `likelihood` for the sum over a transcript's paths.
        subsampling: Frames of features for each frame of scores.
        width, layers, dropout: Of the TDNN.
        noise: The standard deviation of noise added to its inputs in training.
        learning_rate: AdamW's at its peak. The sequence epochs take a quarter of it.
        batch_seconds: Speech in a step, over all processes. The sequence epochs take twice that.
        encoder, encoder_layer: A wav2vec 2.0 model, whose frozen hidden states are the inputs.
        mixed_precision: Whether the network, but never the search, trains in bfloat16.
    """

    epochs: int = 8
    sequence_epochs: int = 2
    loss: str = "mmi"
    subsampling: int = 2
    width: int = 256
    layers: int = 5
    dropout: float = 0.15
    noise: float = 0.5
    learning_rate: float = 0.003
    batch_seconds: float = 40.0
    encoder: str | None = None
    encoder_layer: int = 8
    mixed_precision: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        require(self.loss in ("mmi", "likelihood"), "neural.loss must be mmi or likelihood")
        limits = {"subsampling": (1, 4), "width": (1, 4096), "layers": (0, 40), "dropout": (0, 0.9)}
        limits |= {"noise": (0, 10), "encoder_layer": (1, 100), "seed": (0, 10**9)}
        limits |= dict.fromkeys(("epochs", "sequence_epochs"), (0, 10**4))
        for name, (low, high) in limits.items():
            require(low <= getattr(self, name) <= high, f"neural.{name} must be {low} to {high}")
        require(self.epochs + self.sequence_epochs, "neural.epochs and sequence_epochs are both 0")
        for name in ("learning_rate", "batch_seconds"):
            require(0 < getattr(self, name) < math.inf, f"neural.{name} must be above 0")
        require(
            not self.encoder or self.subsampling % STEP == 0,
            "an encoder gives a frame every 20 ms, so neural.subsampling must be 2 or 4",
        )


class Network(nn.Module):
    """Its scores are log posteriors less log priors.

    Attributes:
        module: From (batch, frames, inputs) to (batch, fewer frames, columns) logits.
        hmms: The transitions at its frame rate.
    """

    log_priors: torch.Tensor

    def __init__(
        self,
        options: NeuralOptions,
        inputs: int,
        hmms: Sequence[Hmm],
        factory: NetworkFactory | None = None,
    ) -> None:
        super().__init__()
        self.options, self.inputs, self.is_users = options, inputs, factory is not None
        self.hmms = HmmSet(hmms).requires_grad_(False)
        self.hmms.logits[:] = torch.tensor(_TRANSITIONS).log()
        columns = self.hmms.num_columns
        self._stride = options.subsampling // (STEP if options.encoder else 1)
        sizes = self._stride, options.width, options.layers, options.dropout
        self.module = factory(inputs, columns) if factory else Tdnn(inputs, columns, *sizes)
        self.register_buffer("log_priors", torch.zeros(columns))

    def length(self, item: Stored) -> int:
        return math.ceil(item.frames / self.options.subsampling)

    def batch(self, inputs: Sequence[np.ndarray]) -> torch.Tensor:
        """On the network's device, each padded with its last frame."""
        places = np.arange(max(map(len, inputs)))
        padded = np.stack([each[places.clip(max=len(each) - 1)] for each in inputs])
        return torch.from_numpy(padded).to(self.log_priors.device)

    def forward(self, inputs: torch.Tensor, wrapped: nn.Module | None = None) -> torch.Tensor:
        """(batch, fewer frames, columns) float32 log posteriors. `wrapped` stands for `module`."""
        mixed = self.options.mixed_precision and self.training
        with torch.autocast(inputs.device.type, torch.bfloat16, enabled=mixed):
            logits = (self.module if wrapped is None else wrapped)(inputs)
        shape = len(inputs), math.ceil(inputs.shape[1] / self._stride), len(self.log_priors)
        require(
            tuple(logits.shape) == shape,
            f"the network gave {tuple(logits.shape)} for {tuple(inputs.shape)}, and not {shape}. "
            "Set neural.subsampling to its own, and have it round the frames up.",
        )
        return logits.float().log_softmax(2)


def network_inputs(
    options: NeuralOptions, store: FeatureStore, device: torch.device
) -> FeatureStore | Encoder:
    if not options.encoder:
        return store
    require(store.options.shift_ms == 10, "neural.encoder needs features.shift_ms=10")
    return Encoder(options.encoder, options.encoder_layer, store.cache, device)
