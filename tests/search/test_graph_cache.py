import os
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import sylasr
from sylasr import DecodeOptions
from sylasr._base import state_hash
from sylasr.graphs import NgramModel
from sylasr.models import GraphCompiler
from sylasr.phonology import Language
from sylasr.search import _graph_cache
from sylasr.search._graph_cache import GraphCache


@pytest.fixture
def builds(monkeypatch):
    made = []
    expand = GraphCompiler.expand
    monkeypatch.setattr(GraphCompiler, "expand", lambda *given: made.append(1) or expand(*given))
    return made


@pytest.mark.parametrize("graph", ["words", "phone_loop"])
def test_a_graph_is_built_once_and_again_if_it_is_damaged(tones, tmp_path, builds, graph):
    def decoded():
        options = DecodeOptions(graph)
        return sylasr.decode(tones.test, tones.model, options=options, cache_dir=tmp_path).nbest

    first = decoded()
    assert (decoded(), len(builds)) == (first, 1)
    (path,) = (tmp_path / "graphs").iterdir()
    whole = path.read_bytes()
    for count, damaged in enumerate([b"", whole[:-4] + b"\1\2\3\4"], 2):
        path.write_bytes(damaged)
        assert (decoded(), decoded(), len(builds)) == (first, first, count)


def test_each_change_gives_what_an_empty_cache_gives(tones, tmp_path, builds):
    model = shutil.copytree(tones.model, tmp_path / "model")
    lm = tmp_path / "lm"
    lm.write_text(NgramModel.kneser_ney(tones.truth.values(), 3).to_arpa())
    options = DecodeOptions(whole_ngrams=20)
    results = []

    def check():
        kept, fresh = (
            sylasr.decode(tones.test, model, lm=lm, options=options, cache_dir=tmp_path / name)
            for name in ("kept", str(len(results)))
        )
        assert kept.nbest == fresh.nbest not in results
        results.append(kept.nbest)

    check()
    for change in [{"lm_weight": 5}, {"insertion_penalty": 2}]:
        options = replace(options, **change)
        check()
    lm.write_text(NgramModel.kneser_ney(list(tones.truth.values())[1:], 3).to_arpa())
    check()
    lexicon = model / "lexicon.txt"
    lexicon.write_text(
        lexicon.read_text().replace("mat ", "x ").replace("tam ", "mat ") + "tam m a t\n"
    )
    check()


def test_a_cache_that_cannot_be_written_costs_a_warning(tmp_path, caplog):
    (tmp_path / "graphs").write_text("")
    assert GraphCache(tmp_path).arrays(1, lambda: {"a": np.ones(1)})["a"] == 1
    assert "was not kept" in caplog.text


def test_what_has_gone_unused_longest_makes_room(tmp_path, monkeypatch):
    monkeypatch.setattr(_graph_cache, "KEPT_BYTES", 20_000)
    built = []

    def ask(key):
        GraphCache(tmp_path).arrays(key, lambda: built.append(key) or {"a": np.ones(1000)})
        for path in (tmp_path / "graphs").iterdir():
            os.utime(path, (0, path.stat().st_mtime - 100))

    for key in "abacab":
        ask(key)
    assert built == list("abcb")


def test_a_users_own_class_has_no_hash():
    assert state_hash([{"a"}]) != state_hash([{"b"}])
    assert state_hash([test_a_users_own_class_has_no_hash]) is None
    assert state_hash({type("Mine", (), {})()}) is None


@pytest.mark.newest_torch_only
def test_a_languages_hash_is_the_same_in_every_process():
    program = (
        "from sylasr._base import state_hash; from sylasr.phonology import Language, Lexicon; "
        "words = Lexicon.from_dict({'mat': 'm a t', 'stim': 's t i m', 'tu': 't u'}); "
        "print(state_hash(Language.learn(words)))"
    )
    environments = ({**os.environ, "PYTHONHASHSEED": seed} for seed in "12")
    one, other = (
        subprocess.check_output([sys.executable, "-c", program], env=e) for e in environments
    )
    assert one == other != b"None\n"


def test_guesses_are_kept(tones, tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr(Language, "derive", lambda _, word: asked.append(word) or ("m", "a", "t"))
    (tmp_path / "lm").write_text("matt sit tam isa")
    first, second = (
        sylasr.decode(tones.test, tones.model, lm=tmp_path / "lm", cache_dir=tmp_path) for _ in "12"
    )
    assert (second.nbest, asked) == (first.nbest, ["matt"])
    assert any("matt" in words for words in second.hypotheses.values())
