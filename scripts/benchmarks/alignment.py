"""sylasr beside PocketSphinx: accuracy on TIMIT, and speed and memory on an hour of speech.

Usage: benchmark_alignment.py TIMIT_FOLDER LIBRISPEECH_FOLDER
The hour is the second folder's utterances in a row, repeated if need be, with one transcript.
PocketSphinx cannot align so long a file, so its speed is that on the TIMIT utterances.
"""

import itertools
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pocketsphinx
import soundfile

import sylasr
from sylasr._errors import Problems
from sylasr.corpus._corpus import Utterance, open_utterances
from sylasr.corpus._entry import Label
from sylasr.corpus._layouts import choose_part, list_corpus
from sylasr.phonology._pronouncer import Pronouncer
from sylasr.tasks._references import alignment_figures, reference_tiers, syllable_figures

HOUR, LEAST_SPEED, MOST_GIGABYTES = 3600, 100, 2.0
Tiers = dict[str, list[Label]]


def hear(decoder: pocketsphinx.Decoder, utterance: Utterance) -> None:
    decoder.start_utt()
    decoder.process_raw((utterance.samples() * 32768).astype("<i2").tobytes(), full_utt=True)
    decoder.end_utt()


def peer_alignment(decoder: pocketsphinx.Decoder, utterance: Utterance, words: list[str]) -> Tiers:
    def label(item: pocketsphinx.AlignmentEntry) -> Label:
        return Label(item.name.split("(")[0], item.start / 100, (item.start + item.duration) / 100)

    decoder.set_align_text(" ".join(words).lower())
    hear(decoder, utterance)
    decoder.set_alignment()
    hear(decoder, utterance)
    found = decoder.get_alignment()
    return {
        "words": [label(each) for each in found.words() if each.name[0] != "<"],
        "phones": [label(each) for each in found.phones() if each.name != "SIL"],
    }


def peer_syllables(
    decoder: pocketsphinx.Decoder, utterance: Utterance, english: Pronouncer
) -> Tiers:
    """Its phone recogniser's output, split by maximal onset between pauses."""
    hear(decoder, utterance)
    phones = [Label(s.word, s.start_frame / 100, (s.end_frame + 1) / 100) for s in decoder.seg()]
    found = []
    for spoken, group in itertools.groupby(phones, lambda p: p.symbol in english.phone_set.phones):
        run = list(group)
        for syllable in english.syllabifier.split([each.symbol for each in run]) if spoken else []:
            size = len(list(syllable.placed()))
            found.append(Label("", run[0].start, run[size - 1].end))
            run = run[size:]
    return {"syllables": found}


def show(name: str, figures: dict[str, float]) -> None:
    print(
        f"{name:24}", ", ".join(f"{key} {value:.1f}" for key, value in figures.items()), flush=True
    )


def compare(timit: str, cache: str) -> dict[str, float]:
    """Returns PocketSphinx's speeds, in times real time."""
    model = sylasr.load_model()
    english, entries = model._pronouncer, choose_part(list_corpus(timit), timit, None, None)
    utterances = open_utterances(entries, Problems(), True)
    references = {entry.id: reference_tiers(entry, english.syllabifier) for entry in entries}
    durations = {each.id: each.supervision.duration for each in utterances}
    ours = sylasr.align(timit, model, cache_dir=cache).annotations
    show("sylasr align", alignment_figures(references, {k: v.tiers for k, v in ours.items()}))
    ours = sylasr.syllabify(timit, model, cache_dir=cache).annotations
    show(
        "sylasr syllabify",
        syllable_figures(references, {k: v.tiers for k, v in ours.items()}, durations),
    )

    decoder, theirs = pocketsphinx.Decoder(lm=None, bestpath=False, loglevel="FATAL"), {}
    start = time.perf_counter()
    for each in utterances:
        try:
            theirs[each.id] = peer_alignment(decoder, each, english.words(each.supervision.text))
        except RuntimeError:
            continue  # it counts as not aligned
    speeds = {"align": sum(durations[key] for key in theirs) / (time.perf_counter() - start)}
    show("PocketSphinx align", alignment_figures(references, theirs) | {"speed": speeds["align"]})
    phones = pocketsphinx.get_model_path("en-us/en-us-phone.lm.bin")
    decoder = pocketsphinx.Decoder(
        lm=None, allphone=phones, lw=2.0, beam=1e-20, pbeam=1e-20, loglevel="FATAL"
    )
    start = time.perf_counter()
    theirs = {each.id: peer_syllables(decoder, each, english) for each in utterances}
    speeds["syllabify"] = sum(durations.values()) / (time.perf_counter() - start)
    figures = syllable_figures(references, theirs, durations)
    show("PocketSphinx syllables", figures | {"speed": speeds["syllabify"]})
    return speeds


def write_hour(corpus: str, stem: Path) -> float:
    utterances = open_utterances(
        choose_part(list_corpus(corpus), corpus, None, None), Problems(), True
    )
    texts = []
    with soundfile.SoundFile(stem.with_suffix(".wav"), "w", 16000, 1) as sound:
        for each in itertools.takewhile(
            lambda _: sound.frames < HOUR * 16000, itertools.cycle(utterances)
        ):
            sound.write(np.clip(each.samples(), -1, 1))
            texts.append(each.supervision.text)
        stem.with_suffix(".txt").write_text("\n".join(texts))
        return sound.frames / 16000


def main(timit: str, corpus: str) -> int:
    failed = False
    with TemporaryDirectory() as folder:
        peer, seconds = compare(timit, folder), write_hour(corpus, Path(folder) / "hour")
        for name in ("align", "syllabify"):
            arguments = [
                f"{folder}/hour.wav",
                "-o",
                f"{folder}/{name}",
                f"cache_dir={folder}/{name}",
            ]
            start, process = (
                time.perf_counter(),
                subprocess.Popen([sys.executable, "-m", "sylasr", name, *arguments]),
            )
            _, status, usage = os.wait4(process.pid, 0)
            speed, gigabytes = seconds / (time.perf_counter() - start), usage.ru_maxrss * 1024 / 1e9
            show(
                f"{name} an hour",
                {"speed": speed, "against PocketSphinx": speed / peer[name], "GB": gigabytes},
            )
            failed |= (
                bool(status) or speed < max(LEAST_SPEED, peer[name]) or gigabytes > MOST_GIGABYTES
            )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
