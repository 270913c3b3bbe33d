import os
import re
import subprocess
import sys

import pytest
from speech import ROOT

SCRIPT = ROOT / "examples" / "an4_lfmmi.py"


# Fewer passes than the script's own, for time. On a CPU, one of k2's takes two minutes.
@pytest.mark.parametrize(
    ("name", "epochs", "most_errors"),
    [pytest.param("cpu", 8, 7.5, marks=pytest.mark.full_recipe), ("k2", 2, 25)],
)
def test_lfmmi_on_an4(an4, tmp_path, request, name, epochs, most_errors):
    if name == "k2":
        request.getfixturevalue("k2")
    assert len(SCRIPT.read_text().splitlines()) < 50
    command = [sys.executable, SCRIPT, an4, tmp_path, name, str(epochs)]
    alone = os.environ | {"OMP_NUM_THREADS": "1"}
    done = subprocess.run(command, capture_output=True, text=True, env=alone)
    assert done.returncode == 0, done.stderr[-2000:]
    print(done.stdout)
    assert float(re.fullmatch(r"Word errors: (.*)%\n", done.stdout)[1]) <= most_errors
