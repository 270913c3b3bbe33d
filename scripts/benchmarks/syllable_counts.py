"""Syllables counted with no transcript in Korean, which the multilingual model has not heard.

    python scripts/benchmarks/syllable_counts.py CORPUS...

An utterance's true count is that of its Hangul letters, with numbers read out. One with Latin
letters is left out. The error is the mean, over utterances, of the miss as a share of that count.
"""

import argparse
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from findsylls.segmentation import presets

import sylasr
from sylasr._base import Problems
from sylasr.corpus import Utterance, open_corpus
from sylasr.phonology import make_language

# Those of findsylls that need no pretrained model. The last takes minutes.
_PEERS = "SBSPeakdetect", "ThetaOscillator", "EnergyPeriodicity", "RhythmGuided"


def true_counts(corpus: Path) -> dict[Utterance, int]:
    korean = make_language("ko")
    counts = {}
    for utterance in open_corpus(corpus, Problems()).utterances(need_text=True):
        text = utterance.supervision.text
        count = len(korean.written_syllables(korean.words(text)))
        if count and not re.search("[A-Za-z]", text):
            counts[utterance] = count
    return counts


def report(name: str, truth: Mapping[Utterance, int], counts: Mapping[str, int]) -> None:
    misses = np.array([100 * (counts.get(u.id, 0) - true) / true for u, true in truth.items()])
    print(f"  {name}: mean error {np.abs(misses).mean():.1f}%, bias {misses.mean():+.1f}%")


def compare(corpus: Path) -> None:
    truth = true_counts(corpus)
    print(f"{corpus}: {len(truth)} utterances, {sum(truth.values())} syllables", flush=True)
    for method in ("network", "hull_f1"):
        options = sylasr.SyllabifyOptions(method=method)
        found = sylasr.syllabify(corpus, lang="ko", options=options).annotations
        counts = {name: len(each.tiers["syllables"]) for name, each in found.items()}
        report(f"sylasr, {method}", truth, counts)
    for name in _PEERS:
        segmenter = getattr(presets, f"{name}Segmenter")()
        counts = {
            each.id: len(segmenter.segment(each.samples(), each.recording.sampling_rate))
            for each in truth
        }
        report(f"findsylls, {name}", truth, counts)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, nargs="+")
    for folder in parser.parse_args().corpora:
        compare(folder)
