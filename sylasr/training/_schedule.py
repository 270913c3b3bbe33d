"""All of training as a list of steps, with a checkpoint after any of them."""

import copy
from collections import defaultdict
from functools import partial

import torch

from sylasr._errors import SylasrError, log, require
from sylasr.features._store import FeatureStore
from sylasr.models._model import Model
from sylasr.models._network import Network, NetworkFactory, NeuralOptions, network_inputs
from sylasr.training._checkpoints import Checkpoints, Progress
from sylasr.training._chunks import Chunk, cut_into_chunks
from sylasr.training._loop import adapt
from sylasr.training._mmi import train_mmi
from sylasr.training._neural import DivergedError, NetworkTrainer
from sylasr.training._rounds import Rounds, Step, Trained

_SIZES = ("subsampling", "width", "layers", "encoder", "encoder_layer")


class Schedule:
    """Likelihood or adaptation, then MMI, then the network. Each follows from the model before
    it and the speakers' transforms, so a run that resumes gives the same result."""

    def __init__(
        self,
        rounds: Rounds,
        neural: NeuralOptions | None,
        factory: NetworkFactory | None,
        checkpoints: Checkpoints,
    ) -> None:
        self._rounds, self._neural, self._factory = rounds, neural, factory
        self._checkpoints, self._store, self._options = checkpoints, rounds.store, rounds.options
        self._trainer: NetworkTrainer | None = None
        self._optimiser: dict[str, torch.Tensor] = {}

    def run(
        self, aligner: tuple[Model, FeatureStore] | None, source: Model | None, device: torch.device
    ) -> tuple[Model, dict[str, list[float]]]:
        """The model and each step's curve. A `source` is adapted, in place of the rounds."""
        rounds, model, done = self._rounds, source, 0
        steps, curves = self._steps(aligner, source), dict[str, list[float]]()
        if progress := self._checkpoints.load():
            log.info("Resuming from %s.", self._checkpoints.folder)
            model, done, curves = progress.model.to(device), progress.steps, progress.curves
            own = {item.speaker for item in self._store.items}
            self._store.adaptations = {k: v for k, v in progress.adaptations.items() if k in own}
            self._store.projection, self._optimiser = model.projection, progress.optimiser
            for problem in dict.fromkeys(progress.problems):
                if problem not in rounds.problems:
                    rounds.problems.report(problem.name, problem.cause)
        for number, (name, work) in list(enumerate(steps))[done:]:
            failed = {problem.name for problem in rounds.problems}
            rounds.examples = [e for e in rounds.examples if e.stored.utterance.name not in failed]
            try:
                model, curve = work(model)
            except DivergedError:
                assert model is not None
                self._save(number, model, curves)
                raise SylasrError(
                    f"training diverged in the step after {self._checkpoints.folder}, which is its "
                    "last good checkpoint and a whole model. Lower neural.learning_rate, and go on "
                    "from it with `sylasr train --from` and train.adapt_iterations=0."
                ) from None
            curves.setdefault(name, []).extend(curve)
            if number + 1 < len(steps) and self._checkpoints.due():
                self._save(number + 1, model, curves)
        assert model is not None
        self._checkpoints.remove()
        return model, curves

    def _save(self, steps: int, model: Model, curves: dict[str, list[float]]) -> None:
        problems, adaptations = list(self._rounds.problems), self._store.adaptations
        self._checkpoints.save(
            Progress(steps, model, curves, problems, adaptations, self._optimiser)
        )

    def _steps(
        self, aligner: tuple[Model, FeatureStore] | None, source: Model | None
    ) -> list[Step]:
        options, neural = self._options, self._neural
        require(
            not self._rounds.hmms.codebook or not (options.mmi_iterations or source),
            "MMI and adaptation are for Gaussians, and this model is discrete.",
        )
        steps: list[Step] = [("adaptation", self._adapt)] if source else self._rounds.steps(aligner)
        if options.mmi_iterations:
            steps.append(("MMI", self._mmi))
        if neural is not None:
            network_inputs(neural, self._store, torch.device("cpu"))  # fails now, if it is to
            old = source and source.network and source.network.options
            require(
                not old or all(getattr(old, name) == getattr(neural, name) for name in _SIZES),
                f"{options.adapt} has a network of another shape. Keep its "
                f"neural.{', '.join(_SIZES)}.",
            )
            for epoch in range(neural.epochs + neural.sequence_epochs):
                name = "cross-entropy" if epoch < neural.epochs else f"{neural.loss} loss"
                steps.append((name, partial(self._epoch, neural, epoch)))
        return steps

    def _chunks(self, model: Model) -> list[Chunk]:
        return cut_into_chunks(self._rounds.align(model, self._store, model.pronouncer))

    def _adapt(self, model: Model | None) -> Trained:
        assert model is not None
        data = self._rounds.transcribed(model, self._rounds.examples)
        data.adapt_speakers(self._options.beam)
        return model, adapt(data, self._options) if self._options.adapt_iterations else []

    def _mmi(self, model: Model | None) -> Trained:
        assert model is not None
        engine, chunks = self._rounds.engine, self._chunks(model)
        return model, train_mmi(model, engine, self._store, chunks, self._options)

    def _epoch(self, neural: NeuralOptions, epoch: int, model: Model | None) -> Trained:
        assert model is not None
        trainer = self._trainer = self._trainer or self._new_trainer(model, neural)
        assert model.network is not None
        before = copy.deepcopy(model.network.state_dict())
        try:
            loss = trainer.epoch(epoch)
        except DivergedError:
            model.network.load_state_dict(before)
            raise
        state = trainer.optimiser.state_dict()["state"]
        self._optimiser = {
            f"{i}.{k}": v.clone() for i, own in state.items() for k, v in own.items()
        }
        return model, [loss]

    def _new_trainer(self, model: Model, neural: NeuralOptions) -> NetworkTrainer:
        if new := model.network is None:
            if neural.subsampling > 1:
                model.allow_skips()
            inputs = network_inputs(neural, self._store, model.device).dimensions
            with torch.random.fork_rng([]):
                torch.manual_seed(neural.seed)
                network = Network(neural, inputs, model.units.hmms, self._factory)
            model.network = network.to(model.device)
        assert model.network is not None
        model.network.options = neural
        engine, chunks = self._rounds.engine, self._chunks(model)
        trainer = NetworkTrainer(model, engine, self._store, chunks, self._options)
        if new:
            trainer.set_priors()
        state: dict[int, dict[str, torch.Tensor]] = defaultdict(dict)
        for key, tensor in self._optimiser.items():
            index, _, name = key.partition(".")
            state[int(index)][name] = tensor.clone()
        trainer.optimiser.load_state_dict(trainer.optimiser.state_dict() | {"state": state})
        return trainer
