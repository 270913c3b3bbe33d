"""The AN4 recipe's time and peak memory, from audio to score, beside a peer's if one is given.

Usage: benchmark_recipe.py SYLASR AN4_FOLDER [PEER_COMMAND...]
The peer's last line of output is: SECONDS WORD_ERROR_PERCENT
"""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

MOST_GIGABYTES = 1.5


def main(program: str, corpus: str, *peer: str) -> int:
    with TemporaryDirectory() as folder:
        start = time.perf_counter()
        command = [program, "run", "recipe=an4", f"corpus.dir={corpus}", f"exp_dir={folder}"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        seconds = time.perf_counter() - start
        results = json.loads((Path(folder) / "results.json").read_text())
    (rate,) = [row["value"] for row in results if row["metric"] == "wer"]
    gigabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e9
    print(f"recipe=an4: {seconds:.0f} s, {gigabytes:.2f} GB at most, {rate:.2f}% word errors")
    ratio = 1.0
    if peer:
        output = subprocess.run(peer, check=True, capture_output=True, text=True).stdout
        peer_seconds, peer_rate = map(float, output.split()[-2:])
        ratio = peer_seconds / seconds
        print(f"peer: {peer_seconds:.0f} s, {peer_rate}% word errors; {ratio:.1f} times as long")
    return int(gigabytes >= MOST_GIGABYTES or ratio < 1)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
