import io
import json
import shutil
import tarfile
import threading
from copy import deepcopy
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import hydra
import pytest
from hydra.core.config_store import ConfigStore
from speech import DEMO

import sylasr
from sylasr._base._hashes import code_hash
from sylasr.experiments._overrides import load_config
from sylasr.graphs._ngram import NgramModel


def results(folder):
    rows = json.loads((folder / "results.json").read_text())
    return {(row["system"], row["metric"]): row["value"] for row in rows}


def test_keys_can_be_added_and_deleted():
    config = load_config(["features=lpc", "~features.cepstra", "+neural.epochs=3"])
    assert (config.features.kind, config.features.cepstra) == ("lpc", 13)
    assert config.neural == sylasr.NeuralOptions(epochs=3)


def test_a_users_own_hydra_program_is_neither_read_nor_changed(monkeypatch):
    store = ConfigStore.instance()
    monkeypatch.setattr(store, "repo", deepcopy(store.repo))
    store.store("config", {"defaults": [{"train": "baum_welch"}, "_self_"], "theirs": 1})
    store.store("baum_welch", {"beam": 7}, "train")
    store.store("viterbi", {"beam": 8}, "train")
    with hydra.initialize(version_base="1.3"):
        names = store.list(""), store.list("train")
        assert load_config(["train=viterbi"]).train == sylasr.TrainOptions("viterbi")
        with pytest.raises(sylasr.SylasrError, match="no key 'theirs'"):
            load_config(["theirs=2"])
        assert (store.list(""), store.list("train")) == names
        assert hydra.compose("config") == {"theirs": 1, "train": {"beam": 7}}


@pytest.mark.parametrize("path", ["말 뭉치/a,b=c (1)", "it's [here]", "123", "ends\\"])
def test_a_path_needs_no_quotes(path):
    assert load_config([f"exp_dir={path}"]).exp_dir == path


@pytest.mark.newest_torch_only
def test_only_stages_with_changed_inputs_run_again(cli, tones, tmp_path):
    corpus, out = shutil.copytree(tones.folder, tmp_path / "corpus"), tmp_path / "exp"

    def reused(*more):
        paths = f"corpus.dir={corpus}", "corpus.lexicon=lexicon.txt", f"exp_dir={out}"
        done = cli("run", "recipe=demo", *paths, *more)
        assert done.status == 0
        return [f"stage {each}." in done.err for each in ("train_model", "decode_words")]

    assert reused() == [False, False]
    assert (
        results(out)["words", "wer"]
        == sylasr.score(corpus / "test", out / "hyp.txt").total.error_rate
        == 0
    )
    assert "lexicon: lexicon.txt" in (out / "config.yaml").read_text()
    assert reused() == [True, True]
    assert reused("decode.lm_weight=3") == [True, False]
    (out / "stages/decode_words.result.json").write_text("")
    assert reused("decode.lm_weight=3") == [True, False]
    (corpus / "train/ann/u00.txt").write_text("isa")
    assert reused("decode.lm_weight=3") == [False, False]
    assert reused("decode.lm_weight=3", "train.max_gaussians=1") == [False, False]


def test_an_edit_to_the_packages_data_trains_again(cli, tones, tmp_path, monkeypatch):
    package = tmp_path / "package"
    package.mkdir()
    monkeypatch.setattr(f"{code_hash.__module__}.PACKAGE", package)
    paths = f"corpus.dir={tones.folder}", "corpus.lexicon=lexicon.txt", f"exp_dir={tmp_path}"

    def reused(rules):
        (package / "rules.txt").write_text(rules)
        code_hash.cache_clear()
        done = cli("run", "recipe=demo", "train.max_gaussians=1", *paths)
        code_hash.cache_clear()
        assert done.status == 0
        return "stage train_model." in done.err

    assert [reused("a > b"), reused("a > b"), reused("a > c")] == [False, True, False]


def test_held_out_speakers_replace_the_test_part(tones, tmp_path):
    corpus = shutil.copytree(tones.train, tmp_path / "corpus/train").parent
    paths = [f"corpus.dir={corpus}", f"corpus.lexicon={tones.lexicon}", f"exp_dir={tmp_path}"]
    assert sylasr.run(["recipe=demo", "corpus.held_out=1", *paths]).results[0]["set"] == "held_out"
    decoded = {line.split()[0] for line in (tmp_path / "hyp.txt").read_text().splitlines()}
    assert decoded == {path.stem for path in (corpus / "train/bob").glob("*.wav")}


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    folder = tmp_path / "served"
    folder.mkdir()
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        yield folder / "an4.tar.gz", f"corpus.url=http://127.0.0.1:{http.server_port}/an4.tar.gz"
        http.shutdown()


def pack(path, files):
    with tarfile.open(path, "w:gz") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))


def test_an4_is_downloaded_once(cli, tones, server, tmp_path):
    files = {"etc/an4.dic": tones.lexicon.read_bytes()}
    files["etc/an4.lm"] = NgramModel.bigram([["mat", "sit"], ["tam"], ["isa"]]).to_arpa().encode()
    for part in ("train", "test"):
        clips = {
            f"{part}/{p.parent.name}/{p.stem}": p for p in (tones.folder / part).glob("*/*.wav")
        }
        files |= {f"wav/{name}.wav": path.read_bytes() for name, path in clips.items()}
        lines = [f"{p.with_suffix('.txt').read_text().strip()} ({p.stem})" for p in clips.values()]
        files[f"etc/an4_{part}.fileids"] = "\n".join(clips).encode()
        files[f"etc/an4_{part}.transcription"] = "\n".join(lines).encode()
    archive, url = server
    pack(archive, {f"an4-main/{name}": data for name, data in files.items()})
    for _ in range(2):
        assert cli("run", "recipe=an4", url, f"exp_dir={tmp_path / 'exp'}").status == 0
        assert results(tmp_path / "exp")["words", "wer"] == 0
        archive.unlink(missing_ok=True)


@pytest.mark.parametrize("fault", ["404", "truncated", "unsafe path"])
def test_a_failed_download_leaves_nothing(cli, server, tmp_path, fault):
    archive, url = server
    if fault == "truncated":
        pack(archive, {"an4/big": bytes(range(256)) * 999})
        archive.write_bytes(archive.read_bytes()[:-200])
    elif fault == "unsafe path":
        pack(archive, {"../outside": b"x"})
    done = cli("run", "recipe=an4", url, f"exp_dir={tmp_path}", f"cache_dir={tmp_path / 'cache'}")
    assert done.status == 2
    assert "corpus.dir=DIR" in done.err
    assert not list((tmp_path / "cache/downloads").iterdir())


def test_the_demo_corpus_is_small_and_its_test_sentences_are_new():
    train, test = (
        {p.read_text() for p in (DEMO / part).rglob("*.txt")} for part in ("train", "test")
    )
    assert test
    assert not train & test
    assert sum(path.stat().st_size for path in DEMO.rglob("*.*")) < 4e6


@pytest.mark.full_recipe
def test_an4(cli, an4, engine, tmp_path):
    done = cli("run", "recipe=an4", f"corpus.dir={an4}", f"exp_dir={tmp_path}", f"engine={engine}")
    assert done.status == 0
    found = results(tmp_path)
    assert found["words", "wer"] == sylasr.score(an4, tmp_path / "hyp.txt").total.error_rate <= 10.6
    for network in ("exact", "factored", "position"):
        assert found[f"{network}_weighted", "per"] < found["phone_loop", "per"] < 40
