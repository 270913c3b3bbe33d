"""Forced alignment of given scores, and its label files."""

import csv
import math
import re
import sys
from importlib.util import find_spec

import lhotse
import numpy as np
import pytest
import soundfile
import torch
import torchaudio
from pytest import approx
from speech import ROOT

import sylasr
from sylasr import Aligner, Graph, SylasrError, graphs
from sylasr.corpus import read_tiers

TOKENS = ["<blank>", "|", "a", "b"]


def spoken(text):
    columns = torch.tensor(["-|ab".index(letter) for letter in text])
    return (torch.nn.functional.one_hot(columns, 4) * 0.96 + 0.01).log()[None]


def tiers_of(path):
    return {t.name: [label for label in t.labels if label.symbol] for t in read_tiers(path)}


def ctc_aligner(**options):
    return Aligner(graphs.ctc(TOKENS), graphs.spelling(["a", "ab", "bb"], TOKENS), **options)


@pytest.mark.skipif(not hasattr(torchaudio.functional, "forced_align"), reason="old torchaudio")
@pytest.mark.parametrize("blank", [0, 2])
def test_tokens_agree_with_torchaudio(blank):
    torch.manual_seed(blank)
    names = list("vwxyz")
    others = torch.tensor([column for column in range(5) if column != blank])
    targets = [others[torch.randint(4, (size,))] for size in (9, 1, 6)]
    scores = torch.randn(3, 40, 5).log_softmax(2)
    lengths = [40, 7, 23]
    texts = [[names[column] for column in target] for target in targets]
    aligned = Aligner(graphs.ctc(names, blank), frame_shift=1)(scores, lengths, texts)
    for ours, frames, length, target in zip(aligned, scores, lengths, targets, strict=True):
        heard = frames[None, :length]
        path, logs = torchaudio.functional.forced_align(heard, target[None], blank=blank)
        theirs = torchaudio.functional.merge_tokens(path[0], logs[0].exp(), blank)
        assert [t[:3] for t in ours.tokens] == [(names[t.token], t.start, t.end) for t in theirs]
        assert [t.confidence for t in ours.tokens] == approx([t.score for t in theirs], abs=1e-5)
        assert ours.score == approx(float(logs.sum()), abs=1e-4)


def test_ctc_words_and_tokens(engine):
    aligner = ctc_aligner(frame_shift=0.02, engine=engine)
    right, wrong = aligner(torch.cat([spoken("-aa-b-|b-b--")] * 2).half(), None, ["AB bb", "a bb"])
    assert [word[:3] for word in right.words] == [("AB", 0.02, 0.1), ("bb", 0.14, 0.2)]
    assert [token[:3] for token in right.tokens] == [
        ("a", 0.02, 0.06),
        ("b", 0.08, 0.1),
        ("|", 0.12, 0.14),
        ("b", 0.14, 0.16),
        ("b", 0.18, 0.2),
    ]
    assert [word.confidence for word in right.words] == approx([0.97, 0.97], abs=1e-3)
    assert wrong.score == approx(right.score + math.log(0.01 / 0.97), abs=0.01)


@pytest.mark.parametrize("with_context", [False, True])
def test_hmm_words_and_units(engine, with_context, tmp_path):
    (tmp_path / "words").write_text("ma m a\nam a m\nam a a m\n")
    lexicon = sylasr.Lexicon.read(tmp_path / "words").as_units("phone")
    L = graphs.lexicon(lexicon)
    names = [f"{unit}'" if with_context else unit for unit in lexicon.units]
    hmms = sylasr.Hmms(names, sylasr.Topology(2))
    arcs = "".join(f"0 0 {label} {label} 0\n" for label in range(1, 4)) + "0 1 -1 -1 0\n1"
    C = Graph.from_str(arcs, acceptor=False).with_symbols(names, lexicon.units)
    parts = (hmms(), C, L) if with_context else (hmms(), L)
    said = [names[lexicon.units.index(u)] for u in ["m", "a", "<sil>", "a", "a", "m"]]
    columns = torch.tensor([column for unit in said for column in hmms.columns(unit)])
    scores = 20 * torch.nn.functional.one_hot(columns, hmms.num_columns).float()[None]
    (aligned,) = Aligner(*parts, frame_shift=1, engine=engine)(
        scores.requires_grad_(), [12], ["ma am"]
    )
    assert [word[:3] for word in aligned.words] == [("ma", 0, 4), ("am", 6, 12)]
    assert [t[:3] for t in aligned.tokens] == [(u, 2 * i, 2 * i + 2) for i, u in enumerate(said)]


def test_graphs_with_no_symbols_take_labels(engine):
    text = "0 0 0 1 0\n0 1 1 2 0\n1 0 2 0 0\n0 2 -1 -1 0\n2"
    aligner = Aligner(Graph.from_str(text, acceptor=False), frame_shift=1, engine=engine)
    (aligned,) = aligner(torch.zeros(1, 3, 3), None, [[2, 1]])
    assert [token[:3] for token in aligned.tokens] == [(2, 0, 2), (1, 2, 3)]
    with pytest.raises(SylasrError, match="with_symbols"):
        aligner(torch.zeros(1, 3, 3), None, ["two one"])


