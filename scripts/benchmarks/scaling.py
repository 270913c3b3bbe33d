"""How time and memory grow with the audio and the vocabulary, and how quickly commands start."""

import itertools
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile
from measuring import best_times, corpus, missed, run_python, show, utterances_of

import sylasr
from sylasr.graphs._ngram import NgramModel

HOUR = 3600
VOCABULARY = 20_000
WORDS_FOR_A_TYPE = 25


def write_recording(stem: Path, seconds: float) -> float:
    """Utterances in a row, repeated if need be, with one transcript. Returns its seconds."""
    texts = []
    with soundfile.SoundFile(stem.with_suffix(".wav"), "w", 16000, 1) as sound:
        for each in itertools.cycle(utterances_of(corpus("librispeech/test-clean"))):
            sound.write(np.clip(each.samples(), -1, 1))
            texts.append(each.supervision.text)
            if sound.frames >= seconds * 16000:
                break
        stem.with_suffix(".txt").write_text("\n".join(texts))
        return sound.frames / 16000


def run_on(command: str, stem: Path, *more: object) -> tuple[float, float]:
    places = "-o", f"{stem}-{command}", f"cache_dir={stem}-{command}-cache"
    return run_python("-m", "sylasr", command, stem.with_suffix(".wav"), *places, *more)


def starting(short: Path) -> None:
    run_on("align", short)
    usage, imports, align = best_times(
        partial(run_python, "-m", "sylasr", "--help"),
        partial(run_python, "-c", "import torch, lhotse"),
        partial(run_on, "align", short),
        repeats=3,
    )
    show("Seconds for --help", usage, most=0.3)
    show("Seconds for a second align, beyond the imports", align - imports, most=1.5)


def audio(folder: Path) -> None:
    small, large = (write_recording(folder / f"{n}", n) for n in (HOUR // 10, HOUR))
    for name in ("align", "syllabify"):
        (time, memory), (longer, more) = (run_on(name, folder / f"{n}") for n in (HOUR // 10, HOUR))
        show(f"{name}, ten times the audio: time", 10 * longer / time / (large / small), most=11)
        show(f"{name}, ten times the audio: memory", more / memory, f"{more:.2f} GB")
        show(f"{name}, an hour: times real time", large / longer, least=100)


def vocabulary(short: Path) -> None:
    """Dictionary words drawn by Zipf's law. The cost includes starting, and decoding one file."""
    rng = np.random.default_rng(0)
    listed = sylasr.load_model().language.lexicon.entries
    for size in (VOCABULARY // 10, VOCABULARY):
        words = rng.choice([word for word in listed if word.isalpha()], size, replace=False)
        chances = 1 / np.arange(1, size + 1)
        text = rng.choice(words, (size * WORDS_FOR_A_TYPE // 20, 20), p=chances / chances.sum())
        bigram = NgramModel.bigram(text.tolist(), words.tolist())
        (arpa := short.with_suffix(".arpa")).write_text(bigram.to_arpa())
        seconds, gigabytes = run_on("decode", short, "--lm", arpa, "decode.whole_ngrams=1000000")
        note = f"{len(bigram.log_probabilities)} n-grams"
        show(f"A bigram graph of {size} words: seconds", seconds, note, most=60)
        show(f"A bigram graph of {size} words: GB", gigabytes, most=4)


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        write_recording(Path(name, "short"), 1)
        starting(Path(name, "short"))
        vocabulary(Path(name, "short"))
        audio(Path(name))
    sys.exit(bool(missed))
