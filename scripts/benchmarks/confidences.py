"""How often the words that `decode` gives each confidence are right.

    python scripts/benchmarks/confidences.py [--fit] [--graphs auto,words] MODEL CORPUS ...

A MODEL is a folder, or `english`. No model may have been trained on its corpus. `--fit` also
prints the constants of sylasr/search/_confidence.py that suit these corpora.
They are then no test.
"""

import argparse

import numpy as np
from scipy import optimize, special, stats

from sylasr._base import Problems
from sylasr.corpus import open_corpus
from sylasr.engines import get_engine
from sylasr.models import open_model
from sylasr.scoring import edit_path
from sylasr.search import DecodeOptions, Session, SessionDecoder
from sylasr.search._confidence import Evidence

EDGES = np.linspace(0, 1, 6)


def judged(folder, corpus, graph):
    """Give each recognised word's evidence, its confidence, and whether it is right."""
    model = open_model(None if folder == "english" else folder, None).hearing_tones()
    language = model.language
    engine = get_engine("cpu")
    utterances = open_corpus(corpus, Problems(), None, "test").utterances(need_text=True)
    session = Session.open(model, utterances, engine, None, Problems(), ["fine"])
    _, results = SessionDecoder(model, DecodeOptions(graph), engine).decode_with_times(session)
    rows = []
    for utterance in (each for each in utterances if each.id in results):
        result = results[utterance.id]
        said = language.scored_words(" ".join(language.words(utterance.supervision.text)))
        heard = [" ".join(language.scored_words(word.symbol)) for word in result.tiers["words"]]
        if language.writes_syllables and all(len(word) == 1 for word in heard):
            said = language.written_syllables(said)
        right = [i >= 0 and said[i] == heard[j] for i, j in edit_path(said, heard) if j >= 0]
        rows += zip(result.evidence, result.confidences["words"], right, strict=True)
    return [np.array(column, float) for column in zip(*rows, strict=True)]


def entropy(confidences, right):
    return -np.log(np.where(right, confidences, 1 - confidences).clip(1e-3)).mean()


def show(name, confidences, right):
    print(f"{name}: {len(right)} words, {right.mean():.1%} right")
    bins = np.digitize(confidences, EDGES[1:-1])
    gap = 0.0
    for number in np.unique(bins):
        mean, share = (each[bins == number].mean() for each in (confidences, right))
        count = (bins == number).sum()
        gap += abs(mean - share) * count / len(right)
        span = f"{EDGES[number]:.1f} to {EDGES[number + 1]:.1f}"
        print(f"  {span}: {count:5} words, mean {mean:.2f}, right {share:.2f}")
    gain = 1 - entropy(confidences, right) / entropy(right.mean(), right)
    pairs = stats.mannwhitneyu(confidences[right == 1], confidences[right == 0]).statistic
    area = pairs / right.sum() / (1 - right).sum()
    print(f"  calibration error {gap:.3f}, normalised cross entropy {gain:.3f}, AUC {area:.3f}")


def fit(sets):
    """Give the weights and then the bias of a logistic regression. Each corpus counts alike."""

    def loss(weights):
        odds = [(each @ weights[:-1] + weights[-1], right) for each, _, right in sets]
        return sum(np.logaddexp(0, np.where(right, -each, each)).mean() for each, right in odds)

    return optimize.minimize(loss, np.zeros(len(Evidence._fields) + 1)).x


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fit", action="store_true")
    parser.add_argument("--graphs", default="auto", help="values of decode.graph")
    parser.add_argument("pairs", nargs="+", metavar="MODEL CORPUS")
    args = parser.parse_args()
    pairs = zip(args.pairs[::2], args.pairs[1::2], strict=True)
    runs = [(*pair, graph) for pair in pairs for graph in args.graphs.split(",")]
    corpora = [f"{corpus}, {graph}" for _, corpus, graph in runs]
    sets = [judged(*run) for run in runs]
    for corpus, (_, confidences, right) in zip(corpora, sets, strict=True):
        show(corpus, confidences, right)
    if args.fit:
        *weights, bias = fit(sets).round(3).tolist()
        print(f"_WEIGHTS = {Evidence(*weights)}\n_BIAS = {bias}")
        for corpus, (evidence, _, right) in zip(corpora, sets, strict=True):
            show(f"{corpus}, with those", special.expit(evidence @ weights + bias), right)


if __name__ == "__main__":
    main()
