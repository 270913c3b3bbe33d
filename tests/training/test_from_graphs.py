"""Losses over a user's own graphs, and in the places where researchers run them."""

import copy
import math

import pytest
import torch
from speech import WORDS
from torch.utils.data import DataLoader

import sylasr
from sylasr import SylasrError, graphs

TEXTS = ["mat sit", "isa", "tam mat isa", "sit"]
LENGTHS = [14, 9, 20, 1]
TOPOLOGY = sylasr.Topology.from_arcs([(0, 0), (0, 1), (0, "exit"), (1, 1), (1, "exit")])


def parts(unit="demisyllable"):
    lexicon = sylasr.Lexicon.from_dict({**WORDS, "mat": ["m a t", "m i t"]}).as_units(unit)
    return lexicon, sylasr.Hmms(lexicon.units, TOPOLOGY), graphs.lexicon(lexicon)


def criterion(**options):
    lexicon, hmms, words = parts()
    network = graphs.syllable_network(lexicon, "exact", TEXTS)
    return sylasr.MmiLoss.from_graphs(hmms, words, network, **options)


def random_scores(columns, frames=20, rows=4):
    generator = torch.Generator().manual_seed(frames)
    return torch.randn(rows, frames, columns, generator=generator).requires_grad_()


@pytest.mark.parametrize("unit", ["phone", "demisyllable", "syllable"])
@pytest.mark.parametrize("kind", ["exact", "factored", "position", "words", None])
def test_the_loss_is_that_of_graphs_composed_by_hand(engine, unit, kind):
    lexicon, hmms, words = parts(unit)
    denominator = network = None
    if kind == "words":
        denominator = graphs.ngram(TEXTS)
        network = graphs.compile(words, denominator)
        network = sylasr.Graph.from_str(
            "\n".join(" ".join(f[:3] + f[4:]) for f in map(str.split, network.to_str().split("\n")))
        ).with_symbols(words.symbols)
    elif kind:
        denominator = network = graphs.syllable_network(lexicon, kind, TEXTS)
    loss = sylasr.MmiLoss.from_graphs(hmms, words, denominator, reduction="none", engine=engine)
    assert list(loss.parameters()) == [hmms.logits]
    scores = random_scores(hmms.num_columns, rows=3)
    lengths = LENGTHS[:3]
    rivals = [] if network is None else [network]
    said = [graphs.compile(hmms(), *rivals, words, graphs.linear(text)) for text in TEXTS[:3]]
    expected = -sylasr.total_score(said, scores, lengths)
    if network is not None:
        expected = expected + sylasr.total_score(graphs.compile(hmms(), network), scores, lengths)
        assert (expected > 0).all()
    for _ in range(2):  # the second time, the graphs are kept
        actual = loss(scores, torch.tensor(lengths), TEXTS[:3])
        gradients = torch.autograd.grad(actual.sum(), [scores, hmms.logits])
    torch.testing.assert_close(actual, expected, atol=1e-3, rtol=0)
    wanted = torch.autograd.grad(expected.sum(), [scores, hmms.logits])
    torch.testing.assert_close(gradients, wanted, atol=1e-3, rtol=0)


def test_a_fixed_ctc_topology_gives_ctc():
    tokens = ["-", *"aimst"]
    loss = sylasr.LikelihoodLoss.from_graphs(graphs.ctc(tokens), graphs.spelling(WORDS, tokens))
    scores = random_scores(6).log_softmax(2)
    targets = [[tokens.index(letter) for letter in text.replace(" ", "")] for text in TEXTS]
    expected = sylasr.CtcLoss()(scores, LENGTHS, targets)
    assert loss(scores, LENGTHS, TEXTS).item() == pytest.approx(expected.item(), abs=1e-5)
    assert loss.left_out == 1


def test_a_grammar_of_letters_is_one_of_words():
    lexicon = sylasr.Lexicon.from_dict({"B": "B IY", "D": "D IY", "<unk>": "IY"})
    hmms = sylasr.Hmms(lexicon.units, TOPOLOGY)
    for text in ("B D", "B <unk>"):
        loss = sylasr.MmiLoss.from_graphs(hmms, graphs.lexicon(lexicon), graphs.ngram([text]))
        assert loss(random_scores(hmms.num_columns, rows=1), None, [text]).item() > 0
        assert loss.left_out == 0


def test_mistakes_are_named():
    lexicon, hmms, words = parts()
    scores = random_scores(hmms.num_columns, rows=1)
    with pytest.raises(SylasrError, match="lacks 'dog'"):
        criterion()(scores, None, ["MAT dog"])
    with pytest.raises(SylasrError, match="not the graph"):
        sylasr.MmiLoss.from_graphs(hmms(), words)
    with pytest.raises(SylasrError, match="without H"):
        network = graphs.compile(hmms(), graphs.syllable_network(lexicon))
        sylasr.MmiLoss.from_graphs(hmms, words, network)
    with pytest.raises(SylasrError, match="list of texts"):
        criterion()(scores, None, [graphs.linear("mat")])
    with pytest.raises(SylasrError, match="takes a denominator"):
        sylasr.MmiLoss()(scores, None, ["mat"])


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_non_finite_scores_can_be_skipped(engine, value):
    loss = criterion(skip_non_finite=True, engine=engine)
    clean = random_scores(loss.hmms.num_columns, rows=3)
    expected = loss(clean[[0, 2]], [14, 20], TEXTS[:3:2])
    scores = clean.detach().clone()
    scores[1, 3, 2] = scores[0, 15] = value  # the second is padding
    actual = loss(scores.requires_grad_(), LENGTHS[:3], TEXTS[:3])
    assert (actual.item(), loss.left_out, loss.non_finite) == (pytest.approx(expected.item()), 1, 1)
    gradients = torch.autograd.grad(actual, scores), torch.autograd.grad(expected, clean)
    torch.testing.assert_close(*gradients)
    everything = loss(scores * value, None, TEXTS[:3])
    everything.backward()
    assert everything.item() == 0 == loss.hmms.logits.grad.abs().sum()
    with pytest.raises(SylasrError, match="NaN"):
        criterion()(scores, LENGTHS[:3], TEXTS[:3])


