import re
import shlex
import shutil
from dataclasses import asdict

import pytest
import torch
from speech import DEMO, ROOT

from sylasr.experiments._config import Config
from sylasr.experiments._overrides import load_config
from sylasr.models._network import NeuralOptions
from sylasr.scoring._error_rate import count_errors


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/graphs.md"])
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    (tmp_path / "recipes").symlink_to(ROOT / "recipes")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks), names)
    assert names["scores"].grad.abs().sum() > 0


def test_the_training_loop_learns(tmp_path, monkeypatch):
    (block,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/neural.md").read_text(), re.DOTALL)
    monkeypatch.chdir(ROOT)
    torch.manual_seed(0)
    names = {}
    exec(block, names)
    said = [each.text.split() for each in names["batch"]]
    assert len(block.splitlines()) <= 20
    assert sum(count_errors(*pair).errors for pair in zip(said, names["heard"], strict=True)) < 12


def test_every_key_is_described():
    page = (ROOT / "docs/configuration.md").read_text()
    groups = [
        group
        for group in asdict(Config(neural=NeuralOptions())).values()
        if isinstance(group, dict)
    ]
    keys = {key for group in groups for key in group} - {"kind", "algorithm", "name"}
    assert [key for key in keys if not re.search(rf"[`.]{key}[`.]", page)] == []


PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("recipes/*/README.md")]
# These make their own recordings, and each has a test file that follows it from start to end.
WORKED = [ROOT / "docs/interview.md", ROOT / "docs/field-corpus.md"]
PLAIN = [page for page in PAGES if page not in WORKED]


def commands(page):
    """Those that can be typed as they stand. A synopsis has capitals."""
    lines = re.findall(r"^ {4,}sylasr (.*)", page.read_text(), re.MULTILINE)
    split = (shlex.split(line, comments=True) for line in lines)
    return [words for words in split if not re.search("[A-Z]{3}", " ".join(words))]


@pytest.mark.full_recipe
@pytest.mark.parametrize("page", list(filter(commands, PLAIN)), ids=lambda page: page.stem)
def test_the_commands_run(page, cli, tones, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "recipes").symlink_to(ROOT / "recipes")
    real = page.stem in ("README", "corpora")
    shutil.copytree(DEMO / "test" if real else tones.train, "speech")
    shutil.copytree(DEMO / "test" if real else tones.test, "new_speech")
    shutil.copy(tones.lexicon, "lexicon.txt")
    (tmp_path / "table.txt").write_text("j d͡ʒ\nmb ᵐb\n", encoding="utf-8")
    for path in tmp_path.glob("*speech/*/*.txt") if page.stem == "korean" else []:
        hangul = {"mat": "맛", "sit": "싯", "tam": "탐", "isa": "이사"}
        path.write_bytes(" ".join(map(hangul.get, path.read_text().split())).encode())
    for words in commands(page):
        if {"device=cuda", "neural=wav2vec2"} & set(words):
            load_config([word for word in words if "=" in word])
        else:
            assert cli(*words).status == 0, words


def test_every_link_leads_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
            slugs = [re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in titles]
            assert anchor in slugs, (page, name, anchor)
