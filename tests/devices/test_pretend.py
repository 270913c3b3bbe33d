import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import torch


@pytest.mark.skipif(torch.__version__ < "2.10", reason="the pretend device needs a newer torch")
def test_everything_runs_on_the_pretend_device():
    """Runs the tests of a GPU in another process. To see them here, set the variable yourself."""
    tests = [str(path) for path in sorted(Path(__file__).parent.glob("test_on_*.py"))]
    options = ["-q", "--tb=short", "-p", "no:cacheprovider", "-k", "not k2"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *options, *tests],
        env=os.environ | {"SYLASR_PRETEND_DEVICE": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-10_000:] + done.stderr[-2000:]
    assert re.search(r"\d+ passed", done.stdout) and "skipped" not in done.stdout, done.stdout
