import math
import random
import subprocess
import sys

import pytest
import torch
from brute_force import random_graph, scored_paths

import sylasr
from sylasr import Graph


def string(graph, arcs):
    if graph.aux_labels is None:
        return graph.labels[arcs[:-1]].tolist()
    return [label for label in graph.aux_labels[arcs[:-1]].tolist() if label]


def best_strings(graph, scores):
    best = {}
    for arcs, score in scored_paths(graph, scores):
        key = tuple(string(graph, arcs))
        best[key] = max(best.get(key, -math.inf), score.item())
    return sorted(best.items(), key=lambda item: -item[1])


def word_loop(words):
    lines = [f"0 {words + 1} -1 -1 0"]
    for w in range(1, words + 1):
        lines += [f"0 {w} {w - 1} {w} -2", f"{w} {w} {w - 1} 0 -0.1", f"{w} 0 {w - 1} 0 -0.3"]
    return Graph.from_str("\n".join([*lines, str(words + 1)]), acceptor=False)


@pytest.mark.parametrize("outputs", [None, 3])
@pytest.mark.parametrize("spread", [1, 3000])
def test_best_paths_and_nbest_equal_enumeration(engine, outputs, spread):
    rng = random.Random(5)
    compared = 0
    torch.manual_seed(5)
    for _ in range(15):
        graphs = [random_graph(rng, outputs=outputs) for _ in range(3)]
        scores = spread * torch.randn(3, 5, 3)
        lengths = rng.choices(range(6), k=3)
        singles = sylasr.best_path(graphs, scores, lengths, engine)
        lists = sylasr.nbest(graphs, scores, lengths, engine, n=6)
        for row, (graph, single, best) in enumerate(zip(graphs, singles, lists, strict=True)):
            frames = scores[row, : lengths[row]].double()
            expected = best_strings(graph, frames)
            tolerance = {"abs": 1e-5 * spread}
            assert [p.score for p in best] == pytest.approx(
                [s for _, s in expected[:6]], **tolerance
            )
            assert len({tuple(string(graph, path.arcs)) for path in best}) == len(best)
            if not expected:
                assert (single.score, single.labels) == (-math.inf, [])
                continue
            assert single.score == pytest.approx(expected[0][1], **tolerance)
            true_scores = {tuple(arcs): score.item() for arcs, score in scored_paths(graph, frames)}
            for path in [single, *best]:
                labels = path.aux_labels if outputs else path.labels
                assert path.score == pytest.approx(true_scores[tuple(path.arcs)], **tolerance)
                assert path.score == pytest.approx(dict(expected)[tuple(labels)], **tolerance)
                compared += 1
    assert compared > 60


def test_nbest_ends_when_every_path_ties(engine):
    graph = word_loop(4)
    graph = graph.with_weights(torch.zeros(graph.num_arcs))
    (best,) = sylasr.nbest(graph, torch.zeros(1, 60, 4), engine=engine, n=200)
    assert len({tuple(path.aux_labels) for path in best}) == 200


def test_a_long_search_recovers_a_planted_path(engine):
    torch.manual_seed(6)
    words = (torch.arange(400) * 7 % 50).tolist()
    planted = torch.tensor(words).repeat_interleave(6)
    scores = torch.randn(1, len(planted), 50) + 12 * torch.nn.functional.one_hot(planted, 50)
    for pruning in ({}, {"beam": 30.0}, {"beam": 100.0, "max_active": 20}):
        (path,) = sylasr.best_path(word_loop(50), scores, engine=engine, **pruning)
        assert path.labels == planted.tolist()
        assert path.aux_labels == [word + 1 for word in words]


def test_a_narrow_beam_loses_a_slow_starter(engine):
    graph = Graph.from_str("0 1 0 0\n1 1 0 0\n1 3 -1 0\n0 2 1 0\n2 2 1 0\n2 3 -1 0\n3")
    scores = torch.zeros(1, 20, 2)
    scores[0, 0, 1] = -20
    scores[0, 10, 1] = 50
    by_beam = [sylasr.best_path(graph, scores, engine=engine, beam=beam)[0] for beam in (5, 40)]
    assert [path.score for path in by_beam] == [0, 30]


def test_engines_agree_on_long_lists(k2):
    torch.manual_seed(7)
    graph = word_loop(12)
    scores = 3 * torch.randn(3, 80, 12)
    lengths = [50, 80, 65]
    ours, theirs = (sylasr.nbest(graph, scores, lengths, name, n=100) for name in ("cpu", "k2"))
    for one, other in zip(ours, theirs, strict=True):
        assert [path.score for path in one] == pytest.approx(
            [path.score for path in other], abs=1e-3
        )
        assert [path.labels for path in one[:10]] == [path.labels for path in other[:10]]


def test_missing_k2_gives_the_install_command():
    program = (
        "import sys; sys.modules['k2'] = None; import sylasr; "
        "sylasr.Graph.from_str('0 1 -1 0\\n1').to_k2()"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "SylasrError: k2 cannot be imported" in done.stderr
    assert "pip install" in done.stderr
