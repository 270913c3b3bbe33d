"""A small time-delay network."""

import math

import torch
from torch import nn

_DELAYS = (1, 1, 2, 3, 3)
_WIDE_INPUT = 200  # dimensions, past which a frame holds its own context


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
