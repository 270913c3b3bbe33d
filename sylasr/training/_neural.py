"""A network's epochs: on aligned frames, and then on whole pieces with a sequence loss."""

import copy
import math
import random
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
import torch
from lhotse import CutSet, MonoCut
from lhotse.dataset.sampling import DynamicBucketingSampler, SimpleCutSampler
from torch import nn

from sylasr._base import log, track
from sylasr._base.processes import all_merge, all_reduce, gradient_group, process_count, rank
from sylasr._base.threads import batches as like_sizes, torch_threads
from sylasr.models import Network, NetworkFactory, NeuralOptions, Occupancy, Target, open_encoder
from sylasr.search import Session
from ._chunks import Chunk
from ._losses import LikelihoodLoss, MmiLoss
from ._options import TrainOptions
from ._text_graphs import TrainingGraphs

_BUCKETS = 12
_WARM_UP = 0.1  # of each kind of epoch
_WEIGHT_DECAY = 0.05
_LARGEST_GRADIENT = 2.0
_FRAME_LOSS_SHARE = 0.05  # beside a sequence loss, so that the scores stay posteriors
_MASKED_SHARE = 0.08
_MASK_STEPS = 4
_IGNORED = -100
_IDLE_ROWS = 32  # enough for the convolutions and the normalisation of a user's network
_MOST_SKIPPED_IN_A_ROW = 20


class _Sourceless(torch.utils.data.Sampler):
    """lhotse leaves out an argument that torch 1.13 requires, and never uses."""

    def __init__(self, *unused: object, **settings: object) -> None:
        pass


class _Simple(SimpleCutSampler, _Sourceless):
    pass


class _Bucketing(DynamicBucketingSampler, _Sourceless):
    pass


class DivergedError(ArithmeticError):
    """The loss or its gradient is too often not finite, or the network is far worse than chance."""


