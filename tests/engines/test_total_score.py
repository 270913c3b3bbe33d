import math
import random

import pytest
import torch
from brute_force import random_graph, total

import sylasr
from sylasr import Graph, SylasrError
from sylasr.engines import get_engine


def chain(states):
    lines = [f"{s} {s + 1} {s} -0.7\n{s + 1} {s + 1} {s} -0.7" for s in range(states)]
    return Graph.from_str("\n".join([*lines, f"{states} {states + 1} -1 0", str(states + 1)]))


def dense_total(graph, scores):
    """The forward algorithm as plain torch, for inputs too long to enumerate."""
    sources = torch.tensor(graph.sources).long()
    labels = torch.tensor(graph.labels).long()
    enters = torch.tensor(graph.destinations) == torch.arange(graph.num_states)[:, None]
    alpha = torch.full((graph.num_states,), -1e30, dtype=torch.float64)
    alpha[0] = 0
    for frame in scores.double():
        arrivals = alpha[sources] + graph.weights + frame[labels]
        alpha = arrivals.masked_fill(~enters | (labels < 0), -1e30).logsumexp(1)
    return (alpha[sources] + graph.weights)[labels < 0].logsumexp(0)


def gradients(value, inputs):
    if not value.requires_grad:
        return [torch.zeros_like(each) for each in inputs]
    slopes = torch.autograd.grad(value, inputs, allow_unused=True)
    return [torch.zeros_like(x) if g is None else g for x, g in zip(inputs, slopes, strict=True)]


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("shared", [False, True])
def test_totals_and_gradients_equal_enumeration(engine, dtype, shared):
    rng = random.Random(1)
    with_path = 0
    torch.manual_seed(1)
    tolerance = 1e-9 if (engine, dtype) == ("cpu", torch.float64) else 1e-4
    for _ in range(25):
        distinct = [random_graph(rng) for _ in range(1 if shared else 6)]
        graphs = distinct * 6 if shared else distinct
        lengths = rng.choices(range(5), k=6)
        scores = (3 * torch.randn(6, 4, 3, dtype=dtype)).masked_fill(
            torch.rand(6, 4, 3) < 0.1, -math.inf
        )
        inputs = [each.requires_grad_() for each in [scores, *(g.weights for g in distinct)]]
        actual = sylasr.total_score(distinct[0] if shared else graphs, scores, lengths, engine)
        expected = torch.stack([total(graphs[i], scores[i, : lengths[i]]) for i in range(6)])
        assert actual.dtype == dtype
        torch.testing.assert_close(actual.double(), expected, atol=tolerance, rtol=0)
        with torch.no_grad():
            torch.testing.assert_close(sylasr.total_score(graphs, scores, lengths, engine), actual)
        scale = torch.tensor([1.0, -2.0, 0.5, 1.0, 0.0, 1.5])
        torch.testing.assert_close(
            gradients((actual * scale).sum(), inputs),
            gradients((expected * scale).sum(), inputs),
            atol=tolerance,
            rtol=0,
        )
        with_path += int(expected.isfinite().sum())
    assert 50 < with_path < 150