def test_a_text_that_cannot_be_aligned_spoils_no_other(engine, caplog):
    texts = ["a", "a zebra", "bb bb", "ab", ""]
    aligner = ctc_aligner(engine=engine)
    aligned = aligner(torch.cat([spoken("ab--")] * 5), [0, 4, 4, 3, 4], texts)
    assert "no frames" in aligned[0].problem
    assert "lacks 'zebra'" in aligned[1].problem
    assert "needs 7 frames, but it has 4" in aligned[2].problem
    assert [(each.text, each.problem) for each in aligned[3:]] == [("ab", None), ("", None)]
    assert caplog.text.count("is not aligned") == 3
    assert aligner(spoken("ab"), None, ["zebra"])[0].score == -math.inf
    with pytest.raises(SylasrError, match="a text for each"):
        aligner(spoken("ab"), None, "a")


def test_labels_are_written_with_no_corpus(tmp_path):
    scores = torch.cat([spoken("-ab|-a")] * 2)
    aligned, failed = ctc_aligner(frame_shift=0.1)(scores, None, ["ab a", "zebra"])
    transcripts = {"take one": aligned, "two": failed}
    problems = sylasr.write_labels(transcripts, tmp_path, ["textgrid", "ctm", "csv"])
    assert [problem.name for problem in problems] == ["two"]
    tiers = tiers_of(tmp_path / "take one.TextGrid")
    assert tiers["words"] == [("ab", 0.1, 0.3), ("a", 0.5, 0.6)]
    assert [label.symbol for label in tiers["tokens"]] == list("ab|a")
    lines = (tmp_path / "words.ctm").read_text().splitlines()
    assert lines == ["take_one 1 0.100 0.200 ab 0.97", "take_one 1 0.500 0.100 a 0.97"]
    rows = csv.DictReader((tmp_path / "labels.csv").read_text("utf-8-sig").splitlines())
    assert [float(row["confidence"]) for row in rows] == approx([0.97] * 6, abs=1e-3)


def test_labels_end_with_their_audio(tmp_path):
    (aligned,) = ctc_aligner(frame_shift=0.1)(spoken("-ab|-a"), None, ["ab a"])
    audio = {"one": tmp_path / "one.wav", "short": tmp_path / "short.wav"}
    soundfile.write(audio["one"], np.zeros(4400), 8000)
    soundfile.write(audio["short"], np.zeros(800), 8000)
    transcripts = dict.fromkeys(["one", "short", "unlisted"], aligned)
    short, unlisted = sylasr.write_labels(transcripts, tmp_path / "out", "lhotse", audio)
    assert "frame_shift" in short.cause
    assert unlisted.name == "unlisted"
    (cut,) = lhotse.load_manifest(tmp_path / "out" / "cuts_aligned.jsonl.gz")
    assert cut.load_audio().shape == (1, 4400)
    assert [word.end for word in cut.supervisions[0].alignment["word"]] == approx([0.3, 0.55])
    with pytest.raises(SylasrError, match="needs audio"):
        sylasr.write_labels(transcripts, tmp_path / "out", ["lhotse"])


def test_the_manual_runs(tmp_path, monkeypatch):
    page = (ROOT / "docs/lattices.md").read_text()
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert names["best"].text == "the cat"
    assert names["rescored"].best().text == "the hat"
    assert (tmp_path / "labels" / "first.TextGrid").exists()


@pytest.mark.full_recipe
def test_the_wav2vec2_example_matches_its_peers(corpora, tmp_path, monkeypatch):
    if not (find_spec("transformers") and find_spec("flashlight")):
        pytest.skip("needs transformers and flashlight-text")
    monkeypatch.setattr(sys, "path", [str(ROOT / "examples"), *sys.path])
    import wav2vec2_ctc as example
    import wav2vec2_ctc_peers as peers

    audio, texts = example.read_speech(corpora("librispeech") / "test-clean" / "61")
    names = sorted(texts, key=lambda name: len(texts[name]))[:4]
    speech = tmp_path / "speech"
    speech.mkdir()
    (speech / "61.trans.txt").write_text("".join(f"{name} {texts[name]}\n" for name in names))
    for name in names:
        (speech / audio[name].name).symlink_to(audio[name])
    model = tmp_path / "trigram.arpa"
    others = list(example.read_speech(corpora("librispeech") / "train-clean-5")[1].values())
    peers.write_trigram(others[::5], model)
    scores = {speech / audio[name].name: example.listen(audio[name]) for name in names}
    monkeypatch.setattr(example, "listen", scores.get)
    example.main([str(speech), str(model), str(tmp_path)])

    def words(kind, name):
        return tiers_of(tmp_path / kind / f"{name}.TextGrid")["words"]

    for name, heard in zip(names, scores.values(), strict=True):
        assert peers.in_frames(words("aligned", name)) == peers.torchaudio_words(heard, texts[name])
    said = [texts[name] for name in names]
    ours = [" ".join(word.symbol for word in words("decoded", name)) for name in names]
    theirs = peers.flashlight(list(scores.values()), model, example.LM_WEIGHT, example.WORD_PENALTY)
    assert peers.errors(said, ours).errors <= peers.errors(said, theirs).errors
    assert peers.errors(said, ours).error_rate < 50
