"""Boundaries in languages that the multilingual model has not heard, against VoxAngeles's.

    python scripts/benchmarks/unheard_languages.py VOXANGELES [--part develop] [--input words]

Each language is aligned alone, from the IPA of its TextGrids and with none of their times.
"""

import argparse
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from praatio import textgrid

import sylasr

Timed = list[tuple[str, float, float]]
_FIRST_TO_REPORT = "gaa"


def labelled(grid: Path) -> tuple[Timed, Timed]:
    """Read a TextGrid's words and its phones."""
    words, phones = textgrid.openTextgrid(str(grid), False).tiers[:2]
    return _rows(words.entries), _rows(phones.entries)


def _rows(intervals: Iterable[tuple[float, float, str]]) -> Timed:
    return [(label, start, end) for start, end, label in intervals]


def errors_of(
    folder: Path, written_as: str = "phones", model: str | None = None
) -> tuple[list[float], list[float], int]:
    """Give the errors in seconds within words and at their edges, and the files left unscored."""
    references = {}
    with tempfile.TemporaryDirectory() as scratch:
        for grid in sorted(folder.glob("*.TextGrid")):
            words, references[grid.stem] = labelled(grid)
            rows = words if written_as == "words" else references[grid.stem]
            Path(scratch, f"{grid.stem}.txt").write_text(" ".join(row[0] for row in rows), "utf-8")
            for audio in set(folder.glob(f"{grid.stem}.*")) - {grid}:
                shutil.copy(audio, scratch)
        options = sylasr.AlignOptions(input=written_as)
        aligned = sylasr.align(scratch, model, lang="ipa", options=options).annotations
    inner: list[float] = []
    edges: list[float] = []
    unscored = 0
    for name, reference in references.items():
        phones = aligned[name].tiers["phones"] if name in aligned else []
        phones = [each for each in phones if each.symbol != "spn"]
        if len(phones) != len(reference):
            unscored += 1
            continue
        offsets = np.abs(
            [(a[1] - b[1], a[2] - b[2]) for a, b in zip(reference, phones, strict=True)]
        )
        first, *within, last = offsets.ravel()
        # A boundary within a word is an end and a start, and counts once.
        inner += np.reshape(within, (-1, 2)).mean(1).tolist()
        edges += first, last
    return inner, edges, unscored


def summary(name: str, inner: list[float], edges: list[float], unscored: int) -> str:
    return (
        f"{name}: within words {1000 * np.mean(inner):.1f} ms "
        f"({100 * np.mean(np.less_equal(inner, 0.02)):.1f}% within 20 ms), "
        f"with the edges {1000 * np.mean(inner + edges):.1f} ms; "
        f"{len(edges) // 2} files scored, {unscored} with other phones"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--part", choices=["develop", "report"], default="report")
    parser.add_argument("--input", choices=["phones", "words"], default="phones")
    parser.add_argument("--model", help="default: the multilingual model")
    args = parser.parse_args()
    inner: list[float] = []
    edges: list[float] = []
    unscored = 0
    for folder in sorted(filter(Path.is_dir, args.corpus.iterdir())):
        if (folder.name >= _FIRST_TO_REPORT) == (args.part == "report"):
            within, outer, failed = errors_of(folder, args.input, args.model)
            print(summary(folder.name, within, outer, failed), flush=True)
            inner += within
            edges += outer
            unscored += failed
    print(summary("all", inner, edges, unscored))


if __name__ == "__main__":
    main()
