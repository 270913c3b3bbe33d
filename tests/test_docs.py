import re
from dataclasses import asdict

import pytest
import torch
from speech import ROOT

from sylasr.experiments._config import Config
from sylasr.models._network import NeuralOptions
from sylasr.scoring._error_rate import count_errors


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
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
    said = [names["graphs"]._words(each.text) for each in names["batch"]]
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
