import json
import os
import socket
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
import soundfile
import torch
from safetensors.torch import load_file
from speech import DEMO, write_corpus

import sylasr
from sylasr._base._errors import Problems
from sylasr.cli import main
from sylasr.corpus._opening import list_corpus
from sylasr.corpus._utterance import open_utterances
from sylasr.training._checkpoints import Checkpoints

SMALL = sylasr.NeuralOptions(6, 2, width=32, layers=2, batch_seconds=2.0, learning_rate=0.01)
QUICK = sylasr.TrainOptions(first_iterations=4, split_iterations=2, max_gaussians=2)
EVERYTHING = [
    *("units=triphone", "train.max_gaussians=2", "train.speeds=[1.1]", "train.mmi_iterations=1"),
    *("neural=tdnn", "neural.epochs=2", "neural.sequence_epochs=1", "neural.width=16"),
    *("neural.batch_seconds=4", "neural.dropout=0", "train.lda_dimensions=10"),
]


def train(tones, **keys):
    return sylasr.train(tones.train, lexicon=tones.lexicon, **({"options": QUICK} | keys))


@pytest.mark.parametrize("change", [{}, {"loss": "likelihood", "mixed_precision": True}])
def test_a_tdnn_is_trained_saved_and_decodes(tones, engine, tmp_path, change):
    trained = train(tones, neural=replace(SMALL, **change), engine=engine)
    trained.model.save(tmp_path)
    stored = json.loads((tmp_path / "model.json").read_text())["network"]
    assert list(stored) == ["inputs", "users_own", "options"]
    assert "network" not in stored["options"]  # the first release would refuse it
    assert trained.curves["cross-entropy"][-1] < trained.curves["cross-entropy"][0] / 2
    assert sylasr.decode(tones.test, tmp_path, engine=engine).hypotheses == tones.truth
    assert sylasr.align(tones.test, tmp_path).annotations.keys() == tones.truth.keys()
    torch.nn.init.zeros_(trained.model.network.module.last.weight)
    assert sylasr.decode(tones.test, trained.model).hypotheses != tones.truth


def test_any_module_may_be_the_network(tones, tmp_path):
    train(tones, neural=replace(SMALL, subsampling=1), network=torch.nn.Linear).model.save(tmp_path)
    with pytest.raises(sylasr.SylasrError, match="network="):
        sylasr.load_model(tmp_path)
    model = sylasr.load_model(tmp_path, network=torch.nn.Linear)
    assert sylasr.decode(tones.test, model).hypotheses == tones.truth
    with pytest.raises(sylasr.SylasrError, match=r"neural\.subsampling"):
        train(tones, neural=SMALL, network=torch.nn.Linear)


def test_a_frozen_encoder_gives_the_features(tones, tmp_path):
    transformers = pytest.importorskip("transformers")
    torch.manual_seed(0)
    sizes = {
        "hidden_size": 32,
        "num_hidden_layers": 2,
        "num_attention_heads": 2,
        "intermediate_size": 32,
    }
    encoder = transformers.Wav2Vec2Model(transformers.Wav2Vec2Config(conv_dim=[32] * 7, **sizes))
    encoder.save_pretrained(tmp_path / "encoder")
    neural = replace(SMALL, encoder=str(tmp_path / "encoder"), encoder_layer=1, noise=0.0)
    train(tones, neural=neural).model.save(tmp_path / "model")
    assert sylasr.decode(tones.test, tmp_path / "model").hypotheses == tones.truth


@pytest.mark.parametrize("limit", [{"max_gaussians": 1}, {}, {"frames_per_gaussian": 1e6}])
def test_a_model_that_hardly_splits_still_adapts_to_speakers(tones, limit):
    options = replace(QUICK, lda=True, speaker_adaptive=True, rounds=1, **limit)
    model = train(tones, options=options).model
    assert model.unadapted is not None
    assert sylasr.decode(tones.test, model).hypotheses == tones.truth


def test_mmi_raises_the_transcripts_posterior():
    options = replace(QUICK, max_gaussians=1, mmi_iterations=3, denominator="factored_syllables")
    first, second, third = sylasr.train(DEMO / "test", options=options).curves["MMI"]
    assert first < second < third


def test_another_speed_moves_pitch_and_labels(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.sin(np.arange(8000) * np.pi / 8) / 2, 8000)
    (tmp_path / "a.lab").write_text("0 10000000 word\n")
    (plain,) = open_utterances(list_corpus(tmp_path).parts["all"], Problems(), True)
    fast = plain.played_at(1.25)
    assert (len(fast.samples()), fast.labels["word"][0].end) == (6400, 0.8)
    assert np.abs(np.fft.rfft(fast.samples(), 8000)).argmax() == 625


@pytest.mark.newest_torch_only
def test_copies_at_other_speeds_make_the_model_no_larger():
    def gaussians(speeds):
        options = replace(QUICK, max_gaussians=4, speeds=speeds)
        units = sylasr.UnitOptions("triphone", min_frames=30)
        model = sylasr.train(DEMO / "test", units=units, options=options).model
        return int(model.emissions.sizes.sum())

    assert gaussians([0.95, 1.05]) == pytest.approx(gaussians([]), rel=0.2)


