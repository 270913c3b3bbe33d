"""Align and decode the output of wav2vec 2.0, a CTC model, with an ARPA language model.

    python examples/wav2vec2_ctc.py LibriSpeech/test-clean/61 words.arpa labels

The speech is laid out as LibriSpeech is, at 16 kHz. TextGrids and CTM files are written to
labels/aligned and labels/decoded. It needs `pip install transformers`.
"""

import argparse
from functools import cache
from pathlib import Path

import soundfile
import torch
from transformers import AutoModelForCTC, AutoProcessor

import sylasr
from sylasr import graphs

MODEL = "facebook/wav2vec2-base-960h"
FRAME_SHIFT = 0.02
LM_WEIGHT = 1.0
WORD_PENALTY = 3.0


@cache
def processor():
    return AutoProcessor.from_pretrained(MODEL)


@cache
def network():
    return AutoModelForCTC.from_pretrained(MODEL).eval()


def read_speech(folder):
    """By id, the audio files and their texts."""
    lines = [line for path in folder.rglob("*.trans.txt") for line in path.read_text().splitlines()]
    texts = dict(sorted(line.split(maxsplit=1) for line in lines if line.strip()))
    audio = {path.stem: path for path in folder.rglob("*") if path.stem in texts}
    return audio, {name: text for name, text in texts.items() if name in audio}


@torch.no_grad()
def listen(path):
    """(frames, tokens) log probabilities. Padding would change them, so files go one by one."""
    samples, rate = soundfile.read(path, dtype="float32")
    inputs = processor()(samples, sampling_rate=rate, return_tensors="pt")
    return network()(inputs.input_values).logits[0].log_softmax(1)


def padded(scores):
    return torch.nn.utils.rnn.pad_sequence(scores, batch_first=True), [len(s) for s in scores]


def align(scores, texts):
    tokens = processor().tokenizer.get_vocab()
    words = sorted({word for text in texts for word in text.split()})
    H = graphs.ctc(tokens)
    L = graphs.spelling(words, tokens)
    return sylasr.Aligner(H, L, frame_shift=FRAME_SHIFT)(*padded(scores), texts)


def decoding_graph(arpa):
    tokens = processor().tokenizer.get_vocab()
    G = graphs.arpa(arpa)
    return graphs.compile(graphs.ctc(tokens), graphs.spelling(G.symbols, tokens), G)


def decode(scores, graph, lm_weight=LM_WEIGHT, word_penalty=WORD_PENALTY):
    decoder = sylasr.Decoder(graph, FRAME_SHIFT, lm_weight=lm_weight, word_penalty=word_penalty)
    return [lattice.best() for lattice in decoder(*padded(scores))]


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("speech", "arpa", "output"):
        parser.add_argument(name, type=Path)
    options = parser.parse_args(arguments)
    audio, texts = read_speech(options.speech)
    if not texts:
        parser.error(f"{options.speech} holds no *.trans.txt with its audio")
    graph = decoding_graph(options.arpa)
    scores = [listen(audio[name]) for name in texts]
    aligned = dict(zip(texts, align(scores, list(texts.values())), strict=True))
    decoded = dict(zip(texts, decode(scores, graph), strict=True))
    sylasr.write_labels(aligned, options.output / "aligned", ["textgrid", "ctm"], audio)
    sylasr.write_labels(decoded, options.output / "decoded", ["textgrid", "ctm"], audio)
    for name, transcript in decoded.items():
        print(name, transcript.text)


if __name__ == "__main__":
    main()
