"""That the pretend device catches faults, and what crosses to it. test_pretend.py runs these."""

import inspect
import math
import textwrap

import pytest
import torch

import sylasr
from sylasr import Graph
from sylasr.engines import Pruning
from sylasr.engines._cpu._engine import CpuEngine
from sylasr.engines._cutoffs import Arcs, cutoffs
from sylasr.engines._layout import pruned_layout, scores_by_label
from sylasr.models import GaussianScorer, GaussianStatistics, _gaussian

TWO_STEPS = "0 1 2 -1\n0 0 1 -2\n1 2 0 -3\n2 3 -1 -4\n3"


def test_it_refuses_what_a_gpu_refuses(device, pretend):
    here = torch.arange(3.0)
    there = here.to(device)
    for mix in (
        lambda: here + there,
        lambda: torch.cat([there, here]),
        lambda: here[there.long()],
        lambda: there.index_select(0, here.long()),
        lambda: torch.zeros(()).add_(there.sum()),
        lambda: there.clone().normal_(generator=torch.Generator()),
    ):
        with pytest.raises(RuntimeError, match="device"):
            mix()
    with pytest.raises(TypeError, match="numpy"):
        there.numpy()
    with pretend.without_float64(), pytest.raises(TypeError, match="float64"):
        here.double().to(device)
    with pretend.copies() as copies:
        assert (there[here.long()] * torch.tensor(2.0) + here.to(device)).tolist() == [0, 3, 6]
    assert [(each.direction, each.size) for each in copies] == [("up", 3), ("up", 3), ("down", 3)]


def test_it_catches_a_planted_missing_move(device, pretend, tones, monkeypatch):
    source = textwrap.dedent(inspect.getsource(_gaussian._joined))
    assert ".to(device)" in source
    names = dict(vars(_gaussian))
    exec(source.replace(".to(device)", ""), names)
    monkeypatch.setattr(_gaussian, "_joined", names["_joined"])
    with pytest.raises(RuntimeError, match="same device"):
        sylasr.decode(tones.test, tones.model, device=str(device))


def test_a_graph_goes_up_once_and_then_only_changed_weights(device, pretend):
    """All that k2 needs of a shared graph goes through its layout."""
    graph = Graph.from_str(TWO_STEPS)
    layout = pruned_layout(graph)
    scores = torch.zeros(2, 3, 3, device=device)

    def search():
        with pretend.copies() as copies:
            placed = layout.on(device)
            weights = placed.resident(graph.weights)
            table = scores_by_label([placed] * 2, list(scores))
        assert placed.arcs.device == weights.device == table.device == device
        return [(each.direction, each.shape) for each in copies], weights.tolist(), table.tolist()

    copies, _, table = search()
    assert copies == [("up", shape) for shape in [(6, 4), (6,), (4,), (4,), (4,)]]
    # After the pacer come columns 0, 1 and 2, which need 0, 2 and 1 more frames.
    assert [[each > -math.inf for each in row] for row in table] == [
        [False, True, True, True],
        [False, True, False, True],
        [False, True, False, False],
    ] * 2
    assert search()[:2] == ([], [0, -2, -1, -3, -4, 0])
    graph.weights.numpy()[0] = 5
    assert search()[:2] == ([("up", (4,))], [0, -2, 5, -3, -4, 0])


def test_cutoffs_are_found_on_the_device(device, pretend):
    layout = pruned_layout(Graph.from_str("0 1 0\n0 2 1\n0 3 2\n1 4 -1\n2 4 -1\n3 4 -1\n4"))
    layout = layout.on(device)
    starts = torch.tensor([0, 4, 5, 6, 7, 8, 8], device=device)
    arcs = Arcs(starts, layout.arcs, layout.ordered(torch.zeros(6)), [0], [6])
    scores = scores_by_label([layout], [torch.tensor([[5.0, 2.0, -5.0]], device=device)])
    gains, widths = cutoffs(arcs, scores, [1], Pruning(max_active=2))
    assert (gains.item(), widths.item()) == pytest.approx((5, 3), abs=0.05)


def test_a_decoding_graph_never_crosses_for_the_cpu_engine(device, pretend, tones, monkeypatch):
    sizes = set()
    best_paths = CpuEngine.best_paths

    def watched(self, graphs, *arguments):
        sizes.update((graph.num_arcs,) for graph in graphs)
        return best_paths(self, graphs, *arguments)

    monkeypatch.setattr(CpuEngine, "best_paths", watched)
    model = sylasr.load_model(tones.model).to(device)
    with pretend.copies() as copies:
        assert sylasr.decode(tones.test, model).hypotheses == tones.truth
    assert sizes and copies
    assert [each for each in copies if each.shape in sizes] == []


@pytest.mark.parametrize("mmi_iterations", [0, 1])
def test_statistics_are_summed_on_the_device(device, pretend, tones, monkeypatch, mmi_iterations):
    """Once the search has left its occupancy on the device, as k2 does, little comes down."""
    dense_sizes = []
    sums_made = []
    start_sums = GaussianStatistics.__init__

    def uncounted(search):
        def call(self, graphs, scores, *arguments, **keywords):
            before = len(copies)
            found = search(self, graphs, scores, *arguments, **keywords)
            del copies[before:]
            dense_sizes.append(scores.numel())
            return found

        return call

    def counted(self, mixtures):
        start_sums(self, mixtures)
        sums_made.append(tuple(self.sums.shape))

    for name in ("forward_backward", "best_paths"):
        monkeypatch.setattr(CpuEngine, name, uncounted(getattr(CpuEngine, name)))
    monkeypatch.setattr(GaussianStatistics, "__init__", counted)
    monkeypatch.setattr("sylasr.models._gaussian_kernels.accumulate", None)
    monkeypatch.setattr(GaussianScorer, "_coefficients", None)
    options = sylasr.TrainOptions(
        first_iterations=3, max_gaussians=1, mmi_iterations=mmi_iterations
    )
    units = sylasr.UnitOptions("phone")
    with pretend.copies() as copies:
        sylasr.train(
            tones.train, lexicon=tones.lexicon, units=units, options=options, device=str(device)
        )
    down = [each for each in copies if each.direction == "down"]
    assert max(each.size for each in down if each.dtype.is_floating_point) < min(dense_sizes) / 4
    sums = [each for each in down if each.dtype == torch.float64 and each.shape in sums_made]
    assert len(sums) == len(sums_made) >= 4
