"""A frozen pretrained encoder's hidden states, as features."""

import math
from pathlib import Path

import numpy as np
import torch

from sylasr._base import require
from sylasr._base.threads import torch_threads
from sylasr.corpus import Utterance, resampled
from ._cache import cache_path, read_array, reread_array, write_array
from ._encoder_models import HOP, WINDOW, load_encoder
from ._store import Stored

STEP = 2  # of a model's 10 ms frames, in one of the encoder's
_RATE = 16000
_BLOCK_SECONDS = 20


class Encoder:
    """Gives hidden states. They are cached, at 150 kB for a second of the base model's."""

    def __init__(self, name: str, layer: int, cache: Path, device: torch.device) -> None:
        self._name = name
        self._cache = cache
        self._device = device
        self._model = load_encoder(name, layer)
        # A cache may hold states that were computed as if every model were wav2vec 2.0.
        kind = self._model.config.model_type
        self._settings = [name, layer] if kind == "wav2vec2" else [name, layer, kind]
        self.dimensions: int = self._model.config.hidden_size
        self._paths: dict[Utterance, Path] = {}

    def load(self, item: Stored) -> np.ndarray:
        """Its (frames / STEP rounded up, dimensions) hidden states."""
        if (path := self._paths.get(item.utterance)) is None:
            path = cache_path(self._cache, item.utterance.audio_identity(), self._settings)
            if read_array(path, self.dimensions, 0, 1) is None:
                write_array(path, self._encode(item.utterance))
            self._paths[item.utterance] = path
        first = item.first // STEP
        return reread_array(path, self.dimensions, first, first + math.ceil(item.frames / STEP))

    @torch_threads()
    @torch.no_grad()
    def _encode(self, utterance: Utterance) -> np.ndarray:
        blocks = []
        edge = (WINDOW - HOP) // 2
        for start in utterance.block_starts(_BLOCK_SECONDS):
            samples = torch.from_numpy(utterance.samples(start, start + _BLOCK_SECONDS))
            samples = resampled(samples, utterance.recording.sampling_rate, _RATE)
            samples = (samples - samples.mean()) / (samples.std(unbiased=False) + 1e-5)
            frames = math.ceil(len(samples) / HOP)
            padded = torch.nn.functional.pad(samples, (edge, edge + frames * HOP - len(samples)))
            states = self._model.to(self._device)(padded[None].to(self._device)).last_hidden_state
            blocks.append(torch.nn.functional.layer_norm(states[0], [self.dimensions]).cpu())
        hidden = torch.cat([*blocks, blocks[-1][-1:]])
        require(
            hidden.isfinite().all(),
            f"the encoder {self._name} gives NaN or infinity for {utterance.name}. Download or "
            "save it again.",
        )
        return hidden.numpy()
