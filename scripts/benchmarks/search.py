"""Mean average precision of `sylasr search`, beside a search of the best transcript.

    python scripts/benchmarks/search.py CORPUS [-m MODEL] [--graph GRAPH] [--cache-dir DIR]

The corpus's transcripts are aligned, to give each word's true places. The queries are all their
words of five letters or more, and some pairs of words. A word is seen if the model's training text
has it. In a language that writes syllables, a word needs two of them.
"""

import argparse
import time
from collections import defaultdict
from itertools import pairwise

import numpy as np

import sylasr
from sylasr.scoring import average_precision

_FEWEST_LETTERS = 5
_FEWEST_SYLLABLES = 2
_PAIRS = 200
_BANDS = (-6, -4, -2, 0, 2, 4, np.inf)
Places = dict[str, list[tuple[str, float, float]]]


def true_places(aligned: sylasr.Aligning, model: sylasr.Model) -> tuple[Places, Places]:
    """Give the places of the words that are long enough, and of evenly chosen pairs of words."""
    fewest = _FEWEST_SYLLABLES if model.language.writes_syllables else _FEWEST_LETTERS
    words = defaultdict(list)
    pairs = defaultdict(list)
    for name, annotation in aligned.annotations.items():
        labels = [each for each in annotation.tiers["words"] if each.symbol[:1].isalpha()]
        for word, start, end in labels:
            if len(word) >= fewest:
                words[word.casefold()].append((name, start, end))
        for one, other in pairwise(labels):
            pairs[f"{one.symbol} {other.symbol}".casefold()].append((name, one.start, other.end))
    chosen = sorted(pairs)[:: max(len(pairs) // _PAIRS, 1)][:_PAIRS]
    return words, {pair: pairs[pair] for pair in chosen}


def by_utterance(names: list[str], places: list[tuple[str, float, float]]) -> float:
    """Give the average precision of a ranking of utterances, with no regard for times."""
    ranked = [(name, 0.0, 0.0) for name in dict.fromkeys(names)]
    return average_precision(ranked, {(name, 0.0, 0.0) for name, *_ in places})


def report(name: str, truth: Places, hits: Places, transcripts: dict[str, str]) -> None:
    rows = []
    for query, places in truth.items():
        counts = {key: text.count(f" {query} ") for key, text in transcripts.items()}
        holders = sorted(filter(counts.get, counts), key=lambda key: -counts[key])
        names = [each[0] for each in hits[query]]
        timed = average_precision(hits[query], places)
        rows.append((timed, by_utterance(names, places), by_utterance(holders, places)))
    if rows:
        figures = " | ".join(f"{each:.2f}" for each in np.mean(rows, 0))
        print(f"| {name} | {len(rows)} | {figures} |")


def report_scores(hits: list[sylasr.Hit], truth: Places) -> None:
    """Print how often hits are right, for each band of scores."""
    for low, high in pairwise(_BANDS):
        band = (hit for hit in hits if low <= hit.score < high)
        right = [average_precision([hit[1:4]], truth[hit.query]) > 0 for hit in band]
        print(f"Scores of {low} to {high}: {sum(right)} of {len(right)} hits are right")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus")
    parser.add_argument("-m", "--model")
    parser.add_argument("--graph", default="words", help="decode.graph for the transcript")
    parser.add_argument("--cache-dir")
    args = parser.parse_args()
    speech = {"corpus": args.corpus, "model": args.model, "cache_dir": args.cache_dir}
    model = sylasr.load_model(args.model or "english")
    words, pairs = true_places(sylasr.align(**speech), model)
    began = time.process_time()
    found = sylasr.find(queries=[*words, *pairs], **speech)
    print(f"Indexing and searching took {time.process_time() - began:.0f} s of CPU time.")
    hits = defaultdict(list)
    for hit in found.hits:
        hits[hit.query].append(hit[1:4])
    best = sylasr.decode(options=sylasr.DecodeOptions(args.graph), **speech).hypotheses
    transcripts = {name: f" {' '.join(each)} ".casefold() for name, each in best.items()}
    seen = {word.casefold() for word in model.word_counts}
    print(
        "| Queries | Count | Search, by place | Search, by utterance | Transcript, by utterance |"
    )
    report("Seen words", {w: each for w, each in words.items() if w in seen}, hits, transcripts)
    unseen = {word: each for word, each in words.items() if word not in seen}
    report("Unseen words", unseen, hits, transcripts)
    report("Pairs of words", pairs, hits, transcripts)
    report_scores(found.hits, words | pairs)


if __name__ == "__main__":
    main()
