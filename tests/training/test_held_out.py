"""The held-out loss, and steps that are not finite."""

import json
import math
import os
import shutil
import socket
import subprocess
import sys
from dataclasses import replace

import pytest
import torch

import sylasr

NEURAL = sylasr.NeuralOptions(2, 1, width=16, layers=1, batch_seconds=4.0, dropout=0.0)
QUICK = sylasr.TrainOptions(first_iterations=2, max_gaussians=1)
CURVES = "round 1", "cross-entropy", "mmi loss"


def train(tones, corpus=None, neural=None, network=None, engine="cpu", **keys):
    options = replace(QUICK, **keys)
    more = {"neural": neural, "network": network, "engine": engine}
    return sylasr.train(corpus or tones.train, lexicon=tones.lexicon, options=options, **more)


def assert_same_weights(one, other):
    torch.testing.assert_close(one.model.state_dict(), other.model.state_dict(), atol=0, rtol=0)


def test_held_out_speech_is_measured_on_and_never_trained_on(tones, engine):
    split = train(tones, neural=NEURAL, engine=engine, held_out=0.5)
    alone = train(tones, tones.train / "ann", NEURAL, engine=engine)
    assert_same_weights(split, alone)
    assert list(alone.curves) == list(CURVES)
    assert [len(split.curves[f"held-out {name}"]) for name in CURVES] == [1, 2, 1]
    assert 0 < split.curves["held-out cross-entropy"][1] < split.curves["held-out cross-entropy"][0]


def test_a_copy_of_the_speech_has_the_losses_of_the_speech(tones, tmp_path):
    """With nothing learnt and no noise, training's own figures are what the measure must give."""
    copy = str(shutil.copytree(tones.train, tmp_path / "copy"))
    still = replace(NEURAL, epochs=1, learning_rate=1e-12, noise=0.0)
    keys = {"adapt": str(tones.model), "adapt_iterations": 1, "adapt_frames": 1e12}
    curves = train(tones, neural=still, held_out_corpus=copy, **keys).curves
    for name in ("adaptation", "cross-entropy", "mmi loss"):
        assert curves[f"held-out {name}"] == pytest.approx(curves[name], rel=1e-3)
    with pytest.raises(sylasr.SylasrError, match="also trained on"):
        train(tones, held_out_corpus=str(tones.train / "ann"))


def test_a_dev_folder_serves_unasked_and_changes_nothing(tones, tmp_path):
    shutil.copytree(tones.train, tmp_path / "train")
    shutil.copytree(tones.test, tmp_path / "dev")
    (tmp_path / "dev/ann/u00.txt").write_text("xyzzy")
    found = train(tones, tmp_path / "train")
    plain = train(tones, tmp_path / "train", held_out_corpus="none")
    assert_same_weights(found, plain)
    assert (found.curves.keys() - plain.curves.keys(), found.problems) == ({"held-out round 1"}, [])


def test_a_recipe_measures_on_held_out_speakers_and_not_on_its_test_set(tones, tmp_path):
    shutil.copytree(tones.train, tmp_path / "train")
    shutil.copytree(tones.test, tmp_path / "dev")

    def curves(more):
        places = f"corpus.dir={tmp_path}", f"corpus.lexicon={tones.lexicon}", f"exp_dir={tmp_path}"
        quick = "train.max_gaussians=1", "train.first_iterations=2"
        sylasr.run(["recipe=demo", *places, *quick, more])
        return json.loads((tmp_path / "model/curves.json").read_text())

    assert list(curves("+corpus.test.dev=dev")) == ["round 1"]
    kept = curves("corpus.held_out=1")
    assert list(kept) == ["round 1", "held-out round 1"]
    reading = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    from tensorboard.util.tensor_util import make_ndarray

    events = reading.EventAccumulator(str(tmp_path / "tensorboard/model")).Reload()
    for tag, name in {"round 1/train": "round 1", "round 1/held-out": "held-out round 1"}.items():
        values = [float(make_ndarray(each.tensor_proto)) for each in events.Tensors(tag)]
        assert values == pytest.approx(kept[name])


