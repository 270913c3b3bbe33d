"""The processor time and the memory of `decode --lm` with large trigrams.

Their text is LibriSpeech's training transcripts, and then dictionary words drawn by Zipf's law.
Give a folder to keep the ARPA files in, or they are made again each time.
"""

import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from measuring import corpus, missed, show

import sylasr
from sylasr.graphs import NgramModel

SENTENCE_WORDS = 20
# The vocabulary, the drawn sentences, and the aims for a first and a second run's seconds.
TRIGRAMS = {"small": (20_000, 13_900, 15, 3), "large": (60_000, 166_000, np.inf, np.inf)}


def write_trigram(path: Path, vocabulary: int, sentences: int) -> None:
    rng = np.random.default_rng(0)
    transcripts = sorted(corpus("librispeech/train-clean-5").rglob("*.trans.txt"))
    lines = (line for each in transcripts for line in each.read_text().lower().splitlines())
    text = [line.split()[1:] for line in lines]
    seen, counts = np.unique(np.concatenate(text), return_counts=True)
    listed = {word for word in sylasr.load_model().language.lexicon.entries if word.isalpha()}
    others = rng.choice(sorted(listed - set(seen)), vocabulary - len(seen), replace=False)
    words = [*seen[np.argsort(-counts, kind="stable")].tolist(), *others.tolist()]
    chances = 1 / np.arange(1, vocabulary + 1)
    drawn = rng.choice(vocabulary, (sentences, SENTENCE_WORDS), p=chances / chances.sum())
    text += [[words[number] for number in row] for row in drawn.tolist()]
    path.write_text(NgramModel.kneser_ney(text, 3, words).to_arpa())


def cost(*arguments: object) -> tuple[float, float]:
    """Run Python, and return its seconds of processor time and its peak gigabytes."""
    command = [sys.executable, *map(str, arguments)]
    _, status, usage = os.wait4(subprocess.Popen(command, stderr=subprocess.DEVNULL).pid, 0)
    if code := os.waitstatus_to_exitcode(status):
        raise subprocess.CalledProcessError(code, command)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9


def measure(arpa: Path, scratch: Path, *aims: float) -> None:
    with arpa.open() as file:
        size = sum("\t" in line for line in file)
    print(f"{size:,} n-grams, {arpa.stat().st_size / 1e6:.0f} MB")
    audio = min(corpus("librispeech/test-clean").rglob("*-0001.*"))
    places = "-o", scratch / "words.txt", f"cache_dir={scratch / arpa.stem}"
    for run, aim in zip(("first", "second"), aims, strict=True):
        seconds, gigabytes = cost("-m", "sylasr", "decode", audio, "--lm", arpa, *places)
        show(f"The {run} run: seconds", seconds, most=aim)
        show(f"The {run} run: GB", gigabytes, most=3)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        show("Importing sylasr: seconds", cost("-c", "from sylasr import decode")[0])
        for name, (vocabulary, sentences, *aims) in TRIGRAMS.items():
            arpa = Path(sys.argv[1] if sys.argv[1:] else scratch, f"{name}.arpa")
            if not arpa.exists():
                with ProcessPoolExecutor(1) as apart:  # a child's peak would count its parent's
                    apart.submit(write_trigram, arpa, vocabulary, sentences).result()
            measure(arpa, Path(scratch), *aims)
    sys.exit(bool(missed))
