"""Measure the spelling rules against Epitran itself, and against dictionaries.

python scripts/benchmarks/spelling.py epitran        (it needs: pip install epitran==1.35.3)
python scripts/benchmarks/spelling.py CORPORA/lexicons/sigmorphon
"""

import logging
import random
import sys
import unicodedata
from pathlib import Path

from sylasr.phonology import Speller, make_language, nearest_parts, sounds_of
from sylasr.phonology.spelling._rewrites import all_rewrites
from sylasr.scoring import count_all

WORDS = 200  # for each set of rules
VARIANTS = {"amh-Ethi": "pp", "hat-Latn": "bab", "ltc-Latn": "bax", "mon-Cyrl": "bab"}
VARIANTS |= {"ood-Latn": "alv", "tir-Ethi": "pp"}
BROAD = "p b t d k ɡ ʔ t͡s t͡ʃ d͡ʒ f v θ ð s z ʃ ʒ x h m n ɲ ŋ l r j w i e a ə ɨ o u"


def against_epitran() -> None:
    """Compare on made-up words, which use every group of letters that the rules have."""
    from epitran.simple import SimpleEpitran

    logging.disable(logging.DEBUG)  # importing it turns that on
    chance = random.Random(0)
    same = 0
    for name, rules in all_rewrites().items():
        peer = SimpleEpitran(f"{name}-{VARIANTS[name]}" if name in VARIANTS else name, tones=True)
        groups = [each for each in rules.sounds if each == each.lower()]
        words = ["".join(chance.choices(groups, k=chance.randint(1, 7))) for _ in range(WORDS)]
        differing = []
        for word in words:
            prepared = rules.prepared(unicodedata.normalize("NFD", word.lower()))
            ours = rules.finished("".join(sounds for sounds, _ in rules.mapped(prepared)))
            theirs = unicodedata.normalize("NFD", peer.transliterate(word))
            if ours.replace(" ", "") != theirs.replace(" ", ""):
                differing.append((word, ours, theirs))
        same += WORDS - len(differing)
        if differing:
            print(name, len(differing), *differing[0])
    print(f"{same} of {WORDS * len(all_rewrites())} words agree, in {len(all_rewrites())} sets.")


def against_dictionaries(folder: Path) -> None:
    """Print the phone errors, with both sides in one broad set of sounds."""
    among = {sound: sound for sound in BROAD.split()}

    def broad(symbols: list[str]) -> list[str]:
        return [part for each in symbols if sounds_of(each) for part in nearest_parts(each, among)]

    print("language  rules  letters")
    for path in sorted(folder.rglob("*dev.tsv")):
        code = path.stem.split("_")[0]
        rows = dict(line.split("\t") for line in path.read_text(encoding="utf-8").splitlines())
        references = {word: broad(said.split()) for word, said in rows.items()}
        figures = []
        for lang in (code, "und"):
            if lang != "und" and (code == "kor" or not Speller.of(code, None).has_rules):
                figures.append("-")
                continue
            language = make_language(lang, texts=rows)
            said = {}
            for text in rows:
                forms = (next(iter(language.base_forms(each)), ()) for each in language.words(text))
                said[text] = broad([language.ipa(phone) for form in forms for phone in form])
            errors = sum(each.errors for each in count_all(references, said).values())
            figures.append(f"{100 * errors / sum(map(len, references.values())):.1f}")
        print(f"{path.stem.removesuffix('_dev'):9}", *(f"{each:>6}" for each in figures))


if __name__ == "__main__":
    if sys.argv[1] == "epitran":
        against_epitran()
    else:
        against_dictionaries(Path(sys.argv[1]))
