"""How many tones a trained model tells from F0.

    python scripts/benchmarks/tones.py TRAIN TEST [--choices N] [--gcin FOLDER]

Both are folders of audio beside texts with tone letters or digits. Each word of TEST is aligned
with every choice among the N commonest tones, and the winner is compared with the text's. Words
with more than three tones, or with a rarer one, keep their own and are not counted.

--gcin first fills both folders from the ogg folder of Debian's gcin-voice. TEST gets every fourth
Mandarin syllable in all its tones, so none of its words is trained on.
"""

import argparse
import re
import shutil
import tempfile
from collections import Counter
from itertools import chain, product, repeat
from pathlib import Path

import sylasr
from sylasr.phonology._ipa import split_ipa

TONE = re.compile("[˥˦˧˨˩1-5]+")
MOST_TONES = 3


def words_of(folder: Path) -> list[str]:
    texts = (path.read_text(encoding="utf-8") for path in sorted(folder.rglob("*.txt")))
    return [word for text in texts for word in text.split()]


def is_counted(word: str, tones: list[str]) -> bool:
    own = TONE.findall(word)
    return len(own) <= MOST_TONES and set(own) <= set(tones)


def readings(word: str, tones: list[str]) -> list[str]:
    if not is_counted(word, tones):
        return [word]
    choices = product(tones, repeat=len(TONE.findall(word)))
    return [TONE.sub("{}", word).format(*choice) for choice in choices]


def write_lexicon(path: Path, entries: dict[str, list[str]]) -> Path:
    lines = (f"{word}\t{' '.join(split_ipa(each))}\n" for word in entries for each in entries[word])
    path.write_text("".join(lines), encoding="utf-8")
    return path


def copy_gcin(source: Path, train: Path, test: Path) -> None:
    """Its names have no digit for the first tone, and 1 for the neutral one, which is left out."""
    folders = [each for each in sorted(source.iterdir()) if not each.name.endswith("1")]
    held_out = sorted({TONE.sub("", each.name) for each in folders})[2::4]
    for number, folder in enumerate(folders):
        word = folder.name if TONE.search(folder.name) else f"{folder.name}1"
        for audio in folder.glob("*.ogg"):
            speaker = (test if word[:-1] in held_out else train) / audio.stem
            speaker.mkdir(parents=True, exist_ok=True)
            shutil.copy(audio, speaker / f"{audio.stem}_{number}.ogg")
            (speaker / f"{audio.stem}_{number}.txt").write_text(word, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("train", type=Path)
    parser.add_argument("test", type=Path)
    parser.add_argument("--choices", type=int, default=4)
    parser.add_argument("--gcin", type=Path)
    args = parser.parse_args()
    if args.gcin:
        copy_gcin(args.gcin, args.train, args.test)
    trained_on = words_of(args.train)
    tested = words_of(args.test)
    uses = Counter(tone for word in trained_on for tone in TONE.findall(word))
    tones = [tone for tone, _ in uses.most_common(args.choices)]
    with tempfile.TemporaryDirectory() as folder:
        own = write_lexicon(Path(folder, "own"), {word: [word] for word in trained_on + tested})
        free = write_lexicon(Path(folder, "free"), {word: readings(word, tones) for word in tested})
        model = sylasr.train(args.train, lexicon=own).model
        annotations = sylasr.align(args.test, model, lexicon=free).annotations
    pairs: list[tuple[str, str]] = []
    for annotation in annotations.values():
        for word, start, end in annotation.tiers["words"]:
            inside = (s.symbol for s in annotation.tiers["syllables"] if start <= s.start < end)
            heard = TONE.findall(" ".join(inside))
            if is_counted(word, tones):
                pairs += zip(TONE.findall(word), chain(heard, repeat("")), strict=False)
    right = sum(said == heard for said, heard in pairs) / len(pairs)
    commonest = sum(said == tones[0] for said, _ in pairs) / len(pairs)
    print(f"{right:.1%} of {len(pairs)} tones are right. {commonest:.1%} are {tones[0]}.")


if __name__ == "__main__":
    main()
