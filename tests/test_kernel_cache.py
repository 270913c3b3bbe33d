"""A kernel is compiled again after an edit to what it is made of, and after no other."""

import importlib
import sys

import pytest

from sylasr._base.kernels import kernel

FILES = {
    "__init__.py": "",
    "base/__init__.py": "from ._vectors import scaled\nfrom ._sizes import OFFSET",
    "base/_sizes.py": "OFFSET = 100",
    "base/_vectors.py": """
from numba.extending import intrinsic

@intrinsic
def scaled(context, x):
    return x(x), lambda _, builder, __, values: builder.mul(values[0], values[0].type(2))
""",
    "inner.py": f"""
from {kernel.__module__} import kernel
from . import base

@kernel
def inner(x):
    return base.scaled(x) + 10
""",
    "unrelated.py": "def helper():\n    return 1",
    "outer.py": f"""
from {kernel.__module__} import kernel
from .base import OFFSET
from .inner import inner
from .unrelated import helper

@kernel
def outer(x):
    return later(x) + OFFSET

@kernel
def later(x):
    return inner(x)
""",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "small/base").mkdir(parents=True)
    for name, text in FILES.items():
        (tmp_path / "small" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    # Python's own cache misses an edit that keeps the size and falls in the same second.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield tmp_path / "small"
    forget()


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] == "small"]:
        del sys.modules[name]
    sys.modules[kernel.__module__]._source_hash.cache_clear()


def fresh_kernel():
    """As a new process would have it."""
    forget()
    return importlib.import_module("small.outer").outer


def call(outer):
    """The result for 1, and whether the code came from the disk."""
    return outer(1), bool(outer.stats.cache_hits)


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("name", "old", "new", "after"),
    [
        ("base/_vectors.py", "type(2)", "type(3)", (113, False)),
        ("base/_sizes.py", "100", "200", (212, False)),
        ("inner.py", "+ 10", "+ 20", (122, False)),
        ("outer.py", "inner(x)", "inner(x) + 5", (117, False)),
        ("unrelated.py", "1", "2", (112, True)),
    ],
)
def test_an_edit(package, name, old, new, after):
    assert call(fresh_kernel()) == (112, False)
    edit(package / name, old, new)
    assert call(fresh_kernel()) == after
    assert call(fresh_kernel()) == (after[0], True)


def test_an_edit_between_the_import_and_the_first_call(package):
    outer = fresh_kernel()
    edit(package / "base/_vectors.py", "type(2)", "type(3)")
    assert call(outer) == (112, False)
    assert call(fresh_kernel()) == (113, False)
