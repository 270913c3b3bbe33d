"""The English model's boundaries against TIMIT's: with rough cues, kept words and joined turns.

    python scripts/benchmarks/joined_turns.py TIMIT_FOLDER

The folder has one for each speaker. Speakers are paired in the order of their names, and each
pair's sentences alternate in one recording. The figures are those of docs/alignment.md.
"""

import argparse
from collections.abc import Iterable, Sequence
from itertools import chain, cycle, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import soundfile

import sylasr
from sylasr.corpus import Annotation, Label, Tier, textgrid_text
from sylasr.scoring import matched_errors

_RATE = 16000
_NAMES = "Ann", "Bob"
_GAPS = 0.3, -0.5, 0.0, 0.8  # seconds before each turn, in rotation
_LEAK = 0.1  # of the other voice in each microphone: 20 dB down
_UNKNOWN = "<unk>"


class Turn(NamedTuple):
    """Some of a sentence's samples, which begin `start` seconds into a recording."""

    path: Path
    first: int
    stop: int
    start: float = 0.0

    @property
    def end(self) -> float:
        return self.start + (self.stop - self.first) / _RATE

    @property
    def text(self) -> str:
        return " ".join(word.symbol for word in self.labels(".wrd"))

    def samples(self) -> np.ndarray:
        return soundfile.read(self.path, start=self.first, stop=self.stop)[0]

    def labels(self, suffix: str) -> list[Label]:
        """Give TIMIT's, in the recording's seconds."""
        rows = map(str.split, self.path.with_suffix(suffix).read_text().splitlines())
        origin = self.start - self.first / _RATE
        return [Label(s, origin + int(a) / _RATE, origin + int(b) / _RATE) for a, b, s in rows]


def whole(path: Path) -> Turn:
    return Turn(path, 0, soundfile.info(path).frames)


def trimmed(path: Path) -> Turn:
    words = whole(path).labels(".wrd")
    return Turn(path, round(words[0].start * _RATE), round(words[-1].end * _RATE))


def joined(sentences: Iterable[Turn], gaps: Iterable[float]) -> list[Turn]:
    turns: list[Turn] = []
    for sentence, gap in zip(sentences, gaps, strict=False):
        turns.append(sentence._replace(start=(turns[-1].end if turns else 0) + gap))
    return turns


def voices(turns: Sequence[Turn]) -> np.ndarray:
    """Give (samples, 2), with a speaker in each column."""
    channels = np.zeros((round(turns[-1].end * _RATE) + 1, 2))
    for number, turn in enumerate(turns):
        samples, first = turn.samples(), round(turn.start * _RATE)
        channels[first : first + len(samples), number % 2] = samples
    return channels


def write(stem: Path, samples: np.ndarray, suffix: str, transcript: str) -> None:
    stem.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(stem.with_suffix(".wav"), samples, _RATE)
    stem.with_suffix(suffix).write_text(transcript)


def align(folder: Path, options: sylasr.AlignOptions | None = None) -> dict[str, Annotation]:
    return sylasr.align(folder, options=options, cache_dir=folder.parent / "cache").annotations


def name_of(path: Path) -> str:
    return f"{path.parent.name}-{path.stem}"


def align_apart(folder: Path, paths: Sequence[Path], keep: bool) -> dict[str, Annotation]:
    """Align each sentence as a file of its own, from its text or inside TIMIT's words."""
    for turn in map(whole, paths):
        stem = folder / turn.path.parent.name / name_of(turn.path)
        samples = turn.samples()
        if keep:
            words = turn.labels(".wrd")
            # A phone that two words share is the later one's.
            words[:-1] = [a._replace(end=min(a.end, b.start)) for a, b in pairwise(words)]
            write(stem, samples, ".TextGrid", textgrid_text([Tier("words", words)], 0, turn.end))
        else:
            write(stem, samples, ".txt", turn.text)
    return align(folder, sylasr.AlignOptions(keep="words") if keep else None)


def subtitles(turns: Sequence[Turn], moves: Iterable[float]) -> str:
    def clock(seconds: float) -> str:
        minutes, rest = divmod(max(round(1000 * seconds), 0), 60_000)
        return f"00:{minutes:02}:{rest // 1000:02},{rest % 1000:03}"

    return "".join(
        f"{number + 1}\n{clock(turn.start + move)} --> {clock(turn.end + move)}\n"
        f"{_NAMES[number % 2]}: {turn.text}\n\n"
        for number, (turn, move) in enumerate(zip(turns, moves, strict=False))
    )