class NetworkTrainer:
    """Trains a model's network, which it first makes if there is none.

    All that is drawn by chance follows from the seed and the epoch, so a run can resume from the
    model and from `optimiser_state`.
    """

    def __init__(
        self,
        session: Session,
        chunks: Sequence[Chunk],
        options: TrainOptions,
        neural: NeuralOptions,
        factory: NetworkFactory | None,
        optimiser_state: Mapping[str, torch.Tensor],
    ) -> None:
        model = session.model
        self._session = session
        self._options = options
        self._neural = neural
        self._chunks = {chunk.name: chunk for chunk in chunks}
        self._frames = dict(sorted(all_merge({c.name: c.stored.frames for c in chunks}).items()))
        self._encoder = open_encoder(neural, session.store, model.device)
        self._network = model.network = model.network or self._new_network(factory)
        self._network.options = neural
        self._module = self._network.module
        if process_count() > 1:
            group = gradient_group(model.device)
            self._module = nn.parallel.DistributedDataParallel(
                self._module, process_group=group, find_unused_parameters=self._network.is_users
            )
        if neural.network:
            target = Target(neural.network)
            self._network.source = target.source_hash()
            log.info("Training the network %s.", target)
        self._held_out_graphs: TrainingGraphs | None = None
        loss = MmiLoss if neural.loss == "mmi" else LikelihoodLoss
        self._loss = loss("sum", session.engine.name)
        self._optimiser = torch.optim.AdamW(self._module.parameters(), weight_decay=_WEIGHT_DECAY)
        state: dict[int, dict[str, torch.Tensor]] = defaultdict(dict)
        for key, tensor in optimiser_state.items():
            index, _, name = key.partition(".")
            state[int(index)][name] = tensor.clone()
        self._optimiser.load_state_dict(self._optimiser.state_dict() | {"state": state})

    def optimiser_state(self) -> dict[str, torch.Tensor]:
        state = self._optimiser.state_dict()["state"]
        return {f"{i}.{k}": v.clone() for i, tensors in state.items() for k, v in tensors.items()}

    def _new_network(self, factory: NetworkFactory | None) -> Network:
        model = self._session.model
        with torch.random.fork_rng([]):
            torch.manual_seed(self._neural.seed)
            inputs = (self._encoder or model).dimensions
            network = Network(self._neural, inputs, model.units, factory)
        priors = network.statistics()
        priors.add([], [Occupancy.hard(chunk.columns) for chunk in self._chunks.values()])
        priors.update(self._options.variance_floor)
        return network.to(model.device)

    @cached_property
    def _graphs(self) -> TrainingGraphs:
        return self._graphs_for(self._chunks.values())

    def _graphs_for(self, chunks: Iterable[Chunk]) -> TrainingGraphs:
        denominator = self._options.denominator if self._neural.loss == "mmi" else None
        sentences = [chunk.words for chunk in chunks]
        graphs = TrainingGraphs(self._session.compiler, self._network.hmms, sentences, denominator)
        return graphs.requires_grad_(False)

    def _batches(self, epoch: int, seconds: float) -> list[list[str]]:
        """Group all the processes' chunks, so that their number does not change what is learnt."""
        shift = self._session.store.options.shift_ms / 1000
        seed = self._neural.seed + epoch
        cuts = CutSet.from_cuts(MonoCut(k, 0, n * shift, 0) for k, n in self._frames.items())
        cuts = cuts.shuffle(random.Random(seed))
        longest = max(self._frames.values()) * shift
        settings = {"max_duration": max(seconds, 1.01 * longest), "world_size": 1, "rank": 0}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*eagerly read")  # these cuts are only durations
            if (buckets := min(_BUCKETS, len(cuts) // 50)) < 2:
                sampler: Iterable[CutSet] = _Simple(cuts, **settings)
            else:
                sampler = _Bucketing(cuts, num_buckets=buckets, seed=seed, **settings)
        batches = [[cut.id for cut in batch] for batch in sampler]
        random.Random(seed).shuffle(batches)
        return batches

    def epoch(self, epoch: int) -> tuple[float, int]:
        """Train once through. An epoch that diverges is undone.

        Returns the loss for a frame, and how many steps were skipped.
        """
        before = copy.deepcopy(self._network.state_dict())
        try:
            return self._epoch(epoch)
        except DivergedError:
            self._network.load_state_dict(before)
            raise

    @torch_threads()
    def _epoch(self, epoch: int) -> tuple[float, int]:
        neural = self._neural
        device = self._session.model.device
        sequence = epoch >= neural.epochs
        epochs = range(neural.epochs, neural.epochs + neural.sequence_epochs)
        epochs = epochs if sequence else range(neural.epochs)
        peak = neural.learning_rate / (4 if sequence else 1)
        batches = self._batches(epoch, neural.batch_seconds * (2 if sequence else 1))
        figures = np.zeros(3)
        skipped = 0
        in_a_row = 0
        self._loss.left_out = 0
        self._network.train()
        with torch.random.fork_rng([device] if device.type == "cuda" else []), torch.enable_grad():
            torch.manual_seed((neural.seed * 10**4 + epoch) * 10**4 + rank())
            for number, names in enumerate(track(batches, f"Epoch {epoch + 1}")):
                progress = (epochs.index(epoch) + (number + 0.5) / len(batches)) / len(epochs)
                rate = peak * min(progress / _WARM_UP, (1 - progress) / (1 - _WARM_UP))
                self._optimiser.param_groups[0]["lr"] = rate
                if (taken := self._step(names, epoch, sequence)) is not None:
                    figures += taken
                    in_a_row = 0
                    continue
                skipped += 1
                in_a_row += 1
                if in_a_row >= _MOST_SKIPPED_IN_A_ROW or skipped > len(batches) / 2:
                    raise DivergedError(
                        f"the scores or gradients were not finite in {skipped} of the first "
                        f"{number + 1} steps of epoch {epoch + 1}"
                    )
        self._network.eval()
        loss, frame_loss, frames = all_reduce(figures)
        if not frame_loss / frames < 10 * math.log(len(self._network.log_priors)):
            raise DivergedError(f"the loss of epoch {epoch + 1} was far worse than chance")
        kind = neural.loss if sequence else "cross-entropy"
        lost = f" {all_reduce(self._loss.left_out)} piece(s) had no path." if sequence else ""
        log.info("Epoch %d: %s loss %.4f a frame.%s", epoch + 1, kind, loss / frames, lost)
        if skipped:
            log.warning(
                f"Skipped {skipped} of its {len(batches)} steps, whose scores or gradients were "
                "not finite."
            )
        return loss / frames, skipped

    def _step(
        self, names: list[str], epoch: int, sequence: bool
    ) -> tuple[float, float, int] | None:
        """Train on a batch. Returns this process's loss, its cross-entropy and its frames.

        If any process's loss or gradient is not finite, all leave the network as it was, and
        return None.
        """
        network = self._network
        step = network.step
        chunks = [self._chunks[name] for name in names if name in self._chunks]
        inputs = [self._disturbed(chunk, epoch) for chunk in chunks]
        # A process with nothing to do must still join in the sum of the gradients.
        inputs = inputs or [np.zeros((_IDLE_ROWS * step, network.inputs), np.float32)]
        # Such as batch normalisation's averages, which the forward pass itself changes.
        buffers = {name: each.clone() for name, each in network.module.named_buffers()}
        posteriors = network(network.batch(inputs), self._module)
        objective = loss = frame_loss = self._frame_loss(posteriors, chunks, epoch % 2)
        if sequence:
            loss = self._sequence_loss(posteriors, chunks, self._graphs)
            objective = loss + _FRAME_LOSS_SHARE * frame_loss
        self._optimiser.zero_grad()
        (objective * process_count() * step / sum(self._frames[name] for name in names)).backward()
        norm = nn.utils.clip_grad_norm_(network.module.parameters(), _LARGEST_GRADIENT)
        is_finite = math.isfinite((norm + objective.detach()).item())
        if all_reduce(np.array([float(not is_finite)])).item():
            for name, each in network.module.named_buffers():
                each.detach().copy_(buffers.get(name, each))
            return None
        self._optimiser.step()
        return loss.item(), frame_loss.item(), sum(self._lengths(chunks))

    def _lengths(self, chunks: Sequence[Chunk]) -> list[int]:
        return [math.ceil(chunk.stored.frames / self._network.step) for chunk in chunks]

    def _frame_loss(
        self, posteriors: torch.Tensor, chunks: Sequence[Chunk], rounding: int
    ) -> torch.Tensor:
        """Sum the cross-entropy against the middle frame of each row, `rounding` down or up."""
        step = self._network.step
        targets = np.full(posteriors.shape[:2], _IGNORED)
        for row, (chunk, length) in enumerate(zip(chunks, self._lengths(chunks), strict=True)):
            places = np.arange(length) * step + (step - 1 + rounding) // 2
            targets[row, :length] = chunk.columns[places.clip(max=len(chunk.columns) - 1)]
        wanted = torch.from_numpy(targets).flatten().to(posteriors.device)
        return nn.functional.nll_loss(posteriors.flatten(0, 1), wanted, reduction="sum")

    def _sequence_loss(
        self, posteriors: torch.Tensor, chunks: Sequence[Chunk], graphs: TrainingGraphs
    ) -> torch.Tensor:
        """Sum the chunks' sequence losses. Scores that are not finite give NaN, and no search."""
        if not chunks:
            return posteriors.new_zeros(())
        if not posteriors.detach().sum().isfinite():
            return posteriors.new_full((), math.nan)
        scale = self._options.acoustic_scale * self._network.step
        transcripts, denominator = graphs.weighted([chunk.words for chunk in chunks], scale)
        scores = (posteriors - self._network.log_priors) * scale
        return self._loss(scores, self._lengths(chunks), transcripts, *filter(None, [denominator]))

    @torch.no_grad()
    @torch_threads()
    def held_out_loss(self, session: Session, chunks: Sequence[Chunk], epoch: int) -> float | None:
        """Give the epoch's kind of loss for a frame of other chunks, with no noise or dropout.

        They must be the same at each call.
        """
        network = self._network
        sequence = epoch >= self._neural.epochs
        if sequence and self._held_out_graphs is None:
            # The training denominator has no path for a word or a pair of phones that is new.
            self._held_out_graphs = self._graphs_for([*self._chunks.values(), *chunks])
        frames = [chunk.stored.frames for chunk in chunks]
        budget = 1000 * self._neural.batch_seconds / session.store.options.shift_ms
        figures = np.zeros(2)
        for rows in like_sizes(frames, budget):
            batch = [chunks[row] for row in rows]
            inputs = [(self._encoder or session).load(chunk.stored) for chunk in batch]
            posteriors = network(network.batch(inputs))
            if sequence:
                assert self._held_out_graphs is not None
                loss = self._sequence_loss(posteriors, batch, self._held_out_graphs)
            else:
                loss = self._frame_loss(posteriors, batch, 0)
            figures += loss.item(), sum(self._lengths(batch))
        total, count = all_reduce(figures)
        if not count:
            return None
        kind = self._neural.loss if sequence else "cross-entropy"
        log.info("Epoch %d: held-out %s loss %.4f a frame.", epoch + 1, kind, total / count)
        return float(total / count)

    def _disturbed(self, chunk: Chunk, epoch: int) -> np.ndarray:
        """Give its inputs with noise added, and with short spans blanked out."""
        inputs = (self._encoder or self._session).load(chunk.stored)
        if not (noise := np.float32(self._neural.noise)):
            return inputs
        name = zlib.crc32(chunk.name.encode(errors="replace"))
        rng = np.random.default_rng([self._neural.seed, epoch, name])
        # Part of it lasts the whole chunk, as another voice's or microphone's difference would.
        steady = rng.standard_normal(inputs.shape[1], np.float32) / 2
        inputs = inputs + noise * (rng.standard_normal(inputs.shape, np.float32) + steady)
        masked = rng.random(len(inputs) // _MASK_STEPS + 1) < _MASKED_SHARE
        inputs[masked.repeat(_MASK_STEPS)[: len(inputs)]] = 0
        return inputs
