"""The k2 engine on a device against the `cpu` engine, on the demo's speech. See docs/gpu.md."""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import torch
from measuring import DEMO, Speech, best_times, utterances_of, with_gradient

import sylasr
from sylasr import graphs
from sylasr._base.processes import choose_device
from sylasr.engines import get_engine
from sylasr.models import open_model, with_transitions

Work = Callable[[torch.Tensor, str], torch.Tensor]  # from scores and an engine to (batch,) scores
Graphs = sylasr.Graph | list[sylasr.Graph]
MMI_SCALE = 0.1
LM_WEIGHT = 9.0
SHARED_HMMS = 300  # in a free loop, as large as a small denominator
MOST_DIFFERENCE = 0.1  # nats


def usable(name: str) -> torch.device:
    """The device, once torch and k2 are known to work there."""
    if name.startswith("cuda") and not torch.cuda.is_available():
        sys.exit(f"No GPU was found by torch {torch.__version__}. Nothing was tested.")
    device = choose_device(name)
    get_engine("k2")
    if device.type == "cuda":
        if get_engine("auto", device).name != "k2":
            sys.exit("Install a CUDA build of k2. Nothing was tested.")
        name = torch.cuda.get_device_name(device)
    print(f"{name}, torch {torch.__version__}, {torch.get_num_threads()} CPU thread(s)")
    return device


@torch.no_grad()
def works(speech: Speech) -> dict[str, Work]:
    model = speech.model
    vocabulary = sorted({word for text in speech.texts for word in text})
    compiler = model.compiler(get_engine("cpu"), vocabulary)
    hmms = model.hmms()
    transcripts = [with_transitions(compiler.transcript(text), hmms) for text in speech.texts]
    any_hmm = graphs.free_loop(SHARED_HMMS)
    shared = with_transitions(compiler.compose(model.hmms.structure, any_hmm), hmms)
    syllables = with_transitions(compiler.spoken_syllables(LM_WEIGHT, 0.0), hmms)

    def sums(searched: Graphs, scores: torch.Tensor, engine: str) -> torch.Tensor:
        total = partial(sylasr.total_score, searched, lengths=speech.lengths, engine=engine)
        return with_gradient(total, scores * MMI_SCALE)[0].cpu()

    def paths(searched: Graphs, scores: torch.Tensor, engine: str, **pruning: int) -> torch.Tensor:
        best = sylasr.best_path(searched, scores, speech.lengths, engine, **pruning)
        return torch.tensor([path.score for path in best], dtype=torch.float64)

    return {
        "Total and gradient, transcripts": partial(sums, transcripts),
        f"Total and gradient, {shared.num_arcs:,} shared arcs": partial(sums, shared),
        "Viterbi alignment": partial(paths, transcripts),
        f"Beam search, {syllables.num_arcs:,} arcs": partial(
            paths, syllables, beam=100, max_active=700
        ),
    }


def finished(work: Work, scores: torch.Tensor, engine: str) -> torch.Tensor:
    result = work(scores, engine)
    if scores.is_cuda:
        torch.cuda.synchronize()
    return result


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("device", help="cuda, cuda:N or cpu")
    parser.add_argument("--batch", type=int, default=32, help="utterances")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--check", action="store_true", help="only see that k2 can use the device")
    options = parser.parse_args()
    device = usable(options.device)
    if options.check:
        return 0
    model = open_model(None, None)
    utterances = utterances_of(DEMO / "train")
    known = [
        each
        for each in utterances
        if not model.language.unknown(model.language.words(each.supervision.text))
    ]
    with TemporaryDirectory() as cache:
        speech = Speech.scored(model, known[: options.batch], Path(cache))
    print(f"{len(speech.lengths)} utterances, {sum(speech.lengths):,} frames")
    print(f"{'':42}{'cpu, ms':>10}{'k2, ms':>10}{'k2 is':>18}{'Differ by':>16}")
    status = 0
    for name, work in works(speech).items():
        ours = partial(finished, work, speech.scores, "cpu")
        theirs = partial(finished, work, speech.scores.to(device), "k2")
        differences = (ours() - theirs()).abs()  # which also warms both up
        on_cpu, on_k2 = best_times(ours, theirs, repeats=options.repeats)
        times = f"{1e3 * on_cpu:10.1f}{1e3 * on_k2:10.1f}{on_cpu / on_k2:8.3f} x as fast"
        print(f"{name:42}{times}{differences.max():11.3f} nats", flush=True)
        # A pruned search may end otherwise in a few utterances.
        usual = differences.median() if name.startswith("Beam") else differences.max()
        if not usual < MOST_DIFFERENCE:
            status = 1
    return status


if __name__ == "__main__":
    try:
        sys.exit(main())
    except sylasr.SylasrError as error:
        sys.exit(str(error))
