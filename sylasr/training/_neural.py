"""A network's epochs: on aligned frames, and then on whole pieces with a sequence loss."""

import math
import random
import warnings
import zlib
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import torch
from lhotse import CutSet, MonoCut
from lhotse.dataset.sampling import DynamicBucketingSampler, SimpleCutSampler
from torch import nn

from sylasr._errors import log
from sylasr._processes import all_merge, all_reduce, gradient_group, process_count, rank
from sylasr._progress import track
from sylasr._threads import torch_threads
from sylasr.engines._interface import Engine
from sylasr.features._store import FeatureStore
from sylasr.models._model import Model
from sylasr.models._network import network_inputs
from sylasr.training._chunks import Chunk
from sylasr.training._losses import LikelihoodLoss, MmiLoss
from sylasr.training._options import TrainOptions
from sylasr.training._text_graphs import TrainingGraphs

_BUCKETS = 12
_WARM_UP = 0.1  # of each kind of epoch
_WEIGHT_DECAY, _LARGEST_GRADIENT = 0.05, 2.0
_FRAME_LOSS_SHARE = 0.05  # beside a sequence loss, so that the scores stay posteriors
_MASKED_SHARE, _MASK_STEPS = 0.08, 4
_IGNORED = -100


class _Sourceless(torch.utils.data.Sampler):
    """lhotse leaves out an argument that torch 1.13 requires, and never uses."""

    def __init__(self, *unused: object, **settings: object) -> None:
        pass


class _Simple(SimpleCutSampler, _Sourceless):
    pass


class _Bucketing(DynamicBucketingSampler, _Sourceless):
    pass


class DivergedError(ArithmeticError):
    """The loss or its gradient is no longer finite, or the network is far worse than chance."""