class Faulty(torch.nn.Module):
    """Its scores, or only its gradients, are NaN in the steps that `fails` chooses."""

    def __init__(self, inputs, outputs, fails, in_gradient):
        super().__init__()
        self.norm = torch.nn.BatchNorm1d(inputs)
        self.linear = torch.nn.Linear(inputs, outputs)
        self.fails = fails
        self.in_gradient = in_gradient
        self.failures = self.steps = 0

    def forward(self, features):
        self.steps += self.training
        is_faulty = self.training and self.fails(self.steps)
        self.failures += is_faulty
        if is_faulty and not self.in_gradient:
            features = features * math.nan
        scores = self.linear(self.norm(features.mT).mT)[:, ::2]
        if is_faulty and self.in_gradient:
            scores.register_hook(lambda gradient: gradient * math.inf)
        return scores


@pytest.mark.parametrize("in_gradient", [False, True])
def test_a_step_that_is_not_finite_is_skipped(tones, in_gradient):
    def trained(fails):
        return train(
            tones,
            neural=replace(NEURAL, batch_seconds=2.0, learning_rate=0.05),
            network=lambda *sizes: Faulty(*sizes, fails, in_gradient),
            adapt=str(tones.model),
            adapt_iterations=0,
        )

    done = trained(lambda step: step % 4 == 0)
    assert done.skipped_steps == done.model.network.module.failures > 3
    assert all(map(math.isfinite, done.curves["cross-entropy"] + done.curves["mmi loss"]))
    assert sylasr.decode(tones.test, done.model).hypotheses == tones.truth
    with pytest.raises(sylasr.SylasrError, match="not finite in"):
        trained(lambda step: step > 2)


ONE_RANK_FAILS = """
import os
import torch

class Net(torch.nn.Linear):
    steps = 0

    def forward(self, features):
        self.steps += self.training
        fails = self.training and self.steps == 15 and os.environ["RANK"] == "1"
        return super().forward(features) * (torch.nan if fails else 1)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the loopback interface has another name")
def test_two_processes_skip_together_and_share_the_held_out_speech(tones, tmp_path):
    (tmp_path / "nets.py").write_text(ONE_RANK_FAILS)
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        place = ["--master_addr=127.0.0.1", f"--master_port={free.getsockname()[1]}"]
    launcher = [sys.executable, "-m", "torch.distributed.run", "--nproc_per_node=2", *place]
    command = ["train", tones.train, "--from", tones.model, "-o", "m", "train.adapt_iterations=0"]
    command += ["neural=tdnn", "+neural._target_=nets.Net", "neural.loss=likelihood"]
    command += ["neural.epochs=0", "neural.batch_seconds=1"]
    command += [f"train.held_out_corpus={tones.test / 'ann'}"]  # so one process has none
    done = subprocess.run(
        [*launcher, "-m", "sylasr", *map(str, command)],
        env=os.environ | {"GLOO_SOCKET_IFNAME": "lo"},
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Skipped 1 of") == 1
    assert done.stderr.count("held-out likelihood loss") == 2


def test_autocast_is_entered_only_for_mixed_precision(tones, monkeypatch):
    def refuse(*arguments, **keys):
        raise RuntimeError("this device has no bfloat16")

    monkeypatch.setattr(torch, "autocast", refuse)
    monkeypatch.setattr(torch.cuda, "is_bf16_supported", lambda: False)
    neural = replace(NEURAL, epochs=1, sequence_epochs=0)
    train(tones, neural=neural)
    neural.check_device(torch.device("cuda"))
    mixed = replace(neural, mixed_precision=True)
    with pytest.raises(RuntimeError, match="no bfloat16"):
        train(tones, neural=mixed)
    with pytest.raises(sylasr.SylasrError, match="this GPU lacks"):
        mixed.check_device(torch.device("cuda"))
