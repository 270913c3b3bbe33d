import os
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest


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


@pytest.fixture
def sclite():
    need(shutil.which("sctk"), "sclite (Debian's sctk)", "SYLASR_REQUIRE_PEERS")
    return ["sctk", "sclite"]


@pytest.fixture(scope="session")
def an4():
    if not os.environ.get("SYLASR_CORPORA"):
        pytest.skip("needs real speech: set SYLASR_CORPORA to a folder that holds an4/")
    folder = Path(os.environ["SYLASR_CORPORA"]).resolve() / "an4"
    assert folder.is_dir(), f"SYLASR_CORPORA is set, but {folder} is missing"
    return folder


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SYLASR_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