def test_adapting_fits_a_new_voice_and_keeps_the_source(cli, tones, tmp_path):
    write_corpus(tmp_path / "new", 10, seed=5)
    for path in (tmp_path / "new").rglob("*.wav"):
        soundfile.write(path, soundfile.read(path)[0], 8600)
    options = sylasr.TrainOptions(adapt=str(tones.model))
    first, *_, last = sylasr.train(tmp_path / "new", options=options).log_likelihoods
    assert last > first + 1
    done = cli(
        "train",
        tmp_path / "new",
        "--from",
        tones.model,
        "-o",
        tmp_path / "m",
        "train.adapt_frames=1e9",
    )
    ours, theirs = (
        load_file(each / "weights.safetensors") for each in (tmp_path / "m", tones.model)
    )
    assert done.status == 0
    for name in ("emissions.means", "emissions.log_variances"):
        torch.testing.assert_close(ours[name], theirs[name], atol=0.01, rtol=0)
    assert (
        "is an input"
        in cli("train", tmp_path / "new", "--from", tones.model, "-o", tones.model).err
    )


def test_a_diverging_run_keeps_its_last_good_checkpoint(tones, tmp_path):
    with pytest.raises(sylasr.SylasrError, match="diverged"):
        train(tones, neural=replace(SMALL, learning_rate=1e9), cache_dir=tmp_path)
    (kept,) = (tmp_path / "checkpoints").iterdir()
    options = sylasr.DecodeOptions(network_weight=0)
    assert sylasr.decode(tones.test, kept, options=options).hypotheses == tones.truth


def command(tones, folder):
    places = "-o", folder / "model", "--lexicon", tones.lexicon, f"cache_dir={folder / 'cache'}"
    return list(
        map(str, ["train", tones.train, *places, *EVERYTHING, "train.checkpoint_seconds=0"])
    )


@pytest.fixture(scope="module")
def undisturbed(tones, tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    assert main(command(tones, folder)) == 0
    assert not list((folder / "cache/checkpoints").iterdir())
    return folder / "model"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_run_stopped_after_every_step_gives_the_same_files(
    tones, undisturbed, tmp_path, monkeypatch
):
    save, stops = Checkpoints.save, 0

    def save_and_stop(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoints, "save", save_and_stop)
    while main(command(tones, tmp_path)) == 130 and stops < 20:
        stops += 1
    assert stops == 6
    assert contents(tmp_path / "model") == contents(undisturbed)


@pytest.mark.newest_torch_only
def test_a_killed_run_gives_the_same_files(cli, tones, undisturbed, tmp_path):
    with subprocess.Popen([sys.executable, "-m", "sylasr", *command(tones, tmp_path)]) as process:
        while process.poll() is None and not list(tmp_path.glob("cache/checkpoints/[!.]*")):
            time.sleep(0.01)
        process.kill()
    assert "Resuming" in cli(*command(tones, tmp_path)).err
    assert contents(tmp_path / "model") == contents(undisturbed)


def torchrun(*arguments):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        place = ["--master_addr=127.0.0.1", f"--master_port={free.getsockname()[1]}"]
    launcher = [sys.executable, "-m", "torch.distributed.run", "--nproc_per_node=2", *place]
    environment = os.environ | {"GLOO_SOCKET_IFNAME": "lo"}
    subprocess.run(
        [*launcher, "-m", "sylasr", *map(str, arguments)], check=True, env=environment, timeout=300
    )


@pytest.mark.skipif(sys.platform != "linux", reason="the loopback interface has another name")
def test_two_processes_give_one_processs_model(cli, tones, undisturbed, tmp_path):
    torchrun(*command(tones, tmp_path))
    ours, theirs = contents(tmp_path / "model"), contents(undisturbed)
    for files_of_one in (ours, theirs):
        files_of_one["model.json"] = description = json.loads(files_of_one["model.json"])
        del description["checksums"]["weights.safetensors"]  # the weights are compared below
    assert {name for name in ours if ours[name] != theirs[name]} <= {"weights.safetensors"}
    weights = (
        load_file(each / "weights.safetensors") for each in (tmp_path / "model", undisturbed)
    )
    torch.testing.assert_close(*weights, atol=2e-3, rtol=1e-3)
    torchrun("decode", tones.test, "-m", tones.model, "-o", tmp_path / "hyp.txt")
    assert (tmp_path / "hyp.txt").read_text() == cli("decode", tones.test, "-m", tones.model).out


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
def test_training_and_decoding_on_a_gpu(tones):
    trained = train(tones, neural=replace(SMALL, mixed_precision=True), device="cuda")
    assert trained.model.hmms.logits.is_cuda
    assert sylasr.decode(tones.test, trained.model).hypotheses == tones.truth


def test_a_missing_gpu_is_named(cli, tones):
    assert "Use device=cpu" in cli("decode", tones.test, "-m", tones.model, "device=cuda:99").err
