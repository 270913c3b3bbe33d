"""A frozen wav2vec 2.0 encoder's hidden states, as features."""

import math
from functools import cache
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
import torch

from sylasr._base import SylasrError, require
from sylasr._base.threads import torch_threads
from sylasr.corpus import Utterance, resampled
from ._cache import cache_path, read_array, reread_array, write_array
from ._store import Stored

STEP = 2  # of a model's 10 ms frames, in one of the encoder's
_RATE = 16000
_HOP = 320
_WINDOW = 400
_BLOCK_SECONDS = 20


@cache
def _load(name: str, layer: int) -> Any:
    """Only this one class is built, from safetensors, so a name can run no code."""
    try:
        from transformers import Wav2Vec2Config, Wav2Vec2Model
        from transformers.utils import logging
    except ImportError as error:
        raise SylasrError(
            "neural.encoder needs transformers. In sylasr's folder: pip install '.[encoder]'"
        ) from error
    verbosity = logging.get_verbosity()
    logging.set_verbosity_error()  # it would list the unused weights of the recogniser's head
    try:
        given, _ = Wav2Vec2Config.get_config_dict(name)
        # Other keys, such as the attention's implementation, can name code to fetch.
        sizes = given.keys() & signature(Wav2Vec2Config.__init__).parameters.keys()
        config = Wav2Vec2Config(**{key: given[key] for key in sizes if key[0] != "_"})
        model = Wav2Vec2Model.from_pretrained(name, config=config, use_safetensors=True)
    except (OSError, ValueError, RuntimeError) as error:
        raise SylasrError(
            f"cannot load the encoder {name}: {str(error).splitlines()[0]} Give a wav2vec 2.0 "
            "model's name on Hugging Face, or its folder."
        ) from error
    finally:
        logging.set_verbosity(verbosity)
    layers = model.encoder.layers
    require(layer <= len(layers), f"{name} has {len(layers)} layers. Lower neural.encoder_layer.")
    require(
        math.prod(model.config.conv_stride) == _HOP, f"{name} does not give a frame every 20 ms."
    )
    model.encoder.layers = layers[:layer]
    return model.eval().requires_grad_(False)


class Encoder:
    """Gives hidden states. They are cached, at 150 kB for a second of the base model's."""

    def __init__(self, name: str, layer: int, cache: Path, device: torch.device) -> None:
        self._settings = name, layer
        self._cache = cache
        self._device = device
        self._model = _load(name, layer)
        self.dimensions: int = self._model.config.hidden_size
        self._paths: dict[Utterance, Path] = {}

    def load(self, item: Stored) -> np.ndarray:
        """Its (frames / STEP rounded up, dimensions) hidden states."""
        if (path := self._paths.get(item.utterance)) is None:
            path = cache_path(self._cache, item.utterance, self._settings)
            if read_array(path, self.dimensions, 0, 1) is None:
                write_array(path, self._encode(item.utterance))
            self._paths[item.utterance] = path
        first = item.first // STEP
        return reread_array(path, self.dimensions, first, first + math.ceil(item.frames / STEP))

    @torch_threads()
    @torch.no_grad()
    def _encode(self, utterance: Utterance) -> np.ndarray:
        blocks = []
        edge = (_WINDOW - _HOP) // 2
        for start in utterance.block_starts(_BLOCK_SECONDS):
            samples = torch.from_numpy(utterance.samples(start, start + _BLOCK_SECONDS))
            samples = resampled(samples, utterance.recording.sampling_rate, _RATE)
            samples = (samples - samples.mean()) / (samples.std(unbiased=False) + 1e-5)
            frames = math.ceil(len(samples) / _HOP)
            padded = torch.nn.functional.pad(samples, (edge, edge + frames * _HOP - len(samples)))
            states = self._model.to(self._device)(padded[None].to(self._device)).last_hidden_state
            blocks.append(torch.nn.functional.layer_norm(states[0], [self.dimensions]).cpu())
        return torch.cat([*blocks, blocks[-1][-1:]]).numpy()
