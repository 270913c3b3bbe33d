"""Beam search against Kaldi's FasterDecoder, through the English model's own bigram graph.

A search error is a path that scores below the best that any search here found.
"""

import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import kaldi_decoder
import kaldifst
import numpy as np
import torch
from measuring import OnThreads, Speech, best_times, corpus, missed, show, utterances_of

import sylasr
from sylasr.engines import get_engine
from sylasr.models._compiler import with_transitions
from sylasr.search._grammars import choose_grammar

UTTERANCES = 16
FRAMES = 600
BEAM = 160.0
MAX_ACTIVE = 7000
LM_WEIGHT = 14.0


def to_fst(graph: sylasr.Graph) -> kaldifst.StdConstFst:
    """Kaldi's label k + 1 reads column k, and its weights are costs."""
    columns = graph.sources, graph.destinations, graph.labels + 1, graph.outputs.clip(min=0)
    order = np.argsort(graph.sources, kind="stable")
    rows = zip(*(each[order].tolist() for each in (*columns, -graph.numpy_weights)), strict=True)
    lines = [f"{a} {b} {i} {o} {cost}" for a, b, i, o, cost in rows]
    text = "\n".join([*lines, str(graph.num_states - 1)])
    return kaldifst.StdConstFst(kaldifst.compile(text, acceptor=False, keep_state_numbering=True))


def kaldi(fst: kaldifst.StdConstFst, scores: torch.Tensor, lengths: list[int]) -> list[float]:
    options = kaldi_decoder.FasterDecoderOptions(beam=BEAM, max_active=MAX_ACTIVE)
    decoder = kaldi_decoder.FasterDecoder(fst, options)
    totals = []
    for frames, length in zip(scores.numpy(), lengths, strict=True):
        decoder.decode(kaldi_decoder.DecodableCtc(frames[:length]))
        weight = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[3]
        totals.append(-weight.value1 - weight.value2 if decoder.reached_final() else -np.inf)
    return totals


def main(speech: Speech) -> None:
    model = speech.model
    lengths = [min(length, FRAMES) for length in speech.lengths]
    grammar = choose_grammar(model, sylasr.DecodeOptions(), None)
    with torch.no_grad():
        compiler = model.compiler(get_engine("cpu"), grammar.tokens)
        graph = with_transitions(compiler.words(grammar.graph, LM_WEIGHT, 0.0), model.hmms())
    print(f"{len(grammar.words)} words: {graph}")
    fst = to_fst(graph)
    real = speech.scores[:, :FRAMES].contiguous()
    noise = torch.randn(real.shape, generator=torch.Generator().manual_seed(0))

    def ours(scores: torch.Tensor, widening: int = 1) -> list[float]:
        beam = BEAM * widening
        most = MAX_ACTIVE * widening**2
        return [
            p.score for p in sylasr.best_path(graph, scores, lengths, beam=beam, max_active=most)
        ]

    for kind, scores in (("Gaussian", real), ("random", noise * real.std(2).mean())):
        totals = np.array([ours(scores), kaldi(fst, scores, lengths), ours(scores, 2)])
        errors = (totals < totals.max(0) - 0.5).sum(1).tolist()  # Kaldi adds in float32
        works = [OnThreads(threads, partial(ours, scores)) for threads in (1, 2)]
        one, two, peer = best_times(*works, partial(kaldi, fst, scores, lengths), repeats=2)
        show(f"Beam search, {kind}, 1 thread", peer / one, f"{one:.2f} s", least=1.5)
        show(f"Beam search, {kind}, search errors", errors[0], f"of {len(lengths)}", most=errors[1])
        show(f"Beam search, {kind}, 2 threads against 1", one / two, least=1.7)


if __name__ == "__main__":
    every = utterances_of(corpus("librispeech/test-clean"))
    with TemporaryDirectory() as cache:
        some = every[:: len(every) // UTTERANCES][:UTTERANCES]
        main(Speech.scored(sylasr.load_model(), some, Path(cache)))
    sys.exit(bool(missed))
