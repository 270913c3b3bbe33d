"""Networks as emissions, at a lower frame rate, and a small time-delay one."""

import json
import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import nn

from sylasr._base import SylasrError, require
from sylasr._base.processes import all_reduce
from sylasr._base.threads import torch_threads
from sylasr.features import STEP, Encoder, FeatureStore
from sylasr.units import Units
from ._emissions import Arrays, Emissions, Occupancy, Statistics, padded_scores
from ._hmm import HmmSet
from ._target import TARGET, Target

_DELAYS = (1, 1, 2, 3, 3)
_WIDE_INPUT = 200  # dimensions, past which a frame holds its own context
NetworkFactory = Callable[[int, int], nn.Module]  # from the sizes of the input and the output
_TRANSITIONS = (0.4, 0.4, 0.2)


class Tdnn(nn.Module):
    """From (batch, frames, inputs) to (batch, frames / subsampling rounded up, columns) logits.

    Residual layers, each of which narrows, looks to both sides, and widens again. An utterance's
    ends repeat, so its output does not depend on its batch if it is padded with its last frame.
    """

    def __init__(
        self,
        inputs: int,
        columns: int,
        subsampling: int = 2,
        width: int = 256,
        layers: int = 5,
        dropout: float = 0.1,
    ) -> None:
        super().__init__()
        self.subsampling = subsampling
        self.dropout = dropout
        self._span = subsampling + 2 if inputs < _WIDE_INPUT else subsampling
        self._delays = [_DELAYS[min(layer, len(_DELAYS) - 1)] for layer in range(layers)]
        self.first = nn.Linear(self._span * inputs, width)
        neck = math.ceil(width * 3 / 8)
        self.narrow = nn.ModuleList(nn.Linear(width, neck, bias=False) for _ in range(layers))
        self.widen = nn.ModuleList(nn.Linear(3 * neck, width) for _ in range(layers))
        self.norms = nn.ModuleList(nn.LayerNorm(width) for _ in range(layers + 1))
        self.last = nn.Linear(width, columns)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        step = self.subsampling
        frames = features.shape[1]
        margin = sum(self._delays)
        starts = torch.arange(-margin, math.ceil(frames / step) + margin) * step
        places = starts[:, None] + torch.arange(self._span) - (self._span - step) // 2
        spliced = features[:, places.clamp(0, frames - 1).to(features.device)].flatten(2)
        hidden = self._dropped(self.first(spliced).relu().to(features.dtype))
        for layer, delay in enumerate(self._delays):
            neck = self.narrow[layer](self.norms[layer](hidden))
            context = [neck[:, : -2 * delay], neck[:, delay:-delay], neck[:, 2 * delay :]]
            change = self.widen[layer](torch.cat(context, 2)).relu()
            hidden = hidden[:, delay:-delay] + self._dropped(change)
        return self.last(self.norms[-1](hidden))

    def _dropped(self, hidden: torch.Tensor) -> torch.Tensor:
        """One mask for all of an utterance's frames, since neighbours would make up for another."""
        if not (self.training and self.dropout):
            return hidden
        return hidden * nn.functional.dropout(torch.ones_like(hidden[:, :1]), self.dropout)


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
        network: In place of the TDNN, `_target_` with the dotted name of a class or a function,
            and the arguments that it takes after the sizes of the input and the output.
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
    network: dict[str, Any] | None = None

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
        if self.network is not None:
            require(
                isinstance(self.network, dict) and isinstance(self.network.get(TARGET), str),
                "neural.network needs _target_, the name of a class, as in mynets.Net",
            )
            try:
                # As a model folder will give it back, so that the two compare equal.
                object.__setattr__(self, "network", json.loads(json.dumps(self.network)))
            except TypeError as error:
                raise SylasrError(
                    f"neural.network is saved with the model, but {error}. Give numbers, text, "
                    "lists and nodes with a _target_."
                ) from error

    def check_device(self, device: torch.device) -> None:
        """Refuse a GPU that cannot train this network."""
        require(
            not (self.mixed_precision and device.type == "cuda") or torch.cuda.is_bf16_supported(),
            "neural.mixed_precision needs bfloat16, which this GPU lacks. Leave the key out.",
        )


def network_factory(options: NeuralOptions) -> NetworkFactory:
    """Give what makes the module: the options' `_target_`, or else the TDNN."""
    stride = _stride(options)
    if options.network is None:
        sizes = {"width": options.width, "layers": options.layers}
        return partial(Tdnn, subsampling=stride, dropout=options.dropout, **sizes)
    if "subsampling" in Target(options.network).parameters():
        return Target({"subsampling": stride} | options.network)
    return Target(options.network)