class NetworkTrainer:
    """All that is drawn by chance follows from the seed and the epoch, so a run can resume."""

    def __init__(
        self,
        model: Model,
        engine: Engine,
        store: FeatureStore,
        chunks: Sequence[Chunk],
        options: TrainOptions,
    ) -> None:
        assert model.network is not None
        self._model, self._network, self._engine = model, model.network, engine
        self._options, self._neural = options, model.network.options
        self._inputs = network_inputs(self._neural, store, model.device)
        self._chunks = {chunk.name: chunk for chunk in chunks}
        self._seconds = store.options.shift_ms / 1000
        self._frames = dict(sorted(all_merge({c.name: c.stored.frames for c in chunks}).items()))
        self._module = self._network.module
        if process_count() > 1:
            group = gradient_group(model.device)
            self._module = nn.parallel.DistributedDataParallel(self._module, process_group=group)
        self.optimiser = torch.optim.AdamW(
            self._network.module.parameters(), weight_decay=_WEIGHT_DECAY
        )
        self._loss = (MmiLoss if self._neural.loss == "mmi" else LikelihoodLoss)("sum", engine.name)

    def set_priors(self) -> None:
        counts = np.zeros(len(self._network.log_priors))
        for chunk in self._chunks.values():
            counts += np.bincount(chunk.columns, minlength=len(counts))
        counts = all_reduce(counts) + 1
        # A column that is never aligned to, such as garbage, must gain nothing by being rare.
        shares = np.where(counts > 1, counts, counts.mean()) / counts.sum()
        self._network.log_priors.copy_(torch.from_numpy(np.log(shares)))

    @cached_property
    def _graphs(self) -> TrainingGraphs:
        denominator = self._options.denominator if self._neural.loss == "mmi" else None
        sentences = [chunk.words for chunk in self._chunks.values()]
        graphs = TrainingGraphs(
            self._model, self._network.hmms, self._engine, sentences, denominator
        )
        return graphs.requires_grad_(False)

    def _batches(self, epoch: int, seconds: float) -> list[list[str]]:
        """Of all the processes' chunks, so that their number does not change what is learnt."""
        cuts = CutSet.from_cuts(
            MonoCut(k, 0, n * self._seconds, 0) for k, n in self._frames.items()
        )
        longest, seed = max(self._frames.values()) * self._seconds, self._neural.seed + epoch
        settings = {"max_duration": max(seconds, 1.01 * longest), "world_size": 1, "rank": 0}
        cuts, buckets = cuts.shuffle(random.Random(seed)), min(_BUCKETS, len(cuts) // 50)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*eagerly read")  # these cuts are only durations
            if buckets < 2:
                sampler: Iterable[CutSet] = _Simple(cuts, **settings)
            else:
                sampler = _Bucketing(cuts, num_buckets=buckets, seed=seed, **settings)
        batches = [[cut.id for cut in batch] for batch in sampler]
        random.Random(seed).shuffle(batches)
        return batches

    @torch_threads()
    def epoch(self, epoch: int) -> float:
        """Returns the loss for a frame."""
        neural, device = self._neural, self._model.device
        sequence = epoch >= neural.epochs
        done, count = (
            (epoch - neural.epochs, neural.sequence_epochs) if sequence else (epoch, neural.epochs)
        )
        peak = neural.learning_rate / (4 if sequence else 1)
        batches = self._batches(epoch, neural.batch_seconds * (1 + sequence))
        figures, self._loss.left_out = np.zeros(4), 0
        self._network.train()
        with torch.random.fork_rng([device] if device.type == "cuda" else []), torch.enable_grad():
            torch.manual_seed((neural.seed * 10**4 + epoch) * 10**4 + rank())
            for number, names in enumerate(track(batches, f"Epoch {epoch + 1}")):
                progress = (done + (number + 0.5) / len(batches)) / count
                rate = peak * min(progress / _WARM_UP, (1 - progress) / (1 - _WARM_UP))
                self.optimiser.param_groups[0]["lr"] = rate
                figures[:3] += self._step(names, epoch, sequence)
        self._network.eval()
        figures[3] = self._loss.left_out
        loss, frame_loss, frames, left_out = all_reduce(figures)
        if not frame_loss / frames < 10 * math.log(len(self._network.log_priors)):
            raise DivergedError
        kind = neural.loss if sequence else "cross-entropy"
        lost = f" {left_out:.0f} piece(s) had no path." * sequence
        log.info("Epoch %d: %s loss %.4f a frame.%s", epoch + 1, kind, loss / frames, lost)
        return loss / frames

    def _step(self, names: list[str], epoch: int, sequence: bool) -> tuple[float, float, int]:
        """Returns this process's loss, its cross-entropy and its frames."""
        network, step = self._network, self._neural.subsampling
        chunks = [self._chunks[name] for name in names if name in self._chunks]
        # A process with nothing to do must still join in the sum of the gradients.
        inputs = [self._disturbed(c, epoch) for c in chunks] or [
            np.zeros((step, network.inputs), np.float32)
        ]
        posteriors = network(network.batch(inputs), self._module)
        lengths, targets = (
            [network.length(c.stored) for c in chunks],
            np.full(posteriors.shape[:2], _IGNORED),
        )
        for row, (chunk, length) in enumerate(zip(chunks, lengths, strict=True)):
            places = np.arange(length) * step + (step - 1 + epoch % 2) // 2
            targets[row, :length] = chunk.columns[places.clip(max=len(chunk.columns) - 1)]
        wanted = torch.from_numpy(targets).flatten().to(posteriors.device)
        loss = frame_loss = nn.functional.nll_loss(
            posteriors.flatten(0, 1), wanted, reduction="sum"
        )
        objective = loss
        if sequence:
            scale = self._options.acoustic_scale * step
            transcripts, denominator = self._graphs.weighted([c.words for c in chunks], scale)
            graphs = [transcripts, *filter(None, [denominator])]
            if chunks and posteriors.detach().sum().isfinite():
                loss = self._loss((posteriors - network.log_priors) * scale, lengths, *graphs)
            objective = loss + _FRAME_LOSS_SHARE * frame_loss
        self.optimiser.zero_grad()
        (objective * process_count() * step / sum(self._frames[name] for name in names)).backward()
        if not nn.utils.clip_grad_norm_(network.module.parameters(), _LARGEST_GRADIENT).isfinite():
            raise DivergedError
        self.optimiser.step()
        return loss.item(), frame_loss.item(), sum(lengths)

    def _disturbed(self, chunk: Chunk, epoch: int) -> np.ndarray:
        """Its inputs with noise added, and with short spans blanked out."""
        inputs, noise = self._inputs.load(chunk.stored), np.float32(self._neural.noise)
        if not noise:
            return inputs
        rng = np.random.default_rng(
            [self._neural.seed, epoch, zlib.crc32(chunk.name.encode(errors="replace"))]
        )
        # Part of it lasts the whole chunk, as another voice's or microphone's difference would.
        steady = rng.standard_normal(inputs.shape[1], np.float32) / 2
        inputs = inputs + noise * (rng.standard_normal(inputs.shape, np.float32) + steady)
        masked = rng.random(len(inputs) // _MASK_STEPS + 1) < _MASKED_SHARE
        inputs[masked.repeat(_MASK_STEPS)[: len(inputs)]] = 0
        return inputs
