"""CTC against torch's loss and torchaudio's aligner, and Gaussians against a matrix product."""

import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import torch
from measuring import OnThreads, Speech, best_times, missed, show, with_gradient
from torchaudio.functional import forced_align

import sylasr

BATCH = 32


def phone_posteriors(speech: Speech) -> tuple[torch.Tensor, list[torch.Tensor]]:
    """Log posteriors of the phones, with silence as the blank, and each transcript's phones."""
    language = speech.model.language
    hmms = speech.model.hmms.hmms
    phones = ["", *language.phone_set.phones]
    columns = [[c for hmm in hmms if hmm.phones == (p,) for c in hmm.columns] for p in phones]
    logits = torch.stack([speech.scores[..., each].logsumexp(2) for each in columns], 2)
    said = ([p for w in text for p in next(iter(language.base_forms(w)))] for text in speech.texts)
    return logits.log_softmax(2), [torch.tensor(list(map(phones.index, each))) for each in said]


def ctc(kind: str, logits: torch.Tensor, lengths: list[int], targets: list[torch.Tensor]) -> None:
    """The graphs are built within the time. torch's gradient is right only through a softmax."""
    loss = sylasr.CtcLoss(reduction="none")
    sizes = torch.tensor(list(map(len, targets)))
    scores = logits.log_softmax(2)
    joined = torch.cat(targets)
    frames = torch.tensor(lengths)

    def our_loss(leaf: torch.Tensor) -> torch.Tensor:
        return loss(leaf.log_softmax(2), lengths, targets)

    def their_loss(leaf: torch.Tensor) -> torch.Tensor:
        by_time = leaf.log_softmax(2).transpose(0, 1)
        return torch.nn.functional.ctc_loss(by_time, joined, frames, sizes, reduction="none")

    def our_paths() -> list[list[int]]:
        return [p.labels for p in sylasr.best_path(list(map(loss.graph, targets)), scores, lengths)]

    def their_paths() -> list:
        rows = zip(scores, lengths, targets, strict=True)
        return [forced_align(row[None, :n], target[None])[0][0] for row, n, target in rows]

    ours = with_gradient(our_loss, logits)
    theirs = with_gradient(their_loss, logits.double())
    torch.testing.assert_close(ours, theirs, atol=1e-4, rtol=1e-5, check_dtype=False)
    for row, one, other in zip(scores.double(), our_paths(), their_paths(), strict=True):
        totals = [row[range(len(path)), path].sum() for path in (one, other)]
        torch.testing.assert_close(*totals, atol=0.01, rtol=0)
    losses = [partial(with_gradient, each, logits) for each in (our_loss, their_loss)]
    for name, works, aim in (("loss", losses, 2), ("alignment", [our_paths, their_paths], 1.5)):
        for threads in (1, 2):
            seconds, peer = best_times(*(OnThreads(threads, work) for work in works), repeats=9)
            note = f"{1e3 * seconds:.1f} ms"
            show(f"CTC {name}, {kind}, {threads} thread(s)", peer / seconds, note, least=aim)


def gaussians() -> None:
    """The English model's, with their sums over components, against a large float32 product."""
    mixtures = sylasr.load_model().gaussians
    scorer = mixtures.scorer()
    size = mixtures.means.shape[2]
    features = [np.random.default_rng(0).standard_normal((1536, size), np.float32)]
    square = torch.randn(1024, 1024)
    works = OnThreads(1, lambda: scorer(features)), lambda: square @ square
    seconds, product = best_times(*works, repeats=9)
    rate = 2 * len(features[0]) * int(mixtures.sizes.sum()) * (2 * size + 1) / seconds
    best = 2 * 1024**3 / product
    show("Gaussians' share of the matrix-product rate", rate / best, f"{rate / 1e9:.0f} GFLOP/s")


def main(speech: Speech) -> None:
    posteriors, targets = phone_posteriors(speech)
    noise = torch.randn(posteriors.shape, generator=torch.Generator().manual_seed(0))
    ctc("random", noise, speech.lengths, targets)
    ctc("Gaussian", posteriors, speech.lengths, targets)
    gaussians()


if __name__ == "__main__":
    with TemporaryDirectory() as cache:
        main(Speech.of_phones(BATCH, Path(cache)))
    sys.exit(bool(missed))
