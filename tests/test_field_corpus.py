"""The worked field corpus, with the commands and the results that its page gives."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from praatio import textgrid
from speech import ROOT

import sylasr

PAGE = (ROOT / "docs/field-corpus.md").read_text("utf-8")


def block(name):
    return re.search(rf"```{name}\n([^`]*)", PAGE)[1]


def labels(path, tier):
    return [each.label for each in textgrid.openTextgrid(path, False).getTier(tier).entries]


@pytest.mark.newest_torch_only
def test_the_field_corpus(cli, corpora, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("stories").mkdir()
    for story in ("hpaji", "nchyang"):
        for path in (corpora("multicast") / "jinghpaw").glob(f"*_{story}.*"):
            shutil.copy(path, "stories")
    steps = re.findall(r"^    sylasr (.*)\n(?:\n```text\n([^`]*))?", PAGE, re.MULTILINE)

    def run_next(most_problems=0):
        command, shown = steps.pop(0)
        done = cli(*shlex.split(command))
        assert done.status <= min(most_problems, 1), done.err
        assert done.err.count("warning: mc_") <= most_problems, done.err
        assert [line for line in shown.splitlines() if line not in done.err + done.out] == []

    run_next()
    run_next(most_problems=1)  # one stretch of hurried speech is on the edge of being one
    grid = "aligned/mc_jinghpaw_hpaji.TextGrid"
    said = " ".join(labels(grid, "utterance")).replace(".", " ").split()
    assert labels(grid, "words")[:9] == said[:9]
    assert labels(grid, "syllables")[:2] == ["m a w", "m u j"]
    assert Path("aligned/mc_jinghpaw_hpaji.eaf").is_file()
    run_next()
    assert Path("hpaji.png").is_file()
    written = Path("aligned/lexicon.txt").read_text("utf-8").splitlines()
    assert set(block("lexicon").splitlines()) <= set(written)

    Path("table.txt").write_text(block("table"), "utf-8")
    Path("words.txt").write_text(block("words"), "utf-8")
    run_next(most_problems=1)
    assert labels(grid, "phones")[:4] == ["m", "a͡u", "m", "u͡i"]
    assert any("˧˩" in each for each in labels(grid, "syllables"))
    assert not any("˧˩" in each for each in labels(grid, "phones"))

    run_next()
    found = labels("syllables/mc_jinghpaw_hpaji.TextGrid", "syllables")
    assert len(found) == pytest.approx(len(labels(grid, "syllables")), rel=0.15)
    run_next()
    assert "a͡u" in sylasr.load_model("model").language.phone_set.vowels
    assert not steps
