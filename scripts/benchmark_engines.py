"""The cpu engine's total and gradient against k2 called by hand, on the same graphs and scores.

The graphs and the Gaussian scores come from a model trained here: on AN4 if SYLASR_CORPORA is set,
and otherwise on the demo's corpus. Exits with 1 if the outputs differ or a ratio misses its aim.
The aims are for random scores. Gaussian ones are so peaked that k2's beam spares it most arcs.
"""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import k2
import torch

import sylasr
from sylasr._errors import Problems
from sylasr.corpus._corpus import open_utterances
from sylasr.corpus._layouts import choose_part, list_corpus
from sylasr.engines._search import get_engine
from sylasr.models._compiler import GraphCompiler, with_transitions
from sylasr.tasks._recognition import model_features

BATCH = 32
OUTPUT_BEAM = 30.0
REPEATS = 5
AIMS = {"transcripts": 8, "shared loop": 25}
Outputs = tuple[torch.Tensor, torch.Tensor]


@torch.no_grad()
def workload(cache: Path) -> tuple[dict[str, list[sylasr.Graph]], torch.Tensor, list[int]]:
    corpus = Path(__file__).resolve().parents[1] / "recipes/demo/corpus/train"
    if os.environ.get("SYLASR_CORPORA"):
        corpus = Path(os.environ["SYLASR_CORPORA"]) / "an4"
    model = sylasr.train(corpus, units=sylasr.UnitOptions("phone"), cache_dir=cache).model
    entries = choose_part(list_corpus(corpus), corpus, None, "train")
    utterances = open_utterances(entries[:: len(entries) // BATCH][:BATCH], Problems(), True)
    store = model_features(model, utterances, cache, Problems())
    items = sorted(store.items, key=lambda item: -item.frames)
    texts = [model._pronouncer.words(item.utterance.supervision.text) for item in items]
    vocabulary = sorted({word for words in texts for word in words})
    compiler, hmms = GraphCompiler(model, get_engine("cpu"), vocabulary), model.hmms()
    loop = with_transitions(compiler.syllable_loop("factored", True, 1.0, 0.0), hmms)
    graphs = {
        "transcripts": [with_transitions(compiler.transcript(words), hmms) for words in texts],
        "shared loop": [loop] * BATCH,
    }
    print(f"{BATCH} utterances of {corpus.name}; the loop is {loop}")
    scores = model.emissions.scorer()([store.load(item) for item in items])
    return graphs, scores, [item.frames for item in items]


def contenders(
    graphs: list[sylasr.Graph], scores: torch.Tensor, lengths: list[int]
) -> list[Callable[[], Outputs]]:
    fsas = k2.arc_sort(k2.create_fsa_vec([graph.to_k2() for graph in graphs]))
    for name in ("aux_labels", *graphs[0].attributes):  # carrying these would slow k2 down
        delattr(fsas, name)
    segments = torch.tensor([[row, 0, n] for row, n in enumerate(lengths)], dtype=torch.int32)

    def theirs(leaf: torch.Tensor) -> torch.Tensor:
        lattices = k2.intersect_dense(fsas, k2.DenseFsaVec(leaf, segments), OUTPUT_BEAM)
        return lattices.get_tot_scores(use_double_scores=True, log_semiring=True)

    def with_gradient(total: Callable[[torch.Tensor], torch.Tensor]) -> Outputs:
        leaf = scores.detach().requires_grad_()
        totals = total(leaf)
        return totals.detach().double(), torch.autograd.grad(totals.sum(), leaf)[0]

    return [
        lambda: with_gradient(lambda leaf: sylasr.total_score(graphs, leaf, lengths, "cpu")),
        lambda: with_gradient(theirs),
    ]


def best_times(works: list[Callable[[], Outputs]]) -> list[float]:
    """Taken in turn, so that a busy spell on the machine falls on both."""
    times = [float("inf")] * len(works)
    for _ in range(REPEATS):
        for index, work in enumerate(works):
            start = time.perf_counter()
            work()
            times[index] = min(times[index], time.perf_counter() - start)
    return times


def main() -> int:
    with TemporaryDirectory() as cache:
        graph_sets, real, lengths = workload(Path(cache))
    noise = torch.randn(real.shape, generator=torch.Generator().manual_seed(0)).log_softmax(2)
    failed = False
    print("graphs       scores    threads    cpu ms     k2 ms  ns/arc/frame   ratio  aim")
    for name, graphs in graph_sets.items():
        work = sum(graph.num_arcs * n for graph, n in zip(graphs, lengths, strict=True))
        for kind, scores in (("Gaussian", real), ("random", noise)):
            both = contenders(graphs, scores, lengths)
            (totals, gradient), (k2_totals, k2_gradient) = (each() for each in both)
            # The tolerance is for what k2's beam drops.
            torch.testing.assert_close(totals, k2_totals, atol=0.05, rtol=0)
            torch.testing.assert_close(gradient, k2_gradient, atol=0.02, rtol=0)
            for threads in (1, 2):
                torch.set_num_threads(threads)
                ours, theirs = best_times(both)
                aim = AIMS[name] if kind == "random" else None
                missed = aim is not None and theirs / ours < aim
                failed |= missed
                print(
                    f"{name:12} {kind:9} {threads:7} {1e3 * ours:9.1f} {1e3 * theirs:9.1f} "
                    f"{1e9 * ours / work:13.2f} {theirs / ours:7.1f} {aim or '':>4}"
                    + " MISSED"
                    * missed
                )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
