"""The AN4 recipe's time and peak memory, from audio to score, beside a peer's if one is given.

Usage: recipe.py [PEER_COMMAND...]
The peer's last line of output is: SECONDS WORD_ERROR_PERCENT
"""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from measuring import corpus, missed, run_python, show

if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        settings = "recipe=an4", f"corpus.dir={corpus('an4')}", f"exp_dir={folder}"
        seconds, gigabytes = run_python("-m", "sylasr", "run", *settings)
        results = json.loads(Path(folder, "results.json").read_text())
    (rate,) = [row["value"] for row in results if row["metric"] == "wer"]
    show("recipe=an4: word errors, %", rate, f"{seconds:.0f} s", most=10.6)
    show("recipe=an4: GB", gigabytes, most=1.5)
    if peer := sys.argv[1:]:
        output = subprocess.run(peer, check=True, capture_output=True, text=True).stdout
        peer_seconds, peer_rate = map(float, output.split()[-2:])
        note = f"the peer: {peer_seconds:.0f} s, {peer_rate}%"
        show("recipe=an4: times as fast as the peer", peer_seconds / seconds, note, least=3)
    sys.exit(bool(missed))
