import re
from dataclasses import asdict

import pytest
from speech import ROOT

from sylasr.experiments._config import Config


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    (tmp_path / "recipes").symlink_to(ROOT / "recipes")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks), names)
    assert names["scores"].grad.abs().sum() > 0


def test_every_key_is_described():
    page = (ROOT / "docs/configuration.md").read_text()
    groups = [group for group in asdict(Config()).values() if isinstance(group, dict)]
    keys = {key for group in groups for key in group} - {"kind", "algorithm", "name"}
    assert [key for key in keys if not re.search(rf"[`.]{key}[`.]", page)] == []