def test_gradcheck():
    torch.manual_seed(2)
    graph = Graph.from_str("0 0 0 0.1\n0 1 1 -1\n0 1 2 0\n1 1 2 0.3\n1 0 1 0\n1 2 -1 0.5\n2")
    scores = torch.randn(2, 5, 3, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(
        lambda s, w: sylasr.total_score(graph.with_weights(w), s, [3, 5], "cpu"),
        (scores, graph.weights.clone().requires_grad_()),
    )


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_the_only_complete_path_lies_thousands_of_nats_behind(engine, dtype):
    # State 1 wins every frame by 80 nats, but it can never end.
    graph = Graph.from_str("0 1 0 0\n1 1 0 0\n1 3 2 0\n0 2 1 0\n2 2 1 0\n2 3 1 0\n3 4 -1 0\n4")
    scores = torch.tensor([-40.0, -120.0, -math.inf], dtype=dtype).repeat(1, 300, 1)
    actual = sylasr.total_score(graph, scores.requires_grad_(), engine=engine)
    actual.backward()
    assert actual.item() == pytest.approx(-36000)
    torch.testing.assert_close(scores.grad[0], scores.new_tensor([0, 1, 0]).expand(300, 3))


def test_the_best_path_is_far_behind_from_both_ends(engine):
    graph = Graph.from_str("0 1 0 0\n1 1 0 0\n1 3 -1 0\n0 2 1 0\n2 2 1 0\n2 3 -1 0\n3")
    scores = torch.zeros(5, 300, 2)
    scores[:, :, 1] = torch.tensor([-50.0, 110.0, -50.0]).repeat_interleave(100)
    for batch in (scores[:1], scores):
        assert sylasr.total_score(graph, batch, engine=engine)[0].item() == pytest.approx(1000)


@pytest.mark.parametrize("spread", [0.1, 3.0, 200.0])
def test_long_utterances_equal_a_plain_forward_pass(engine, spread):
    torch.manual_seed(3)
    loop = [f"{a} {b} {b} {-abs(a - b) / 3}" for a in range(12) for b in range(12)]
    for graph in (chain(40), Graph.from_str("\n".join([*loop, "5 12 -1 0", "12"]))):
        scores = (spread * torch.randn(1, 400, 40) - 60).requires_grad_()
        inputs = [scores, graph.weights.requires_grad_()]
        actual = sylasr.total_score(graph, scores, None, engine)
        expected = dense_total(graph, scores[0])
        assert actual.item() == pytest.approx(expected.item(), rel=1e-6)
        torch.testing.assert_close(
            gradients(actual.sum(), inputs), gradients(expected, inputs), atol=2e-4, rtol=2e-4
        )


@pytest.mark.parametrize("spread", [1.0, 300.0, 1e5])
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_a_shared_graph_gives_what_each_utterance_gives_alone(spread, dtype):
    rng = random.Random(4)
    torch.manual_seed(4)
    arcs = [
        [rng.randrange(50), rng.randrange(50), rng.randrange(21), rng.gauss(0, 3)]
        for _ in range(200)
    ]
    lines = [" ".join(map(str, arc)) for arc in arcs] + [f"{s} 50 -1 -{s}" for s in range(0, 50, 7)]
    graph = Graph.from_str("\n".join([*lines, "50"]))
    lengths = [rng.randint(1, 120) for _ in range(21)]
    scores = spread * torch.randn(21, 120, 21, dtype=dtype)
    scores[torch.arange(120) >= torch.tensor(lengths)[:, None]] = math.nan
    inputs = [scores.requires_grad_(), graph.weights.requires_grad_()]
    together = sylasr.total_score(graph, scores, lengths, "cpu")
    alone = sylasr.total_score(
        [graph.with_weights(graph.weights) for _ in lengths], scores, lengths, "cpu"
    )
    plain = torch.stack([dense_total(graph, scores[row, :n]) for row, n in enumerate(lengths)])
    expected = gradients(plain.sum(), inputs)
    for totals in (together, alone):
        torch.testing.assert_close(totals.double(), plain, atol=1e-4, rtol=1e-6)
        torch.testing.assert_close(gradients(totals.sum(), inputs), expected, atol=1e-3, rtol=1e-3)


def test_a_wide_beam_changes_nothing(engine):
    torch.manual_seed(4)
    scores = torch.randn(1, 200, 30)
    scores[0, torch.arange(200), torch.arange(200) * 30 // 200] += 15
    exact, pruned = (
        get_engine(engine).forward_backward([chain(30)], scores, [200], beam)
        for beam in (math.inf, 100.0)
    )
    torch.testing.assert_close(pruned.totals, exact.totals)
    torch.testing.assert_close(pruned.occupancy, exact.occupancy)


def test_no_path_gives_minus_infinity_and_spares_the_others(engine):
    graphs = [chain(5), chain(2), Graph.from_str("0 0 0 0\n1"), Graph.from_str("1")]
    scores = torch.zeros(4, 3, 5, requires_grad=True)
    totals = sylasr.total_score(graphs, scores, engine=engine)
    (totals**2).sum().backward()
    assert totals.tolist() == pytest.approx([-math.inf, math.log(2) - 2.1, -math.inf, -math.inf])
    assert scores.grad.abs().sum((1, 2)).ne(0).tolist() == [False, True, False, False]


def test_padding_is_never_read_and_inputs_are_not_changed(engine):
    scores = torch.zeros(2, 4, 2)
    scores[0, 2:] = math.nan
    before = scores.clone()
    totals = sylasr.total_score(chain(2), scores, torch.tensor([2, 4]), engine)
    assert totals.tolist() == pytest.approx([-1.4, math.log(3) - 2.8])
    torch.testing.assert_close(scores, before, equal_nan=True)


def test_weights_changed_in_place_are_seen(engine):
    graph = chain(2)
    scores = torch.zeros(1, 2, 2)
    sylasr.total_score(graph, scores, engine=engine)
    graph.weights[0] += 1
    assert sylasr.total_score(graph, scores, engine=engine).item() == pytest.approx(-0.4)


@pytest.mark.parametrize(
    ("graphs", "scores", "lengths", "message"),
    [
        (chain(2), torch.zeros(4, 2), None, "shape"),
        (chain(3), torch.zeros(1, 4, 2), None, "label 2, but scores has 2 columns"),
        (chain(2), torch.zeros(1, 4, 2), [5], "from 0 to 4"),
        (chain(2), torch.zeros(1, 4, 2), [-1], "from 0 to 4"),
        ([chain(2)], torch.zeros(2, 4, 2), None, "1 graphs for 2 utterances"),
        (chain(2), torch.full((1, 4, 2), math.nan), None, "NaN or .inf in utterance 0, frame 0"),
        (chain(1).with_weights(torch.full((3,), math.nan)), torch.zeros(1, 4, 2), None, "weights"),
    ],
)
def test_bad_arguments_are_named(graphs, scores, lengths, message):
    with pytest.raises(SylasrError, match=message):
        sylasr.total_score(graphs, scores, lengths)


def test_k2_refuses_what_it_would_get_wrong(k2):
    with pytest.raises(SylasrError, match="engine=cpu"):
        sylasr.total_score(chain(1), torch.zeros(1, 70000, 1), engine="k2")


@pytest.mark.parametrize("gap", [5.0, 30.0])
def test_a_shared_graph_keeps_a_path_that_falls_behind_on_mild_scores(gap):
    """Two chains. The second loses `gap` a frame at first, and wins it all back."""
    graph = sylasr.Graph.from_str("0 1 0\n1 1 0\n0 2 1\n2 2 1\n1 3 -1\n2 3 -1\n3")
    scores = torch.zeros(5, 12, 2)
    scores[:, :6, 1] = scores[:, 6:, 0] = -gap
    totals = sylasr.total_score(graph, scores.requires_grad_(), engine="cpu")
    totals.sum().backward()
    assert totals.tolist() == pytest.approx([math.log(2) - 6 * gap] * 5, abs=1e-4)
    assert scores.grad.flatten().tolist() == pytest.approx([0.5] * 120, abs=1e-4)


@pytest.mark.parametrize("gap", [5.0, 100.0, 104.0, 300.0])
@pytest.mark.parametrize("utterances", [1, 5])
def test_a_path_that_falls_out_of_the_range_of_doubles_is_kept(gap, utterances):
    graph = sylasr.Graph.from_str("0 1 0\n1 1 0\n0 2 1\n2 2 1\n1 3 -1\n2 3 -1\n3")
    scores = torch.zeros(utterances, 12, 2, dtype=torch.float64)
    scores[:, :6, 1] = scores[:, 6:, 0] = -gap
    totals = sylasr.total_score(graph, scores.requires_grad_(), engine="cpu")
    totals.sum().backward()
    assert totals.tolist() == pytest.approx([math.log(2) - 6 * gap] * utterances, abs=1e-9)
    torch.testing.assert_close(scores.grad, torch.full_like(scores, 0.5), atol=1e-9, rtol=0)


@pytest.mark.parametrize("spread", [1.0, 30.0, 1000.0])
def test_the_banded_kernels_equal_the_others_on_chains_with_jumps(spread):
    rng = random.Random(5)
    engine = get_engine("cpu")
    torch.manual_seed(5)
    with_paths = 0
    for _ in range(40):
        size = rng.randint(2, 150)
        frames = rng.randint(1, 160)
        pairs = [(s, s + k) for s in range(size) for k in (0, 1, 2) if k == 1 or rng.random() < 0.6]
        pairs += [(s := rng.randrange(size), s + rng.randint(-40, 40)) for _ in range(size // 8)]
        labels = [rng.randrange(20) for _ in range(size)]
        lines = [
            f"{a} {b} {labels[b] if rng.random() < 0.9 else 20} {rng.gauss(0, 2)}"
            for a, b in pairs
            if 0 <= b < size
        ]
        graph = Graph.from_str("\n".join([*lines, f"{size - 1} {size} -1 0.5", str(size)]))
        inputs = [graph], spread * torch.randn(1, frames, 21, dtype=torch.float64), [frames]
        quick, wide = (engine.forward_backward(*inputs, beam) for beam in (math.inf, 1e9))
        torch.testing.assert_close(vars(quick), vars(wide), atol=1e-8, rtol=1e-9)
        (banded,), (passed,) = (sylasr.best_path(*inputs, beam=beam) for beam in (None, 1e9))
        assert banded.score == pytest.approx(passed.score, rel=1e-12)
        if banded.labels:
            walked = (
                graph.weights[banded.arcs].sum() + inputs[1][0, range(frames), banded.labels].sum()
            )
            assert walked.item() == pytest.approx(passed.score, rel=1e-12)
            assert (graph.sources[banded.arcs[1:]] == graph.destinations[banded.arcs[:-1]]).all()
            with_paths += 1
    assert 20 < with_paths < 40
