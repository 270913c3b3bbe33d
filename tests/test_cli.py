import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile
import torch
from scipy.signal import resample_poly

import sylasr


def hypotheses(text):
    return {line.split()[0]: line.split()[1:] for line in text.splitlines()}


@pytest.fixture
def damaged(tones, tmp_path):
    corpus = shutil.copytree(tones.train, tmp_path / "corpus") / "ann"
    for name in ("junk", "empty", "gone", "short", "nan", "unknown", "blank"):
        (corpus / f"{name}.txt").write_text({"unknown": "mat xyzzy", "blank": ""}.get(name, "mat"))
    (corpus / "junk.wav").write_text("not audio")
    (corpus / "empty.wav").touch()
    soundfile.write(corpus / "short.wav", np.sin(np.arange(80)) / 2, 8000)
    soundfile.write(corpus / "nan.wav", np.full(8000, np.nan), 8000, "FLOAT")
    for name in ("unknown", "blank", "untold"):
        shutil.copy(corpus / "u00.wav", corpus / f"{name}.wav")
    return corpus.parent


def reported(text, causes):
    lines = [line for line in text.splitlines() if line.startswith("warning: ")]
    assert f"{len(causes)} problem(s)" in lines[-1]
    for name, cause in causes.items():
        assert any(name in line and cause in line for line in lines), name


UNREADABLE = {"junk.wav": "cannot read", "empty.wav": "empty file", "nan.wav": "NaN"}


def test_training_names_each_bad_utterance_and_goes_on(cli, tones, damaged, tmp_path):
    soundfile.write(damaged / "ann/gone.wav", np.zeros(8000), 8000)
    (damaged / "ann/lost.txt").write_text("mat")
    settings = "units=allophone", "train.guess=false"
    done = cli("train", damaged, "-o", tmp_path / "m", "--lexicon", tones.lexicon, *settings)
    assert done.status == 1
    causes = {
        "gone.wav": "digital silence",
        "lost.txt": "no audio",
        "short.wav": "too short for its transcript",
        "unknown.wav": "no pronunciation for 'xyzzy'",
        "blank.wav": "no words",
        "untold.wav": "no transcript",
    }
    reported(done.err, UNREADABLE | causes)
    decoded = cli("decode", tones.test, "-m", tmp_path / "m")
    assert (decoded.status, hypotheses(decoded.out)) == (0, tones.truth)


def test_decoding_names_each_bad_utterance_and_goes_on(cli, tones, damaged, tmp_path, engine):
    done = cli("decode", damaged, "-m", tones.model, "-o", tmp_path / "hyp", f"engine={engine}")
    assert done.status == 1
    causes = {"short.wav": "nothing was recognised", "gone.txt": "no audio file has its name"}
    reported(done.err, UNREADABLE | causes)
    found = hypotheses((tmp_path / "hyp").read_text())
    assert len(found) == 43
    assert all(found.values())


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("train {folder}/nowhere -o {out}", "nowhere does not exist"),
        ("train {train} -o {out} --lexicon {folder}/none", "cannot read"),
        ("train {train} -o {folder}", "is not a model"),
        ("train {model} -o {out}", "holds no audio"),
        ("train {train} -o {out} train.max_gausians=2", "nearest is 'train.max_gaussians'"),
        ("train {train} -o {out} train.max_gaussians=many", "train.max_gaussians"),
        ("train {train} -o {out} train.max_gaussians=0", "must be above 0"),
        ("train {train} -o {out} units=syllable", "choose units from"),
        ("decode {test} -m {folder}", "not a model"),
        ("decode {test} -m {model} features.cepstra=5", "no effect"),
        ("decode {test} -m {model} --lm {lexicon} -o {lexicon}", "is an input"),
        ("prepare kaldi {test} -o {out}", "not in the kaldi layout"),
        ("run exp_dir={out}", "choose a recipe"),
        ("run recipe=demo exp_dir={out}", "corpus.dir"),
    ],
)
def test_nothing_can_be_done(cli, tones, tmp_path, command, message):
    done = cli(*command.format(out=tmp_path / "out", **vars(tones)).split())
    assert done.status == 2
    assert message in done.err
    assert not (tmp_path / "out").exists()


def test_help_needs_no_torch():
    program = "import sys; sys.modules['torch'] = None; from sylasr.cli import main; main(['-h'])"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, "decode" in done.stdout) == (0, True)


def test_the_version(cli, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli("--version")
    assert capsys.readouterr().out == f"{sylasr.__version__}\n"


@pytest.mark.parametrize(
    "error",
    [
        torch.cuda.OutOfMemoryError("Tried to allocate 2.00 GiB"),
        RuntimeError("CUDA out of memory. Tried to allocate 2.00 GiB"),
        RuntimeError("CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling cublasCreate"),
        RuntimeError("something else"),
    ],
)
def test_a_gpu_out_of_memory(cli, tones, tmp_path, monkeypatch, error):
    def fail(*arguments, **keys):
        raise error

    monkeypatch.setattr(sylasr, "decode", fail)
    monkeypatch.setattr("sylasr.experiments._sweep.run_config", fail)
    if "else" in str(error):
        with pytest.raises(RuntimeError, match="else"):
            cli("decode", tones.test)
        return
    for done in (cli("decode", tones.test), cli("run", "-m", f"exp_dir={tmp_path}")):
        assert (done.status, "the GPU is out of memory" in done.err) == (2, True)


def test_every_public_name_imports():
    assert len(sylasr.__all__) == 71
    assert all(getattr(sylasr, name).__doc__ for name in sylasr.__all__)


@pytest.mark.newest_torch_only
def test_no_options_on_real_8_khz_clips(cli, an4, tmp_path):
    """The one-word utterances of AN4's training speakers, a quarter of whom are held out."""
    lines = (an4 / "etc/an4_train.transcription").read_text().splitlines()
    clips = {line.split()[-1][1:-1]: line.split()[1] for line in lines if len(line.split()) == 4}
    speakers = sorted({name.split("-")[1] for name in clips})
    for name, word in clips.items():
        speaker = name.split("-")[1]
        folder = tmp_path / ("test" if speaker in speakers[::4] else "train") / speaker
        folder.mkdir(parents=True, exist_ok=True)
        samples, _ = soundfile.read(an4 / "wav/an4_clstk" / speaker / f"{name}.flac")
        soundfile.write(folder / f"{name}.wav", resample_poly(samples, 1, 2), 8000)
        (folder / f"{name}.txt").write_text(word.replace("RUBOUT", "RUB OUT").capitalize() + ".")
    assert cli("train", tmp_path / "train", "-o", tmp_path / "model").status == 0
    assert (
        cli("decode", tmp_path / "test", "-m", tmp_path / "model", "-o", tmp_path / "hyp").status
        == 0
    )
    total = sylasr.score(tmp_path / "test", tmp_path / "hyp").total
    assert total.tokens > 20
    assert total.error_rate < 15