def rough_times(folder: Path, pairs: Sequence[Sequence[Path]]) -> None:
    random = np.random.default_rng(0)
    talks = [joined(map(trimmed, paths), random.uniform(0.1, 0.6, len(paths))) for paths in pairs]
    longest = max(map(len, talks))
    late = np.full((len(talks), longest), 0.5)
    cases = [
        ("Exact", 0 * late, 0.0),
        ("0.5 s late", late, 0.0),
        ("0.5 s late", late, 0.6),
        ("Each moved by up to 0.5 s", random.uniform(-0.5, 0.5, late.shape), 0.6),
    ]
    for case, (name, moves, slack) in enumerate(cases):
        corpus = folder / f"cues{case}"
        for number, turns in enumerate(talks):
            cues = subtitles(turns, moves[number])
            write(corpus / f"talk{number}", voices(turns).sum(1), ".srt", cues)
        found = align(corpus, sylasr.AlignOptions(slack=slack))
        errors: list[float] = []
        unknown = with_phones = total = 0
        for number, turns in enumerate(talks):
            for turn, each in zip(turns, found[f"talk{number}"].turns, strict=True):
                words = [word for word in each.tiers["words"] if word.symbol != _UNKNOWN]
                errors += matched_errors(turn.labels(".wrd"), words)
                unknown += len(each.tiers["words"]) - len(words)
                with_phones += sum(bool(phones_in(word, each)) for word in words)
                total += len(turn.labels(".wrd"))
        print(
            f"{name}, slack {slack:g}: {1000 * np.mean(errors):.1f} ms, "
            f"{np.mean(np.array(errors) > 0.1):.1%} over 100 ms, {unknown} {_UNKNOWN}, "
            f"{total - with_phones} of {total} words with no phones"
        )


def phones_in(word: Label, annotation: Annotation) -> list[Label]:
    return [
        phone
        for phone in annotation.tiers["phones"]
        if phone.symbol != "spn" and word.start < (phone.start + phone.end) / 2 < word.end
    ]


def inner_error(paths: Sequence[Path], found: dict[str, Annotation]) -> float:
    """Give the mean ms from a boundary between two phones of a word to the nearest of TIMIT's."""
    errors = []
    for path in paths:
        true = np.array([phone.end for phone in whole(path).labels(".phn")])
        each = found[name_of(path)]
        for word in each.tiers["words"]:
            errors += [np.abs(true - phone.end).min() for phone in phones_in(word, each)[:-1]]
    return 1000 * float(np.mean(errors))


def errors_outside_overlaps(
    turns: Sequence[Turn], found: Sequence[Annotation], apart: bool
) -> list[tuple[float, float]]:
    errors = []
    for turn, each in zip(turns, found, strict=True):
        others = [(other.start, other.end) for other in turns if other != turn]
        words = [word for word in each.tiers["words"] if word.symbol != _UNKNOWN]
        offset = turn.start if apart else 0
        for word, true in zip(words, turn.labels(".wrd"), strict=True):
            if not any(start < true.end and true.start < end for start, end in others):
                errors.append((word.start + offset - true.start, word.end + offset - true.end))
    return errors


def overlapping_turns(
    folder: Path, pairs: Sequence[Sequence[Path]], apart: dict[str, Annotation]
) -> None:
    talks = [joined(map(whole, paths), cycle(_GAPS)) for paths in pairs]
    for number, turns in enumerate(talks):
        labels = [Label(turn.text, turn.start, turn.end) for turn in turns]
        tiers = [Tier(name, labels[first::2]) for first, name in enumerate(_NAMES)]
        grid, both = textgrid_text(tiers, 0, turns[-1].end), voices(turns)
        for form, samples in (("Mono", both.sum(1)), ("Stereo", both + _LEAK * both[:, ::-1])):
            write(folder / form / f"talk{number}", samples, ".TextGrid", grid)
    forms = {"Separate files": [[apart[name_of(path)] for path in paths] for paths in pairs]}
    for form in ("Mono", "Stereo"):
        found = align(folder / form)
        forms[form] = [found[f"talk{number}"].turns for number in range(len(talks))]
    for form, results in forms.items():
        errors = []
        for turns, result in zip(talks, results, strict=True):
            errors += errors_outside_overlaps(turns, result, form == "Separate files")
        print(f"{form}: {1000 * np.abs(errors).mean():.1f} ms in {len(errors)} words")


def measure(timit: Path, folder: Path) -> None:
    speakers = [paths for each in sorted(timit.iterdir()) if (paths := sorted(each.glob("*.wav")))]
    pairs = [
        list(chain(*zip(one, other, strict=True)))
        for one, other in zip(speakers[::2], speakers[1::2], strict=True)
    ]
    paths = list(chain(*pairs))
    rough_times(folder, pairs)
    kept, free = (align_apart(folder / f"keep{keep}", paths, keep) for keep in (True, False))
    print(f"Inside kept words: {inner_error(paths, kept):.1f} ms")
    print(f"Inside free words: {inner_error(paths, free):.1f} ms")
    overlapping_turns(folder, pairs, free)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("timit", type=Path)
    with TemporaryDirectory() as scratch:
        measure(parser.parse_args().timit, Path(scratch))
