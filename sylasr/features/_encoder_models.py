"""Pretrained encoders from transformers, loaded so that a name can run no code."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from inspect import signature
from typing import Any

from sylasr._base import SylasrError, require

HOP = 320  # samples at 16 kHz, between frames
WINDOW = 400
# By a config's `model_type`, how the names of transformers' two classes begin.
_FAMILIES = {
    "wav2vec2": "Wav2Vec2",
    "hubert": "Hubert",
    "wavlm": "WavLM",
    "data2vec-audio": "Data2VecAudio",
    "unispeech": "UniSpeech",
    "unispeech-sat": "UniSpeechSat",
}
_REMEDY = "Give a wav2vec 2.0, HuBERT or WavLM model's name on Hugging Face, or its folder."


@cache
def load_encoder(name: str, layer: int) -> Any:
    """The first `layer` layers of a model, frozen and in float32."""
    try:
        import transformers
    except ImportError as error:
        raise SylasrError(
            "neural.encoder needs transformers. In sylasr's folder: pip install '.[encoder]'"
        ) from error
    try:
        with _quiet(transformers.utils.logging):
            model, missing = _pretrained(transformers, name)
    except SylasrError:
        raise
    except Exception as error:  # transformers and the hub have many classes with no other base
        cause = next(iter(str(error).splitlines()), type(error).__name__).rstrip(".")
        raise SylasrError(f"cannot load the encoder {name}: {cause}. {_REMEDY}") from error
    if missing:
        raise SylasrError(
            f"the encoder {name} lacks {len(missing)} of the weights that its config.json calls "
            f"for, or has them in another size, such as {missing[0]}. Download or save it again."
        )
    layers = model.encoder.layers
    require(layer <= len(layers), f"{name} has {len(layers)} layers. Lower neural.encoder_layer.")
    strides = model.config.conv_stride
    kernels = enumerate(model.config.conv_kernel)
    window = 1 + sum((size - 1) * math.prod(strides[:depth]) for depth, size in kernels)
    require(
        math.prod(strides) == HOP and WINDOW - HOP < window <= WINDOW,
        f"{name} does not give a frame every 20 ms, from up to 25 ms of sound. {_REMEDY}",
    )
    model.encoder.layers = layers[:layer]
    model.adapter = None  # it follows the last layer, and would merge frames
    return model.float().eval().requires_grad_(False)


def _pretrained(transformers: Any, name: str) -> tuple[Any, list[str]]:
    """The model, from safetensors, and the names of the weights that the file did not fill."""
    given, _ = transformers.Wav2Vec2Config.get_config_dict(name)
    require(given, f"cannot load the encoder {name}: it has no config.json. {_REMEDY}")
    kind = given.get("model_type") or "wav2vec2"
    require(
        kind in _FAMILIES,
        f"the encoder {name} is a {kind} model, and only these are read: {', '.join(_FAMILIES)}. "
        "Choose one of them.",
    )
    config_class = getattr(transformers, f"{_FAMILIES[kind]}Config")
    # Other keys, such as the attention's implementation, can name code to fetch.
    sizes = given.keys() & signature(config_class.__init__).parameters.keys()
    sizes -= {"dtype", "torch_dtype"}
    model, report = getattr(transformers, f"{_FAMILIES[kind]}Model").from_pretrained(
        name,
        config=config_class(**{key: given[key] for key in sizes if key[0] != "_"}),
        use_safetensors=True,
        output_loading_info=True,
        ignore_mismatched_sizes=True,
    )
    resized = [each if isinstance(each, str) else each[0] for each in report["mismatched_keys"]]
    # Only pretraining uses the mask's embedding, and many checkpoints leave it out.
    return model, sorted({*report["missing_keys"], *resized} - {"masked_spec_embed"})


@contextmanager
def _quiet(logging: Any) -> Iterator[None]:
    """Keep transformers from listing the unused weights of a recogniser's head."""
    verbosity = logging.get_verbosity()
    logging.set_verbosity_error()
    try:
        yield
    finally:
        logging.set_verbosity(verbosity)
