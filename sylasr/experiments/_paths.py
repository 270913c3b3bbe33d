"""Paths as the values of overrides, which hydra's grammar would take apart."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

_PATH_KEYS = {"exp_dir", "cache_dir", "recipe.model", "modular.confusions", "neural.encoder"}
_PATH_KEYS |= {f"corpus.{key}" for key in ("dir", "url", "lexicon", "spelling", "lm")}
_IN_CORPUS = "corpus.lm", "corpus.lexicon", "corpus.spelling"
_PATH_KEYS |= {f"train.{key}" for key in ("align_with", "variant_rules", "adapt")}
_PATH_KEYS |= {"train.held_out_corpus", "train.tensorboard", "hydra.run.dir", "hydra.sweep.dir"}
_QUOTED = re.compile(r"""(["']).*\1""")
# A quoted path, or all up to the next comma that is outside an interpolation.
_CHOICE = re.compile(r"""(?:^|,)((["']).*?\2(?=,|$)|(?:\$\{(?:[^{}]|\{[^{}]*\})*\}|[^,])*)""")


def quoted(override: str) -> str:
    """Give the override with its value quoted, if that is a path."""
    key, _, value = override.partition("=")
    return f"{key}={_quote(value)}" if key.lstrip("+") in _PATH_KEYS else override


def _quote(path: str) -> str:
    if path == "null" or _QUOTED.fullmatch(path):
        return path
    path = os.path.expanduser(path)  # noqa: PTH111 (it leaves the rest of the text alone)
    # Backslashes are doubled only before a quote, be it the closing one.
    path = re.sub(r"(\\+)(?='|$)", r"\1\1", path).replace("'", r"\'")
    return f"'{path}'"


def quoted_choices(overrides: Sequence[str]) -> list[str]:
    """Give a sweep's overrides with each of their paths quoted.

    A comma parts two paths, unless it is in the name of a file or a folder that exists.
    """
    values = {key: value for key, _, value in (each.partition("=") for each in overrides)}
    corpus = values.get("corpus.dir", "")
    corpora = [corpus, *_choices(corpus)]
    result = []
    for override in overrides:
        key, _, value = override.partition("=")
        folders = ["", *corpora] if key in _IN_CORPUS else [""]
        if key.lstrip("+") not in _PATH_KEYS or key.startswith("hydra.") or _exists(value, folders):
            result.append(quoted(override))
        else:
            result.append(f"{key}={','.join(map(_quote, _choices(value)))}")
    return result


def _choices(value: str) -> list[str]:
    if call := re.fullmatch(r"choice\((.*)\)", value):
        return [each.strip() for each in _choices(call[1])]
    return [match[1] for match in _CHOICE.finditer(value)]


def _exists(value: str, folders: list[str]) -> bool:
    """Whether the path is there, as far as the last of its names that has a comma."""
    named = re.match(r".*,[^/]*", value)
    places = (Path(folder.strip("'\""), named[0]) for folder in folders) if named else ()
    return any(os.access(os.path.expanduser(each), os.F_OK) for each in places)  # noqa: PTH111


def unquoted(override: str) -> str:
    """Give a path's override as it would be typed, to name a run by."""
    key, _, value = override.partition("=")
    is_quoted = key.lstrip("+") in _PATH_KEYS and _QUOTED.fullmatch(value)
    return f"{key}={value[1:-1]}" if is_quoted else override