def _stride(options: NeuralOptions) -> int:
    """Count the module's input frames for a row of its output."""
    return options.subsampling // STEP if options.encoder else options.subsampling


class Network(Emissions):
    """Emissions whose scores are a network's log posteriors less their log priors.

    Such a score compares a column with all sound, so garbage, which is all sound, scores 0.

    Attributes:
        module: From (batch, frames, inputs) to (batch, fewer frames, columns) logits.
        hmms: The transitions at its frame rate.
        source: The hash of the code that a `_target_` was trained with.
    """

    log_priors: torch.Tensor

    def __init__(
        self, options: NeuralOptions, inputs: int, units: Units, factory: NetworkFactory | None
    ) -> None:
        super().__init__()
        self.options = options
        self.inputs = inputs
        self.is_users = factory is not None or options.network is not None
        self.source: str | None = None
        self.step = options.subsampling
        self.hmms = HmmSet(units.hmms).requires_grad_(False)
        self.hmms.logits[:] = torch.tensor(_TRANSITIONS).log()
        self._garbage_column = units.garbage_column
        self._stride = _stride(options)
        columns = units.num_columns
        self.module = (factory or network_factory(options))(inputs, columns)
        self.register_buffer("log_priors", torch.zeros(columns))

    def batch(self, inputs: Arrays) -> torch.Tensor:
        """Stack inputs on the network's device, each padded with its last frame."""
        places = np.arange(max(map(len, inputs)))
        padded = np.stack([each[places.clip(max=len(each) - 1)] for each in inputs])
        return torch.from_numpy(padded).to(self.log_priors.device)

    def forward(self, inputs: torch.Tensor, wrapped: nn.Module | None = None) -> torch.Tensor:
        """Give (batch, rows, columns) float32 log posteriors. `wrapped` stands for `module`."""
        mixed = self.options.mixed_precision and self.training
        # torch 1.13 asks the GPU for bfloat16 even when autocast is not enabled.
        with torch.autocast(inputs.device.type, torch.bfloat16) if mixed else nullcontext():
            logits = (self.module if wrapped is None else wrapped)(inputs)
        require(
            isinstance(logits, torch.Tensor),
            f"the network gave a {type(logits).__name__}. Have it return one tensor of logits.",
        )
        if self.options.network and logits.shape[:2] == inputs.shape[:2]:
            logits = logits[:, :: self._stride]  # it scores every frame
        shape = len(inputs), math.ceil(inputs.shape[1] / self._stride), len(self.log_priors)
        require(
            tuple(logits.shape) == shape,
            f"the network gave {tuple(logits.shape)} for {tuple(inputs.shape)}, and not {shape}. "
            "Set neural.subsampling to its own, and have it round the frames up.",
        )
        return logits.float().log_softmax(2)

    @torch.no_grad()
    @torch_threads()
    def score(self, features: Arrays, columns: Arrays | None, halved: bool) -> torch.Tensor:
        scores = self(self.batch(features)) - self.log_priors
        scores[..., self._garbage_column] = 0
        return scores if columns is None else padded_scores(list(scores), columns)

    def margins_over(self, rival: int) -> torch.Tensor:
        # These are the margins over garbage where the network is sure, since it cannot draw frames.
        return -self.log_priors.cpu()

    def statistics(self) -> Statistics:
        return _Priors(self.log_priors)

    def transitions(self, shared: HmmSet) -> HmmSet:
        return self.hmms

    def encoder(self, store: FeatureStore) -> Encoder | None:
        return open_encoder(self.options, store, self.log_priors.device)


class _Priors(Statistics):
    """Counts each column's frames. The rest of a network is trained by gradients."""

    def __init__(self, log_priors: torch.Tensor) -> None:
        self._log_priors = log_priors
        self._counts = np.zeros(len(log_priors))

    def add(self, features: Arrays, occupancies: Sequence[Occupancy]) -> None:
        for each in occupancies:
            self._counts += np.bincount(each.columns, each.weights, len(self._counts))

    def update(self, variance_floor: float) -> None:
        counts = all_reduce(self._counts) + 1
        # A column that is never aligned to must gain nothing by being rare.
        shares = np.where(counts > 1, counts, counts.mean()) / counts.sum()
        self._log_priors.copy_(torch.from_numpy(np.log(shares)))


def open_encoder(
    options: NeuralOptions, store: FeatureStore, device: torch.device
) -> Encoder | None:
    if not options.encoder:
        return None
    require(store.options.shift_ms == 10, "neural.encoder needs features.shift_ms=10")
    return Encoder(options.encoder, options.encoder_layer, store.cache, device)
