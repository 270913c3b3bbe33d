import gzip
import json
import resource
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import sylasr
from sylasr import Graph, SylasrError

# Whatever torch maps when it is imported, each refusal must do with this much more.
PROGRAM = """
import json, resource, sys
import sylasr.experiments._config
from sylasr.cli import main
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 2**31
resource.setrlimit(resource.RLIMIT_AS, (size, size))
for arguments in json.loads(sys.argv[1]):
    print("status", main(arguments), file=sys.stderr)
"""


def clip(folder, text="mat", rate=8000, channels=1):
    folder.mkdir()
    soundfile.write(
        folder / "a.wav", np.random.default_rng(0).normal(0, 0.1, (800, channels)), rate
    )
    (folder / "a.txt").write_text(text)
    return folder


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
@pytest.mark.newest_torch_only
def test_refusals_under_a_cap_on_memory_and_time(tones, tmp_path):
    def packed(name, block, times):
        (tmp_path / name).write_bytes(gzip.compress(block) * times)
        return tmp_path / name

    def model(name, old, new):
        path = shutil.copytree(tones.model, tmp_path / name) / "model.json"
        path.write_text(path.read_text().replace(old, new))
        return path.parent

    with (clip(tmp_path / "day") / "a.wav").open("r+b") as sparse:
        sparse.truncate(2 * 8000 * 3600 * 24)
    (tmp_path / "joined").write_text("".join(f"w{n} p{n}\n" for n in range(2000)))
    decode, train = ["decode", tones.test], ["train", "-o", tmp_path / "out"]
    align = ["align", "-m", tones.model, "-o", tmp_path / "out"]
    cases = {
        "unpacked, is past": [*decode, "--lm", packed("bomb", bytes(2**24), 4000)],
        "bytes of text": [*decode, "--lm", "/dev/zero"],
        "n-grams": [*decode, "--lm", packed("arpa", b"\\data\\\n" + b"-1 a\n" * 10**6, 6)],
        "000 lines": [*train, tones.train, "--lexicon", packed("lexicon", b"a a\n" * 10**6, 3)],
        "different phones": [*train, tones.train, "--lexicon", tmp_path / "joined"],
        "12 hours": [*align, tmp_path / "day"],
        "1,500,000 characters": [*align, clip(tmp_path / "book", "mat " * 10**6)],
        "Add spaces": [*align, clip(tmp_path / "word", "mat" * 10**5)],
        "too short for": [*train, clip(tmp_path / "page", "a " * 10**5)],
        "sample rate": [*align, clip(tmp_path / "slow", rate=1)],
        "64 channels": [*align, clip(tmp_path / "wide", channels=200)],
        "1 to 10000": [*decode, "--nbest", 10**9],
        "1 to 32 states": [*decode, "-m", model("states", '"states": 3', '"states": 999999999')],
        "4 to 256": [*decode, "-m", model("filters", '"filters": 23', '"filters": 999999999')],
    }
    commands = json.dumps([list(map(str, each)) for each in cases.values()])
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, commands],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (120, 120)),
    )
    *answers, rest = done.stderr.split("status 2\n")
    assert (done.returncode, rest) == (0, "")
    assert [c for c, answer in zip(cases, answers, strict=True) if c not in answer] == []


def test_a_graph_that_names_a_huge_state():
    with pytest.raises(SylasrError, match="arcs or states"):
        Graph.from_str("0 2000000000 -1\n2000000000")


def test_a_composition_stops_at_the_limit(monkeypatch):
    loops = Graph.from_str("0 0 1\n" * 40 + "0 1 -1\n1")
    monkeypatch.setattr("sylasr._base.limits.GRAPH_SIZE", 1601)
    assert sylasr.compose(loops, loops).num_arcs == 1601
    monkeypatch.setattr("sylasr._base.limits.GRAPH_SIZE", 1000)
    with pytest.raises(SylasrError, match="past the limit of 1,000"):
        sylasr.compose(loops, loops)
