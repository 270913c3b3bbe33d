"""Fits a model that was lent to a language to the speech at hand, by its own alignments."""

import copy
from collections.abc import Callable, Mapping

import numpy as np
import torch

from sylasr.features import Stored
from sylasr.models import GaussianMixtures, Occupancy
from sylasr.search import Session, batched, load_batch, search_transcripts
from sylasr.units import Units

_PASSES = 2
_PENALTY = 200.0  # nats. A phone that is not yet learnt must not be taken for garbage
_SHIFT_FRAMES = 10.0  # that a phone's state keeps of where it was
_GAUSSIAN_FRAMES = 20.0  # the same of one Gaussian
_VARIANCE_FLOOR = 0.01
_GARBAGE_STEP = 8


def fit_to_speech(session: Session, texts: Mapping[str, list[str]]) -> None:
    """Change the Gaussians of the session's model. The texts need not quite match the speech.

    Args:
        session: Opened with the extra `fine`.
        texts: Words and notes by id.
    """
    model = session.model
    loads = {model.gaussians: session.load}
    if model.unadapted is not None:
        loads[model.unadapted] = session.load_unadapted
    starts = {mixtures: copy.deepcopy(mixtures) for mixtures in loads}
    groups = _phone_states(model.units)
    for _ in range(_PASSES):
        occupancies = _heard(session, texts)
        if session.adapts:
            session.adapt(occupancies)
        for mixtures, load in loads.items():
            _move(mixtures, starts[mixtures], groups, occupancies, load)


def _heard(session: Session, texts: Mapping[str, list[str]]) -> dict[Stored, Occupancy]:
    """Give the frames of the phones and pauses that are found, and some of all for garbage."""
    garbage = session.model.units.garbage_column
    occupancies = {}
    for item, stretches in search_transcripts(session, session.model.language, texts, _PENALTY):
        columns = np.concatenate([each.columns for each in stretches])
        frames = np.flatnonzero(columns != garbage)
        # Garbage is the yardstick of confidence, so it must learn what the others do.
        some = np.arange(0, len(columns), _GARBAGE_STEP)
        read = np.r_[columns[frames], np.full(len(some), garbage)]
        order = np.argsort(np.r_[frames, some], kind="stable")
        occupancies[item] = Occupancy.hard(read[order], np.r_[frames, some][order])
    return occupancies


def _phone_states(units: Units) -> torch.Tensor:
    """Give (columns,) numbers, which the columns of one state of one phone share."""
    groups = list(range(units.num_columns))
    firsts: dict[tuple, int] = {}
    for hmm in units.hmms:
        for state, column in enumerate(hmm.columns):
            if column >= units.first_speech_column:
                groups[column] = firsts.setdefault((hmm.phones, state), column)
    return torch.tensor(groups)


@torch.no_grad()
def _move(
    mixtures: GaussianMixtures,
    start: GaussianMixtures,
    groups: torch.Tensor,
    occupancies: Mapping[Stored, Occupancy],
    load: Callable[[Stored], np.ndarray],
) -> None:
    """Shift each group's Gaussians together, and then move each alone, by MAP.

    A minute of speech gives most Gaussians no frame, but it shows how a phone differs.
    """
    statistics = mixtures.statistics()
    for batch in batched(list(occupancies)):
        statistics.add(load_batch(load, batch), [occupancies[item] for item in batch])
    size = mixtures.spectral_size
    counts = statistics.sums[..., :1]
    misses = statistics.sums[..., 1 : 1 + size] - counts * start.means[..., :size].cpu()

    def by_group(values: torch.Tensor) -> torch.Tensor:
        return torch.zeros_like(values).index_add_(0, groups, values)[groups]

    shifts = by_group(misses.sum(1)) / (by_group(counts.sum(1)) + _SHIFT_FRAMES)
    shifted = copy.deepcopy(start)
    shifted.means[..., :size] += shifts[:, None].to(shifted.means)
    statistics.update(_VARIANCE_FLOOR, shifted.prior_sums(_GAUSSIAN_FRAMES))
