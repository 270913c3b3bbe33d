"""Words only, letters only, and words with syllables, on one acoustic model.

    python scripts/benchmarks/open_vocabulary.py MODEL TEST [key=value...]

TEST is a corpus with transcripts. A setting such as lm_weight=12 is for all three searches, and
one such as words.insertion_penalty=20 for one. Each p is of a two-sided sign test over utterances.
"""

import argparse
import time
from collections import Counter
from typing import Any

import sylasr
from sylasr._base import Problems
from sylasr.corpus import open_corpus

GRAPHS = "open", "words", "letters"


def options_for(graph: str, settings: list[str]) -> sylasr.DecodeOptions:
    pairs = (each.removeprefix(f"{graph}.").split("=") for each in settings)
    own: dict[str, Any] = {key: float(value) for key, value in pairs if "." not in key}
    return sylasr.DecodeOptions(graph, **own)


def unseen_words(model: sylasr.Model, test: str) -> tuple[dict[str, Counter[str]], int]:
    """By utterance, the words that training lacked, and the number of all words."""
    language = model.language
    seen = {word for each in model.word_counts for word in language.scored_words(each)}
    unseen = {}
    total = 0
    for utterance in open_corpus(test, Problems(), None, "test").utterances(need_text=True):
        words = language.scored_words(" ".join(language.words(utterance.supervision.text)))
        unseen[utterance.id] = Counter(word for word in words if word not in seen)
        total += len(words)
    return unseen, total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("test")
    parser.add_argument("settings", nargs="*")
    args = parser.parse_args()
    model = sylasr.load_model(args.model)
    unseen, total = unseen_words(model, args.test)
    count = sum(each.total() for each in unseen.values())
    print(f"{len(unseen)} utterances, {total} words, {100 * count / total:.1f}% of them unseen")
    of_open: dict[str, sylasr.Score] = {}
    for graph in GRAPHS:
        start = time.process_time()
        heard = sylasr.decode(
            args.test, model, options=options_for(graph, args.settings)
        ).hypotheses
        seconds = time.process_time() - start
        found = sum(
            (unseen[key] & Counter(model.language.scored_words(" ".join(words)))).total()
            for key, words in heard.items()
        )
        print(f"{graph}: {seconds:.0f} CPU-seconds, {found} of {count} unseen words found")
        for unit in ("letter", "word"):
            score = sylasr.score(args.test, heard, unit=unit, lang=model.language.code)
            low, high = score.interval
            line = f"  {unit} errors {score.total.error_rate:.1f}% ({low:.1f} to {high:.1f})"
            if score is not of_open.setdefault(unit, score):
                better, worse, p = of_open[unit].sign_test(score)
                line += f"; open is better in {better} and worse in {worse}, p = {p:.1g}"
            print(line, flush=True)


if __name__ == "__main__":
    main()