def by_text_graphs(tones, denominator):
    texts = sylasr.TextGraphs(TEXTS, denominator, lexicon=tones.lexicon, states=1)
    return texts, sylasr.MmiLoss() if denominator else sylasr.LikelihoodLoss()


@pytest.mark.skipif(not hasattr(torch, "compile"), reason="needs torch 2")
def test_torch_compile_with_changing_shapes(tones):
    mmi, ctc = criterion(), sylasr.CtcLoss()
    texts, other = by_text_graphs(tones, "phone_bigram")
    network = torch.nn.Linear(3, mmi.hmms.num_columns)

    def step(features, lengths, said):
        scores = network(features).log_softmax(2)
        targets = [[1, len(text)] for text in said]
        losses = mmi(scores, lengths, said) + ctc(scores, lengths, targets)
        return losses + other(scores, lengths, *texts(said))

    compiled = torch.compile(step, backend="aot_eager")
    trained = [network.weight, mmi.hmms.logits, texts.grammar]
    for rows, frames in [(2, 20), (3, 25), (4, 31)]:
        batch = random_scores(3, frames, rows), torch.arange(rows) + frames - rows, TEXTS[:rows]
        actual, expected = compiled(*batch), step(*batch)
        torch.testing.assert_close(actual, expected)
        torch.testing.assert_close(*(torch.autograd.grad(x, trained) for x in (actual, expected)))


def test_graphs_come_from_a_dataloaders_workers(tones, engine):
    loss = criterion(engine=engine)
    texts, other = by_text_graphs(tones, "phone_bigram")
    scores = random_scores(loss.hmms.num_columns)
    expected = loss(scores, LENGTHS, TEXTS), other(scores, LENGTHS, *texts(TEXTS))
    trained = [loss.hmms.logits, texts.hmms.logits]

    def collate(said):
        with pytest.warns(UserWarning, match="prepare"):
            held_still = texts(said)
        in_worker = loss(scores, LENGTHS, said).item()
        return loss.prepare(said), texts.prepare(said), held_still, in_worker

    loader = DataLoader(TEXTS, 4, num_workers=1, collate_fn=collate, multiprocessing_context="fork")
    ((ours, theirs, held_still, in_worker),) = loader
    actual = loss(scores, LENGTHS, ours), other(scores, LENGTHS, *texts(theirs))
    torch.testing.assert_close(actual, expected)
    torch.testing.assert_close(*(torch.autograd.grad(sum(x), trained) for x in (actual, expected)))
    torch.testing.assert_close(other(scores, LENGTHS, *held_still), expected[1])
    assert in_worker == pytest.approx(expected[0].item())
    torch.testing.assert_close(copy.deepcopy(loss)(scores, LENGTHS, TEXTS), expected[0])


class WithLoss(torch.nn.Module):
    def __init__(self, texts, loss):
        super().__init__()
        self.texts, self.loss = texts, loss
        self.bias = torch.nn.Parameter(torch.zeros((texts or loss).hmms.num_columns))

    def forward(self, lengths):
        scores = random_scores(len(self.bias)).detach() + self.bias
        return self.loss(scores, lengths, *(self.texts(TEXTS) if self.texts else [TEXTS]))


@pytest.mark.parametrize("kind", ["from_graphs", "phone_bigram", None])
def test_ddp_sees_every_parameter_in_every_step(tones, tmp_path, kind):
    if kind == "from_graphs":
        module = WithLoss(None, sylasr.MmiLoss.from_graphs(*parts()[1:]))
    else:
        module = WithLoss(*by_text_graphs(tones, kind))
    (expected,) = torch.autograd.grad(module(LENGTHS), module.bias)
    store = (tmp_path / "store").as_uri()
    torch.distributed.init_process_group("gloo", init_method=store, rank=0, world_size=1)
    try:
        wrapped = torch.nn.parallel.DistributedDataParallel(module)
        for lengths in (LENGTHS, [1] * 4, LENGTHS):  # no text fits in one frame
            wrapped(lengths).backward()
    finally:
        torch.distributed.destroy_process_group()
    torch.testing.assert_close(module.bias.grad, 2 * expected)


def test_text_graphs_decode_by_their_trained_pronunciations(tmp_path):
    (tmp_path / "lexicon.txt").write_text("one a t\none i t\ntwo i m\n")
    texts = sylasr.TextGraphs(["one", "two"], None, states=1, lexicon=tmp_path / "lexicon.txt")
    column = {hmm.name: hmm.columns[0] for hmm in texts.hmms.hmms}
    scores = torch.full((1, 2, texts.num_columns), -20.0)
    scores[0, 0, column["i"]] = scores[0, 1, column["t"]] = 0
    scores[0, 1, column["m"]] = -3
    assert texts.decode(scores) == [["one"]]
    texts.pronunciations.data[1] = -8
    assert texts.decode(scores) == [["two"]]


def test_text_graphs_decode_on_their_engine(tones, k2, monkeypatch):
    calls = []
    search = k2.intersect_dense_pruned
    monkeypatch.setattr(k2, search.__name__, lambda *a, **k: calls.append(1) or search(*a, **k))
    texts = sylasr.TextGraphs(TEXTS, None, lexicon=tones.lexicon, engine="k2")
    assert texts.decode(random_scores(texts.num_columns))[0]
    assert calls
