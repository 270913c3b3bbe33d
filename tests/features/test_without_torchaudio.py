"""sylasr needs no torchaudio, and gives to the bit what it gave with it."""

import os
import subprocess
import sys

import pytest
import torch
from speech import ROOT

from sylasr import FeatureOptions
from sylasr.corpus import _augment, resampled
from sylasr.features import _cepstra

SCRIPT = """
import sys, lhotse, sylasr
from sylasr.cli import main
test, model, lexicon, out = sys.argv[1:]
assert main(["validate", test, "-m", model]) == 0
assert main(["align", test, "-m", model, "-o", out, "align.formats=[lhotse]"]) == 0
cuts = lhotse.load_manifest(out + "/cuts_aligned.jsonl.gz").perturb_speed(1.02).resample(16000)
assert sylasr.score(cuts, sylasr.decode(cuts, model).hypotheses).total.errors == 0
options = sylasr.TrainOptions(augment=["telephone"], speeds=[1.1], max_gaussians=1)
sylasr.train(test, lexicon=lexicon, options=options)
"""


def test_commands_work_beside_a_torchaudio_that_raises(tones, tmp_path):
    (tmp_path / "torchaudio.py").write_text("raise RuntimeError('built for another CUDA')")
    paths = {"PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}", "SYLASR_CACHE": str(tmp_path / "cache")}
    command = [sys.executable, "-c", SCRIPT, tones.test, tones.model, tones.lexicon, tmp_path / "o"]
    done = subprocess.run(command, env=os.environ | paths, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(("rate", "filters"), [(8000, 23), (16000, 23), (10000, 12), (44100, 80)])
def test_the_front_ends_parts_equal_torchaudios(rate, filters):
    functional = pytest.importorskip("torchaudio.functional")
    kaldi = pytest.importorskip("torchaudio.compliance.kaldi")
    options = FeatureOptions(filters=filters, cepstra=12, deltas=1)
    triangles = _cepstra._mel_matrices(rate, options)[1][:-1].T
    size = 2 * triangles.shape[1]
    assert triangles.equal(kaldi.get_mel_banks(filters, size, rate, 20, 0, 100, -500, 1)[0])
    assert _cepstra.dct(filters, 12).equal(functional.create_dct(12, filters, "ortho"))
    values = torch.rand(4000, 12, generator=torch.Generator().manual_seed(rate)) * 2 - 1
    deltas = _cepstra.with_deltas(values, options)[:, 12:]
    assert deltas.equal(functional.compute_deltas(values.T).T)
    samples = values.flatten()
    coded = functional.mu_law_decoding(functional.mu_law_encoding(samples, 256), 256)
    assert _augment._through_mu_law(samples).equal(coded)
    assert resampled(samples, rate, 12000).equal(functional.resample(samples, rate, 12000, 32))
