import re
import subprocess
import sys

import pytest
from speech import ROOT

SCRIPT = ROOT / "examples" / "an4_lfmmi.py"


@pytest.mark.parametrize("name", [pytest.param("cpu", marks=pytest.mark.full_recipe), "k2"])
def test_lfmmi_on_an4(an4, tmp_path, request, name):
    if name == "k2":
        request.getfixturevalue("k2")
    assert len(SCRIPT.read_text().splitlines()) < 50
    command = [sys.executable, SCRIPT, an4, tmp_path, name]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    # Rounding sends training another way on another processor, which moves this by a point or so.
    assert float(re.fullmatch(r"Word errors: (.*)%\n", done.stdout)[1]) < 9
