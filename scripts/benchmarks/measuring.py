"""Timing in turns, a line for each figure, and the speech that the engines are measured on."""

import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import torch

import sylasr
from sylasr._base._errors import Problems
from sylasr.corpus._opening import open_corpus
from sylasr.corpus._utterance import Utterance
from sylasr.engines import get_engine
from sylasr.search._session import Session

DEMO = Path(__file__).resolve().parents[2] / "recipes/demo/corpus"
_SPEAKERS = 3
missed: list[str] = []


@dataclass(frozen=True)
class OnThreads:
    threads: int
    work: Callable[[], object]

    def __call__(self) -> object:
        return self.work()


def best_times(*works: Callable[[], object], repeats: int = 5) -> list[float]:
    """Each work's best seconds. They take turns, so that a busy spell falls on all."""
    times = [math.inf] * len(works)
    for _ in range(repeats):
        for index, work in enumerate(works):
            if isinstance(work, OnThreads) and work.threads != torch.get_num_threads():
                torch.set_num_threads(work.threads)
                time.sleep(0.1)  # torch 1.13 starts new threads here, which spin for a while
            start = time.perf_counter()
            work()
            times[index] = min(times[index], time.perf_counter() - start)
    return times


def show(
    name: str, value: float, note: str = "", least: float = -math.inf, most: float = math.inf
) -> None:
    aim = f"at most {most:g}" if most < math.inf else ""
    if least > -math.inf:
        aim = f"at least {least:g}"
    if not least <= value <= most:
        missed.append(name)
        aim += " MISSED"
    print(f"{name:62} {value:8.2f}  {aim:20} {note}", flush=True)


def run_python(*arguments: object) -> tuple[float, float]:
    """Run Python with these arguments, and return its seconds and peak gigabytes."""
    start = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if code := os.waitstatus_to_exitcode(status):
        raise subprocess.CalledProcessError(code, command)
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


def corpus(name: str, stand_in: Path = DEMO / "train") -> Path:
    folder = os.environ.get("SYLASR_CORPORA")
    return Path(folder, name) if folder else stand_in


def utterances_of(folder: Path) -> list[Utterance]:
    return open_corpus(folder, Problems()).utterances(need_text=True)


@dataclass(frozen=True)
class Speech:
    """A batch, longest first. `scores` is (batch, frames, columns) log likelihoods."""

    model: sylasr.Model
    texts: list[list[str]]
    scores: torch.Tensor
    lengths: list[int]

    @classmethod
    def scored(cls, model: sylasr.Model, utterances: Sequence[Utterance], cache: Path) -> "Speech":
        session = Session.open(model, utterances, get_engine("cpu"), cache, Problems())
        items = sorted(session.store.items, key=lambda item: -item.frames)
        texts = [model.language.words(item.utterance.supervision.text) for item in items]
        scores = session.scorer(session.emissions_for(None))(items).scores
        return cls(model, texts, scores, [item.frames for item in items])

    @classmethod
    def of_phones(cls, size: int, cache: Path) -> "Speech":
        """A batch of sentences, under a phone model that is trained here on their speakers."""
        folders = sorted(corpus("librispeech/train-clean-5").iterdir())[:_SPEAKERS]
        options = sylasr.TrainOptions(max_gaussians=4, guess=True)
        units = sylasr.UnitOptions("phone")
        model = sylasr.train(folders, units=units, options=options, cache_dir=cache).model
        every = [each for folder in folders for each in utterances_of(folder)]
        return cls.scored(model, every[:: len(every) // size][:size], cache)

    def random_scores(self) -> torch.Tensor:
        generator = torch.Generator().manual_seed(0)
        return torch.randn(self.scores.shape, generator=generator).log_softmax(2)


def with_gradient(
    total: Callable[[torch.Tensor], torch.Tensor], scores: torch.Tensor
) -> tuple[torch.Tensor, torch.Tensor]:
    leaf = scores.detach().requires_grad_()
    totals = total(leaf)
    return totals.detach().double(), torch.autograd.grad(totals.sum(), leaf)[0]
