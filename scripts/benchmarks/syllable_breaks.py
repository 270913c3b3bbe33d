"""How many words get the right syllables when a lexicon's dots are hidden.

    python scripts/benchmarks/syllable_breaks.py LEXICON... [--develop]

Each file has lines of a word, a tab, and phones with a dot between syllables. Its even lines are
measured, or with --develop its odd ones. Only those lines' phones are seen, without their dots.
The vowels that are given are the phones that begin with a, e, i, o or u and have no ^.
"""

import argparse
from collections import Counter
from pathlib import Path

import sylasr


def measure(words: list[list[list[str]]], vowels: list[str] | None) -> float:
    """The share of the words, each a list of syllables, that `as_units` gives back."""
    hidden = {str(n): [sum(word, [])] for n, word in enumerate(words)}  # noqa: RUF017
    entries = sylasr.Lexicon.from_dict(hidden).as_units("syllable", vowels).entries
    found = (entries[str(n)][0].phones for n in range(len(words)))
    expected = (tuple(map("+".join, word)) for word in words)
    return sum(map(tuple.__eq__, found, expected)) / len(words)


def vowels_of(words: list[list[list[str]]]) -> list[str]:
    """The phones that begin with a vowel's letter, and are not marked as glides by ^."""
    phones = Counter(phone for word in words for syllable in word for phone in syllable)
    return sorted(each for each in phones if each[0] in "aeiouAEIOU" and "^" not in each)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lexicons", nargs="+", type=Path)
    parser.add_argument("--develop", action="store_true")
    args = parser.parse_args()
    print("lexicon\twords\tvowels given\tnothing given")
    for path in args.lexicons:
        lines = path.read_text(encoding="utf-8").splitlines()[0 if args.develop else 1 :: 2]
        dotted = (line.split("\t")[1].split(".") for line in lines)
        split = ([syllable.split() for syllable in word if syllable.strip()] for word in dotted)
        words = list(filter(None, split))
        given = measure(words, vowels_of(words))
        print(f"{path.stem}\t{len(words)}\t{given:.1%}\t{measure(words, None):.1%}")


if __name__ == "__main__":
    main()
