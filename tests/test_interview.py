"""The worked interview, with the commands and the results that its page gives."""

import csv
import re
import runpy
import shlex
import sys
from functools import cache

import pytest
from praatio import textgrid
from speech import ROOT

from sylasr.tasks import _choosing

PAGE = (ROOT / "docs/interview.md").read_text()


def tiers_of(path):
    grid = textgrid.openTextgrid(str(path), includeEmptyIntervals=False)
    return {tier.name: list(tier.entries) for tier in grid.tiers}


@pytest.mark.newest_torch_only
def test_the_interview(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_choosing, "open_model", cache(_choosing.open_model))  # a second each time
    (script,) = re.findall(r"^    python (.*)", PAGE, re.MULTILINE)
    monkeypatch.setattr(sys, "argv", shlex.split(script))
    runpy.run_path(str(ROOT / sys.argv[0]))
    steps = re.findall(r"^    sylasr (.*)\n(?:\n```text\n([^`]*))?", PAGE, re.MULTILINE)

    def run_next():
        command, shown = steps.pop(0)
        done = cli(*shlex.split(command))
        assert done.status == 0, done.err
        assert [line for line in shown.splitlines() if line not in done.err + done.out] == []

    run_next()
    run_next()
    result = tmp_path / "aligned/visit.TextGrid"
    given = tiers_of("interview/visit.TextGrid")
    first = tiers_of(result)
    kinds = "words", "syllables", "phones", "confidence"
    assert list(first) == [*(f"{who} - {kind}" for who in ("Ann", "Bob") for kind in kinds), *given]
    for who in ("Ann", "Bob"):
        for start, end, text in given[who]:
            inside = [w.label for w in first[f"{who} - words"] if start <= w.start < w.end <= end]
            assert inside == re.findall(r"\w+", text.replace("7", "seven"))
    with (tmp_path / "aligned/review.csv").open() as table:
        worst = next(csv.DictReader(table))
    worst |= {edge: f"{float(worst[edge]):.1f}" for edge in ("start", "end")}
    del worst["severity"]
    assert f"| {' | '.join(worst.values())} |" in PAGE

    corrected = result.read_text().replace('"umbrellas"', '"apples"')
    result.write_text(corrected)
    run_next()
    assert (tmp_path / "aligned/visit.TextGrid.~1~").read_text() == corrected
    second = tiers_of(result)
    assert list(second) == list(first)
    for name, labels in second.items():
        outside = [each for each in first[name] if each.end < 10.5 or each.start > 13.4]
        assert [each for each in labels if each.end < 10.5 or each.start > 13.4] == outside
    apples = next(word for word in second["Ann - words"] if word.label == "apples")
    phones = [p.label for p in second["Ann - phones"] if apples.start <= p.start < apples.end]
    assert phones == ["AE1", "P", "AH0", "L", "Z"]

    moved = apples.end + 0.012345
    grid = textgrid.openTextgrid(str(result), includeEmptyIntervals=False)
    words = [
        [moved if value == apples.end else value for value in word]
        for word in second["Ann - words"]
    ]
    grid.replaceTier("Ann - words", grid.getTier("Ann - words").new(entries=words))
    grid.save(str(result), "long_textgrid", includeBlankSpaces=True)
    run_next()
    third = tiers_of(result)
    assert [list(word) for word in third["Ann - words"]] == words
    assert [p.label for p in third["Ann - phones"] if p.end == pytest.approx(moved)] == ["Z"]

    run_next()
    assert not steps
    assert tiers_of(result) == third
    subtitles = (tmp_path / "aligned/visit.srt").read_text()
    assert re.search(r"```srt\n([^`]*)", PAGE)[1] in subtitles
    assert "Bob: We found 7 boxes" in subtitles
    assert "<v Ann>" in (tmp_path / "aligned/visit.vtt").read_text()
