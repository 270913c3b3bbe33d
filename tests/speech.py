"""Small corpora for tests: tones that stand for phones, so that the truth is known."""

import random
import re
from pathlib import Path

import numpy as np
import soundfile

ROOT = Path(__file__).parents[1]
DEMO = ROOT / "recipes" / "demo" / "corpus"
PITCHES = {"a": 400, "i": 900, "m": 1500, "s": 2200, "t": 3000}
WORDS = {"mat": "m a t", "sit": "s i t", "tam": "t a m", "isa": "i s a"}
LEXICON = "".join(f"{word} {phones}\n" for word, phones in WORDS.items())


def say(words, rng, rate=8000):
    """Samples, and (phone, start, end) in seconds."""
    phones = ["sil", *" ".join(WORDS[word] for word in words).split(), "sil"]
    pieces, labels, start = [], [], 0
    for phone in phones:
        length = int(rate * rng.uniform(0.06, 0.14))
        pitch = PITCHES.get(phone, 0) * rng.uniform(0.97, 1.03)
        pieces.append(0.3 * np.sin(2 * np.pi * pitch * np.arange(length) / rate))
        labels.append((phone, start / rate, (start + length) / rate))
        start += length
    noise = np.random.default_rng(rng.getrandbits(32)).normal(0, 0.01, start)
    return np.concatenate(pieces) + noise, labels


def write_corpus(folder, count, seed, rate=8000, timed=False):
    """A tree of two speakers. Returns the words by id."""
    rng, texts = random.Random(seed), {}
    for number in range(count):
        words = rng.sample(sorted(WORDS), rng.choice([1, 2]))
        stem = folder / ("ann", "bob")[number % 2] / f"u{number:02}"
        stem.parent.mkdir(parents=True, exist_ok=True)
        samples, labels = say(words, rng, rate)
        soundfile.write(stem.with_suffix(".wav"), samples, rate)
        stem.with_suffix(".txt").write_text(" ".join(words) + "\n")
        if timed:
            lines = [f"{start * 1e7:.0f} {end * 1e7:.0f} {name}\n" for name, start, end in labels]
            stem.with_suffix(".lab").write_text("".join(lines))
        texts[stem.name] = words
    return texts


def run_example(heading):
    """Run the Python under a heading of the architecture page, and return its names."""
    page = (ROOT / "docs/architecture.md").read_text().partition(f"### {heading}\n")[2]
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    return names
