"""Both engines against k2 called by hand, on the same graphs, scores and threads."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import k2
import torch
from measuring import OnThreads, Speech, best_times, missed, show, with_gradient

import sylasr
from sylasr.engines import get_engine
from sylasr.training._text_graphs import TrainingGraphs

BATCH = 32
OUTPUT_BEAM = 30.0
MMI_SCALE = 0.1
CHUNK_FRAMES = 300


class Contest:
    def __init__(self, graphs: list[sylasr.Graph], scores: torch.Tensor, lengths: list[int]):
        self.graphs = graphs
        self.scores = scores
        self.lengths = lengths
        self.arc_frames = sum(g.num_arcs * n for g, n in zip(graphs, lengths, strict=True))
        self._fsas = k2.arc_sort(k2.create_fsa_vec([graph.to_k2() for graph in graphs]))
        for name, _ in list(self._fsas.named_tensor_attr(include_scores=False)):
            delattr(self._fsas, name)  # carrying these would slow k2 down
        self._segments = torch.tensor([[i, 0, n] for i, n in enumerate(lengths)], dtype=torch.int32)

    def _lattices(self, scores: torch.Tensor, beam: float = OUTPUT_BEAM) -> k2.Fsa:
        dense = k2.DenseFsaVec(scores, self._segments)
        return k2.intersect_dense(self._fsas, dense, beam, max_states=2**30, max_arcs=2**30)

    def sums(self, engine: str) -> tuple[torch.Tensor, torch.Tensor]:
        total = partial(sylasr.total_score, self.graphs, lengths=self.lengths, engine=engine)
        return with_gradient(total, self.scores)

    def sums_by_hand(self, beam: float = OUTPUT_BEAM) -> tuple[torch.Tensor, torch.Tensor]:
        return with_gradient(
            lambda leaf: self._lattices(leaf, beam).get_tot_scores(True, True), self.scores
        )

    def paths(self, engine: str) -> list[sylasr.BestPath]:
        return sylasr.best_path(self.graphs, self.scores, self.lengths, engine)

    def paths_by_hand(self) -> k2.Fsa:
        return k2.shortest_path(self._lattices(self.scores), use_double_scores=True)

    def race(self, name: str, ours: Callable, theirs: Callable, aim: float) -> None:
        works = [OnThreads(threads, work) for threads in (1, 2) for work in (ours, theirs)]
        one, two = best_times(*works[::2], repeats=15)
        k2_one, k2_two = best_times(*works[1::2], repeats=1)
        note = f"{1e9 * one / self.arc_frames:.2f} ns an arc and frame"
        show(f"{name}, 1 thread", k2_one / one, note, least=aim)
        show(f"{name}, 2 threads", k2_two / two, f"{1e3 * two:.1f} ms", least=aim)
        show(f"{name}, 2 threads against 1", one / two, least=1.7)

    def race_sums(self, name: str, aim: float) -> None:
        ours = self.sums("cpu")
        theirs = self.sums_by_hand()
        # The tolerances are for what k2's beam drops.
        torch.testing.assert_close(ours[0], theirs[0], atol=0.05, rtol=0)
        torch.testing.assert_close(ours[1], theirs[1], atol=0.02, rtol=0)
        self.race(name, partial(self.sums, "cpu"), self.sums_by_hand, aim)

    def race_paths(self, name: str) -> None:
        ours = torch.tensor([path.score for path in self.paths("cpu")], dtype=torch.float64)
        theirs = self.paths_by_hand().get_tot_scores(True, False)
        torch.testing.assert_close(ours, theirs, atol=0.02, rtol=0)
        self.race(name, partial(self.paths, "cpu"), self.paths_by_hand, 25)


def k2_engine(contest: Contest) -> None:
    """`total_score` is exact, so its rival has no beam. EM has the beam of 30."""
    inputs = contest.graphs, contest.scores, contest.lengths
    pairs: dict[str, tuple[Callable, Callable]] = {
        "exact total": (partial(contest.sums, "k2"), partial(contest.sums_by_hand, 1e18)),
        "EM": (partial(get_engine("k2").forward_backward, *inputs, 300.0), contest.sums_by_hand),
        "Viterbi": (partial(contest.paths, "k2"), contest.paths_by_hand),
    }
    for name, works in pairs.items():
        ours, theirs = best_times(*works, repeats=3)
        show(f"k2 engine's cost over k2 by hand, {name}", ours / theirs, most=1.2)


def main(speech: Speech) -> None:
    model = speech.model
    lengths = speech.lengths
    with torch.no_grad():
        compiler = partial(model.compiler, get_engine("cpu"))
        transcripts, _ = TrainingGraphs(compiler, model.hmms, speech.texts, None).weighted(
            speech.texts, 1.0
        )
        _, shared = TrainingGraphs(compiler, model.hmms, speech.texts, "phone_bigram").weighted(
            [], 1.0
        )
    assert shared is not None
    print(f"{sum(lengths)} frames; {transcripts[0]} at most; the denominator is {shared}")
    kinds = {
        "random": speech.random_scores(),
        "scaled": speech.scores * MMI_SCALE,
        "Gaussian": speech.scores,
    }
    for kind, scores in kinds.items():
        contest = Contest(transcripts, scores, lengths)
        contest.race_sums(f"Total and gradient, transcripts, {kind}", 25)
        contest.race_paths(f"Viterbi, {kind}")
        chunks = scores[:, :CHUNK_FRAMES].contiguous(), [min(n, CHUNK_FRAMES) for n in lengths]
        Contest([shared] * BATCH, *chunks).race_sums(f"Total and gradient, shared, {kind}", 150)
    k2_engine(Contest(transcripts[::4], speech.scores[::4].contiguous(), lengths[::4]))


if __name__ == "__main__":
    with TemporaryDirectory() as cache:
        main(Speech.of_phones(BATCH, Path(cache)))
    sys.exit(bool(missed))
