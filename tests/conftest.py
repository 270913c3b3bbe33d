import os
import shutil
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch
from speech import LEXICON, write_corpus

import sylasr
from sylasr.cli import main


def need(present, what, variable):
    """Skip for lack of a tool, unless the variable says that it must be there."""
    if not present:
        if os.environ.get(variable):
            pytest.fail(f"{variable} is set, but {what} is missing")
        pytest.skip(f"needs {what}")


@pytest.fixture
def k2():
    need(find_spec("k2"), "k2 (scripts/test-k2.sh runs these)", "SYLASR_REQUIRE_K2")
    import k2

    return k2


@pytest.fixture(params=["cpu", "k2"])
def engine(request):
    if request.param == "k2":
        request.getfixturevalue("k2")
    return request.param


@pytest.fixture(scope="session")
def device():
    """A GPU. In the process that tests/devices/test_pretend.py starts, it is the pretend one."""
    if os.environ.get("SYLASR_PRETEND_DEVICE"):
        import pretend_device

        pretend_device.install()
        return torch.device(pretend_device.NAME, 0)
    need(torch.cuda.is_available(), "a GPU (scripts/test-gpu.sh runs these)", "SYLASR_REQUIRE_GPU")
    return torch.device("cuda", 0)


@pytest.fixture(scope="session")
def pretend(device):
    """The pretend device's module, for tests that count copies or take float64 away."""
    if device.type == "cuda":
        pytest.skip("needs the pretend device")
    import pretend_device

    return pretend_device


@pytest.fixture
def sclite():
    need(shutil.which("sctk"), "sclite (Debian's sctk)", "SYLASR_REQUIRE_PEERS")
    return ["sctk", "sclite"]


@pytest.fixture(scope="session")
def corpora():
    def find(name):
        if not os.environ.get("SYLASR_CORPORA"):
            pytest.skip(f"needs real data: set SYLASR_CORPORA to a folder that holds {name}/")
        folder = Path(os.environ["SYLASR_CORPORA"]).resolve() / name
        assert folder.is_dir(), f"SYLASR_CORPORA is set, but {folder} is missing"
        return folder

    return find


@pytest.fixture(scope="session")
def an4(corpora):
    return corpora("an4")


@pytest.fixture(scope="session")
def korean_model(corpora, tmp_path_factory, private_cache):
    folder = tmp_path_factory.mktemp("korean") / "model"
    speakers = [
        str(corpora("emotiontts") / "train" / name) for name in ("pfa", "pfi", "pfm", "pmc")
    ]
    assert main(["train", *speakers, "--lang", "ko", "-o", str(folder)]) == 0
    return folder


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SYLASR_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def tones(tmp_path_factory, private_cache):
    """A tone corpus and a model trained on it. Tests copy what they want to change."""
    folder = tmp_path_factory.mktemp("tones")
    write_corpus(folder / "train", 40, seed=0, timed=True)
    truth = write_corpus(folder / "test", 10, seed=1)
    (folder / "lexicon.txt").write_text(LEXICON)
    options = sylasr.TrainOptions(start="flat")
    trained = sylasr.train(folder / "train", lexicon=folder / "lexicon.txt", options=options)
    trained.model.save(folder / "model")
    paths = {name: folder / name for name in ("train", "test", "model")}
    return SimpleNamespace(folder=folder, lexicon=folder / "lexicon.txt", truth=truth, **paths)


@pytest.fixture
def cli(capsys):
    def call(*arguments):
        status = main([str(each) for each in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return call
