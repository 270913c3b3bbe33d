import json

import numpy as np
import pytest
import torch
from safetensors.torch import load_file, save_file

from sylasr import SylasrError
from sylasr.features._encoder_models import load_encoder

transformers = pytest.importorskip("transformers")
SIZES = {"hidden_size": 32, "num_attention_heads": 2, "intermediate_size": 32, "conv_dim": [8] * 7}


def saved(folder, family, head="Model", dtype=torch.float32, **settings):
    torch.manual_seed(0)
    config = getattr(transformers, f"{family}Config")(num_hidden_layers=2, **SIZES, **settings)
    model = getattr(transformers, family + head)(config).to(dtype)
    model.save_pretrained(folder)
    return model.float().eval().base_model


@pytest.mark.parametrize(
    ("family", "head", "dtype"),
    [
        ("Hubert", "ForCTC", torch.float32),
        ("WavLM", "Model", torch.bfloat16),
        ("Wav2Vec2", "ForPreTraining", torch.float16),
        ("Data2VecAudio", "ForCTC", torch.float32),
        ("UniSpeech", "ForCTC", torch.float32),
        ("UniSpeechSat", "ForCTC", torch.float32),
    ],
)
def test_an_encoder_gives_its_own_layer(tmp_path, family, head, dtype):
    model = saved(tmp_path, family, head, dtype)
    samples = torch.randn(1, 4000)
    with torch.no_grad():
        expected = model(samples, output_hidden_states=True).hidden_states[1]
    found = load_encoder(str(tmp_path), 1)(samples).last_hidden_state
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_missing_weights_are_refused(tmp_path):
    saved(tmp_path, "Hubert")
    weights = load_file(path := tmp_path / "model.safetensors")
    del weights["encoder.layers.0.attention.k_proj.weight"]
    save_file(weights, path, {"format": "pt"})
    with pytest.raises(SylasrError, match=r"lacks 1 of the weights.*k_proj"):
        load_encoder(str(tmp_path), 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model_type": "whisper"}, "is a whisper model"),
        ({"model_type": "wav2vec2"}, "lacks"),
        ({"intermediate_size": 64}, "another size"),
        ({"conv_stride": [5, 2, 2, 2, 2, 2, 1]}, "every 20 ms"),
        ({"hidden_size": "wide"}, "cannot load"),
    ],
)
def test_a_config_that_does_not_fit_is_refused(tmp_path, change, message):
    saved(tmp_path, "Hubert", "ForCTC")
    path = tmp_path / "config.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(SylasrError, match=message):
        load_encoder(str(tmp_path), 1)
